"""The one time stepper: classical Runge–Kutta over blocks of particles, for any kind of field.

A block advances stage by stage, each stage a short loop that the compiler vectorises. Following one
particle from start to end would wait on every look-up in turn.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import SIZE, Block, Field, evaluate, evaluate_scale, mark_blocked, status_at
from lduq_xr.kernels.random import normal_pair, subkey
from lduq_xr.runtime.compiler import helper, inlined, kernel

STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
_STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_NEXT_STAGE = (0.5, 0.5, 1.0, 0.0)
_BISECTIONS = 30
_MOVING = int(Status.MOVING)
_STRANDED = int(Status.STRANDED)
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
    status: Integers
    total: Floats
    """The time integral of the length of the vector that the field carries."""
    lifetime: Floats
    """The time spent moving."""
    label: Integers
    """Keys each particle's random numbers."""


class Diffusion(NamedTuple):
    """The random walk of one member."""

    diffusivity: float
    key: int


class Recording(NamedTuple):
    """What is kept along the way. An array of length zero is not filled."""

    path: Floats
    """(slot, [a, b, status], particle)"""
    stages: Floats
    """(step, stage, [a, b, first, second, weight], particle): a quadrature for any integrand."""


@kernel
def advance(
    field: Field, particles: Particles, steps: Any, diffusion: Diffusion | None, record: Recording, work: Any
) -> None:
    """Take the moving particles through `steps`, in place. Those at rest leave `record` as it was."""
    block = work[0]
    following = 0
    while True:
        count, following = _gather(particles, following, block)
        if count == 0:
            return
        for index in range(len(steps)):
            step = steps[index]
            _runge_kutta(field, block, step, record.stages, index, count)
            if diffusion is not None:  # decided while compiling, which spares most first calls two seconds
                _random_walk(field, block, step, diffusion, particles.label, count)
            _settle(field, block, step, record.stages, index, count)
            if step.slot >= 0:
                for lane in range(count):
                    record.path[step.slot, 0, block.particle[lane]] = block.a[lane]
                    record.path[step.slot, 1, block.particle[lane]] = block.b[lane]
                    record.path[step.slot, 2, block.particle[lane]] = block.status[lane]
        _scatter(block, count, particles)


@kernel
def release(field: Field, particles: Particles, knot: int) -> None:
    """Mark the particles that start on land or outside the data."""
    for particle in range(len(particles.a)):
        if particles.status[particle] == _MOVING and status_at(
            field, particles.a[particle], particles.b[particle], knot
        ):
            particles.status[particle] = _NO_POSITION


@kernel
def sample(field: Field, a: Floats, b: Floats, knot: int, later: float, out: Floats, work: Any) -> None:
    """Fill ``out[2, point]`` with the vector that the field carries, at finite positions."""
    block = work[0]
    for start in range(0, len(a), SIZE):
        count = min(SIZE, len(a) - start)
        for lane in range(SIZE):
            block.at_a[lane] = a[start + min(lane, count - 1)]
            block.at_b[lane] = b[start + min(lane, count - 1)]
        evaluate(field, block, knot, later)
        for lane in range(count):
            out[0, start + lane] = block.first[lane]
            out[1, start + lane] = block.second[lane]


@helper
def _gather(particles: Particles, following: int, block: Block) -> tuple[int, int]:
    """Fill the block with the next moving particles. Spare lanes idle at the first one's place."""
    count = 0
    while following < len(particles.a) and count < SIZE:
        if particles.status[following] == _MOVING:
            block.particle[count] = following
            count += 1
        following += 1
    for lane in range(SIZE if count else 0):
        particle = block.particle[lane if lane < count else 0]
        block.a[lane], block.b[lane] = particles.a[particle], particles.b[particle]
        block.total[lane], block.lifetime[lane] = particles.total[particle], particles.lifetime[particle]
        block.moving[lane], block.status[lane] = 1.0 if lane < count else 0.0, _MOVING
    return count, following


@helper
def _scatter(block: Block, count: int, particles: Particles) -> None:
    for lane in range(count):
        particle = block.particle[lane]
        particles.a[particle], particles.b[particle] = block.a[lane], block.b[lane]
        particles.total[particle], particles.lifetime[particle] = block.total[lane], block.lifetime[lane]
        particles.status[particle] = block.status[lane]


