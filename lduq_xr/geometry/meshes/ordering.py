"""An order of points in which those that follow each other are close together, and a tree of boxes over it."""

from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.runtime.compiler import kernel

LEAF = 4
"""The triangles in each of the tree's smallest boxes."""
_BITS = 24
"""Along each axis. On the whole Earth, that tells points a few metres apart."""
_PADDING = 1e-4
"""Around each triangle, as a share of its size, so that rounding puts no point of it outside its box."""


def hilbert_order(points: Any) -> Integers:
    """Return the order in which Hilbert's curve passes some complex points."""
    low = complex(points.real.min(), points.imag.min())
    side = max(np.ptp(points.real), np.ptp(points.imag)) or 1.0
    in_cells = (points - low) * ((2**_BITS - 1) / side)
    distances = np.empty(len(points), np.int64)
    _along_the_curve(in_cells.real.astype(np.int64), in_cells.imag.astype(np.int64), distances)
    order = np.argsort(distances)
    if (np.diff(distances[order]) == 0).any():  # Even then the order must not depend on that of the points.
        order = np.lexsort((points.imag, points.real, distances))
    return order


@kernel
def _along_the_curve(columns: Integers, rows: Integers, out: Integers) -> None:
    for point in range(len(out)):
        column, row, distance = columns[point], rows[point], 0
        for bit in range(_BITS - 1, -1, -1):
            right, upper = (column >> bit) & 1, (row >> bit) & 1
            distance = 4 * distance + ((3 * right) ^ upper)
            # In the two lower quarters the curve is mirrored in a diagonal. Masks spare the branches.
            lower = upper - 1
            exchange = ((column ^ row) ^ -right) & lower
            column, row = column ^ exchange, row ^ exchange
        out[point] = distance


def tree_of_boxes(corners: Any) -> Floats:
    """Return (box, [least a, greatest a, least b, greatest b]) around triangles, given as (triangle, corner).

    Box 1 holds all, and box n holds boxes 2n and 2n + 1. The second half are the leaves, each around `LEAF` triangles.
    """
    starts = np.arange(0, corners.size, 3 * LEAF)
    leaves = 1 << (len(starts) - 1).bit_length()
    boxes = np.tile([np.inf, -np.inf], (2 * leaves, 2))
    for axis, values in enumerate((corners.real.ravel(), corners.imag.ravel())):
        low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        padding = _PADDING * (high - low)
        boxes[leaves : leaves + len(starts), 2 * axis] = low - padding
        boxes[leaves : leaves + len(starts), 2 * axis + 1] = high + padding
    while leaves > 1:
        left, right = boxes[leaves : 2 * leaves : 2], boxes[leaves + 1 : 2 * leaves : 2]
        boxes[leaves // 2 : leaves, ::2] = np.minimum(left[:, ::2], right[:, ::2])
        boxes[leaves // 2 : leaves, 1::2] = np.maximum(left[:, 1::2], right[:, 1::2])
        leaves //= 2
    return boxes
