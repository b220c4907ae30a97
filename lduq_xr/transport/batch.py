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
from lduq_xr.kernels.block import NOT_PLACED, Field, new_block
from lduq_xr.kernels.random import fill_normal
from lduq_xr.kernels.statistics import blank_unreleased
from lduq_xr.kernels.stepper import (
    STAGE_TIMES,
    Particles,
    Recording,
    advance,
    extent_of_moving,
    release,
)
from lduq_xr.kernels.wandering import Wandering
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
_BEFORE_THE_STEPS = -(2**62)
"""Numbers the random streams from which particles start. No step has a number near it."""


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


class Journey(NamedTuple):
    """A batch's particles on their way through a schedule."""

    particles: Particles
    schedule: Schedule
    integral: PathIntegral
    wandering: list[Wandering] | None
    """For each member, if there is unresolved motion."""
    steps_taken: Integers
    """By each member."""

    def particles_of(self, member: int) -> Particles:
        return Particles(*(values[member] for values in self.particles))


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

    @cached_property
    def _work(self) -> Any:
        return new_block(self.settings.real)

    def released(self) -> Particles:
        """Return the particles at their seeds, each array as (member, seed)."""
        a, b = self.positions
        status = np.where(np.isfinite(a + b), Status.MOVING, Status.NO_POSITION).astype(np.int8)
        a, b, status = (np.tile(each, (len(self.members), 1)) for each in (a, b, status))
        return Particles(
            a, b, status, np.zeros(a.shape), np.zeros(a.shape), np.full(a.shape, NOT_PLACED, np.int32)
        )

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
        return self.legs_of(self.setting_out(particles, schedule, integral), records=len(stops) > 0)

    def setting_out(self, particles: Particles, schedule: Schedule, integral: PathIntegral) -> Journey:
        wandering = [self._wandering(key) for key in self.keys] if self.settings.unresolved else None
        return Journey(particles, schedule, integral, wandering, np.zeros(len(self.members), int))

    def _wandering(self, key: int) -> Wandering:
        """Draw each particle's amplitude, and the velocity of its own that it starts with."""
        law = self.settings.unresolved
        normal = np.zeros((3, len(self.x), 1))
        if not law.is_plain_diffusion:
            for number, numbers in enumerate(normal):
                fill_normal(np.array([key]), _BEFORE_THE_STEPS + number, self.labels, numbers)
        amplitudes = law.amplitudes(normal[0, :, 0])
        velocities = normal[1:, :, 0].T.copy()
        return Wandering(
            law.diffusivity, law.speed, law.timescale, int(key), self.labels, amplitudes, velocities
        )

    def legs_of(self, journey: Journey, *, records: bool) -> Iterator[Floats]:
        """Take a journey, and yield as `legs` does. Unless it `records`, what is yielded has no stops."""
        particles, schedule = journey.particles, journey.schedule
        most_stops = max(_POSITIONS_IN_MEMORY // particles.a.size, 1) if records else schedule.intervals
        done = 0
        while done < schedule.intervals:
            extent = self.extent_to_cover(particles)
            if extent is None:
                leg = schedule.leg_from(done, len(self.flow.knots), most_stops)
                yield _at_rest(particles, schedule.stops_in(leg) if records else 0)
            else:
                size = self._leg_size(extent, schedule.knots_of(range(done, done + 1)))
                leg = schedule.leg_from(done, size.leg, most_stops)
                stretches = schedule.stretches(leg, size.stretch)
                request = self._request(journey, stretches, extent, records=records)
                yield self._one_leg(journey, stretches, request, records=records)
            done = leg.stop

    def extent_to_cover(self, particles: Particles) -> Extent | None:
        """Return the extent of the particles that will move in the next leg, if any will."""
        extent = Extent(*extent_of_moving(particles.a.ravel(), particles.b.ravel(), particles.status.ravel()))
        return extent if math.isfinite(extent.low_a) else None

    @property
    def tells_gaps(self) -> bool:
        """Whether gaps must be told from land even if no path is recorded. A sliding particle stops only at gaps."""
        return self.settings.slides

    def _leg_size(self, extent: Extent, knots: range) -> LegSize:
        distinct = np.unique(self.members)
        if self.pace.gauge:  # which needs the velocity around the seeds too
            extent = extent.joined(self.pace.gauge.extent(distinct, knots))
        return self.evaluator.leg_size(len(distinct), extent)

    def _request(self, journey: Journey, stretches: list[range], extent: Extent, *, records: bool) -> Request:
        settings, schedule = self.settings, journey.schedule
        duration = sum(schedule.duration(stretch) for stretch in stretches)
        wander = 0.0
        if journey.wandering:
            amplitude = max(each.amplitudes.max() for each in journey.wandering)
            wander = _FARTHEST_WANDER * amplitude * settings.unresolved.spread_after(duration)
        tells_gaps = records or self.tells_gaps
        motion = Motion(
            duration,
            wander,
            settings.real,
            settings.slides,
            tells_gaps,
            self.pace.gauge,
            settings.blown_ashore,
        )
        knots = [schedule.knots_of(stretch) for stretch in stretches]
        cubic = settings.interpolation == "cubic"
        return Request(np.unique(self.members), knots, extent, journey.integral.carried, cubic, motion)

    def _one_leg(
        self, journey: Journey, stretches: list[range], request: Request, *, records: bool
    ) -> Floats:
        """Move the particles through some stretches of the schedule, and return their places at its stops."""
        schedule = journey.schedule
        leg = range(stretches[0].start, stretches[-1].stop)
        path = np.empty((len(self.members), schedule.stops_in(leg) if records else 0, 3, len(self.x)))
        fields = self.evaluator.fields(request)
        for (flow_member, stretch), field in zip(product(request.members, stretches), fields, strict=True):
            stops_before = schedule.stops_in(range(leg.start, stretch.start))
            stops = slice(stops_before, stops_before + schedule.stops_in(stretch))
            for member in np.flatnonzero(self.members == flow_member).tolist():
                longest = self.pace.longest_steps(member, schedule.knots_of(stretch))
                steps = schedule.steps(stretch, longest, journey.steps_taken[member])
                self.through_stretch(journey, member, field, steps, stretch, path[member, stops])
        return path

    def through_stretch(
        self, journey: Journey, member: int, field: Field, steps: Any, stretch: range, path: Floats
    ) -> None:
        """Take one member's particles through the steps of a stretch, and record them in `path` at its stops."""
        own = journey.particles_of(member)
        if stretch.start == 0:
            release(field, own.a, own.b, nearest_knot(steps[0]), own.status)
        if path.size:  # the kernel records only those that move
            path[...] = own.a, own.b, own.status
        self.advance(journey, member, field, steps, path)
        journey.steps_taken[member] += len(steps)

    def advance(self, journey: Journey, member: int, field: Field, steps: Any, path: Floats) -> None:
        """Run the kernel over some steps of one member."""
        particles, integral = journey.particles_of(member), journey.integral
        wandering = journey.wandering[member] if journey.wandering else None
        work = self._work
        if integral.integrand is None:
            count = max(_STEPS_AT_ONCE // len(particles.a), 1)
            for start in range(0, len(steps), count):
                some = steps[start : start + count]
                advance(field, particles, some, wandering, Recording(path, _NO_STAGES), work)
                self.check_interrupt()
            return
        # The kernel cannot call a Python function. It records each stage, and the function is summed here.
        without_total = particles._replace(total=np.zeros_like(particles.total))
        for index, step in enumerate(steps):
            stages = np.zeros((1, len(STAGE_TIMES), 5, len(particles.a)))
            advance(field, without_total, steps[index : index + 1], wandering, Recording(path, stages), work)
            self.check_interrupt()
            _add_stages(particles.total, stages[0], step, integral.integrand)


def released_only(particles: Particles) -> Particles:
    """Set the particles that could not be released to NaN, and return them all."""
    for values in (particles.a, particles.b, particles.total, particles.lifetime):
        blank_unreleased(particles.status.ravel(), values.ravel())
    return particles


def nearest_knot(step: Any) -> int:
    """Return the knot that is nearest to the start of a step."""
    return int(step["knot"] + (step["start"] > 0.5))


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
