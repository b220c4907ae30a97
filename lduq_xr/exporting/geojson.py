"""A result as GeoJSON, by the rules of RFC 7946."""

import json
import math
import os
from typing import Any

import pandas as pd
import shapely
import xarray as xr
from shapely.geometry.polygon import orient

from lduq_xr.conventions.errors import InputError
from lduq_xr.exporting.kinds import export_of
from lduq_xr.exporting.times import with_plain_times
from lduq_xr.runtime.drafts import drafts


def to_geojson(eddies: xr.Dataset, path: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """Return a result as a GeoJSON FeatureCollection.

    Parameters
    ----------
    eddies
        Eddies, eddy tracks, barriers, a landfall, tracks or a source.
    path
        A file to write it to as well.

    Returns
    -------
    dict
        A polygon for each eddy, a line for each barrier, stretch of shore or track, or the smallest regions
        that hold 90% and 50% of a source. On the Earth, longitudes are within ±180°, and whatever crosses
        the antimeridian is cut there. Dates are ISO 8601 text, and timedeltas are seconds.

    Examples
    --------
    >>> found = lq.tutorial.synthetic_ocean().lduq.eddies(time="2020-01-21", tau="5D")
    >>> found.lduq.to_geojson("eddies.geojson")["features"][0]["geometry"]["type"]
    'Polygon'
    """
    with drafts([None if path is None else os.fspath(path)], []) as (draft,):
        collection = {"type": "FeatureCollection", "features": _features(eddies)}
        if draft:
            draft.write_text(json.dumps(collection, allow_nan=False))
    return collection


def _features(result: xr.Dataset) -> list[dict[str, Any]]:
    export = export_of(result)
    if export.features is None:
        raise InputError(
            f"There are no shapes in {export.name}, only rows. Use to_dataframe, or save as .csv."
        )
    table, geometries = export.features(result)
    rows = with_plain_times(table).to_dict("records")
    features = []
    for label, row, geometry in zip(table.index.tolist(), rows, geometries, strict=True):
        properties = {name: _or_null(value) for name, value in row.items()}
        features.append(
            {"type": "Feature", "id": label, "properties": properties, "geometry": _geometry(geometry)}
        )
    return features


def _or_null(value: Any) -> Any:
    """Return None for a value that is missing or infinite, as JSON has no such numbers."""
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    return value


def _geometry(shape: shapely.Geometry) -> dict[str, Any] | None:
    if shape.is_empty:
        return None
    coordinates = [_coordinates(part) for part in shapely.get_parts(shape)]
    is_multiple = shape.geom_type.startswith("Multi")
    return {"type": shape.geom_type, "coordinates": coordinates if is_multiple else coordinates[0]}


def _coordinates(part: shapely.Geometry) -> list[Any]:
    """Return the positions of one point, line or polygon as nested lists."""
    if part.geom_type == "Polygon":
        rings = shapely.get_rings(orient(part))  # anticlockwise, with any holes clockwise
        return [shapely.get_coordinates(ring).tolist() for ring in rings]
    positions = shapely.get_coordinates(part).tolist()
    return positions[0] if part.geom_type == "Point" else positions
