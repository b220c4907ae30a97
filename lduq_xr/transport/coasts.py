"""From the nodes that lack data to the `Coast` that the kernels consult."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from lduq_xr.conventions.arrays import Flags
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.coast import Coast
from lduq_xr.kernels.sliding import fill_corners
from lduq_xr.kernels.spans import Span
from lduq_xr.reading.recipes import Box
from lduq_xr.runtime.cache import ArrayCache

_FARTHEST_CLEARANCE = 8
"""In cells. Few steps are longer, and those are walked one particle at a time."""
_SURVEYED_VALUES = 2**18
_FEWEST_SURVEYS, _MOST_SURVEYS = 6, 256
"""Times of the record. A small grid, such as a radar's, is looked at more often."""
_PATCH = 256
"""The side of the squares of nodes that are surveyed, and remembered, one at a time."""
_NO_CORNERS = np.empty((0, 0, 0), np.uint16)


@dataclass(eq=False)
class SeaSurvey:
    """Tells a gap in the data from land: a node is sea if it has data at any of some times across the record."""

    grid: Grid
    currents: GriddedTerm
    _patches: ArrayCache = field(default_factory=lambda: ArrayCache(2**26))

    def sea(self, rows: range, columns: range) -> Flags:
        """Return which nodes of a box are sea. The box may reach past an edge or a seam."""
        sea = np.zeros((len(rows), len(columns)), bool)
        if len(self.currents.times) == 1:
            return sea
        patch_row, row = np.divmod(np.mod(rows, self.grid.rows.size), _PATCH)
        patch_column, column = np.divmod(np.mod(columns, self.grid.columns.size), _PATCH)
        for up in np.unique(patch_row).tolist():
            for across in np.unique(patch_column).tolist():
                patch = self._patches.get((up, across), lambda: self._surveyed(up, across))  # noqa: B023 (called at once)
                in_rows, in_columns = patch_row == up, patch_column == across
                sea[np.ix_(in_rows, in_columns)] = patch[np.ix_(row[in_rows], column[in_columns])]
        return sea

    def _surveyed(self, up: int, across: int) -> Flags:
        height, width = self.grid.shape
        rows = range(height)[up * _PATCH : (up + 1) * _PATCH]
        columns = range(width)[across * _PATCH : (across + 1) * _PATCH]
        first, last = self.currents.span
        times = np.flatnonzero((self.currents.times >= first) & (self.currents.times <= last))
        if not times.size:  # a selection that lies between two of its times
            return np.zeros((len(rows), len(columns)), bool)
        count = np.clip(_SURVEYED_VALUES // (height * width), _FEWEST_SURVEYS, _MOST_SURVEYS)
        surveyed = np.unique(times[np.linspace(0, len(times) - 1, count).round().astype(int)])
        u, v = self.currents.read(Box(np.array([0]), surveyed, rows, columns))[:, 0]
        return np.isfinite(u + v).any(axis=0)


def coast_of(missing: Flags, sea: Flags, columns: Span, rows: Span, *, dries: bool, slides: bool) -> Coast:
    """Return the coast of a box whose nodes are ``missing[knot, row, column]``."""
    sometimes = np.logical_or.reduce(missing)
    corners = _NO_CORNERS
    if slides:
        is_steady = np.array_equal(sometimes, missing.all(axis=0))
        corners = _corner_bits(missing[:1] if is_steady else missing, sea, dries=dries)
    return Coast(missing, sea, dries, slides, _clearance(sometimes, columns, rows), corners)


def _clearance(missing: Flags, columns: Span, rows: Span) -> np.ndarray:
    """Return the cells, along either axis, from each node to the nearest at which a particle could be stopped."""
    clearance = np.zeros(missing.shape, np.uint8)
    if len(columns.nodes) or len(rows.nodes):  # on an uneven axis, positions do not count cells
        return clearance
    free = ~missing & _well_inside(rows)[:, None] & _well_inside(columns)
    for _ in range(_FARTHEST_CLEARANCE):
        clearance += free
        free = _eroded(free)
    return clearance


def _well_inside(span: Span) -> Flags:
    """Return which nodes have their whole rectangle within the limits, and are not on the box's border."""
    nodes = np.array(span.indices)
    inside = (nodes - 0.5 > span.low) & (nodes + 0.5 < span.high)
    inside[[0, -1]] = False
    return inside


def _eroded(free: Flags) -> Flags:
    """Return the nodes that are free with all their eight neighbours. Those on the border are not free."""
    along_rows = free[:, :-2] & free[:, 1:-1] & free[:, 2:]
    eroded = np.zeros_like(free)
    eroded[1:-1, 1:-1] = along_rows[:-2] & along_rows[1:-1] & along_rows[2:]
    return eroded


def _corner_bits(missing: Flags, sea: Flags, *, dries: bool) -> np.ndarray:
    """Return the bits that `kernels.sliding` describes, for each interval between knots and each cell."""
    intervals = list(pairwise(missing)) or [(missing[0], missing[0])]
    bits = np.zeros((len(intervals), *sea.shape), np.uint16)
    for (before, after), own in zip(intervals, bits, strict=True):
        land = (before | after) if dries else (before & after & ~sea)
        maps = ~before, ~after, ~land, _eroded(~(before | after))
        wet_before, wet_after, not_land, open_water = (each.view(np.uint8) for each in maps)
        fill_corners(wet_before, wet_after, not_land, open_water, own)
    return bits
