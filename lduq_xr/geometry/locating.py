"""Finding points on a curvilinear grid, which is bilinear in unit vectors between its nodes."""

import math

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.runtime.compiler import helper, inlined, kernel

_ITERATIONS = 24
_CLOSE = 1e-7
"""In cells. Newton's next step would be of its square."""

Vector = tuple[float, float, float]


@inlined
def _dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inlined
def _add(one: Vector, factor: float, other: Vector) -> Vector:
    return one[0] + factor * other[0], one[1] + factor * other[1], one[2] + factor * other[2]


@inlined
def _node(points: Floats, row: int, column: int) -> Vector:
    return points[row, column, 0], points[row, column, 1], points[row, column, 2]


@inlined
def _patch(points: Floats, periodic: bool, a: float, b: float) -> tuple[Vector, Vector, Vector]:
    """Return the interpolated vector, and its derivatives along a and b. Edge cells go on outward."""
    height, width = points.shape[:2]
    left = np.floor(a) if periodic else min(max(np.floor(a), 0.0), width - 2.0)
    row, column = int(min(max(np.floor(b), 0.0), height - 2.0)), int(left - width * np.floor(left / width))
    right = column + 1 if column + 1 < width else 0
    lower = _add(_node(points, row, right), -1.0, _node(points, row, column))
    upper = _add(_node(points, row + 1, right), -1.0, _node(points, row + 1, column))
    start = _add(_node(points, row, column), a - left, lower)
    rise = _add(_add(_node(points, row + 1, column), a - left, upper), -1.0, start)
    return _add(start, b - row, rise), _add(lower, b - row, _add(upper, -1.0, lower)), rise


@kernel
def interpolate(points: Floats, periodic: bool, a: Floats, b: Floats, out: Floats) -> None:
    """Fill ``out[point, 3]`` from ``points[row, column, 3]``."""
    for index in range(len(a)):
        found = (
            _patch(points, periodic, a[index], b[index])[0]
            if math.isfinite(a[index] + b[index])
            else (np.nan, np.nan, np.nan)
        )
        out[index, 0], out[index, 1], out[index, 2] = found


@helper
def _newton(points: Floats, periodic: bool, target: Vector, a: float, b: float) -> tuple[float, float]:
    """Return the position whose vector points at `target`, or NaN if none is found within a cell of the grid."""
    for _ in range(_ITERATIONS):
        here, along, up = _patch(points, periodic, a, b)
        miss = _add(here, -_dot(here, target), target)
        along = _add(along, -_dot(along, target), target)
        up = _add(up, -_dot(up, target), target)
        aa, ab, bb = _dot(along, along), _dot(along, up), _dot(up, up)
        inverse = 1.0 / (aa * bb - ab * ab)
        step_a = (ab * _dot(miss, up) - bb * _dot(miss, along)) * inverse
        step_b = (ab * _dot(miss, along) - aa * _dot(miss, up)) * inverse
        if not (math.isfinite(step_a + step_b) and _dot(here, target) > 0):
            break
        if abs(step_a) + abs(step_b) < _CLOSE:
            return a + step_a, b + step_b
        new_a = a + step_a if periodic else min(max(a + step_a, -1.0), points.shape[1])
        new_b = min(max(b + step_b, -1.0), points.shape[0])
        if abs(new_a - a) + abs(new_b - b) < 0.01 * (abs(step_a) + abs(step_b)):
            break
        a, b = new_a, new_b
    return np.nan, np.nan


@kernel
def locate(points: Floats, periodic: bool, targets: Floats, a: Floats, b: Floats) -> None:
    """Replace the guesses `a` and `b` by the positions of ``targets[point, 3]``, or by NaN.

    Where a guess is NaN, the search starts from the last point that was found. It is then repeated from
    the nearest node, so that not even the rounding depends on the guess.
    """
    last_a, last_b = points.shape[1] / 2, points.shape[0] / 2
    for index in range(len(a)):
        target = targets[index, 0], targets[index, 1], targets[index, 2]
        start_a, start_b = (a[index], b[index]) if math.isfinite(a[index]) else (last_a, last_b)
        a[index], b[index] = _newton(points, periodic, target, start_a, start_b)
        if math.isfinite(a[index]):
            last_a, last_b = np.floor(a[index] + 0.501), np.floor(b[index] + 0.501)
            last_a -= points.shape[1] * np.floor(last_a / points.shape[1]) * periodic
            if last_a != start_a or last_b != start_b:
                a[index], b[index] = _newton(points, periodic, target, last_a, last_b)
