"""The sides of triangles, and what lies beyond each. Side k of a triangle is opposite its corner k."""

from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Flags, Integers

# In the place of a neighbour's number:
COAST = -1
"""Land, or a thin wall."""
OPEN = -2
"""Sea that the mesh does not cover."""
TORN = -3
"""The few faces that the chart cannot hold."""

STARTS, ENDS = [1, 2, 0], [2, 0, 1]
"""The corners between which each side runs, with the triangle on its left."""


def side_keys(one_end: Integers, other_end: Integers) -> Integers:
    """Return a number for each side that is the same whichever way the side runs."""
    return np.minimum(one_end, other_end).astype(np.int64) << 32 | np.maximum(one_end, other_end)


def neighbours_of(triangles: Integers) -> tuple[Any, Integers]:
    """Return the triangle beyond each side, or `COAST`; and the pairs of triangles that lie on top of each other.

    Such a pair has a side in common, and both lie on the same hand of it.
    """
    starts, ends = triangles[:, STARTS].ravel(), triangles[:, ENDS].ravel()
    # Sorted by these, a side comes just before its reverse.
    keys = 2 * side_keys(starts, ends) + (starts > ends)
    order = np.argsort(keys)
    keys = keys[order]
    earlier, later = order[:-1], order[1:]

    neighbours = np.full(triangles.size, COAST, np.int32)
    is_reverse = keys[:-1] ^ keys[1:] == 1
    one, other = earlier[is_reverse], later[is_reverse]
    neighbours[one], neighbours[other] = other // 3, one // 3
    is_same = keys[:-1] == keys[1:]
    return neighbours.reshape(-1, 3), np.column_stack([earlier[is_same], later[is_same]]) // 3


def ends_of(triangles: Integers, which: Flags) -> tuple[Integers, Integers]:
    """Return the vertices at which the sides ``which[triangle, side]`` start and end."""
    triangle, side = np.nonzero(which)
    return triangles[triangle, (side + 1) % 3], triangles[triangle, (side + 2) % 3]
