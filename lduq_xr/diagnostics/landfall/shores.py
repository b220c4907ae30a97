"""The stretches of shore on which particles are counted, as whole numbers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.meshes.locating import located
from lduq_xr.geometry.cells import Cells
from lduq_xr.geometry.grid import Domain
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.geometry.meshes.sides import COAST

_ON_THE_COAST = 1e-3
"""In a triangle's heights. A particle that is this near both the coast and another side is on the coast."""


class Shore(Protocol):
    """The sides of a grid's cells, or of a mesh's triangles."""

    def nearest_sides(self, a: Floats, b: Floats) -> Integers:
        """Return the side on which each of some stranded particles lies."""

    def ends_of_sides(self, sides: Integers) -> tuple[Floats, Floats]:
        """Return x and y of the two ends of some sides, as (side, end)."""


@dataclass(frozen=True)
class MeshShore:
    """A side is 3 × its triangle + the opposite corner. On a flat that has dried, it is the nearest of any triangle."""

    mesh: Mesh

    def nearest_sides(self, a: Floats, b: Floats) -> Integers:
        triangles, weights = located(self.mesh.triangulation, a, b)
        neighbours = self.mesh.triangulation.neighbours
        sides = (weights - _ON_THE_COAST * (neighbours[triangles] == COAST)).argmin(axis=1)
        # A side between two triangles is counted in the first of them, from whichever it was reached.
        beyond = neighbours[triangles, sides]
        is_second = (beyond >= 0) & (beyond < triangles)
        sides[is_second] = (neighbours[beyond[is_second]] == triangles[is_second, None]).argmax(axis=1)
        return 3 * np.where(is_second, beyond, triangles) + sides

    def ends_of_sides(self, sides: Integers) -> tuple[Floats, Floats]:
        triangles, opposite = np.divmod(sides[:, None], 3)
        ends = self.mesh.triangulation.corners[triangles, (opposite + np.array([1, 2])) % 3]
        x, y = self.mesh.vertex_coordinates
        return x[ends], y[ends]


def shore_of(domain: Domain, cells: Cells) -> Shore:
    """Return the shore of a domain, over which passages are counted in `cells`."""
    return MeshShore(domain) if isinstance(domain, Mesh) else cells
