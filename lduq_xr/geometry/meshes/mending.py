"""Faces without an area, and triangles that overlap. Leaving them out must open no crack in the water."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.meshes.faces import (
    NO_NODE,
    areas,
    at_corners,
    following_corners,
    from_lowest_corner,
    fullness,
)
from lduq_xr.geometry.meshes.sides import COAST, ENDS, STARTS, neighbours_of, side_keys
from lduq_xr.geometry.sphere import nearest_turn

FLAT = 1e-8
"""The `fullness` up to which a face has no area."""
_BENT_BY_THE_CHART = 0.02
"""Nodes in a line of longitude and latitude are not quite in a line on the chart."""
_SAME_PLACE = 1e-5
"""In degrees."""
_MOST_OVERLAP = 0.05
"""Of the area. Rounding may fold a few slivers over, but more than this is a mesh that has been misread."""


class Triangles(NamedTuple):
    """Anticlockwise triangles, and the face that each is a part of."""

    corners: Integers
    faces: Integers

    def take(self, which: Any) -> "Triangles":
        return Triangles(self.corners[which], self.faces[which])

    def in_order(self) -> "Triangles":
        """Return them in the order of their vertices, and so with neighbours close together."""
        order = np.argsort(side_keys(self.corners[:, 0], self.corners[:, 1]))
        return Triangles(self.corners.take(order, axis=0), self.faces[order])


def welded_nodes(x: Floats, y: Floats, faces: Integers, *, earth: bool) -> Integers:
    """Return for each node the one that stands for it: itself, unless it is another's copy.

    Copies are the ends of a side without length, or a whole turn of longitude apart. Other nodes that share a
    place stay apart, as that is how some models make a thin dam.
    """
    places = x + 1j * y
    if earth:
        places = np.where(np.abs(y) == 90, 1j * y, places)
    following = following_corners(faces)
    has_no_length = (faces != NO_NODE) & (faces != following) & (places[faces] == places[following])
    one, other = faces[has_no_length], following[has_no_length]
    if earth:
        west, east = _across_the_seam(x, y)
        one, other = np.append(one, west), np.append(other, east)
    if not one.size:
        return np.arange(len(x))
    links = coo_array((np.ones(len(one)), (one.astype(np.int32), other.astype(np.int32))), (len(x), len(x)))
    _, groups = connected_components(links, directed=False)
    _, first_of_group = np.unique(groups, return_index=True)
    return first_of_group[groups]


def _across_the_seam(x: Floats, y: Floats) -> tuple[Integers, Integers]:
    """Return the nodes on a mesh's western edge that it has again on its eastern edge, and those copies."""
    west = np.flatnonzero(x < np.nanmax(x) - 360 + _SAME_PLACE)
    east = np.flatnonzero(x > np.nanmin(x) + 360 - _SAME_PLACE)
    if not east.size:
        return east, east
    apart, nearest = KDTree(np.column_stack([x[west], y[west]])).query(
        np.column_stack([x[east] - 360, y[east]])
    )
    is_copy = apart < _SAME_PLACE
    return west[nearest[is_copy]], east[is_copy]


def have_no_area(faces: Integers, points: Any, x: Floats, y: Floats, *, earth: bool) -> Flags:
    """Return which faces are flat: on the chart, or in the file's own longitudes and latitudes."""
    on_chart = np.abs(fullness(at_corners(points, faces)))
    is_flat = on_chart <= FLAT
    if earth:
        thin = np.flatnonzero(on_chart < _BENT_BY_THE_CHART)
        corner_x, corner_y = at_corners(x, faces[thin]), at_corners(y, faces[thin])
        in_degrees = nearest_turn(corner_x, corner_x[:, :1], 360) + 1j * corner_y
        is_flat[thin] |= np.abs(fullness(in_degrees)) <= FLAT
    return is_flat | (faces[:, 2] == NO_NODE)


def without_overlaps(triangles: Triangles, pairs: Integers, points: Any) -> tuple[Triangles, Triangles]:
    """Return the triangles to keep, and those to leave out: of each pair that overlaps, the smaller."""
    sizes = areas(points[triangles.corners])
    if sizes[np.unique(pairs)].sum() > _MOST_OVERLAP * sizes.sum():
        raise InputError(
            f"The mesh's faces lie on top of each other, as do faces {triangles.faces[pairs[0]].tolist()} (counted "
            "from 0). Check that the nodes and the faces are of one mesh, and the start_index of its table of faces. "
            "A flat mesh that is periodic cannot be used."
        )
    left_out = np.zeros(len(sizes), bool)
    left_out[np.where(sizes[pairs[:, 0]] < sizes[pairs[:, 1]], pairs[:, 0], pairs[:, 1])] = True
    return triangles.take(~left_out), triangles.take(left_out)


def without_cracks(triangles: Triangles, slivers: Integers, points: Any) -> Triangles:
    """Close the crack that each flat triangle leaves: split the neighbour on its long side at its middle corner."""
    neighbours, _ = neighbours_of(triangles.corners)
    starts, ends = triangles.corners[:, STARTS], triangles.corners[:, ENDS]
    on_the_edge = {
        (int(starts[triangle, side]), int(ends[triangle, side])): int(triangle)
        for triangle, side in np.argwhere(neighbours == COAST)
    }
    corners = triangles.corners.copy()
    added, owners = [], []
    for sliver in slivers:
        lengths = np.abs(points[sliver[STARTS]] - points[sliver[ENDS]])
        middle, *long_side = np.roll(sliver, -lengths.argmax()).tolist()
        start, end = long_side if tuple(long_side) in on_the_edge else long_side[::-1]
        has_water_beyond = (middle, start) in on_the_edge or (end, middle) in on_the_edge
        if (start, end) not in on_the_edge or not has_water_beyond:
            continue
        split = on_the_edge.pop((start, end))
        apexes = set(corners[split].tolist()) - {start, end}
        if len(apexes) == 1:  # Otherwise it has been split already, for a sliver on another of its sides.
            corners[split] = start, middle, *apexes
            added.append((middle, end, *apexes))
            owners.append(triangles.faces[split])
    corners = np.concatenate([corners, np.array(added, corners.dtype).reshape(-1, 3)])
    return Triangles(from_lowest_corner(corners), np.append(triangles.faces, np.array(owners, int)))
