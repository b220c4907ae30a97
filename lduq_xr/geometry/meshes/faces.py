"""A mesh's faces, as rows of node numbers in which `NO_NODE` fills the places that a smaller face leaves over."""

from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers

NO_NODE = -1
_ON_A_SIDE = 1e-2
"""A corner this close to an ear, as a share of the ear's size, counts as inside it."""


def following_corners(faces: Integers) -> Integers:
    """Return for each corner the node at the other end of its side. A place that is left over has the first."""
    following = np.roll(faces, -1, axis=1)
    return np.where(following == NO_NODE, faces[:, :1], following)


def closed_up(faces: Integers) -> Integers:
    """Return the faces with every place that is left over at the end of its row."""
    is_hole = (faces[:, :-1] == NO_NODE) & (faces[:, 1:] != NO_NODE)
    if not is_hole.any():
        return faces
    has_hole = is_hole.any(axis=1)
    faces = faces.copy()
    order = np.argsort(faces[has_hole] == NO_NODE, axis=1, kind="stable")
    faces[has_hole] = np.take_along_axis(faces[has_hole], order, axis=1)
    return faces


def without_repeats(faces: Integers) -> Integers:
    """Return the faces with no node twice in a row. Some producers fill a row by repeating a node."""
    return closed_up(np.where(faces == following_corners(faces), NO_NODE, faces))


def at_corners(values: Any, faces: Integers) -> Any:
    """Return the nodes' values as (face, corner). A place that is left over repeats the first corner."""
    return values[np.where(faces == NO_NODE, faces[:, :1], faces)]


def mean_of_corners(values: Any, faces: Integers) -> Any:
    """Return the mean over each face of values at the nodes, which may have further dimensions."""
    is_corner = (faces != NO_NODE).reshape(*faces.shape, *[1] * (values.ndim - 1))
    return np.where(is_corner, values[faces], 0).sum(axis=1) / is_corner.sum(axis=1).clip(1)


def cross(one: Any, other: Any) -> Floats:
    """Return the cross product of two complex numbers: positive if the second points to the left of the first."""
    return one.real * other.imag - one.imag * other.real


def areas(corners: Any) -> Floats:
    """Return the areas of polygons ``corners[polygon, corner]``. They are positive if they run anticlockwise."""
    # Here and below the loop is over the few corners, as NumPy is slow to reduce along a short axis.
    first, *others = corners.T
    spokes = [corner - first for corner in others]
    return reduce(np.add, (cross(one, other) for one, other in pairwise(spokes))) / 2


def fullness(corners: Any) -> Floats:
    """Return the `areas` over the square of the longest side: 0.43 for an equilateral triangle, 0 for a flat one."""
    sides = (end - start for start, end in pairwise([*corners.T, corners[:, 0]]))
    longest_squared = reduce(np.maximum, (side.real**2 + side.imag**2 for side in sides))
    return areas(corners) / longest_squared.clip(np.finfo(float).tiny)


def corner_counts(faces: Integers) -> Integers:
    """Return how many corners each face has."""
    return reduce(np.add, (nodes != NO_NODE for nodes in faces.T), np.zeros(len(faces), int))


def into_triangles(faces: Integers, points: Any) -> tuple[Integers, Integers]:
    """Return anticlockwise triangles, and the face of each.

    They do not depend on the corner at which a face starts, nor on the way that it runs.
    """
    counts = corner_counts(faces)
    triangles, owners = [], []
    for count in np.flatnonzero(np.bincount(counts)).tolist():
        numbers = np.flatnonzero(counts == count)
        polygons = faces[numbers, :count]
        is_clockwise = areas(points[polygons]) < 0
        polygons[is_clockwise] = polygons[is_clockwise, ::-1]
        while polygons.shape[1] > 3:
            ears, polygons = _without_an_ear(from_lowest_corner(polygons), points)
            triangles.append(ears)
            owners.append(numbers)
        triangles.append(polygons)
        owners.append(numbers)
    return from_lowest_corner(np.concatenate(triangles)), np.concatenate(owners)


def from_lowest_corner(polygons: Integers) -> Integers:
    """Return polygons of one size, each starting at the corner with the lowest number."""
    return _starting_at(polygons, polygons.argmin(axis=1))


def _starting_at(polygons: Integers, corner: Integers) -> Integers:
    count = polygons.shape[1]
    return np.take_along_axis(polygons, (corner[:, None] + np.arange(count)) % count, axis=1)


def _without_an_ear(polygons: Integers, points: Any) -> tuple[Integers, Integers]:
    """Cut from each polygon the fullest triangle of three corners in a row that holds no other corner."""
    count = polygons.shape[1]
    corners = points[polygons]
    merit = np.empty(polygons.shape)
    for start in range(count):
        rolled = np.roll(corners, -start, axis=1)
        ear, others = rolled[:, :3], rolled[:, 3:]
        sides = np.roll(ear, -1, axis=1) - ear
        to_the_left = cross(sides[:, :, None], others[:, None] - ear[:, :, None])
        is_inside = np.all(to_the_left >= -_ON_A_SIDE * areas(ear)[:, None, None], axis=1)
        holds_another = np.any(is_inside, axis=1)
        merit[:, start] = fullness(ear) - holds_another
    rolled = _starting_at(polygons, merit.argmax(axis=1))
    return rolled[:, :3], np.delete(rolled, 1, axis=1)
