"""Gridded values that are read or computed one box at a time.

A flow's ``u`` and ``v`` are often derived: from a height, or by adding a random error. A `Recipe` is
such a recipe. Users see it as a dask array; the engine asks it directly for just the box that its
particles can reach, so neither the graph nor the memory grows with the record.
"""

import sys
import uuid
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self
from weakref import WeakValueDictionary

import dask
import dask.array
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Grid

DIMS = ("member", "time", "y", "x")
_CHUNK_VALUES = 2**20
_CHUNK_SIDE = 1024


class Box(NamedTuple):
    """Indices along each of `DIMS`. A flow without members or times has index 0 there."""

    members: Integers
    times: Integers
    rows: range
    columns: range

    @classmethod
    def whole(cls, shape: Sequence[int]) -> Self:
        return cls(np.arange(shape[0]), np.arange(shape[1]), range(shape[2]), range(shape[3]))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(indices) for indices in self)

    def widened(self, rows: int, columns: int) -> Self:
        return self._replace(
            rows=range(self.rows.start - rows, self.rows.stop + rows),
            columns=range(self.columns.start - columns, self.columns.stop + columns),
        )


class Recipe(ABC):
    """One or more components on a flow's grid, with NaN on land."""

    @abstractmethod
    def read(self, box: Box) -> Floats:
        """Return a new array (component, member, time, y, x) for a box that lies inside the grid."""

    def read_around(self, box: Box, grid: Grid, *, beyond: str = "nan") -> Floats:
        """Like `read`, for a box that may cross a seam or an edge, `beyond` which is "nan" or "edge"."""
        row_runs, row_order = _runs(box.rows, grid.rows)
        column_runs, column_order = _runs(box.columns, grid.columns)
        parts = [[self.read(box._replace(rows=r, columns=c)) for c in column_runs] for r in row_runs]
        values = parts[0][0] if len(row_runs) == len(column_runs) == 1 else np.block(parts)
        if values.shape[-2:] != box.shape[-2:] or row_order[0] or column_order[0]:
            values = _arranged(values, row_order, column_order)
        return grid.blank_beyond_edges(values, box.rows, box.columns) if beyond == "nan" else values


def _arranged(values: Floats, rows: Integers, columns: Integers) -> Floats:
    """Return ``values[..., rows, columns]``, copied in a few blocks, which is faster than `take`."""
    out = np.empty((*values.shape[:-2], len(rows), len(columns)))
    for (top, up), (left, across) in product(_stretches(rows), _stretches(columns)):
        out[..., top, left] = values[..., up, across]
    return out


def _stretches(order: Integers) -> list[tuple[slice, slice]]:
    """Split indices into parts that count up or stay the same, as (where they go, where they come from)."""
    steps, parts, start = np.diff(order), [], 0
    while start < len(order):
        step = steps[start] if start < len(steps) and steps[start] in (0, 1) else 0
        stop = start + 1 + int(np.argmax(np.append(steps[start:] != step, True)))
        parts.append((slice(start, stop), slice(order[start], order[stop - 1] + 1)))
        start = stop
    return parts


def _runs(wanted: range, axis: Axis) -> tuple[list[range], Integers]:
    """Return the stretches of an axis to read, and where in them each wanted node is found."""
    indices = np.asarray(wanted)
    if not axis.periodic:
        inside = indices.clip(0, axis.size - 1)
        return [range(inside[0], inside[-1] + 1)], inside - inside[0]
    if len(wanted) >= axis.size:
        return [range(axis.size)], indices % axis.size
    start = wanted.start % axis.size
    stop = start + len(wanted)
    runs = [range(start, min(stop, axis.size)), range(stop - axis.size)]
    return [run for run in runs if run], np.arange(len(wanted))


@dataclass(eq=False)
class Stored(Recipe):
    """Variables as they are: in memory, in a file or in a dask graph. Any of `DIMS` may be absent."""

    variables: Sequence[xr.Variable]

    def read(self, box: Box) -> Floats:
        indexers = {dim: _as_slice(np.asarray(indices)) for dim, indices in zip(DIMS, box, strict=True)}
        parts = [variable.isel(indexers, missing_dims="ignore") for variable in self.variables]
        values = np.empty((len(parts), *box.shape))
        try:
            arrays = _computed([part.data for part in parts])
        except (OSError, RuntimeError) as error:
            if "NetCDF" not in str(error) and not isinstance(error, OSError):
                raise
            raise InputError(
                f"A file of the flow cannot be read ({error}). Check it, or fetch it again."
            ) from error
        for target, part, array in zip(values, parts, arrays, strict=True):
            target[...] = xr.Variable(part.dims, array).set_dims(DIMS).values
        return values


