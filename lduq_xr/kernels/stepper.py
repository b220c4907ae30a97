"""The one time stepper: classical Runge–Kutta over blocks of particles, for any field and either precision.

A block advances stage by stage, each stage a short loop over vectors. Following one particle from start to
end would wait on every look-up in turn. Only a particle that may have met land or an edge is dealt with alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import (
    MARGIN,
    SIZE,
    Block,
    Field,
    Move,
    answers,
    asked_at,
    evaluate,
    get,
    is_in_water,
    look_ahead,
    look_around,
    split,
    unsigned,
    use_lanes,
    walk,
)
from lduq_xr.kernels.lanes import WIDTH, any_lane, floor, like, maximum, sqrt, store, where
from lduq_xr.kernels.wandering import Wandering, turn_back_at_the_shore, wander
from lduq_xr.runtime.compiler import helper, inlined, kernel

STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
_STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_NEXT_STAGE = (0.5, 0.5, 1.0, 0.0)
"""How far along each stage's velocity the next one is taken."""
_STEPS_BETWEEN_SORTING = 4
_MOVING = int(Status.MOVING)
_NO_POSITION = int(Status.NO_POSITION)

STEP = np.dtype(
    [
        ("time", "f8"),  # at its start
        ("dt", "f8"),  # negative when running backward
        ("knot", "i8"),  # the earlier of the two data times that it lies between
        ("start", "f8"),  # its two ends, as shares of the way from that knot to the next
        ("end", "f8"),
        ("number", "i8"),  # keys its random numbers
        ("slot", "i8"),  # where its end is recorded, or -1
    ]
)


class Particles(NamedTuple):
    """The state of one member's particles."""

    a: Floats
    b: Floats
    status: Any
    """The `Status` of each, in one byte."""
    total: Floats
    """The time integral of the length of the vector that the field carries."""
    lifetime: Floats
    """The time spent moving."""
    places: Any
    """Where the field last found each, which spares it a search; or `NOT_PLACED`."""


class Recording(NamedTuple):
    """What is kept along the way. An array of length zero is not filled."""

    path: Floats
    """(slot, [a, b, status], particle)"""
    stages: Floats
    """(step, stage, [a, b, first, second, weight], particle): a quadrature for any integrand."""


@kernel
def advance(
    field: Field, particles: Particles, steps: Any, wandering: Wandering | None, record: Recording, work: Any
) -> None:
    """Take the moving particles through `steps`, in place. Those at rest leave `record` as it was."""
    block = work[0]
    block.direction = math.copysign(1.0, steps[0].dt)
    block.has_looked_around = True  # as each step does first
    following = 0
    while True:
        count, following = _gather(particles, following, block)
        if count == 0:
            return
        for index in range(len(steps)):
            step = steps[index]
            look_around(field, block)
            _runge_kutta(field, block, step, record.stages, index, count)
            if wandering is not None:  # decided while compiling, which spares most first calls two seconds
                wander(field, block, step, wandering, count)
            look_ahead(field, block, step.knot)
            _aim(field, block, step, wandering is not None, record.stages, index)
            if wandering is not None:
                turn_back_at_the_shore(block, wandering, count)
            _arrive(block, abs(step.dt))
            if step.slot >= 0:
                _record_positions(block, count, record.path, step.slot)
            if block.coast_is_dear and index % _STEPS_BETWEEN_SORTING == 0:
                _put_coastal_first(block, count)
        _scatter(block, count, particles)


@kernel
def release(field: Field, a: Floats, b: Floats, knot: int, status: Any) -> None:
    """Mark the particles that start on land or outside the data."""
    for particle in range(len(a)):
        if status[particle] == _MOVING and not is_in_water(field, a[particle], b[particle], knot):
            status[particle] = _NO_POSITION


@kernel
def sample(field: Field, a: Floats, b: Floats, knot: int, later: float, out: Floats, work: Any) -> None:
    """Fill ``out[2, point]`` with the vector that the field carries, at finite positions."""
    block = work[0]
    for start in range(0, len(a), SIZE):
        count = min(SIZE, len(a) - start)
        use_lanes(block, count)
        for lane in range(block.lanes):
            point = start + min(lane, count - 1)
            block.origin_a[lane], block.at_a[lane] = split(a[point])
            block.origin_b[lane], block.at_b[lane] = split(b[point])
        evaluate(field, block, knot, later)
        for lane in range(count):
            out[0, start + lane] = block.found[lane, 2]
            out[1, start + lane] = block.found[lane, 3]


