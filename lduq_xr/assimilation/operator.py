"""The observation operator: how each observation depends on the coefficients of the modes.

An observation is a mean along a path, and a tracer may cross a good part of a wave between two fixes. So
the modes are evaluated at a few nodes along each path, and averaged by Gauss's rule.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from lduq_xr.assimilation.observations import Observations
from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.modal.basis import Basis
from lduq_xr.reading.notes import Notes

_FEWEST_NODES = 2
_MOST_NODES = 6
_RADIANS_PER_NODE = 1.5
"""A node is added for each such angle of the shortest wave that a long path crosses."""


class Design(NamedTuple):
    """The linear model of some observations: departure = Σ over nodes of modes @ (coefficients at that time)."""

    modes: Floats
    """The velocity of each mode times the node's weight, as (observation, node, component, mode)."""
    times: Floats
    """When the tracer passes each node, as (observation, node)."""
    departure: Floats
    """The observed velocity less the background, as (observation, component)."""
    divergence: Floats | None
    """The time integral of each mode's divergence along the path, as (observation, mode), if there is any."""


class _Nodes(NamedTuple):
    """The nodes of all paths."""

    a: Floats
    b: Floats
    """Their positions on the basis's domain, flattened."""
    times: Floats
    """An array of (observation, node)."""
    weights: Any
    """Gauss's weights, times the complex factor that turns the domain's axes to east and north at the path's start."""


@dataclass(frozen=True, eq=False)
class Operator:
    """A basis, and the rule by which it is averaged along a path."""

    basis: Basis
    shares: Floats
    """How far along the path each node lies, from 0 to 1."""
    weights: Floats
    """The weight of each node. They sum to 1."""

    @classmethod
    def suited_to(cls, basis: Basis, observations: Observations) -> Self:
        """Return the operator with enough nodes for nine paths in ten."""
        radians_crossed = basis.wavenumber * np.percentile(observations.distances, 90)
        count = int(min(_FEWEST_NODES + radians_crossed / _RADIANS_PER_NODE, _MOST_NODES))
        nodes, weights = np.polynomial.legendre.leggauss(count)  # on the interval from −1 to 1
        return cls(basis, (nodes + 1) / 2, weights / 2)

    def _nodes(self, observations: Observations) -> _Nodes:
        domain = self.basis.domain
        x, y, to_start = observations.along(self.shares, earth=domain.earth)
        a, b = domain.positions(x.ravel(), y.ravel())
        times = observations.start[:, None] + np.outer(observations.spans, self.shares)
        east, north = domain.east_north(a, b, np.ones_like(a), np.zeros_like(a))
        to_east_north = (east + 1j * north).reshape(times.shape)
        return _Nodes(a, b, times, to_start * to_east_north * self.weights)

    def _background(self, nodes: _Nodes) -> Any:
        """Return the background's velocity as complex numbers, shaped (observation, node)."""
        along, across, _ = self.basis.background(nodes.a, nodes.b, nodes.times.ravel())
        return (along + 1j * across).reshape(nodes.times.shape)

    def covers(self, observations: Observations) -> Flags:
        """Return which observations have all their nodes where there is a flow."""
        return np.isfinite(self._background(self._nodes(observations))).all(axis=1)

    def design(self, observations: Observations) -> Design:
        """Return the linear model of observations that the basis `covers`."""
        nodes = self._nodes(observations)
        shape = *nodes.times.shape, self.basis.size

        along, across = self.basis.at(nodes.a, nodes.b)[:2].reshape(2, *shape)
        cosine, sine = nodes.weights.real[..., None], nodes.weights.imag[..., None]
        east = cosine * along - sine * across
        north = sine * along + cosine * across

        mean_background = (nodes.weights * self._background(nodes)).sum(axis=1)
        departure = observations.velocity - mean_background

        divergence = self.basis.divergence(nodes.a, nodes.b)
        if divergence is not None:
            mean_divergence = self.weights @ divergence.reshape(shape)
            divergence = observations.spans[:, None] * mean_divergence
        return Design(
            modes=np.stack([east, north], axis=2),
            times=nodes.times,
            departure=np.column_stack([departure.real, departure.imag]),
            divergence=divergence,
        )


def covered(observations: Observations, operator: Operator, notes: Notes) -> Observations:
    """Return the observations that lie where there is a flow. If most do not, all are refused."""
    inside = operator.covers(observations)
    outside = (~inside).sum()
    if inside.mean() < 0.5:
        raise InputError(
            f"{outside} of {inside.size} observations lie on land, or outside the model's region or the "
            "background. Select those inside, or fit a model to these tracks."
        )
    if outside > 0:
        notes.assume(
            f"{outside} observation(s) on land or outside the region were left out.",
            doubtful=inside.mean() < 0.95,
        )
    return observations.take(inside)
