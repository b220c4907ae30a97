"""A grid on the Earth with a longitude and a latitude for each node: curvilinear, or projected."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.coordinates import on_earth
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Grid, Rectilinear
from lduq_xr.geometry.locating import interpolate, locate
from lduq_xr.geometry.sphere import degrees_of, local_axes, nearest_turn, unit_vectors


@dataclass(frozen=True, eq=False)
class Curvilinear(Grid):
    """Positions count nodes. All geometry is done with unit vectors, so a pole is a place like any other."""

    longitude: Floats
    latitude: Floats
    continuous = False

    @classmethod
    def of(cls, longitude: Floats, latitude: Floats) -> Self:
        """Take (row, column) arrays. The columns wrap if the last is a neighbour of the first."""
        height, width = longitude.shape
        last_but_one, last, first = (
            unit_vectors(longitude[:, index], latitude[:, index]) for index in (-2, -1, 0)
        )
        onward = np.linalg.norm(first - 2 * last + last_but_one, axis=-1) < 0.5 * np.linalg.norm(
            last - last_but_one, axis=-1
        )
        columns = Axis(np.arange(float(width)), width if width > 8 and onward.mean() > 0.5 else None)
        return cls(True, True, columns, Axis(np.arange(float(height))), longitude, latitude)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if not name.startswith("_")
        }  # the rest is quickly remade

    @cached_property
    def _points(self) -> Floats:
        return unit_vectors(self.longitude, self.latitude)

    @cached_property
    def _tree(self) -> Any:
        return KDTree(self._points.reshape(-1, 3), balanced_tree=False)

    @cached_property
    def _metric(self) -> Floats:
        axes = local_axes(self.longitude, self.latitude)[:2]
        metric = np.empty((*self.shape, 2, 2))
        for index in range(2):
            metric[..., index] = EARTH_RADIUS * np.moveaxis(np.vecdot(axes, self._slope(1 - index)), 0, -1)
        flat = (
            np.abs(metric[..., 0, 0] * metric[..., 1, 1] - metric[..., 0, 1] * metric[..., 1, 0])
            < 1e-12 * np.abs(metric).max() ** 2
        )  # nodes that coincide, as at a pole
        metric[flat] = np.abs(metric).mean() * np.eye(2)
        return metric

    def _slope(self, axis: int) -> Floats:
        if axis == 1 and self.columns.periodic:
            return (np.roll(self._points, -1, axis) - np.roll(self._points, 1, axis)) / 2
        return np.gradient(self._points, axis=axis, edge_order=2 if self.shape[axis] > 2 else 1)

    @cached_property
    def _first_axis(self) -> Floats:
        slope = self._slope(1)
        return slope / np.linalg.norm(slope, axis=-1, keepdims=True).clip(np.finfo(float).tiny)

    @property
    def modulo(self) -> tuple[float | None, float | None]:
        return 360.0, None

    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        targets = unit_vectors(x, y)
        shape, targets = targets.shape[:-1], targets.reshape(-1, 3)
        a, b = np.full((2, len(targets)), np.nan)
        locate(self._points, self.columns.periodic, targets, a, b)
        if (lost := np.flatnonzero(np.isnan(a) & np.isfinite(targets[:, 0]))).size:
            distance, nearest = self._tree.query(targets[lost], distance_upper_bound=self._longest_side)
            lost = lost[np.isfinite(distance)]
            rows, columns = np.divmod(nearest[np.isfinite(distance)].astype(float), self.shape[1])
            locate(self._points, self.columns.periodic, targets[lost], columns, rows)
            a[lost], b[lost] = columns, rows
        return a.reshape(shape), b.reshape(shape)

    @cached_property
    def _longest_side(self) -> float:
        return 1.5 * float(np.abs(self._metric).max()) / EARTH_RADIUS

    def _between(self, vectors: Floats, a: Floats, b: Floats) -> Floats:
        a, b = np.broadcast_arrays(a, b)
        found = np.empty((a.size, 3))
        interpolate(vectors, self.columns.periodic, a.astype(float).ravel(), b.astype(float).ravel(), found)
        return found.reshape(*a.shape, 3)

    def coordinates(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        x, y = degrees_of(self._between(self._points, a, b))
        return nearest_turn(x, self._middle, 360), y

    @cached_property
    def _middle(self) -> float:
        return float(self.longitude.min() + self.longitude.max()) / 2

    def east_north(self, a: Floats, b: Floats, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        east, north = np.vecdot(
            local_axes(*self.coordinates(a, b))[:2], self._between(self._first_axis, a, b)
        )
        turned = (along + 1j * across) * np.exp(1j * np.arctan2(north, east))
        return turned.real, turned.imag

    def _block(self, values: Floats, rows: range, columns: range) -> Floats:
        return values.take(rows, 0, mode="clip").take(
            columns, 1, mode="wrap" if self.columns.periodic else "clip"
        )

    def node_coordinates(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        return self._block(self.longitude, rows, columns), self._block(self.latitude, rows, columns)

    def metric(self, rows: range, columns: range) -> Floats:
        return self._block(self._metric, rows, columns)


def grid_of(flow: xr.Dataset) -> Grid:
    """Return the geometry of a gridded flow."""
    if "longitude" in flow.coords and flow.longitude.ndim == 2:
        return Curvilinear.of(
            *(flow[name].transpose("y", "x").values.astype(float) for name in ("longitude", "latitude"))
        )
    earth = on_earth(flow)
    columns = Axis(flow.x.values.astype(float), 360.0 if earth else flow.x.attrs.get("period"))
    rows = Axis(flow.y.values.astype(float), flow.y.attrs.get("period"))
    return Rectilinear(earth, earth or flow.x.attrs.get("units") == "m", columns, rows)
