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
from lduq_xr.transport.batch import ParticleBatch
from lduq_xr.transport.evaluator import BATCH, Evaluator
from lduq_xr.transport.options import Chunks, Settings
from lduq_xr.transport.seeds import Seeds
from lduq_xr.transport.window import Window, knots_around

_LARGEST_TILE = 2**18
_SMALLEST_TILE = 2**10
"""Both in seeds."""
_FEWEST_STEPS = 16
"""In a window, however slow the flow."""
_PATCH = 12
"""The width of a patch of seeds that about fills a block of the stepper."""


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
    survey: Callable[[Evaluator, Integers, range], Floats] | None = None
    """Returns (member, knot) about the whole flow. It runs once for each batch, and not for each tile."""


@dataclass(frozen=True, eq=False)
class Job:
    """All that the tasks of one release share. It enters the graph once."""

    evaluator: Evaluator
    settings: Settings
    seeds: Seeds
    window: Window
    measure: Measure
    keys: Integers
    """Of each member's random walk."""

    @property
    def surveyed(self) -> range:
        """The knots at which the measure surveys the flow."""
        if self.measure.survey is None:
            return range(0)
        return knots_around(self.evaluator.flow.knots, self.window.first, self.window.last)

    def plan(self, members: Integers) -> Floats:
        """Return the step of each member in a batch, and then its survey.

        Every tile gets the same, so that the numbers do not depend on how the seeds are tiled.
        """
        distinct, which = np.unique(self._of_flow(members), return_inverse=True)
        columns = [self._time_steps(distinct)]
        if self.measure.survey:
            columns.append(self.measure.survey(self.evaluator, distinct, self.surveyed))
        return np.column_stack(columns)[which]

    def tile(self, members: Integers, plan: Floats, *indices: Integers) -> Floats:
        """Return the measure of one batch, on the tile with these indices along each dimension of the seeds."""
        dt, survey = plan[:, 0], plan[:, 1:]
        if self.measure.together:
            dt = np.full_like(dt, dt.min())
        shape = [len(each) for each in indices]
        order = _in_patches(shape)
        x, y, labels = self.seeds.take(indices)
        x, y, labels = x[order], y[order], labels[order]
        of_flow, keys = self._of_flow(members), self.keys[members]
        batch = ParticleBatch(
            self.evaluator, self.settings, self.window, x, y, labels, of_flow, keys, dt, survey
        )
        values = self.measure.function(batch).reshape(self.measure.quantities, len(members), len(order))
        places = np.empty(shape, int)
        places.ravel()[order] = np.arange(len(order))
        return values.take(places, axis=-1)

    def _of_flow(self, members: Integers) -> Integers:
        """Return the flow's member for each of the run's. In a certain flow they differ only in their random walk."""
        return np.zeros_like(members) if self.evaluator.flow.members is None else members

    def _time_steps(self, members: Integers) -> Floats:
        if self.settings.dt:
            return np.full(len(members), self.settings.dt)
        longest = self.window.length / _FEWEST_STEPS
        extent = self.seeds.extent(self.evaluator.flow.domain)
        if extent is None:
            return np.full(len(members), longest)
        accurate = self.evaluator.time_steps(members, extent, self.window, self.settings.diffusivity)
        return np.minimum(accurate, longest)


def _in_patches(shape: list[int]) -> Integers:
    """Return an order of a tile's seeds in which a block is a patch and not a line: a tenth faster, by the cache."""
    width = shape[-1] if len(shape) > 1 else 1
    numbers = np.arange(math.prod(shape)).reshape(-1, width)
    strips = [numbers[:, start : start + _PATCH].ravel() for start in range(0, width, _PATCH)]
    return np.concatenate(strips)


def tiled(job: Job) -> xr.Variable:
    """Return the lazy measure of every member and seed, as (quantity, member, ...)."""
    shared = _in_graph(job)
    members = dask.array.arange(len(job.keys), chunks=BATCH)
    plan_columns = {"k": 1 + len(job.surveyed)}
    plan = dask.array.blockwise(
        Job.plan, "mk", shared, None, members, "m", new_axes=plan_columns, meta=np.empty((0, 0))
    )
    if job.measure.together:
        members, plan = members.rechunk(-1), plan.rechunk(-1)

    sizes = job.seeds.sizes
    tile = _tile_shape(sizes, job.settings.chunks, members.npartitions, _weight(job, members.chunksize[0]))
    axes = [f"seed{number}" for number in range(len(sizes))]
    arguments: list[Any] = [shared, None, members, "m", plan, "mk"]  # each followed by its indices
    for axis, (dim, size) in zip(axes, sizes.items(), strict=True):
        arguments += [dask.array.arange(size, chunks=tile[dim]), (axis,)]
    values = dask.array.blockwise(
        Job.tile,
        ("q", "m", *axes),
        *arguments,
        concatenate=True,
        new_axes={"q": job.measure.quantities},
        meta=np.empty((0,) * (2 + len(sizes))),
        align_arrays=False,
        token=TILE,
    )
    return xr.Variable(("quantity", "member", *sizes), values)


def _in_graph(job: Job) -> Any:
    """Return the job as a node of the graph. Its flow is a node apart, which the jobs of all windows share."""
    evaluator = dask.delayed(job.evaluator, name=f"flow-{job.evaluator.token}", traverse=False)
    rest = replace(job, evaluator=None)  # type: ignore[arg-type]
    return dask.delayed(replace)(
        dask.delayed(rest, name=f"job-{uuid.uuid4().hex}", traverse=False), evaluator=evaluator
    )


def _weight(job: Job, members_per_task: int) -> float:
    """Return how many times as much memory a seed takes as in a plain descriptor."""
    side_by_side = len(job.keys) if job.measure.gathered else members_per_task
    return max(job.measure.quantities / 8, side_by_side / BATCH / 4, job.measure.particles)


def _tile_shape(
    sizes: dict[Hashable, int], chunks: Chunks, batches: int, weight: float
) -> dict[Hashable, int]:
    """Return the user's tile, or one that fits in memory and keeps every worker busy."""
    if chunks not in (None, "auto"):
        return _asked_tile(sizes, chunks)
    parts = dict.fromkeys(sizes, 1)
    workers = worker_count()
    while True:
        tile = {dim: math.ceil(size / parts[dim]) for dim, size in sizes.items()}
        seeds = math.prod(tile.values())
        tasks = batches * math.prod(parts.values())
        leaves_workers_idle = tasks < workers and seeds >= 2 * _SMALLEST_TILE
        too_large = seeds * weight > _LARGEST_TILE
        if seeds == 1 or not (leaves_workers_idle or too_large):
            return tile
        longest_side = max(tile, key=tile.__getitem__)
        parts[longest_side] += 1


def _asked_tile(sizes: dict[Hashable, int], chunks: Chunks) -> dict[Hashable, int]:
    if not isinstance(chunks, Mapping) or not set(chunks) <= set(sizes):
        raise InputError(
            f"chunks={chunks!r} cannot be used. Give 'auto', or a dict of sizes for {list(sizes)}."
        )
    tile = dict(sizes)
    for dim, size in chunks.items():
        if size != -1:  # which in dask means the whole dimension
            tile[dim] = whole_number(f"chunks[{dim!r}]", size, minimum=1)
    return tile
