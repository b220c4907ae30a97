"""The taper that takes a stream function to zero at the coast."""

import math

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.grid import Grid
from lduq_xr.conventions.sources import Box

_WIDTH = 2.5
"""In lengths: beyond this the taper is 1."""


def taper_halo(grid: Grid, length: float) -> tuple[int, int]:
    """Return how many rows and columns around a node can bear on its taper."""
    width, height = grid.typical_cell
    rows, columns = (math.ceil(1.5 * _WIDTH * length / size) + 1 for size in (height, width))
    return min(rows, grid.rows.size), min(columns, grid.columns.size)


def coast_taper(land: Flags, grid: Grid, box: Box, length: float) -> Floats:
    """Return √(1 − exp(−d²/L²)) on `box`, where d is the distance from the nodes next to land.

    That shape keeps the spread of the flow along a coast as it is offshore. `land` is (time, row, column)
    on the box widened by `taper_halo`.
    """
    halo = taper_halo(grid, length)
    sizes = grid.cell_sizes(box.rows, box.columns)
    tapers = np.ones((len(land), len(box.rows), len(box.columns)))
    for step, mask in enumerate(land):
        if step and np.array_equal(mask, land[step - 1]):
            tapers[step] = tapers[step - 1]
        elif mask.any():
            squared = np.minimum(_squared_distance(_shore(mask), halo, *sizes) / length**2, _WIDTH**2)
            tapers[step] = np.sqrt(np.expm1(-squared) / math.expm1(-(_WIDTH**2)))
    return tapers


def _shore(land: Flags) -> Flags:
    """Return land and the eight neighbours of each of its nodes, for all but the outermost nodes."""
    wide = land[:, :-2] | land[:, 1:-1] | land[:, 2:]
    return wide[:-2] | wide[1:-1] | wide[2:]


def _squared_distance(shore: Flags, halo: tuple[int, int], width: Floats, height: Floats) -> Floats:
    """Search along rows, then across them, within a fixed window so that the box cannot change the answer."""
    rows, columns = halo[0] - 1, halo[1] - 1
    index = np.arange(shore.shape[1], dtype=float)
    behind = index - np.maximum.accumulate(np.where(shore, index, -np.inf), axis=1)
    ahead = np.minimum.accumulate(np.where(shore, index, np.inf)[:, ::-1], axis=1)[:, ::-1] - index
    cells = np.minimum(behind, ahead)[:, columns : shore.shape[1] - columns]
    cells = np.where(cells > columns, np.inf, cells**2)
    nearest, width, height = np.full(width.shape, np.inf), width**2, height**2
    for offset in range(-rows, rows + 1):
        row = cells[rows + offset : rows + offset + len(nearest)]
        np.minimum(nearest, row * width + offset**2 * height, out=nearest)
    return nearest
