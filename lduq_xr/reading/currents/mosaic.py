"""The pieces of one quantity, from many files or variables, joined along member and time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.attributes import member_coordinate
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.currents.pieces import Piece
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe


@dataclass(eq=False)
class Mosaic(Recipe):
    """One component, each (member, time) of which comes from one of several sources."""

    first: Piece
    nodes: Nodes
    times: xr.Variable | None
    members: list[Any] | None
    parts: Sequence[Recipe]
    places: Integers
    """(member, time, 3): which part, and the member and the time within it."""

    def read(self, box: Box) -> Floats:
        places = self.places[np.ix_(box.members, box.times)]
        numbers = np.unique(places[..., 0])
        if len(numbers) == 1:
            return self.parts[numbers[0]].read(box._replace(members=places[:, 0, 1], times=places[0, :, 2]))
        values = np.empty((1, *box.shape))
        for number in numbers:
            here = places[..., 0] == number
            (members, member_at), (times, time_at) = (
                np.unique(each, return_inverse=True) for each in places[here][:, 1:].T
            )
            values[0, here] = self.parts[number].read(box._replace(members=members, times=times))[
                0, member_at, time_at
            ]
        return values

    @property
    def name(self) -> str:
        return self.first.name

    def is_like(self, other: "Mosaic") -> bool:
        """Return whether two have the same times and members."""
        same_times = self.times is other.times or (self.times is not None and self.times.equals(other.times))
        return same_times and self.members == other.members

    @property
    def sizes(self) -> dict[str, int]:
        axes = {"member": self.members, "time": self.times}
        height, width = self.nodes.shape
        return {dim: len(axis) for dim, axis in axes.items() if axis is not None} | {"y": height, "x": width}

    def coordinates(self, notes: Notes) -> dict[str, xr.Variable]:
        coordinates = {} if self.members is None else {"member": member_coordinate(self.members)}
        if self.times is not None:
            times = coordinates["time"] = self.times.copy()
            if times.dtype.kind == "f" and self.nodes.dimensional and not times.attrs:
                times.attrs["units"] = "s"
                notes.assume(
                    "Time has no unit, and is taken to be in seconds. Override that with time_units=.",
                    doubtful=len(times) > 1,
                )
            times.attrs = Clock.of(xr.DataArray(times)).coordinate(0.0).attrs
        return coordinates | self.nodes.coordinates()


def join(pieces: list[Piece], source_for: Callable[[Piece], Recipe], notes: Notes) -> Mosaic:
    """Put pieces in order of member and time. Of a step that comes twice, the first is kept."""
    first = pieces[0]
    pieces = _with_members(pieces, notes)
    members = list(dict.fromkeys(label for piece in pieces for label in piece.members or [0]))
    if len(pieces) > 1:
        members.sort()
    times, steps = _all_times(pieces)
    row_of = {label: row for row, label in enumerate(members)}
    places = np.full((len(members), 1 if times is None else len(times), 3), -1)
    for number in reversed(range(len(pieces))):
        for index, label in enumerate(pieces[number].members or [0]):
            unique, within = np.unique(steps[number], return_index=True)
            places[row_of[label], unique] = np.column_stack(np.broadcast_arrays(number, index, within))
    _check_complete(
        first.name,
        places,
        sum(len(p.members or [0]) * len(s) for p, s in zip(pieces, steps, strict=True)),
        notes,
    )
    has_members = len(members) > 1 or "member" in first.variable.dims
    return Mosaic(
        first,
        first.nodes,
        times,
        members if has_members else None,
        list(map(source_for, pieces)),
        places,
    )


def _with_members(pieces: list[Piece], notes: Notes) -> list[Piece]:
    """Files without labels that all cover the same times can only be an ensemble."""
    first = pieces[0].times
    same_times = all(piece.times is None if first is None else first.equals(piece.times) for piece in pieces)
    if len(pieces) > 1 and same_times and all(piece.members is None for piece in pieces):
        notes.assume(
            f"The {len(pieces)} files cover the same times, so each is taken for a member.", doubtful=True
        )
        return [replace(piece, members=[number]) for number, piece in enumerate(pieces)]
    if len({piece.members is None for piece in pieces}) > 1:
        raise InputError(f"Only some of the files with {pieces[0].name!r} have members. Open those apart.")
    return pieces


def _all_times(pieces: list[Piece]) -> tuple[xr.Variable | None, list[Integers]]:
    """Return the sorted times of all pieces, and the place among them of each piece's steps."""
    axes = [piece.times for piece in pieces if piece.times is not None]
    if not axes:
        return None, [np.zeros(1, int)] * len(pieces)
    kinds = {
        (axis.dtype.kind, axis.attrs.get("units"), getattr(axis.values[0], "calendar", None))
        for axis in axes
        if axis.size
    }
    if len(axes) < len(pieces) or len(kinds) != 1:
        raise InputError(
            f"The times of {pieces[0].name!r} are missing, or differ in unit or calendar between files."
        )
    values, places = np.unique(np.concatenate([axis.values for axis in axes]), return_inverse=True)
    return xr.Variable("time", values, axes[0].attrs), np.split(
        places, np.cumsum([len(axis) for axis in axes])[:-1]
    )


def _check_complete(name: str, places: Integers, offered: int, notes: Notes) -> None:
    if (places < 0).any():
        raise InputError(f"The members of {name!r} do not all cover the same times. Open only those that do.")
    if repeats := offered - places[..., 0].size:
        notes.assume(
            f"{repeats} repeated time step(s) were dropped; the first of each is kept.", doubtful=True
        )
