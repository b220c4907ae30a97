"""Periodic axes of flat grids."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe


def periodic_axes(periodic: bool | str | Sequence[str] | Sequence[bool] | None) -> list[str]:
    """Return which of "x" and "y" the argument `periodic` means."""
    if periodic is None or isinstance(periodic, bool):
        return ["x", "y"] if periodic else []
    choices = list(periodic) if np.iterable(periodic) else [periodic]
    if len(choices) == 2 and all(isinstance(choice, bool) for choice in choices):
        return [name for name, chosen in zip("xy", choices, strict=True) if chosen]
    if not set(choices) <= {"x", "y"}:
        raise InputError(f"periodic={periodic!r} is not understood. Give True, 'x', 'y' or ('x', 'y').")
    return [str(choice) for choice in choices]


def close_axis(axis: xr.Variable, velocity: Recipe, shape: Sequence[int], notes: Notes) -> xr.Variable:
    """Return the coordinate with its period, less its last node if that only repeats the first."""
    name = str(axis.dims[0])
    values = axis.values
    span = float(axis.values[-1] - axis.values[0])
    if _ends_coincide(name, velocity, shape):
        notes.assume(f"The last node along {name} repeats the first, so the period is {span:g}.")
        return xr.Variable(name, values[:-1], axis.attrs | {"period": span})
    return xr.Variable(name, values, axis.attrs | {"period": span * len(values) / (len(values) - 1)})


def _ends_coincide(name: str, velocity: Recipe, shape: Sequence[int]) -> bool:
    """Compare the two ends, in the middle of the record. A flow that does not vary along the axis cannot tell."""
    box = Box.whole(shape)._replace(members=np.array([0]), times=np.array([shape[1] // 2]))
    field, size = ("columns", shape[3]) if name == "x" else ("rows", shape[2])
    first, second, last = (
        np.nan_to_num(velocity.read(box._replace(**{field: range(index, index + 1)})))  # type: ignore[arg-type]
        for index in (0, 1, size - 1)
    )
    return bool(np.abs(last - first).max() < 1e-4 * np.abs(second - first).max())
