"""A background plus modes on its grid, as a gridded flow for the engine."""

from dataclasses import dataclass

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.coordinates import own_axes
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.modal.patterns import Patterns
from lduq_xr.flows.modal.series import Series
from lduq_xr.geometry.axis import brackets
from lduq_xr.reading.currents.staggering import Turned
from lduq_xr.reading.recipes import Box, Recipe
from lduq_xr.transport.gridded import GriddedMedium


@dataclass(eq=False)
class Combined(Recipe):
    """The sum at `knots`, along the grid's axes."""

    basis: Patterns
    series: Series
    knots: Floats

    def read(self, box: Box) -> Floats:
        times = self.knots[box.times]
        block = slice(box.rows.start, box.rows.stop), slice(box.columns.start, box.columns.stop)
        before, after, share = brackets(self.series.knots, times)
        earlier, later = (self.series.read(box.members, each) for each in (before, after))
        coefficients = earlier + share[:, None] * (later - earlier)
        modes = self.basis.modes[:2, block[0], block[1]] @ coefficients.reshape(-1, self.basis.size).T
        before, after, share = brackets(self.basis.times, times)
        earlier, later = (self.basis.known[:2, each, block[0], block[1]] for each in (before, after))
        known = earlier + share[:, None, None] * (later - earlier)
        return np.ascontiguousarray(np.moveaxis(modes, -1, 1)).reshape(2, *box.shape) + known[:, None]


def combined_medium(basis: Patterns, series: Series, clock: Clock) -> GriddedMedium:
    """Return the medium whose knots are those of the background and of the series, where both have values."""
    changing = [each for each in (basis.times, series.knots) if len(each) > 1] or [series.knots]
    first = max(each[0] for each in changing)
    last = min(each[-1] for each in changing)
    if first > last or (first == last and len(changing) > 1):
        raise InputError(
            f"The flow's background, {clock.show(basis.times[0])} to {clock.show(basis.times[-1])}, does not cover "
            "its times. Use times within that."
        )
    knots = np.unique(np.concatenate(changing).clip(first, last))
    knots = knots[np.append(True, np.diff(knots) > 1e-9 * (last - first))]
    source = Turned(Combined(basis, series, knots), basis.domain)
    return GriddedMedium(basis.domain, clock, knots, series.labels, source, own_axes(basis.flow), basis.times)
