"""The default seeds of a mesh: a grid over its water, of a size that a laptop can afford."""

import math
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.units import METRES_PER_DEGREE
from lduq_xr.geometry.meshes.triangulation import Triangulation
from lduq_xr.geometry.sphere import nearest_turn

_SEEDS_IN_WATER = 40_000
_SEEDS_IN_ALL = 250_000
"""At most about so many, however fine the mesh. A winding estuary leaves most of its box on land."""
_SEEDS_PER_SIDE = 4
"""Of the median triangle, where the mesh is coarse enough to afford it."""
_WIDEST_LONGITUDES = 120
"""A region that spans more degrees is so near a pole, if it lies beyond `_POLAR`, that meridians make a poor grid."""
_POLAR = 45


def covering_seeds(mesh: Triangulation, x: Floats, y: Floats) -> tuple[Any, Any]:
    """Return the x and y of the middles of cells that cover a mesh, whose vertices are at `x` and `y`.

    They are 1-D axes, except around a pole, where they are the 2-D coordinates of a grid on the chart.
    """
    chart = mesh.chart
    finest = max(np.median(mesh.sizes) / _SEEDS_PER_SIDE, math.sqrt(mesh.areas.sum() / _SEEDS_IN_WATER))
    if not chart.plane.earth:
        return _axes((x.min(), x.max()), (y.min(), y.max()), finest)

    west, east = _longitudes(mesh, x)
    if east - west > _WIDEST_LONGITUDES and (y.min() > _POLAR or y.max() < -_POLAR):
        a, b = chart.on_plane(mesh.points.real, mesh.points.imag)
        x, y = chart.plane.coordinates(*np.meshgrid(*_axes((a.min(), a.max()), (b.min(), b.max()), finest)))
        return xr.DataArray(x, dims=("y", "x")), xr.DataArray(y, dims=("y", "x"))

    narrowing = math.cos(math.radians((y.min() + y.max()) / 2))
    across, up = _axes((narrowing * west, narrowing * east), (y.min(), y.max()), finest / METRES_PER_DEGREE)
    return across / narrowing, up


def _longitudes(mesh: Triangulation, x: Floats) -> tuple[float, float]:
    """Return the western and the eastern end of a mesh, in its own convention as far as that can be."""
    corners = x[mesh.corners]
    widest_triangle = np.abs(nearest_turn(corners - corners[:, :1], 0, 360)).max()
    longitudes = np.sort(x.min() + (x - x.min()) % 360)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] <= widest_triangle:  # It goes all the way round.
        west = -180.0 if x.min() < 0 else 0.0
        return west, west + 360
    if widest == len(gaps) - 1:
        return longitudes[0], longitudes[-1]
    return longitudes[widest + 1], longitudes[widest] + 360


def _axes(across: tuple[float, float], up: tuple[float, float], finest: float) -> tuple[Floats, Floats]:
    box_area = (across[1] - across[0]) * (up[1] - up[0])
    spacing = max(finest, math.sqrt(box_area / _SEEDS_IN_ALL))
    return _middles(*across, spacing), _middles(*up, spacing)


def _middles(low: float, high: float, spacing: float) -> Floats:
    count = max(round((high - low) / spacing), 2)
    return low + (np.arange(count) + 0.5) * (high - low) / count
