"""The taper that takes a stream function to zero at the coast."""

import math
from functools import lru_cache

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
    packed = (np.packbits(mask).tobytes() for mask in land)
    return np.array([_taper(each, land.shape[1:], grid, (box.rows, box.columns), length) for each in packed])


@lru_cache(maxsize=4)  # each batch of members, and mostly each time, asks for the same
def _taper(
    packed: bytes, shape: tuple[int, ...], grid: Grid, block: tuple[range, range], length: float
) -> Floats:
    land = np.unpackbits(np.frombuffer(packed, np.uint8), count=math.prod(shape)).reshape(shape).astype(bool)
    if not land.any():
        return np.ones((len(block[0]), len(block[1])))
    squared = _squared_distance(_shore(land), taper_halo(grid, length), *grid.cell_sizes(*block)) / length**2
    return np.sqrt(np.expm1(-np.minimum(squared, _WIDTH**2)) / math.expm1(-(_WIDTH**2)))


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
