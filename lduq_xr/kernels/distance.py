"""The distance from each node to the nearest marked one."""

import math

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.runtime.compiler import kernel


@kernel
def lower_to_distance(marked: Flags, width: Floats, height: Floats, along: Floats, out: Floats) -> None:
    """Lower `out` to the squared distance, given the squared `width` and `height` of each node's cell.

    `marked` has a rim around the nodes of `out`. The search goes no farther than that rim is wide, so
    the answer at a node does not depend on the box. `along` is work space: the rows of `marked`, by the
    columns of `out`.
    """
    rows, columns = (len(marked) - len(out)) // 2, (marked.shape[1] - out.shape[1]) // 2
    for j in range(len(marked)):
        behind = ahead = math.inf
        for i in range(out.shape[1] + columns):
            behind = 0.0 if marked[j, i] else behind + 1.0
            if i >= columns:
                along[j, i - columns] = behind
        for i in range(out.shape[1] + columns - 1, -1, -1):
            ahead = 0.0 if marked[j, i + columns] else ahead + 1.0
            if i < out.shape[1]:
                cells = min(along[j, i], ahead)
                along[j, i] = cells * cells if cells <= columns else math.inf
    for j in range(len(out)):
        for offset in range(2 * rows + 1):
            for i in range(out.shape[1]):
                squared = along[j + offset, i] * width[j, i] + (offset - rows) ** 2 * height[j, i]
                out[j, i] = squared if squared < out[j, i] else out[j, i]
