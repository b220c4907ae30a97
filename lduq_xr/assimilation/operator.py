"""The observation operator: how what was observed depends on the coefficients of the modes."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from lduq_xr.assimilation.observations import Observations
from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.modal.basis import Basis
from lduq_xr.reading.notes import Notes

_MOST_NODES = 6


class Design(NamedTuple):
    """How observations depend on the coefficients. Each sum over nodes is a mean along the path."""

    modes: Floats
    """(observation, node, component, mode)"""
    times: Floats
    """(observation, node)"""
    departure: Floats
    """(observation, component): what was observed, less the background."""
    divergence: Floats | None
    """(observation, mode): integrated over the interval."""


@dataclass(frozen=True, eq=False)
class Operator:
    """Evaluates a basis along the straight paths of observations, by Gauss's rule."""

    basis: Basis
    shares: Floats
    weights: Floats

    @classmethod
    def suited_to(cls, basis: Basis, observations: Observations) -> Self:
        phase = basis.wavenumber * np.percentile(np.abs(observations.velocity) * observations.spans, 90)
        nodes, weights = np.polynomial.legendre.leggauss(
            int(min(2 + phase / 1.5, _MOST_NODES)) if phase else 2
        )
        return cls(basis, (nodes + 1) / 2, weights / 2)

    def _points(self, observations: Observations) -> tuple[Floats, Floats, Floats, Any]:
        domain = self.basis.domain
        x, y, turn = observations.along(self.shares, earth=domain.earth)
        a, b = domain.positions(x.ravel(), y.ravel())
        east, north = domain.east_north(a, b, np.ones_like(a), np.zeros_like(a))
        times = observations.start[:, None] + np.outer(observations.spans, self.shares)
        return a, b, times, turn * (east + 1j * north).reshape(x.shape) * self.weights

    def covers(self, observations: Observations) -> Flags:
        """Return which observations lie wholly where there is a flow."""
        a, b, times, _ = self._points(observations)
        return np.isfinite(self.basis.background(a, b, times.ravel())[0]).reshape(times.shape).all(axis=1)

    def design(self, observations: Observations) -> Design:
        a, b, times, turn = self._points(observations)
        along, across = self.basis.at(a, b)[:2].reshape(2, *times.shape, -1)
        cosine, sine = turn.real[..., None], turn.imag[..., None]
        modes = np.stack([cosine * along - sine * across, sine * along + cosine * across], axis=2)
        known = self.basis.background(a, b, times.ravel())
        departure = observations.velocity - (turn * (known[0] + 1j * known[1]).reshape(times.shape)).sum(
            axis=1
        )
        divergence = self.basis.divergence(a, b)
        if divergence is not None:
            divergence = observations.spans[:, None] * (self.weights @ divergence.reshape(*times.shape, -1))
        return Design(modes, times, np.column_stack([departure.real, departure.imag]), divergence)


def covered(observations: Observations, operator: Operator, notes: Notes) -> Observations:
    """Return the observations that lie where there is a flow, unless most do not."""
    inside = operator.covers(observations)
    if inside.mean() < 0.5:
        raise InputError(
            f"{(~inside).sum()} of {inside.size} observations lie on land, or outside the model's region or the "
            "background. Select those inside, or fit a model to these tracks."
        )
    if not inside.all():
        notes.assume(
            f"{(~inside).sum()} observation(s) on land or outside the region were left out.",
            doubtful=inside.mean() < 0.95,
        )
    return observations.take(inside)
