"""The likelihood of observations under a model with a smooth spectrum, and its maximum.

The model has two bands of modes: the eddies, which are all the waves, and a uniform flow. Each band has one
speed and one time scale, so that a few statistics fix the parameters of hundreds of modes.

Observations are taken in blocks that are close in space and time. Each block's Gaussian likelihood is
exact, and the blocks count as independent. That leaves the estimates consistent, and the cost bounded.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import approx_fprime, minimize

from lduq_xr.assimilation.observations import Observations
from lduq_xr.assimilation.operator import Operator
from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.modal.covariance import inverse_root
from lduq_xr.flows.modal.harmonics import Harmonics
from lduq_xr.geometry.points import in_space

_OBSERVATIONS_PER_BLOCK = 240
_MOST_BLOCKS = 12
_DIFFERENCE_STEP = 1e-6
"""The step of the finite differences of the spectrum."""
_TIMESCALE_STEP = 1.001
"""The factor on a time scale, for the finite difference of the correlation in time."""


class Statistics(NamedTuple):
    """The numbers that are fitted."""

    speed: float
    """The standard deviation of each component of the eddies' velocity."""
    length: float
    """L in the spectrum of the eddies' stream function, (1 + tail k²L²/2)^(−1/tail)."""
    timescale: float
    """The time in which the eddies' autocorrelation falls to 1/e."""
    uniform_speed: float
    """The standard deviation of each component of the uniform flow."""
    uniform_timescale: float
    diffusivity: float
    tail: float
    """The shape of the spectrum. Towards 0 it is Gaussian, and at 1 all short waves have the same energy."""
    drift_u: float
    drift_v: float
    """The mean of the uniform flow."""

    def variances(self, basis: Harmonics) -> Floats:
        """Return the variance of each real coefficient."""
        kl_squared = (basis.wavenumbers * self.length) ** 2
        is_eddy = kl_squared > 0
        # Only ratios matter. Taking them to the largest keeps a steep spectrum from underflowing.
        log_spectrum = -np.log1p(self.tail * kl_squared / 2) / self.tail
        log_ratios = (log_spectrum - log_spectrum[is_eddy].max()).clip(None, 0)
        velocity_spectrum = kl_squared * np.exp(log_ratios)
        # The two components together must have the mean square 2 speed².
        eddies = 2 * self.speed**2 * velocity_spectrum / (velocity_spectrum @ basis.energies)
        return np.where(is_eddy, eddies, self.uniform_speed**2)


_SCALES = Statistics._fields.index("tail")
"""So many of the statistics, from the first on, are scales. They are searched by their logarithms."""


class Block(NamedTuple):
    """Observations that are close together. Each has two rows, for east and for north."""

    modes: Floats
    """The mean of each mode along the path, as (row, mode)."""
    departure: Floats
    """The observed velocity less the background, for each row."""
    variance: Floats
    """The variance of each row's measuring error."""
    variance_per_diffusivity: Floats
    """2/Δt for each row."""
    start: Floats
    end: Floats
    """The interval of each observation."""

    @classmethod
    def of(cls, observations: Observations, operator: Operator, timescale: float) -> Self:
        design = operator.design(observations)
        # At a fixed point nothing diffuses. There 2κ/`timescale` stands for the variance that no mode explains.
        spans = np.where(observations.spans > 0, observations.spans, timescale).repeat(2)
        return cls(
            modes=design.modes.sum(axis=1).reshape(len(spans), -1),
            departure=design.departure.ravel(),
            variance=observations.variance.ravel(),
            variance_per_diffusivity=2 / spans,
            start=observations.start,
            end=observations.end,
        )

    def time_correlation(self, timescale: float) -> Floats:
        """Return exp(−|t − t′|/timescale), averaged over the intervals of each two rows, as (row, row)."""
        # Tracks often share their times, so each distinct interval is worked out once.
        (start, end), interval_of = np.unique([self.start, self.end], axis=1, return_inverse=True)
        origin = start[0]
        start = (start - origin) / timescale
        end = (end - origin) / timescale
        end = np.maximum(end, start + 1e-3)  # an instant is treated as a very short interval

        def second_antiderivative(one: Floats, other: Floats) -> Floats:
            lag = np.abs(one[:, None] - other)
            return np.expm1(-lag) + lag

        # The double integral over a rectangle follows from the antiderivative at its four corners.
        mixed = second_antiderivative(end, start)
        integral = mixed + mixed.T - second_antiderivative(start, start) - second_antiderivative(end, end)
        mean = integral / np.outer(end - start, end - start)
        rows = interval_of.ravel().repeat(2)
        return mean[np.ix_(rows, rows)]