@kernel
def extent_of_moving(a: Floats, b: Floats, status: Any) -> tuple[float, float, float, float]:
    """Return the least and greatest a, and b, of the moving particles. If there are none, they are infinite."""
    low_a = low_b = math.inf
    high_a = high_b = -math.inf
    for particle in range(len(a)):
        # Few particles extend it, so these tests are well predicted.
        if status[particle] == _MOVING and not (
            low_a <= a[particle] <= high_a and low_b <= b[particle] <= high_b
        ):
            low_a, high_a = min(low_a, a[particle]), max(high_a, a[particle])
            low_b, high_b = min(low_b, b[particle]), max(high_b, b[particle])
    return low_a, high_a, low_b, high_b


@helper
def _gather(particles: Particles, following: int, block: Block) -> tuple[int, int]:
    """Fill the block with the next moving particles. Return how many, and where to go on from."""
    count = 0
    while following < len(particles.a) and count < SIZE:
        if particles.status[following] == _MOVING:
            block.particle[count] = following
            count += 1
        following += 1
    use_lanes(block, count)
    for lane in range(block.lanes):
        in_use = lane < count
        particle = unsigned(
            block.particle[lane if in_use else 0]
        )  # spare lanes idle at the first one's place
        block.origin_a[lane], block.a[lane] = split(particles.a[particle])
        block.origin_b[lane], block.b[lane] = split(particles.b[particle])
        block.total[lane] = particles.total[particle]
        block.lifetime[lane] = particles.lifetime[particle]
        block.place[lane] = particles.places[particle]
        block.moving[lane] = in_use
        block.status[lane] = _MOVING
    block.is_new = True
    return count, following


@helper
def _put_coastal_first(block: Block, count: int) -> None:
    """Put side by side the particles that had little room in the last step. Fewer vectors then need care."""
    coastal = 0
    for lane in range(count):
        if block.room[unsigned(lane)] < 0.5:
            if lane > coastal:
                _swap(block, unsigned(lane), unsigned(coastal))
            coastal += 1


@inlined
def _swap(block: Block, one: int, other: int) -> None:
    for row in (block.origin_a, block.origin_b, block.a, block.b, block.moving):
        row[one], row[other] = row[other], row[one]
    for sums in (block.total, block.lifetime):
        sums[one], sums[other] = sums[other], sums[one]
    for numbers in (block.particle, block.status):
        numbers[one], numbers[other] = numbers[other], numbers[one]
    block.place[one], block.place[other] = block.place[other], block.place[one]


@inlined
def _position(block: Block, lane: int) -> tuple[float, float]:
    return np.float64(block.origin_a[lane]) + block.a[lane], np.float64(block.origin_b[lane]) + block.b[lane]


@helper
def _scatter(block: Block, count: int, particles: Particles) -> None:
    for lane in range(count):
        particle = unsigned(block.particle[lane])
        particles.a[particle], particles.b[particle] = _position(block, lane)
        particles.total[particle] = block.total[lane]
        particles.lifetime[particle] = block.lifetime[lane]
        particles.status[particle] = block.status[lane]
        particles.places[particle] = block.place[lane]


@helper
def _record_positions(block: Block, count: int, path: Floats, slot: int) -> None:
    for lane in range(count):
        particle = block.particle[lane]
        path[slot, 0, particle], path[slot, 1, particle] = _position(block, lane)
        path[slot, 2, particle] = block.status[lane]


