"""The likelihood of observations under a model with a smooth spectrum, and its maximum.

Observations are taken in blocks that are close in space and time. Each block's Gaussian likelihood is
exact, and the blocks count as independent. That leaves the estimates consistent, and the cost linear.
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

_BLOCK, _MOST_BLOCKS = 240, 12
_NUDGE = 1e-6


class Statistics(NamedTuple):
    """What is fitted."""

    speed: float
    """The standard deviation of each component of the waves."""
    length: float
    """L of the stream function's spectrum, (1 + tail k²L²/2)^(−1/tail)."""
    timescale: float
    uniform_speed: float
    """The standard deviation of each component of the uniform flow."""
    uniform_timescale: float
    diffusivity: float
    tail: float
    """0 for a Gaussian spectrum, and 1 for the same energy in all short waves."""
    drift_u: float
    drift_v: float

    def variances(self, waves: Harmonics) -> Floats:
        """Return the variance of each real coefficient."""
        squared = (waves.wavenumbers * self.length) ** 2
        logs = -np.log1p(self.tail * squared / 2) / self.tail
        shape = squared * np.exp((logs - logs[squared > 0].max()).clip(None, 0))
        return np.where(
            squared > 0, 2 * self.speed**2 * shape / (shape @ waves.energies), self.uniform_speed**2
        )


_LOGARITHMIC = Statistics._fields.index("tail")


class Block(NamedTuple):
    """Some observations, two rows each."""

    modes: Floats
    departure: Floats
    variance: Floats
    per_diffusivity: Floats
    start: Floats
    end: Floats

    def memory(self, timescale: float) -> Floats:
        """Return exp(−|Δt|/T), averaged over each pair of intervals."""
        (start, end), which = np.unique([self.start, self.end], axis=1, return_inverse=True)
        start, end = (start - start[0]) / timescale, (end - start[0]) / timescale
        end = np.maximum(end, start + 1e-3)

        def twice_integrated(one: Floats, other: Floats) -> Floats:
            lag = np.abs(one[:, None] - other)
            return np.expm1(-lag) + lag

        crossed = twice_integrated(end, start)
        total = crossed + crossed.T - twice_integrated(start, start) - twice_integrated(end, end)
        rows = which.ravel().repeat(2)
        return (total / np.outer(end - start, end - start))[np.ix_(rows, rows)]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of the statistics of `waves`, whose last two modes may be the uniform flow."""

    waves: Harmonics
    blocks: list[Block]

    @classmethod
    def of(cls, waves: Harmonics, operator: Operator, observations: Observations, guess: Statistics) -> Self:
        places = in_space(observations.x, observations.y, earth=waves.domain.earth) / min(
            guess.length, 6 / waves.wavenumber
        )
        groups = list(
            _neighbourhoods(
                np.column_stack([places, observations.end / guess.timescale]), np.arange(len(places))
            )
        )
        blocks = []
        for index in np.unique(np.linspace(0, len(groups) - 1, _MOST_BLOCKS).round().astype(int)):
            part = observations.take(groups[index])
            design = operator.design(part)
            # Velocities at points take the diffusivity over one timescale for the variance that no mode explains.
            spans = np.where(part.spans > 0, part.spans, guess.timescale).repeat(2)
            blocks.append(
                Block(
                    design.modes.sum(axis=1).reshape(len(spans), -1),
                    design.departure.ravel(),
                    part.variance.ravel(),
                    2 / spans,
                    part.start,
                    part.end,
                )
            )
        return cls(waves, blocks)

    def best(self, guess: Statistics, low: Statistics, high: Statistics) -> tuple[Statistics, float]:
        """Return the likeliest statistics within bounds, and the misfit per observed number."""
        unit = np.array([1.0] * (_LOGARITHMIC + 1) + [guess.speed] * 2)
        unit[_LOGARITHMIC] = 0.2

        def encoded(statistics: Statistics) -> Floats:
            return np.append(np.log(statistics[:_LOGARITHMIC]), statistics[_LOGARITHMIC:]) / unit

        def decoded(numbers: Floats) -> Statistics:
            return Statistics(*np.exp(numbers[:_LOGARITHMIC]), *(numbers * unit)[_LOGARITHMIC:])

        def objective(numbers: Floats) -> tuple[float, Floats]:
            misfit, by_variance, direct = self._misfit(decoded(numbers))
            through = approx_fprime(
                numbers, lambda each: decoded(each).variances(self.waves) @ by_variance, _NUDGE
            )
            return misfit, through + direct * unit

        bounds = np.column_stack([encoded(low), encoded(high)])
        found = minimize(
            objective,
            encoded(guess).clip(*bounds.T),
            jac=True,
            bounds=bounds,
            options={"ftol": 2e-5, "maxfun": 80},
        )
        return decoded(found.x), found.fun

    def _misfit(self, statistics: Statistics) -> tuple[float, Floats, Floats]:
        """Return −log L per number, and its slopes by each variance and by the (logarithmic) statistics."""
        variances = statistics.variances(self.waves)
        count = int((self.waves.wavenumbers > 0).sum())
        bands = {"timescale": slice(count), "uniform_timescale": slice(count, None)}
        misfit = 0.0
        by_variance = np.zeros_like(variances)
        direct = dict.fromkeys(Statistics._fields, 0.0)
        drift = np.array([statistics.drift_u, statistics.drift_v])[: len(variances) - count]
        for block in self.blocks:
            scaled = block.modes * np.sqrt(variances)
            space = {name: scaled[:, band] @ scaled[:, band].T for name, band in bands.items()}
            time = {name: block.memory(getattr(statistics, name)) for name in bands}
            noise = block.variance + statistics.diffusivity * block.per_diffusivity
            whitening = inverse_root(sum(space[name] * time[name] for name in bands) + np.diag(noise))
            white = whitening @ (block.departure - block.modes[:, count:] @ drift)
            pull = white @ whitening
            inverse = lapack.dlauum(whitening, lower=True)[0]
            slope = (inverse + np.tril(inverse, -1).T - np.outer(pull, pull)) / 2
            misfit += (
                white @ white / 2
                - np.log(np.abs(whitening.diagonal()) * np.sqrt(block.per_diffusivity)).sum()
            )
            for name, band in bands.items():
                by_variance[band] += np.einsum(
                    "om,om->m", (slope * time[name]) @ block.modes[:, band], block.modes[:, band]
                )
                change = (block.memory(getattr(statistics, name) * 1.001) - time[name]) / np.log(1.001)
                direct[name] += np.vdot(slope * space[name], change)
            direct["diffusivity"] += statistics.diffusivity * slope.diagonal() @ block.per_diffusivity
            for name, value in zip(("drift_u", "drift_v"), pull @ block.modes[:, count:], strict=False):
                direct[name] -= value
        numbers = sum(len(block.departure) for block in self.blocks)
        return misfit / numbers, by_variance / numbers, np.array(list(direct.values())) / numbers


def _neighbourhoods(places: Floats, indices: Integers) -> Iterator[Integers]:
    """Halve along the widest axis until each part is a block."""
    if len(indices) <= _BLOCK:
        yield indices
        return
    own = places[indices] - places[indices].mean(axis=0)
    widest = np.linalg.svd(own, full_matrices=False)[2][0]
    for half in np.array_split(indices[np.argsort(own @ widest, kind="stable")], 2):
        yield from _neighbourhoods(places, half)
