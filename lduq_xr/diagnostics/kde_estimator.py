"""The paper's estimator: the expected integrand F_E against the kernel density of the members' positions.

That density is a sum of one kernel around each member. So the estimate is F_E at the members themselves,
which the stepper integrates, plus what averaging over each kernel changes. That change is smooth in time,
and is found at far fewer times than there are steps.
"""

import math

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.diagnostics.densities import silverman
from lduq_xr.kernels.block import new_block
from lduq_xr.kernels.expectation import smoothing_gain
from lduq_xr.kernels.stepper import Particles
from lduq_xr.transport.batch import ParticleBatch, PathIntegral, released_only
from lduq_xr.transport.expected import ExpectedEvaluator
from lduq_xr.transport.extent import Extent
from lduq_xr.transport.sampling import share_of_interval
from lduq_xr.transport.schedule import Schedule
from lduq_xr.transport.window import knots_around

_MOST_DENSITIES = 48
"""In each direction of time."""
_POINTS_PER_DENSITY = 1000
_GOLDEN = (math.sqrt(5) - 1) / 2
_PLASTIC = 0.7548776662466927
"""The multiples of these two numbers fill the unit interval evenly, and independently of each other."""


def travel_smoothed(batch: ParticleBatch, evaluator: ExpectedEvaluator, end: float) -> Particles:
    """Return the particles at `end`, each with the integral of F_E averaged over its kernel."""
    times = _density_times(batch, end)
    # The trapezoid rule. The release adds nothing, as the kernels have no width there.
    spans = np.abs(np.diff(times))
    weights = (spans + np.append(spans[1:], 0)) / 2

    particles = batch.released()
    gains = np.zeros_like(particles.total)
    done = 0
    for path in batch.legs(particles, end, PathIntegral(), times[1:]):
        for a, b, status in path.transpose(1, 2, 0, 3):
            cloud = np.where(status == Status.MOVING, [a, b], np.nan)
            gains += weights[done] * _kernel_gains(evaluator, cloud, times[done + 1], done)
            done += 1
    return released_only(particles._replace(total=particles.total + gains))


def _density_times(batch: ParticleBatch, end: float) -> Floats:
    """Return the release, and the ends of some steps up to `end`. They add no steps to the journey."""
    schedule = Schedule(batch.flow.knots, batch.window.release, end, np.empty(0))
    journey = range(schedule.intervals)
    steps = schedule.steps(journey, batch.pace.longest_steps(0, schedule.knots_of(journey)), 0)
    step_ends = np.append(steps["time"], end)
    stride = math.ceil((len(step_ends) - 1) / _MOST_DENSITIES)
    return np.append(step_ends[:-1:stride], end)


def _kernel_gains(evaluator: ExpectedEvaluator, cloud: Floats, time: float, number: int) -> Floats:
    """Return F_E averaged over each member's kernel, less F_E at the member, from ``cloud[2, member, seed]``."""
    gains = np.zeros(cloud.shape[1:])
    extent = Extent.of(*cloud)
    if extent is None:
        return gains
    flow = evaluator.flow
    periods = flow.domain.wraps
    bandwidths = np.array([silverman(each, period) for each, period in zip(cloud, periods, strict=True)])
    offsets = _quadrature_points(len(gains), number)

    knots = knots_around(flow.knots, time, time)
    reach = np.abs(offsets).max() * bandwidths.max()
    table, knot = evaluator.table(knots, extent.widened(reach))
    when = knot, share_of_interval(flow.knots[knots], time)
    work = new_block()
    for member, moving in enumerate(np.isfinite(cloud[0])):
        kernels = np.concatenate([cloud[:, member], bandwidths]).compress(moving, axis=1)
        found = np.empty(moving.sum())
        smoothing_gain(table, when, kernels, offsets[member], found, work)
        gains[member, moving] = found
    return gains


def _quadrature_points(members: int, number: int) -> Floats:
    """Return points that sample the standard normal density, as (member, point, 2), for the `number`th time.

    They are crosses of four at stratified radii. Radii and angles go on along low-discrepancy sequences
    from member to member and time to time, so that the errors of the quadrature cancel in the sum.
    """
    crosses = math.ceil(_POINTS_PER_DENSITY / (4 * members))
    turn = np.arange(members)[:, None] + members * number
    mass_within = (np.arange(crosses) + (0.5 + turn * _GOLDEN) % 1) / crosses
    radius = np.sqrt(-2 * np.log1p(-mass_within))
    angle = np.pi / 2 * ((turn * _PLASTIC + np.arange(crosses) * _GOLDEN) % 1)
    points = (radius * np.exp(1j * angle))[..., None] * np.array([1, 1j, -1, -1j])
    return points.reshape(members, -1, 1).view(float)
