"""The particles of one tile in a batch of members, and their journey leg by leg."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import Field, new_block
from lduq_xr.kernels.stepper import STAGE_TIMES, Diffusion, Particles, Recording, advance, release
from lduq_xr.runtime.computing import checkpoint
from lduq_xr.transport.medium import Carried, Extent, Medium, Request
from lduq_xr.transport.options import Settings
from lduq_xr.transport.schedule import breaks, steps_between, subdivide
from lduq_xr.transport.window import Window, knots_around

_NO_STOPS = np.empty(0)
_NO_STAGES = np.empty((0, 0, 0, 0))
_RECORDS_IN_MEMORY = 2**20
_STEPS_AT_ONCE = 2**24
"""Of single particles: under a second, after which Ctrl-C is heard."""
_FARTHEST_WANDER = 8.0
"""In standard deviations: the odds of going farther are 1e-15."""


class Stage(NamedTuple):
    """Particles at one stage of a step: their positions, and the vector that the field carries there."""

    time: float
    a: Floats
    b: Floats
    first: Floats
    second: Floats


class PathIntegral(NamedTuple):
    """What particles integrate along their paths: the length of the `carried` vector, or else a function."""

    carried: Carried = "velocity"
    integrand: Callable[[Stage], Floats] | None = None


@dataclass(frozen=True, eq=False)
class ParticleBatch:
    """The same seeds, released in each member of a batch."""

    medium: Medium
    settings: Settings
    window: Window
    x: Floats
    y: Floats
    labels: Integers
    """Of the seeds. Two with the same label take the same random walk."""
    members: Integers
    """Which of the medium's members each is. Members that differ only in their random walk share one."""
    keys: Integers
    dt: Floats
    survey: Floats
    """(member, knot): what the measure asked to know of the whole flow."""
    check: Callable[[], None] = dataclasses.field(default_factory=checkpoint)

    @cached_property
    def positions(self) -> Floats:
        return np.array(self.medium.domain.positions(self.x, self.y))

    def released(self) -> Particles:
        """Return the particles at their seeds, each array as (member, seed)."""
        a, b = (np.tile(each, (len(self.members), 1)) for each in self.positions)
        status = np.where(np.isfinite(a + b), Status.MOVING, Status.NO_POSITION).astype(np.int64)
        return Particles(a, b, status, np.zeros_like(a), np.zeros_like(a), np.tile(self.labels, (len(a), 1)))

    def travel(self, end: float, integral: PathIntegral | None = None) -> Particles:
        """Return the particles at the time `end`, with NaN for those that could not be released."""
        particles = self.released()
        for _ in self.legs(particles, end, integral or PathIntegral(), _NO_STOPS):
            pass
        return released_only(particles)

    def legs(
        self, particles: Particles, end: float, integral: PathIntegral, stops: Floats
    ) -> Iterator[Floats]:
        """Move `particles` to `end`. After each leg, yield (member, stop, [a, b, status], seed) for its stops."""
        knots = self.medium.knots
        times = breaks(knots, self.window.release, end, stops)
        ends = {dt: subdivide(times, dt) for dt in set(self.dt)}
        schedules = {dt: steps_between(each, knots, stops) for dt, each in ends.items()}
        sign, done = math.copysign(1, end - times[0]), 0
        while done < len(times) - 1:
            moving = particles.status == Status.MOVING
            extent = Extent.of(particles.a[moving], particles.b[moving])
            leg = times[done : done + 1 + self._leg_length(extent, stops)]
            path = np.empty((len(self.members), np.isin(leg[1:], stops).sum(), 3, len(self.x)))
            for member, field in self._fields(leg, extent, integral.carried):
                dt = self.dt[member]
                own = Particles(*(each[member] for each in particles))
                steps = schedules[dt][slice(*np.searchsorted(sign * ends[dt], sign * leg[[0, -1]]))].copy()
                steps["knot"] -= knots_around(knots, leg.min(), leg.max()).start
                steps["slot"][steps["slot"] >= 0] = np.arange(path.shape[1])
                if field is not None and not done:
                    release(field, own, int(steps["knot"][0] + (steps["start"][0] > 0.5)))
                if path.size:
                    path[member] = own.a, own.b, own.status
                if field is not None:
                    kappa = self.settings.diffusivity
                    diffusion = Diffusion(kappa, int(self.keys[member])) if kappa else None
                    _advance(field, own, steps, diffusion, path[member], integral, self.check)
            done, field = done + len(leg) - 1, None  # frees this leg's velocity before the next is read
            yield path

    def _leg_length(self, extent: Extent | None, stops: Floats) -> int:
        """Return how many breaks to pass before reading again."""
        for_records = max(_RECORDS_IN_MEMORY // (len(self.members) * len(self.x)), 1) if len(stops) else 2**31
        if extent is None or len(self.medium.knots) == 1:
            return for_records
        return min(for_records, self.medium.knots_per_leg(len(set(self.members)), extent))

    def _fields(
        self, leg: Floats, extent: Extent | None, carried: Carried
    ) -> Iterator[tuple[int, Field | None]]:
        """Yield each member with its field, or with None when nothing moves any more."""
        if extent is None:
            yield from ((member, None) for member in range(len(self.members)))
            return
        duration = float(np.ptp(leg))
        distinct = np.unique(self.members)
        wander = _FARTHEST_WANDER * math.sqrt(2 * self.settings.diffusivity * duration)
        knots = knots_around(self.medium.knots, leg.min(), leg.max())
        cubic = self.settings.interpolation == "cubic"
        fields = self.medium.fields(Request(distinct, knots, extent, carried, cubic, duration, wander))
        for index, field in zip(distinct, fields, strict=True):
            yield from ((int(member), field) for member in np.flatnonzero(self.members == index))


def released_only(particles: Particles) -> Particles:
    """Set the particles that could not be released to NaN, and return them all."""
    for values in (particles.a, particles.b, particles.total, particles.lifetime):
        values[particles.status == Status.NO_POSITION] = np.nan
    return particles


def _advance(
    field: Field,
    particles: Particles,
    steps: Any,
    diffusion: Diffusion | None,
    path: Floats,
    integral: PathIntegral,
    check: Callable[[], None],
) -> None:
    work = new_block()
    if integral.integrand is None:
        count = max(_STEPS_AT_ONCE // len(particles.a), 1)
        for start in range(0, len(steps), count):
            advance(
                field, particles, steps[start : start + count], diffusion, Recording(path, _NO_STAGES), work
            )
            check()
        return
    unused = particles._replace(total=np.zeros_like(particles.total))
    for index, step in enumerate(steps):
        stages = np.zeros((1, len(STAGE_TIMES), 5, len(particles.a)))
        advance(field, unused, steps[index : index + 1], diffusion, Recording(path, stages), work)
        check()
        moved = np.flatnonzero(stages[0, 0, -1])
        for share, (*state, weight) in zip(
            STAGE_TIMES, stages[0][..., moved] if moved.size else (), strict=False
        ):
            particles.total[moved] += weight * integral.integrand(
                Stage(step["time"] + share * step["dt"], *state)
            )
