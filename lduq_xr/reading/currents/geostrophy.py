"""The geostrophic velocity, in which the Coriolis force balances the slope of the sea surface."""

from dataclasses import dataclass

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.units import EARTH_ROTATION, GRAVITY
from lduq_xr.geometry.grid import Discretised, Grid, Rectilinear
from lduq_xr.kernels.differences import add_rotated_gradient
from lduq_xr.reading.recipes import Box, Recipe

EQUATORIAL_BAND = 5.0
"""Within this many degrees of the equator, the Coriolis force is too weak for the balance to hold."""


@dataclass(eq=False)
class Geostrophic(Recipe):
    """u = −(g/f) ∂h/∂y and v = (g/f) ∂h/∂x, for the height h and the Coriolis parameter f."""

    height: Recipe
    grid: Grid

    def read(self, box: Box) -> Floats:
        # Centred differences need one more node on every side.
        with_halo = box.widened(1, 1)
        height = self.height.read_around(with_halo, self.grid)
        maps = np.ascontiguousarray(height.reshape(-1, *with_halo.shape[-2:]))
        stencil = self.grid.stencil(with_halo.rows, with_halo.columns)

        velocity = np.zeros((2, len(maps), *box.shape[-2:]))
        add_rotated_gradient(maps, stencil, *velocity)
        velocity *= GRAVITY / self._coriolis_parameter(box)
        return velocity.reshape(2, *box.shape)

    def read_around(self, box: Box, grid: Discretised, *, beyond: str = "nan") -> Floats:
        # The height is NaN beyond the edges, and so then is the velocity. That spares a padded copy of it.
        if beyond == "nan" and not any(grid.wraps):
            return self.read(box)
        return super().read_around(box, grid, beyond=beyond)

    def _coriolis_parameter(self, box: Box) -> Floats:
        """Return f at the nodes of a box, with NaN near the equator."""
        columns = box.columns
        if isinstance(self.grid, Rectilinear):  # The latitude is the same all along a row.
            columns = columns[:1]
        _, latitude = self.grid.node_coordinates(box.rows, columns)
        coriolis = 2 * EARTH_ROTATION * np.sin(np.radians(latitude))
        return np.where(np.abs(latitude) < EQUATORIAL_BAND, np.nan, coriolis)
