"""The flat map on which a mesh's triangles are straight. Points on it are complex numbers, a + ib.

On the Earth it is stereographic, so that neither a pole nor the antimeridian is a special place. Such a map
holds all the Earth but one point, the antipode of its centre. A global mesh has that point put far inland.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.geometry.plane import Plane
from lduq_xr.geometry.sphere import centre_of, degrees_of, nearest_turn, unit_vectors

_NO_PERIOD = np.inf, np.inf
_REGIONAL = np.cos(np.radians(100))
"""A mesh whose nodes are all within this angle of its middle is charted from there."""
_CANDIDATES = 2000
"""Places that are tried for the antipode. They are 500 km apart."""
_ANTIPODE_WITHOUT_LAND = 133.0, -25.0
"""It is on neither a pole, the equator nor a main meridian, and on the real Earth it is in Australia."""
_SHORT_OF_A_POLE = 90 - 1e-7


@dataclass(frozen=True, eq=False)
class Chart:
    """A plane, with positions counted in a `unit` from an `origin`."""

    plane: Plane
    origin: complex = 0j
    unit: float = 1.0
    """In metres of the plane, or in the flow's own lengths."""
    is_global: bool = False
    """Whether the mesh reaches well beyond a hemisphere."""

    @classmethod
    def around(cls, x: Floats, y: Floats, *, earth: bool, dimensional: bool) -> Self:
        """Return the chart of a mesh with these nodes."""
        if not earth:
            middle = complex(x.min() + x.max(), y.min() + y.max()) / 2
            return cls(Plane(earth, dimensional, _NO_PERIOD), middle)
        nodes = unit_vectors(x, y)
        longitude, latitude = centre_of(x, y)
        is_global = bool((nodes @ unit_vectors(np.array(longitude), np.array(latitude))).min() < _REGIONAL)
        if is_global:
            longitude, latitude = _farthest_inland(nodes)
            longitude, latitude = longitude + 180, -latitude
        longitude = float(nearest_turn(np.array(longitude), float(np.median(x)), 360))
        return cls(Plane(earth, dimensional, _NO_PERIOD, centre=(longitude, latitude)), is_global=is_global)

    def points(self, x: Floats, y: Floats) -> Any:
        """Return the points that have the user's coordinates x and y."""
        a, b = self.plane.positions(x, y)
        points = np.empty(np.broadcast(a, b).shape, complex)
        points.real = (a - self.origin.real) / self.unit
        points.imag = (b - self.origin.imag) / self.unit
        return points

    def on_plane(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return self.origin.real + self.unit * a, self.origin.imag + self.unit * b

    @property
    def scale_growth(self) -> float:
        """The factor c in the scale of the chart: a true metre covers (1 + c (a² + b²)) / `unit` positions."""
        return self.plane.scale_growth * self.unit**2

    def scale(self, points: Any) -> Floats:
        """Return the positions that a true metre covers at some points."""
        return (1 + self.scale_growth * (points.real**2 + points.imag**2)) / self.unit

    def turn_from_east(self, x: Floats, y: Floats) -> Any:
        """Return the factor that turns east + i north to the chart's axes. At a pole, x says where east is."""
        if not self.plane.earth:
            return np.ones(len(x), complex)
        a, b = self.plane.positions(x, y.clip(-_SHORT_OF_A_POLE, _SHORT_OF_A_POLE))
        east, north = self.plane.east_north(a, b, np.ones(len(a)), np.zeros(len(a)))
        return east - 1j * north

    def tears(self, corner_x: Floats, corner_y: Floats) -> Flags:
        """Return which faces, given as (face, corner), are too near the antipode to keep their shape."""
        if not self.is_global:
            return np.zeros(len(corner_x), bool)
        assert self.plane.centre
        corners = unit_vectors(corner_x, corner_y)
        longest_side = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).max(axis=1)
        antipode = -unit_vectors(*np.array(self.plane.centre))
        return np.linalg.norm(corners - antipode, axis=-1).min(axis=1) < longest_side


def _farthest_inland(nodes: Floats) -> tuple[float, float]:
    """Return the longitude and latitude of the place that is farthest from all nodes."""
    # Fibonacci's spiral covers the sphere evenly.
    number = np.arange(_CANDIDATES) + 0.5
    candidates = unit_vectors(
        180 * (3 - np.sqrt(5)) * number, np.degrees(np.arcsin(2 * number / _CANDIDATES - 1))
    )
    distances, _ = KDTree(nodes, balanced_tree=False).query(candidates)
    if distances.max() < 4 * np.median(distances):  # No gap between the nodes stands out as a continent.
        return _ANTIPODE_WITHOUT_LAND
    longitude, latitude = degrees_of(candidates[distances.argmax()])
    return float(longitude), float(latitude)
