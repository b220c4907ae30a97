"""Bilinear interpolation for NumPy, with the cells and weights that particles get."""

from typing import NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.geometry.axis import EDGE_TOLERANCE, Axis
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.lanes import WIDTH
from lduq_xr.kernels.spans import find_cells, span_of


class Corners(NamedTuple):
    """The four nodes around each of some points, as (corner, point)."""

    rows: Integers
    columns: Integers
    weights: Floats
    """They are NaN for a point outside the grid."""

    @classmethod
    def of(cls, grid: Grid, a: Floats, b: Floats) -> Self:
        (below, above), (lower, upper) = _neighbours(grid.rows, b)
        (left, right), (leftward, rightward) = _neighbours(grid.columns, a)
        return cls(
            np.array([below, below, above, above]),
            np.array([left, right, left, right]),
            np.array([lower * leftward, lower * rightward, upper * leftward, upper * rightward]),
        )


def _neighbours(axis: Axis, positions: Floats) -> tuple[Integers, Floats]:
    """Return the two nodes on either side of each position, and their weights."""
    inside = np.isfinite(positions)
    if not axis.periodic:
        inside &= (positions >= -EDGE_TOLERANCE) & (positions <= axis.size - 1 + EDGE_TOLERANCE)
    whole_axis = span_of(axis, axis.cover(0, axis.size, axis.size))
    padded = np.pad(np.where(inside, positions, 0.0), (0, -len(positions) % WIDTH))
    found = np.empty((2, len(padded)))
    find_cells(whole_axis, padded, found[0], found[1])
    cells, shares = found[:, : len(positions)]
    nodes = (cells.astype(int) + np.array([[0], [1]])) % axis.size
    return nodes, np.where(inside, [1 - shares, shares], np.nan)