def _as_slice(indices: Integers) -> slice | Integers:
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def values_of(variable: xr.Variable) -> Floats:
    """Return the values of a variable, wherever they are kept, from inside a task."""
    return np.asarray(_computed([variable.data])[0])


def _computed(arrays: list[Any]) -> Sequence[Any]:
    """Compute dask arrays here and now: this already runs inside a task. Only persisted ones need the cluster."""
    if not any(map(dask.is_dask_collection, arrays)):
        return arrays
    distributed = sys.modules.get("distributed")
    if distributed and any(map(distributed.futures_of, filter(dask.is_dask_collection, arrays))):
        try:
            distributed.get_worker()
        except ValueError:  # this is no worker
            return dask.compute(*arrays)
        with distributed.worker_client() as client:
            return client.compute(arrays, sync=True)
    return dask.compute(*arrays, scheduler="synchronous", callbacks=[])


@dataclass(eq=False)
class _Component:
    """One component of a source, as the array-like that dask slices."""

    source: Recipe
    index: int
    sizes: dict[str, int]
    dtype = np.dtype(float)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def ndim(self) -> int:
        return len(self.sizes)

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        picks = {
            dim: np.arange(size)[part] for (dim, size), part in zip(self.sizes.items(), key, strict=True)
        }
        shape = [np.size(pick) for pick in picks.values() if np.ndim(pick)]
        if 0 in shape:
            return np.empty(shape)
        members, times, rows, columns = (np.atleast_1d(picks.get(dim, 0)) for dim in DIMS)
        box = Box(members, times, range(rows.min(), rows.max() + 1), range(columns.min(), columns.max() + 1))
        values = self.source.read(box)[self.index]
        return values.take(rows - rows.min(), -2).take(columns - columns.min(), -1).reshape(shape)


# dask renames an array whenever its values change, so a name found here still stands for its source.
_EXPOSED: WeakValueDictionary[str, _Component] = WeakValueDictionary()


def lazy_pair(source: Recipe, sizes: dict[str, int]) -> list[xr.Variable]:
    """Return the two components of `source` as dask-backed variables with dimensions `sizes`."""
    sides = {dim: min(sizes[dim], _CHUNK_SIDE) for dim in ("y", "x")}
    chunks = {"member": 1, "time": max(1, _CHUNK_VALUES // (sides["y"] * sides["x"]))} | sides
    variables = []
    for index in range(2):
        name = f"lduq-source-{uuid.uuid4().hex}"
        component = _EXPOSED[name] = _Component(source, index, sizes)
        shape = tuple(chunks[dim] for dim in sizes)
        array = dask.array.from_array(
            component, shape, name=name, fancy=False, meta=np.empty((0,) * len(sizes))
        )
        variables.append(xr.Variable(tuple(sizes), array))
    return variables


def loaded_pair(source: Recipe, sizes: dict[str, int]) -> list[xr.Variable]:
    """Return the two components of `source` as variables in memory."""
    values = source.read(Box.whole([sizes.get(dim, 1) for dim in DIMS]))
    return [xr.Variable(tuple(sizes), component.reshape(tuple(sizes.values()))) for component in values]


def recipe_of(flow: xr.Dataset, names: Sequence[Hashable] = ("u", "v")) -> Recipe:
    """Return the source behind a flow's variables."""
    variables = [flow.variables[name] for name in names]
    exposed = [_EXPOSED.get(variable.data.name) if variable.chunks else None for variable in variables]
    first = exposed[0]
    if first and all(
        component
        and (component.source, component.index, tuple(component.sizes))
        == (first.source, index, variable.dims)
        for index, (component, variable) in enumerate(zip(exposed, variables, strict=True))
    ):
        return first.source
    return Stored(variables)


def sizes_of(array: xr.DataArray | xr.Variable) -> dict[str, int]:
    """Return the sizes of those of `DIMS` that `array` has, in that order."""
    return {dim: array.sizes[dim] for dim in DIMS if dim in array.dims}
