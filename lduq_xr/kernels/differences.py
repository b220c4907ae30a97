"""Finite differences on a grid with land in it. They are one-sided where a neighbour is NaN.

Inputs have a rim of extra nodes, which outputs lack. The `Stencil` is that of the input.
"""

import math
from typing import NamedTuple

from lduq_xr.conventions.arrays import Floats, Integers, Stencil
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


class Differences(NamedTuple):
    """What `rotated_gradient` needs to know of the nodes inside a rim."""

    along_a: Floats
    along_b: Floats
    """([behind, ahead], column or row): the weights of the changes on either side of a node in its slope."""
    to_velocity: Floats
    """(4, row, column): the matrix from the slopes along a and b to u and v, row by row."""


@kernel
def rotated_gradient(
    stream: Floats, differences: Differences, columns: Integers, u: Floats, v: Floats
) -> None:
    """Set `u` and `v` as `add_rotated_gradient` does, for a stream function without NaN, at a fifth of the cost.

    Only the nodes from ``columns[row, 0]`` up to ``columns[row, 1]`` are set.
    """
    matrix = differences.to_velocity
    for j in range(len(columns)):
        start, stop = columns[j, 0], columns[j, 1]
        from_west, to_east = differences.along_a[0, start:stop], differences.along_a[1, start:stop]
        from_south, to_north = differences.along_b[0, j], differences.along_b[1, j]
        u_per_a, u_per_b = matrix[0, j, start:stop], matrix[1, j, start:stop]
        v_per_a, v_per_b = matrix[2, j, start:stop], matrix[3, j, start:stop]
        for k in range(len(stream)):
            south, here, north = stream[k, j, start:], stream[k, j + 1, start:], stream[k, j + 2, start:]
            row_u, row_v = u[k, j, start:stop], v[k, j, start:stop]
            for i in range(stop - start):
                centre = here[i + 1]
                slope_a = from_west[i] * (centre - here[i]) + to_east[i] * (here[i + 2] - centre)
                slope_b = from_south * (centre - south[i + 1]) + to_north * (north[i + 1] - centre)
                row_u[i] = u_per_a[i] * slope_a + u_per_b[i] * slope_b
                row_v[i] = v_per_a[i] * slope_a + v_per_b[i] * slope_b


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
