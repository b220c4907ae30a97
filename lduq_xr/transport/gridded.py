"""A flow on a grid: its terms are read in the box that particles can reach, added up and packed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.flows.summing import Sum, Summands
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.differences import fill_vorticity
from lduq_xr.kernels.gridded import GriddedField
from lduq_xr.reading.recipes import Box
from lduq_xr.runtime.cache import ArrayCache
from lduq_xr.transport.coasts import SeaSurvey
from lduq_xr.transport.evaluator import (
    VALUES_IN_MEMORY,
    Evaluator,
    LegSize,
    Motion,
    Request,
    batch_size,
    in_batches,
)
from lduq_xr.transport.extent import Extent
from lduq_xr.transport.options import Settings
from lduq_xr.transport.pace import GridGauge
from lduq_xr.transport.packing import Packer, flat_maps
from lduq_xr.transport.tables import NodeMoments, RunningMoments
from lduq_xr.transport.window import Window, knots_around

_LONGEST_STRETCH = 8
"""In intervals between knots. Longer fields outgrow the processor's cache, and are a tenth slower."""
_NODES_IN_CACHE, _MOST_KNOTS = 2**16, 64
_KEPT_GEOMETRY = 2**24
"""In bytes. The next leg or batch often has the same box."""
_SURROUNDINGS = 64
"""The cells around some particles that are taken to matter, before their speed is known."""
_CUBIC_OVERSHOOT = 1.6
"""How far cubic interpolation can exceed the largest node."""
_SPARE_REACH = 1.5
"""A box that was too small is widened by this much more than is needed, so that it is seldom read again."""


