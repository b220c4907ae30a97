"""One variable of one file, with its dimensions reduced to member, time, y and x. No large array is read."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading import times
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.grid_points import GridPoint
from lduq_xr.reading.currents.horizontal import find_nodes
from lduq_xr.reading.currents.levels import choose_level, is_vertical
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import TIMES, matches


@dataclass(frozen=True, eq=False)
class FileVariable:
    """What one file holds of a velocity component or a height."""

    name: str
    variable: xr.Variable
    """The values at one level, still unread, with the standard names for their dimensions."""
    nodes: Nodes
    times: xr.Variable | None
    """None if the variable is steady."""
    members: list[Any] | None
    """The labels of its members, or None if it is no part of an ensemble."""
    interval: float | None = None
    """If the variable is a displacement, the seconds that the displacement took."""


def file_variable(
    dataset: xr.Dataset, name: str, point: GridPoint, options: FlowOptions, notes: Notes
) -> FileVariable:
    """Find what each dimension of the variable `name` is, and select one level from it."""
    dataset = _selected(dataset, options)
    variable = dataset.variables[name]

    # Each search takes its dimensions away from those that the next one looks at.
    nodes = find_nodes(dataset, name, point, options, notes)
    remaining = [dim for dim in variable.dims if dim not in nodes.dims]
    member_dim, members = _find_members(dataset, remaining, options.get("member"))
    remaining = [dim for dim in remaining if dim != member_dim]
    time_dim, steps = _find_times(dataset, remaining, options, notes)
    remaining = [dim for dim in remaining if dim != time_dim]
    indices = {dim: _index_along(dataset, name, dim, options, notes) for dim in remaining}

    if options.get("depth") is not None and "level" not in notes.recognised:
        raise InputError(
            f"depth={options['depth']!r} cannot be used: {name!r} has no vertical axis. "
            "Name variables that have one with u= and v=, or leave it out."
        )
    if members and member_dim:
        notes.recognise("members", f"{len(members)}, along {member_dim!r}")

    standard_dims = {member_dim: "member", time_dim: "time", nodes.dims[0]: "x", nodes.dims[1]: "y"}
    variable = variable.isel(nodes.order | indices).copy(deep=False)
    variable.dims = tuple(standard_dims[dim] for dim in variable.dims)

    interval = None
    if "displacement" in str(variable.attrs.get("standard_name")):
        interval = _displacement_interval(dataset, name, notes)
    return FileVariable(name, variable, nodes, steps, members, interval)


def _selected(dataset: xr.Dataset, options: FlowOptions) -> xr.Dataset:
    """Apply the user's ``select=``."""
    selection = options.get("select")
    if not selection:
        return dataset
    try:
        return dataset.sel(selection)
    except (KeyError, IndexError, ValueError, TypeError) as error:
        raise InputError(
            f"select={selection!r} finds nothing. Give a value of a coordinate among {list(dataset.dims)}."
        ) from error


def _find_members(
    dataset: xr.Dataset, dims: list[Hashable], given: str | None
) -> tuple[Hashable | None, list[Any] | None]:
    """Return the dimension of the members and their labels. A file of one member has a label but no dimension."""
    if given:
        if given not in dims:
            raise InputError(f"member={given!r} is not among the dimensions {dims}.")
        return given, dataset[given].values.tolist()

    for dim in dims:
        if _labels_members(dataset[dim]):
            return dim, dataset[dim].values.tolist()
    for name, variable in dataset.variables.items():
        if variable.ndim == 0 and _labels_members(dataset[name]):
            return None, np.atleast_1d(variable.values).tolist()
    return None, None


def _labels_members(coordinate: xr.DataArray) -> bool:
    return matches(rules.MEMBERS, coordinate.name) or coordinate.attrs.get("standard_name") == "realization"


