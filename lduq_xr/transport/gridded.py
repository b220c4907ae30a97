"""Gridded flows for the engine: the box that particles can reach, packed for the kernel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.clock import Clock, Time
from lduq_xr.conventions.coordinates import own_axes
from lduq_xr.conventions.status import Status
from lduq_xr.geometry.axis import EDGE_TOLERANCE, Axis
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.block import aligned
from lduq_xr.kernels.differences import fill_vorticity
from lduq_xr.kernels.gridded import CHANNELS, GriddedField, Span
from lduq_xr.kernels.packing import pack
from lduq_xr.reading.recipes import Box, Recipe, recipe_of
from lduq_xr.transport.medium import BATCH, VALUES_IN_MEMORY, Extent, Medium, Request
from lduq_xr.transport.options import Settings
from lduq_xr.transport.pace import steps_per_time
from lduq_xr.transport.window import Window, knots_around

_LONGEST_LEG = 8
"""Longer legs outgrow the cache, and their memory comes fresh from the system each time: a tenth slower."""
_SMALL_GRID = 2**18
_PROBE_MARGIN = 64
_OVERSHOOT = {False: 1.0, True: 1.6}
"""How far linear and cubic interpolation can exceed the largest node."""


@dataclass(eq=False)
class GriddedMedium(Medium):
    """A `Medium` that reads its source leg by leg."""

    domain: Grid
    source: Recipe
    axes: tuple[Any, Any]
    record: Floats | None = None
    """The times of the data, if the knots have others among them."""

    @classmethod
    def of(cls, flow: xr.Dataset, time: Time) -> Self:
        """Wrap a standard flow. If it is steady, its clock follows the `time` asked for."""
        grid = grid_of(flow)
        labels = flow.member.values.tolist() if "member" in flow.u.dims else None
        if "time" in flow.u.dims or ("time" in flow.coords and flow.time.size == 1):
            clock = Clock.of(flow.time)
            knots = clock.elapsed(flow.time.values).ravel()
        else:
            clock = Clock.around(time, dimensional=grid.dimensional, earth=grid.earth)
            knots = np.zeros(1)
        return cls(grid, clock, knots, labels, recipe_of(flow), own_axes(flow))

    def check(self, window: Window, settings: Settings) -> None:
        super().check(window, settings)
        if len(record := self.knots if self.record is None else self.record) > 1:
            window.check_unbroken(record, self.clock, settings.max_gap)

    @property
    def resolution(self) -> float:
        return min(self.domain.typical_cell)

    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        rows, columns = map(range, self.domain.shape)
        height = max(VALUES_IN_MEMORY // (len(columns) * len(members)), 1)
        sums = np.zeros((2, len(members), len(knots)))
        for start in rows[::height]:
            strip = Box(members, np.array(knots), rows[start : start + height], columns)
            rim = strip.widened(1, 1)
            areas = np.prod(self.domain.cell_sizes(strip.rows, columns), axis=0)
            stencil = self.domain.stencil(rim.rows, rim.columns)
            for index, knot in enumerate(knots):
                u, v = self.source.read_around(rim._replace(times=np.array([knot])), self.domain)[:, :, 0]
                vorticity = np.empty((len(members), *areas.shape))
                fill_vorticity(u, v, stencil, vorticity)
                sums[..., index] += np.nansum(
                    [vorticity * areas, np.isfinite(vorticity) * areas], axis=(2, 3)
                )
        return sums[0] / sums[1].clip(np.finfo(float).tiny)

    def own_seeds(self) -> tuple[Any, Any]:
        return self.axes

    def time_steps(self, members: Integers, extent: Extent, window: Window, diffusivity: float) -> Floats:
        knots = knots_around(self.knots, window.first, window.last)
        times = np.unique(np.array(knots)[[0, len(knots) // 3, len(knots) // 2, -1]])
        rows, columns = range(self.domain.rows.size), range(self.domain.columns.size)
        if len(rows) * len(columns) > _SMALL_GRID:
            rows, columns = self._cover(extent, _PROBE_MARGIN, _PROBE_MARGIN)
        rates = steps_per_time(self.source, self.domain, Box(members, times, rows, columns), diffusivity)
        return 1 / rates.clip(1 / window.length)

    def knots_per_leg(self, members: int, extent: Extent) -> int:
        rows, columns = self._cover(extent, _PROBE_MARGIN, _PROBE_MARGIN)
        return int(
            np.clip(VALUES_IN_MEMORY // (min(members, BATCH) * len(rows) * len(columns)), 1, _LONGEST_LEG)
        )

    def fields(self, request: Request) -> Iterator[GriddedField]:
        for start in range(0, len(request.members), BATCH):
            box, velocity = self._reachable(request._replace(members=request.members[start : start + BATCH]))
            yield from self._packed(box, velocity, request)

    def extent_of(self, field: GriddedField) -> Extent:
        """Return the positions that one of this medium's fields covers."""
        a, b = (
            axis.nodes_at(range(int(span.first), int(span.first + span.length)))
            for axis, span in ((self.domain.columns, field.columns), (self.domain.rows, field.rows))
        )
        return Extent(a[0], a[-1], b[0], b[-1])

    def _cover(self, extent: Extent, rows: int, columns: int) -> tuple[range, range]:
        return (
            self.domain.rows.cover(extent.low_b, extent.high_b, rows),
            self.domain.columns.cover(extent.low_a, extent.high_a, columns),
        )

    def _reachable(self, request: Request) -> tuple[Box, Floats]:
        """Read a box, and wider ones, until nothing in it is fast enough to carry a particle out."""
        whole = self._cover(request.extent, *self.domain.shape)
        box = Box(request.members, np.array(request.knots), *self._cover(request.extent, 2, 2))
        if request.duration and 2 * len(box.rows) * len(box.columns) < len(whole[0]) * len(whole[1]):
            glance = box._replace(members=box.members[:1], times=box.times[:1])
            box = self._within_reach(glance, self.source.read_around(glance, self.domain), request, 1.5)
        elif request.duration:
            box = box._replace(rows=whole[0], columns=whole[1])
        rim = int(request.carried == "vorticity")
        while True:
            velocity = self.source.read_around(box.widened(rim, rim), self.domain)
            if not request.duration or (box.rows, box.columns) == whole:
                return box, velocity
            needed = self._within_reach(box.widened(rim, rim), velocity, request, 1.0)
            if len(needed.rows) <= len(box.rows) and len(needed.columns) <= len(box.columns):
                return box, velocity
            box = self._within_reach(box.widened(rim, rim), velocity, request, 1.5)

    def _within_reach(self, box: Box, velocity: Floats, request: Request, safety: float) -> Box:
        """Return the box that particles stay in if they keep to the fastest pace in `velocity`."""
        u, v = np.fmax.reduce(np.abs(velocity), axis=(1, 2), initial=0)
        reach = np.sqrt(u**2 + v**2) * request.duration * _OVERSHOOT[request.cubic] + request.wander
        width, height = (
            size.clip(np.finfo(float).tiny) for size in self.domain.cell_sizes(box.rows, box.columns)
        )
        rows, columns = (math.ceil(min(safety * (reach / size).max(), 1e9)) + 2 for size in (height, width))
        return Box(request.members, np.array(request.knots), *self._cover(request.extent, rows, columns))

    def _packed(self, box: Box, velocity: Floats, request: Request) -> Iterator[GriddedField]:
        grid, shape = self.domain, box.shape[1:]
        frame, scale = grid.frame(box.rows, box.columns)
        limits = grid.row_limits if request.duration else (0.0, grid.rows.size - 1.0)
        columns = span_of(grid.columns, box.columns, (0.0, grid.columns.size - 1.0))
        values = aligned((*shape, CHANNELS))
        land = np.empty(shape, bool)
        field = GriddedField(
            values, land, scale, columns, span_of(grid.rows, box.rows, limits), request.cubic
        )
        scalar = np.empty(shape if request.carried == "vorticity" else (0, 0, 0))
        rim = box.widened(1, 1)
        stencil = grid.stencil(rim.rows, rim.columns) if scalar.size else None
        for u, v in velocity.swapaxes(0, 1):
            if stencil:
                fill_vorticity(u, v, stencil, scalar)
                u, v = u[:, 1:-1, 1:-1].copy(), v[:, 1:-1, 1:-1].copy()
            pack(u, v, scalar, frame, scale, values, land)
            _extend(values.swapaxes(0, 1), grid.rows, box.rows)
            _extend(values.swapaxes(0, 2), grid.columns, box.columns)
            yield field


def span_of(axis: Axis, indices: range, limits: tuple[float, float]) -> Span:
    """Describe the nodes `indices` of an axis on which particles stop outside `limits`."""
    low, high = (
        (-math.inf, math.inf) if axis.periodic else (limits[0] - EDGE_TOLERANCE, limits[1] + EDGE_TOLERANCE)
    )
    below, above = (
        Status.NEAR_POLE if cut else Status.LEFT_DOMAIN for cut in (limits[0] > 0, limits[1] < axis.size - 1)
    )
    nodes = np.empty(0) if axis.even else axis.nodes_at(range(-1, axis.size + 2))
    sizes = float(indices.start), float(len(indices)), float(axis.size)
    return Span(*sizes, axis.periodic, float(low), float(high), int(below), int(above), nodes)


def _extend(values: Floats, axis: Axis, indices: range) -> None:
    """Continue the field in a straight line to the node beyond each edge, which a cubic needs."""
    if not axis.periodic and indices.start < 0:
        values[0] = 2 * values[1] - values[2]
    if not axis.periodic and indices.stop > axis.size:
        values[-1] = 2 * values[-2] - values[-3]
