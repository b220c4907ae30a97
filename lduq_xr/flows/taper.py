"""The tapers that take a stream function to zero at the coast, so that it drives no water ashore.

Both have the shape √(1 − exp(−d²/L²)). It starts with the slope 1/L, which keeps the spread of the flow along
a coast as it is offshore. They differ in how the distance d is counted on the last nodes.
"""

import math
from collections.abc import Callable

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.distance import lower_to_distance
from lduq_xr.reading.recipes import Box

TAPER_WIDTH = 2.5
"""In lengths: beyond this the taper is 1."""
_PAST_A_CORNER = math.sqrt(2) - 1
"""In cells: how much farther from land a node is that touches it with a corner, than one that shares a side."""


def taper_halo(grid: Grid, length: float) -> tuple[int, int]:
    """Return how many rows and columns around a node can bear on its taper."""
    width, height = grid.typical_cell
    rows, columns = (math.ceil(1.5 * TAPER_WIDTH * length / size) + 1 for size in (height, width))
    return min(rows, grid.rows.size), min(columns, grid.columns.size)


def mirrored_taper(land: Flags, grid: Grid, box: Box, length: float) -> Floats:
    """Return the taper that is zero on the nodes that share a side with land, and negative on the land beside them.

    It is its own mirror image in the shore. Centred differences on the last nodes of water therefore get its
    whole slope. `land` is (time, row, column) on the box widened by `taper_halo`.
    """
    return _for_each_land(_mirrored, land, grid, box, length)


def coast_taper(land: Flags, grid: Grid, box: Box, length: float) -> Floats:
    """Return the taper that is zero on land and on all nodes that touch it. The modes of saved models have this one."""
    return _for_each_land(_zero_on_land, land, grid, box, length)


def _for_each_land(
    distance: Callable[[Flags, Floats, Floats], Floats], land: Flags, grid: Grid, box: Box, length: float
) -> Floats:
    tapers = np.ones((len(land), len(box.rows), len(box.columns)))
    width, height = (size / length for size in grid.cell_sizes(box.rows, box.columns))
    known: dict[bytes, Floats] = {}  # most times have the same land
    for taper, mask in zip(tapers, land, strict=True):
        key = np.packbits(mask).tobytes()
        if key not in known and mask.any():
            known[key] = taper_at(distance(mask, width, height))
        taper[...] = known.get(key, 1)
    return tapers


def taper_at(distance: Floats) -> Floats:
    """Return the taper at some distances from the shore, in correlation lengths."""
    squared = np.minimum(distance**2, TAPER_WIDTH**2)
    taper = np.sign(distance)
    near = (squared > 0) & (squared < TAPER_WIDTH**2)  # elsewhere it is 0 or 1, and the exponential is dear
    taper[near] *= np.sqrt(np.expm1(-squared[near]) / math.expm1(-(TAPER_WIDTH**2)))
    return taper


def _zero_on_land(land: Flags, width: Floats, height: Floats) -> Floats:
    along_rows = land[:, :-2] | land[:, 1:-1] | land[:, 2:]
    touching = along_rows[:-2] | along_rows[1:-1] | along_rows[2:]
    return _distance_to(touching, width, height)


def _mirrored(land: Flags, width: Floats, height: Floats) -> Floats:
    inner = land[1:-1, 1:-1]
    sharing_a_side = inner | land[1:-1, :-2] | land[1:-1, 2:] | land[:-2, 1:-1] | land[2:, 1:-1]
    # Along a slanting coast, the nearest such node is farther off than the line through them is.
    past_a_corner = _zero_on_land(land, width, height) + _PAST_A_CORNER * (width + height) / 2
    offshore = np.minimum(_distance_to(sharing_a_side, width, height), past_a_corner)

    # On land only the nodes beside water matter. They lie one cell behind the shore.
    water_in_row = _within_halo(~(land[1:-1, :-2] & land[1:-1, 2:]), width.shape)
    water_in_column = _within_halo(~(land[:-2, 1:-1] & land[2:, 1:-1]), width.shape)
    sides = np.maximum(water_in_row.astype(int) + water_in_column, 1)
    inland = (water_in_row * width + water_in_column * height) / sides
    return np.where(_within_halo(inner, width.shape), -inland, offshore)


def _within_halo(values: Flags, shape: tuple[int, ...]) -> Flags:
    top, left = (values.shape[0] - shape[0]) // 2, (values.shape[1] - shape[1]) // 2
    return values[top : top + shape[0], left : left + shape[1]]


def _distance_to(marked: Flags, width: Floats, height: Floats) -> Floats:
    """Return the distance to the nearest marked node, up to `TAPER_WIDTH`. Only `marked` has a halo."""
    squared = np.full(width.shape, TAPER_WIDTH**2)
    lower_to_distance(marked, width**2, height**2, np.empty((len(marked), width.shape[1])), squared)
    return np.sqrt(squared)
