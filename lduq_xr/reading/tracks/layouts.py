"""The layouts of trajectories in NetCDF and Zarr → one row for each fix."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading import times
from lduq_xr.reading.files import tidy
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import TrackOptions
from lduq_xr.reading.recognition import FILL_VALUES, matches
from lduq_xr.reading.tracks import rules
from lduq_xr.reading.tracks.columns import Columns, identifiers
from lduq_xr.reading.tracks.headers import find, missing, position_names
from lduq_xr.runtime.memory import require_memory


def from_dataset(dataset: xr.Dataset, options: TrackOptions, notes: Notes) -> Columns:
    """Read a single track, an array of tracks with shared or own times, or a ragged or flat list."""
    dataset = tidy(dataset)
    dataset = dataset.squeeze([dim for dim, size in dataset.sizes.items() if size == 1 and dim == "member"])
    x_name, y_name, earth = _position(dataset, options)
    x, y = dataset.variables[x_name], dataset.variables[y_name]
    if set(x.dims) != set(y.dims) or sum(size > 1 for size in x.shape) > 2:
        raise InputError(
            f"{x_name!r} has the dimensions {x.dims} and {y_name!r} {y.dims}, which are not those of tracks. "
            "Select one member or level; open gridded currents with open_flow."
        )
    require_memory(150.0 * x.size, f"Reading {x.size:,} fixes", "Select fewer tracks or times first.")
    time_name = _time_name(dataset, x, options)
    time = times.decode(time_name, _without_fills(dataset.variables[time_name]), options.get("time_units"))
    sizes = dict(x.sizes)
    if x.ndim == 2 and (
        time.dims == x.dims[:1] or (time.ndim == 2 and matches(rules.TRACK_DIMENSIONS, x.dims[1]))
    ):
        sizes = dict(reversed(sizes.items()))
    status = dataset.variables["status"] if kind_of(dataset) == Kind.TRACKS and "status" in dataset else None
    flat: list[Any] = [
        each if each is None else each.set_dims(sizes).values.ravel() for each in (time, x, y, status)
    ]
    notes.recognise("variables", f"x={x_name!r}, y={y_name!r}, time={time_name!r}")
    unit = str(x.attrs.get("units", "degrees" if earth else ""))
    ids = _identifiers(dataset, sizes, options.get("id"), notes)
    return Columns(
        ids,
        xr.Variable("fix", flat[0], time.attrs),
        flat[1].astype(float),
        flat[2].astype(float),
        unit,
        flat[3],
    )


def _position(dataset: xr.Dataset, options: TrackOptions) -> tuple[Hashable, Hashable, bool]:
    largest_first = sorted(
        (name for name, each in dataset.variables.items() if each.ndim),
        key=lambda name: -dataset.variables[name].size,
    )
    if (found := position_names(largest_first, options)) and (found[2] or options.get("x")):
        return found
    marked = [
        next(
            (name for name in largest_first if dataset.variables[name].attrs.get("standard_name") == role),
            None,
        )
        for role in ("longitude", "latitude")
    ]
    if None not in marked and not options.get("x"):
        return marked[0], marked[1], True
    if found is None:
        raise missing(dataset.variables, "position")
    return found


def _time_name(dataset: xr.Dataset, x: xr.Variable, options: TrackOptions) -> Hashable:
    usable = {name: each for name, each in dataset.variables.items() if set(each.dims) <= set(x.dims)}
    name = find(usable, "time", options.get("time"))
    if name is None and not options.get("time"):
        timed = [key for key, each in usable.items() if each.ndim and times.is_time(key, each)]
        name = max(timed, key=lambda key: usable[key].size, default=None)
    if name is None:
        raise missing(dataset.variables, "time of the fixes")
    return name


def _without_fills(time: xr.Variable) -> xr.Variable:
    if time.dtype.kind not in "fiu":
        return time
    values = time.values
    absent = (np.abs(values.astype(float)) > 9e18) | (values == -2147483647)
    if times.is_dated(time) and np.median(values) > 0:
        absent |= np.isin(values, FILL_VALUES[:4])
    return time.to_base_variable().copy(data=np.where(absent, np.nan, values)) if absent.any() else time


def _identifiers(dataset: xr.Dataset, sizes: dict[Hashable, int], given: str | None, notes: Notes) -> Any:
    """Return the name of the track that each fix belongs to."""
    dims = list(sizes)
    if len(dims) > 1:
        notes.recognise("layout", f"an array, with tracks along {dims[0]!r}")
        return _labels(dataset, dims[0], given).repeat(np.prod(list(sizes.values())[1:]))
    for name, variable in dataset.variables.items():
        counts = "sample_dimension" in variable.attrs or matches(rules.ROW_SIZES, name)
        if (
            counts
            and variable.ndim == 1
            and variable.dims[0] not in sizes
            and variable.values.sum() == sizes[dims[0]]
        ):
            notes.recognise("layout", f"ragged, with the lengths in {name!r}")
            return _labels(dataset, variable.dims[0], given).repeat(variable.values.astype(int))
        if variable.dims == tuple(dims) and (dim := variable.attrs.get("instance_dimension")) in dataset.dims:
            notes.recognise("layout", f"ragged, with the index in {name!r}")
            return _labels(dataset, dim, given)[variable.values.astype(int)]
    if (label := _label_name(dataset, tuple(dims), given)) is not None:
        notes.recognise("layout", f"a list, with id={label!r}")
        return identifiers(pd.Series(dataset.variables[label].values))
    if any(
        "sample_dimension" in each.attrs or matches(rules.ROW_SIZES, name)
        for name, each in dataset.variables.items()
        if each.size > 1
    ):
        raise InputError(
            f"The lengths of the ragged tracks do not add up to the {sizes[dims[0]]} fixes. Select whole tracks."
        )
    single = [(dim,) for dim, size in dataset.sizes.items() if size == 1]
    for shape in ((), *single):
        if (label := _label_name(dataset, shape, given)) is not None:
            return identifiers(pd.Series(dataset.variables[label].values.ravel())).repeat(sizes[dims[0]])
    if given:
        raise missing(dataset.variables, f"variable id={given!r}")
    return None


def _label_name(dataset: xr.Dataset, dims: tuple[Hashable, ...], given: str | None) -> Hashable | None:
    along = {name: each for name, each in dataset.variables.items() if each.dims == dims}
    marked = [
        name
        for name, each in along.items()
        if each.attrs.get("cf_role") == "trajectory_id" or each.attrs.get("standard_name") == "platform_id"
    ]
    return marked[0] if marked and not given else find(along, "id", given)


def _labels(dataset: xr.Dataset, dim: Hashable, given: str | None) -> Any:
    name = _label_name(dataset, (dim,), given)
    if name is None and given:
        raise missing(dataset.variables, f"variable id={given!r} along {dim!r}")
    labels = identifiers(pd.Series(dataset[dim if name is None else name].values))
    return labels if len(set(labels)) == len(labels) else np.arange(len(labels))
