"""Lyapunov exponents in the unit in which oceanographers quote them, and on a scale that suits them."""

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats

_EXPONENTS = ("ftle", "fsle")
_SECONDS_PER_DAY = 86400


def per_day(field: xr.Dataset) -> xr.Dataset:
    """Return a field with its FTLE or FSLE, and their spreads, per day. Those without units stay as they are."""
    converted = {}
    for name, array in field.data_vars.items():
        if str(name).startswith(_EXPONENTS) and array.attrs.get("units") == "s-1":
            converted[name] = (array * _SECONDS_PER_DAY).assign_attrs(array.attrs, units="day-1")
    return field.assign(converted)


def floor_of_ftle(values: Floats) -> dict[str, float]:
    """Return a ``vmin`` of zero if most values are positive."""
    # A few paths that slide together along a coast have large negative ones, which would take most colours.
    known = values[np.isfinite(values)]
    return {"vmin": 0} if known.size and np.median(known) > 0 else {}
