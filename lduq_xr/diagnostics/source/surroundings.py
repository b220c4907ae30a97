"""The land around a target, which a kernel must neither spread over nor reach across."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.special import ndtri
from scipy.stats import qmc

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.flows.meshes.locating import located
from lduq_xr.geometry.cells import Cells
from lduq_xr.geometry.grid import Domain, Grid
from lduq_xr.geometry.lattice import Lattice
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.geometry.plane import Plane
from lduq_xr.transport.run import Run

_REACH = 40
"""In cells. Land that is further from the target is not looked at."""
_STAIRCASE = 1.3
"""A way along a model's stepped coast may be this much longer than the straight one, with nothing in between."""
_BANDWIDTHS = np.geomspace(0.02, _REACH / 2, 16)
"""In cells. Those for which the share of water is found."""
_KERNEL_POINTS = 1024


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A square of cells with the target in its middle one."""

    domain: Domain
    cells: Cells
    middle: Floats
    """The column and the row of that cell."""
    detours: Floats
    """(row, column): how many times as long the way to the target is by water. Infinite where there is none."""
    cell_size: float
    wet_shares: Floats
    """Of a kernel about the target, for each of `_BANDWIDTHS`."""

    @classmethod
    def of(cls, run: Run, x: float, y: float, time: float) -> Self | None:
        """Return the surroundings of a point, or None if there is no land in them."""
        domain = run.flow.domain
        grid = _grid_around(domain, x, y) if isinstance(domain, Mesh) else domain
        if not isinstance(grid, Grid):
            return None
        cells = Cells(grid)
        target = np.ravel(cells.indices(*grid.positions(np.array([x]), np.array([y]))))
        middle = np.rint(target)
        if not np.isfinite(middle).all():
            return None
        around = np.arange(-_REACH, _REACH + 1)
        columns, rows = np.meshgrid(middle[0] + around, middle[1] + around)
        # What lies beyond the data is no land: the sea goes on there.
        is_inside = np.ones(columns.shape, bool)
        for axis, indices in ((grid.columns, columns), (grid.rows, rows)):
            is_inside &= axis.periodic | ((indices >= 0) & (indices < axis.size))
        wet = ~is_inside
        wet[is_inside] = run.wet_at(*cells.coordinates(columns[is_inside], rows[is_inside]), time)
        if wet.all():
            return None

        wet[_REACH, _REACH] = True
        detours = np.maximum(
            _ways_to_the_middle(wet) / _ways_to_the_middle(np.ones_like(wet)) / _STAIRCASE, 1
        )
        normal = ndtri(qmc.Halton(2, scramble=False).fast_forward(1).random(_KERNEL_POINTS))
        points = _REACH + np.rint(target - middle + _BANDWIDTHS[:, None, None] * normal).astype(int)
        column, row = np.moveaxis(points.clip(0, 2 * _REACH), -1, 0)
        wet_shares = np.isfinite(detours[row, column]).mean(axis=1)
        return cls(domain, cells, middle, detours, float(np.mean(grid.typical_cell)), wet_shares)

    @property
    def ashore(self) -> float:
        """How much the target is on the shore: 1 on a straight one, and 0 from about a cell off it."""
        return min(2 * (1 - float(self.wet_share(self.cell_size / 2))), 1.0)

    def wet_share(self, bandwidth: Floats | float) -> Floats:
        """Return the share of a kernel about the target that lies on its own water."""
        return np.interp(bandwidth / self.cell_size, _BANDWIDTHS, self.wet_shares).clip(0.05)

    def detour(self, a: Floats, b: Floats) -> Floats:
        """Return the factor by which land lengthens the way from some positions to the target."""
        column, row = np.nan_to_num(self.cells.indices(*self.cells.positions_from(self.domain, a, b)))
        steps = []
        for index, middle, period in zip((column, row), self.middle, self.cells.grid.wraps, strict=True):
            step = np.rint(index - middle)
            steps.append(step - period * np.rint(step / period) if period else step)
        is_near = np.maximum(*np.abs(steps)) <= _REACH
        column, row = (_REACH + np.where(is_near, step, 0).astype(int) for step in steps)
        return self.detours[row, column]


def _grid_around(mesh: Mesh, x: float, y: float) -> Grid:
    """Return a grid with a point in its middle, whose cells are half as large as the mesh's triangle there."""
    (triangle,), _ = located(mesh.triangulation, *mesh.positions(np.array([x]), np.array([y])))
    reach = _REACH * mesh.triangulation.sizes[triangle] / 2
    middle_a, middle_b = (0.0, 0.0) if mesh.earth else (x, y)
    bounds = middle_a - reach, middle_a + reach, middle_b - reach, middle_b + reach
    plane = Plane(mesh.earth, mesh.dimensional, (np.inf, np.inf), bounds, (x, y) if mesh.earth else None)
    return Lattice.over(plane, (2 * _REACH, 2 * _REACH))


def _ways_to_the_middle(wet: Flags) -> Floats:
    """Return the length of the shortest way by water from each cell to the middle one, and 1 for that itself."""
    number = np.arange(wet.size).reshape(wet.shape)
    head, tail, whole = slice(None, -1), slice(1, None), slice(None)
    starts, ends, lengths = [], [], []
    for here, there in (
        ((whole, head), (whole, tail)),
        ((head, whole), (tail, whole)),
        ((head, head), (tail, tail)),
        ((head, tail), (tail, head)),
    ):
        # Nothing passes between two cells of land that touch at a corner.
        is_open = wet[here] & wet[there] & (wet[here[0], there[1]] | wet[there[0], here[1]])
        starts.append(number[here][is_open])
        ends.append(number[there][is_open])
        lengths.append(np.full(is_open.sum(), 1.0 if whole in here else np.sqrt(2)))
    edges = np.concatenate(starts).astype(np.int32), np.concatenate(ends).astype(np.int32)
    graph = coo_array((np.concatenate(lengths), edges), (wet.size, wet.size)).tocsr()
    return dijkstra(graph, directed=False, indices=wet.size // 2).clip(1).reshape(wet.shape)
