"""Which triangles of a meshed flow are dry, and when."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.geometry.axis import brackets
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.reading.recipes import Box, Recipe


@dataclass(frozen=True, eq=False)
class Drying:
    """The variable ``wet`` of a flow whose velocity is on nodes. A face can be dry between nodes that are all wet."""

    wet: Recipe
    times: Floats
    face_count: int

    def steps_at(self, times: Floats) -> Integers:
        """Return which of its own time steps holds at each of some times: the nearest."""
        before, after, share = brackets(self.times, times)
        return np.where(share > 0.5, after, before)

    def dry_faces(self, times: Floats) -> Flags:
        """Return (time, face)."""
        steps, which = np.unique(self.steps_at(times), return_inverse=True)
        wet = self.wet.read(Box(np.array([0]), steps, range(1), range(self.face_count)))
        return (wet[0, 0, :, 0] == 0)[which]


def dry_triangles(mesh: Mesh, missing_sites: Flags, dry_faces: Any) -> Flags:
    """Return the triangles of the faces that are flagged dry, if there are flags, or that lack a velocity."""
    triangles = mesh.triangulation
    dry = np.zeros(len(triangles.faces), bool) if dry_faces is None else dry_faces[triangles.faces]
    if not missing_sites.any():
        return dry
    if mesh.is_on_faces:
        return dry | missing_sites[triangles.faces]
    first, second, third = missing_sites[triangles.nodes][triangles.corners.T]
    lacks_a_corner = np.zeros(len(mesh.topology.faces), bool)
    lacks_a_corner[triangles.faces[first | second | third]] = True
    return dry | lacks_a_corner[triangles.faces]
