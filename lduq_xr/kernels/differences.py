"""Finite differences on a grid with land in it. They are one-sided where a neighbour is NaN.

Inputs have a rim of extra nodes, which outputs lack. The `Stencil` is that of the input.
"""

import math

from lduq_xr.conventions.arrays import Floats, Stencil
from lduq_xr.runtime.compiler import inlined, kernel


@inlined
def _slope(before: float, here: float, after: float, back: float, ahead: float) -> float:
    """Return the slope from three values, given the reciprocals of the distances between them."""
    behind, in_front = (here - before) * back, (after - here) * ahead
    centred = (behind * back + in_front * ahead) * (1.0 / (back + ahead))
    one_sided = in_front if math.isnan(behind) else behind
    return centred if not math.isnan(centred) else (one_sided if not math.isnan(one_sided) else 0.0 * here)


@inlined
def _reciprocals(nodes: Floats, index: int) -> tuple[float, float]:
    return 1.0 / (nodes[index] - nodes[index - 1]), 1.0 / (nodes[index + 1] - nodes[index])


@inlined
def _area(metric: Floats, row: int, column: int) -> float:
    return (
        metric[row, column, 0, 0] * metric[row, column, 1, 1]
        - metric[row, column, 0, 1] * metric[row, column, 1, 0]
    )


@kernel
def add_rotated_gradient(stream: Floats, stencil: Stencil, u: Floats, v: Floats) -> None:
    """Add (−∂ψ/∂north, ∂ψ/∂east) of ``stream[slice, row, column]`` to `u` and `v`. The rim is one node."""
    metric, across, up = stencil
    for k in range(len(stream)):
        for j in range(1, len(up) - 1):
            below, above = _reciprocals(up, j)
            for i in range(1, len(across) - 1):
                left, right = _reciprocals(across, i)
                along_a = _slope(stream[k, j, i - 1], stream[k, j, i], stream[k, j, i + 1], left, right)
                along_b = _slope(stream[k, j - 1, i], stream[k, j, i], stream[k, j + 1, i], below, above)
                per_area = 1.0 / _area(metric, j, i)
                u[k, j - 1, i - 1] += (metric[j, i, 0, 1] * along_a - metric[j, i, 0, 0] * along_b) * per_area
                v[k, j - 1, i - 1] += (metric[j, i, 1, 1] * along_a - metric[j, i, 1, 0] * along_b) * per_area


@kernel
def fill_vorticity(u: Floats, v: Floats, stencil: Stencil, out: Floats) -> None:
    """Fill `out` with the circulation per area of ``u, v[slice, row, column]``. The rim is one node."""
    metric, across, up = stencil
    for k in range(len(u)):
        for j in range(1, len(up) - 1):
            below, above = _reciprocals(up, j)
            for i in range(1, len(across) - 1):
                left, right = _reciprocals(across, i)
                turning = _slope(
                    u[k, j, i - 1] * metric[j, i - 1, 0, 1] + v[k, j, i - 1] * metric[j, i - 1, 1, 1],
                    u[k, j, i] * metric[j, i, 0, 1] + v[k, j, i] * metric[j, i, 1, 1],
                    u[k, j, i + 1] * metric[j, i + 1, 0, 1] + v[k, j, i + 1] * metric[j, i + 1, 1, 1],
                    left,
                    right,
                ) - _slope(
                    u[k, j - 1, i] * metric[j - 1, i, 0, 0] + v[k, j - 1, i] * metric[j - 1, i, 1, 0],
                    u[k, j, i] * metric[j, i, 0, 0] + v[k, j, i] * metric[j, i, 1, 0],
                    u[k, j + 1, i] * metric[j + 1, i, 0, 0] + v[k, j + 1, i] * metric[j + 1, i, 1, 0],
                    below,
                    above,
                )
                out[k, j - 1, i - 1] = turning / _area(metric, j, i)


@kernel
def measure_pace(u: Floats, v: Floats, per_cell: Floats, out: Floats) -> None:
    """Sum up ``u, v[member, slice, row, column]`` in cells per time, leaving out land and still water.

    ``out[member]`` gets the largest squared speed, the largest squared change from node to node, the sum
    of those changes, and their count.
    """
    height, width = per_cell.shape
    for member in range(len(u)):
        fastest = steepest = total = count = 0.0
        for k in range(u.shape[1]):
            for j in range(height - 1):
                for i in range(width - 1):
                    east, north = u[member, k, j, i], v[member, k, j, i]
                    speed = (east * east + north * north) * per_cell[j, i] ** 2
                    up = (u[member, k, j + 1, i] - east) ** 2 + (v[member, k, j + 1, i] - north) ** 2
                    across = (u[member, k, j, i + 1] - east) ** 2 + (v[member, k, j, i + 1] - north) ** 2
                    change = (up + across) * per_cell[j, i] ** 2
                    fastest = speed if speed > fastest else fastest  # never true of NaN
                    if change > 0:
                        steepest = max(steepest, change)
                        total = total + change
                        count = count + 1
        out[member, 0], out[member, 1], out[member, 2], out[member, 3] = fastest, steepest, total, count
