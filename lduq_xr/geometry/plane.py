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
from lduq_xr.geometry.sphere import centre_of

LARGEST_RADIUS = 3_000_000.0
"""Metres from the centre of a region, where the map's scale is off by 6%."""
_ON_THE_WALL = 1e-7
"""As a share of the period."""


@dataclass(frozen=True, eq=False)
class Plane(Domain):
    """Positions are the user's own when flat, and metres on a stereographic map on the Earth."""

    period: tuple[float, float]
    """Of the longest waves."""
    bounds: tuple[float, ...] | None = None
    """The least and greatest a, and b, between which there is a flow. None on a torus."""
    centre: tuple[float, ...] | None = None
    """The longitude and latitude of a = b = 0."""
    continuous = False

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        """Return the plane that the coordinate ``domain`` describes."""
        attrs = dataset.domain.attrs
        period, bounds, centre = (
            tuple(map(float, attrs[name])) if name in attrs else None
            for name in ("period", "extent", "centre")
        )
        if period is None:
            raise InputError("The coordinate 'domain' has lost its attributes. Copy it from the model.")
        return cls(
            centre is not None, attrs.get("length_unit") == "m", (period[0], period[1]), bounds, centre
        )

    @classmethod
    def around(cls, x: Floats, y: Floats, *, earth: bool, dimensional: bool) -> Self:
        """Return the smallest region that holds some points. It needs `padded` before it can hold waves."""
        plane = cls(earth, dimensional, (np.inf, np.inf), None, centre_of(x, y) if earth else None)
        a, b = plane.positions(x, y)
        if earth and not np.hypot(a, b).max() <= LARGEST_RADIUS:
            raise InputError(
                f"The region reaches more than {LARGEST_RADIUS / 1e3:,.0f} km from its centre, which is too large for "
                "one projection. Select the tracks of one basin, and treat each basin apart."
            )
        return replace(plane, bounds=(a.min(), a.max(), b.min(), b.max()))

    def padded(self, margin: float, gap: float) -> Self:
        """Widen the region by `margin`, and make the period longer than it by `gap`."""
        low_a, high_a, low_b, high_b = np.add(self.extent, margin * np.array([-1, 1, -1, 1])).tolist()
        return replace(
            self, bounds=(low_a, high_a, low_b, high_b), period=(high_a - low_a + gap, high_b - low_b + gap)
        )

    def variable(self) -> xr.Variable:
        """Return the coordinate from which `of` reads this plane."""
        numbers = {"period": self.period, "extent": self.bounds, "centre": self.centre}
        attrs = {name: [float(each) for each in value] for name, value in numbers.items() if value}
        shape = "stereographic map" if self.earth else "rectangle" if self.bounds else "torus"
        return xr.Variable(
            (), np.int8(0), attrs | {"long_name": shape, "length_unit": "m" if self.dimensional else "1"}
        )

    @cached_property
    def _projection(self) -> Any:
        return self.centre and pyproj.Proj(
            proj="stere", lon_0=self.centre[0], lat_0=self.centre[1], R=EARTH_RADIUS
        )

    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._projection(x % 360, y) if self.earth else (x, y)

    def coordinates(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        if not self.centre:
            return a, b
        x, y = self._projection(a, b, inverse=True)
        return (x - self.centre[0] + 180) % 360 + self.centre[0] - 180, y

    @property
    def modulo(self) -> tuple[float | None, float | None]:
        return (360.0, None) if self.earth else self.wraps

    @property
    def wraps(self) -> tuple[float | None, float | None]:
        return (None, None) if self.bounds else self.period

    @property
    def extent(self) -> tuple[float, ...]:
        """The bounds, or one period."""
        return self.bounds or (0.0, self.period[0], 0.0, self.period[1])

    @property
    def limits(self) -> tuple[float, float, float, float]:
        """The bounds with room for rounding, or infinity."""
        slack = _ON_THE_WALL * max(self.period) if self.bounds else np.inf
        low_a, high_a, low_b, high_b = self.extent
        return low_a - slack, high_a + slack, low_b - slack, high_b + slack

    def holds(self, a: Floats, b: Floats) -> Flags:
        """Return which positions are within the bounds."""
        low_a, high_a, low_b, high_b = self.limits
        return (low_a < a) & (a < high_a) & (low_b < b) & (b < high_b)

    @property
    def scale_growth(self) -> float:
        """The scale of the map is 1 + scale_growth (a² + b²)."""
        return 0.25 / EARTH_RADIUS**2 if self.earth else 0.0

    def east_north(self, a: Floats, b: Floats, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        if not self.centre:
            return along, across
        # The map is a Möbius transformation of the polar one, on which north points at the origin.
        here, pole = (a + 1j * b) / (2 * EARTH_RADIUS), 1j * np.tan(np.radians(90 - self.centre[1]) / 2)
        turned = (along + 1j * across) * 1j * np.exp(-1j * np.angle((pole - here) * (1 - pole * here)))
        return turned.real, turned.imag

    def seeds(self, spacing: tuple[float, float]) -> tuple[Any, Any]:
        """Return the x and y of a grid over the domain: the map's own if a pole is near, else 1-D axes."""
        low_a, high_a, low_b, high_b = self.extent
        a, b = (
            np.linspace(low, high, round((high - low) / step) + bool(self.bounds), endpoint=bool(self.bounds))
            for low, high, step in ((low_a, high_a, spacing[0]), (low_b, high_b, spacing[1]))
        )
        if not self.earth:
            return a, b
        x, y = self.coordinates(*np.meshgrid(a, b))
        if np.ptp(x) > 120:
            return xr.DataArray(x, dims=("y", "x")), xr.DataArray(y, dims=("y", "x"))
        return np.linspace(x.min(), x.max(), len(a)), np.linspace(y.min(), y.max(), len(b))
