"""The triangles in which particles move, made from the faces of a mesh."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats, Integers, aligned
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.meshes import mending
from lduq_xr.geometry.meshes.chart import Chart
from lduq_xr.geometry.meshes.faces import (
    NO_NODE,
    areas,
    at_corners,
    corner_counts,
    cross,
    following_corners,
    into_triangles,
    without_repeats,
)
from lduq_xr.geometry.meshes.mending import Triangles
from lduq_xr.geometry.meshes.ordering import hilbert_order, tree_of_boxes
from lduq_xr.geometry.meshes.sides import COAST, ENDS, OPEN, STARTS, TORN, ends_of, neighbours_of, side_keys

PLAIN_SIDE, OPEN_SIDE, CLOSED_SIDE = range(3)
"""What a file says of a side of a face: nothing; that it is an open boundary; or that it is a thin wall."""

FRAME = np.dtype([("affine", complex, (3,)), ("neighbours", np.int32, (3,))], align=True)
"""All that a particle needs to pass through a triangle, in one line of the cache: its first corner, the gradients of
the weights of the other two, and its neighbours."""

_FARTHEST_POSITION = 2**22
"""Single precision must hold the whole part of any position."""


class Topology(NamedTuple):
    """A mesh as its file has it."""

    x: Floats
    y: Floats
    faces: Integers
    """(face, corner): nodes, counted from 0, and then `NO_NODE`."""
    side_kinds: Any
    """(face, corner): of the side from each corner to the next; or None, if the file marks none."""
    earth: bool
    dimensional: bool


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Anticlockwise triangles that know their neighbours. Nothing in it depends on how the file numbers them."""

    chart: Chart
    points: Any
    """Of the vertices, on the chart."""
    nodes: Integers
    """The mesh's node for each vertex."""
    vertices: Integers
    """The vertex for each of the mesh's nodes, or `NO_NODE` for one that no face has."""
    corners: Any
    """(triangle, corner): vertices, as unsigned 32-bit numbers."""
    neighbours: Any
    """(triangle, side): the triangle beyond it, or `COAST`, `OPEN` or `TORN`."""
    faces: Integers
    """The mesh's face for each triangle."""
    flat_faces: Integers
    """Those that were left out, for having no area or for lying on another."""

    @classmethod
    def of(cls, mesh: Topology) -> Self:
        chart, points, nodes, vertex_of_node = _vertices(mesh)
        x, y = mesh.x[nodes], mesh.y[nodes]
        numbered = np.append(vertex_of_node, NO_NODE)[mesh.faces]
        # From here on the faces are in the order of their vertices, so that the work stays in the cache.
        order = np.argsort(numbered[:, 0])
        faces = without_repeats(numbered.take(order, axis=0))

        is_torn = chart.tears(at_corners(x, faces), at_corners(y, faces)) if chart.is_global else False
        is_flat = mending.have_no_area(faces, points, x, y, earth=mesh.earth) & ~np.asarray(is_torn)
        usable = np.flatnonzero(~(is_flat | is_torn))
        if not usable.size:
            raise InputError("None of the mesh's faces has an area. Check the coordinates of its nodes.")
        corners, owners = into_triangles(faces[usable], points)
        slivers = faces[is_flat & (corner_counts(faces) == 3), :3]
        triangles, neighbours, folded = _joined(Triangles(corners, order[usable[owners]]), slivers, points)

        if mesh.side_kinds is not None:
            closed = _sides_among(triangles.corners, numbered, mesh.side_kinds == CLOSED_SIDE)
            is_open = _sides_among(triangles.corners, numbered, mesh.side_kinds == OPEN_SIDE)
            neighbours[is_open & (neighbours == COAST)] = OPEN
            neighbours[closed] = COAST
        if np.any(is_torn):
            neighbours[_sides_among(triangles.corners, faces, np.asarray(is_torn)[:, None])] = TORN

        unit = _unit(points, triangles.corners)
        chart = replace(chart, unit=unit)
        # Seeds on the nodes must get the very same points, to the last digit.
        points = chart.points(x, y)
        left_out = np.union1d(order[is_flat], folded)
        corners = triangles.corners.astype(np.uint32)
        return cls(chart, points, nodes, vertex_of_node, corners, neighbours, triangles.faces, left_out)

    @cached_property
    def boxes(self) -> Floats:
        """The `tree_of_boxes` around the triangles."""
        return tree_of_boxes(self.points[self.corners])

    @cached_property
    def frames(self) -> Any:
        """The `FRAME` of each triangle."""
        first, second, third = self.points[self.corners.T]
        to_second, to_third = second - first, third - first
        double_areas = cross(to_second, to_third)
        frames = aligned((len(first),), FRAME)
        frames["affine"][:, 0] = first
        frames["affine"][:, 1] = -1j * to_third / double_areas
        frames["affine"][:, 2] = 1j * to_second / double_areas
        frames["neighbours"] = self.neighbours
        return frames

    @cached_property
    def scale(self) -> Floats:
        """The positions that a true metre covers at each vertex."""
        return self.chart.scale(self.points)

    @cached_property
    def scale_of_triangles(self) -> Floats:
        """The `scale` at their middles."""
        first, second, third = self.points[self.corners.T]
        return self.chart.scale((first + second + third) / 3)

    @cached_property
    def areas(self) -> Floats:
        """The true area of each triangle."""
        return areas(self.points[self.corners]) / self.scale_of_triangles**2

    @cached_property
    def sizes(self) -> Floats:
        """The side of an equilateral triangle with the true area of each."""
        return np.sqrt(4 / np.sqrt(3) * self.areas)

    @cached_property
    def on_the_edge(self) -> Flags:
        """Which vertices are at the end of a side that has no neighbour."""
        on_the_edge = np.zeros(len(self.points), bool)
        on_the_edge[np.concatenate(ends_of(self.corners, self.neighbours < 0))] = True
        return on_the_edge

    def shore(self, dry: Flags | None = None) -> tuple[Integers, Integers]:
        """Return the vertices at the two ends of each side between water and land, given the `dry` triangles."""
        is_shore = self.neighbours == COAST
        if dry is not None:
            is_shore = (is_shore | ((self.neighbours >= 0) & dry[self.neighbours.clip(0)])) & ~dry[:, None]
        return ends_of(self.corners, is_shore)