@inlined
def _runge_kutta(field: Field, block: Block, step: Any, stages: Floats, index: int, count: int) -> None:
    """Leave the step's displacement in ``sum_a`` and ``sum_b``, and its integral in ``sum_total``."""
    for lane in range(SIZE):
        block.at_a[lane], block.at_b[lane] = block.a[lane], block.b[lane]
        block.sum_a[lane] = block.sum_b[lane] = block.sum_total[lane] = 0.0
    for stage in range(4):
        evaluate(field, block, step.knot, step.start + STAGE_TIMES[stage] * (step.end - step.start))
        weight, reach = _STAGE_WEIGHTS[stage] * step.dt, _NEXT_STAGE[stage] * step.dt
        for lane in range(count if len(stages) else 0):
            particle = block.particle[lane]
            stages[index, stage, 0, particle] = block.at_a[lane]
            stages[index, stage, 1, particle] = block.at_b[lane]
            stages[index, stage, 2, particle] = block.first[lane]
            stages[index, stage, 3, particle] = block.second[lane]
            stages[index, stage, 4, particle] = abs(weight) * block.moving[lane]
        for lane in range(SIZE):
            first, second = block.first[lane], block.second[lane]
            block.sum_total[lane] += abs(weight) * math.sqrt(first * first + second * second)
            block.sum_a[lane] += weight * block.rate_a[lane]
            block.sum_b[lane] += weight * block.rate_b[lane]
            block.at_a[lane] = block.a[lane] + reach * block.rate_a[lane]
            block.at_b[lane] = block.b[lane] + reach * block.rate_b[lane]


@helper
def _random_walk(
    field: Field, block: Block, step: Any, diffusion: Diffusion, labels: Integers, count: int
) -> None:
    """Add a random displacement, scaled at its own midpoint so that a varying metric makes no drift."""
    spread = math.sqrt(2.0 * diffusion.diffusivity * abs(step.dt))
    stream = subkey(diffusion.key, step.number)
    for lane in range(SIZE):
        block.at_a[lane], block.at_b[lane] = block.a[lane], block.b[lane]
    for lane in range(count):
        along, across = normal_pair(subkey(stream, labels[block.particle[lane]]))
        block.kick_a[lane], block.kick_b[lane] = spread * along, spread * across
    for share in (0.5, 1.0):
        evaluate_scale(field, block)
        for lane in range(count):
            along, across = share * block.kick_a[lane], share * block.kick_b[lane]
            block.at_a[lane] = block.a[lane] + block.rate_a[lane] * along + block.rate_b[lane] * across
            block.at_b[lane] = block.b[lane] + block.first[lane] * along + block.second[lane] * across
    for lane in range(count):
        block.sum_a[lane] += block.at_a[lane] - block.a[lane]
        block.sum_b[lane] += block.at_b[lane] - block.b[lane]


@inlined
def _settle(field: Field, block: Block, step: Any, stages: Floats, index: int, count: int) -> None:
    """Move the particles. One that meets land or an edge takes only the part of the step up to there."""
    knot = step.knot + (1 if step.end > 0.5 else 0)
    for lane in range(SIZE):
        block.at_a[lane] = block.a[lane] + block.sum_a[lane]
        block.at_b[lane] = block.b[lane] + block.sum_b[lane]
    mark_blocked(field, block, knot)
    suspects = stopped = 0
    for lane in range(SIZE):
        suspects += (block.blocked[lane] != 0) & (block.moving[lane] > 0)
    for lane in range(count if suspects else 0):
        if (
            block.blocked[lane]
            and block.moving[lane] > 0
            and status_at(field, block.at_a[lane], block.at_b[lane], knot)
        ):
            block.moving[lane], block.status[lane] = _share_taken(field, block, lane, knot)
            stopped += 1
            for stage in range(4 if len(stages) else 0):
                stages[index, stage, 4, block.particle[lane]] *= block.moving[lane]
    for lane in range(SIZE):
        block.a[lane] += block.moving[lane] * block.sum_a[lane]
        block.b[lane] += block.moving[lane] * block.sum_b[lane]
        block.total[lane] += block.moving[lane] * block.sum_total[lane]
        block.lifetime[lane] += block.moving[lane] * abs(step.dt)
    for lane in range(count if stopped else 0):
        if block.status[lane] != _MOVING:
            block.moving[lane] = 0.0


@helper
def _share_taken(field: Field, block: Block, lane: int, knot: int) -> tuple[float, int]:
    """Return how much of its step a particle takes, to just on land or just inside the edge, and its status."""
    free, blocked, status = 0.0, 1.0, _MOVING
    share = 1.0
    for _ in range(_BISECTIONS):
        found = status_at(
            field, block.a[lane] + share * block.sum_a[lane], block.b[lane] + share * block.sum_b[lane], knot
        )
        if found == _MOVING:
            free = share
        else:
            blocked, status = share, found
        share = 0.5 * (free + blocked)
    return (blocked if status == _STRANDED else free), status
