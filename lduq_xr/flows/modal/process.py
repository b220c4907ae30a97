"""The stochastic model of the coefficients, and its exact solution.

Each complex coefficient û is an Ornstein–Uhlenbeck process,

    dû = (λ û + f) dt + σ dW,  with λ = −d + iω,

where d is the damping, ω the frequency, f the forcing and σ the noise.

Coefficients are kept as real numbers c. A complex û takes two modes, which are each other's `partner`:
its real part, and its imaginary part, which has the opposite frequency. Then c + i c[partner] obeys the
equation for both of them. A real coefficient is its own partner.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import exprel

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.modal.basis import State

# A series is linear between its knots, the times at which it is known. If d Δt and ω Δt stay below these
# numbers, that loses less than 1% of its variance.
_DECAY_PER_KNOT = 0.02
_TURN_PER_KNOT = 0.12


@dataclass(frozen=True, eq=False)
class Process:
    """The parameters of each mode, and how they carry a mean and a covariance through time."""

    damping: Floats
    frequency: Floats
    intensity: Floats
    """The variance that noise adds per time: σ² for a real mode, and half that for each part of a complex one."""
    partner: Integers
    """The index of the mode that holds the other part of the same complex coefficient."""
    forcing: Floats
    """An array of (time, mode), which is linear between the `forcing_times`."""
    forcing_times: Floats
    """There is just one if the forcing is constant."""

    @classmethod
    def of(cls, model: xr.Dataset, clock: Clock) -> Self:
        """Read the parameters from a Dataset, and check them, because a user may have edited them."""
        # After a selection, the labels of the modes are no longer their indices.
        partner = pd.Index(model["mode"].values).get_indexer(model.partner.values)
        if (partner < 0).any():
            raise InputError("Some modes were selected without their partners. Keep k and −k together.")

        modes = {"mode": len(partner)}
        times = {"forcing_time": model.sizes.get("forcing_time", 1)}
        damping = model.variables["damping"].set_dims(modes).values.astype(float)
        frequency = model.variables["frequency"].set_dims(modes).values.astype(float)
        noise = model.variables["noise"].set_dims(modes).values.astype(float)
        forcing = model.variables["forcing"].set_dims(times | modes).values
        if not np.isfinite(damping + frequency + noise + forcing).all():
            raise InputError(
                "Some of the model's parameters are missing or infinite. Give a number for every mode."
            )
        if noise.min() < 0:
            raise InputError(f"noise falls to {noise.min():g}. It is a standard deviation: give 0 or more.")
        _check_partners("damping", damping, damping[partner], "the same")
        _check_partners("noise", noise, noise[partner], "the same")
        _check_partners("frequency", frequency, -frequency[partner], "opposite (and 0 for a real mode)")

        forcing_times = np.zeros(1)
        if len(forcing) > 1:
            forcing_times = clock.elapsed(model.forcing_time.values)
        is_real = partner == np.arange(len(partner))
        intensity = np.where(is_real, 1.0, 0.5) * noise**2
        return cls(damping, frequency, intensity, partner, forcing, forcing_times)

    @property
    def longest_interval(self) -> float:
        """The longest time between knots that still resolves the fastest mode."""
        for_damping = np.abs(self.damping).max() / _DECAY_PER_KNOT
        for_frequency = np.abs(self.frequency).max() / _TURN_PER_KNOT
        knots_per_time = max(for_damping, for_frequency)
        if knots_per_time == 0:
            return np.inf
        return 1 / knots_per_time

    def _exponent(self, span: Any) -> Any:
        """Return λ × span, with the modes along a new last axis."""
        return np.multiply.outer(span, 1j * self.frequency - self.damping)

    def transition(self, span: Any) -> Any:
        """Return exp(λ span), by which a free coefficient decays and turns. The modes are a new last axis."""
        return np.exp(self._exponent(span))

    def turn(self, span: float) -> Any:
        """Return exp(iω span), which is the `transition` without its decay."""
        return np.exp(1j * self.frequency * span)

    def multiply(self, factor: Any, values: Floats) -> Floats:
        """Multiply the complex coefficients that ``values[..., mode]`` holds by a complex `factor`."""
        product = factor.real * values
        if not self.frequency.any():  # then every factor is real, and half the work is saved
            return product
        return product - factor.imag * values[..., self.partner]

    def added_variance(self, span: Any) -> Floats:
        """Return the variance that the noise adds in a time `span`: σ²/(2d) (1 − exp(−2d span))."""
        # With exprel(x) = (exp(x) − 1)/x, this also holds without damping.
        return self.intensity * span * exprel(-2 * self.damping * span)

    def equilibrium(self, time: float) -> State:
        """Return the state that any start leads to: the mean f/(d − iω) and the variance σ²/(2d).

        A forcing that varies is taken to have been constant before its first time.
        """
        if self.damping.min() <= 0:
            raise InputError(
                f"damping falls to {self.damping.min():g}, so there is no equilibrium. "
                "Give a damping above 0, or start a forecast from initial=."
            )
        mean = self.multiply(1 / (self.damping - 1j * self.frequency), self.forcing[0])
        if len(self.forcing) > 1:
            mean = self.means(mean, np.array([self.forcing_times[0], time]))[1]
        return State(mean, self.intensity / (2 * self.damping))

    def means(self, start: Floats, times: Floats) -> Floats:
        """Return the mean as (time, mode) at ascending `times`, if it is `start` at the first of them."""
        if len(self.forcing) == 1:
            return self._mean_after(start, times - times[0], self.forcing[0], self.forcing[0])

        given = self.forcing_times
        slack = 1e-9 * np.ptp(given)
        if times.min() < given[0] - slack or times.max() > given[-1] + slack:
            raise InputError(
                "The forcing does not cover the times asked for. Extend it, or use times within it."
            )
        # The solution is exact while the forcing is linear, so a step also ends at each of its times.
        knots = np.union1d(times, given[(given > times[0]) & (given < times[-1])])
        forcing = np.column_stack([np.interp(knots, given, series) for series in self.forcing.T])
        means = [start]
        for knot, span in enumerate(np.diff(knots)):
            means.append(self._mean_after(means[knot], span, forcing[knot], forcing[knot + 1]))
        return np.array(means)[np.searchsorted(knots, times)]

    def _mean_after(self, start: Floats, span: Any, first_forcing: Floats, last_forcing: Floats) -> Floats:
        """Return the mean a time `span` after it was `start`, under a forcing that goes linearly from f₀ to f₁.

        With z = λ span, it is exp(z) start + span (φ₁ f₀ + φ₂ (f₁ − f₀)), where φ₁ = (exp(z) − 1)/z
        and φ₂ = (exp(z) − 1 − z)/z².
        """
        z = self._exponent(span)
        # Near z = 0 the formula cancels to nothing, and its Taylor series takes over.
        small = np.abs(z) < 1e-4
        nonzero = np.where(small, 1, z)
        phi2 = np.where(small, 1 / 2 + z / 6 + z**2 / 24, (np.expm1(nonzero) - nonzero) / nonzero**2)
        phi1 = 1 + z * phi2
        forced = self.multiply(phi1, first_forcing) + self.multiply(phi2, last_forcing - first_forcing)
        free = self.multiply(np.exp(z), start)
        return free + np.asarray(span)[..., None] * forced

    def covariance_after(self, covariance: Floats, span: float) -> Floats:
        """Return a covariance, full or diagonal, a time `span` later: F R Fᵀ plus the `added_variance`."""
        transition = self.transition(span)
        added = self.added_variance(span)
        if covariance.ndim == 1:
            own = transition.real**2 * covariance
            from_partner = transition.imag**2 * covariance[self.partner]
            return own + from_partner + added
        cross_covariance = self.multiply(transition, covariance)
        return self.multiply(transition, cross_covariance.T) + np.diag(added)


def _check_partners(name: str, values: Floats, expected: Floats, rule: str) -> None:
    """Refuse a parameter under which the modes k and −k would not stay conjugate."""
    if not np.allclose(values, expected, rtol=1e-9, atol=0):
        raise InputError(f"The flow would not be real: {name} must be {rule} at k and −k.")
