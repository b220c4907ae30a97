"""The cells around a grid's nodes, and their sides, as whole numbers under which to count particles."""

from dataclasses import dataclass

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.geometry.grid import Domain, Grid

_SIDE_ENDS = 0.5 * np.array([[[1, -1], [1, 1]], [[1, 1], [-1, 1]], [[-1, 1], [-1, -1]], [[-1, -1], [1, -1]]])
"""(side, end, [column, row]) from a node: the side towards the next column, and then anticlockwise."""
SIDES = len(_SIDE_ENDS)


@dataclass(frozen=True)
class Cells:
    """A cell holds the positions that are nearest to one node. They are numbered row by row."""

    grid: Grid

    def positions_from(self, domain: Domain, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return a domain's positions as the grid's. A sum of modes or a mesh has no such cells of its own."""
        if domain is self.grid:
            return a, b
        a, b = np.nan_to_num(self.grid.positions(*domain.coordinates(a, b)))
        return a, b

    def indices(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the fractional column and row of positions."""
        return self.grid.columns.index_at(a), self.grid.rows.index_at(b)

    def numbers(self, columns: Floats, rows: Floats) -> Integers:
        """Return the cells that hold some fractional columns and rows."""
        column = self.grid.columns.held(np.rint(columns).astype(np.int64))
        row = self.grid.rows.held(np.rint(rows).astype(np.int64))
        return row * self.grid.columns.size + column

    def nearest_sides(self, a: Floats, b: Floats) -> Integers:
        """Return the side of its own cell that each position is nearest to, as `SIDES` × the cell + the side."""
        columns, rows = self.indices(a, b)
        across, up = columns - np.rint(columns), rows - np.rint(rows)
        side = np.argmax([across, up, -across, -up], axis=0)
        return SIDES * self.numbers(columns, rows) + side

    def ends_of_sides(self, sides: Integers) -> tuple[Floats, Floats]:
        """Return x and y of the two ends of some sides, as (side, end)."""
        cell, side = np.divmod(sides, SIDES)
        row, column = np.divmod(cell, self.grid.columns.size)
        return self.coordinates(
            column[:, None] + _SIDE_ENDS[side, :, 0], row[:, None] + _SIDE_ENDS[side, :, 1]
        )

    def coordinates(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Return x and y of fractional columns and rows."""
        a, b = self.grid.columns.position_at(columns), self.grid.rows.position_at(rows)
        return self.grid.coordinates(a, b)
