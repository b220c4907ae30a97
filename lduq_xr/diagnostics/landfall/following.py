"""One batch of a release's particles, followed to the end and reduced to a `Tally`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.status import Status
from lduq_xr.diagnostics.landfall.passage import Passage
from lduq_xr.diagnostics.landfall.shores import shore_of
from lduq_xr.diagnostics.landfall.tally import Table, Tally
from lduq_xr.geometry.cells import Cells
from lduq_xr.kernels.block import Field
from lduq_xr.kernels.stepper import Particles
from lduq_xr.transport.batch import Journey, ParticleBatch
from lduq_xr.transport.steps import CappedSteps
from lduq_xr.transport.timetable import TimedBatch, Timetable

_FEWEST_RANDOM_STEPS = 500
"""A random walk may touch the shore and come back within a step, unseen. With n steps before it lands, that
delays the share ashore by at most 0.23 / √n."""
_POSITIONS_AT_ONCE = 2**14
"""Of one member, that are kept until their cells are marked."""


def tally_of(timetable: Timetable, times: Floats, cells: Cells, batch: ParticleBatch) -> Tally:
    """Follow a batch. The budget is taken at `times`, and the passage is counted in `cells`."""
    timetable = timetable.of_seeds(batch.labels)
    pace = batch.pace
    if batch.settings.unresolved and batch.settings.dt is None:
        pace = CappedSteps(pace, batch.window.length / _FEWEST_RANDOM_STEPS)
    trails = _Trails(batch, cells)
    watched = _WatchedBatch.of(batch, timetable, pace=pace, trails=trails)
    particles = watched.follow()
    a, b, status = watched.seen[:, 0]

    stranded = status == Status.STRANDED
    left = ~stranded & (status != Status.MOVING)
    releases = timetable.times[timetable.releases]
    stops = np.minimum(releases + particles.lifetime, times[-1])
    stranded_by, left_by = (_counts_until(times, stops, which) for which in (stranded, left))
    released_by = np.searchsorted(np.sort(releases), times, "right")
    budget = np.array([stranded_by, released_by - stranded_by - left_by, left_by])

    shore = shore_of(batch.flow.domain, cells)
    member, _ = np.nonzero(stranded)
    sides, side = np.unique(shore.nearest_sides(a[stranded], b[stranded]), return_inverse=True)
    landings = np.zeros((len(stops), len(sides)))
    np.add.at(landings, (member, side), 1)
    first_landings = np.full(landings.shape, np.inf)
    np.minimum.at(first_landings, (member, side), stops[stranded])
    return Tally(budget, Table(sides, landings), Table(sides, first_landings, np.inf), trails.counts())


def _counts_until(times: Floats, stops: Floats, which: Flags) -> Any:
    """Return, as (member, time), how many of some particles have stopped."""
    return np.array(
        [
            np.searchsorted(np.sort(own[chosen]), times, "right")
            for own, chosen in zip(stops, which, strict=True)
        ]
    )


class _Trails:
    """The latest steps of each member's particles. They are handed to the `Passage` a few thousand at a time."""

    def __init__(self, batch: ParticleBatch, cells: Cells) -> None:
        self._domain, self._cells = batch.flow.domain, cells
        self._passage = Passage(cells, len(batch.members), len(batch.x))
        self.capacity = max(_POSITIONS_AT_ONCE // len(batch.x), 1)
        self._paths = np.empty((len(batch.members), 1 + self.capacity, 3, len(batch.x)))
        self._paths[:, 0, :2] = batch.positions
        self._filled = [1] * len(batch.members)

    def room_for(self, member: int, step_count: int) -> Floats:
        """Return where to record a member's next steps, as (step, [a, b, status], particle)."""
        if self._filled[member] + step_count > 1 + self.capacity:
            self._hand_over(member)
        start = self._filled[member]
        self._filled[member] += step_count
        room = self._paths[member, start : start + step_count]
        room[...] = self._paths[member, start - 1]  # The kernel records only those that move.
        return room

    def _hand_over(self, member: int) -> None:
        path = self._paths[member, : self._filled[member]]
        self._passage.add(member, *self._cells.positions_from(self._domain, path[:, 0], path[:, 1]))
        path[0] = path[-1]
        self._filled[member] = 1

    def counts(self) -> Table:
        for member in range(len(self._paths)):
            self._hand_over(member)
        return self._passage.counts()


@dataclass(frozen=True, eq=False, kw_only=True)
class _WatchedBatch(TimedBatch):
    """Records every step in its `trails`."""

    trails: _Trails

    def release_now(self, own: Particles, field: Field, knot: int, seeds: Integers) -> None:
        # The seeds were chosen in the water. Where that has since dried, or has no data, the first step stops them.
        own.status[seeds] = Status.MOVING

    def advance(self, journey: Journey, member: int, field: Field, steps: Any, path: Floats) -> None:
        for start in range(0, len(steps), self.trails.capacity):
            some = steps[start : start + self.trails.capacity]
            some["slot"] = np.arange(len(some))
            super().advance(journey, member, field, some, self.trails.room_for(member, len(some)))
