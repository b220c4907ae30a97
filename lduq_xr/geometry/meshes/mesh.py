"""The domain of a flow on an unstructured mesh."""

import hashlib
import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from cachetools import LRUCache, cached

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.grid import Discretised
from lduq_xr.geometry.meshes import operators
from lduq_xr.geometry.meshes.chart import Chart
from lduq_xr.geometry.meshes.covering import covering_seeds
from lduq_xr.geometry.meshes.faces import NO_NODE, mean_of_corners, without_repeats
from lduq_xr.geometry.meshes.shoreline import SHORELINE, shoreline_coordinate
from lduq_xr.geometry.meshes.triangulation import Topology, Triangulation
from lduq_xr.geometry.points import in_space
from lduq_xr.geometry.sphere import degrees_of, nearest_turn, unit_vectors


@dataclass(frozen=True, eq=False)
class Mesh(Discretised):
    """Its *sites*, at which the velocity is given, are its nodes or the centres of its faces. They form one row.

    Positions are those of its chart. Make one with `mesh_from`.
    """

    topology: Topology
    centres: tuple[Floats, Floats] | None
    """The x and y of the faces, if those are the sites."""
    continuous = False

    def __reduce__(self) -> tuple[Any, ...]:
        # What is derived is many times as large, and each worker derives it only once.
        return mesh_from, (self.topology, self.centres)

    @cached_property
    def triangulation(self) -> Triangulation:
        return Triangulation.of(self.topology)

    @property
    def chart(self) -> Chart:
        return self.triangulation.chart

    # As a domain

    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        points = self.chart.points(x, y)
        return points.real.copy(), points.imag.copy()

    def coordinates(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return self.chart.plane.coordinates(*self.chart.on_plane(a, b))

    def east_north(self, a: Floats, b: Floats, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        return self.chart.plane.east_north(*self.chart.on_plane(a, b), along, across)

    @cached_property
    def result_coordinates(self) -> dict[str, xr.Variable]:
        starts, ends = self.triangulation.shore()
        return (
            {SHORELINE: shoreline_coordinate(*self.vertex_coordinates, starts, ends)} if len(starts) else {}
        )

    @property
    def modulo(self) -> tuple[float | None, float | None]:
        return (360.0 if self.earth else None), None

    @property
    def wraps(self) -> tuple[float | None, float | None]:
        return None, None

    # Its sites

    @property
    def is_on_faces(self) -> bool:
        return self.centres is not None

    @property
    def sites(self) -> tuple[Floats, Floats]:
        """Their x and y."""
        return self.centres or (self.topology.x, self.topology.y)

    @property
    def shape(self) -> tuple[int, int]:
        return 1, len(self.sites[0])

    def node_coordinates(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        x, y = self.sites
        return x[None, columns.start : columns.stop], y[None, columns.start : columns.stop]

    @cached_property
    def typical_cell(self) -> tuple[float, float]:
        size = float(np.median(self.triangulation.sizes))
        return size, size

    @cached_property
    def span(self) -> float:
        return float(np.ptp(self.vertices_in_space, axis=0).max())

    def own_seeds(self) -> tuple[Any, Any]:
        return covering_seeds(self.triangulation, *self.vertex_coordinates)

    # From the sites to the triangles

    @property
    def vertex_coordinates(self) -> tuple[Floats, Floats]:
        nodes = self.triangulation.nodes
        return self.topology.x[nodes], self.topology.y[nodes]

    @cached_property
    def vertices_in_space(self) -> Floats:
        return in_space(*self.vertex_coordinates, earth=self.earth)

    @cached_property
    def turn_to_chart(self) -> Any:
        """The factor at each site that turns east + i north to the chart's axes."""
        return self.chart.turn_from_east(*self.sites)

    @cached_property
    def reconstruction(self) -> operators.Reconstruction:
        centres = self.centres or centres_of(self.topology)
        return operators.Reconstruction.of(self.triangulation, self.chart.points(*centres))

    def at_vertices(self, values: Any) -> Any:
        """Return complex values at the vertices, given those at the sites."""
        if self.is_on_faces:
            return self.reconstruction.at_vertices(values)
        return values[self.triangulation.nodes]

    def at_nodes(self, at_vertices: Any) -> Any:
        """Return values in the order of the file's nodes. One that no face has gets zero."""
        return np.append(at_vertices, 0)[self.triangulation.vertices]

    @cached_property
    def spacing(self) -> Floats:
        """The mean size of the triangles around each vertex."""
        around = self.areas_around_vertices
        return (around @ self.triangulation.sizes) / around.sum(axis=1).clip(np.finfo(float).tiny)

    @cached_property
    def mean_over_faces(self) -> Any:
        return operators.mean_over_faces(self.triangulation, len(self.topology.faces))

    @cached_property
    def gradient(self) -> Any:
        return operators.gradient(self.triangulation)

    @cached_property
    def areas_around_vertices(self) -> Any:
        return operators.areas_around_vertices(self.triangulation)


def centres_of(mesh: Topology) -> tuple[Floats, Floats]:
    """Return the x and y of the mean of each face's nodes."""
    faces = without_repeats(mesh.faces)
    faces[:, 0] = np.where(
        faces[:, 0] == NO_NODE, mesh.faces[:, 0], faces[:, 0]
    )  # One node, three times over.
    if not mesh.earth:
        return mean_of_corners(mesh.x, faces), mean_of_corners(mesh.y, faces)
    longitude, latitude = degrees_of(mean_of_corners(unit_vectors(mesh.x, mesh.y), faces))
    return nearest_turn(longitude, mesh.x[faces[:, 0]], 360), latitude


def _digest(topology: Topology, centres: tuple[Floats, Floats] | None) -> bytes:
    digest = hashlib.sha1(usedforsecurity=False)
    for part in (*topology, *(centres or ())):
        array = np.ascontiguousarray(0 if part is None else part)
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(array.data)
    return digest.digest()


@cached(LRUCache(maxsize=2), key=_digest, lock=threading.Lock())  # type: ignore[untyped-decorator]
def mesh_from(topology: Topology, centres: tuple[Floats, Floats] | None) -> Mesh:
    """Return the mesh of some nodes and faces.

    Every call of the package parses its Dataset anew, and a million faces take a second to triangulate. So the last
    two meshes are remembered, by their content.
    """
    # They are copied, so that nothing changes under the mesh if the user edits the Dataset in place.
    kinds = None if topology.side_kinds is None else topology.side_kinds.copy()
    own = topology._replace(
        x=topology.x.copy(), y=topology.y.copy(), faces=topology.faces.copy(), side_kinds=kinds
    )
    return Mesh(topology.earth, topology.dimensional, own, centres and (centres[0].copy(), centres[1].copy()))
