"""The times of a posterior, and what the observations say about each pair of neighbouring times."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lduq_xr.assimilation.observations import Observations
from lduq_xr.assimilation.operator import Design, Operator
from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.modal.process import Process
from lduq_xr.geometry.axis import brackets

_SAME_TIME = 1e-3
"""As a share of the usual interval."""
_VALUES_AT_ONCE = 2**16


class Evidence(NamedTuple):
    """``rows @ [U before, U now] = values``, up to white noise of variance 1. U is the anomaly from the prior."""

    rows: Floats
    values: Floats
    linear_term: Floats
    """A further term of the log-likelihood, linear in the same vector."""


def posterior_times(observations: Observations, period: tuple[float, float], longest: float) -> Floats:
    """Return the times of the observations if they share them, or else even steps, over the whole `period`.

    Between velocities at fixed points, no step is longer than `longest`.
    """
    times = np.unique(np.concatenate([observations.start, observations.end, period]))
    if len(times) == 1:
        return times
    spans = observations.spans[observations.spans > 0]
    usual = np.median(spans) if spans.size else min(np.median(np.diff(times)), longest)
    times = np.append(times[:-1][np.diff(times) > _SAME_TIME * usual], times[-1])
    times[0], count = period[0], np.ptp(period) / usual
    if len(times) > 1.5 * count + 2 + 2 * len(np.unique(observations.start[observations.spans == 0])):
        return np.linspace(*period, round(count) + 1)
    parts = np.maximum(np.round(np.diff(times) / usual - 0.25), 1).astype(int)
    return np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), times)


@dataclass(frozen=True, eq=False)
class ObservationModel:
    """Turns observations into `Evidence`, in units of each mode's prior spread."""

    operator: Operator
    process: Process
    knots: Floats
    prior_mean: Floats
    prior_spread: Floats
    diffusivity: float

    def evidence(self, observations: Observations, *, causal: bool) -> Iterator[Evidence]:
        """Yield the evidence for each knot and the one before.

        An observation counts in the interval that holds its middle or, to be `causal`, its end.
        """
        moments = observations.end if causal else (observations.start + observations.end) / 2
        slack = _SAME_TIME * np.diff(self.knots).min() if len(self.knots) > 1 else 0
        places = np.searchsorted(self.knots, moments - slack).clip(0, len(self.knots) - 1)
        order = np.argsort(places, kind="stable")
        width = 2 * len(self.prior_spread)
        total = nothing = Evidence(np.empty((0, width)), np.empty(0), np.zeros(width))
        done, count = 0, max(_VALUES_AT_ONCE // width, width // 4)
        for start in range(0, len(order), count):
            group = order[start : start + count]
            rows, values, linear_term = self._of(observations.take(group), places[group])
            edges = np.flatnonzero(np.diff(places[group], prepend=-1, append=-1))
            for first, last in pairwise(edges):
                while done < places[group[first]]:
                    yield total
                    total, done = nothing, done + 1
                part = slice(first, last)
                total = _merged(
                    total,
                    Evidence(
                        rows[part].reshape(-1, width), values[part].ravel(), linear_term[part].sum(axis=0)
                    ),
                )
        yield from (total, *[nothing] * (len(self.knots) - 1 - done))

    def _of(self, observations: Observations, knots: Integers) -> Evidence:
        """Return the evidence of each observation, along a new first axis."""
        design = self.operator.design(observations)
        ends = self.knots[[np.maximum(knots - 1, 0), knots]]
        first, second, share = brackets(self.knots, design.times)
        before, after = self.prior_mean[first], self.prior_mean[second]
        values = design.departure - np.einsum(
            "onsm,onm->os", design.modes, before + share[..., None] * (after - before)
        )
        modes = design.modes * self.prior_spread
        variance = observations.noise(self.diffusivity)
        if (beyond := design.times - design.times.clip(*ends[..., None])).any():
            variance = variance + self._unexplained(modes.sum(axis=1), observations, ends)
            growth = self.process.growth(np.abs(beyond))
            modes = self.process.times(
                np.where(beyond[..., None] < 0, growth, growth.conj())[:, :, None], modes
            )
        later = (first + share - knots[:, None] + 1).clip(0, 1)[..., None, None]
        rows = np.concatenate([((1 - later) * modes).sum(axis=1), (later * modes).sum(axis=1)], axis=-1)
        spread = np.sqrt(variance)
        return Evidence(rows / spread[..., None], values / spread, self._linear_term(design))

    def _unexplained(self, modes: Floats, observations: Observations, ends: Floats) -> Floats:
        """Return the variance of the part of each mean that lies outside the interval, given its two ends."""
        total = np.zeros(modes.shape[:2])
        for overhang in (ends[0] - observations.start, observations.end - ends[1]):
            decay = np.outer(overhang.clip(0), self.process.damping)
            integral = np.where(
                decay < 1e-3, 2 / 3 * decay**3, 2 * decay + 4 * np.expm1(-decay) - np.expm1(-2 * decay)
            )
            whole = np.outer(
                np.where(observations.spans > 0, observations.spans, np.inf), self.process.damping
            )
            total += np.einsum("osm,om->os", modes**2, integral / whole**2)
        return total

    def _linear_term(self, design: Design) -> Floats:
        """Return −½ ∫ div u dt. A path drawn to a noisy end point needs it to tend to Itô's likelihood."""
        if design.divergence is None:
            return np.zeros((len(design.times), 1))
        return np.tile(-design.divergence * self.prior_spread / 4, 2)


def _merged(one: Evidence, other: Evidence) -> Evidence:
    """Join evidence. More rows than unknowns are brought down to the square root of their information."""
    rows = np.vstack([one.rows, other.rows])
    values = np.append(one.values, other.values)
    if len(rows) > 1.5 * rows.shape[1]:
        reduced = np.asarray(np.linalg.qr(np.column_stack([rows, values]), mode="r"))
        rows, values = reduced[:-1, :-1], reduced[:-1, -1]
    return Evidence(rows, values, one.linear_term + other.linear_term)
