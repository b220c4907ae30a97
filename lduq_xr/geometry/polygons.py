"""Polygons as users give them: from shapely, GeoPandas or GeoJSON."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.affinity
import shapely.geometry

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.sphere import shift_to_nearest_turn

_NOT_GEOJSON = (OSError, ValueError, KeyError, TypeError, AttributeError, shapely.errors.ShapelyError)


def is_shape(value: Any) -> bool:
    """Return whether an argument is meant as a geometry: an object, a GeoJSON mapping, its text or its file."""
    return hasattr(value, "__geo_interface__") or isinstance(value, Mapping | str | os.PathLike)


def shape_of(value: Any, *, earth: bool) -> Any:
    """Return a point, or a valid polygon that has an area. On the Earth it is in one piece across 180°."""
    try:
        parts = [part for each in _geometries(_as_mapping(value)) for part in shapely.get_parts(each)]
    except _NOT_GEOJSON as error:
        raise InputError(
            f"The polygon cannot be read ({error}). Give one from shapely, or GeoJSON."
        ) from error
    parts = [shapely.force_2d(part) for part in parts if not part.is_empty]
    if not parts:
        raise InputError("The polygon is empty. Give one with at least three corners.")
    if len(parts) == 1 and parts[0].geom_type == "Point":
        return parts[0]
    for part in parts:
        if part.geom_type != "Polygon":
            raise InputError(
                f"A {part.geom_type} has no area. Give a polygon, or widen it with its buffer()."
            )

    if earth:
        parts = [_unwrapped(part, parts[0].exterior.coords[0][0]) for part in parts]
    for part in parts:
        if not part.is_valid:
            raise InputError(
                f"The polygon crosses itself or has no area ({shapely.is_valid_reason(part)}). "
                "Give its corners in order, once round."
            )
    return shapely.union_all(parts)


def _as_mapping(value: Any) -> Any:
    if isinstance(value, shapely.Geometry):
        return value
    if isinstance(value, str | os.PathLike):
        is_text = str(value).lstrip().startswith("{")
        return json.loads(str(value) if is_text else Path(value).read_text(encoding="utf-8-sig"))
    return getattr(value, "__geo_interface__", value)


def _geometries(content: Any) -> list[Any]:
    if isinstance(content, shapely.Geometry):
        return [content]
    if content["type"] == "FeatureCollection":
        return [each for feature in content["features"] for each in _geometries(feature)]
    if content["type"] == "Feature":
        return _geometries(content["geometry"]) if content["geometry"] else []
    return [shapely.geometry.shape(content)]


def _unwrapped(polygon: Any, near: float) -> Any:
    """Take each side the short way round the Earth, and shift the whole to the turn of a longitude `near`."""

    def ring_of(ring: Any) -> Floats:
        x, y = shapely.get_coordinates(ring).T
        if np.abs(y).max() > 90:
            raise InputError(
                f"The polygon reaches y = {np.abs(y).max():g}. Give longitudes and latitudes, in that order."
            )
        x = np.unwrap(x, period=360)
        return np.column_stack([x + shift_to_nearest_turn(x[0], near, 360), y])

    return shapely.Polygon(ring_of(polygon.exterior), [ring_of(hole) for hole in polygon.interiors])
