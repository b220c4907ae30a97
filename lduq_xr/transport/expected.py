"""Particles that integrate the expected integrand F_E, from a table made once for each stretch."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import aligned
from lduq_xr.flows.expectation import Expectation, expected_of
from lduq_xr.kernels.block import CHANNELS
from lduq_xr.kernels.expectation import Overlaid, Table
from lduq_xr.transport.evaluator import Carried, LegSize, Request, Wrapper
from lduq_xr.transport.extent import Extent
from lduq_xr.transport.tables import Moments

_SPARE_CELLS = 24.0
"""A table is made this much wider than was asked for, so that it serves the next member too."""


class _KeptTable(NamedTuple):
    table: Table
    knots: range
    covers: Extent


@dataclass(eq=False)
class ExpectedEvaluator(Wrapper):
    """Wraps an evaluator for one task, and keeps the last table that it made."""

    carried: Carried
    expectation: Expectation
    cubic: bool
    slides: bool
    _kept: _KeptTable | None = None

    def leg_size(self, members: int, extent: Extent) -> LegSize:
        # One stretch to a leg, or each member would need all the tables made again.
        knots = self.inner.table_size(members, extent)
        return LegSize(knots, knots)

    def fields(self, request: Request) -> Iterator[Overlaid]:
        fields = self.inner.fields(request._replace(carried="velocity"))
        for (_, knots), field in zip(product(request.members, request.stretches), fields, strict=True):
            extent = self.inner.extent_of(field)
            if not self._holds(knots, extent) or (self._kept and self._kept.knots != knots):
                self._tabulate(knots, extent)
            assert self._kept
            yield Overlaid(field, self._kept.table)

    def table(self, knots: range, extent: Extent) -> tuple[Table, int]:
        """Return a table that covers `extent` at `knots`, and the place in it of the first of them."""
        if not self._holds(knots, extent):
            self._tabulate(knots, extent)
        assert self._kept
        return self._kept.table, knots.start - self._kept.knots.start

    def _holds(self, knots: range, extent: Extent) -> bool:
        if self._kept is None:
            return False
        has_times = knots[0] in self._kept.knots and knots[-1] in self._kept.knots
        return has_times and self._kept.covers.holds(extent)

    def _tabulate(self, knots: range, extent: Extent) -> None:
        members = np.arange(self.flow.member_count)
        moments = self.moments(
            Request(members, [knots], extent.widened(_SPARE_CELLS), self.carried, self.cubic)
        )
        self._kept = _KeptTable(self._table_of(moments), knots, moments.covers)

    def _table_of(self, moments: Moments) -> Table:
        mean_u, mean_v = moments.values[:2]
        # A vorticity has only a mean and a variance.
        own = moments.values[[0, 2]] if self.carried == "vorticity" else moments.values
        expected = expected_of(own, self.expectation, table=True)
        values = aligned((*expected.shape, CHANNELS))
        values[..., 0] = mean_u
        values[..., 1] = mean_v
        values[..., 2] = expected**2 - mean_u**2 - mean_v**2
        values[..., 3] = 0
        return moments.table(values, slides=self.slides)
