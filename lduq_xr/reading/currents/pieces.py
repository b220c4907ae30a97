"""One variable of one file, reduced to the dimensions member, time, y and x. Nothing large is read."""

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
class Piece:
    """A variable with its nodes, times and members. Each of the last two is None where it has none."""

    name: str
    variable: xr.Variable
    nodes: Nodes
    times: xr.Variable | None
    members: list[Any] | None
    interval: float | None = None
    """The seconds over which it is a displacement, if it is one."""


def cut_piece(dataset: xr.Dataset, name: str, side: GridPoint, options: FlowOptions, notes: Notes) -> Piece:
    """Find the part that each dimension of the variable `name` plays. Its `side` is as in `find_nodes`."""
    dataset = _selected(dataset, options)
    variable = dataset.variables[name]
    nodes = find_nodes(dataset, name, side, options, notes)
    rest = [dim for dim in variable.dims if dim not in nodes.dims]
    member_dim, members = _members(dataset, rest, options.get("member"))
    time_dim, steps = _times(dataset, [dim for dim in rest if dim != member_dim], options, notes)
    levels = {
        dim: _level(dataset, name, dim, options, notes) for dim in rest if dim not in (member_dim, time_dim)
    }
    if options.get("depth") is not None and "level" not in notes.recognised:
        raise InputError(
            f"depth={options['depth']!r} cannot be used: {name!r} has no vertical axis. "
            "Name variables that have one with u= and v=, or leave it out."
        )
    renamed = {member_dim: "member", time_dim: "time", nodes.dims[0]: "x", nodes.dims[1]: "y"}
    variable = variable.isel(nodes.order | levels).copy(deep=False)
    variable.dims = tuple(renamed[dim] for dim in variable.dims)
    if members and member_dim:
        notes.recognise("members", f"{len(members)}, along {member_dim!r}")
    displacement = "displacement" in str(variable.attrs.get("standard_name"))
    return Piece(
        name, variable, nodes, steps, members, _interval(dataset, name, notes) if displacement else None
    )


def at_level(dataset: xr.Dataset, name: Hashable, options: FlowOptions) -> xr.DataArray:
    """Return a variable that goes with the flow, such as a mask, at the flow's level."""
    dims = [dim for dim in dataset[name].dims if is_vertical(dataset, dim) and dataset.sizes[dim] > 1]
    chosen = {dim: value for dim, value in (options.get("select") or {}).items() if dim in dims}
    levels = {
        dim: choose_level(dataset, dim, options.get("depth"), Notes()) for dim in dims if dim not in chosen
    }
    return dataset[name].sel(chosen).isel(levels)


def _interval(dataset: xr.Dataset, name: str, notes: Notes) -> float:
    """Return the time over which sea ice made its displacements, from the bounds of the time coordinate."""
    for key, time in dataset.variables.items():
        bounds = time.attrs.get("bounds") or time.encoding.get("bounds") or f"{key}_bnds"
        if times.is_dated(time) and bounds in dataset.variables:
            ends = xr.DataArray(times.decode(bounds, dataset.variables[bounds], time.attrs.get("units")))
            spans = np.diff(Clock.of(ends).elapsed(ends.values)).ravel()
            if 0 < 0.9 * spans.max() < spans.min():
                notes.assume(
                    f"The velocity is the displacement divided by its {spans.mean() / 3600:g} hours."
                )
                return float(spans.mean())
    raise InputError(
        f"{name!r} is a displacement, but no one interval is given for it. Divide it by its time, and set its units."
    )


def _selected(dataset: xr.Dataset, options: FlowOptions) -> xr.Dataset:
    try:
        return dataset.sel(selection) if (selection := options.get("select")) else dataset
    except (KeyError, IndexError, ValueError, TypeError) as error:
        raise InputError(
            f"select={options['select']!r} finds nothing. Give a value of a coordinate among {list(dataset.dims)}."
        ) from error


def _members(
    dataset: xr.Dataset, dims: list[Hashable], given: str | None
) -> tuple[Hashable, list[Any] | None]:
    if given and given not in dims:
        raise InputError(f"member={given!r} is not among the dimensions {dims}.")
    for name in (
        [given] if given else [*dims, *(key for key, each in dataset.variables.items() if not each.ndim)]
    ):
        coordinate = dataset[name]
        if given or matches(rules.MEMBERS, name) or coordinate.attrs.get("standard_name") == "realization":
            return (name if name in dims else None), np.atleast_1d(coordinate.values).tolist()
    return None, None


def _times(
    dataset: xr.Dataset, dims: list[Hashable], options: FlowOptions, notes: Notes
) -> tuple[Hashable, xr.Variable | None]:
    """Return the time dimension and its times, from the best variable that can be decoded."""
    failure = None
    for name in _time_names(dataset, dims, options.get("time")):
        try:
            steps = times.decode(name, dataset.variables[name], options.get("time_units"))
        except InputError as error:
            failure = failure or (error if dataset.variables[name].ndim else None)
            continue
        if np.any(pd.isna(steps.values)):
            failure = failure or InputError(
                f"Some times in {name!r} are missing. Drop those steps, or fill them in."
            )
            continue
        notes.recognise("time", f"time={name!r}")
        return next(iter(steps.dims), None), xr.Variable("time", steps.values.ravel(), steps.attrs)
    if failure:
        raise failure
    return None, None


def _time_names(dataset: xr.Dataset, dims: list[Hashable], given: str | None) -> list[Hashable]:
    usable = {
        name: each
        for name, each in dataset.variables.items()
        if each.ndim == 0 or (each.ndim == 1 and each.dims[0] in dims)
    }
    if given:
        if given not in usable:
            raise InputError(f"time={given!r} is not a coordinate along one of {dims}.")
        return [given]
    found = {
        name: each
        for name, each in usable.items()
        if (times.is_time(name, each) if each.ndim else matches(rules.SCALAR_TIMES, name))
        and (name in dims or matches(TIMES, name) or times.is_dated(each))
    }
    longest = max((each.size for each in found.values()), default=0)
    return sorted(
        (name for name, each in found.items() if each.size == longest),
        key=lambda name: (not times.is_dated(found[name]), name != "valid_time", name not in dims),
    )


def _level(dataset: xr.Dataset, name: str, dim: Hashable, options: FlowOptions, notes: Notes) -> int:
    if is_vertical(dataset, dim):
        return choose_level(dataset, dim, options.get("depth"), notes)
    if dataset.sizes[dim] == 1:
        return 0
    values = dataset[dim].values
    if matches(TIMES, dim):
        raise InputError(
            f"The dimension {dim!r} of {name!r} has no times. Assign a coordinate that holds them."
        )
    raise InputError(
        f"{name!r} has the dimension {dim!r} ({', '.join(map(str, values[:12]))}), which is not a time, a level "
        f"or members. Choose one with select={{{dim!r}: {values[0]}}}, or pass member={dim!r} or time={dim!r}."
    )
