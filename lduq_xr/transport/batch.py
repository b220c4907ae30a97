"""The particles of one tile in a batch of members, and their journey leg by leg."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.status import Status
from lduq_xr.flows.flow import Flow
from lduq_xr.kernels.block import Field, new_block
from lduq_xr.kernels.statistics import blank_unreleased
from lduq_xr.kernels.stepper import (
    STAGE_TIMES,
    Diffusion,
    Particles,
    Recording,
    advance,
    extent_of_moving,
    release,
)
from lduq_xr.runtime.computing import checkpoint
from lduq_xr.transport.evaluator import Carried, Evaluator, LegSize, Motion, Request
from lduq_xr.transport.extent import Extent
from lduq_xr.transport.options import Settings
from lduq_xr.transport.schedule import Schedule
from lduq_xr.transport.steps import StepRule
from lduq_xr.transport.window import Window

_NO_STOPS = np.empty(0)
_NO_STAGES = np.empty((0, 0, 0, 0))
_POSITIONS_IN_MEMORY = 2**20
"""That are recorded in one leg."""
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

    evaluator: Evaluator
    settings: Settings
    window: Window
    x: Floats
    y: Floats
    labels: Integers
    """Of the seeds. Two with the same label take the same random walk."""
    members: Integers
    """Which of the flow's members each is. Members that differ only in their random walk share one."""
    keys: Integers
    """Of each member's random walk."""
    pace: StepRule
    survey: Floats
    """(member, knot): what the measure asked to know of the whole flow."""
    check_interrupt: Callable[[], None] = dataclasses.field(default_factory=checkpoint)

    @property
    def flow(self) -> Flow:
        return self.evaluator.flow

    @cached_property
    def positions(self) -> Floats:
        """The seeds as ([a, b], seed)."""
        return np.array(self.flow.domain.positions(self.x, self.y))

    def released(self) -> Particles:
        """Return the particles at their seeds, each array as (member, seed)."""
        a, b = self.positions
        status = np.where(np.isfinite(a + b), Status.MOVING, Status.NO_POSITION).astype(np.int8)
        a, b, status = (np.tile(each, (len(self.members), 1)) for each in (a, b, status))
        return Particles(a, b, status, np.zeros(a.shape), np.zeros(a.shape))

    def travel(self, end: float, integral: PathIntegral | None = None) -> Particles:
        """Return the particles at the time `end`, with NaN for those that could not be released."""
        return released_only(self.journey(end, integral or PathIntegral()))

    def journey(self, end: float, integral: PathIntegral) -> Particles:
        """Return the particles at the time `end`. Only their status tells which could not be released."""
        particles = self.released()
        for _ in self.legs(particles, end, integral, _NO_STOPS):
            pass
        return particles

    def legs(
        self, particles: Particles, end: float, integral: PathIntegral, stops: Floats
    ) -> Iterator[Floats]:
        """Move `particles` to `end`. After each leg, yield (member, stop, [a, b, status], seed) for its stops."""
        schedule = Schedule(self.flow.knots, self.window.release, end, stops)
        most_stops = max(_POSITIONS_IN_MEMORY // particles.a.size, 1)
        steps_taken = np.zeros(len(self.members), int)
        done = 0
        while done < schedule.intervals:
            extent = _extent_of_moving(particles)
            if extent is None:
                leg = schedule.leg_from(done, len(self.flow.knots), most_stops)
                yield _at_rest(particles, schedule.stops_in(leg))
            else:
                size = self._leg_size(extent, schedule.knots_of(range(done, done + 1)))
                leg = schedule.leg_from(done, size.leg, most_stops)
                stretches = schedule.stretches(leg, size.stretch)
                request = self._request(schedule, stretches, extent, integral.carried, records=len(stops) > 0)
                yield self._one_leg(particles, schedule, stretches, request, integral, steps_taken)
            done = leg.stop

    def _leg_size(self, extent: Extent, knots: range) -> LegSize:
        distinct = np.unique(self.members)
        if self.pace.gauge:  # which needs the velocity around the seeds too
            extent = extent.joined(self.pace.gauge.extent(distinct, knots))
        return self.evaluator.leg_size(len(distinct), extent)

    def _request(
        self, schedule: Schedule, stretches: list[range], extent: Extent, carried: Carried, *, records: bool
    ) -> Request:
        settings = self.settings
        duration = sum(schedule.duration(stretch) for stretch in stretches)
        wander = _FARTHEST_WANDER * math.sqrt(2 * settings.diffusivity * duration)
        # A gap stops a particle just as land does. They differ only in its status, and to a particle that slides.
        tells_gaps = records or settings.slides
        motion = Motion(duration, wander, settings.real, settings.slides, tells_gaps, self.pace.gauge)
        knots = [schedule.knots_of(stretch) for stretch in stretches]
        return Request(
            np.unique(self.members), knots, extent, carried, settings.interpolation == "cubic", motion
        )

    def _one_leg(
        self,
        particles: Particles,
        schedule: Schedule,
        stretches: list[range],
        request: Request,
        integral: PathIntegral,
        steps_taken: Integers,
    ) -> Floats:
        """Move the particles through some stretches of the schedule, and return their places at its stops."""
        leg = range(stretches[0].start, stretches[-1].stop)
        path = np.empty((len(self.members), schedule.stops_in(leg), 3, len(self.x)))
        fields = self.evaluator.fields(request)
        for (flow_member, stretch), field in zip(product(request.members, stretches), fields, strict=True):
            stops_before = schedule.stops_in(range(leg.start, stretch.start))
            stops = slice(stops_before, stops_before + schedule.stops_in(stretch))
            for member in np.flatnonzero(self.members == flow_member).tolist():
                own = Particles(*(each[member] for each in particles))
                longest = self.pace.longest_steps(member, schedule.knots_of(stretch))
                steps = schedule.steps(stretch, longest, steps_taken[member])
                steps_taken[member] += len(steps)
                if stretch.start == 0:
                    nearest_knot = steps["knot"][0] + (steps["start"][0] > 0.5)
                    release(field, own.a, own.b, int(nearest_knot), own.status)
                own_path = path[member, stops]
                if own_path.size:  # the kernel records only those that move
                    own_path[...] = own.a, own.b, own.status
                self._advance(field, own, steps, self._diffusion(member), own_path, integral)
        return path

    def _diffusion(self, member: int) -> Diffusion | None:
        if not self.settings.diffusivity:
            return None
        return Diffusion(self.settings.diffusivity, int(self.keys[member]), self.labels)

    def _advance(
        self,
        field: Field,
        particles: Particles,
        steps: Any,
        diffusion: Diffusion | None,
        path: Floats,
        integral: PathIntegral,
    ) -> None:
        work = new_block(self.settings.real)
        if integral.integrand is None:
            count = max(_STEPS_AT_ONCE // len(particles.a), 1)
            for start in range(0, len(steps), count):
                advance(
                    field,
                    particles,
                    steps[start : start + count],
                    diffusion,
                    Recording(path, _NO_STAGES),
                    work,
                )
                self.check_interrupt()
            return
        # The kernel cannot call a Python function. It records each stage, and the function is summed here.
        without_total = particles._replace(total=np.zeros_like(particles.total))
        for index, step in enumerate(steps):
            stages = np.zeros((1, len(STAGE_TIMES), 5, len(particles.a)))
            advance(field, without_total, steps[index : index + 1], diffusion, Recording(path, stages), work)
            self.check_interrupt()
            _add_stages(particles.total, stages[0], step, integral.integrand)


def released_only(particles: Particles) -> Particles:
    """Set the particles that could not be released to NaN, and return them all."""
    for values in (particles.a, particles.b, particles.total, particles.lifetime):
        blank_unreleased(particles.status.ravel(), values.ravel())
    return particles


def _extent_of_moving(particles: Particles) -> Extent | None:
    extent = Extent(*extent_of_moving(particles.a.ravel(), particles.b.ravel(), particles.status.ravel()))
    return extent if math.isfinite(extent.low_a) else None


def _at_rest(particles: Particles, stops: int) -> Floats:
    """Return the path of particles that no longer move."""
    places = np.stack([particles.a, particles.b, particles.status], axis=1)
    return places[:, None].repeat(stops, axis=1)


def _add_stages(total: Floats, stages: Floats, step: Any, integrand: Callable[[Stage], Floats]) -> None:
    """Add one step's quadrature of the integrand, from ``stages[stage, [a, b, first, second, weight], particle]``."""
    moved = np.flatnonzero(stages[0, -1])
    if not moved.size:
        return
    for share, (a, b, first, second, weight) in zip(STAGE_TIMES, stages[..., moved], strict=True):
        time = step["time"] + share * step["dt"]
        total[moved] += weight * integrand(Stage(time, a, b, first, second))
