"""The dask graph: one task for each tile of seeds and batch of members."""

import math
import uuid
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError, whole_number
from lduq_xr.runtime.computing import TILE, worker_count
from lduq_xr.runtime.memory import keep_freed_memory
from lduq_xr.transport.batch import ParticleBatch
from lduq_xr.transport.medium import BATCH, Medium
from lduq_xr.transport.options import Chunks, Settings
from lduq_xr.transport.seeds import Seeds
from lduq_xr.transport.window import Window, knots_around

_LARGEST_TILE = 2**18
_SMALLEST_TILE = 2**10
_FEWEST_STEPS = 16
_PATCH = 12


@dataclass(frozen=True)
class Measure:
    """What a diagnostic takes from each batch: `function` returns (quantity, member, seed)."""

    function: Callable[[ParticleBatch], Floats]
    quantities: int
    together: bool = False
    """Whether it needs all members at once, on the same steps."""
    gathered: bool = False
    """Whether all members of a tile will be put side by side afterwards."""
    particles: int = 1
    """For each seed."""
    survey: Callable[[Medium, Integers, range], Floats] | None = None
    """Returns (member, knot) about the whole flow. It runs once for each batch, and not for each tile."""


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

    @property
    def surveyed(self) -> range:
        return (
            knots_around(self.medium.knots, self.window.first, self.window.last)
            if self.measure.survey
            else range(0)
        )

    def plan(self, members: Integers) -> Floats:
        """Return the step of each member in a batch, and then its survey. They are the same for every tile."""
        distinct, where = np.unique(self._own(members), return_inverse=True)
        survey = [self.measure.survey(self.medium, distinct, self.surveyed)] if self.measure.survey else []
        return np.column_stack([self._time_steps(distinct), *survey])[where]

    def _time_steps(self, members: Integers) -> Floats:
        extent = self.seeds.extent(self.medium.domain)
        longest = self.window.length / _FEWEST_STEPS
        if self.settings.dt or extent is None:
            return np.full(len(members), self.settings.dt or longest)
        return np.minimum(
            self.medium.time_steps(members, extent, self.window, self.settings.diffusivity), longest
        )

    def tile(self, members: Integers, plan: Floats, *indices: Integers) -> Floats:
        """Return the measure of one tile in one batch."""
        keep_freed_memory()
        dt = np.full(len(plan), plan[:, 0].min()) if self.measure.together else plan[:, 0]
        shape = [len(each) for each in indices]
        order = _in_patches(shape)
        x, y, labels = self.seeds.take(indices)
        batch = ParticleBatch(
            self.medium,
            self.settings,
            self.window,
            x[order],
            y[order],
            labels[order],
            self._own(members),
            self.keys[members],
            dt,
            plan[:, 1:],
        )
        places = np.empty(shape, int)
        places.ravel()[order] = np.arange(len(order))
        values = self.measure.function(batch).reshape(self.measure.quantities, len(members), len(order))
        return values.take(places, axis=-1)


def _in_patches(shape: list[int]) -> Integers:
    """Return an order of a tile's seeds in which a block is a patch and not a line: a tenth faster, by the cache."""
    numbers = np.arange(math.prod(shape)).reshape(-1, shape[-1] if len(shape) > 1 else 1)
    return np.concatenate(
        [numbers[:, start : start + _PATCH].ravel() for start in range(0, numbers.shape[1], _PATCH)]
    )


def tiled(job: Job) -> xr.Variable:
    """Return the lazy measure of every member and seed, as (quantity, member, ...)."""
    count, sizes = len(job.keys), job.seeds.sizes
    medium = dask.delayed(job.medium, name=f"flow-{job.medium.token}", traverse=False)  # once for all windows
    rest = dask.delayed(replace(job, medium=None), name=f"job-{uuid.uuid4().hex}", traverse=False)  # type: ignore[arg-type]
    shared = dask.delayed(replace)(rest, medium=medium)
    members = dask.array.arange(count, chunks=BATCH)
    plan = dask.array.blockwise(
        Job.plan,
        "mk",
        shared,
        None,
        members,
        "m",
        new_axes={"k": 1 + len(job.surveyed)},
        meta=np.empty((0, 0)),
    )
    if job.measure.together:
        members, plan = members.rechunk(-1), plan.rechunk(-1)
    side_by_side = count if job.measure.gathered else members.chunksize[0]
    weight = max(job.measure.quantities / 8, side_by_side / BATCH / 4, job.measure.particles)
    tile = _tile_shape(sizes, job.settings.chunks, members.npartitions, weight)
    axes = [f"seed{number}" for number in range(len(sizes))]
    indices: list[Any] = []
    for axis, (dim, size) in zip(axes, sizes.items(), strict=True):
        indices += [dask.array.arange(size, chunks=tile[dim]), (axis,)]
    values = dask.array.blockwise(
        Job.tile, ("q", "m", *axes), shared, None, members, "m", plan, "mk", *indices, concatenate=True,
        new_axes={"q": job.measure.quantities}, meta=np.empty((0,) * (2 + len(sizes))), align_arrays=False, token=TILE,
    )  # fmt: skip
    return xr.Variable(("quantity", "member", *sizes), values)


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
        seeds = math.prod(tile.values())
        tasks = batches * math.prod(parts.values())
        idle = tasks < workers and seeds >= 2 * _SMALLEST_TILE
        if seeds == 1 or not (idle or seeds * weight > _LARGEST_TILE):
            return tile
        parts[max(tile, key=tile.__getitem__)] += 1
