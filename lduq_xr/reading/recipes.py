"""Gridded values that are read or computed one box at a time.

A flow's ``u`` and ``v`` are often derived: from a sea-surface height, or by adding a random error. A
`Recipe` says how. Users see it as a dask array (see `lazy`). The engine asks it directly for just the box
that its particles can reach, so neither the graph nor the memory grows with the record.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

import dask
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Discretised, Grid
from lduq_xr.reading.remote import address_of, fetching

DIMS = ("member", "time", "y", "x")
SITE_DIMS = ("node", "face")
"""A meshed flow has one of these in the place of y and x. To a recipe, its sites are a single row along x."""


def recipe_dim(dim: Hashable) -> Hashable:
    """Return which of `DIMS` a dimension of a standard flow is."""
    return "x" if dim in SITE_DIMS else dim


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

    @property
    def key(self) -> tuple[bytes, bytes, range, range]:
        """The box in a form that can be looked up in a cache."""
        return self.members.tobytes(), self.times.tobytes(), self.rows, self.columns

    def widened(self, rows: int, columns: int) -> Self:
        """Return the box with so many more rows and columns on each side."""
        return self._replace(
            rows=range(self.rows.start - rows, self.rows.stop + rows),
            columns=range(self.columns.start - columns, self.columns.stop + columns),
        )

    def for_one_member(self) -> Self:
        """Return the box in which to read values that are the same for every member."""
        return self._replace(members=np.array([0]))


class Recipe(ABC):
    """One or more components on a flow's grid, with NaN on land."""

    @abstractmethod
    def read(self, box: Box) -> Floats:
        """Return a new array (component, member, time, y, x) for a box that lies inside the grid."""

    def read_around(self, box: Box, grid: Discretised, *, beyond: str = "nan") -> Floats:
        """Like `read`, for a box that may cross the seam of a periodic grid, or reach past an edge.

        Nodes `beyond` an edge are "nan", or repeat the value on the "edge".
        """
        if not isinstance(grid, Grid):  # No box reaches beyond the sites of a mesh.
            return self.read(box)
        row_runs, row_order = _runs(box.rows, grid.rows)
        column_runs, column_order = _runs(box.columns, grid.columns)
        parts = [
            [self.read(box._replace(rows=rows, columns=columns)) for columns in column_runs]
            for rows in row_runs
        ]
        values = parts[0][0]
        if len(row_runs) > 1 or len(column_runs) > 1:
            values = np.block(parts)
        in_order = values.shape[-2:] == box.shape[-2:] and row_order[0] == column_order[0] == 0
        if not in_order:
            values = _arranged(values, row_order, column_order)
        if beyond == "nan":
            grid.blank_beyond_edges(values, box.rows, box.columns)
        return values


def _runs(wanted: range, axis: Axis) -> tuple[list[range], Integers]:
    """Return the unbroken runs of an axis to read, and where in them each wanted node is found."""
    indices = np.asarray(wanted)
    if not axis.periodic:
        inside = indices.clip(0, axis.size - 1)
        return [range(inside[0], inside[-1] + 1)], inside - inside[0]
    if len(wanted) >= axis.size:
        return [range(axis.size)], indices % axis.size
    start = wanted.start % axis.size
    stop = start + len(wanted)
    before_seam = range(start, min(stop, axis.size))
    after_seam = range(stop - axis.size)
    return [run for run in (before_seam, after_seam) if run], np.arange(len(wanted))


def _arranged(values: Floats, rows: Integers, columns: Integers) -> Floats:
    """Return ``values[..., rows, columns]``, copied in a few blocks, which is faster than `take`."""
    arranged = np.empty((*values.shape[:-2], len(rows), len(columns)))
    for (to_rows, from_rows), (to_columns, from_columns) in product(_as_slices(rows), _as_slices(columns)):
        arranged[..., to_rows, to_columns] = values[..., from_rows, from_columns]
    return arranged


def _as_slices(indices: Integers) -> list[tuple[slice, slice]]:
    """Split indices into parts that count up or stay the same, as (where they go, where they come from)."""
    steps = np.diff(indices)
    parts = []
    start = 0
    while start < len(indices):
        counts_up = start < len(steps) and steps[start] == 1
        breaks = np.append(steps[start:] != int(counts_up), True)
        stop = start + 1 + int(np.argmax(breaks))
        parts.append((slice(start, stop), slice(indices[start], indices[stop - 1] + 1)))
        start = stop
    return parts


@dataclass(eq=False)
class Stored(Recipe):
    """Variables as they are: in memory, in a file or in a dask graph. Any of `DIMS` may be absent."""

    variables: Sequence[xr.Variable]

    def read(self, box: Box) -> Floats:
        indexers = {dim: as_indexer(np.asarray(indices)) for dim, indices in zip(DIMS, box, strict=True)}
        indexers |= dict.fromkeys(SITE_DIMS, indexers["x"])
        parts = [variable.isel(indexers, missing_dims="ignore") for variable in self.variables]
        try:
            with fetching(address_of(parts[0])):
                arrays = _computed([part.data for part in parts])
        except (OSError, RuntimeError) as error:
            # The NetCDF library reports a damaged file as a plain RuntimeError.
            if "NetCDF" not in str(error) and not isinstance(error, OSError):
                raise
            raise InputError(
                f"A file of the flow cannot be read ({error}). Check it, or fetch it again."
            ) from error
        values = np.empty((len(parts), *box.shape))
        for component, part, array in zip(values, parts, arrays, strict=True):
            component[...] = xr.Variable(tuple(map(recipe_dim, part.dims)), array).set_dims(DIMS).values
        return values


@dataclass(eq=False)
class FirstPresent(Recipe):
    """At each node and time, the value of the first of several recipes that has one."""

    versions: Sequence[Recipe]

    def read(self, box: Box) -> Floats:
        values = self.versions[0].read(box)
        for version in self.versions[1:]:
            missing = np.isnan(values)
            if missing.any():
                np.copyto(values, version.read(box), where=missing)
        return values


def as_indexer(indices: Integers) -> slice | Integers:
    """Return indices as a slice if they count up by one, since a slice is read faster and copies nothing."""
    if (np.diff(indices) == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return indices


def values_of(variable: xr.Variable) -> Floats:
    """Return the values of a variable, wherever they are kept, from inside a task."""
    return np.asarray(_computed([variable.data])[0])


def _computed(arrays: list[Any]) -> Sequence[Any]:
    """Compute dask arrays in this thread, which already runs a task. Only persisted ones need the cluster."""
    lazy = [array for array in arrays if dask.is_dask_collection(array)]
    if not lazy:
        return arrays
    distributed = sys.modules.get("distributed")
    if distributed is None or not any(distributed.futures_of(array) for array in lazy):
        return dask.compute(*arrays, scheduler="synchronous", callbacks=[])
    try:
        distributed.get_worker()
    except ValueError:  # this is the user's own process
        return dask.compute(*arrays)
    with distributed.worker_client() as client:
        return client.compute(arrays, sync=True)
