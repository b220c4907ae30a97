"""The taper that takes a stream function to zero at the coast."""

import math

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.distance import lower_to_distance
from lduq_xr.reading.recipes import Box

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
    tapers = np.ones((len(land), len(box.rows), len(box.columns)))
    known: dict[bytes, Floats] = {}
    width, height = ((size / length) ** 2 for size in grid.cell_sizes(box.rows, box.columns))
    for taper, mask in zip(tapers, land, strict=True):
        key = np.packbits(mask).tobytes()  # most times have the same land
        if key in known:
            taper[...] = known[key]
        elif mask.any():
            taper[...] = _WIDTH**2
            lower_to_distance(_shore(mask), width, height, np.empty((len(mask) - 2, len(box.columns))), taper)
            known[key] = np.sqrt(np.expm1(-taper) / math.expm1(-(_WIDTH**2)), out=taper)
    return tapers


def _shore(land: Flags) -> Flags:
    """Return land and the eight neighbours of each of its nodes, for all but the outermost nodes."""
    wide = land[:, :-2] | land[:, 1:-1] | land[:, 2:]
    return wide[:-2] | wide[1:-1] | wide[2:]
