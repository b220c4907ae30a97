"""The table of eddies, for pandas and for maps."""

import json
import os
from typing import Any

import numpy as np
import pandas as pd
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
    return pd.DataFrame(
        {name: eddies[name].values.ravel() for name in _COLUMNS},
        pd.Index(eddies.eddy.values.ravel(), name="eddy"),
    )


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
    features = []
    lines = np.stack(
        [eddies[f"boundary_{name}"].values.reshape(len(table), eddies.sizes["vertex"]) for name in "xy"],
        axis=-1,
    )
    if earth:
        turns = 360 * np.round(table.core_x.to_numpy() / 360)
        table["core_x"], lines[..., 0] = table.core_x - turns, lines[..., 0] - turns[:, None]
    for (label, properties), line in zip(table.to_dict("index").items(), lines, strict=True):
        ring = line[np.isfinite(line[:, 0])]
        geometry = (
            _cut(ring)
            if earth and np.abs(ring[:, 0]).max() > 180
            else {"type": "Polygon", "coordinates": [ring.tolist()]}
        )
        features.append({"type": "Feature", "id": label, "properties": properties, "geometry": geometry})
    collection = {"type": "FeatureCollection", "features": features}
    if path is not None:
        with drafts([os.fspath(path)], []) as (draft,):
            assert draft
            draft.write_text(json.dumps(collection))
    return collection


def _cut(ring: Floats) -> dict[str, Any]:
    """Return the two halves of a ring that crosses the date line."""
    line = np.copysign(180, ring[np.abs(ring[:, 0]).argmax(), 0])
    beyond = np.abs(ring[:, 0]) > 180
    halves: list[list[Floats]] = [[], []]
    for here, there, side, other in zip(ring, ring[1:], beyond, beyond[1:], strict=False):
        halves[int(side)].append(here)
        if side != other:
            for half in halves:
                half.append(here + (there - here) * (line - here[0]) / (there[0] - here[0]))
    rings = [
        np.array([*half, half[0]]) - [shift, 0] for half, shift in zip(halves, (0, 2 * line), strict=True)
    ]
    return {"type": "MultiPolygon", "coordinates": [[each.tolist()] for each in rings]}
