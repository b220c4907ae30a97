"""A small synthetic ocean and its drifters, for trying the package without a download."""

from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import Kind, stamp
from lduq_xr.conventions.units import METRES_PER_DEGREE
from lduq_xr.diagnostics.advect import advect

# Longitude, latitude, height (m), radius (km), and drift to the east and north (km a day).
_EDDIES = (
    (2.6, 37.6, 0.20, 55, 2.0, 0.3),
    (5.2, 37.2, -0.14, 45, 1.5, 0.8),
    (7.4, 37.9, 0.16, 50, -1.0, 0.5),
    (3.2, 41.6, -0.15, 50, -1.5, -0.5),
    (6.0, 41.9, 0.10, 38, -2.0, 0.0),
    (10.4, 41.5, -0.12, 42, -1.0, -0.6),
    (10.3, 36.9, -0.10, 40, -0.5, 1.0),
)


def synthetic_ocean() -> xr.Dataset:
    """Return 41 days of sea-surface height: a meandering jet, seven eddies, a coast and an island.

    It is laid out like an altimetry file, but shows no real place.

    Examples
    --------
    >>> lq.tutorial.synthetic_ocean().adt.shape
    (41, 81, 121)
    """
    days = xr.DataArray(np.arange(41), dims="time")
    longitude = xr.DataArray(np.linspace(0, 12, 121), dims="longitude", attrs={"units": "degrees_east"})
    latitude = xr.DataArray(np.linspace(35, 43, 81), dims="latitude", attrs={"units": "degrees_north"})
    north = METRES_PER_DEGREE / 1e3
    east = north * np.cos(np.radians(39))
    jet = 39.6 + 0.45 * np.sin(1.3 * longitude - 0.12 * days)
    height: Any = -0.09 * np.tanh((latitude - jet) / 0.45)
    for x, y, peak, radius, eastward, northward in _EDDIES:
        across = (longitude - x) * east - eastward * (days - 20)
        up = (latitude - y) * north - northward * (days - 20)
        height = height + peak * np.exp(-(across**2 + up**2) / (2 * radius**2))
    mainland = latitude < 35.55 + 0.3 * np.sin(0.9 * longitude) + 0.12 * np.cos(2.3 * longitude)
    island = ((longitude - 8.3) / 0.55) ** 2 + ((latitude - 41.9) / 0.35) ** 2 < 1
    height = height.where(~(mainland | island)).transpose("time", "latitude", "longitude")
    height.attrs = {"standard_name": "sea_surface_height_above_geoid", "units": "m"}
    time = np.datetime64("2020-01-01", "ns") + days.values.astype("timedelta64[D]")
    coords = {"time": time, "latitude": latitude, "longitude": longitude}
    return xr.Dataset({"adt": height}, coords, {"title": "A synthetic ocean"})


def synthetic_drifters(count: int = 150) -> xr.Dataset:
    """Return drifters that report every 12 hours for 20 days in the `synthetic_ocean`, with a diffusivity of 20 m²/s.

    Examples
    --------
    >>> lq.tutorial.synthetic_drifters(5).x.shape
    (5, 41)
    """
    x, y = np.random.default_rng(0).uniform((0.5, 36.2), (11.5, 42.7), (count, 2)).T
    tracks = advect(
        synthetic_ocean(), x, y, time="2020-01-01", duration="20D", every="12h", diffusivity=20, members=1
    )
    return stamp(
        tracks.isel(member=0, drop=True), Kind.TRACKS, "Synthetic drifters", featureType="trajectory"
    )
