"""The domain of a sum of waves: a torus, a closed basin, or a conformal map of a region of the Earth."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyproj
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.geometry.grid import Domain
from lduq_xr.geometry.sphere import centre_of, degrees_of, local_axes

LARGEST_RADIUS = 3_000_000.0
"""How many metres a region may reach from its centre. There the map's scale is off by 6%."""
_WALL_TOLERANCE = 1e-7
"""How far rounding may put a point outside a wall, as a share of the period."""
_WIDEST_LONGITUDES = 120
"""A region that spans more degrees of longitude is so near a pole that meridians make a poor grid."""


@dataclass(frozen=True, eq=False)
class Plane(Domain):
    """A plane with the positions (a, b), on which waves are periodic.

    On a flat domain, a and b are the user's own x and y. On the Earth they are metres on a stereographic
    map, which keeps angles, so that a flow without divergence on the map gives one on the sphere.
    """

    period: tuple[float, float]
    """The length of the longest wave along a and along b."""
    bounds: tuple[float, ...] | None = None
    """The least a, greatest a, least b and greatest b at which there is a flow. A torus has none."""
    centre: tuple[float, ...] | None = None
    """The longitude and latitude of a = b = 0. A flat domain has none."""
    continuous = False

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        """Return the plane that the attributes of the coordinate ``domain`` describe."""
        attrs = dataset.domain.attrs
        period = _numbers(attrs.get("period"))
        if period is None:
            raise InputError("The coordinate 'domain' has lost its attributes. Copy it from the model.")
        return cls(
            earth="centre" in attrs,
            dimensional=attrs.get("length_unit") == "m",
            period=(period[0], period[1]),
            bounds=_numbers(attrs.get("extent")),
            centre=_numbers(attrs.get("centre")),
        )

    @classmethod
    def around(cls, x: Floats, y: Floats, *, earth: bool, dimensional: bool) -> Self:
        """Return the smallest region that holds some points. It has no period until it is `padded`."""
        centre = centre_of(x, y) if earth else None
        plane = cls(earth, dimensional, period=(np.inf, np.inf), centre=centre)
        a, b = plane.positions(x, y)
        if earth and not np.hypot(a, b).max() <= LARGEST_RADIUS:
            raise InputError(
                f"The region reaches more than {LARGEST_RADIUS / 1e3:,.0f} km from its centre, which is too large for "
                "one projection. Select the tracks of one basin, and treat each basin apart."
            )
        return replace(plane, bounds=(a.min(), a.max(), b.min(), b.max()))

    def padded(self, margin: float, gap: float) -> Self:
        """Widen the region by `margin` on every side, and give it a period that is longer still by `gap`.

        The gap keeps the periodic waves from tying the flow at one edge to that at the opposite edge.
        """
        outward = np.array([-1, 1, -1, 1])
        low_a, high_a, low_b, high_b = np.add(self.extent, margin * outward).tolist()
        period = high_a - low_a + gap, high_b - low_b + gap
        return replace(self, bounds=(low_a, high_a, low_b, high_b), period=period)

    def variable(self) -> xr.Variable:
        """Return the coordinate ``domain``, from which `of` reads this plane."""
        attrs: dict[str, Any] = {}
        for name, numbers in (("period", self.period), ("extent", self.bounds), ("centre", self.centre)):
            if numbers is not None:
                attrs[name] = [float(number) for number in numbers]
        if self.earth:
            attrs["long_name"] = "stereographic map"
        elif self.bounds is None:
            attrs["long_name"] = "torus"
        else:
            attrs["long_name"] = "rectangle"
        attrs["length_unit"] = "m" if self.dimensional else "1"
        return xr.Variable((), np.int8(0), attrs)

    @cached_property
    def _projection(self) -> pyproj.Proj:
        assert self.centre is not None
        return pyproj.Proj(proj="stere", lon_0=self.centre[0], lat_0=self.centre[1], R=EARTH_RADIUS)

    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self.centre is None:
            return x, y
        # PROJ does not take longitudes that have gone round twice.
        return self._projection(x % 360, y)

    def coordinates(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        if self.centre is None:
            return a, b
        # PROJ's inverse loses half the digits of the longitude on a map that is centred near a pole.
        east, north, up = local_axes(*self.centre)
        along, across = (np.asarray(each)[..., None] / EARTH_RADIUS for each in (a, b))
        longitude, latitude = degrees_of(
            along * east + across * north + (1 - (along**2 + across**2) / 4) * up
        )
        # Longitudes stay within 180° of the centre's, so that they do not jump inside the region.
        longitude = (longitude - self.centre[0] + 180) % 360 + self.centre[0] - 180
        return longitude, latitude

    @property
    def modulo(self) -> tuple[float | None, float | None]:
        if self.earth:
            return 360.0, None
        return self.wraps

    @property
    def wraps(self) -> tuple[float | None, float | None]:
        if self.bounds is None:
            return self.period
        return None, None

    @property
    def extent(self) -> tuple[float, ...]:
        """The bounds or, on a torus, those of one period."""
        if self.bounds is None:
            return 0.0, self.period[0], 0.0, self.period[1]
        return self.bounds

    @property
    def limits(self) -> tuple[float, float, float, float]:
        """The bounds, with room for rounding. On a torus they are infinite."""
        if self.bounds is None:
            return -np.inf, np.inf, -np.inf, np.inf
        slack = _WALL_TOLERANCE * max(self.period)
        low_a, high_a, low_b, high_b = self.bounds
        return low_a - slack, high_a + slack, low_b - slack, high_b + slack

    def holds(self, a: Floats, b: Floats) -> Flags:
        """Return which positions are within the bounds."""
        low_a, high_a, low_b, high_b = self.limits
        return (low_a < a) & (a < high_a) & (low_b < b) & (b < high_b)

    @property
    def scale_growth(self) -> float:
        """The factor c in the scale of the map: a true metre covers 1 + c (a² + b²) metres of the map."""
        if self.earth:
            return 0.25 / EARTH_RADIUS**2
        return 0.0

    def east_north(self, a: Floats, b: Floats, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        if self.centre is None:
            return along, across
        # pyproj finds the direction of north by differences, which takes 7 times as long as this formula.
        # With z = (a + ib) / 2R and the pole at z = p, the polar map is w = (z − p) / (1 − pz). On it north
        # points along −w, and so on this map along −w / w′(z), which has the angle of (p − z)(1 − pz).
        here = (a + 1j * b) / (2 * EARTH_RADIUS)
        pole = 1j * np.tan(np.radians(90 - self.centre[1]) / 2)
        north_angle = np.angle((pole - here) * (1 - pole * here))
        turned = (along + 1j * across) * 1j * np.exp(-1j * north_angle)
        return turned.real, turned.imag

    def seeds(self, spacing: tuple[float, float]) -> tuple[Any, Any]:
        """Return the x and y of a grid that covers the domain at about this `spacing`.

        They are 1-D axes, except near a pole, where they are the 2-D coordinates of the map's own grid.
        """
        low_a, high_a, low_b, high_b = self.extent
        a = self._axis(low_a, high_a, spacing[0])
        b = self._axis(low_b, high_b, spacing[1])
        if not self.earth:
            return a, b
        x, y = self.coordinates(*np.meshgrid(a, b))
        if np.ptp(x) > _WIDEST_LONGITUDES:
            return xr.DataArray(x, dims=("y", "x")), xr.DataArray(y, dims=("y", "x"))
        return np.linspace(x.min(), x.max(), len(a)), np.linspace(y.min(), y.max(), len(b))

    def _axis(self, low: float, high: float, spacing: float) -> Floats:
        cells = round((high - low) / spacing)
        if self.bounds is None:  # on a torus, `high` is the same place as `low`
            return np.linspace(low, high, cells, endpoint=False)
        return np.linspace(low, high, cells + 1)


def _numbers(attribute: Any) -> tuple[float, ...] | None:
    """Return an attribute as a tuple, whether it is a list or, after saving, an array."""
    if attribute is None:
        return None
    return tuple(float(number) for number in attribute)
