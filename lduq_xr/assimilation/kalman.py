"""Kalman's filter, and the smoother of Rauch, Tung and Striebel, for observations of two times at once.

The state is the anomaly from the prior's mean in units of the prior's spread, so the prior is N(0, I)
whatever the flow's units.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lduq_xr.assimilation.evidence import Evidence
from lduq_xr.conventions.arrays import Floats
from lduq_xr.flows.modal.basis import State
from lduq_xr.flows.modal.covariance import inverse_root, packed, square_root, symmetric, triangle
from lduq_xr.flows.modal.gaussian import Posterior
from lduq_xr.flows.modal.process import Process


class Pair(NamedTuple):
    """The states at one knot and at the one before, given all evidence up to it."""

    before: State
    now: State
    cross: Floats
    """Their covariance."""


def filtered(process: Process, knots: Floats, evidence: Iterable[Evidence]) -> Iterator[Pair]:
    """Yield the pair at each knot. Before the first there is the prior."""
    state = State(np.zeros(len(process.damping)), np.eye(len(process.damping)))
    for span, each in zip(np.diff(knots, prepend=knots[0]), evidence, strict=True):
        pair = _updated(_predicted(process, state, span), each)
        state = pair.now
        yield pair


def _predicted(process: Process, state: State, span: float) -> Pair:
    growth = process.growth(span)
    cross = process.times(growth, state.covariance)
    covariance = process.times(growth, cross.T) - np.diag(np.expm1(-2 * process.damping * span))
    return Pair(state, State(process.times(growth, state.mean), (covariance + covariance.T) / 2), cross)


def _updated(pair: Pair, evidence: Evidence) -> Pair:
    if not len(evidence.rows):
        return pair
    (before, now, cross), size = pair, len(pair.cross)
    first, second = evidence.rows[:, :size], evidence.rows[:, size:]
    covariance = np.hstack(
        [first @ before.covariance + second @ cross.T, first @ cross + second @ now.covariance]
    )
    whitening = inverse_root(covariance @ evidence.rows.T + np.eye(len(first)))
    innovation = whitening @ (evidence.values - first @ before.mean - second @ now.mean)
    first, second = whitening @ covariance[:, :size], whitening @ covariance[:, size:]
    old = before.covariance - first.T @ first
    new = now.covariance - second.T @ second
    cross = cross - first.T @ second
    early, late = evidence.linear_term[:size], evidence.linear_term[size:]
    return Pair(
        State(before.mean + innovation @ first + old @ early + cross @ late, old),
        State(now.mean + innovation @ second + early @ cross + new @ late, new),
        cross,
    )


class Chain:
    """Gathers the filter's pairs into a posterior, in place, keeping full covariances."""

    def __init__(self, process: Process, knots: Floats, dtype: Any, *, smooth: bool) -> None:
        self.process, self.knots, self.smooth = process, knots, smooth
        shape = len(knots), len(process.damping)
        self.mean, self.offset, self.variance = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self._allocate(*shape, dtype)

    def _allocate(self, times: int, modes: int, dtype: Any) -> None:
        self.gain = np.zeros((times, modes, modes), dtype)
        self.covariance, self.residual = (
            np.zeros((times, modes * (modes + 1) // 2), dtype) for _ in range(2)
        )

    def posterior(self, pairs: Iterable[Pair], prior_mean: Floats, prior_spread: Floats) -> Posterior:
        """Run the filter, then the smoother if it is wanted, and return to the flow's own units."""
        for knot, pair in enumerate(pairs):
            if knot:
                self._link(knot - 1, pair)
            state = self._kept(knot, pair.now)
        for knot in reversed(range(len(self.knots) - 1 if self.smooth else 0)):
            state = self._kept(knot, self._earlier(knot, state))
        return Posterior(
            self.process, self.knots, prior_mean + prior_spread * self.mean, prior_spread**2 * self.variance,
            steps=np.arange(len(self.knots)), **self._scaled(prior_spread),
        )  # fmt: skip

    def _kept(self, knot: int, state: State) -> State:
        self.mean[knot] = state.mean
        self.variance[knot] = state.variance.clip(0)
        self.covariance[knot] = packed(state.covariance)
        return state

    def _link(self, knot: int, pair: Pair) -> None:
        """Regress a knot on the next. For the filter, what is left must make up the filter's own covariance."""
        whitening = inverse_root(pair.now.covariance)
        explained = pair.cross @ whitening.T
        whole = pair.before.covariance if self.smooth else symmetric(self.covariance[knot])
        self.gain[knot] = explained @ whitening
        self.residual[knot] = packed(square_root(whole - explained @ explained.T))
        self.offset[knot] = pair.before.mean - self.gain[knot] @ pair.now.mean

    def _earlier(self, knot: int, later: State) -> State:
        gain = self.gain[knot].astype(float)
        residual = triangle(self.residual[knot])
        return State(
            self.offset[knot] + gain @ later.mean, residual @ residual.T + gain @ later.covariance @ gain.T
        )

    def _scaled(self, spread: Floats) -> dict[str, Any]:
        self.covariance *= packed(np.outer(spread, spread)).astype(self.gain.dtype)
        self.residual *= packed(np.outer(spread, np.ones_like(spread))).astype(self.gain.dtype)
        self.gain *= np.outer(spread, 1 / np.where(spread > 0, spread, np.inf)).astype(self.gain.dtype)
        covariance, residual = (
            xr.Variable(("time", "pair"), each) for each in (self.covariance, self.residual)
        )
        return {
            "covariance": covariance,
            "residual": residual,
            "gain": xr.Variable(("time", "mode", "next_mode"), self.gain),
        }


class DiagonalChain(Chain):
    """The paper's economy: of the full filter, only the variance of each complex coefficient is kept."""

    def _allocate(self, times: int, modes: int, dtype: Any) -> None:
        self.gain, self.residual = np.zeros((times, modes)), np.zeros((times, modes))

    def _shared(self, values: Floats) -> Floats:
        return (values + values[self.process.partner]) / 2

    def _back(self, knot: int) -> Any:
        return np.exp(1j * self.process.frequency * (self.knots[knot] - self.knots[knot + 1]))

    def _kept(self, knot: int, state: State) -> State:
        self.mean[knot] = state.mean
        self.variance[knot] = self._shared(state.variance).clip(0)
        return State(state.mean, self.variance[knot])

    def _link(self, knot: int, pair: Pair) -> None:
        cross = self._shared(self.process.times(self._back(knot), pair.cross).diagonal())
        gain = self.gain[knot] = cross / self._shared(pair.now.variance)
        self.residual[knot] = self._shared(pair.before.variance) - gain * cross
        self.offset[knot] = pair.before.mean - self.process.times(gain * self._back(knot), pair.now.mean)

    def _earlier(self, knot: int, later: State) -> State:
        mean = self.offset[knot] + self.process.times(self.gain[knot] * self._back(knot), later.mean)
        return State(mean, self.residual[knot] + self.gain[knot] ** 2 * later.variance)

    def _scaled(self, spread: Floats) -> dict[str, Any]:
        return {"residual": None, "gain": xr.Variable(("time", "mode"), self.gain)}
