"""The choice of one level on a vertical axis."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to, in_si
from lduq_xr.reading.currents import rules
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import matches


def is_vertical(dataset: xr.Dataset, dim: Hashable) -> bool:
    """Return whether a dimension runs up or down, by its name or by the CF attributes of its coordinate."""
    if matches(rules.LEVELS, dim):
        return True
    if dim not in dataset.variables:
        return False
    attrs = dataset.variables[dim].attrs
    return attrs.get("axis") == "Z" or "positive" in attrs or attrs.get("standard_name") == "depth"


def choose_level(dataset: xr.Dataset, dim: Hashable, depth: float | str | None, notes: Notes) -> int:
    """Return the index of the level nearest `depth` or, without one, of the level nearest the surface."""
    size = dataset.sizes[dim]
    if dim not in dataset.variables:
        return _unlabelled_level(dim, size, depth, notes)

    axis = dataset.variables[dim]
    levels = np.nan_to_num(axis.values.astype(float))  # A fill value of 0 hides the level at the surface.
    unit = str(axis.attrs.get("units", ""))
    standard_name = axis.attrs.get("standard_name")
    in_the_air = matches(rules.AIR_PRESSURE_UNITS, unit) or matches("atmosphere.*", standard_name)
    if depth is not None:
        index = _nearest_level(dim, levels, unit, depth)
    elif in_the_air or matches(rules.BOTTOM_FIRST_LEVELS, dim):  # These rise towards the sea surface.
        index = int(levels.argmax())
    else:  # Depths may be counted as positive or as negative.
        index = int(np.abs(levels).argmin())

    level = f"{dim} = {levels[index]:g} {unit}".strip()
    notes.recognise("level", level)
    if depth is None and size > 1:
        notes.assume(
            f"Of {size} levels, the one nearest the surface is used: {level}. Choose another with depth=."
        )
    return index


def at_level(dataset: xr.Dataset, name: Hashable, options: FlowOptions) -> xr.DataArray:
    """Return a variable that goes with the flow, such as a mask, at the level that the flow is taken from."""
    array = dataset[name]
    selection = options.get("select") or {}
    for dim in array.dims:
        if not is_vertical(dataset, dim) or dataset.sizes[dim] == 1:
            continue
        if dim in selection:
            array = array.sel({dim: selection[str(dim)]})
        else:  # The notes are dropped, because the flow's own already tell of this choice.
            array = array.isel({dim: choose_level(dataset, dim, options.get("depth"), Notes())})
    return array


def _nearest_level(dim: Hashable, levels: Floats, unit: str, depth: float | str) -> int:
    """Find `depth`, which is in metres on an axis of lengths, and otherwise in the axis's own numbers."""
    metres_per_unit = factor_to("m", unit) if unit else None
    depths = np.abs(levels) * (metres_per_unit or 1)
    wanted = abs(in_si("depth", depth, "m"))

    # The first and the last level each stand for a layer that reaches some way beyond them.
    reach = np.abs(np.diff(depths)).max() / 2 if len(depths) > 1 else max(depths[0], 1.0)
    if metres_per_unit:
        shallowest, shown_unit = 0.0, unit
    else:
        shallowest, shown_unit = depths.min() - reach, "(not metres)"
    if not shallowest <= wanted <= depths.max() + reach:
        raise InputError(
            f"depth={depth!r} is beyond the levels of {dim!r}, {levels.min():g} to {levels.max():g} "
            f"{shown_unit}. Give a value in that range."
        )
    return int(np.abs(depths - wanted).argmin())


def _unlabelled_level(dim: Hashable, size: int, depth: float | str | None, notes: Notes) -> int:
    """Return the index of the surface along a dimension that has no coordinate."""
    if depth is not None:
        raise InputError(
            f"depth={depth!r} cannot be found: {dim!r} has no coordinate. Use select={{{dim!r}: index}}."
        )
    if size == 1:
        return 0
    bottom_first = matches(rules.BOTTOM_FIRST_LEVELS, dim)
    index = size - 1 if bottom_first else 0
    notes.assume(
        f"{dim!r} has no coordinate, so level {index} is taken for the surface. "
        f"Choose another with select={{{dim!r}: index}}.",
        doubtful=not bottom_first,
    )
    return index
