"""One grid's values at the nodes of another."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.flows.bilinear import Corners
from lduq_xr.geometry.axis import EDGE_TOLERANCE, Axis
from lduq_xr.geometry.grid import Discretised, Grid
from lduq_xr.geometry.sphere import local_axes, unit_vectors
from lduq_xr.reading.recipes import Box, Recipe

FARTHEST_FILL = 2
"""In cells along each axis: how far away a value may be taken from, where there is none to interpolate."""
_NEGLIGIBLE = 1e-9
"""A weight. A point on a node needs no value from that node's neighbours."""


@dataclass(eq=False)
class Regridded(Recipe):
    """Bilinear where the four nodes around have values, else the nearest value close by, and else NaN."""

    recipe: Recipe
    source: Grid
    target: Discretised

    def read(self, box: Box) -> Floats:
        x, y = self.target.node_coordinates(box.rows, box.columns)
        a, b = _positions(self.source, x.ravel(), y.ravel())
        near = _near(self.source.columns, a) & _near(self.source.rows, b)
        values = np.full((2, len(box.members), len(box.times), len(a)), np.nan)
        if near.any():
            values[..., near] = self._at_points(box, a[near], b[near])
        return values.reshape(2, *box.shape)

    def _at_points(self, box: Box, a: Floats, b: Floats) -> Floats:
        """Return (component, member, time, point) for the members and times of a box."""
        rows = self.source.rows.cover(b.min(), b.max(), FARTHEST_FILL)
        columns = self.source.columns.cover(a.min(), a.max(), FARTHEST_FILL)
        block = self.recipe.read_around(box._replace(rows=rows, columns=columns), self.source)
        maps = block.reshape(2, -1, len(rows) * len(columns))

        corners = Corners.of(self.source, a, b)
        row_in_block = _index_in(rows, corners.rows, self.source.rows)
        column_in_block = _index_in(columns, corners.columns, self.source.columns)
        nodes = row_in_block * len(columns) + column_in_block
        points = np.column_stack(
            [_in_cells(self.source.rows, rows, b), _in_cells(self.source.columns, columns, a)]
        )

        values = np.empty((2, maps.shape[1], len(a)))
        for known, alike in _by_mask(np.isfinite(maps[0] + maps[1])):
            weights, unfilled = _weights(nodes, corners.weights, points, known.reshape(len(rows), -1))
            for component in range(2):
                values[component, alike] = np.nan_to_num(maps[component, alike]) @ weights
            values[:, np.array(alike)[:, None], unfilled] = np.nan
        return values.reshape(2, len(box.members), len(box.times), -1)


def _by_mask(known: Flags) -> list[tuple[Flags, list[int]]]:
    """Group the maps ``known[map, node]`` that have values at the same nodes. Most often that is all of them."""
    groups: dict[bytes, list[int]] = {}
    for number, mask in enumerate(known):
        groups.setdefault(mask.tobytes(), []).append(number)
    return [(known[numbers[0]], numbers) for numbers in groups.values()]


def _weights(
    nodes: Integers, weights: Floats, points: Floats, known: Flags
) -> tuple[sparse.csc_array, Integers]:
    """Return the matrix from the block's nodes to the points, and the points that get no value.

    `nodes` and `weights` are the bilinear ones, as (corner, point). `points` are in the block's rows and columns.
    """
    lacking = ~known.ravel()[nodes] & (weights > _NEGLIGIBLE)
    broken = np.flatnonzero(lacking.any(axis=0) | np.isnan(weights[0]))
    nodes, weights = nodes.copy(), weights.copy()
    nearest = _nearest_known(points[broken], known)
    nodes[:, broken] = nearest.clip(0)
    weights[:, broken] = 0.25
    point_of_corner = np.tile(np.arange(len(points)), len(nodes))
    matrix = sparse.csc_array((weights.ravel(), (nodes.ravel(), point_of_corner)), (known.size, len(points)))
    return matrix, broken[nearest < 0]


def _nearest_known(points: Floats, known: Flags) -> Integers:
    """Return the flat index of the nearest node with a value, or -1 where none is close enough."""
    if not len(points) or not known.any():
        return np.full(len(points), -1)
    candidates = np.argwhere(known)
    _, nearest = KDTree(candidates).query(points)
    close = np.abs(candidates[nearest] - points).max(axis=1) <= FARTHEST_FILL + EDGE_TOLERANCE
    return np.where(close, np.flatnonzero(known)[nearest], -1)


def _index_in(span: range, indices: Integers, axis: Axis) -> Integers:
    """Return where some nodes of the whole axis are in a `span` of it."""
    if axis.periodic:
        return (indices - span.start) % axis.size
    return (indices - span.start).clip(0, len(span) - 1)


def _in_cells(axis: Axis, span: range, positions: Floats) -> Floats:
    """Return positions as fractional indices in a `span` of the axis, also a little beyond its ends."""
    wider = range(span.start - FARTHEST_FILL - 1, span.stop + FARTHEST_FILL + 1)
    return np.interp(positions, axis.nodes_at(wider), np.array(wider) - span.start)


def _near(axis: Axis, positions: Floats) -> Flags:
    """Return which positions are on the axis, or close enough to its ends to take their values."""
    if axis.periodic:
        return np.isfinite(positions)
    nodes = axis.nodes_at(range(-FARTHEST_FILL, axis.size + FARTHEST_FILL))
    return (positions >= nodes[0] - EDGE_TOLERANCE) & (positions <= nodes[-1] + EDGE_TOLERANCE)


def _positions(grid: Grid, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return positions on a grid. A curved one knows none outside itself, so there its edge is continued."""
    a, b = grid.positions(x, y)
    outside = np.flatnonzero(np.isnan(a + b) & np.isfinite(x + y))
    if outside.size and grid.earth:
        a[outside], b[outside] = _beyond_the_edge(grid, unit_vectors(x[outside], y[outside]))
    return a, b


def _beyond_the_edge(grid: Grid, points: Floats) -> tuple[Floats, Floats]:
    """Return the positions of ``points[point, 3]``, as if all cells were like the nearest one on the edge."""
    all_rows, all_columns = (range(size) for size in grid.shape)
    on_edge = np.ones(grid.shape, bool)
    on_edge[1:-1, 1:-1] = False
    longitude, latitude = (each[on_edge] for each in grid.node_coordinates(all_rows, all_columns))
    edge = unit_vectors(longitude, latitude)
    chord, nearest = KDTree(edge).query(points)

    east_and_north = local_axes(longitude[nearest], latitude[nearest])[:2]
    offset = EARTH_RADIUS * np.vecdot(east_and_north, points - edge[nearest])
    metric = grid.stencil(all_rows, all_columns).metric[on_edge][nearest]
    cells = np.linalg.solve(metric, offset.T[..., None])[..., 0]
    cells[chord > 1] = np.nan  # the far side of the Earth also lies straight below the edge
    row, column = np.argwhere(on_edge)[nearest].T
    return column + cells[:, 0], row + cells[:, 1]
