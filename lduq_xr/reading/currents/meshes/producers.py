"""Each model's own ways, mended so that the common reader understands its velocities, times and layers."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.reading import times
from lduq_xr.reading.currents.meshes import rules
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import matches

_MILLISECONDS_PER_DAY = 86_400_000


def mended(dataset: xr.Dataset, options: FlowOptions, notes: Notes) -> xr.Dataset:
    """Return one file of a meshed flow. No large array is read."""
    dataset = _with_layers(_with_components(dataset.copy()))
    if "coordinate_system_flag" in dataset:  # SCHISM's name for ADCIRC's attribute
        dataset.attrs["ics"] = dataset["coordinate_system_flag"].values
    dataset = dataset.drop_vars(rules.NO_QUALITY_FLAGS, errors="ignore")
    for name, variable in dataset.variables.items():
        _name_the_velocity(name, variable)
    if "time" in dataset.dims and not options.get("time") and not options.get("time_units"):
        dataset = _with_exact_times(dataset)
        if "time" in dataset.variables and dataset.time.dtype.kind in "fiu":
            dataset.time.attrs = _time_attributes(dataset, notes)
    return dataset


def _with_components(dataset: xr.Dataset) -> xr.Dataset:
    """Split each vector that has its components along a dimension."""
    for name in list(dataset.data_vars):
        variable = dataset.variables[name]
        dims = [
            dim for dim, size in variable.sizes.items() if size == 2 and matches(rules.COMPONENT_DIMS, dim)
        ]
        if len(dims) == 1 and matches(rules.VECTORS, name):
            components = {
                f"{name}_{axis}": variable.isel({dims[0]: index}) for index, axis in enumerate("xy")
            }
            dataset = dataset.drop_vars([name]).assign(components)
    return dataset


def _name_the_velocity(name: Any, variable: xr.Variable) -> None:
    for rule in rules.VELOCITIES:
        for axis, pattern in (("x", rule.x_names), ("y", rule.y_names)):
            if matches(pattern, name):
                variable.attrs = {
                    "units": "m s-1",
                    **variable.attrs,
                    "standard_name": rule.standard_name.format(axis),
                }


def _with_layers(dataset: xr.Dataset) -> xr.Dataset:
    """Give the layers of FVCOM and of ADCIRC a plain coordinate."""
    if "siglay" in dataset.variables and dataset.variables["siglay"].ndim == 2:  # It is given at each node.
        layers = dataset.variables["siglay"].transpose("siglay", ...)[:, 0]
        return dataset.drop_vars("siglay").assign_coords(siglay=("siglay", layers.values, {"positive": "up"}))
    if "sigma" in dataset.variables and dataset.variables["sigma"].dims == ("num_v_nodes",):
        return dataset.assign_coords(num_v_nodes=("num_v_nodes", dataset["sigma"].values, {"positive": "up"}))
    return dataset


def _with_exact_times(dataset: xr.Dataset) -> xr.Dataset:
    """Replace FVCOM's ``time``, which is days in single precision and so may be minutes off."""
    others = ["Itime", "Itime2", "Times"]
    if {"Itime", "Itime2"} <= dataset.variables.keys() and dataset["Itime2"].dtype.kind in "fiu":
        days, milliseconds = dataset["Itime"], dataset["Itime2"].values.astype(np.int64)
        _, _, epoch = str(days.attrs.get("units", "")).partition(" since ")
        if days.dtype.kind == "M":
            exact = xr.Variable("time", days.values + milliseconds.astype("m8[ms]"))
        else:
            milliseconds += days.values.astype(np.int64) * _MILLISECONDS_PER_DAY
            is_idealised = not re.match(r"\s*\d+-\d+", epoch)  # Its unit is "days since 0.0".
            exact = xr.Variable("time", milliseconds, {"units": f"milliseconds since {epoch}"})
            if is_idealised:
                exact = xr.Variable("time", milliseconds / 1000, {"units": "s"})
    elif "Times" in dataset.variables and dataset["Times"].dims == ("time",):
        exact = times.decode("Times", dataset.variables["Times"])
    else:
        return dataset
    return dataset.drop_vars(others, errors="ignore").assign_coords(time=exact)


def _time_attributes(dataset: xr.Dataset, notes: Notes) -> dict[Any, Any]:
    """Return those of times that are still numbers, with an epoch that can be decoded."""
    attrs = dict(dataset.time.attrs)
    # ADCIRC copies the epoch from its input file, with any comment that follows it there.
    attrs["units"] = str(attrs.get("units", "")).partition("!")[0].strip()
    if dataset.attrs.get("FESOM_include_fleapyear") == 0:
        attrs.setdefault("calendar", "noleap")

    # SCHISM gives the year, month, day and hour of its start, and the hours by which that is behind UTC. Its unit
    # of time may lack the epoch, or the fraction of the hour, or have the zone with either sign.
    numbers = str(attrs.get("base_date", "")).split()
    if len(numbers) == 5 and all(matches(r"[-+]?\d+(\.\d*)?", each) for each in numbers):
        year, month, day, hour, behind = map(float, numbers)
        if behind or hour % 1 or not times.is_dated(dataset.variables["time"]):
            start = pd.Timestamp(int(year), int(month), int(day)) + pd.Timedelta(hours=hour + behind)
            attrs["units"] = f"seconds since {start}"
            notes.assume(
                f"Times count from {start} UTC, as their base_date says. Override that with time_units=."
            )
    return attrs
