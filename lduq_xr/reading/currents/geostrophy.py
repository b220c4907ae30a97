"""Velocity from sea-surface height."""

from dataclasses import dataclass

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.units import EARTH_ROTATION, GRAVITY
from lduq_xr.geometry.grid import Grid, Rectilinear
from lduq_xr.kernels.differences import add_rotated_gradient
from lduq_xr.reading.recipes import Box, Recipe

EQUATORIAL_BAND = 5.0
"""Degrees of latitude within which the Coriolis force is too weak for the balance to hold."""


@dataclass(eq=False)
class Geostrophic(Recipe):
    """u = −(g/f) ∂h/∂y and v = (g/f) ∂h/∂x."""

    height: Recipe
    grid: Grid

    def read(self, box: Box) -> Floats:
        rim = box.widened(1, 1)
        height = self.height.read_around(rim, self.grid).reshape(-1, len(rim.rows), len(rim.columns))
        velocity = np.zeros((2, len(height), len(box.rows), len(box.columns)))
        add_rotated_gradient(
            np.ascontiguousarray(height), self.grid.stencil(rim.rows, rim.columns), *velocity
        )
        columns = box.columns[:1] if isinstance(self.grid, Rectilinear) else box.columns  # one stands for all
        _, latitude = self.grid.node_coordinates(box.rows, columns)
        coriolis = 2 * EARTH_ROTATION * np.sin(np.radians(latitude))
        velocity *= GRAVITY / np.where(np.abs(latitude) < EQUATORIAL_BAND, np.nan, coriolis)
        return velocity.reshape(2, *box.shape)

    def read_around(self, box: Box, grid: Grid, *, beyond: str = "nan") -> Floats:
        if beyond == "nan" and not any(grid.wraps):
            return self.read(box)  # the height is NaN beyond the edges, which spares a copy of the velocity
        return super().read_around(box, grid, beyond=beyond)
