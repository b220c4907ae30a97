"""Modes that are sines and cosines: the Fourier, shallow-water and basin bases, and the paper's two flows.

Any sum of such modes can be written as a table T of weights,

    field(a, b) = Σ T[p, q] A[p] B[q],

where A = (1, cos θ, sin θ, cos 2θ, sin 2θ, …) at θ = 2π a / period, and B is the same along b. A table is
quick to evaluate, because the two axes need only one sine and one cosine each. The field that it stands
for, such as u or the vorticity, is its channel.
"""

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
"""The channels. `STREAM` is the stream function."""

_DERIVATIVE = np.array([[0, 1], [-1, 0]])
"""Turns the weights of (cos θ, sin θ) into those of their derivative by θ."""
_SCALE_POWERS = (1, 1, 2, 2, 2, 4, 2)
"""The power of the map's scale in each of the seven moments."""


@dataclass(eq=False)
class Harmonics(Basis):
    """A basis in which each mode is a sum of the four `TERMS` at one wavenumber."""

    domain: Plane
    waves: Integers
    """How many waves fit in the period along a and along b, as (2, mode). They may be negative."""
    terms: Floats
    """The weights of (cos, sin) along a times (cos, sin) along b, for u and for v, as (2, mode, 2, 2)."""

    @classmethod
    def of(cls, flow: xr.Dataset) -> Self:
        """Return the basis that a modal flow holds in ``kx``, ``ky``, ``u_basis`` and ``v_basis``."""
        waves = np.stack([flow.kx.values, flow.ky.values]).astype(int)
        terms = np.stack([flow[name].transpose("mode", "term").values for name in ("u_basis", "v_basis")])
        return cls(Plane.of(flow), waves, terms.reshape(2, -1, 2, 2))

    def __post_init__(self) -> None:
        self.size = self.waves.shape[1]
        # Along each axis: the most waves in a period, and the radians per length of the longest wave.
        self.highest = np.abs(self.waves).max(axis=1)
        self.angles = 2 * np.pi / np.array(self.domain.period)
        # For each mode: the vector k, and its length.
        self._wave_vectors = self.waves * self.angles[:, None]
        self.wavenumbers = np.hypot(*self._wave_vectors)
        self.wavenumber = float(self.wavenumbers.max())

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a table."""
        return int(2 * self.highest[0] + 1), int(2 * self.highest[1] + 1)

    @cached_property
    def energies(self) -> Floats:
        """The mean square speed of each mode over one period."""
        # cos² and sin² both average to ½, except without any wave, where they are 1 and 0.
        along_a, along_b = np.where(self.waves[..., None] == 0, [1.0, 0.0], 0.5)
        return np.einsum("cmij,mi,mj->m", self.terms**2, along_a, along_b)

    def _terms_by_channel(self) -> list[Floats]:
        """Return the weights of the four terms in each channel, each as (mode, 2, 2)."""
        u, v = self.terms
        k_a, k_b = self._wave_vectors[..., None, None]
        du_da, du_db = k_a * (_DERIVATIVE @ u), k_b * (u @ _DERIVATIVE.T)
        dv_da, dv_db = k_a * (_DERIVATIVE @ v), k_b * (v @ _DERIVATIVE.T)
        vorticity = dv_da - du_db
        divergence = du_da + dv_db
        # An incompressible basis must come out with no divergence at all, in spite of rounding.
        divergence[np.abs(divergence) < 1e-12 * self.wavenumber * np.abs(self.terms).max()] = 0
        # The vorticity is ∇²ψ = −|k|² ψ. A uniform mode has none, and its ψ is no wave.
        wavenumbers = np.where(self.wavenumbers > 0, self.wavenumbers, 1)
        stream = -vorticity / wavenumbers[:, None, None] ** 2
        return [u, v, vorticity, divergence, stream]

    @cached_property
    def _to_table(self) -> list[sparse.csr_array]:
        """For each channel, the matrix that turns coefficients into a flattened table."""
        # The cosine and the sine of n waves are at 2n − 1 and 2n along a table's axis. For n = 0 both are at 0.
        p, q = np.maximum(2 * np.abs(self.waves)[..., None] + [-1, 0], 0)
        entries = (p[:, :, None] * self.shape[1] + q[:, None, :]).ravel()
        modes = np.arange(self.size).repeat(4)
        # Tables hold positive n only. A negative n reverses the sine, and n = 0 removes it.
        sign_a, sign_b = np.stack([np.ones(self.waves.shape), np.sign(self.waves)], axis=-1)
        signs = sign_a[:, :, None] * sign_b[:, None, :]
        shape = np.prod(self.shape), self.size
        return [
            sparse.csr_array(((terms * signs).ravel(), (entries, modes)), shape)
            for terms in self._terms_by_channel()
        ]

    @cached_property
    def _to_modes(self) -> list[sparse.csr_array]:
        """For each channel, the matrix that turns the products A[p] B[q] into the value of each mode."""
        return [matrix.T.tocsr() for matrix in self._to_table]

    def tables(self, coefficients: Floats, channels: tuple[int, ...]) -> Floats:
        """Return the tables of ``coefficients[series, mode]``, as (series, p, q, channel)."""
        flat_tables = [(self._to_table[channel] @ coefficients.T).T for channel in channels]
        return np.stack(flat_tables, axis=-1).reshape(len(coefficients), *self.shape, len(channels))

    def unscaled(self, a: Floats, b: Floats, channels: tuple[int, ...]) -> Floats:
        """Return each mode as (channel, point, mode), without the map's scale, and also outside the bounds."""
        along_a, along_b = self._sinusoids(a, b)
        products = (along_a.T[:, None] * along_b.T).reshape(-1, len(a))
        return np.stack([(self._to_modes[channel] @ products).T for channel in channels])

    def means(self, channel: int) -> Floats:
        """Return the mean of each mode over the domain, by Gauss's rule along each axis."""
        nodes, weights = np.polynomial.legendre.leggauss(4 * int(self.highest.max()) + 16)
        low_a, high_a, low_b, high_b = self.domain.extent
        a = low_a + (high_a - low_a) * (nodes + 1) / 2
        b = low_b + (high_b - low_b) * (nodes + 1) / 2
        along_a, along_b = self._sinusoids(a, b)
        mean_products = np.outer(weights @ along_a / 2, weights @ along_b / 2)
        return self._to_modes[channel] @ mean_products.ravel()

    def _sinusoids(self, a: Floats, b: Floats, degree: int = 1) -> tuple[Floats, Floats]:
        """Return A and B, each as (point, entry). Products of two modes need them to the `degree` 2."""
        along_a = _cosines_and_sines(a * self.angles[0], degree * self.highest[0])
        along_b = _cosines_and_sines(b * self.angles[1], degree * self.highest[1])
        return along_a, along_b

    def _map_scale(self, a: Floats, b: Floats) -> Floats:
        """Return how many metres of the map a true metre covers.

        A stream function's true gradient is larger than that on the map by this factor, and its true
        Laplacian by the square. Velocities scaled like that stay free of divergence on the sphere.
        """
        return 1 + self.domain.scale_growth * (a * a + b * b)

    def _factors(self, a: Floats, b: Floats) -> Floats:
        """Return the factors that make u, v and the vorticity true, as (3, point). Outside, they are NaN."""
        scale = np.where(self.domain.holds(a, b), self._map_scale(a, b), np.nan)
        return np.array([scale, scale, scale**2])

    def at(self, a: Floats, b: Floats) -> Floats:
        return self.unscaled(a, b, (U, V, VORTICITY)) * self._factors(a, b)[..., None]

    def background(self, a: Floats, b: Floats, times: Floats) -> Floats:
        return 0 * self._factors(a, b)  # still water inside the bounds, and NaN outside

    def divergence(self, a: Floats, b: Floats) -> Floats | None:
        if not self._to_table[DIVERGENCE].data.any():
            return None
        return self.unscaled(a, b, (DIVERGENCE,))[0]

    @cached_property
    def _collocation(self) -> tuple[Floats, Any, Any]:
        """The modes on a coarse grid, and for each axis the matrix that turns values on it into a table.

        A variance is a sum of products of two modes, so it has up to 2n waves where the modes have n. Its
        values at 4n + 1 points along each axis therefore fix it everywhere.
        """
        count_a, count_b = 4 * self.highest + 1
        a = np.arange(count_a) / count_a * self.domain.period[0]
        b = np.arange(count_b) / count_b * self.domain.period[1]
        modes = self.unscaled(a.repeat(count_b), np.tile(b, count_a), (U, V, VORTICITY))
        along_a, along_b = self._sinusoids(a, b, degree=2)
        return modes, np.linalg.inv(along_a), np.linalg.inv(along_b)

    def _moment_tables(self, state: State) -> Floats:
        """Return a table of degree 2 for each of the seven moments."""
        modes, inverse_a, inverse_b = self._collocation
        on_grid = moments_from(modes, state).reshape(7, len(inverse_a), len(inverse_b))
        return inverse_a @ on_grid @ inverse_b.T

    def _moments_of_modes(self, a: Floats, b: Floats, state: State) -> Floats:
        # Tables save work only if there are more points than the collocation grid has.
        if len(a) <= np.prod(4 * self.highest + 1):
            return super()._moments_of_modes(a, b, state)
        along_a, along_b = self._sinusoids(a, b, degree=2)
        moments = np.array([np.vecdot(along_a @ table, along_b) for table in self._moment_tables(state)])
        return np.where(self.domain.holds(a, b), self._true_moments(moments, a, b), np.nan)

    def moments_on_axes(self, a: Floats, b: Floats, state: State) -> Floats:
        """Return `moments` as (7, row, column) on the grid that `a` and `b` span, also outside the bounds."""
        along_a, along_b = self._sinusoids(a, b, degree=2)
        moments = along_b @ self._moment_tables(state).swapaxes(1, 2) @ along_a.T
        return self._true_moments(moments, a, b[:, None])

    def _true_moments(self, moments: Floats, a: Floats, b: Floats) -> Floats:
        """Apply the map's scale, in place, to moments that were read from tables."""
        moments[3:6] = moments[3:6].clip(0)  # rounding can take a variance of 0 below it
        if self.domain.earth:
            scale = self._map_scale(a, b)
            moments *= np.array([scale**power for power in _SCALE_POWERS])
        return moments


def _cosines_and_sines(angle: Floats, highest: int) -> Floats:
    """Return (1, cos θ, sin θ, cos 2θ, sin 2θ, …) up to `highest` θ, as (point, entry)."""
    angle = np.where(np.isfinite(angle), angle, 0)
    # The powers of exp(iθ) cost far less than more sines. Seen as floats, each is a cosine and a sine.
    powers = np.empty((len(angle), highest + 1), complex)
    powers[:, 1:] = np.exp(1j * angle)[:, None]
    powers[:, 1:] = powers[:, 1:].cumprod(axis=1)
    # The first column gives the leading 1 as its imaginary part. Its real part is cut off.
    powers[:, 0] = 1j
    return powers.view(float)[:, 1:]
