"""Kalman's filter, and the smoother of Rauch, Tung and Striebel, for observations of two knots at once.

The state is the standardised anomaly z = (coefficient − prior mean) / (prior standard deviation). So the
prior is N(0, I), and no tolerance depends on the flow's units.

The filter runs forward. At each knot it also regresses the earlier state on the later one,

    z[knot] = offset + gain @ z[knot + 1] + residual @ noise.

Later evidence does not change this regression. The smoother therefore only has to follow it backward from
the last knot, and members are drawn in the same way.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lduq_xr.assimilation.evidence import Evidence
from lduq_xr.conventions.arrays import Floats
from lduq_xr.flows.modal.basis import State
from lduq_xr.flows.modal.covariance import inverse_root, packed, packed_size, square_root, symmetric, triangle
from lduq_xr.flows.modal.gaussian import Posterior
from lduq_xr.flows.modal.process import Process


class JointState(NamedTuple):
    """The states at one knot and at the one before, given all the evidence so far."""

    before: State
    now: State
    cross: Floats
    """Their covariance, as (mode before, mode now)."""


def filtered(process: Process, knots: Floats, evidence: Iterable[Evidence]) -> Iterator[JointState]:
    """Yield the filter's joint state at each knot. It starts from the prior, with a step of no length."""
    modes = len(process.damping)
    state = State(np.zeros(modes), np.eye(modes))
    spans = np.diff(knots, prepend=knots[0])
    for span, new_evidence in zip(spans, evidence, strict=True):
        joint = _updated(_predicted(process, state, span), new_evidence)
        state = joint.now
        yield joint


def _predicted(process: Process, state: State, span: float) -> JointState:
    """Carry a state forward by the exact transition F: the mean becomes F m, and the covariance F R Fᵀ + Q."""
    transition = process.transition(span)
    mean = process.multiply(transition, state.mean)
    cross = process.multiply(transition, state.covariance)
    added_variance = -np.expm1(-2 * process.damping * span)  # just what keeps the prior's variance at 1
    covariance = process.multiply(transition, cross.T) + np.diag(added_variance)
    covariance = (covariance + covariance.T) / 2  # or rounding would let it drift from symmetry
    return JointState(state, State(mean, covariance), cross)


def _updated(joint: JointState, evidence: Evidence) -> JointState:
    """Condition both states on the evidence. This is Kalman's update, written out block by block."""
    if len(evidence.rows) == 0:
        return joint
    before, now, cross = joint
    modes = len(cross)
    rows_before, rows_now = evidence.rows[:, :modes], evidence.rows[:, modes:]

    # The covariance of the observed values with each state, and among themselves.
    with_before = rows_before @ before.covariance + rows_now @ cross.T
    with_now = rows_before @ cross + rows_now @ now.covariance
    among_values = np.hstack([with_before, with_now]) @ evidence.rows.T + np.eye(len(evidence.rows))

    # Once whitened, the values are independent and have the variance 1. Their covariance with a state is
    # then Kalman's gain itself.
    whitening = inverse_root(among_values)
    innovation = whitening @ (evidence.values - rows_before @ before.mean - rows_now @ now.mean)
    with_before = whitening @ with_before
    with_now = whitening @ with_now
    covariance_before = before.covariance - with_before.T @ with_before
    covariance_now = now.covariance - with_now.T @ with_now
    cross = cross - with_before.T @ with_now

    # A linear term in the log-likelihood shifts a Gaussian's mean by the covariance times that term.
    linear_before, linear_now = evidence.linear_term[:modes], evidence.linear_term[modes:]
    mean_before = (
        before.mean + innovation @ with_before + covariance_before @ linear_before + cross @ linear_now
    )
    mean_now = now.mean + innovation @ with_now + linear_before @ cross + covariance_now @ linear_now
    return JointState(State(mean_before, covariance_before), State(mean_now, covariance_now), cross)


class Smoother(ABC):
    """Gathers the filter's states into a posterior, and smooths them if that is wanted.

    Its arrays are the largest in the package, so they are filled, smoothed and rescaled in place. It can
    give only one posterior.
    """

    def __init__(self, process: Process, knots: Floats, *, smooth: bool) -> None:
        self.process = process
        self.knots = knots
        self.smooth = smooth
        self.shape = len(knots), len(process.damping)
        self.mean = np.zeros(self.shape)
        self.variance = np.zeros(self.shape)
        self.offset = np.zeros(self.shape)

    def posterior(
        self, joint_states: Iterable[JointState], prior_mean: Floats, prior_std: Floats
    ) -> Posterior:
        """Run through the filter's states and then back, and return the result in the flow's own units."""
        for knot, joint in enumerate(joint_states):
            if knot > 0:
                self._regress(knot - 1, joint)
            state = self._store(knot, joint.now)
        if self.smooth:
            for knot in reversed(range(len(self.knots) - 1)):
                state = self._store(knot, self._step_back(knot, state))
        return Posterior(
            self.process,
            self.knots,
            mean=prior_mean + prior_std * self.mean,
            variance=prior_std**2 * self.variance,
            steps=np.arange(len(self.knots)),
            **self._in_flow_units(prior_std),
        )

    @abstractmethod
    def _store(self, knot: int, state: State) -> State:
        """Store the state at a knot, and return as much of it as is kept."""

    @abstractmethod
    def _regress(self, knot: int, joint: JointState) -> None:
        """Store the offset, the gain and the residual of a knot, from its `joint` state with the next."""

    @abstractmethod
    def _step_back(self, knot: int, later: State) -> State:
        """Return the smoothed state at a knot, from that at the next."""

    @abstractmethod
    def _in_flow_units(self, prior_std: Floats) -> dict[str, Any]:
        """Return the covariance, the gain and the residual for `Posterior`."""


