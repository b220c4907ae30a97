"""The three ways to estimate the expected descriptor."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError, one_of
from lduq_xr.conventions.status import Status
from lduq_xr.diagnostics.densities import silverman
from lduq_xr.diagnostics.integrands import Integrand
from lduq_xr.flows.expectation import EXPECTATIONS, Expectation
from lduq_xr.kernels.block import new_block
from lduq_xr.kernels.expectation import smoothing_gain
from lduq_xr.kernels.stepper import Particles
from lduq_xr.transport.batch import ParticleBatch, PathIntegral, released_only
from lduq_xr.transport.evaluator import NOWHERE, Extent
from lduq_xr.transport.expected import ExpectedEvaluator
from lduq_xr.transport.run import Run
from lduq_xr.transport.sampling import share_of_interval
from lduq_xr.transport.schedule import breaks, subdivide
from lduq_xr.transport.tiles import Measure
from lduq_xr.transport.window import knots_around

Estimator = Literal["pathwise", "expected", "kde"]

_MOST_DENSITIES = 48
"""In each direction of time."""
_POINTS_PER_DENSITY = 1000
_GOLDEN, _PLASTIC = (math.sqrt(5) - 1) / 2, 0.7548776662466927


def measure_for(run: Run, integrand: Integrand, estimator: Estimator, expectation: Expectation) -> Measure:
    """Return the measure of each member's integral, and of the share of the window that it moved."""
    one_of("expectation", expectation, EXPECTATIONS)
    if one_of("estimator", estimator, ("pathwise", "expected", "kde")) == "pathwise" or not run.labels:
        return Measure(partial(pathwise, integrand), 2)
    if integrand.bind:
        raise InputError(
            f"estimator={estimator!r} needs the expectation of the integrand, which is known for 'speed' and "
            "'vorticity' only. Use estimator='pathwise'."
        )
    return Measure(partial(_expected, integrand, expectation, estimator == "kde"), 2, together=True)


def pathwise(integrand: Integrand, batch: ParticleBatch) -> Floats:
    """Return each member's own integral along its own path, and the share of the window that it moved."""
    integral = integrand.integral(batch)
    return _totals(batch, [batch.travel(end, integral) for end in batch.window.ends])


def _expected(integrand: Integrand, expectation: Expectation, smoothed: bool, batch: ParticleBatch) -> Floats:
    evaluator = ExpectedEvaluator.around(
        batch.evaluator, integrand.carried, expectation, batch.settings.interpolation == "cubic"
    )
    batch = replace(batch, evaluator=evaluator)
    return _totals(
        batch,
        [_smoothed(batch, evaluator, end) if smoothed else batch.travel(end) for end in batch.window.ends],
    )


def _totals(batch: ParticleBatch, journeys: list[Particles]) -> Floats:
    total, lifetime = sums = np.zeros((2, *journeys[0].total.shape))
    for each in journeys:
        total += each.total
        lifetime += each.lifetime
    lifetime /= batch.window.length
    lifetime.round(12, out=lifetime)
    return sums


def _smoothed(batch: ParticleBatch, evaluator: ExpectedEvaluator, end: float) -> Particles:
    """Travel as for "expected", and add the time integral of what the kernel around each member changes."""
    ends = subdivide(breaks(evaluator.flow.knots, batch.window.release, end, np.empty(0)), batch.dt[0])
    times = np.append(ends[: -1 : math.ceil((len(ends) - 1) / _MOST_DENSITIES)], end)
    spans = np.abs(np.diff(times))
    weights = (spans + np.append(spans[1:], 0)) / 2  # at the release the kernel has no width
    particles, done = batch.released(), 0
    gains = np.zeros_like(particles.total)
    for path in batch.legs(particles, end, PathIntegral(), times[1:]):
        for a, b, status in path.transpose(1, 2, 0, 3):
            cloud = np.where(status == Status.MOVING, [a, b], np.nan)
            gains += weights[done] * _kernel_gains(evaluator, cloud, times[done + 1], done)
            done += 1
    return released_only(particles._replace(total=particles.total + gains))


def _kernel_gains(evaluator: ExpectedEvaluator, cloud: Floats, time: float, number: int) -> Floats:
    """Return F_E averaged over each member's kernel, less F_E at the member, from ``cloud[2, member, seed]``."""
    gains = np.zeros(cloud.shape[1:])
    moving = np.isfinite(cloud[0])
    if not moving.any():
        return gains
    widths = np.array(
        [silverman(each, period) for each, period in zip(cloud, evaluator.flow.domain.wraps, strict=True)]
    )
    offsets = _offsets(len(gains), number)
    knots = knots_around(evaluator.flow.knots, time, time)
    reach = np.abs(offsets).max() * widths.max()
    table, knot = evaluator.table(knots, (Extent.of(*cloud) or NOWHERE).widened(reach))
    when = knot, share_of_interval(evaluator.flow.knots[knots], time)
    work = new_block()
    for member, chosen in enumerate(moving):
        found = np.empty(chosen.sum())
        own = np.concatenate([cloud[:, member], widths]).compress(chosen, axis=1)
        smoothing_gain(table, when, own, offsets[member], found, work)
        gains[member, chosen] = found
    return gains


def _offsets(members: int, number: int) -> Floats:
    """Return points that sample the standard normal density, as (member, point, 2).

    They are crosses of four at stratified radii. Radii and angles go on along low-discrepancy sequences
    from member to member and time to time, so that the errors of the quadrature cancel in the sum.
    """
    crosses = math.ceil(_POINTS_PER_DENSITY / (4 * members))
    order = np.arange(members)[:, None] + members * number
    share = (np.arange(crosses) + (0.5 + order * _GOLDEN) % 1) / crosses
    angle = np.pi / 2 * ((order * _PLASTIC + np.arange(crosses) * _GOLDEN) % 1)
    points = (np.sqrt(-2 * np.log1p(-share)) * np.exp(1j * angle))[..., None] * np.array([1, 1j, -1, -1j])
    return points.reshape(members, -1, 1).view(float)
