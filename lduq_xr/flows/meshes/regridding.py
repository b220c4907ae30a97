"""A meshed flow's values at the nodes of another flow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Floats
from lduq_xr.flows.meshes.locating import located
from lduq_xr.flows.regridding import FARTHEST_FILL
from lduq_xr.geometry.grid import Discretised
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.geometry.points import in_space
from lduq_xr.kernels.meshes.triangles import ON_THE_EDGE
from lduq_xr.reading.recipes import Box, Recipe


@dataclass(eq=False)
class FromMesh(Recipe):
    """Linear in a triangle whose corners have values, else the nearest value close by, and else NaN."""

    recipe: Recipe
    source: Mesh
    target: Discretised

    def read(self, box: Box) -> Floats:
        source, target = self.source, self.target
        if isinstance(target, Mesh) and all(map(np.array_equal, source.sites, target.sites)):
            return self.recipe.read(box)
        x, y = (each.ravel() for each in target.node_coordinates(box.rows, box.columns))
        triangles, weights = located(source.triangulation, *source.positions(x, y))
        weights[~(weights.min(axis=1) >= ON_THE_EDGE)] = np.nan
        corners = source.triangulation.corners[triangles]
        turn_to_east = source.chart.turn_from_east(x, y).conj()

        u, v = self.recipe.read(box._replace(rows=range(1), columns=range(source.shape[1])))
        values = np.empty((len(box.members), len(box.times), len(x)), complex)
        for member, time in np.ndindex(values.shape[:2]):
            at_vertices = source.at_vertices(
                (u[member, time, 0] + 1j * v[member, time, 0]) * source.turn_to_chart
            )
            found = (weights * at_vertices[corners]).sum(axis=1)
            lacking = np.isnan(found) & np.isfinite(x + y)
            found[lacking] = self._nearest(at_vertices, x[lacking], y[lacking])
            values[member, time] = found * turn_to_east
        return np.array([values.real, values.imag]).reshape(2, *box.shape)

    def _nearest(self, at_vertices: Any, x: Floats, y: Floats) -> Any:
        known = np.flatnonzero(~np.isnan(at_vertices))
        if not (len(x) and len(known)):
            return np.nan
        source = self.source
        distances, nearest = KDTree(source.vertices_in_space[known]).query(in_space(x, y, earth=source.earth))
        is_close = distances <= FARTHEST_FILL * source.spacing[known[nearest]]
        return np.where(is_close, at_vertices[known[nearest]], np.nan)
