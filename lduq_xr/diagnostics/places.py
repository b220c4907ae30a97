"""Where something is released or seen: a point, a disc or a polygon, in the water."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import shapely
from scipy.stats import qmc

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError, warn
from lduq_xr.conventions.units import Quantity, magnitude
from lduq_xr.diagnostics.nearest_water import FARTHEST_INLAND, nearest_water
from lduq_xr.geometry.polygons import is_shape, shape_of
from lduq_xr.geometry.sphere import GEODESICS, nearest_turn
from lduq_xr.transport.run import Run

_MOST_DRAWS = 2**20
_OUTLINE_CORNERS = 64


@dataclass(frozen=True)
class Place:
    """A disc about a point, which may have no radius; or a polygon, with a point inside it."""

    x: float
    y: float
    earth: bool
    radius: float = 0.0
    polygon: Any = None

    @classmethod
    def of(cls, run: Run, what: str, where: Any, radius: Quantity = 0) -> Self:
        """Parse a pair of numbers or a polygon. `what` is "release" or "target", for messages."""
        domain = run.flow.domain
        length = magnitude("radius", radius, "m", dimensional=domain.dimensional, zero=True)
        if domain.earth and 0 < length < 2 and not isinstance(radius, str):
            warn(f"radius={radius!r} is in metres, not degrees. Give a length such as '5 km'.")
        if is_shape(where):
            shape = shape_of(where, earth=domain.earth)
            inside = shape.representative_point()
            if shape.area == 0:
                return cls(inside.x, inside.y, domain.earth, length)
            if length:
                raise InputError("radius= is for a point. Widen a polygon with its own buffer().")
            return cls(inside.x, inside.y, domain.earth, polygon=shape)
        try:
            x, y = np.array(where, float).reshape(2)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The {what} is not a pair of numbers. Give one point, as (x, y), or a polygon."
            ) from error
        if not np.isfinite(x + y) or (domain.earth and abs(y) > 90):
            raise InputError(f"The {what} ({x:g}, {y:g}) is no place. Give a point in the water, as (x, y).")
        return cls(float(x), float(y), domain.earth, length)

    @property
    def is_point(self) -> bool:
        return self.polygon is None and self.radius == 0

    @property
    def outline(self) -> Any:
        """The polygon, or one that follows the disc; or None for a point."""
        if self.polygon is not None or self.is_point:
            return self.polygon
        turns = np.arange(_OUTLINE_CORNERS) / _OUTLINE_CORNERS
        return shapely.Polygon(np.column_stack(self._in_disc(np.ones_like(turns), turns)))

    def in_the_water(self, run: Run, what: str, time: float, *, at_the_shore: bool) -> Self:
        """Return the place, moved to the nearest water if it lies just inland.

        That is the nearest point `at_the_shore`, or else the middle of the nearest cell.
        """
        if run.wet_at(np.array([self.x]), np.array([self.y]), time)[0]:
            return self
        if not self.is_point and len(self._wet_draws(run, time, 1, 2**14)[0]):
            return self
        nearest = nearest_water(run, self.x, self.y, time, at_the_shore=at_the_shore)
        if nearest is None:
            raise InputError(
                f"The {what} ({self.x:g}, {self.y:g}) is on land, more than {FARTHEST_INLAND} cells from the water, "
                "or outside the data. Give a point in the water, as (x, y)."
            )
        x, y, distance = nearest
        unit = " m" if run.flow.domain.dimensional else ""
        warn(
            f"The {what} ({self.x:g}, {self.y:g}) is on the flow's land, so it is moved {distance:,.4g}{unit} to the "
            f"nearest water, at ({x:g}, {y:g})."
        )
        return replace(self, x=x, y=y, polygon=None)

    def points(self, run: Run, time: float, count: int) -> tuple[Floats, Floats]:
        """Return points that cover the water of the place evenly, as does each run of them."""
        if self.is_point:
            return np.full(count, self.x), np.full(count, self.y)
        x, y = self._wet_draws(run, time, count, max(_MOST_DRAWS, 4 * count))
        return np.resize(x, count), np.resize(y, count)  # A sliver of water has its few points repeated.

    def _wet_draws(self, run: Run, time: float, count: int, most: int) -> tuple[Floats, Floats]:
        sequence = qmc.Halton(2, scramble=False).fast_forward(1)
        found = np.empty((2, 0))
        while found.shape[1] < count and sequence.num_generated < most:
            first, second = sequence.random(max(count, 256, sequence.num_generated)).T
            x, y = self._in_disc(first, second) if self.polygon is None else self._in_polygon(first, second)
            if len(x):
                wet = run.wet_at(x, y, time)
                found = np.hstack([found, [x[wet], y[wet]]])
        return found[0, :count], found[1, :count]

    def _in_disc(self, share_of_area: Floats, turns: Floats) -> tuple[Floats, Floats]:
        distance = self.radius * np.sqrt(share_of_area)
        if not self.earth:
            return self.x + distance * np.cos(2 * np.pi * turns), self.y + distance * np.sin(
                2 * np.pi * turns
            )
        x, y, _ = GEODESICS.fwd(
            np.full_like(turns, self.x), np.full_like(turns, self.y), 90 - 360 * turns, distance
        )
        return nearest_turn(x, self.x, 360), y

    def _in_polygon(self, across: Floats, up: Floats) -> tuple[Floats, Floats]:
        left, bottom, right, top = self.polygon.bounds
        x = left + (right - left) * across
        y = bottom + (top - bottom) * up
        if self.earth:  # Area is even in the sine of the latitude.
            low, high = np.sin(np.radians([bottom, top]))
            y = np.degrees(np.arcsin(low + (high - low) * up))
        inside = shapely.contains_xy(self.polygon, x, y)
        return x[inside], y[inside]
