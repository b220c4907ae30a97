"""Gaussian coefficients with memory in time: an equilibrium, a forecast or a posterior."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.modal.basis import State
from lduq_xr.flows.modal.covariance import packed, square_root, storage_type, symmetric, triangle
from lduq_xr.flows.modal.process import Process
from lduq_xr.geometry.axis import brackets
from lduq_xr.kernels.random import fill_normal
from lduq_xr.reading.recipes import values_of
from lduq_xr.runtime.memory import require_memory

_COARSEST = 5.0
"""A forecast whose times are more than this many `Process.longest_interval` apart is refined for particles."""
_VALUES_AT_ONCE = 2**21
_LONG_NAMES = {
    "coefficient_mean": "mean of the coefficient",
    "coefficient_variance": "variance of the coefficient",
    "covariance": "covariance of the coefficients: its lower triangle, row by row",
    "gain": "regression of the coefficients on those of the next time",
    "residual": "Cholesky factor of what that regression leaves: its lower triangle, row by row",
    "step": "number of the time in the posterior as it was made",
}


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A forecast, whose `process` carries each time to the next."""

    process: Process
    knots: Floats
    mean: Floats
    variance: Floats
    """Both as (time, mode)."""
    covariance: xr.Variable | None = None
    """(time, pair), unless the modes are independent."""

    @classmethod
    def starting(cls, process: Process, state: State, start: float, times: Floats) -> "Gaussian":
        """Return the forecast at `times` from the `state` at `start`."""
        full, modes = state.covariance.ndim == 2, len(state.mean)
        require_memory(80.0 * len(times) * modes, f"A forecast at {len(times):,} times", "Use fewer times.")
        mean = process.means(state.mean, np.append(start, times))[1:]
        variance = np.empty((len(times), modes))
        dtype = storage_type(modes, len(times), 0.5, "Use fewer times.") if full else float
        covariance = np.empty((len(times), modes * (modes + 1) // 2 if full else 0), dtype)
        for index, time in enumerate(times):
            spread = process.spread_after(state.covariance, time - start)
            variance[index] = spread.diagonal() if full else spread
            covariance[index] = packed(spread) if full else 0
        return Gaussian(
            process, times, mean, variance, xr.Variable(("time", "pair"), covariance) if full else None
        )

    def state(self, time: float) -> State:
        """Return the mean and the covariance at any time from the first knot on."""
        knot = max(int(np.searchsorted(self.knots, time, "right")) - 1, 0)
        start, span = self._state_at(knot), time - self.knots[knot]
        if span <= 0 or len(self.knots) == 1:
            return start
        mean = self.process.means(start.mean, np.array([self.knots[knot], time]))[1]
        return State(mean, self.process.spread_after(start.covariance, span))

    def _state_at(self, knot: int) -> State:
        if self.covariance is None:
            return State(self.mean[knot], self.variance[knot])
        return State(self.mean[knot], symmetric(values_of(self.covariance[knot])))

    def resolved(self, first: float, last: float) -> "Gaussian":
        """Return the same law on knots that are close enough for particles, from `first` to `last`."""
        if len(self.knots) == 1 or np.diff(self.knots).max() <= _COARSEST * self.process.longest_interval:
            return self
        return self._refined(max(first, self.knots[0]), last)

    def _refined(self, first: float, last: float) -> "Gaussian":
        count = math.ceil((last - first) / self.process.longest_interval)
        require_memory(
            80.0 * count * self.mean.shape[1], "The model's series over this window", "Use a shorter one."
        )
        return Gaussian.starting(self.process, self.state(first), first, np.linspace(first, last, count + 1))

    def draw(self, keys: Integers, wanted: range) -> Floats:
        """Return one series for each key, as (member, wanted knot, mode)."""
        series = np.empty((len(keys), len(wanted), self.mean.shape[1]))
        for knot, departure in self._departures(keys, wanted):
            if knot in wanted:
                series[:, knot - wanted.start] = self.mean[knot] + departure
        return series

    def _departures(self, keys: Integers, wanted: range) -> Iterator[tuple[int, Floats]]:
        departure = self._first_departure(keys, 0)
        yield 0, departure
        for knot, span in enumerate(np.diff(self.knots[: wanted.stop]), 1):
            fresh = np.sqrt(self.process.added_variance(span)) * self._noise(keys, knot)
            departure = self.process.times(self.process.growth(span), departure) + fresh
            yield knot, departure

    def _first_departure(self, keys: Integers, knot: int) -> Floats:
        spread = self._state_at(knot).covariance
        noise = self._noise(keys, knot)
        return noise * np.sqrt(spread) if spread.ndim == 1 else noise @ square_root(spread).T

    def _noise(self, keys: Integers, knot: int) -> Floats:
        noise = np.empty((self.mean.shape[1], len(keys)))
        fill_normal(keys, knot, np.arange(len(noise)), noise)
        return noise.T

    def variables(self) -> dict[str, xr.Variable]:
        """Return what `gaussian_of` reads."""
        return {
            name: xr.Variable(each.dims, each.data, {"long_name": _LONG_NAMES[name]})
            for name, each in self._parts().items()
            if each is not None
        }

    def _parts(self) -> dict[str, Any]:
        mean, variance = (xr.Variable(("time", "mode"), each) for each in (self.mean, self.variance))
        return {"coefficient_mean": mean, "coefficient_variance": variance, "covariance": self.covariance}


class Equilibrium(Gaussian):
    """What a bare model stands for. It has a state at every time, and no knots of its own."""

    @classmethod
    def of(cls, process: Process) -> Self:
        state = process.equilibrium(process.forcing_times[0])
        return cls(process, process.forcing_times[:1], state.mean[None], state.variance[None])

    def state(self, time: float) -> State:
        return self.process.equilibrium(time)

    def resolved(self, first: float, last: float) -> Gaussian:
        return self._refined(first, last)


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior(Gaussian):
    """A Markov chain run backward: the departure from the mean is gain × the next one + residual × noise."""

    gain: xr.Variable
    """(time, mode, next_mode). With independent modes (time, mode), after turning back by the frequency."""
    residual: xr.Variable | None
    steps: Integers

    def state(self, time: float) -> State:
        first, second, share = brackets(self.knots, time)
        before, after = self._state_at(first), self._state_at(second)
        return State(*(one + share * (other - one) for one, other in zip(before, after, strict=True)))

    def _noise(self, keys: Integers, knot: int) -> Floats:
        return super()._noise(keys, -1 - knot)  # or a twin's truth would share its numbers with a member

    def resolved(self, first: float, last: float) -> Self:
        if (np.diff(self.steps) != 1).any():
            raise InputError(
                "Times were left out from the middle of this posterior, so it has lost its memory in time. "
                "Select an unbroken stretch, or sample first and select afterwards."
            )
        return self

    def _departures(self, keys: Integers, wanted: range) -> Iterator[tuple[int, Floats]]:
        last = len(self.resolved(0, 0).knots) - 1
        departure = self._first_departure(keys, last)
        yield last, departure
        count = max(_VALUES_AT_ONCE * len(self.gain) // self.gain.size, 1)
        for stop in range(last, wanted.start, -count):
            start = max(stop - count, wanted.start)
            gains = values_of(self.gain[start:stop])
            residuals = None if self.residual is None else values_of(self.residual[start:stop])
            for knot in reversed(range(start, stop)):
                gain, noise = gains[knot - start], self._noise(keys, knot)
                if residuals is not None:
                    departure = departure @ gain.T + noise @ triangle(residuals[knot - start]).T
                else:
                    back = np.exp(1j * self.process.frequency * (self.knots[knot] - self.knots[knot + 1]))
                    left = (self.variance[knot] - gain**2 * self.variance[knot + 1]).clip(0)
                    departure = self.process.times(gain * back, departure) + np.sqrt(left) * noise
                yield knot, departure

    def _parts(self) -> dict[str, Any]:
        return super()._parts() | {
            "gain": self.gain,
            "residual": self.residual,
            "step": xr.Variable("time", self.steps),
        }


def gaussian_of(flow: xr.Dataset, clock: Clock, knots: Floats) -> Gaussian:
    """Return the law of a model, a forecast or a posterior whose times are `knots`."""
    process = Process.of(flow, clock)
    if "coefficient_mean" not in flow:
        return Equilibrium.of(process)
    parts = {name: _time_first(flow.variables[name]) for name in _LONG_NAMES if name in flow}
    mean, variance = (values_of(parts[name]) for name in ("coefficient_mean", "coefficient_variance"))
    forecast = Gaussian(process, knots, mean, variance)
    modes = mean.shape[1]
    if "covariance" in parts:
        if flow.sizes["pair"] != modes * (modes + 1) // 2 or (np.diff(flow["mode"].values) < 0).any():
            raise InputError(
                "Modes were selected from a flow with a full covariance. Sample first, and select afterwards."
            )
        forecast = replace(forecast, covariance=parts["covariance"])
    if "gain" not in parts:
        return forecast
    return Posterior(
        **vars(forecast),
        gain=parts["gain"],
        residual=parts.get("residual"),
        steps=values_of(parts["step"]).astype(int),
    )


def _time_first(variable: xr.Variable) -> xr.Variable:
    dims = ["time", *(dim for dim in ("mode", "next_mode", "pair") if dim in variable.dims)]
    return variable.transpose(*dims) if "time" in variable.dims else variable.set_dims(dims)