def _vertices(mesh: Topology) -> tuple[Chart, Any, Integers, Any]:
    """Return the chart, and the point and the node of each vertex; and then the vertex of each node."""
    stand_ins = mending.welded_nodes(mesh.x, mesh.y, mesh.faces, earth=mesh.earth)
    is_used = np.zeros(len(mesh.x), bool)
    is_used[stand_ins[mesh.faces[mesh.faces != NO_NODE]]] = True
    nodes = np.flatnonzero(is_used)
    chart = Chart.around(mesh.x[nodes], mesh.y[nodes], earth=mesh.earth, dimensional=mesh.dimensional)
    # A node on the very antipode is infinitely far away. Its faces are torn, so any finite place will do.
    points = np.nan_to_num(chart.points(mesh.x[nodes], mesh.y[nodes]), posinf=0, neginf=0)
    order = hilbert_order(points)
    vertex_of_node = np.full(len(mesh.x), NO_NODE, np.int32)
    vertex_of_node[nodes[order]] = np.arange(len(nodes))
    return chart, points[order], nodes[order], vertex_of_node[stand_ins]


def _joined(triangles: Triangles, slivers: Integers, points: Any) -> tuple[Triangles, Integers, Integers]:
    """Return the triangles in order, their neighbours, and the faces that lay on top of others."""
    triangles = triangles.in_order()
    neighbours, overlapping = neighbours_of(triangles.corners)
    folded = np.empty(0, int)
    if overlapping.size:
        triangles, left_out = mending.without_overlaps(triangles, overlapping, points)
        slivers, folded = np.concatenate([slivers, left_out.corners]), left_out.faces
    if slivers.size:
        triangles = mending.without_cracks(triangles, slivers, points)
        triangles = triangles.in_order()
        neighbours, _ = neighbours_of(triangles.corners)
    return triangles, neighbours, folded


def _sides_among(triangles: Integers, faces: Integers, marked: Flags) -> Flags:
    """Return which sides of the triangles are among the sides ``marked[face, corner]`` of the faces."""
    marked = marked & (faces != NO_NODE)
    starts, ends = faces[marked], following_corners(faces)[marked]
    # Few triangles touch a marked side, and only those need be searched.
    is_an_end = np.zeros(max(triangles.max(), faces.max()) + 1, bool)
    is_an_end[starts] = is_an_end[ends] = True
    near = np.flatnonzero(is_an_end[triangles].any(axis=1))
    among = np.zeros(triangles.shape, bool)
    among[near] = np.isin(
        side_keys(triangles[near][:, STARTS], triangles[near][:, ENDS]), side_keys(starts, ends)
    )
    return among


def _unit(points: Any, triangles: Integers) -> float:
    """Return the length of one position: a short side, so that single precision resolves the small triangles."""
    first_sides = np.abs(points[triangles[:, 1]] - points[triangles[:, 0]])
    return float(
        max(np.percentile(first_sides, 10), np.abs(points[triangles[:, 0]]).max() / _FARTHEST_POSITION)
    )
