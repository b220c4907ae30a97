"""The coefficients of a flow through time: kept as numbers, or drawn from a Gaussian when they are needed."""

import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.modal.basis import State
from lduq_xr.flows.modal.gaussian import Gaussian
from lduq_xr.geometry.axis import brackets
from lduq_xr.reading.recipes import values_of
from lduq_xr.runtime.streams import Purpose, stream_keys

DRAWN_TOGETHER = 50
"""Members drawn in one pass over the times. It is fixed, so that the sums round alike in any run."""


@dataclass(eq=False)
class Series(ABC):
    """Coefficients that are linear between `knots`."""

    knots: Floats
    labels: list[Any] | None
    """Of the members, if there are any."""

    @abstractmethod
    def read(self, members: Integers, knots: Integers) -> Floats:
        """Return (member, knot, mode)."""

    @abstractmethod
    def state(self, time: float) -> State:
        """Return the mean and the covariance over all members."""

    def over(self, first: float, last: float) -> "Series":
        """Return the series with which to follow particles from one time to another."""
        return self


@dataclass(eq=False)
class StoredSeries(Series):
    """A sampled ensemble, or one flow."""

    values: xr.Variable
    """(member, time, mode)"""

    def read(self, members: Integers, knots: Integers) -> Floats:
        return values_of(self.values[members, knots])

    def state(self, time: float) -> State:
        *knots, share = brackets(self.knots, time)
        before, after = self.read(np.arange(len(self.values)), np.array(knots)).swapaxes(0, 1)
        values = before + share * (after - before)
        departures = values - values.mean(axis=0)
        return State(values.mean(axis=0), departures.T @ departures / max(len(values) - 1, 1))


class _LastDraws:
    """The latest groups of members, shared by the threads of one process and never sent to another."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.groups: dict[int, Floats] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()


@dataclass(eq=False)
class RandomSeries(Series):
    """The members that `sample` would give, at the knots that are `wanted`."""

    gaussian: Gaussian
    seed: int
    wanted: range
    _last: _LastDraws = field(default_factory=_LastDraws, init=False)

    @classmethod
    def of(cls, gaussian: Gaussian, members: int, seed: int) -> "RandomSeries":
        return cls(gaussian.knots, list(range(members)), gaussian, seed, range(len(gaussian.knots)))

    def read(self, members: Integers, knots: Integers) -> Floats:
        return np.array(
            [
                self._group(member // DRAWN_TOGETHER)[member % DRAWN_TOGETHER, knots - self.wanted.start]
                for member in members
            ]
        )

    def _group(self, number: int) -> Floats:
        with self._last.lock:
            if number not in self._last.groups:
                labels = (self.labels or [0])[number * DRAWN_TOGETHER :][:DRAWN_TOGETHER]
                draws = self.gaussian.draw(stream_keys(self.seed, Purpose.SAMPLING, labels), self.wanted)
                self._last.groups = dict([*self._last.groups.items()][-1:]) | {number: draws}
            return self._last.groups[number]

    def state(self, time: float) -> State:
        return self.gaussian.state(time)

    def over(self, first: float, last: float) -> "RandomSeries":
        gaussian = self.gaussian.resolved(first, last)
        low, high = np.searchsorted(gaussian.knots, [first, last])
        wanted = range(max(low - 2, 0), min(high + 2, len(gaussian.knots)))
        return replace(self, knots=gaussian.knots, gaussian=gaussian, wanted=wanted)