class FullSmoother(Smoother):
    """Keeps whole covariance matrices, in the given `dtype`."""

    def __init__(self, process: Process, knots: Floats, dtype: Any, *, smooth: bool) -> None:
        super().__init__(process, knots, smooth=smooth)
        times, modes = self.shape
        self.gain = np.zeros((times, modes, modes), dtype)
        self.covariance = np.zeros((times, packed_size(modes)), dtype)
        self.residual = np.zeros((times, packed_size(modes)), dtype)

    def _store(self, knot: int, state: State) -> State:
        self.mean[knot] = state.mean
        self.variance[knot] = state.variance.clip(0)
        self.covariance[knot] = packed(state.covariance)
        return state

    def _regress(self, knot: int, joint: JointState) -> None:
        whitening = inverse_root(joint.now.covariance)
        explained = joint.cross @ whitening.T
        self.gain[knot] = explained @ whitening
        self.offset[knot] = joint.before.mean - self.gain[knot] @ joint.now.mean
        # Without smoothing, the members must have the covariance that the filter stated at this knot, before
        # the next evidence made it smaller.
        total = joint.before.covariance if self.smooth else symmetric(self.covariance[knot])
        self.residual[knot] = packed(square_root(total - explained @ explained.T))

    def _step_back(self, knot: int, later: State) -> State:
        gain = self.gain[knot].astype(float)
        residual = triangle(self.residual[knot])
        mean = self.offset[knot] + gain @ later.mean
        covariance = residual @ residual.T + gain @ later.covariance @ gain.T
        return State(mean, covariance)

    def _in_flow_units(self, prior_std: Floats) -> dict[str, Any]:
        # With S = diag(prior_std), they become S R S, S L and S G S⁻¹. A mode without noise has no anomaly.
        inverse_std = 1 / np.where(prior_std > 0, prior_std, np.inf)
        dtype = self.gain.dtype
        self.covariance *= packed(np.outer(prior_std, prior_std)).astype(dtype)
        self.residual *= packed(np.outer(prior_std, np.ones_like(prior_std))).astype(dtype)
        self.gain *= np.outer(prior_std, inverse_std).astype(dtype)
        return {
            "covariance": xr.Variable(("time", "pair"), self.covariance),
            "residual": xr.Variable(("time", "pair"), self.residual),
            "gain": xr.Variable(("time", "mode", "next_mode"), self.gain),
        }


class DiagonalSmoother(Smoother):
    """The paper's economy: of the full filter, only the variance of each complex coefficient is kept.

    A mode's gain is a real number. It applies after the coefficient has been turned back by its frequency.
    """

    def __init__(self, process: Process, knots: Floats, *, smooth: bool) -> None:
        super().__init__(process, knots, smooth=smooth)
        self.gain = np.zeros(self.shape)
        self.residual_variance = np.zeros(self.shape)

    def _averaged(self, values: Floats) -> Floats:
        """Give the real and the imaginary part of each coefficient the mean of their two values."""
        return (values + values[self.process.partner]) / 2

    def _turn_back(self, knot: int) -> Any:
        return self.process.turn(self.knots[knot] - self.knots[knot + 1])

    def _store(self, knot: int, state: State) -> State:
        self.mean[knot] = state.mean
        self.variance[knot] = self._averaged(state.variance).clip(0)
        return State(state.mean, self.variance[knot])

    def _regress(self, knot: int, joint: JointState) -> None:
        turn_back = self._turn_back(knot)
        cross = self._averaged(self.process.multiply(turn_back, joint.cross).diagonal())
        gain = cross / self._averaged(joint.now.variance)
        self.gain[knot] = gain
        self.offset[knot] = joint.before.mean - self.process.multiply(gain * turn_back, joint.now.mean)
        self.residual_variance[knot] = self._averaged(joint.before.variance) - gain * cross

    def _step_back(self, knot: int, later: State) -> State:
        gain = self.gain[knot]
        mean = self.offset[knot] + self.process.multiply(gain * self._turn_back(knot), later.mean)
        variance = self.residual_variance[knot] + gain**2 * later.variance
        return State(mean, variance)

    def _in_flow_units(self, prior_std: Floats) -> dict[str, Any]:
        # These gains have no units, and the residual follows from them and the variances.
        return {"covariance": None, "residual": None, "gain": xr.Variable(("time", "mode"), self.gain)}
