"""The choice of one level on a vertical axis."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to, in_si
from lduq_xr.reading.currents import rules
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recognition import matches

_AIR_PRESSURES = r"h?pa|millibars?|mb(ar)?"


def is_vertical(dataset: xr.Dataset, dim: Hashable) -> bool:
    """Return whether a dimension runs up or down."""
    attrs = dataset.variables[dim].attrs if dim in dataset.variables else {}
    marked = attrs.get("axis") == "Z" or "positive" in attrs or attrs.get("standard_name") == "depth"
    return marked or matches(rules.LEVELS, dim)


def choose_level(dataset: xr.Dataset, dim: Hashable, depth: float | str | None, notes: Notes) -> int:
    """Return the index of the level nearest `depth`, or nearest the surface."""
    size = dataset.sizes[dim]
    if size == 1 and depth is None and dim not in dataset.variables:
        return 0
    if dim not in dataset.variables:
        return _unlabelled_level(dim, size, depth, notes)
    axis = dataset.variables[dim]
    values = np.nan_to_num(axis.values.astype(float))
    unit = str(axis.attrs.get("units", ""))
    in_the_air = matches(_AIR_PRESSURES, unit) or matches("atmosphere.*", axis.attrs.get("standard_name"))
    if depth is not None:
        index = _nearest_level(dim, values, unit, depth)
    elif in_the_air or matches(rules.BOTTOM_FIRST_LEVELS, dim):
        index = int(values.argmax())
    else:
        index = int(np.abs(values).argmin())
    level = f"{dim} = {values[index]:g} {unit}".strip()
    notes.recognise("level", level)
    if depth is None and size > 1:
        notes.assume(
            f"Of {size} levels, the one nearest the surface is used: {level}. Choose another with depth=."
        )
    return index


def _nearest_level(dim: Hashable, values: np.ndarray, unit: str, depth: float | str) -> int:
    """`depth` is in metres on an axis of lengths, and otherwise in the axis's own numbers."""
    metres = factor_to("m", unit) if unit else None
    levels = np.abs(values) * (metres or 1)
    wanted = abs(in_si("depth", depth, "m"))
    slack = np.abs(np.diff(levels)).max() / 2 if len(levels) > 1 else max(levels[0], 1.0)
    if not (0 if metres else levels.min() - slack) <= wanted <= levels.max() + slack:
        raise InputError(
            f"depth={depth!r} is beyond the levels of {dim!r}, {values.min():g} to {values.max():g} "
            f"{unit if metres else '(not metres)'}. Give a value in that range."
        )
    return int(np.abs(levels - wanted).argmin())


def _unlabelled_level(dim: Hashable, size: int, depth: float | str | None, notes: Notes) -> int:
    if depth is not None:
        raise InputError(
            f"depth={depth!r} cannot be found: {dim!r} has no coordinate. Use select={{{dim!r}: index}}."
        )
    known = matches(rules.BOTTOM_FIRST_LEVELS, dim)
    index = size - 1 if known else 0
    notes.assume(
        f"{dim!r} has no coordinate, so level {index} is taken for the surface. "
        f"Choose another with select={{{dim!r}: index}}.",
        doubtful=not known,
    )
    return index