@dataclass(eq=False)
class GridEvaluator(Evaluator):
    """For regular and curvilinear grids."""

    knots_per_plan = 32

    def __post_init__(self) -> None:
        assert isinstance(self.flow.domain, Grid)
        self.grid = self.flow.domain
        terms = [term for term in self.flow.terms if isinstance(term, GriddedTerm)]
        self.sum = Sum(self.grid, terms, self.flow.knots)
        self._survey = SeaSurvey(self.grid, terms[0])
        self._geometry = ArrayCache(_KEPT_GEOMETRY)

    @property
    def resolution(self) -> float:
        return min(self.grid.typical_cell)

    def own_seeds(self) -> tuple[Any, Any]:
        return self.grid.own_seeds()

    def gauge(self, seeds: Extent, window: Window, settings: Settings) -> GridGauge:
        return GridGauge(self.sum, seeds, window, settings, self.flow.sampling_error)

    def step_rates(
        self, members: Integers, knots: range, seeds: Extent, window: Window, settings: Settings
    ) -> Floats:
        gauge = self.gauge(seeds, window, settings)
        length = self.leg_size(len(members), gauge.extent(members, knots)).stretch + 1
        for start in range(0, len(knots), length):
            some = knots[start : start + length]
            box = Box(members, np.array(some), *self._cover(gauge.extent(members, some), 2, 2))
            summands = Summands(self.sum, box)
            u, v = flat_maps(box.shape[2:])
            for place, member in enumerate(members.tolist()):
                for time, knot in enumerate(some):
                    summands.add_up(place, time, u, v)
                    gauge.measure(member, box, summands.runs, knot, u, v)
        return np.array([[gauge.rates[member, knot] for knot in knots] for member in members.tolist()])

    def leg_size(self, members: int, extent: Extent) -> LegSize:
        rows, columns = self._cover(extent, _SURROUNDINGS, _SURROUNDINGS)
        maps_in_memory = VALUES_IN_MEMORY / (len(rows) * len(columns))
        # Each term is held at its own times, which may be fewer than the flow's knots.
        shares = [self._share_of_knots(term) for term in self.sum.terms]
        copies = [1 if term.certain else min(members, batch_size(self.flow)) for term in self.sum.terms]
        maps_per_knot = max(float(np.dot(shares, copies)), 1)
        # A small box stays in the cache for longer, and there the cost of each stretch's calls is what counts.
        stretch = max(_LONGEST_STRETCH, min(_NODES_IN_CACHE // (len(rows) * len(columns)), _MOST_KNOTS))
        longest = stretch * (2 if max(copies) == 1 else 1)  # many members would outgrow the cache
        rarest = min((share for share in shares if share > 0), default=1)
        leg = max(int(min(maps_in_memory / maps_per_knot, longest / rarest)), 1)
        return LegSize(leg, min(leg, stretch))

    def _share_of_knots(self, term: GriddedTerm) -> float:
        """Return how many times of its own a term has for each knot of the flow."""
        knots = self.flow.knots
        if len(term.times) == 1 or len(knots) == 1:
            return 0.0
        return (len(knots_around(term.times, knots[0], knots[-1])) - 1) / (len(knots) - 1)

    def may_be_in_water(self, a: Floats, b: Floats, time: float) -> Flags:
        currents = self.sum.terms[0]
        extent = Extent.of(a, b)
        if extent is None or not currents.certain or not (self.grid.columns.even and self.grid.rows.even):
            return super().may_be_in_water(a, b, time)
        rows, columns = self._cover(extent, 1, 1)
        times = np.array(knots_around(currents.times, time, time))
        u = currents.read_around(Box(np.array([0]), times, rows, columns), self.grid)[0, 0]
        # The neighbours count too, so that rounding cannot matter.
        near_water = ndimage.maximum_filter(np.isfinite(u).any(axis=0), size=3)
        return near_water[_nearest(b, rows, self.grid.rows), _nearest(a, columns, self.grid.columns)]

    def extent_of(self, field: GriddedField) -> Extent:
        a = self.grid.columns.nodes_at(field.columns.indices)
        b = self.grid.rows.nodes_at(field.rows.indices)
        return Extent(a[0], a[-1], b[0], b[-1])

    def fields(self, request: Request) -> Iterator[GriddedField]:
        gauge = request.motion and request.motion.gauge
        for members in in_batches(self.flow, request.members):
            box, summands = self._read_within_reach(request._replace(members=members))
            packer = Packer(
                self.grid, box, summands, request, self._survey, self._geometry, self.flow.land_changes
            )
            for place, member in enumerate(members.tolist()):
                observe = (
                    partial(gauge.measure, member, box, packer.runs) if isinstance(gauge, GridGauge) else None
                )
                for knots in request.stretches:
                    yield packer.packed(place, knots, observe)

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
        moments = RunningMoments()
        missing: Any = True
        for field in self.fields(at_rest):
            moments.add(field.values)
            missing = missing & field.coast.missing
        return NodeMoments(moments.values, missing, field.columns, field.rows, request.extent, request.cubic)

    def _cover(self, extent: Extent, rows: int, columns: int) -> tuple[range, range]:
        """Return the rows and columns around an extent, and so many more on each side."""
        return (
            self.grid.rows.cover(extent.low_b, extent.high_b, rows),
            self.grid.columns.cover(extent.low_a, extent.high_a, columns),
        )

    def _read_within_reach(self, request: Request) -> tuple[Box, Summands]:
        """Read a box, and wider ones, until nothing in it is fast enough to carry a particle out."""
        rim = int(request.carried == "vorticity")  # which is found by differences
        box = Box(request.members, np.array(request.knots), *self._cover(request.extent, 2, 2))
        motion = request.motion
        if motion is None:
            return box, Summands(self.sum, box.widened(rim, rim))

        whole_grid = Box(box.members, box.times, *self._cover(request.extent, *self.grid.shape))
        if motion.gauge:
            rows, columns = self._cover(motion.gauge.extent(request.members, request.knots), 2, 2)
            box = self._joined(box, box._replace(rows=rows, columns=columns))
        if not _is_most_of(box, whole_grid):
            glance = box._replace(members=box.members[:1], times=box.times[:1])
            box = self._joined(
                box, self._reach(glance, Summands(self.sum, glance), request, motion, _SPARE_REACH)
            )
        while not _is_most_of(box, whole_grid):
            read = box.widened(rim, rim)
            summands = Summands(self.sum, read)
            if self._joined(box, self._reach(read, summands, request, motion)).shape == box.shape:
                return box, summands
            box = self._joined(box, self._reach(read, summands, request, motion, _SPARE_REACH))
        return whole_grid, Summands(self.sum, whole_grid.widened(rim, rim))

    def _joined(self, box: Box, other: Box) -> Box:
        """Return `box`, widened to hold the nodes of `other`."""
        rows = _spanning(box.rows, other.rows, self.grid.rows)
        return box._replace(rows=rows, columns=_spanning(box.columns, other.columns, self.grid.columns))

    def _reach(
        self, box: Box, summands: Summands, request: Request, motion: Motion, spare: float = 1.0
    ) -> Box:
        """Return the box that particles stay in if they keep to the fastest pace that was read in `box`."""
        speed = summands.fastest()
        if request.cubic:
            speed *= _CUBIC_OVERSHOOT
        distance = spare * (speed * motion.duration + motion.wander)
        width, height = self.grid.cell_sizes(box.rows, box.columns)
        rows, columns = _cells_within(distance, height), _cells_within(distance, width)
        return Box(request.members, np.array(request.knots), *self._cover(request.extent, rows, columns))


def _nearest(positions: Floats, nodes: range, axis: Axis) -> Integers:
    """Return the place among some `nodes` of an even axis that is nearest to each position."""
    places = np.rint(np.nan_to_num(positions)) - nodes.start
    if axis.periodic:
        places %= axis.size
    return places.clip(0, len(nodes) - 1).astype(int)


def _is_most_of(box: Box, whole: Box) -> bool:
    """Return whether a box is so large that it is quicker to read everything than to risk reading twice."""
    return 2 * len(box.rows) * len(box.columns) >= len(whole.rows) * len(whole.columns)


def _spanning(one: range, other: range, axis: Axis) -> range:
    both = range(min(one.start, other.start), max(one.stop, other.stop))
    if axis.periodic and len(both) > axis.size:
        return axis.cover(0, axis.size, axis.size)
    return both


def _cells_within(distance: Any, size: Floats) -> int:
    """Return the most cells that a distance spans anywhere, and two more for interpolating."""
    cells = (distance / size.clip(np.finfo(float).tiny)).max()
    return math.ceil(min(cells, 1e9)) + 2
