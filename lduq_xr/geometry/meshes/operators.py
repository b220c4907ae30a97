"""Sparse matrices that take values from one part of a triangulation to another."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.geometry.meshes.faces import areas
from lduq_xr.geometry.meshes.sides import ENDS, STARTS
from lduq_xr.geometry.meshes.triangulation import Triangulation

_IN_A_LINE = 1e-10
_MOST_LEVERAGE = 50.0
"""The squared distance of a vertex from its faces' centres, in units of their own spread. Farther off, a plane
through them would mostly extrapolate their noise."""


def applied(matrix: Any, vectors: Any) -> Any:
    """Return a real matrix times complex numbers. SciPy would copy the matrix to a complex one for that."""
    pairs = np.ascontiguousarray(vectors).view(float).reshape(-1, 2)
    return (matrix @ pairs).view(complex).ravel()


def _matrix(values: Any, rows: Integers, columns: Integers, shape: tuple[int, int]) -> Any:
    return csr_array(
        (values.ravel(), (rows.ravel().astype(np.int32), columns.ravel().astype(np.int32))), shape
    )


def _of_corners(mesh: Triangulation, values: Any) -> Any:
    """Return the matrix (triangle, vertex) that has ``values[triangle, corner]``."""
    starts = np.arange(0, mesh.corners.size + 1, 3, dtype=np.int32)
    columns = mesh.corners.ravel().astype(np.int32)
    return csr_array((values.ravel(), columns, starts), (len(mesh.corners), len(mesh.points)))


def gradient(mesh: Triangulation) -> Any:
    """Return the matrix from values at the vertices to ∂/∂a + i ∂/∂b in each triangle, per true metre."""
    corners = mesh.points[mesh.corners]
    opposite_sides = corners[:, ENDS] - corners[:, STARTS]
    return _of_corners(mesh, 1j * opposite_sides * (mesh.scale_of_triangles / (2 * areas(corners)))[:, None])


def areas_around_vertices(mesh: Triangulation) -> Any:
    """Return the matrix (vertex, triangle) that has the area of each triangle which touches a vertex."""
    return _of_corners(mesh, mesh.areas.repeat(3)).T.tocsr()


def mean_over_faces(mesh: Triangulation, face_count: int) -> Any:
    """Return the matrix from values in the triangles to their means over each face."""
    face_areas = np.bincount(mesh.faces, mesh.areas, face_count)
    shares = mesh.areas / face_areas[mesh.faces]
    return _matrix(shares, mesh.faces, np.arange(len(shares)), (face_count, len(shares)))


class Reconstruction(NamedTuple):
    """From values at the centres of the faces to the vertices, exactly for a linear field."""

    fit: Any
    """(vertex, face): the value of the plane that fits the faces around a vertex, by least squares."""
    touching: Any
    """(vertex, face): 1 for each face that has the vertex for a corner."""

    @classmethod
    def of(cls, mesh: Triangulation, centres: Any) -> Self:
        faces = np.repeat(mesh.faces, 3)
        touching = _matrix(np.ones(len(faces)), mesh.corners, faces, (len(mesh.points), len(centres)))
        touching.data[:] = 1
        # On the mesh's edge the faces are few and all on one side, so their own neighbours are taken too.
        needs_more = mesh.on_the_edge | (np.diff(touching.indptr) < 3)
        stencil = (
            touching + (diags_array(needs_more.astype(float)) @ touching) @ touching.T @ touching
        ).tocsr()
        stencil.eliminate_zeros()
        vertex = np.repeat(np.arange(len(mesh.points)), np.diff(stencil.indptr))
        stencil.data = _plane_weights(
            centres[stencil.indices] - mesh.points[vertex], vertex, len(mesh.points)
        )
        return cls(stencil, touching)

    def at_vertices(self, vectors: Any) -> Any:
        """Return complex values at the vertices. Beside faces that are NaN, it is the mean of the others."""
        values = applied(self.fit, vectors)
        spoilt = np.isnan(values)
        if spoilt.any():
            known = ~np.isnan(vectors)
            sums = applied(self.touching, np.where(known, vectors, 0))[spoilt]
            counts = (self.touching @ known.astype(float))[spoilt]
            values[spoilt] = np.where(counts > 0, sums / counts.clip(1), np.nan)
        return values


def _plane_weights(offsets: Any, vertex: Integers, vertex_count: int) -> Floats:
    """Return the weight of each value in the plane that is fitted at its `vertex`, from which it is `offsets` away."""

    def totals(values: Floats) -> Any:
        return np.bincount(vertex, values, vertex_count)

    # Nearer faces count for more.
    distances = np.abs(offsets)
    weights = 1 / (distances + 0.1 * (totals(distances) / totals(np.ones(len(vertex))).clip(1))[vertex])
    weights /= totals(weights)[vertex]
    mean_a, mean_b = totals(weights * offsets.real), totals(weights * offsets.imag)
    from_mean_a, from_mean_b = offsets.real - mean_a[vertex], offsets.imag - mean_b[vertex]
    aa = totals(weights * from_mean_a**2)
    ab = totals(weights * from_mean_a * from_mean_b)
    bb = totals(weights * from_mean_b**2)

    # Solve covariance × pull = mean. Where the centres are in a line, as in a ditch, there is no slope across it.
    determinant, trace = aa * bb - ab**2, aa + bb
    pull = np.array([bb * mean_a - ab * mean_b, aa * mean_b - ab * mean_a])
    leverage_times_determinant = pull[0] * mean_a + pull[1] * mean_b
    is_plane = (determinant > _IN_A_LINE * trace**2) & (
        leverage_times_determinant < _MOST_LEVERAGE * determinant
    )
    along_the_line = np.array([aa * mean_a + ab * mean_b, ab * mean_a + bb * mean_b])
    divisor = np.where(
        is_plane, determinant, np.where(trace > 1e-12 * totals(distances) ** 2, trace**2, np.inf)
    )
    pull = np.where(is_plane, pull, along_the_line) / divisor
    return weights * (1 - pull[0, vertex] * from_mean_a - pull[1, vertex] * from_mean_b)
