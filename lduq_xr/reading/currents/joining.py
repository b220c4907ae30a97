"""One quantity from many files, or from a variable for each member, joined along member and time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.attributes import member_coordinate
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents.dimensions import FileVariable
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe


@dataclass(eq=False)
class JoinedVariable(Recipe):
    """A velocity component or a height, each map of which is read from one of several parts."""

    first: FileVariable
    """The first part, whose name and attributes stand for all."""
    nodes: Nodes
    times: xr.Variable | None
    members: list[Any] | None
    parts: Sequence[Recipe]
    origins: Integers
    """For each (member, time), three numbers: the part that holds the map, and its member and time there."""

    def read(self, box: Box) -> Floats:
        origins = self.origins[np.ix_(box.members, box.times)]
        part_numbers, members_in_part, times_in_part = np.moveaxis(origins, -1, 0)
        needed = np.unique(part_numbers)
        if len(needed) == 1:  # The usual case, which needs no copy.
            part_box = box._replace(members=members_in_part[:, 0], times=times_in_part[0])
            return self.parts[needed[0]].read(part_box)

        values = np.empty((1, *box.shape))
        for number in needed:
            from_this_part = part_numbers == number
            members, member_index = np.unique(members_in_part[from_this_part], return_inverse=True)
            times, time_index = np.unique(times_in_part[from_this_part], return_inverse=True)
            maps = self.parts[number].read(box._replace(members=members, times=times))
            values[0, from_this_part] = maps[0, member_index, time_index]
        return values

    def __getstate__(self) -> dict[str, Any]:
        # Workers only read. The first part would bring them its whole file, with every other variable in it.
        return self.__dict__ | {"first": None}

    @property
    def name(self) -> str:
        return self.first.name

    @property
    def sizes(self) -> dict[str, int]:
        """The sizes of the dimensions that it has, in the standard order."""
        sizes = {}
        if self.members is not None:
            sizes["member"] = len(self.members)
        if self.times is not None:
            sizes["time"] = len(self.times)
        sizes["y"], sizes["x"] = self.nodes.shape
        return sizes

    def has_times_and_members_of(self, other: "JoinedVariable") -> bool:
        return _same_times(self.times, other.times) and self.members == other.members

    def coordinates(self, notes: Notes) -> dict[str, xr.Variable]:
        """Return the coordinates of a standard flow with these members, times and nodes."""
        return self.members_and_times(notes) | self.nodes.coordinates()

    def members_and_times(self, notes: Notes) -> dict[str, xr.Variable]:
        """Return those of its `coordinates` that are not of the nodes."""
        coordinates = {}
        if self.members is not None:
            coordinates["member"] = member_coordinate(self.members)
        if self.times is not None:
            coordinates["time"] = _time_coordinate(self.times, self.nodes, notes)
        return coordinates


def _time_coordinate(times: xr.Variable, nodes: Nodes, notes: Notes) -> xr.Variable:
    times = times.copy()
    is_plain_number = times.dtype.kind == "f" and not times.attrs
    if is_plain_number and nodes.dimensional:
        times.attrs["units"] = "s"
        notes.assume(
            "Time has no unit, and is taken to be in seconds. Override that with time_units=.",
            doubtful=len(times) > 1,
        )
    # The clock knows the standard attributes for each kind of time.
    times.attrs = Clock.of(xr.DataArray(times)).coordinate(0.0).attrs
    return times


def _same_times(times: xr.Variable | None, other: xr.Variable | None) -> bool:
    if times is None or other is None:
        return times is other
    return times.equals(other)


def join(
    parts: list[FileVariable], recipe_for: Callable[[FileVariable], Recipe], notes: Notes
) -> JoinedVariable:
    """Put the parts of a variable in order of member and time.

    Of a step that comes twice, that of the newest run is kept, or else the first.
    """
    are_runs = _are_runs(parts)
    if are_runs:
        parts = sorted(parts, key=lambda part: part.started, reverse=True)
    parts = _with_member_labels(parts, notes, are_runs=are_runs)
    first = parts[0]
    members = _all_members(parts)
    times, steps_of_parts = _all_times(parts)

    origins = _origins(parts, members, steps_of_parts)
    if (origins < 0).any():
        raise InputError(
            f"The members of {first.name!r} do not all cover the same times. Open only those that do."
        )
    maps_in_files = sum(
        len(_labels(part)) * len(steps) for part, steps in zip(parts, steps_of_parts, strict=True)
    )
    repeats = maps_in_files - origins[..., 0].size
    if repeats and are_runs:
        notes.assume(
            "Where the runs of the forecast overlap, the newest is used. Choose one run with select=."
        )
    elif repeats:
        notes.assume(
            f"{repeats} repeated time step(s) were dropped; the first of each is kept.", doubtful=True
        )

    # A lone scalar label, such as ERA5's number = 0, does not make an ensemble.
    is_ensemble = len(members) > 1 or _has_member_dimension(first)
    recipes = [recipe_for(part) for part in parts]
    return JoinedVariable(first, first.nodes, times, members if is_ensemble else None, recipes, origins)


def _are_runs(parts: list[FileVariable]) -> bool:
    """Return whether the parts are from forecasts that were started at different times."""
    starts = [part.started for part in parts]
    if any(start is None for start in starts) or len({type(start) for start in starts}) > 1:
        return False
    return len(set(starts)) > 1


def _has_member_dimension(part: FileVariable) -> bool:
    return any(part.standard_dims.get(dim) == "member" for dim in part.stored.dims)


def _with_member_labels(parts: list[FileVariable], notes: Notes, *, are_runs: bool) -> list[FileVariable]:
    """Label the files as members if they have no labels and all cover the same times, as only an ensemble does."""
    labels = {label for part in parts for label in part.members or ()}
    if len(labels) == 1:  # Since 2024 ERA5 has number = 0, and before that no label at all.
        return [replace(part, members=list(labels)) for part in parts]
    labelled = [part.members is not None for part in parts]
    if any(labelled) and not all(labelled):
        raise InputError(f"Only some of the files with {parts[0].name!r} have members. Open those apart.")
    simultaneous = all(_same_times(parts[0].times, part.times) for part in parts)
    if len(parts) > 1 and simultaneous and not any(labelled) and not are_runs:
        notes.assume(
            f"The {len(parts)} files cover the same times, so each is taken for a member.", doubtful=True
        )
        return [replace(part, members=[number]) for number, part in enumerate(parts)]
    return parts


def _labels(part: FileVariable) -> list[Any]:
    """Return the labels of a part's members. One that is no part of an ensemble counts as member 0."""
    return part.members or [0]


