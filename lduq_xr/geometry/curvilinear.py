"""A grid on the Earth with a longitude and a latitude for each node: curvilinear, or projected."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.coordinates import on_earth
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Grid, Rectilinear
from lduq_xr.geometry.locating import interpolate, locate
from lduq_xr.geometry.sphere import degrees_of, local_axes, nearest_turn, unit_vectors

_FEWEST_PERIODIC_COLUMNS = 9


@dataclass(frozen=True, eq=False)
class Curvilinear(Grid):
    """A curved grid, on which the position a counts columns and b counts rows.

    All geometry is done with the unit vectors of the nodes, so a pole is a place like any other.
    """

    longitude: Floats
    latitude: Floats
    continuous = False

    @classmethod
    def of(cls, longitude: Floats, latitude: Floats) -> Self:
        """Return the grid whose nodes are given as (row, column) arrays."""
        height, width = longitude.shape
        period = width if _closes_on_itself(longitude, latitude) else None
        columns = Axis(np.arange(float(width)), period)
        rows = Axis(np.arange(float(height)))
        return cls(True, True, columns, rows, longitude, latitude)

    def __getstate__(self) -> dict[str, Any]:
        # The cached arrays are large, and a worker computes them sooner than it could receive them.
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _points(self) -> Floats:
        """The unit vector of each node, as (row, column, xyz)."""
        return unit_vectors(self.longitude, self.latitude)

    @cached_property
    def _tree(self) -> Any:
        return KDTree(self._points.reshape(-1, 3), balanced_tree=False)

    @cached_property
    def _metric(self) -> Floats:
        """∂(east, north)/∂(a, b) in metres, as (row, column, 2, 2)."""
        east_and_north = local_axes(self.longitude, self.latitude)[:2]
        metric = np.empty((*self.shape, 2, 2))
        for position, axis in enumerate((1, 0)):  # a runs along the array's axis 1, and b along axis 0
            components = np.vecdot(east_and_north, self._tangent(axis))
            metric[..., position] = EARTH_RADIUS * np.moveaxis(components, 0, -1)

        # Where nodes coincide, as at a pole, the metric has no inverse. A cell of usual size stands in.
        area = np.abs(metric[..., 0, 0] * metric[..., 1, 1] - metric[..., 0, 1] * metric[..., 1, 0])
        collapsed = area < 1e-12 * np.abs(metric).max() ** 2
        metric[collapsed] = np.abs(metric).mean() * np.eye(2)
        return metric

    def _tangent(self, axis: int) -> Floats:
        """Return the change of the unit vector from node to node along an axis, by centred differences."""
        if axis == 1 and self.columns.periodic:
            return (np.roll(self._points, -1, axis) - np.roll(self._points, 1, axis)) / 2
        if self.shape[axis] == 2:
            return np.gradient(self._points, axis=axis)
        return np.gradient(self._points, axis=axis, edge_order=2)

    @cached_property
    def _row_directions(self) -> Floats:
        """The unit vector along which a grows, at each node."""
        tangent = self._tangent(1)
        length = np.linalg.norm(tangent, axis=-1, keepdims=True)
        return tangent / length.clip(np.finfo(float).tiny)

    @property
    def modulo(self) -> tuple[float | None, float | None]:
        return 360.0, None

    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        targets = unit_vectors(x, y)
        shape = targets.shape[:-1]
        targets = targets.reshape(-1, 3)

        # Points mostly come in order, so the search for each can start from the one before.
        a, b = np.full((2, len(targets)), np.nan)
        locate(self._points, self.columns.periodic, targets, a, b)

        # That can fail where the grid bends. Only then is the tree of all nodes worth building.
        lost = np.isnan(a) & np.isfinite(targets[:, 0])
        if lost.any():
            a[lost], b[lost] = self._from_nearest_nodes(targets[lost])
        return a.reshape(shape), b.reshape(shape)

    def _from_nearest_nodes(self, targets: Floats) -> Floats:
        """Return the a and b of unit vectors, searching from the nearest node. Off the grid they are NaN."""
        distance, nearest = self._tree.query(targets, distance_upper_bound=self._search_radius)
        near = np.isfinite(distance)
        b, a = np.divmod(nearest[near].astype(float), self.shape[1])
        locate(self._points, self.columns.periodic, targets[near], a, b)
        positions = np.full((2, len(targets)), np.nan)
        positions[:, near] = a, b
        return positions

    @cached_property
    def _search_radius(self) -> float:
        """An angle in radians. A point that is farther than this from every node lies in no cell."""
        return 1.5 * float(np.abs(self._metric).max()) / EARTH_RADIUS

    def _interpolated(self, vectors: Floats, a: Floats, b: Floats) -> Floats:
        """Return ``vectors[row, column, xyz]`` at positions between the nodes."""
        a, b = np.broadcast_arrays(a, b)
        found = np.empty((a.size, 3))
        interpolate(vectors, self.columns.periodic, a.astype(float).ravel(), b.astype(float).ravel(), found)
        return found.reshape(*a.shape, 3)

    def coordinates(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        longitude, latitude = degrees_of(self._interpolated(self._points, a, b))
        return nearest_turn(longitude, self._middle_longitude, 360), latitude

    @cached_property
    def _middle_longitude(self) -> float:
        """Longitudes within 180° of this follow the grid's own convention."""
        return float(self.longitude.min() + self.longitude.max()) / 2

    def east_north(self, a: Floats, b: Floats, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        east_and_north = local_axes(*self.coordinates(a, b))[:2]
        row_direction = self._interpolated(self._row_directions, a, b)
        east, north = np.vecdot(east_and_north, row_direction)
        row_angle = np.arctan2(north, east)
        turned = (along + 1j * across) * np.exp(1j * row_angle)
        return turned.real, turned.imag

    def _block(self, values: Floats, rows: range, columns: range) -> Floats:
        """Return a block of ``values[row, column]``. Beyond an edge it goes on round, or repeats the edge."""
        values = values.take(rows, axis=0, mode="clip")
        return values.take(columns, axis=1, mode="wrap" if self.columns.periodic else "clip")

    def node_coordinates(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        return self._block(self.longitude, rows, columns), self._block(self.latitude, rows, columns)

    def metric(self, rows: range, columns: range) -> Floats:
        return self._block(self._metric, rows, columns)


def _closes_on_itself(longitude: Floats, latitude: Floats) -> bool:
    """Return whether, in most rows, one more step past the last column leads to the first column."""
    if longitude.shape[1] < _FEWEST_PERIODIC_COLUMNS:
        return False
    first = unit_vectors(longitude[:, 0], latitude[:, 0])
    last = unit_vectors(longitude[:, -1], latitude[:, -1])
    last_step = last - unit_vectors(longitude[:, -2], latitude[:, -2])
    miss = first - (last + last_step)
    closes = np.linalg.norm(miss, axis=-1) < 0.5 * np.linalg.norm(last_step, axis=-1)
    return bool(closes.mean() > 0.5)


def grid_of(flow: xr.Dataset) -> Grid:
    """Return the geometry of a gridded flow, whether its grid is curved or straight."""
    if "face_nodes" in flow.coords:
        raise InputError(
            "Sums of modes are fitted to, and joined with, flows on a grid, and this one is on a mesh. Use calibrate "
            "or perturb on the mesh, or put the flow on a grid with velocity(x=, y=)."
        )
    if "longitude" in flow.coords and flow.longitude.ndim == 2:
        longitude = flow.longitude.transpose("y", "x").values.astype(float)
        latitude = flow.latitude.transpose("y", "x").values.astype(float)
        return Curvilinear.of(longitude, latitude)
    earth = on_earth(flow)
    dimensional = earth or flow.x.attrs.get("units") == "m"
    x_period = 360.0 if earth else flow.x.attrs.get("period")
    columns = Axis(flow.x.values.astype(float), x_period)
    rows = Axis(flow.y.values.astype(float), flow.y.attrs.get("period"))
    return Rectilinear(earth, dimensional, columns, rows)