def _find_times(
    dataset: xr.Dataset, dims: list[Hashable], options: FlowOptions, notes: Notes
) -> tuple[Hashable | None, xr.Variable | None]:
    """Return the time dimension and its times, from the best variable that can be decoded.

    A file of one step may have a time but no such dimension.
    """
    failures = []
    for name in _time_names(dataset, dims, options.get("time")):
        variable = dataset.variables[name]
        try:
            steps = times.decode(name, variable, options.get("time_units"))
        except InputError as error:
            if variable.ndim:  # A flow can do without a scalar time: it is then steady.
                failures.append(error)
            continue
        if np.any(pd.isna(steps.values)):
            failures.append(
                InputError(f"Some times in {name!r} are missing. Drop those steps, or fill them in.")
            )
            continue
        notes.recognise("time", f"time={name!r}")
        time_dim = steps.dims[0] if steps.dims else None
        return time_dim, xr.Variable("time", steps.values.ravel(), steps.attrs)

    if failures:
        raise failures[0]
    return None, None


def _time_names(dataset: xr.Dataset, dims: list[Hashable], given: str | None) -> list[Hashable]:
    """Return the variables that could hold the times along one of `dims`, the likeliest first."""
    usable = {
        name: variable
        for name, variable in dataset.variables.items()
        if variable.ndim <= 1 and set(variable.dims) <= set(dims)
    }
    if given:
        if given not in usable:
            raise InputError(f"time={given!r} is not a coordinate along one of {dims}.")
        return [given]

    def precedence(name: Hashable) -> tuple[bool, bool, bool]:
        # Dates come before plain numbers. In a forecast, "time" is its start and "valid_time" is the one wanted.
        return not times.is_dated(usable[name]), name != "valid_time", name not in dims

    found = [name for name, variable in usable.items() if _could_be_time(name, variable, dims)]
    most_steps = max((usable[name].size for name in found), default=0)
    longest = [name for name in found if usable[name].size == most_steps]
    return sorted(longest, key=precedence)


def _could_be_time(name: Hashable, variable: xr.Variable, dims: list[Hashable]) -> bool:
    if variable.ndim == 0:
        return matches(rules.SCALAR_TIMES, name)
    if name in dims:
        return times.is_time(name, variable)
    # A mere duration along the time axis, such as the age of a forecast, is not its time.
    return matches(TIMES, name) or times.is_dated(variable)


def _index_along(dataset: xr.Dataset, name: str, dim: Hashable, options: FlowOptions, notes: Notes) -> int:
    """Return the one index to take along a dimension that is not horizontal, nor time, nor the members."""
    if is_vertical(dataset, dim):
        return choose_level(dataset, dim, options.get("depth"), notes)
    if dataset.sizes[dim] == 1:
        return 0
    if matches(TIMES, dim):
        raise InputError(
            f"The dimension {dim!r} of {name!r} has no times. Assign a coordinate that holds them."
        )
    values = dataset[dim].values
    first_values = ", ".join(map(str, values[:12]))
    raise InputError(
        f"{name!r} has the dimension {dim!r} ({first_values}), which is not a time, a level "
        f"or members. Choose one with select={{{dim!r}: {values[0]}}}, or pass member={dim!r} or time={dim!r}."
    )


def _displacement_interval(dataset: xr.Dataset, name: str, notes: Notes) -> float:
    """Return the seconds over which sea ice made its displacements, from the bounds of the time coordinate."""
    for time_name, time in dataset.variables.items():
        bounds_name = time.attrs.get("bounds") or time.encoding.get("bounds") or f"{time_name}_bnds"
        if not times.is_dated(time) or bounds_name not in dataset.variables:
            continue
        bounds = times.decode(bounds_name, dataset.variables[bounds_name], time.attrs.get("units"))
        seconds = Clock.of(xr.DataArray(bounds)).elapsed(bounds.values)
        intervals = np.diff(seconds).ravel()
        # One interval serves for the whole file, so they must all agree to within a tenth.
        if 0 < 0.9 * intervals.max() < intervals.min():
            interval = float(intervals.mean())
            notes.assume(f"The velocity is the displacement divided by its {interval / 3600:g} hours.")
            return interval
    raise InputError(
        f"{name!r} is a displacement, but no one interval is given for it. Divide it by its time, and set its units."
    )
