"""The stochastic model of the coefficients, dû = ((−d + iω) û + f) dt + σ dW, and its exact solution.

Coefficients are kept as real numbers. A complex û is two modes that are each other's `partner`: its real
part, and its imaginary part, which has the opposite frequency. Then c + i c[partner] obeys the equation.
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

_DECAY_PER_KNOT, _TURN_PER_KNOT = 0.02, 0.12
"""A series that is linear between such knots lacks less than 1% of its variance."""


@dataclass(frozen=True, eq=False)
class Process:
    """The parameters of each mode."""

    damping: Floats
    frequency: Floats
    intensity: Floats
    """The variance that noise adds per time: σ² for a real mode, and half that for each part of a complex one."""
    partner: Integers
    forcing: Floats
    """(time, mode), linear between the `forcing_times`."""
    forcing_times: Floats
    """Just one if the forcing is constant."""

    @classmethod
    def of(cls, model: xr.Dataset, clock: Clock) -> Self:
        """Read the parameters, which a user may have edited, and check them."""
        partner = pd.Index(model["mode"].values).get_indexer(model.partner.values)
        if (partner < 0).any():
            raise InputError("Some modes were selected without their partners. Keep k and −k together.")
        damping, frequency, noise = (
            model[name].variable.set_dims({"mode": len(partner)}).values.astype(float)
            for name in ("damping", "frequency", "noise")
        )
        sizes = {"forcing_time": model.sizes.get("forcing_time", 1), "mode": len(partner)}
        forcing = model.forcing.variable.set_dims(sizes).values
        if not np.isfinite(damping + frequency + noise + forcing).all():
            raise InputError(
                "Some of the model's parameters are missing or infinite. Give a number for every mode."
            )
        if noise.min() < 0:
            raise InputError(f"noise falls to {noise.min():g}. It is a standard deviation: give 0 or more.")
        for name, values, sign in (
            ("damping", damping, 1),
            ("noise", noise, 1),
            ("frequency", frequency, -1),
        ):
            if not np.allclose(values, sign * values[partner], rtol=1e-9, atol=0):
                rule = "the same" if sign > 0 else "opposite (and 0 for a real mode)"
                raise InputError(f"The flow would not be real: {name} must be {rule} at k and −k.")
        times = clock.elapsed(model.forcing_time.values) if len(forcing) > 1 else np.zeros(1)
        shares = np.where(partner == np.arange(len(partner)), 1.0, 0.5)
        return cls(damping, frequency, shares * noise**2, partner, forcing, times)

    @property
    def longest_interval(self) -> float:
        """Between knots that resolve the series."""
        rate = max(
            np.abs(self.damping).max() / _DECAY_PER_KNOT, np.abs(self.frequency).max() / _TURN_PER_KNOT
        )
        return 1 / rate if rate else np.inf

    def growth(self, span: Any) -> Any:
        """Return e^{λ span}, with modes along a new last axis."""
        return np.exp(np.multiply.outer(span, 1j * self.frequency - self.damping))

    def times(self, factor: Any, values: Floats) -> Floats:
        """Multiply the complex coefficients in ``values[..., mode]`` by `factor`."""
        turned = factor.real * values
        return turned - factor.imag * values[..., self.partner] if self.frequency.any() else turned

    def added_variance(self, span: float) -> Floats:
        """Return σ²/(2d) (1 − e^{−2d span}), which also holds without damping."""
        return self.intensity * span * exprel(-2 * self.damping * span)

    def equilibrium(self, time: float) -> State:
        """Return the state that any start leads to. A varying forcing has acted since its first time."""
        if self.damping.min() <= 0:
            raise InputError(
                f"damping falls to {self.damping.min():g}, so there is no equilibrium. "
                "Give a damping above 0, or start a forecast from initial=."
            )
        mean = self.times(1 / (self.damping - 1j * self.frequency), self.forcing[0])
        if len(self.forcing) > 1:
            mean = self.means(mean, np.array([self.forcing_times[0], time]))[1]
        return State(mean, self.intensity / (2 * self.damping))

    def means(self, start: Floats, times: Floats) -> Floats:
        """Return the mean at ascending `times`, from `start` at the first."""
        if len(self.forcing) == 1:
            return self._relaxed(start, times - times[0], self.forcing[0], self.forcing[0])
        known = self.forcing_times
        slack = 1e-9 * np.ptp(known)
        if times.min() < known[0] - slack or times.max() > known[-1] + slack:
            raise InputError(
                "The forcing does not cover the times asked for. Extend it, or use times within it."
            )
        knots = np.union1d(times, known[(known > times[0]) & (known < times[-1])])
        forcing = np.column_stack([np.interp(knots, known, each) for each in self.forcing.T])
        means = [start]
        for span, before, after in zip(np.diff(knots), forcing, forcing[1:], strict=False):
            means.append(self._relaxed(means[-1], span, before, after))
        return np.array(means)[np.searchsorted(knots, times)]

    def _relaxed(self, start: Floats, span: Any, before: Floats, after: Floats) -> Floats:
        """Solve for the mean after `span`, under a forcing that changes linearly."""
        power = np.multiply.outer(span, 1j * self.frequency - self.damping)
        small = np.abs(power) < 1e-4
        safe = np.where(small, 1, power)
        ramp = np.where(small, 1 / 2 + power / 6 + power**2 / 24, (np.expm1(safe) - safe) / safe**2)
        forced = self.times(1 + power * ramp, before) + self.times(ramp, after - before)
        return self.times(np.exp(power), start) + np.asarray(span)[..., None] * forced

    def spread_after(self, covariance: Floats, span: float) -> Floats:
        """Return the covariance, full or diagonal, a time `span` later."""
        growth = self.growth(span)
        if covariance.ndim == 1:
            return (
                growth.real**2 * covariance
                + growth.imag**2 * covariance[self.partner]
                + self.added_variance(span)
            )
        return self.times(growth, self.times(growth, covariance).T) + np.diag(self.added_variance(span))
