"""Compiled loops that find points on a curvilinear grid.

The grid is given as ``points[row, column, xyz]``, the unit vectors of its nodes, and it is bilinear between
them. The position a counts columns, and b counts rows. Vectors are tuples, which need no memory of their own.
"""

import math

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.runtime.compiler import helper, inlined, kernel

_MOST_ITERATIONS = 24
_CONVERGED = 1e-7
"""The search ends with a step of fewer cells than this. The next step would be about its square."""

Vector = tuple[float, float, float]


@inlined
def _dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inlined
def _add(one: Vector, factor: float, other: Vector) -> Vector:
    """Return one + factor × other."""
    return one[0] + factor * other[0], one[1] + factor * other[1], one[2] + factor * other[2]


@inlined
def _subtract(one: Vector, other: Vector) -> Vector:
    return one[0] - other[0], one[1] - other[1], one[2] - other[2]


@inlined
def _tangential(vector: Vector, normal: Vector) -> Vector:
    """Return the part of `vector` that is at right angles to the unit vector `normal`."""
    return _add(vector, -_dot(vector, normal), normal)


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def _node(points: Floats, row: int, column: int) -> Vector:
    return points[row, column, 0], points[row, column, 1], points[row, column, 2]


@inlined
def _bilinear(points: Floats, periodic: bool, a: float, b: float) -> tuple[Vector, Vector, Vector]:
    """Return the vector at (a, b), and its derivatives by a and by b. The edge cells go on outward."""
    height, width = points.shape[:2]
    cell_a = np.floor(a)
    if not periodic:
        cell_a = _clip(cell_a, 0.0, width - 2.0)
    row = int(_clip(np.floor(b), 0.0, height - 2.0))
    left = int(cell_a - width * np.floor(cell_a / width))
    right = left + 1 if left + 1 < width else 0
    share_a = a - cell_a
    share_b = b - row

    lower_left = _node(points, row, left)
    upper_left = _node(points, row + 1, left)
    lower_side = _subtract(_node(points, row, right), lower_left)
    upper_side = _subtract(_node(points, row + 1, right), upper_left)
    below = _add(lower_left, share_a, lower_side)
    above = _add(upper_left, share_a, upper_side)

    by_a = _add(lower_side, share_b, _subtract(upper_side, lower_side))
    by_b = _subtract(above, below)
    return _add(below, share_b, by_b), by_a, by_b


@kernel
def interpolate(points: Floats, periodic: bool, a: Floats, b: Floats, out: Floats) -> None:
    """Fill ``out[point, xyz]`` with the vectors at the positions (a, b), or with NaN where one is missing."""
    for index in range(len(a)):
        vector = np.nan, np.nan, np.nan
        if math.isfinite(a[index] + b[index]):
            vector = _bilinear(points, periodic, a[index], b[index])[0]
        out[index, 0], out[index, 1], out[index, 2] = vector


@helper
def _newton(points: Floats, periodic: bool, target: Vector, a: float, b: float) -> tuple[float, float]:
    """Return the position whose vector points at `target`, by Newton's method from (a, b).

    It is NaN if none is found on the grid or within one cell of it.
    """
    height, width = points.shape[:2]
    for _ in range(_MOST_ITERATIONS):
        here, by_a, by_b = _bilinear(points, periodic, a, b)

        # Only the direction of `here` matters, so the work is done in the tangent plane at the target.
        miss = _tangential(here, target)
        by_a = _tangential(by_a, target)
        by_b = _tangential(by_b, target)

        # Solve miss + step_a by_a + step_b by_b = 0, through its normal equations.
        aa, ab, bb = _dot(by_a, by_a), _dot(by_a, by_b), _dot(by_b, by_b)
        inverse = 1.0 / (aa * bb - ab * ab)
        step_a = (ab * _dot(miss, by_b) - bb * _dot(miss, by_a)) * inverse
        step_b = (ab * _dot(miss, by_a) - aa * _dot(miss, by_b)) * inverse
        step = abs(step_a) + abs(step_b)

        # From the other hemisphere the search would lead to the target's antipode.
        if not (math.isfinite(step) and _dot(here, target) > 0):
            break
        if step < _CONVERGED:
            return a + step_a, b + step_b

        new_a = a + step_a
        if not periodic:
            new_a = _clip(new_a, -1.0, width)
        new_b = _clip(b + step_b, -1.0, height)
        if abs(new_a - a) + abs(new_b - b) < 0.01 * step:
            break  # the edge holds the search back, so the target lies beyond it
        a, b = new_a, new_b
    return np.nan, np.nan


@kernel
def locate(points: Floats, periodic: bool, targets: Floats, a: Floats, b: Floats) -> None:
    """Replace the guesses `a` and `b` by the positions of ``targets[point, xyz]``, or by NaN.

    Where a guess is NaN, the search starts from the last point that was found. It is then repeated from
    the nearest node, so that not even the rounding depends on the guess.
    """
    height, width = points.shape[:2]
    node_a, node_b = width / 2, height / 2
    for index in range(len(a)):
        target = targets[index, 0], targets[index, 1], targets[index, 2]
        start_a, start_b = node_a, node_b
        if math.isfinite(a[index]):
            start_a, start_b = a[index], b[index]
        a[index], b[index] = _newton(points, periodic, target, start_a, start_b)
        if not math.isfinite(a[index]):
            continue

        # Points often lie just halfway between nodes. With 0.5, rounding would decide which is nearest.
        node_a = np.floor(a[index] + 0.501)
        node_b = np.floor(b[index] + 0.501)
        if periodic:
            node_a -= width * np.floor(node_a / width)
        if node_a != start_a or node_b != start_b:
            a[index], b[index] = _newton(points, periodic, target, node_a, node_b)
