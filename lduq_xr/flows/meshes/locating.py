"""A triangulation as the kernels take it, and the triangles in which some points lie."""

from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.geometry.meshes.triangulation import Triangulation
from lduq_xr.kernels.meshes.triangles import Triangles, locate


def as_triangles(mesh: Triangulation, states: Any) -> Triangles:
    """Return a triangulation with the ``states[knot, triangle]`` of its triangles."""
    points = mesh.points.view(float).reshape(-1, 2)
    return Triangles(points, mesh.corners, mesh.frames, mesh.boxes, states)


def located(mesh: Triangulation, a: Floats, b: Floats) -> tuple[Integers, Floats]:
    """Return the triangle of each point, and ``weights[point, corner]`` in it. Outside, one is negative or NaN."""
    triangles, weights = np.empty(len(a), np.int64), np.empty((len(a), 3))
    all_wet = np.zeros((1, len(mesh.corners)), np.uint8)
    locate(as_triangles(mesh, all_wet), a, b, triangles, weights)
    return triangles, weights
