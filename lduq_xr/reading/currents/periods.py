"""The periodic axes of a flat grid, which wrap round as longitude does on a global one."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import DIMS, Box, Recipe

Periodic: TypeAlias = bool | str | Sequence[str] | Sequence[bool] | None

_SAME_VALUES = 1e-4
"""The two ends of an axis are one node if they differ by less than this share of what neighbours do."""


def with_periods(
    flow: xr.Dataset, original: xr.Dataset, velocity: Recipe, periodic: Periodic, notes: Notes
) -> xr.Dataset:
    """Give the coordinates of a flat `flow` their periods: as the user says, or else as the `original` file did."""
    grid = grid_of(flow)
    periodic_names = _periodic_axes(periodic)
    if grid.earth:
        if periodic_names and not grid.columns.periodic:
            raise InputError(
                "periodic= is for flat grids, and this one covers a part of the Earth. Leave it out."
            )
        return flow

    whole = Box.whole([flow.sizes.get(dim, 1) for dim in DIMS])
    for name in ("x", "y"):
        if name in periodic_names:
            axis = _closed_axis(flow.variables[name], velocity, whole, notes)
            flow = flow.drop_vars(name).assign_coords({name: axis})
        elif periodic is None and name in original.coords and original[name].attrs.get("period"):
            flow[name].attrs["period"] = original[name].attrs["period"]
    return flow


def _periodic_axes(periodic: Periodic) -> list[str]:
    """Return which of "x" and "y" the argument ``periodic=`` means."""
    if periodic is None or periodic is False:
        return []
    if periodic is True:
        return ["x", "y"]
    choices = list(periodic) if np.iterable(periodic) else [periodic]  # This also splits "xy" in two.
    if len(choices) == 2 and all(isinstance(choice, bool) for choice in choices):
        return [name for name, chosen in zip("xy", choices, strict=True) if chosen]
    if not set(choices) <= {"x", "y"}:
        raise InputError(f"periodic={periodic!r} is not understood. Give True, 'x', 'y' or ('x', 'y').")
    return [str(choice) for choice in choices]


def _closed_axis(axis: xr.Variable, velocity: Recipe, whole: Box, notes: Notes) -> xr.Variable:
    """Return an axis with its period, and without its last node if that only repeats the first."""
    name = str(axis.dims[0])
    values = axis.values
    span = float(values[-1] - values[0])
    if _ends_coincide(name, len(values), velocity, whole):
        notes.assume(f"The last node along {name} repeats the first, so the period is {span:g}.")
        return xr.Variable(name, values[:-1], axis.attrs | {"period": span})
    # One more cell leads from the last node round to the first.
    period = span * len(values) / (len(values) - 1)
    return xr.Variable(name, values, axis.attrs | {"period": period})


def _ends_coincide(name: str, size: int, velocity: Recipe, whole: Box) -> bool:
    """Compare the velocity at the two ends of an axis. If it does not vary along the axis, the answer is no."""
    # The middle of the record is used, because a simulation may start from rest.
    middle = len(whole.times) // 2
    one_map = whole._replace(members=np.array([0]), times=np.array([middle]))

    def line_at(index: int) -> Floats:
        node = range(index, index + 1)
        line = one_map._replace(columns=node) if name == "x" else one_map._replace(rows=node)
        return np.nan_to_num(velocity.read(line))

    first = line_at(0)
    between_ends = np.abs(line_at(size - 1) - first).max()
    between_neighbours = np.abs(line_at(1) - first).max()
    return bool(between_ends < _SAME_VALUES * between_neighbours)
