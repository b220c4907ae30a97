"""A flow on a grid: its terms are read in the box that particles can reach, added up and packed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.summing import Sum, Summand, add_up
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.differences import fill_vorticity
from lduq_xr.kernels.gridded import GriddedField
from lduq_xr.reading.recipes import Box
from lduq_xr.transport.evaluator import (
    BATCH,
    VALUES_IN_MEMORY,
    Evaluator,
    Extent,
    LegSize,
    NodeMoments,
    Request,
    in_batches,
)
from lduq_xr.transport.pace import steps_per_time
from lduq_xr.transport.packing import Packer
from lduq_xr.transport.window import Window, knots_around

_LONGEST_STRETCH = 8
"""In intervals between knots. Longer fields outgrow the processor's cache, and are a tenth slower."""
_SMALL_GRID = 2**18
"""In nodes. The step is judged from all of such a grid."""
_SURROUNDINGS = 64
"""The cells around some particles that are taken to matter, before their speed is known."""
_CUBIC_OVERSHOOT = 1.6
"""How far cubic interpolation can exceed the largest node."""
_SPARE_REACH = 1.5
"""A box that was too small is widened by this much more than is needed, so that it is seldom read again."""


@dataclass(eq=False)
class GridEvaluator(Evaluator):
    """For regular and curvilinear grids."""

    def __post_init__(self) -> None:
        assert isinstance(self.flow.domain, Grid)
        self.grid = self.flow.domain
        terms = [term for term in self.flow.terms if isinstance(term, GriddedTerm)]
        self.sum = Sum(self.grid, terms, self.flow.knots)

    @property
    def resolution(self) -> float:
        return min(self.grid.typical_cell)

    def own_seeds(self) -> tuple[Any, Any]:
        return self.grid.own_seeds()

    def time_steps(self, members: Integers, extent: Extent, window: Window, diffusivity: float) -> Floats:
        knots = knots_around(self.flow.knots, window.first, window.last)
        probed = np.unique(np.array(knots)[[0, len(knots) // 3, len(knots) // 2, -1]])
        rows, columns = (range(size) for size in self.grid.shape)
        if len(rows) * len(columns) > _SMALL_GRID:
            rows, columns = self._cover(extent, _SURROUNDINGS, _SURROUNDINGS)
        rates = steps_per_time(self.sum, self.grid, Box(members, probed, rows, columns), diffusivity)
        return 1 / rates.clip(1 / window.length)

    def leg_size(self, members: int, extent: Extent) -> LegSize:
        rows, columns = self._cover(extent, _SURROUNDINGS, _SURROUNDINGS)
        maps_in_memory = VALUES_IN_MEMORY / (len(rows) * len(columns))
        # Each term is held at its own times, which may be fewer than the flow's knots.
        shares = [self._share_of_knots(term) for term in self.sum.terms]
        copies = [1 if term.certain else min(members, BATCH) for term in self.sum.terms]
        maps_per_knot = max(float(np.dot(shares, copies)), 1)
        rarest = min((share for share in shares if share > 0), default=1)
        leg = max(int(min(maps_in_memory / maps_per_knot, _LONGEST_STRETCH / rarest)), 1)
        return LegSize(leg, min(leg, _LONGEST_STRETCH))

    def _share_of_knots(self, term: GriddedTerm) -> float:
        """Return how many times of its own a term has for each knot of the flow."""
        knots = self.flow.knots
        if len(term.times) == 1 or len(knots) == 1:
            return 0.0
        return (len(knots_around(term.times, knots[0], knots[-1])) - 1) / (len(knots) - 1)

    def extent_of(self, field: GriddedField) -> Extent:
        a = self.grid.columns.nodes_at(field.columns.indices)
        b = self.grid.rows.nodes_at(field.rows.indices)
        return Extent(a[0], a[-1], b[0], b[-1])

    def fields(self, request: Request) -> Iterator[GriddedField]:
        first = request.knots.start
        for members in in_batches(request.members):
            box, summands = self._read_within_reach(request._replace(members=members))
            packer = Packer(self.grid, box.rows, box.columns, request)
            for member in range(len(members)):
                for knots in request.stretches:
                    velocity = packer.room_for(len(knots))
                    add_up(summands, member, range(knots.start - first, knots.stop - first), velocity)
                    yield packer.packed(velocity)

    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        all_rows, columns = (range(size) for size in self.grid.shape)
        height = max(VALUES_IN_MEMORY // (2 * len(columns) * len(members)), 1)
        circulation, water_area = np.zeros((2, len(members), len(knots)))
        for start in all_rows[::height]:
            rows = all_rows[start : start + height]
            areas = np.prod(self.grid.cell_sizes(rows, columns), axis=0)
            vorticity = np.empty((len(members), *areas.shape))
            rim = Box(members, np.array(knots), rows, columns).widened(1, 1)
            stencil = self.grid.stencil(rim.rows, rim.columns)
            for index, knot in enumerate(knots):
                u, v = self.sum.read(rim._replace(times=np.array([knot])))[:, :, 0]
                fill_vorticity(u, v, stencil, vorticity)
                circulation[:, index] += np.nansum(vorticity * areas, axis=(1, 2))
                water_area[:, index] += np.sum(np.isfinite(vorticity) * areas, axis=(1, 2))
        return circulation / water_area.clip(np.finfo(float).tiny)

    def moments(self, request: Request) -> NodeMoments:
        members = np.arange(self.flow.member_count)
        at_rest = Request(members, [request.knots], request.extent, request.carried, request.cubic)
        for count, field in enumerate(self.fields(at_rest), 1):
            if count == 1:
                moments = np.zeros((5, *field.land.shape))
                land = field.land.copy()
            # Welford's update, which needs only one member in memory at a time.
            shift = np.moveaxis(field.values[..., 2:], -1, 0) - moments[:2]
            moments[:2] += shift / count
            moments[2:] += shift[[0, 1, 0]] * shift[[0, 1, 1]] * (1 - 1 / count)
            land &= field.land
        moments[2:] /= max(len(members) - 1, 1)
        return NodeMoments(moments, field._replace(land=land), request.extent)

    def _cover(self, extent: Extent, rows: int, columns: int) -> tuple[range, range]:
        """Return the rows and columns around an extent, and so many more on each side."""
        return (
            self.grid.rows.cover(extent.low_b, extent.high_b, rows),
            self.grid.columns.cover(extent.low_a, extent.high_a, columns),
        )

    def _read_within_reach(self, request: Request) -> tuple[Box, list[Summand]]:
        """Read a box, and wider ones, until nothing in it is fast enough to carry a particle out."""
        rim = int(request.carried == "vorticity")  # which is found by differences
        whole_grid = self._cover(request.extent, *self.grid.shape)
        box = self._first_guess(request, whole_grid)
        while True:
            read = box.widened(rim, rim)
            summands = self.sum.summands(read)
            if not request.duration or (box.rows, box.columns) == whole_grid:
                return box, summands
            needed = self._reach(read, summands, request)
            if len(needed.rows) <= len(box.rows) and len(needed.columns) <= len(box.columns):
                return box, summands
            box = self._reach(read, summands, request, _SPARE_REACH)

    def _first_guess(self, request: Request, whole_grid: tuple[range, range]) -> Box:
        box = Box(request.members, np.array(request.knots), *self._cover(request.extent, 2, 2))
        if not request.duration:
            return box
        rows, columns = whole_grid
        if 2 * len(box.rows) * len(box.columns) >= len(rows) * len(columns):
            return box._replace(rows=rows, columns=columns)
        glance = box._replace(members=box.members[:1], times=box.times[:1])
        return self._reach(glance, self.sum.summands(glance), request, _SPARE_REACH)

    def _reach(self, box: Box, summands: Sequence[Summand], request: Request, spare: float = 1.0) -> Box:
        """Return the box that particles stay in if they keep to the fastest pace that was read in `box`."""
        speed = np.sum([summand.fastest() for summand in summands], axis=0)
        if request.cubic:
            speed = speed * _CUBIC_OVERSHOOT
        distance = spare * (speed * request.duration + request.wander)
        width, height = self.grid.cell_sizes(box.rows, box.columns)
        rows, columns = _cells_within(distance, height), _cells_within(distance, width)
        return Box(request.members, np.array(request.knots), *self._cover(request.extent, rows, columns))


def _cells_within(distance: Any, size: Floats) -> int:
    """Return the most cells that a distance spans anywhere, and two more for interpolating."""
    cells = (distance / size.clip(np.finfo(float).tiny)).max()
    return math.ceil(min(cells, 1e9)) + 2