def _all_members(parts: list[FileVariable]) -> list[Any]:
    """Return each label once. One file keeps its own order; that of many files means nothing, so it is sorted."""
    if len(parts) == 1:
        return list(dict.fromkeys(_labels(parts[0])))
    return sorted({label for part in parts for label in _labels(part)})


def _all_times(parts: list[FileVariable]) -> tuple[xr.Variable | None, list[Integers]]:
    """Return the sorted times of all the parts, and for each part the indices of its steps among them."""
    axes = [part.times for part in parts if part.times is not None]
    if not axes:
        return None, [np.zeros(1, int)] * len(parts)
    kinds = {_kind_of_time(axis) for axis in axes if axis.size}
    if len(axes) < len(parts) or len(kinds) != 1:
        raise InputError(
            f"The times of {parts[0].name!r} are missing, or differ in unit or calendar between files."
        )

    every_step = np.concatenate([axis.values for axis in axes])
    times, indices = np.unique(every_step, return_inverse=True)
    ends_of_parts = np.cumsum([len(axis) for axis in axes])
    return xr.Variable("time", times, axes[0].attrs), np.split(indices, ends_of_parts[:-1])


def _kind_of_time(times: xr.Variable) -> tuple[str, str | None, str | None]:
    """Return what must agree for two time axes to be compared: their type, their unit and their calendar."""
    return times.dtype.kind, times.attrs.get("units"), getattr(times.values[0], "calendar", None)


def _origins(parts: list[FileVariable], members: list[Any], steps_of_parts: list[Integers]) -> Integers:
    """Return the table `JoinedVariable.origins`, with -1 for a map that no part holds."""
    row_of_member = {label: row for row, label in enumerate(members)}
    step_count = 1 + np.concatenate(steps_of_parts).max()
    origins = np.full((len(members), step_count, 3), -1)
    # The last part goes in first, so that an earlier one overwrites any step that they share.
    for number in reversed(range(len(parts))):
        steps, times_in_part = np.unique(steps_of_parts[number], return_index=True)
        for member_in_part, label in enumerate(_labels(parts[number])):
            row = origins[row_of_member[label]]
            row[steps, 0] = number
            row[steps, 1] = member_in_part
            row[steps, 2] = times_in_part
    return origins
