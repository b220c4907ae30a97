"""The eddies that `eddies` found, as a pandas table and as GeoJSON for maps."""

import json
import os
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.coordinates import on_earth
from lduq_xr.conventions.errors import InputError
from lduq_xr.runtime.drafts import drafts

_COLUMNS = ("core_x", "core_y", "rotation", "radius", "probability")


def to_dataframe(eddies: xr.Dataset) -> pd.DataFrame:
    """Return a row for each of the `eddies`.

    Examples
    --------
    >>> list(lq.quadrupole_model().lduq.mean_flow().lduq.eddies(tau=1).lduq.to_dataframe())
    ['core_x', 'core_y', 'rotation', 'radius', 'probability']
    """
    if kind_of(eddies) != Kind.EDDIES:
        raise InputError("This Dataset holds no eddies. Pass the result of eddies().")
    # Selecting a single eddy leaves scalars, which ravel turns back into one row.
    columns = {name: eddies[name].values.ravel() for name in _COLUMNS}
    return pd.DataFrame(columns, pd.Index(eddies.eddy.values.ravel(), name="eddy"))


def to_geojson(eddies: xr.Dataset, path: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """Return the `eddies` as a GeoJSON FeatureCollection, and write it to `path` if one is given.

    On the Earth, longitudes are within ±180°, and a boundary across the date line is cut in two.

    Examples
    --------
    >>> found = lq.tutorial.made_ocean().lduq.eddies(time="2020-01-21", tau="5D")
    >>> found.lduq.to_geojson("eddies.geojson")["features"][0]["geometry"]["type"]
    'Polygon'
    """
    table = to_dataframe(eddies)
    earth = on_earth(eddies)
    shape = len(table), eddies.sizes["vertex"]
    boundary_x = eddies.boundary_x.values.reshape(shape)
    boundary_y = eddies.boundary_y.values.reshape(shape)
    if earth:
        # Each boundary moves with its core, so it stays in one piece until it is cut.
        shifts = 360 * np.round(table.core_x.to_numpy() / 360)
        table["core_x"] = table.core_x - shifts
        boundary_x = boundary_x - shifts[:, None]

    features = []
    for (label, properties), x, y in zip(table.to_dict("index").items(), boundary_x, boundary_y, strict=True):
        ring = np.column_stack([x, y])[np.isfinite(x)]  # boundaries are padded with NaN to one length
        if earth and np.abs(ring[:, 0]).max() > 180:
            geometry = {"type": "MultiPolygon", "coordinates": _cut_at_date_line(ring)}
        else:
            geometry = {"type": "Polygon", "coordinates": [ring.tolist()]}
        features.append({"type": "Feature", "id": label, "properties": properties, "geometry": geometry})

    collection = {"type": "FeatureCollection", "features": features}
    if path is not None:
        with drafts([os.fspath(path)], []) as (draft,):
            assert draft
            draft.write_text(json.dumps(collection))
    return collection


def _cut_at_date_line(ring: Floats) -> list[Any]:
    """Return the GeoJSON coordinates of the pieces of a ring that reaches beyond ±180°, each within ±180°."""
    # A contour may touch itself at a saddle, and shapely cuts only valid polygons.
    eddy = shapely.make_valid(shapely.Polygon(ring))
    pieces = []
    for shift in (0, 360, -360):
        overlap = eddy.intersection(shapely.box(shift - 180, -90, shift + 180, 90))
        for piece in shapely.get_parts(overlap):
            if piece.area == 0:  # the eddy misses this turn of the Earth, or only touches its edge
                continue
            anticlockwise = shapely.geometry.polygon.orient(piece)  # as GeoJSON requires
            outlines = [shapely.get_coordinates(each) for each in shapely.get_rings(anticlockwise)]
            pieces.append([(outline - [shift, 0]).tolist() for outline in outlines])
    return pieces
