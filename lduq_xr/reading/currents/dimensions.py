"""One variable of one file, with its dimensions reduced to member, time, y and x. No large array is read."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.fields import described_field
from lduq_xr.reading.currents.grid_points import GridPoint
from lduq_xr.reading.currents.horizontal import find_nodes
from lduq_xr.reading.currents.levels import Level, choose_level, is_vertical
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.currents.runs import start_of
from lduq_xr.reading.currents.stamps import displacement_interval, find_steps
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recipes import FirstPresent, Recipe, Stored
from lduq_xr.reading.recognition import TIMES, matches

_NO_LEVEL = Level(None)


@dataclass(frozen=True, eq=False)
class FileVariable:
    """What one file holds of a velocity component or a height."""

    name: str
    dataset: xr.Dataset
    """The file, in which the variable's flags and masks are sought."""
    indexers: dict[Hashable, Any]
    """What selects one level, and puts the nodes in order."""
    standard_dims: dict[Hashable, str]
    """The standard name of each of the dimensions that are left."""
    nodes: Nodes
    times: xr.Variable | None
    """None if the variable is steady."""
    members: list[Any] | None
    """The labels of its members, or None if it is no part of an ensemble."""
    level: Level = _NO_LEVEL
    interval: float | None = None
    """If the variable is a displacement, the seconds that the displacement took."""
    started: Any = None
    """If the variable is one run of a forecast, the date on which that was started."""
    versions: Hashable | None = None
    """The dimension of ERA5's final and preliminary values, if there is one."""

    @property
    def stored(self) -> xr.Variable:
        """The variable as the file has it."""
        return self.dataset.variables[self.name]

    @property
    def x_is_last(self) -> bool:
        """Whether the file stores the variable row by row, as is usual."""
        x_dim, y_dim = self.nodes.dims
        return self.stored.dims.index(x_dim) > self.stored.dims.index(y_dim)

    def values(self) -> Recipe:
        """Return the values at one level, as they are stored."""
        if self.versions is None:
            return Stored([self.arranged(self.stored)])
        final_first = np.argsort(self.dataset[self.versions].values.astype(int))
        versions = [self.stored.isel({self.versions: index}) for index in final_first]
        return FirstPresent([Stored([self.arranged(version)]) for version in versions])

    def fits(self, other: xr.Variable) -> bool:
        """Return whether another variable of the file has no dimension of its own."""
        return set(other.dims) <= set(self.stored.dims) - {self.versions}

    def arranged(self, variable: xr.Variable) -> xr.Variable:
        """Return a variable that `fits`, still unread, at this one's level and with the standard dimensions."""
        variable = variable.isel(self.indexers, missing_dims="ignore").copy(deep=False)
        variable.dims = tuple(self.standard_dims[dim] for dim in variable.dims)
        return variable


def file_variable(
    dataset: xr.Dataset,
    name: str,
    point: GridPoint,
    options: FlowOptions,
    notes: Notes,
    like: FileVariable | None = None,
) -> FileVariable:
    """Find what each dimension of the variable `name` is, and select one level from it.

    If the file has the very axes of one that it is `like`, the search for its nodes is spared.
    """
    if like is not None and _has_the_axes_of(like, dataset, name):
        nodes = like.nodes
    else:
        nodes = find_nodes(dataset, name, point, options, notes)
    return on_nodes(dataset, name, nodes, options, notes)


