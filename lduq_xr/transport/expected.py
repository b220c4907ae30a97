"""Flows whose particles gather the expected integrand F_E, from a table made once for each knot."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.flows.expectation import Expectation, expected_of
from lduq_xr.geometry.axis import Axis
from lduq_xr.kernels.block import aligned
from lduq_xr.kernels.expectation import Overlaid, Table
from lduq_xr.kernels.gridded import CHANNELS, GriddedField
from lduq_xr.transport.gridded import GriddedMedium, span_of
from lduq_xr.transport.medium import VALUES_IN_MEMORY, Carried, Extent, Request, Wrapper
from lduq_xr.transport.spectral import SpectralMedium

_VELOCITY, _VORTICITY = [0, 1, 3, 4, 6], [2, 5]
"""Their places among `Basis.moments`."""
_SPARE_CELLS = 24.0


@dataclass(eq=False)
class ExpectedMedium(Wrapper):
    """Wraps a medium for one task, and keeps the last table that it made."""

    carried: Carried
    expectation: Expectation
    cubic: bool
    _kept: tuple[range, Extent, Table] | None = None

    def knots_per_leg(self, members: int, extent: Extent) -> int:
        most = self.flow.knots_per_leg(members, extent)
        if isinstance(self.flow, SpectralMedium):
            nodes = np.prod(np.diff(self.flow.domain.extent)[::2] / self.flow.spacing)
            return int(np.clip(VALUES_IN_MEMORY // (CHANNELS * nodes), 1, most))
        return most

    def fields(self, request: Request) -> Iterator[Overlaid]:
        for field in self.flow.fields(request._replace(carried="velocity")):
            extent = self.flow.extent_of(field) if isinstance(self.flow, GriddedMedium) else request.extent
            yield Overlaid(field, self.table(request.knots, extent, exactly=True)[0])

    def table(self, knots: range, extent: Extent, *, exactly: bool = False) -> tuple[Table, int]:
        """Return a table that covers `extent` at `knots`, or `exactly` those, and the first one's place in it."""
        if self._kept:
            times, area, table = self._kept
            if (times == knots if exactly else knots[0] in times and knots[-1] in times) and area.holds(
                extent
            ):
                return table, knots.start - times.start
        if isinstance(self.flow, SpectralMedium):
            self._kept = knots, Extent(-np.inf, np.inf, -np.inf, np.inf), self._of_waves(self.flow, knots)
        else:
            area = extent.widened(_SPARE_CELLS)
            self._kept = knots, area, self._of_members(knots, area)
        return self._kept[2], 0

    def _of_waves(self, flow: SpectralMedium, knots: range) -> Table:
        """Tabulate the exact moments on a grid that resolves them."""
        low = np.array(flow.domain.extent[::2])
        sides = np.diff(flow.domain.extent)[::2]
        counts = np.round(sides / flow.spacing).astype(int) + bool(flow.domain.bounds)
        axes = [Axis(np.arange(float(count)), None if flow.domain.bounds else count) for count in counts]
        ranges = [axis.cover(0, axis.size, axis.size) for axis in axes]
        a, b = (
            start + np.array(indices) * step
            for start, indices, step in zip(low, ranges, flow.spacing, strict=True)
        )
        values = aligned((len(knots), len(b), len(a), CHANNELS))
        for slab, knot in zip(values, knots, strict=True):
            moments = flow.basis.moments_on_axes(a, b, flow.series.state(flow.knots[knot]))
            self._fill(slab, moments[_VORTICITY if self.carried == "vorticity" else _VELOCITY])
        columns, rows = (
            span_of(axis, indices, (0.0, axis.size - 1.0)) for axis, indices in zip(axes, ranges, strict=True)
        )
        nodes = GriddedField(
            values, np.zeros(values.shape[:3], bool), np.empty((0, 0, 0)), columns, rows, True
        )
        return Table(nodes, (float(low[0]), float(low[1])), (1 / flow.spacing[0], 1 / flow.spacing[1]))

    def _of_members(self, knots: range, extent: Extent) -> Table:
        """Tabulate the moments of an ensemble on its own nodes, by Welford's update."""
        members = np.arange(len(self.labels or [0]))
        for count, field in enumerate(
            self.flow.fields(Request(members, knots, extent, self.carried, self.cubic)), 1
        ):
            carried = np.moveaxis(field.values[..., 2:], -1, 0)
            if count == 1:
                moments = np.zeros((5, *field.land.shape))
                land = field.land.copy()
            shift = carried - moments[:2]
            moments[:2] += shift / count
            moments[2:] += shift[[0, 1, 0]] * shift[[0, 1, 1]] * (1 - 1 / count)
            land &= field.land
        moments[2:] /= max(len(members) - 1, 1)
        values = aligned(field.values.shape)
        self._fill(values, moments[[0, 2]] if self.carried == "vorticity" else moments)
        return Table(field._replace(values=values, land=land), (0.0, 0.0), (1.0, 1.0))

    def _fill(self, values: Floats, moments: Floats) -> None:
        """Fill the channels of a `Table` from the five moments of a velocity, or the two of a vorticity."""
        values[..., 0] = moments[0]
        values[..., 1] = moments[1] if len(moments) > 2 else 0
        values[..., 3] = 0
        expected = expected_of(moments, self.expectation, table=True)
        values[..., 2] = expected**2 - values[..., 0] ** 2 - values[..., 1] ** 2
