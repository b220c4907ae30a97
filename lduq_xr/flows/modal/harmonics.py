"""Modes made of sines and cosines: the Fourier, shallow-water and basin bases, and the paper's two flows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import sparse

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.modal.basis import Basis, State, moments_from
from lduq_xr.geometry.plane import Plane

TERMS = "cos θx cos θy, cos θx sin θy, sin θx cos θy and sin θx sin θy, where θ = 2π k position / period"
U, V, VORTICITY, DIVERGENCE, STREAM = range(5)


@dataclass(eq=False)
class Harmonics(Basis):
    """Each mode is a sum of the four `TERMS` at one wavenumber."""

    domain: Plane
    waves: Integers
    """(2, mode): how many fit in the period, along each axis."""
    terms: Floats
    """(2, mode, 2, 2): for u and for v, the weights of (cos, sin) in a times (cos, sin) in b."""

    @classmethod
    def of(cls, flow: xr.Dataset) -> Self:
        terms = np.stack([flow[name].transpose("mode", "term").values for name in ("u_basis", "v_basis")])
        return cls(
            Plane.of(flow), np.stack([flow.kx.values, flow.ky.values]).astype(int), terms.reshape(2, -1, 2, 2)
        )

    def __post_init__(self) -> None:
        self.size = self.waves.shape[1]
        self.highest = np.abs(self.waves).max(axis=1)
        self.angles = 2 * np.pi / np.array(self.domain.period)
        self.wavenumbers = np.hypot(*(self.waves * self.angles[:, None]))
        self.wavenumber = float(self.wavenumbers.max())

    @property
    def shape(self) -> tuple[int, int]:
        """Of a table of weights on the products of (1, cos θ, sin θ, cos 2θ, …) along the two axes."""
        return int(2 * self.highest[0] + 1), int(2 * self.highest[1] + 1)

    @cached_property
    def energies(self) -> Floats:
        """The mean square speed of each mode."""
        across, up = (np.where(each[:, None] == 0, [1.0, 0.0], 0.5) for each in self.waves)
        return np.einsum("cmij,mi,mj->m", self.terms**2, across, up)

    @cached_property
    def _channels(self) -> list[sparse.csr_array]:
        """For each of u, v, vorticity, divergence and stream function, the map from modes to a flat table."""
        (u, v), (along_a, along_b) = self.terms, (self.waves * self.angles[:, None])[..., None, None]
        turn = np.array([[0, 1], [-1, 0]])
        vorticity = along_a * (turn @ v) - along_b * (u @ turn.T)
        divergence = along_a * (turn @ u) + along_b * (v @ turn.T)
        divergence[np.abs(divergence) < 1e-12 * self.wavenumber * np.abs(self.terms).max()] = 0
        stream = -vorticity / np.where(self.wavenumbers > 0, self.wavenumbers, 1)[:, None, None] ** 2
        rows, columns = (np.maximum(2 * np.abs(each)[:, None] + [-1, 0], 0) for each in self.waves)
        across, up = (np.column_stack([np.ones(self.size), np.sign(each)]) for each in self.waves)
        places = (rows[:, :, None] * self.shape[1] + columns[:, None]).ravel(), np.arange(self.size).repeat(4)
        return [
            sparse.csr_array(
                ((each * across[:, :, None] * up[:, None]).ravel(), places), (np.prod(self.shape), self.size)
            )
            for each in (u, v, vorticity, divergence, stream)
        ]

    def tables(self, coefficients: Floats, channels: tuple[int, ...]) -> Floats:
        """Return (series, p, q, channel) from ``coefficients[series, mode]``."""
        tables = np.stack([(self._channels[channel] @ coefficients.T).T for channel in channels], axis=-1)
        return tables.reshape(len(coefficients), *self.shape, len(channels))

    def unscaled(self, a: Floats, b: Floats, channels: tuple[int, ...]) -> Floats:
        """Return (channel, point, mode) on the map itself, and also outside its bounds."""
        across, up = self._series(a, b, 1)
        products = (across.T[:, None] * up.T).reshape(-1, len(a))
        return np.stack([(self._transposed[channel] @ products).T for channel in channels])

    @cached_property
    def _transposed(self) -> list[sparse.csr_array]:
        return [each.T.tocsr() for each in self._channels]

    def means(self, channel: int) -> Floats:
        """Return the mean of each mode over the domain."""
        nodes, weights = np.polynomial.legendre.leggauss(4 * int(self.highest.max()) + 16)
        a, b = (low + (high - low) * (nodes + 1) / 2 for low, high in np.reshape(self.domain.extent, (2, 2)))
        across, up = (weights @ each / 2 for each in self._series(a, b, 1))
        return self._transposed[channel] @ np.outer(across, up).ravel()

    def _series(self, a: Floats, b: Floats, degree: int) -> list[Floats]:
        """Return (1, cos θ, sin θ, …) along each axis as (point, term), up to `degree` times the highest wave."""
        return [
            _fourier_series(each * angle, degree * highest)
            for each, angle, highest in zip((a, b), self.angles, self.highest, strict=True)
        ]

    def _scales(self, a: Floats, b: Floats) -> Floats:
        """Return the factors for u, v and the vorticity that keep the flow on the sphere free of divergence."""
        scale = np.where(self.domain.holds(a, b), 1 + self.domain.scale_growth * (a * a + b * b), np.nan)
        return np.array([scale, scale, scale**2])

    def at(self, a: Floats, b: Floats) -> Floats:
        return self.unscaled(a, b, (U, V, VORTICITY)) * self._scales(a, b)[..., None]

    def background(self, a: Floats, b: Floats, times: Floats) -> Floats:
        return 0 * self._scales(a, b)

    def divergence(self, a: Floats, b: Floats) -> Floats | None:
        return self.unscaled(a, b, (DIVERGENCE,))[0] if self._channels[DIVERGENCE].data.any() else None

    @cached_property
    def _probe(self) -> tuple[Any, Any, Any]:
        """The modes on the coarsest grid that fixes their products, and the maps from there to tables."""
        a, b = (
            np.arange(4 * highest + 1) / (4 * highest + 1) * period
            for highest, period in zip(self.highest, self.domain.period, strict=True)
        )
        across, up = map(np.linalg.inv, self._series(a, b, 2))
        return self.unscaled(a.repeat(len(b)), np.tile(b, len(a)), (U, V, VORTICITY)), across, up

    def _moment_tables(self, state: State) -> Floats:
        """Return each moment as a table of waves. Those of a variance are up to twice as short as the modes."""
        modes, across, up = self._probe
        return across @ moments_from(modes, state).reshape(7, len(across), len(up)) @ up.T

    def _moments_of_modes(self, a: Floats, b: Floats, state: State) -> Floats:
        if len(a) <= np.prod(4 * self.highest + 1):
            return super()._moments_of_modes(a, b, state)
        across, up = self._series(a, b, 2)
        return self._scaled(
            np.array([np.vecdot(across @ table, up) for table in self._moment_tables(state)]), a, b
        )

    def moments_on_axes(self, a: Floats, b: Floats, state: State) -> Floats:
        """Return `moments` as (7, row, column) on the grid that `a` and `b` span, also outside the bounds."""
        across, up = self._series(a, b, 2)
        moments = up @ self._moment_tables(state).swapaxes(1, 2) @ across.T
        return self._scaled(moments, a, b[:, None], inside=False)

    def _scaled(self, moments: Floats, a: Floats, b: Floats, *, inside: bool = True) -> Floats:
        moments[3:6] = moments[3:6].clip(0)
        if self.domain.earth:
            scale = 1 + self.domain.scale_growth * (a * a + b * b)
            moments *= np.array([scale**power for power in (1, 1, 2, 2, 2, 4, 2)])
        return np.where(self.domain.holds(a, b), moments, np.nan) if inside else moments


def _fourier_series(angle: Floats, highest: int) -> Floats:
    turns = np.empty((len(angle), highest + 1), complex)
    turns[:, 0] = 1 + 1j
    turns[:, 1:] = np.exp(1j * np.where(np.isfinite(angle), angle, 0))[:, None]
    turns[:, 1:] = turns[:, 1:].cumprod(axis=1)
    return turns.view(float)[:, 1:]