def on_nodes(
    dataset: xr.Dataset, name: str, nodes: Nodes, options: FlowOptions, notes: Notes
) -> FileVariable:
    """Do what `file_variable` does, for a variable whose nodes are known."""
    variable = dataset.variables[name]

    # Each search takes its dimensions away from those that the next one looks at.
    remaining = [dim for dim in variable.dims if dim not in nodes.dims]
    member_dim, members = _find_members(dataset, remaining, options.get("member"))
    remaining = [dim for dim in remaining if dim != member_dim]
    steps = find_steps(dataset, name, remaining, options, notes)
    time_dim, step_times = (None, None) if steps is None else steps[:2]
    remaining = [dim for dim in remaining if dim != time_dim]
    versions = next((dim for dim in remaining if matches(rules.EXPERIMENTS, dim)), None)
    remaining = [dim for dim in remaining if dim != versions]
    indices = {dim: _index_along(dataset, name, dim, options, notes) for dim in remaining}

    level = Level(options.get("depth"))
    for dim in remaining:
        if is_vertical(dataset, dim):
            level = level._replace(chosen=indices[dim], among=dataset.sizes[dim])

    if options.get("depth") is not None and "level" not in notes.recognised:
        raise InputError(
            f"depth={options['depth']!r} cannot be used: {name!r} has no vertical axis. "
            "Name variables that have one with u= and v=, or leave it out."
        )
    if members and member_dim:
        notes.recognise("members", f"{len(members)}, along {member_dim!r}")
    if versions is not None:
        notes.assume(f"Each value is from the lowest {versions!r} that has one. Choose one with select=.")

    interval = None
    if "displacement" in str(variable.attrs.get("standard_name")):
        interval = displacement_interval(name, steps, notes)
    standard_dims = {member_dim: "member", time_dim: "time", nodes.dims[0]: "x", nodes.dims[1]: "y"}
    return FileVariable(
        name,
        dataset,
        nodes.order | indices,
        standard_dims,
        nodes,
        step_times,
        members,
        level=level,
        interval=interval,
        started=start_of(dataset, name),
        versions=versions,
    )


def _has_the_axes_of(other: FileVariable, dataset: xr.Dataset, name: str) -> bool:
    nodes = other.nodes
    if nodes.curved or nodes.from_maps or nodes.centres or dataset.variables[name].dims != other.stored.dims:
        return False
    if dataset.variables.keys() != other.dataset.variables.keys():
        return False
    axes = [key for key, each in dataset.variables.items() if each.ndim == 1 and each.dims[0] in nodes.dims]
    pairs = [(dataset.variables[key], other.dataset.variables[key]) for key in axes]
    return all(
        np.array_equal(mine.values, theirs.values) and mine.attrs.get("units") == theirs.attrs.get("units")
        for mine, theirs in pairs
    )


def _find_members(
    dataset: xr.Dataset, dims: list[Hashable], given: str | None
) -> tuple[Hashable | None, list[Any] | None]:
    """Return the dimension of the members and their labels. A file of one member has a label but no dimension."""
    if given:
        if given not in dims:
            raise InputError(f"member={given!r} is not among the dimensions {dims}.")
        return given, dataset[given].values.tolist()

    for dim in dims:
        if _labels_members(dataset, dim):
            return dim, dataset[dim].values.tolist()
    for name, variable in dataset.variables.items():
        if variable.ndim == 0 and _labels_members(dataset, name):
            return None, np.atleast_1d(variable.values).tolist()
    return None, None


def _labels_members(dataset: xr.Dataset, name: Hashable) -> bool:
    attrs = dataset.variables[name].attrs if name in dataset.variables else {}
    return matches(rules.MEMBERS, name) or attrs.get("standard_name") == "realization"


def _is_of_the_air(dataset: xr.Dataset, name: str, options: FlowOptions) -> bool:
    """Return whether a variable is a wind, whose surface is at the bottom."""
    if field := options.get("field"):
        return field == rules.FlowField.WIND
    return described_field(dataset.variables[name]) == rules.FlowField.WIND


def _index_along(dataset: xr.Dataset, name: str, dim: Hashable, options: FlowOptions, notes: Notes) -> int:
    """Return the one index to take along a dimension that is not horizontal, nor time, nor the members."""
    if is_vertical(dataset, dim):
        return choose_level(
            dataset, dim, options.get("depth"), notes, in_the_air=_is_of_the_air(dataset, name, options)
        )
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
