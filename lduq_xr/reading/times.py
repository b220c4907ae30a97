"""Time coordinates, decoded whatever state they were left in."""

import warnings
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to
from lduq_xr.reading.recognition import TIMES, matches


def is_dated(variable: xr.Variable) -> bool:
    """Return whether a variable holds dates, decoded or not."""
    if variable.dtype == object and variable.size:
        return isinstance(variable.values.flat[0], cftime.datetime)
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units", "")).lower()


def is_time(name: object, variable: xr.Variable) -> bool:
    """Return whether a variable is a time of any kind."""
    marked = variable.attrs.get("standard_name") == "time" or variable.attrs.get("axis") == "T"
    return marked or is_dated(variable) or variable.dtype.kind == "m" or matches(TIMES, name)


def decode(name: object, variable: xr.Variable, units: str | None = None) -> xr.Variable:
    """Return dates, timedeltas, or numbers that keep their unit if they have one. Missing times stay missing."""
    variable = _with_lost_zero(variable.to_base_variable().compute())
    if variable.dtype.kind in "SU" or (variable.dtype == object and not is_dated(variable)):
        return _parsed(name, variable)
    if variable.dtype.kind not in "fiu":
        return xr.Variable(variable.dims, variable.values)
    units = units or str(variable.attrs.get("units", "")).strip()
    values = variable.values.astype(float) if variable.dtype.kind == "f" else variable.values
    if " since " in units.lower():
        return _dates(
            name, xr.Variable(variable.dims, values, {"units": units}), variable.attrs.get("calendar")
        )
    if units in ("", "1"):
        return xr.Variable(variable.dims, values.astype(float))
    if factor_to("s", units) is None:
        raise InputError(
            f"The unit {units!r} of {name!r} is not one of time. Give time_units=, such as 'days since 2000-01-01'."
        )
    return xr.Variable(variable.dims, values.astype(float), {"units": units})


def _with_lost_zero(variable: xr.Variable) -> xr.Variable:
    """Undo a fill value of 0, which hides the time that is the epoch itself."""
    encoding = variable.encoding
    if encoding.get("_FillValue") == 0 and variable.dtype == np.int64:  # some versions of xarray mark it so
        return variable.copy(data=np.where(variable.values == np.iinfo(np.int64).min, 0, variable.values))
    if encoding.get("_FillValue") != 0 or not np.any(pd.isna(variable.values)):
        return variable
    zero: Any = 0
    if variable.dtype.kind == "M":
        zero = _dates(
            "time", xr.Variable((), 0, {"units": encoding["units"]}), encoding.get("calendar")
        ).values
    return variable.copy(data=np.where(pd.isna(variable.values), zero, variable.values))


def _dates(name: object, numbers: xr.Variable, calendar: str | None) -> xr.Variable:
    unit, _, epoch = (
        numbers.attrs["units"]
        .replace(" SINCE ", " since ")
        .replace(" Since ", " since ")
        .partition(" since ")
    )
    attrs = {"units": f"{unit.lower()} since {epoch}", "calendar": str(calendar or "standard").lower()}
    values = numbers.values
    if values.dtype.kind == "f":
        values = np.where(np.abs(values) < 1e19, values, np.nan)  # an undeclared fill value
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # it falls back on cftime, which is fine
            dates = xr.coders.CFDatetimeCoder().decode(xr.Variable(numbers.dims, values, attrs)).values
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"The times in {name!r} cannot be decoded with the unit {attrs['units']!r} and the calendar "
            f"{attrs['calendar']!r}. Give time_units=, such as 'days since 2000-01-01'."
        ) from error
    return xr.Variable(numbers.dims, dates)


def _parsed(name: object, text: xr.Variable) -> xr.Variable:
    try:
        dates = pd.to_datetime(text.values.astype(str).ravel(), format="ISO8601", utc=True).tz_convert(None)
    except ValueError as error:
        raise InputError(
            f"The times in {name!r} are text that is not YYYY-MM-DD. Convert them to dates."
        ) from error
    return xr.Variable(text.dims, dates.values.reshape(text.shape))