@inlined
def _runge_kutta(field: Field, block: Block, step: Any, stages: Floats, index: int, count: int) -> None:
    """Leave the step's displacement in ``sum_a`` and ``sum_b``, and its integral in ``sum_total``."""
    for lane in range(0, block.lanes, WIDTH):
        a = get(block.a, lane)
        store(block.at_a, lane, a)
        store(block.at_b, lane, get(block.b, lane))
        nothing = a * 0.0
        store(block.sum_a, lane, nothing)
        store(block.sum_b, lane, nothing)
        store(block.sum_total, lane, nothing)
    for stage in range(4):
        evaluate(field, block, step.knot, step.start + STAGE_TIMES[stage] * (step.end - step.start))
        weight = _STAGE_WEIGHTS[stage] * step.dt
        if len(stages):
            _record_stage(block, count, stages, index, stage, abs(weight))
        # Passing through the block gives them its precision, so that the loop need not convert them.
        factors = block.stage_factors
        factors[0], factors[1] = weight, _NEXT_STAGE[stage] * step.dt
        own_weight, reach = factors[0], factors[1]
        for lane in range(0, block.lanes, WIDTH):
            rate_a, rate_b, first, second = answers(block, lane)
            length = sqrt(first * first + second * second)
            store(block.sum_total, lane, get(block.sum_total, lane) + abs(own_weight) * length)
            store(block.sum_a, lane, get(block.sum_a, lane) + own_weight * rate_a)
            store(block.sum_b, lane, get(block.sum_b, lane) + own_weight * rate_b)
            store(block.at_a, lane, get(block.a, lane) + reach * rate_a)
            store(block.at_b, lane, get(block.b, lane) + reach * rate_b)


@helper
def _record_stage(block: Block, count: int, stages: Floats, index: int, stage: int, weight: float) -> None:
    for lane in range(count):
        particle = block.particle[lane]
        stages[index, stage, 0, particle], stages[index, stage, 1, particle] = asked_at(block, lane)
        stages[index, stage, 2, particle] = block.found[lane, 2]
        stages[index, stage, 3, particle] = block.found[lane, 3]
        stages[index, stage, 4, particle] = weight * block.moving[lane]


@inlined
def _aim(field: Field, block: Block, step: Any, bounces: bool, stages: Floats, index: int) -> None:
    """Leave the step's end in ``at_a`` and ``at_b``, and in ``moving`` the share of the step that is taken."""
    for first_lane in range(0, block.lanes, WIDTH):
        moving = get(block.moving, first_lane)
        a = get(block.a, first_lane) + moving * get(block.sum_a, first_lane)
        b = get(block.b, first_lane) + moving * get(block.sum_b, first_lane)
        store(block.at_a, first_lane, a)
        store(block.at_b, first_lane, b)
        spare_room = get(block.room, first_lane) - maximum(abs(a), abs(b))
        store(block.room, first_lane, spare_room)
        if any_lane((spare_room <= 2 * MARGIN) & (moving > 0)):
            for lane in range(first_lane, first_lane + WIDTH):
                if block.room[lane] <= 2 * MARGIN and block.moving[lane] > 0:
                    _walk_alone(field, block, lane, step, bounces, stages, index)


@inlined
def _walk_alone(
    field: Field, block: Block, lane: int, step: Any, bounces: bool, stages: Floats, index: int
) -> None:
    a, b = _position(block, lane)
    end_a, end_b = asked_at(block, lane)
    nearest_knot = step.knot + (step.end > 0.5)
    arrival = walk(field, block, lane, Move(a, b, end_a - a, end_b - b, step.knot, nearest_knot, bounces))
    # Otherwise nothing is touched, so that no number depends on how well ``room`` was known.
    if arrival.hindered:
        block.hindered[lane] = True
        block.at_a[lane] = arrival.a - block.origin_a[lane]
        block.at_b[lane] = arrival.b - block.origin_b[lane]
        block.status[lane] = arrival.status
        if arrival.status != _MOVING:
            block.moving[lane] = min(arrival.share, 1.0 - 1e-7)  # below 1, which `_arrive` takes for a stop
            for stage in range(4 if len(stages) else 0):
                stages[index, stage, 4, block.particle[lane]] *= arrival.share


@inlined
def _arrive(block: Block, duration: float) -> None:
    """Move the particles to the ends of their steps, and add to their sums."""
    for lane in range(0, block.lanes, WIDTH):
        a, b = get(block.at_a, lane), get(block.at_b, lane)
        whole_a, whole_b = floor(a + 0.5), floor(b + 0.5)
        store(block.origin_a, lane, get(block.origin_a, lane) + whole_a)
        store(block.origin_b, lane, get(block.origin_b, lane) + whole_b)
        store(block.a, lane, a - whole_a)
        store(block.b, lane, b - whole_b)

        taken = get(block.moving, lane)
        gathered = like(block.total, taken * get(block.sum_total, lane))
        store(block.total, lane, get(block.total, lane) + gathered)
        store(block.lifetime, lane, get(block.lifetime, lane) + duration * like(block.total, taken))
        store(block.moving, lane, where(taken >= 1.0, taken, 0.0))
