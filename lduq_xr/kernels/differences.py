"""Finite differences on a grid with land in it. They are one-sided where a neighbour is NaN.

Inputs have a rim of extra nodes, which outputs lack. The `Stencil` is that of the input.
"""

import math
from typing import NamedTuple

from lduq_xr.conventions.arrays import Floats, Integers, Stencil
from lduq_xr.runtime.compiler import inlined, kernel


@inlined
def _slope(before: float, here: float, after: float, spacing: tuple[float, float, float]) -> float:
    """Return the slope from three values, given the `_spacing` of their nodes."""
    back, ahead, share_behind = spacing
    behind, in_front = (here - before) * back, (after - here) * ahead
    centred = in_front + share_behind * (behind - in_front)
    one_sided = in_front if math.isnan(behind) else behind
    alone = one_sided if not math.isnan(one_sided) else 0.0 * here  # which is NaN on land
    return alone if math.isnan(centred) else centred


@inlined
def _spacing(nodes: Floats, index: int) -> tuple[float, float, float]:
    """Return the reciprocals of the distances to the nodes behind and ahead, and the weight of the slope behind."""
    back, ahead = nodes[index] - nodes[index - 1], nodes[index + 1] - nodes[index]
    if back == ahead == 1.0:  # an even axis, which is spared the divisions
        return 1.0, 1.0, 0.5
    return 1.0 / back, 1.0 / ahead, ahead / (back + ahead)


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
        for j in range(len(up) - 2):
            along_column = _spacing(up, j + 1)
            south, here, north = stream[k, j], stream[k, j + 1], stream[k, j + 2]
            row_u, row_v = u[k, j], v[k, j]
            for i in range(len(across) - 2):
                if math.isnan(here[i + 1]):
                    row_u[i] = row_v[i] = math.nan
                    continue
                slope_a = _slope(here[i], here[i + 1], here[i + 2], _spacing(across, i + 1))
                slope_b = _slope(south[i + 1], here[i + 1], north[i + 1], along_column)
                node = metric[j + 1, i + 1]
                per_area = 1.0 / (node[0, 0] * node[1, 1] - node[0, 1] * node[1, 0])
                row_u[i] += (node[0, 1] * slope_a - node[0, 0] * slope_b) * per_area
                row_v[i] += (node[1, 1] * slope_a - node[1, 0] * slope_b) * per_area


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
    """Set `u` and `v` as `add_rotated_gradient` does, for a stream function without NaN. It is vectorised.

    Outside the nodes from ``columns[row, 0]`` up to ``columns[row, 1]`` it is known to be zero.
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
            for whole_row in (u[k, j], v[k, j]):
                whole_row[:start] = 0.0
                whole_row[stop:] = 0.0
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
            along_column = _spacing(up, j)
            for i in range(1, len(across) - 1):
                if math.isnan(u[k, j, i]):
                    out[k, j - 1, i - 1] = math.nan
                    continue
                # The flow along b changes along a, less the flow along a changes along b.
                west, here, east = (
                    _along(1, u, v, metric, k, j, i - 1),
                    _along(1, u, v, metric, k, j, i),
                    _along(1, u, v, metric, k, j, i + 1),
                )
                turning = _slope(west, here, east, _spacing(across, i))
                south, here, north = (
                    _along(0, u, v, metric, k, j - 1, i),
                    _along(0, u, v, metric, k, j, i),
                    _along(0, u, v, metric, k, j + 1, i),
                )
                out[k, j - 1, i - 1] = (turning - _slope(south, here, north, along_column)) / _area(
                    metric, j, i
                )


@inlined
def _along(axis: int, u: Floats, v: Floats, metric: Floats, k: int, j: int, i: int) -> float:
    """Return the velocity along one of the grid's axes at a node, times the length of a step along it."""
    return u[k, j, i] * metric[j, i, 0, axis] + v[k, j, i] * metric[j, i, 1, axis]
