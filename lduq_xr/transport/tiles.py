"""The dask graph: one task for each tile of seeds and batch of members."""

import math
import uuid
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError, whole_number
from lduq_xr.transport.computing import worker_count
from lduq_xr.transport.medium import BATCH, Medium
from lduq_xr.transport.options import Chunks, Settings
from lduq_xr.transport.seeds import Seeds
from lduq_xr.transport.swarm import Swarm
from lduq_xr.transport.window import Window

_LARGEST_TILE = 2**18
_SMALLEST_TILE = 2**10
_FEWEST_STEPS = 16


@dataclass(frozen=True)
class Measure:
    """What a diagnostic takes from each swarm: `function` returns (quantity, member, seed)."""

    function: Callable[[Swarm], Floats]
    quantities: int
    together: bool = False
    """Whether it needs all members at once, on the same steps."""


@dataclass(frozen=True, eq=False)
class Job:
    """All that the tasks of one release share. It enters the graph once."""

    medium: Medium
    settings: Settings
    seeds: Seeds
    window: Window
    measure: Measure
    keys: Integers
    """Of each member's random walk."""

    def _own(self, members: Integers) -> Integers:
        return members if self.medium.labels is not None else np.zeros_like(members)

    def time_steps(self, members: Integers) -> Floats:
        """Return the step of each member in a batch. It is the same for every tile."""
        extent, longest = self.seeds.extent(self.medium.chart), self.window.length / _FEWEST_STEPS
        if self.settings.dt or extent is None:
            return np.full(len(members), self.settings.dt or longest)
        distinct, where = np.unique(self._own(members), return_inverse=True)
        return np.minimum(
            self.medium.time_steps(distinct, extent, self.window, self.settings.diffusivity), longest
        )[where]

    def tile(self, members: Integers, dt: Floats, *indices: Integers) -> Floats:
        """Return the measure of one tile in one batch."""
        dt = np.full_like(dt, dt.min()) if self.measure.together else dt
        seeds = self.seeds.take(indices)
        swarm = Swarm(
            self.medium, self.settings, self.window, *seeds, self._own(members), self.keys[members], dt
        )
        return self.measure.function(swarm).reshape(self.measure.quantities, len(members), *map(len, indices))


def tiled(job: Job) -> xr.Variable:
    """Return the lazy measure of every member and seed, as (quantity, member, ...)."""
    count, sizes = len(job.keys), job.seeds.sizes
    shared = dask.delayed(job, name=f"job-{uuid.uuid4().hex}", traverse=False)
    members = dask.array.arange(count, chunks=BATCH)
    dt = dask.array.blockwise(_time_steps, "m", shared, None, members, "m", meta=np.empty(0))
    if job.measure.together:
        members, dt = members.rechunk(-1), dt.rechunk(-1)
    weight = max(job.measure.quantities / 8, members.chunksize[0] / BATCH / 4, 1)
    tile = _tile_shape(sizes, job.settings.chunks, members.npartitions, weight)
    axes = [f"seed{number}" for number in range(len(sizes))]
    indices: list[Any] = []
    for axis, (dim, size) in zip(axes, sizes.items(), strict=True):
        indices += [dask.array.arange(size, chunks=tile[dim]), (axis,)]
    values = dask.array.blockwise(
        _tile, ("q", "m", *axes), shared, None, members, "m", dt, "m", *indices,
        new_axes={"q": job.measure.quantities}, meta=np.empty((0,) * (2 + len(sizes))), align_arrays=False,
    )  # fmt: skip
    return xr.Variable(("quantity", "member", *sizes), values)


def _time_steps(job: Job, members: Integers) -> Floats:
    return job.time_steps(members)


def _tile(job: Job, members: Integers, dt: Floats, *indices: Integers) -> Floats:
    return job.tile(members, dt, *indices)


def _tile_shape(
    sizes: dict[Hashable, int], chunks: Chunks, batches: int, weight: float
) -> dict[Hashable, int]:
    """Return the user's tile, or one that fits in memory and keeps every worker busy."""
    if isinstance(chunks, Mapping) and set(chunks) <= set(sizes):
        asked = {dim: chunks.get(str(dim), -1) for dim in sizes}
        return {
            dim: sizes[dim] if size == -1 else whole_number(f"chunks[{dim!r}]", size, minimum=1)
            for dim, size in asked.items()
        }
    if chunks not in (None, "auto"):
        raise InputError(
            f"chunks={chunks!r} cannot be used. Give 'auto', or a dict of sizes for {list(sizes)}."
        )
    parts, workers = dict.fromkeys(sizes, 1), worker_count()
    while True:
        tile = {dim: math.ceil(size / parts[dim]) for dim, size in sizes.items()}
        seeds, tasks = math.prod(tile.values()), batches * math.prod(parts.values())
        idle = tasks < workers and seeds >= 2 * _SMALLEST_TILE
        if seeds == 1 or not (idle or seeds * weight > _LARGEST_TILE):
            return tile
        parts[max(tile, key=tile.__getitem__)] += 1
