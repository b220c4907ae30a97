"""Land that a file marks in a mask variable, and not by missing values."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.grid_points import GridPoint, preference
from lduq_xr.reading.currents.levels import at_level
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recipes import Box, Recipe, values_of
from lduq_xr.reading.recognition import matches

_ROUNDING = 1e-3
"""How far the values of a packed mask may lie from 0 and 1."""


@dataclass(eq=False)
class Masked(Recipe):
    """Values with NaN wherever a mask is not `wet`."""

    source: Recipe
    wet: Flags

    def read(self, box: Box) -> Floats:
        values = self.source.read(box)
        wet = self.wet[box.rows.start : box.rows.stop, box.columns.start : box.columns.stop]
        values[..., ~wet] = np.nan
        return values


def find_mask(
    datasets: Sequence[xr.Dataset], name: str, nodes: Nodes, point: GridPoint, options: FlowOptions
) -> xr.DataArray | None:
    """Return the land mask for the variable `name`, on the dimensions of `nodes` and at the flow's level."""
    # The mask is in the variable's own file or in a file of the grid. Its other files would only repeat it.
    own_file = next(dataset for dataset in datasets if name in dataset)
    files = [own_file, *(dataset for dataset in datasets if name not in dataset)]

    given = options.get("mask")
    if not isinstance(given, str):
        given = None
    if given and not any(given in dataset.variables for dataset in files):
        raise InputError(f"mask={given!r} is not among the variables {list(own_file.variables)}.")

    for dataset in files:
        mask_name = _best_mask(dataset, nodes, point, given)
        if mask_name is None:
            continue
        if all(dataset.sizes[dim] == own_file.sizes.get(dim) for dim in nodes.dims):
            return at_level(dataset, mask_name, options)
    return None


def _best_mask(dataset: xr.Dataset, nodes: Nodes, point: GridPoint, given: str | None) -> Hashable | None:
    """Return the name of a mask in one file: that of the variable's own points, if there are several."""
    on_the_grid = [name for name, each in dataset.variables.items() if set(nodes.dims) <= set(each.dims)]
    if given in on_the_grid:
        return given
    if given:
        return None
    masks = [name for name in on_the_grid if is_mask(name, dataset.variables[name])]
    return min(masks, key=lambda name: preference(point, name), default=None)


def is_mask(name: Hashable, variable: xr.Variable) -> bool:
    """Return whether a variable's name or standard name is that of a land mask."""
    standard_name = variable.attrs.get("standard_name")
    return matches(rules.MASKS, name) or matches("(land|sea)_binary_mask", standard_name)


@dataclass(frozen=True)
class WetValues:
    """Tells which of a mask's values stand for water."""

    land_code: float | None = None
    one_is_water: bool = True

    def __call__(self, values: Floats) -> Flags:
        if self.land_code is not None:
            return np.isfinite(values) & (np.round(values) != self.land_code)
        return (values > _ROUNDING) == self.one_is_water


def wet_nodes(
    mask: xr.DataArray, nodes: Nodes, read_map: Callable[[], Floats] | None, notes: Notes
) -> Flags | None:
    """Return where a mask has water, or None if it holds codes that it does not explain."""
    is_wet = wet_values(mask, nodes, read_map, notes)
    if is_wet is None:
        return None
    notes.recognise("land", f"mask={mask.name!r}")
    return is_wet(_first_plane(mask, nodes))


def wet_values(
    mask: xr.DataArray, nodes: Nodes, read_map: Callable[[], Floats] | None, notes: Notes
) -> WetValues | None:
    """Return what a mask's values mean, or None if it holds codes that it does not explain.

    `read_map` reads one map of the flow on the same nodes. It is called if only that can show which value is water.
    """
    codes = _flag_codes(mask)
    for meaning in ("land", "dry"):
        if meaning in codes:
            return WetValues(land_code=codes[meaning])
    values = _first_plane(mask, nodes)
    largest = np.fmax.reduce(values, axis=None, initial=0)
    if largest > 1 + _ROUNDING and not matches(rules.LEVEL_COUNTS, mask.name):
        return None
    return WetValues(one_is_water=_one_is_water(mask, values > _ROUNDING, read_map, notes))


def _first_plane(mask: xr.DataArray, nodes: Nodes) -> Floats:
    other_dims = set(mask.dims) - set(nodes.dims)
    plane = mask.variable.isel(dict.fromkeys(other_dims, 0) | nodes.order)
    x_dim, y_dim = nodes.dims
    return values_of(plane.transpose(y_dim, x_dim)).astype(float)


def _flag_codes(mask: xr.DataArray) -> dict[str, Any]:
    """Return the value that stands for each of the meanings in a mask's CF attributes."""
    meanings = str(mask.attrs.get("flag_meanings", "")).lower().split()
    values = mask.attrs.get("flag_values", mask.attrs.get("flag_masks", (0, 1)))
    return dict(zip(meanings, np.ravel(values), strict=False))


def _one_is_water(
    mask: xr.DataArray, ones: Flags, read_map: Callable[[], Floats] | None, notes: Notes
) -> bool:
    """Tell whether 1 is water: from what the mask says, else from where the flow varies, else from its name."""
    stated = _stated_sense(mask)
    if stated is not None:
        return stated
    if read_map is None:  # The mask is of a model's cell centres, and models mark their water.
        return True
    if ones.all() or not ones.any():  # A mask of one value is all water, since there is a flow.
        return bool(ones.any())

    # Over land a file holds one value or none, so the sea is the side on which the flow varies.
    flow = read_map()
    varies_at_ones, varies_at_zeros = _varies(flow[ones]), _varies(flow[~ones])
    if varies_at_ones != varies_at_zeros:
        return varies_at_ones

    one_is_land = matches(rules.LAND_MASKS, mask.name)
    guess, opposite = ("land", "sea") if one_is_land else ("water", "land")
    notes.assume(
        f"In {mask.name!r}, 1 is taken for {guess}. If not, give it the standard_name "
        f"'{opposite}_binary_mask', or ignore it with mask=False.",
        doubtful=True,
    )
    return not one_is_land


def _stated_sense(mask: xr.DataArray) -> bool | None:
    """Return whether 1 is water, if the standard name, a legend or a model's well-known name says so."""
    standard_name = mask.attrs.get("standard_name")
    if standard_name in ("sea_binary_mask", "land_binary_mask"):
        return bool(standard_name == "sea_binary_mask")
    attributes = " ".join(f"{key}={value}" for key, value in mask.attrs.items())
    if matches(rules.ONE_IS_WATER, attributes):
        return True
    if matches(rules.ONE_IS_LAND, attributes):
        return False
    if matches(rules.WATER_MASKS, mask.name) or matches(rules.WET_AND_DRY, mask.name):
        return True
    return None


def _varies(values: Floats) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1
