"""The terms of a flow that is a sum of modes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.flows.modal.basis import Basis
from lduq_xr.flows.modal.harmonics import Harmonics
from lduq_xr.flows.modal.patterns import Patterns
from lduq_xr.flows.modal.series import Series
from lduq_xr.flows.terms import Currents, GriddedTerm, Term
from lduq_xr.geometry.grid import Grid
from lduq_xr.geometry.lattice import Lattice
from lduq_xr.reading.recipes import Box

_CELLS_PER_WAVE = 16
_FEWEST_CELLS, _MOST_CELLS = 64, 256
"""Along each side of the grid that resolves a sum of waves."""
_MOST_LATTICE_CELLS = 512


class Law(NamedTuple):
    """Modes whose coefficients are Gaussian."""

    basis: Basis
    series: Series

    def variances(self, a: Floats, b: Floats, time: float) -> Floats:
        """Return those of the two components and of the vorticity, and the covariance of the components."""
        return self.basis.moments(a, b, self.series.state(time), time)[3:]


@dataclass(eq=False)
class _Modes(Term):
    """Modes, with the series that gives their coefficients in time."""

    basis: Basis
    series: Series

    def __post_init__(self) -> None:
        self.times = self.series.knots

    def during(self, first: float, last: float) -> Self:
        return replace(self, series=self.series.during(first, last))

    def at(self, time: float) -> Self:
        return replace(self, series=self.series.at(time))


@dataclass(eq=False)
class Waves(_Modes):
    """Sines and cosines on a plane. They are summed at each particle, and never go through a grid."""

    basis: Harmonics
    lattice: Lattice
    """The nodes on which the flow's other terms are given."""


@dataclass(eq=False)
class GriddedModes(_Modes, GriddedTerm):
    """Modes that are given at the nodes of a background, such as empirical patterns."""

    basis: Patterns
    certain = False

    def read(self, box: Box) -> Floats:
        rows = slice(box.rows.start, box.rows.stop)
        columns = slice(box.columns.start, box.columns.stop)
        modes = self.basis.modes[:2, rows, columns]
        coefficients = self.series.read(box.members, box.times).reshape(-1, self.basis.size)
        along, across = np.moveaxis(modes @ coefficients.T, -1, 1).reshape(2, *box.shape)
        # The modes are along the grid's own axes, and a term is eastward and northward.
        frame, _ = self.basis.domain.frame(box.rows, box.columns)
        cosine, sine = frame[..., 0], frame[..., 1]
        return np.array([cosine * along - sine * across, sine * along + cosine * across])


def terms_of_modes(basis: Basis, series: Series, joining: Sequence[Grid]) -> tuple[list[Term], Grid]:
    """Return the terms of some modes, and the grid on which to give further terms from the grids `joining`."""
    if isinstance(basis, Patterns):
        background = Currents(basis.background_recipe, basis.times)
        return [background, GriddedModes(basis, series)], basis.domain
    assert isinstance(basis, Harmonics)
    cells = np.array(resolving_cells(basis))
    sides = np.diff(basis.domain.extent)[::2]
    for grid in joining:
        # Values are interpolated twice, on to the lattice and from it. Half a cell keeps their detail.
        wanted = np.ceil(2 * sides / min(grid.typical_cell)).clip(None, _MOST_LATTICE_CELLS)
        cells = np.maximum(cells, wanted)
    lattice = Lattice.over(basis.domain, (int(cells[0]), int(cells[1])))
    return [Waves(basis, series, lattice)], lattice


def resolving_cells(basis: Harmonics) -> tuple[int, int]:
    """Return how many cells along a and along b resolve the shortest wave."""
    plane = basis.domain
    sides = np.diff(plane.extent)[::2]
    waves_along = basis.highest * sides / np.array(plane.period)
    cells = np.ceil(_CELLS_PER_WAVE * waves_along - 1e-9).clip(_FEWEST_CELLS, None)
    if plane.bounds is not None:
        cells = cells.clip(None, _MOST_CELLS)
    return int(cells[0]), int(cells[1])
