"""Triangles as the kernels see them, and where a point lies in one or among them all."""

import math
from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.geometry.meshes.ordering import LEAF
from lduq_xr.kernels.block import NOT_PLACED, unsigned
from lduq_xr.runtime.compiler import helper, inlined, kernel

# The bits of a triangle's state at one knot.
DRY = 1
ASHORE = 2
"""One of its corners is on the mesh's edge, or belongs to a dry triangle."""

INSIDE = -1e-10
"""The least weight of a point that is inside a triangle. It keeps rounding from passing a point to and fro."""
ON_THE_EDGE = -1e-6
"""The least weight of a seed that still counts as in the water."""
_STEPS_FROM_A_GUESS = 6

Weights = tuple[float, float, float]
"""Barycentric: those of a triangle's corners. Beyond the side opposite a corner, that corner's is negative."""


class Triangles(NamedTuple):
    """The arrays of a `Triangulation`, and which triangles are wet when."""

    points: Floats
    """(vertex, [a, b])"""
    corners: Any
    frames: Any
    boxes: Floats
    states: Any
    """(knot, triangle), bytes."""


@inlined
def corner_of(mesh: Triangles, triangle: int, corner: int) -> tuple[float, float]:
    """Return the a and b of one of a triangle's corners."""
    vertex = mesh.corners[unsigned(triangle), unsigned(corner)]
    return mesh.points[vertex, 0], mesh.points[vertex, 1]


@inlined
def neighbour_of(mesh: Triangles, triangle: int, side: int) -> int:
    """Return the triangle beyond a side, or the negative number that says what is there."""
    return mesh.frames[unsigned(triangle)].neighbours[unsigned(side)]


@inlined
def weights_of(mesh: Triangles, triangle: int, a: float, b: float) -> Weights:
    """Return the weights of a point in a triangle."""
    affine = mesh.frames[unsigned(triangle)].affine
    from_first_a, from_first_b = a - affine[0].real, b - affine[0].imag
    second = affine[1].real * from_first_a + affine[1].imag * from_first_b
    third = affine[2].real * from_first_a + affine[2].imag * from_first_b
    return 1.0 - second - third, second, third


@inlined
def least(weights: Weights) -> float:
    """Return the least weight, which is negative outside the triangle."""
    return min(weights[0], weights[1], weights[2])


@inlined
def point_of(mesh: Triangles, triangle: int, weights: Weights) -> tuple[float, float]:
    """Return the point that has these weights."""
    first_a, first_b = corner_of(mesh, triangle, 0)
    second_a, second_b = corner_of(mesh, triangle, 1)
    third_a, third_b = corner_of(mesh, triangle, 2)
    a = first_a + weights[1] * (second_a - first_a) + weights[2] * (third_a - first_a)
    b = first_b + weights[1] * (second_b - first_b) + weights[2] * (third_b - first_b)
    return a, b


@inlined
def at_least(weights: Weights, lowest: float) -> Weights:
    """Return the weights of a point close by, of which none is much below `lowest`."""
    first, second, third = max(weights[0], lowest), max(weights[1], lowest), max(weights[2], lowest)
    per_total = 1.0 / (first + second + third)
    return first * per_total, second * per_total, third * per_total


@inlined
def side_of_exit(start: Weights, end: Weights) -> int:
    """Return the side by which a straight line leaves a triangle, given the weights of its `start` and its `end`.

    It is written without branches, which no processor could predict.
    """
    beyond_first, beyond_second, beyond_third = end[0] < INSIDE, end[1] < INSIDE, end[2] < INSIDE
    # If the end is beyond two sides, the line passes the corner between them on one hand or the other.
    first_left = start[1] * end[2] > start[2] * end[1]
    second_left = start[2] * end[0] > start[0] * end[2]
    third_left = start[0] * end[1] > start[1] * end[0]
    by_second = beyond_second & (first_left | (not beyond_third)) & (not (third_left & beyond_first))
    by_third = beyond_third & (second_left | (not beyond_first)) & (not (first_left & beyond_second))
    return by_second + 2 * by_third


@inlined
def state_at(mesh: Triangles, knot: int, triangle: int) -> int:
    """Return the bits `DRY` and `ASHORE` of a triangle. A steady flow has one knot for all."""
    return mesh.states[unsigned(min(knot, len(mesh.states) - 1)), unsigned(triangle)]


@helper
def find(mesh: Triangles, knot: int, a: float, b: float, guess: int) -> int:
    """Return the triangle that holds a point, a wet one if there is a choice; or `NOT_PLACED`.

    A `guess` that is close by spares the search of the tree. It never changes the answer.
    """
    for _ in range(_STEPS_FROM_A_GUESS if guess >= 0 else 0):
        weights = weights_of(mesh, guess, a, b)
        lowest = least(weights)
        if lowest > -ON_THE_EDGE:
            return guess
        guess = neighbour_of(mesh, guess, (weights[1] == lowest) + 2 * (weights[2] < min(weights[:2])))
        if guess < 0:
            break
    return _search_the_tree(mesh, knot, a, b)


@inlined
def _search_the_tree(mesh: Triangles, knot: int, a: float, b: float) -> int:
    leaves = len(mesh.boxes) // 2
    best, best_merit = NOT_PLACED, -math.inf
    box = 1
    while box:
        bounds = mesh.boxes[unsigned(box)]
        if (bounds[0] <= a) & (a <= bounds[1]) & (bounds[2] <= b) & (b <= bounds[3]):
            if box < leaves:
                box *= 2
                continue
            for triangle in range(LEAF * (box - leaves), min(LEAF * (box - leaves + 1), len(mesh.corners))):
                lowest = least(weights_of(mesh, triangle, a, b))
                if lowest > -ON_THE_EDGE:
                    return triangle
                is_wet = not state_at(mesh, knot, triangle) & DRY
                merit = lowest + (is_wet and lowest >= ON_THE_EDGE)
                if merit > best_merit:
                    best, best_merit = triangle, merit
        # On to the next box that has not been looked at: up past the right-hand ones, and then to the right.
        while box & 1:
            box >>= 1
        box += box > 0
    return best


@inlined
def holds_water(mesh: Triangles, knot: int, triangle: int, a: float, b: float) -> bool:
    """Return whether a point is in the water of the triangle that `find` gave for it."""
    if triangle == NOT_PLACED or state_at(mesh, knot, triangle) & DRY:
        return False
    return least(weights_of(mesh, triangle, a, b)) >= ON_THE_EDGE


@kernel
def locate(mesh: Triangles, a: Floats, b: Floats, triangles: Integers, weights: Floats) -> None:
    """Fill in the triangle that `find` gives for each point, and ``weights[point, corner]`` in it, or NaN."""
    guess = NOT_PLACED
    for point in range(len(a)):
        guess = triangles[point] = find(mesh, 0, a[point], b[point], guess)
        found = (np.nan, np.nan, np.nan)
        if guess != NOT_PLACED:
            found = weights_of(mesh, guess, a[point], b[point])
        weights[point, 0], weights[point, 1], weights[point, 2] = found
