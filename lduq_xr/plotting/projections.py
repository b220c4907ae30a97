"""Cartopy's projections, by name and centred on the data."""

import inspect
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import MODAL_KINDS, kind_of
from lduq_xr.conventions.coordinates import on_earth, positions_of
from lduq_xr.conventions.errors import InputError, require_extra
from lduq_xr.geometry.sphere import degrees_of, unit_vectors
from lduq_xr.plotting.flows import snapshot


def projection_for(dataset: xr.Dataset, projection: Any) -> Any:
    """Return the projection that the argument stands for."""
    make = projection_type(projection) if isinstance(projection, str) else None
    places = snapshot(dataset) if kind_of(dataset) in MODAL_KINDS else dataset
    if not on_earth(places):
        raise InputError("projection= is for data in degrees, and this is flat. Leave it out.")
    if make is None:
        return projection
    x, y = (each.values.ravel() for each in xr.broadcast(*positions_of(places)))
    longitude, latitude = map(float, degrees_of(np.nansum(unit_vectors(x, y), axis=0)))
    parallel = float(np.copysign(np.clip(abs(latitude), 10, 80), latitude))  # a cone needs a hemisphere
    centred = {
        "central_longitude": round(longitude),
        "central_latitude": round(latitude),
        "standard_parallels": (parallel - 5, parallel + 5),
        "cutoff": np.copysign(30, -latitude),
    }
    return make(**{name: centred[name] for name in centred.keys() & inspect.signature(make).parameters})


def projection_type(name: str) -> Any:
    """Return cartopy's class of this name."""
    crs = require_extra("cartopy.crs", "maps")
    known = {
        key: each
        for key, each in vars(crs).items()
        if inspect.isclass(each) and issubclass(each, crs.Projection) and _takes_a_centre(each)
    }
    for key, each in known.items():
        if key.lower() == name.lower():
            return each
    raise InputError(f"projection={name!r} is not known. Use one of {', '.join(sorted(known))}.")


def _takes_a_centre(projection: type) -> bool:
    parameters = inspect.signature(projection).parameters
    return "central_longitude" in parameters and all(
        each.default is not each.empty for each in parameters.values()
    )
