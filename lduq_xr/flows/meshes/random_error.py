"""The term that `perturb` adds on a mesh: the rotated gradient of a stream function that is linear in each triangle."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.flows.meshes.drying import Drying, dry_triangles
from lduq_xr.flows.meshes.smoothing import local_mean, smoother_of
from lduq_xr.flows.random_error import RandomTerm
from lduq_xr.flows.taper import TAPER_WIDTH, taper_at
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.geometry.meshes.operators import applied
from lduq_xr.reading.recipes import Box, Recipe

_ALONG_A_SIDE = np.linspace(0, 1, 5)[:, None, None]
"""Where on each side of the shore its distance is taken."""


@dataclass(frozen=True, eq=False)
class Vertices:
    """The vertices of a mesh, as the one row of nodes at which a `RandomField` is drawn."""

    mesh: Mesh

    @property
    def earth(self) -> bool:
        return self.mesh.earth

    @property
    def modulo(self) -> tuple[float | None, float | None]:
        return self.mesh.modulo

    def node_coordinates(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        return self.mesh.vertex_coordinates


@dataclass(eq=False, kw_only=True)
class MeshedError(RandomTerm):
    """Its `noise` is drawn at the `Vertices` of the mesh."""

    mesh: Mesh
    drying: Drying | None

    def read(self, box: Box) -> Floats:
        mesh = self.mesh
        amplitudes = [
            self.cache.get((self.noise, time), partial(self._amplitude, time)) for time in box.times.tolist()
        ]
        # The two members of an antithetic pair have one key, and so one field to draw.
        keys, which = np.unique(self.keys[box.members], return_inverse=True)
        vertices = box._replace(columns=range(len(mesh.triangulation.points)))
        streams = self.noise.read(vertices, keys, np.array(amplitudes), self.cache)

        sites = slice(box.columns.start, box.columns.stop)
        velocities = np.array([self._rotated_gradient(stream[0])[sites] for stream in streams])
        velocities = velocities.reshape(len(keys), *box.shape[1:])[which]
        return np.array([velocities.real, velocities.imag])

    def _rotated_gradient(self, stream: Floats) -> Any:
        """Return east + i north at the sites."""
        mesh = self.mesh
        velocity = applied(mesh.mean_over_faces, 1j * (mesh.gradient @ stream))
        if not mesh.is_on_faces:
            velocity = mesh.at_nodes(mesh.reconstruction.at_vertices(velocity))
        return velocity * mesh.turn_to_chart.conj()

    def _amplitude(self, time: int) -> Floats:
        """Return the spread of the stream function at the vertices, which is zero on the shore."""
        mesh = self.mesh
        whole = Box(np.array([0]), np.array([time]), range(1), range(mesh.shape[1]))
        u, v = self.currents.read(whole)[:, 0, 0, 0]
        dry_faces = self.drying.dry_faces(self.times[[time]])[0] if self.drying else None
        dry = dry_triangles(mesh, np.isnan(u + v), dry_faces)
        # Most times have the same land.
        per_spread = self.cache.get(
            (self.noise, np.packbits(dry).tobytes()), partial(self._per_unit_spread, dry)
        )

        spread: Any = self.spread
        if isinstance(self.spread, Recipe):
            spread = self._smoothed(self.stated_spread(self.spread.read(whole))[0, 0])
        if self.relative:
            spread = np.sqrt(spread**2 + self.relative**2 * self._smoothed(u**2 + v**2))
        return per_spread * spread

    def _per_unit_spread(self, dry: Flags) -> Floats:
        """Return the amplitude that gives each component of the velocity a variance of 1."""
        mesh, length = self.mesh, self.noise.length
        offshore = _distance_to(*mesh.triangulation.shore(dry), mesh, TAPER_WIDTH * length)
        is_wet = mesh.areas_around_vertices @ ~dry > 0
        taper = np.where(is_wet, taper_at(offshore / length), 0)
        return taper / np.sqrt(_ring_gradient_variance(mesh.spacing.clip(1e-3 * length), length))

    def _smoothed(self, values: Floats) -> Floats:
        """Return values at the sites as their mean over the water within about L/2 of each vertex."""
        smoother = self.cache.get(
            (self.noise, "smoother"), partial(smoother_of, self.mesh, self.noise.length / 2)
        )
        return local_mean(smoother, self.mesh.at_vertices(values.astype(complex)).real.clip(0))


def _distance_to(starts: Integers, ends: Integers, mesh: Mesh, farthest: float) -> Floats:
    """Return the distance from each vertex to the nearest of some sides, or infinity beyond the `farthest`."""
    vertices = mesh.vertices_in_space
    along_the_sides = (1 - _ALONG_A_SIDE) * vertices[starts] + _ALONG_A_SIDE * vertices[ends]
    return KDTree(along_the_sides.reshape(-1, 3)).query(vertices, distance_upper_bound=farthest)[0]


def _ring_gradient_variance(spacing: Floats, length: float) -> Floats:
    """Return the variance of one component of a unit field's mean gradient over six equilateral triangles."""

    def decorrelation(distance: Floats) -> Floats:
        return -np.expm1(-((distance / length) ** 2) / 2)

    # The outer corners are 1, √3 and 2 spacings apart. On a fine mesh this tends to 1 / length².
    differences = decorrelation(2 * spacing) + decorrelation(np.sqrt(3) * spacing) - decorrelation(spacing)
    return differences / (3 * spacing**2)
