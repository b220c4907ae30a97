"""The water that is nearest to a point just inland."""

from typing import TypeAlias

import numpy as np
import shapely

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.cells import Cells
from lduq_xr.geometry.grid import Grid
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.geometry.points import in_space
from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.transport.run import Run

FARTHEST_INLAND = 2
"""In cells. A model's coast is that far from the real one, so a place on the real shore may be on its land."""
_INSIDE_THE_CELL = 0.499
_INSIDE_THE_TRIANGLE = 0.003
"""As a share of the way from its side to its middle."""

Found: TypeAlias = tuple[float, float, float]
"""The x and y of some water, and its distance."""


def nearest_water(run: Run, x: float, y: float, time: float, *, at_the_shore: bool) -> Found | None:
    """Return the nearest point `at_the_shore`, or else the middle of the nearest cell; or None if none is near."""
    domain = run.flow.domain
    if isinstance(domain, Grid):
        return _on_a_grid(run, domain, x, y, time, at_the_shore=at_the_shore)
    if isinstance(domain, Mesh):
        return _on_a_mesh(run, domain, x, y, time, at_the_shore=at_the_shore)
    return None


def _on_a_grid(run: Run, grid: Grid, x: float, y: float, time: float, *, at_the_shore: bool) -> Found | None:
    cells = Cells(grid)
    place = np.array(cells.indices(*grid.positions(np.array([x]), np.array([y]))))
    is_within = [
        axis.periodic or 0 <= at <= axis.size - 1
        for axis, at in zip((grid.columns, grid.rows), place[:, 0], strict=True)
    ]
    if not np.isfinite(place).all() or not all(is_within):
        return None

    around = np.arange(-FARTHEST_INLAND - 1, FARTHEST_INLAND + 2)
    nodes = np.rint(place) + np.reshape(np.meshgrid(around, around), (2, -1))
    shores = place.clip(nodes - _INSIDE_THE_CELL, nodes + _INSIDE_THE_CELL)
    is_near = np.hypot(*(shores - place)) <= FARTHEST_INLAND
    usable = is_near & run.wet_at(*cells.coordinates(*nodes), time)
    if not usable.any():
        return None

    def distances(points: Floats) -> Floats:
        there = in_space(*cells.coordinates(*points), earth=grid.earth)
        return np.linalg.norm(there - in_space(*cells.coordinates(*place), earth=grid.earth), axis=-1)

    nearest = np.where(usable, distances(shores), np.inf).argmin()
    chosen = (shores if at_the_shore else nodes)[:, [nearest]]
    new_x, new_y = cells.coordinates(*chosen)
    return float(nearest_turn(new_x, x, grid.modulo[0])[0]), float(new_y[0]), float(distances(chosen)[0])


def _on_a_mesh(run: Run, mesh: Mesh, x: float, y: float, time: float, *, at_the_shore: bool) -> Found | None:
    (point,) = mesh.chart.points(np.array([x]), np.array([y]))
    corners = mesh.triangulation.points[mesh.triangulation.corners]
    longest_sides = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)
    near = np.abs(corners[:, 0] - point) <= (FARTHEST_INLAND + 1) * longest_sides
    if not near.any():
        return None

    corners, middles = corners[near], corners[near].mean(axis=1)
    triangles = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    ways = shapely.shortest_line(triangles, shapely.Point(point.real, point.imag))
    shores = shapely.get_coordinates(ways)[::2] @ np.array([1, 1j])
    is_near = np.abs(shores - point) <= FARTHEST_INLAND * longest_sides[near]
    usable = is_near & run.wet_at(*mesh.coordinates(middles.real, middles.imag), time)
    if not usable.any():
        return None

    nearest = [np.where(usable, np.abs(shores - point), np.inf).argmin()]
    chosen = middles[nearest]
    if at_the_shore:
        chosen = shores[nearest] + _INSIDE_THE_TRIANGLE * (chosen - shores[nearest])
    new_x, new_y = mesh.coordinates(chosen.real, chosen.imag)
    distance = np.abs(chosen - point) / mesh.chart.scale(chosen)
    return float(nearest_turn(new_x, x, mesh.modulo[0])[0]), float(new_y[0]), float(distance[0])
