"""Land that changes in time, as a model's wet and dry mask gives it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.dimensions import FileVariable
from lduq_xr.reading.currents.grid_points import GridPoint, preference
from lduq_xr.reading.currents.joining import JoinedVariable, join
from lduq_xr.reading.currents.levels import at_level
from lduq_xr.reading.currents.masks import is_mask
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recipes import Box, Recipe, Stored
from lduq_xr.reading.recognition import matches
from lduq_xr.reading.times import decode, is_time

CHANGING_LAND = "land in time"
"""What the notes call it, when it is recognised."""


@dataclass(eq=False)
class Dried(Recipe):
    """Values with NaN wherever a mask is dry at their time."""

    source: Recipe
    mask: Recipe
    is_wet: Callable[[Floats], Flags]

    def read(self, box: Box) -> Floats:
        values = self.source.read(box)
        wet = self.is_wet(self.mask.read(box.for_one_member())[0, 0])
        values[:, :, ~wet] = np.nan
        return values


def changing_mask(
    datasets: Sequence[xr.Dataset],
    variable: JoinedVariable,
    nodes: Nodes,
    point: GridPoint,
    options: FlowOptions,
) -> tuple[xr.DataArray, JoinedVariable] | None:
    """Return the first file's part of a mask that has all of a variable's times, and the whole of it; or None."""
    files = [dataset for dataset in datasets if variable.name in dataset]
    names = [name for name in files[0].variables if _could_be(name, files[0], nodes, options)]
    name = min(names, key=lambda each: preference(point, each), default=None)
    if name is None or variable.times is None or len(variable.times) == 1:
        return None
    masks = [at_level(dataset, name, options) for dataset in files if name in dataset]
    parts = [part for mask in masks if (part := _as_part(mask, nodes))]
    if len(parts) < len(files):
        return None
    whole = join(parts, lambda part: Stored([part.variable]), Notes())
    if whole.times is None or whole.members is not None or not np.array_equal(whole.times, variable.times):
        return None
    return masks[0], whole


def _could_be(name: Hashable, dataset: xr.Dataset, nodes: Nodes, options: FlowOptions) -> bool:
    variable = dataset.variables[name]
    given = options.get("mask")
    is_named = (
        name == given
        if isinstance(given, str)
        else is_mask(name, variable) or matches(rules.WET_AND_DRY, name)
    )
    return is_named and set(nodes.dims) < set(variable.dims) and _time_of(dataset[name]) is not None


def _time_of(mask: xr.DataArray) -> Hashable | None:
    """Return the name of the coordinate that gives the time along one of a mask's dimensions."""
    names = (name for name, each in mask.coords.items() if each.ndim == 1 and is_time(name, each.variable))
    return next(names, None)


def _as_part(mask: xr.DataArray, nodes: Nodes) -> FileVariable | None:
    time = _time_of(mask)
    if time is None:
        return None
    (time_dim,) = mask[time].dims
    standard_dims = {time_dim: "time", nodes.dims[0]: "x", nodes.dims[1]: "y"}
    variable = mask.variable.isel(nodes.order | dict.fromkeys(set(mask.dims) - set(standard_dims), 0))
    variable = variable.copy(deep=False)
    variable.dims = tuple(standard_dims[dim] for dim in variable.dims)
    times = decode(time, mask[time].variable)
    return FileVariable(str(mask.name), variable, nodes, xr.Variable("time", times.values, times.attrs), None)
