"""Longitudes and latitudes from a file's map projection."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents import rules
from lduq_xr.reading.recognition import matches


def projection_of(dataset: xr.Dataset, name: Hashable, given: str | None) -> Any:
    """Return the variable's CRS, from CF's parameters, a proj string, WKT or an EPSG code; or else None."""
    variable = dataset.variables[name]
    mapping = str(variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping") or "").split(
        ":"
    )[0]
    holders = (
        [dataset.variables[mapping]]
        if mapping in dataset.variables
        else [each for each in dataset.variables.values() if each.size <= 1]
    )
    places = [*(each.attrs for each in holders), variable.attrs, dataset.attrs]
    texts = (
        [given]
        if given
        else [
            value
            for attrs in places
            for key, value in attrs.items()
            if matches(rules.PROJECTION_ATTRIBUTES, key) and matches(r"(?s).*(\+proj|epsg:|\[).*", value)
        ]
    )
    parameters = [] if given else [attrs for attrs in places if "grid_mapping_name" in attrs]
    attempts: list[Any] = [(pyproj.CRS, each) for each in texts] + [
        (pyproj.CRS.from_cf, each) for each in parameters
    ]
    failure = None
    for make, description in (
        attempts[::-1]
        if any(each["grid_mapping_name"] == "rotated_latitude_longitude" for each in parameters)
        else attempts
    ):
        try:
            crs = make(description)
        except (pyproj.exceptions.CRSError, KeyError) as error:
            failure = error
            continue
        return crs if crs.is_projected or crs.is_derived else None
    if failure:
        raise InputError(
            f"The map projection of {name!r} is not understood ({failure}). Give crs=, such as 'EPSG:3413'."
        )
    return None


def unprojected(crs: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the longitude and latitude of the nodes of two axes in metres, or in degrees of a rotated pole."""
    unit = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1.0
    plain = crs.geodetic_crs if crs.is_projected else crs.source_crs
    return pyproj.Transformer.from_crs(crs, plain, always_xy=True).transform(*np.meshgrid(x / unit, y / unit))