class Misfit(NamedTuple):
    """−log likelihood, up to a constant, with its derivatives."""

    value: float
    by_variance: Floats
    """The derivative by the variance of each mode. The speeds, the length and the tail act through these."""
    by_statistic: Floats
    """The derivative by each of the other statistics or, for a scale, by its logarithm."""


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of the `Statistics` of a `basis`, whose last two modes may be the uniform flow."""

    basis: Harmonics
    blocks: list[Block]

    @classmethod
    def of(cls, basis: Harmonics, operator: Operator, observations: Observations, guess: Statistics) -> Self:
        """Group the observations by the scales of a first `guess`, and keep a spread of those groups."""
        length = min(guess.length, 6 / basis.wavenumber)  # at most about the shortest wavelength
        positions = in_space(observations.x, observations.y, earth=basis.domain.earth)
        points = np.column_stack([positions / length, observations.end / guess.timescale])
        groups = list(_neighbourhoods(points, np.arange(observations.size)))
        kept = np.unique(np.linspace(0, len(groups) - 1, _MOST_BLOCKS).round().astype(int))
        blocks = [Block.of(observations.take(groups[index]), operator, guess.timescale) for index in kept]
        return cls(basis, blocks)

    def best(self, guess: Statistics, low: Statistics, high: Statistics) -> tuple[Statistics, float]:
        """Return the likeliest statistics between `low` and `high`, and their misfit per row.

        A statistic whose two bounds are equal is held at that value, which may be 0.
        """
        held = np.equal(low, high)
        # The search works best on parameters of which a change by 1 matters about equally.
        units = np.array([1.0] * _SCALES + [0.2, guess.speed, guess.speed])

        def encoded(statistics: Statistics) -> Floats:
            values = np.where(held, 1.0, statistics)  # a held value is not searched, and 0 has no logarithm
            return np.append(np.log(values[:_SCALES]), values[_SCALES:]) / units

        def decoded(parameters: Floats) -> Statistics:
            values = np.append(np.exp(parameters[:_SCALES]), (parameters * units)[_SCALES:])
            return Statistics(*np.where(held, low, values))

        def misfit_and_gradient(parameters: Floats) -> tuple[float, Floats]:
            misfit = self.misfit(decoded(parameters))
            # The spectrum is cheap, so its part of the chain rule can be left to finite differences.
            through_variances = approx_fprime(
                parameters,
                lambda near: decoded(near).variances(self.basis) @ misfit.by_variance,
                _DIFFERENCE_STEP,
            )
            return misfit.value, through_variances + misfit.by_statistic * units

        bounds = np.column_stack([encoded(low), encoded(high)])
        start = encoded(guess).clip(*bounds.T)
        found = minimize(
            misfit_and_gradient, start, jac=True, bounds=bounds, options={"ftol": 2e-5, "maxfun": 80}
        )
        return decoded(found.x), found.fun

    def misfit(self, statistics: Statistics) -> Misfit:
        """Return the misfit of all blocks, per row."""
        variances = statistics.variances(self.basis)
        misfits = [self._misfit_of(block, statistics, variances) for block in self.blocks]
        rows = sum(len(block.departure) for block in self.blocks)
        return Misfit(
            value=sum(misfit.value for misfit in misfits) / rows,
            by_variance=np.sum([misfit.by_variance for misfit in misfits], axis=0) / rows,
            by_statistic=np.sum([misfit.by_statistic for misfit in misfits], axis=0) / rows,
        )

    def _misfit_of(self, block: Block, statistics: Statistics, variances: Floats) -> Misfit:
        """Return ½ rᵀ C⁻¹ r + ½ log det C, for the block's residuals r and their covariance C."""
        eddy_modes = int((self.basis.wavenumbers > 0).sum())
        eddies, uniform = slice(eddy_modes), slice(eddy_modes, None)
        bands = {"timescale": eddies, "uniform_timescale": uniform}  # each under the name of its time scale

        # A band's covariance is the product of one in space and a correlation in time.
        scaled_modes = block.modes * np.sqrt(variances)
        space = {name: scaled_modes[:, band] @ scaled_modes[:, band].T for name, band in bands.items()}
        time = {name: block.time_correlation(getattr(statistics, name)) for name in bands}
        error_variance = block.variance + statistics.diffusivity * block.variance_per_diffusivity
        covariance = sum(space[name] * time[name] for name in bands) + np.diag(error_variance)

        uniform_modes = block.modes[:, uniform]
        drift = np.array([statistics.drift_u, statistics.drift_v])[: uniform_modes.shape[1]]
        whitening = inverse_root(covariance)
        whitened = whitening @ (block.departure - uniform_modes @ drift)
        # The second factor only adds a constant. The search ends on a relative change, so that matters.
        log_determinant = -np.log(
            np.abs(whitening.diagonal()) * np.sqrt(block.variance_per_diffusivity)
        ).sum()
        value = whitened @ whitened / 2 + log_determinant

        # The derivative by C is ½ (C⁻¹ − w wᵀ), with w = C⁻¹ r. The chain rule gives all the others.
        weights = whitened @ whitening
        lower_inverse, _ = lapack.dlauum(whitening, lower=True)
        inverse = lower_inverse + np.tril(lower_inverse, -1).T
        by_covariance = (inverse - np.outer(weights, weights)) / 2

        by_variance = np.zeros_like(variances)
        by_statistic = dict.fromkeys(Statistics._fields, 0.0)
        for name, band in bands.items():
            modes = block.modes[:, band]
            by_variance[band] = np.einsum("rm,rm->m", (by_covariance * time[name]) @ modes, modes)
            longer = block.time_correlation(getattr(statistics, name) * _TIMESCALE_STEP)
            time_by_log_timescale = (longer - time[name]) / np.log(_TIMESCALE_STEP)
            by_statistic[name] = np.vdot(by_covariance * space[name], time_by_log_timescale)
        by_statistic["diffusivity"] = (
            statistics.diffusivity * by_covariance.diagonal() @ block.variance_per_diffusivity
        )
        if drift.size > 0:
            by_statistic["drift_u"], by_statistic["drift_v"] = -(weights @ uniform_modes)
        return Misfit(value, by_variance, np.array(list(by_statistic.values())))


def _neighbourhoods(points: Floats, indices: Integers) -> Iterator[Integers]:
    """Split the `indices` of some points in halves across their longest axis, until each part fits in a block."""
    if len(indices) <= _OBSERVATIONS_PER_BLOCK:
        yield indices
        return
    centred = points[indices] - points[indices].mean(axis=0)
    longest_axis = np.linalg.svd(centred, full_matrices=False).Vh[0]
    in_order = indices[np.argsort(centred @ longest_axis, kind="stable")]
    for half in np.array_split(in_order, 2):
        yield from _neighbourhoods(points, half)
