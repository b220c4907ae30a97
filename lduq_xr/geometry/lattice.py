"""A grid of nodes over a `Plane`, on which gridded values can join a sum of waves."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Grid
from lduq_xr.geometry.plane import Plane


@dataclass(frozen=True, eq=False)
class Lattice(Grid):
    """Evenly spaced along the plane's own axes: from edge to edge of its bounds, or once round its period."""

    plane: Plane

    @classmethod
    def over(cls, plane: Plane, cells: tuple[int, int]) -> Self:
        """Return the lattice with so many `cells` along a and along b."""
        axes = []
        for count, (low, high) in zip(cells, np.reshape(plane.extent, (2, 2)), strict=True):
            if plane.bounds:
                axes.append(Axis(np.linspace(low, high, count + 1)))
            else:
                axes.append(Axis(np.linspace(low, high, count, endpoint=False), high - low))
        return cls(plane.earth, plane.dimensional, axes[0], axes[1], plane)

    @property
    def origin(self) -> tuple[float, float]:
        """The plane's a and b at the first node."""
        return float(self.columns.values[0]), float(self.rows.values[0])

    @property
    def density(self) -> tuple[float, float]:
        """Nodes per unit of the plane's a, and of its b."""
        return 1 / self.columns.spacing, 1 / self.rows.spacing

    @property
    def modulo(self) -> tuple[float | None, float | None]:
        return self.plane.modulo

    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        a, b = self.plane.positions(x, y)
        return self.columns.position(a), self.rows.position(b)

    def coordinates(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return self.plane.coordinates(self.columns.coordinate(a), self.rows.coordinate(b))

    def node_coordinates(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        return self.plane.coordinates(*self._on_plane(rows, columns))

    def metric(self, rows: range, columns: range) -> Floats:
        a, b = self._on_plane(rows, columns)
        true_length = 1 / (1 + self.plane.scale_growth * (a * a + b * b))  # of a metre on the map
        zero = np.zeros_like(a)
        along_a = self.plane.east_north(a, b, self.columns.spacing * true_length, zero)
        along_b = self.plane.east_north(a, b, zero, self.rows.spacing * true_length)
        return np.stack([np.stack(along_a, axis=-1), np.stack(along_b, axis=-1)], axis=-1)

    def _on_plane(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        a, b = np.meshgrid(self.columns.values_at(columns), self.rows.values_at(rows))
        return a, b
