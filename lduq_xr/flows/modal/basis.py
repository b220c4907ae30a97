"""What the modes of a flow look like in space.

A modal flow is a known background plus Σ cₘ(t) × (mode m). This file turns the mean and the covariance of
the coefficients c into those of the velocity at any point.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.grid import Domain

_VALUES_AT_ONCE = 2**20
"""Points are taken in groups, so that no array of points × modes is larger than this."""


class State(NamedTuple):
    """The Gaussian distribution of the coefficients at one time."""

    mean: Floats
    covariance: Floats
    """A (mode, mode) matrix or, if the modes are independent, just its diagonal."""

    @property
    def variance(self) -> Floats:
        """The variance of each coefficient."""
        if self.covariance.ndim == 1:
            return self.covariance
        return self.covariance.diagonal()


class Basis(ABC):
    """A set of real modes.

    Positions (a, b) are those of `domain`, and vectors are along its axes. Where there is no flow, as on
    land or outside the domain, values are NaN.
    """

    domain: Domain
    size: int
    """The number of modes."""
    wavenumber: float
    """The wavenumber of the finest detail, in radians per metre."""

    @abstractmethod
    def at(self, a: Floats, b: Floats) -> Floats:
        """Return the two components and the vorticity of each mode, as (3, point, mode)."""

    def divergence(self, a: Floats, b: Floats) -> Floats | None:
        """Return the divergence of each mode as (point, mode), or None if there is none."""
        return None

    @abstractmethod
    def background(self, a: Floats, b: Floats, times: Floats) -> Floats:
        """Return the two components and the vorticity of the known background, as (3, point)."""

    def moments(self, a: Floats, b: Floats, state: State, time: float) -> Floats:
        """Return the seven moments of the flow, as (7, point).

        They are the means of u, v and the vorticity, then their three variances, and last the covariance
        of u and v.
        """
        moments = self._moments_of_modes(a, b, state)
        background = self.background(a, b, np.full(len(a), time))
        moments[:3] += background
        return np.where(np.isnan(background[0]), np.nan, moments)

    def _moments_of_modes(self, a: Floats, b: Floats, state: State) -> Floats:
        """Return the seven moments without the background."""
        moments = np.empty((7, len(a)))
        points_at_once = max(_VALUES_AT_ONCE // self.size, 1)
        for start in range(0, len(a), points_at_once):
            group = slice(start, start + points_at_once)
            moments[:, group] = moments_from(self.at(a[group], b[group]), state)
        return moments


def moments_from(modes: Floats, state: State) -> Floats:
    """Return the seven moments of `Basis.moments`, from the values H of the modes as (3, point, mode).

    For coefficients with the mean m and the covariance R, the flow has the mean H m and the covariance H R Hᵀ.
    """
    independent = state.covariance.ndim == 1
    weighted = modes * state.covariance if independent else modes @ state.covariance
    means = modes @ state.mean
    variances = np.vecdot(weighted, modes).clip(0)  # rounding can take a variance of 0 below it
    uv_covariance = np.vecdot(weighted[0], modes[1])
    return np.vstack([means, variances, uv_covariance])
