"""A flow's values at given points and times, exactly as particles feel them."""

from collections.abc import Iterator

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.kernels.block import Field, new_block
from lduq_xr.kernels.stepper import Particles, release, sample
from lduq_xr.transport.medium import Carried, Extent, Medium, Request
from lduq_xr.transport.window import knots_around

_KEPT_MARGIN = 32.0


def share_of_interval(knots: Floats, time: float) -> float:
    """Return how far `time` is from the first of one or two knots to the last."""
    return float((time - knots[0]) / (knots[-1] - knots[0])) if len(knots) > 1 else 0.0


def read_field(field: Field, a: Floats, b: Floats, later: float) -> Floats:
    """Return the vector that a field carries as (2, point), with NaN on land and outside."""
    status = (~np.isfinite(a + b)).astype(np.int64)
    release(field, Particles(a, b, status, a, a, status), int(later > 0.5))
    inside = status == 0
    found = np.empty((2, inside.sum()))
    values = np.full((2, len(a)), np.nan)
    sample(field, a[inside], b[inside], 0, later, found, new_block())
    values[:, inside] = found
    return values


def members_at(
    medium: Medium, members: Integers, points: Floats, time: float, carried: Carried, *, cubic: bool
) -> Iterator[Floats]:
    """Yield `read_field` of each member at the positions ``points[2, point]``."""
    knots = knots_around(medium.knots, time, time)
    extent = Extent.of(*points) or Extent(0, 0, 0, 0)
    later = share_of_interval(medium.knots[knots], time)
    for field in medium.fields(Request(members, knots, extent, carried, cubic)):
        yield read_field(field, points[0], points[1], later)


class Tracker:
    """Reads a gridded flow without members along moving points, keeping the box around them."""

    def __init__(self, medium: Medium, *, cubic: bool) -> None:
        self._medium, self._cubic = medium, cubic
        self._kept: tuple[range, Extent, Field] | None = None

    def read(self, a: Floats, b: Floats, time: float) -> Floats:
        """Return the two components as (2, point), also where the nearest node is land."""
        knots = knots_around(self._medium.knots, time, time)
        extent = Extent.of(a, b) or Extent(0, 0, 0, 0)
        if self._kept is None or self._kept[0] != knots or not self._kept[1].holds(extent):
            wider = extent.widened(_KEPT_MARGIN)
            request = Request(np.array([0]), knots, wider, "velocity", self._cubic)
            field = next(self._medium.fields(request))
            self._kept = knots, wider, field._replace(land=np.zeros_like(field.land))
        along, across = read_field(self._kept[2], a, b, share_of_interval(self._medium.knots[knots], time))
        return np.array(self._medium.domain.east_north(a, b, along, across))
