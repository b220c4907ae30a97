"""Points on a spherical Earth.

Longitudes and latitudes are in degrees. Much of the work is done with unit vectors from the Earth's
centre, because those need no special care at the date line or at the poles.
"""

from typing import Any

import numpy as np
import pyproj

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.units import EARTH_RADIUS

GEODESICS = pyproj.Geod(a=EARTH_RADIUS, b=EARTH_RADIUS)
"""Finds distances and azimuths along great circles."""


def unit_vectors(longitude: Floats, latitude: Floats) -> Floats:
    """Return the unit vector from the Earth's centre to each point, along a new last axis."""
    # pyproj's geocentric conversion takes 1.7 times as long, and this runs for every particle.
    longitude, latitude = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    from_axis = np.cos(latitude)
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), np.sin(latitude)], axis=-1)


def degrees_of(vectors: Floats) -> tuple[Floats, Floats]:
    """Return the longitude and latitude towards which vectors of any length point."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    longitude = np.arctan2(y, x)
    latitude = np.arctan2(z, np.hypot(x, y))
    return np.degrees(longitude), np.degrees(latitude)


def nearest_turn(values: Floats, reference: Floats | float, period: float | None) -> Floats:
    """Shift `values` by whole periods, so that they lie nearest to `reference`.

    With a period of 360, the longitude 350 becomes −10 for a reference of 0. Without a period the values
    stay as they are.
    """
    if not period:
        return values
    return values + shift_to_nearest_turn(values, reference, period)


def shift_to_nearest_turn(values: Floats | float, reference: Floats | float, period: float) -> Floats:
    """Return the whole periods that `nearest_turn` adds, by which other values can be moved along exactly."""
    turns = np.round((reference - values) / period)
    return period * turns


def centre_of(longitude: Floats, latitude: Floats) -> tuple[float, float]:
    """Return the longitude and latitude of the middle of the box that holds some points in space.

    The longitude is within 180° of the first point's, so it follows the points' own convention.
    """
    vectors = unit_vectors(longitude, latitude).reshape(-1, 3)
    towards_middle = vectors.min(axis=0) + vectors.max(axis=0)
    x, y = degrees_of(towards_middle)
    x = nearest_turn(x, np.ravel(longitude)[0], 360)
    return float(x), float(y)


def local_axes(longitude: Floats | float, latitude: Floats | float) -> Floats:
    """Return the unit vectors that point east, north and up at each point, as (3, ..., xyz)."""
    x, y = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    cos_x, sin_x = np.cos(x), np.sin(x)
    cos_y, sin_y = np.cos(y), np.sin(y)
    east = [-sin_x, cos_x, 0 * x]
    north = [-sin_y * cos_x, -sin_y * sin_x, cos_y]
    up = [cos_y * cos_x, cos_y * sin_x, sin_y]
    return np.moveaxis(np.array([east, north, up]), 1, -1)


def seen_from(centre: tuple[float, float], x: Floats, y: Floats, *, equal_area: bool = False) -> Floats:
    """Return how many metres east and north of `centre` some points lie, along a new first axis.

    The map is the azimuthal equidistant one, on which the distance from the centre is true. With
    `equal_area` it is Lambert's azimuthal one, on which areas are true.
    """
    x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    if not np.isfinite(centre).all():
        return np.full((2, *x.shape), np.nan)
    if equal_area:
        projection, rim = "laea", 2 * EARTH_RADIUS
    else:
        projection, rim = "aeqd", np.pi * EARTH_RADIUS

    # PROJ takes neither longitudes that have gone round twice, nor latitudes rounded to beyond a pole.
    longitude = nearest_turn(x - centre[0], 0, 360)
    latitude = np.clip(y, -90, 90)
    centre_latitude = float(np.clip(centre[1], -90, 90))
    pipeline = f"+proj={projection} +lat_0={centre_latitude} +R={EARTH_RADIUS}"
    offsets = np.array(pyproj.Transformer.from_pipeline(pipeline).transform(longitude, latitude))

    # The antipode is the whole rim of the map, so PROJ gives it no place. Any point of the rim will do.
    offsets[:, np.isinf(offsets[0])] = [[rim], [0.0]]
    return offsets


def offsets(x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> Any:
    """Return the great circle from each (x0, y0) to its (x1, y1), in metres east + i north at the first point."""
    # pyproj's geodesic does not broadcast, and this runs for every member of every forecast that is scored.
    turn, first, second = np.radians(x1 - x0), np.radians(y0), np.radians(y1)
    towards_axis = np.cos(second) * 2 * np.sin(turn / 2) ** 2
    east = np.cos(second) * np.sin(turn)
    north = np.sin(second - first) + np.sin(first) * towards_axis
    up = np.cos(second - first) - np.cos(first) * towards_axis
    level = np.hypot(east, north)
    return EARTH_RADIUS * np.arctan2(level, up) / level.clip(np.finfo(float).tiny) * (east + 1j * north)


def nudged(x: Floats, y: Floats, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """Return the longitude and latitude of the points that lie a few metres `east` and `north` of others."""
    # So short a step may be taken on the tangent plane. pyproj's geodesic takes 2.4 times as long, and
    # this runs for four particles at every seed of an FTLE map.
    eastward, northward, upward = local_axes(x, y)
    step = east[..., None] * eastward + north[..., None] * northward
    return degrees_of(step + EARTH_RADIUS * upward)
