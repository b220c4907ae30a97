"""Points on the Earth as unit vectors, which know neither the date line nor the poles."""

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.units import EARTH_RADIUS


def unit_vectors(longitude: Floats, latitude: Floats) -> Floats:
    """Return the points as vectors along a new last axis."""
    east, north = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    radius = np.cos(north)
    return np.stack([radius * np.cos(east), radius * np.sin(east), np.sin(north)], axis=-1)


def degrees_of(vectors: Floats) -> tuple[Floats, Floats]:
    """Return the longitude and latitude towards which vectors of any length point."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def nearest_turn(values: Floats, reference: Floats | float, period: float | None) -> Floats:
    """Shift `values` by whole periods, if there is one, to lie nearest to `reference`."""
    return values - period * np.round((values - reference) / period) if period else values


def centre_of(longitude: Floats, latitude: Floats) -> tuple[float, float]:
    """Return the middle of some points, with the longitude in their own convention."""
    vectors = unit_vectors(longitude, latitude).reshape(-1, 3)
    x, y = degrees_of(vectors.min(axis=0) + vectors.max(axis=0))
    return float(nearest_turn(x, np.ravel(longitude)[0], 360)), float(y)


def local_axes(longitude: Floats | float, latitude: Floats | float) -> Floats:
    """Return the unit vectors east, north and up, along a new first axis."""
    x, y = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    cos_x = np.cos(x)
    sin_x = np.sin(x)
    cos_y = np.cos(y)
    sin_y = np.sin(y)
    axes = [
        [-sin_x, cos_x, 0 * x],
        [-sin_y * cos_x, -sin_y * sin_x, cos_y],
        [cos_y * cos_x, cos_y * sin_x, sin_y],
    ]
    return np.moveaxis(np.array(axes), 1, -1)


def seen_from(centre: tuple[float, float], x: Floats, y: Floats, *, equal_area: bool = False) -> Floats:
    """Return metres east and north of `centre`, on the azimuthal map that is true to distance or to area."""
    east, north, up = np.moveaxis(unit_vectors(x, y) @ local_axes(*centre).T, -1, 0)
    angle, bearing = np.arctan2(np.hypot(east, north), up), np.arctan2(north, east)
    reach = EARTH_RADIUS * (2 * np.sin(angle / 2) if equal_area else angle)
    return reach * np.array([np.cos(bearing), np.sin(bearing)])


def nudged(x: Floats, y: Floats, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """Return the points that lie a few metres east and north of others."""
    axes = local_axes(x, y)
    return degrees_of(east[..., None] * axes[0] + north[..., None] * axes[1] + EARTH_RADIUS * axes[2])
