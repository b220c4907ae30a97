"""What the modes of a flow look like in space."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.grid import Domain

_VALUES_AT_ONCE = 2**20


class State(NamedTuple):
    """The Gaussian coefficients at one time."""

    mean: Floats
    covariance: Floats
    """(mode, mode), or just the diagonal."""

    @property
    def variance(self) -> Floats:
        return self.covariance if self.covariance.ndim == 1 else self.covariance.diagonal()


class Basis(ABC):
    """Real modes, with positions and vectors in the terms of `domain`. Where there is no flow they are NaN."""

    domain: Domain
    size: int
    """The number of modes."""
    wavenumber: float
    """Of the finest detail, in radians per metre."""

    @abstractmethod
    def at(self, a: Floats, b: Floats) -> Floats:
        """Return the two components and the vorticity of each mode, as (3, point, mode)."""

    def divergence(self, a: Floats, b: Floats) -> Floats | None:
        """Return the divergence of each mode as (point, mode), or None if there is none."""
        return None

    @abstractmethod
    def background(self, a: Floats, b: Floats, times: Floats) -> Floats:
        """Return the known flow that the modes are added to, as (3, point)."""

    def moments(self, a: Floats, b: Floats, state: State, time: float) -> Floats:
        """Return the means of u, v and the vorticity, their variances, and the covariance of u and v."""
        moments = self._moments_of_modes(a, b, state)
        known = self.background(a, b, np.full(len(a), time))
        moments[:3] += known
        return np.where(np.isnan(known[0]), np.nan, moments)

    def _moments_of_modes(self, a: Floats, b: Floats, state: State) -> Floats:
        moments = np.empty((7, len(a)))
        count = max(_VALUES_AT_ONCE // self.size, 1)
        for start in range(0, len(a), count):
            part = slice(start, start + count)
            moments[:, part] = moments_from(self.at(a[part], b[part]), state)
        return moments


def moments_from(modes: Floats, state: State) -> Floats:
    """Return H m, and the entries of H R Hᵀ that `Basis.moments` names, from H as (3, point, mode)."""
    weighted = modes * state.covariance if state.covariance.ndim == 1 else modes @ state.covariance
    variances = np.vecdot(weighted, modes).clip(0)
    return np.vstack([modes @ state.mean, variances, np.vecdot(weighted[0], modes[1])])
