"""Sums of waves for the engine."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.modal.harmonics import VORTICITY, Harmonics, U, V
from lduq_xr.flows.modal.series import Series
from lduq_xr.geometry.plane import Plane
from lduq_xr.kernels.block import aligned
from lduq_xr.kernels.spectral import WIDTH, SpectralField
from lduq_xr.transport.medium import BATCH, VALUES_IN_MEMORY, Extent, Medium, Request
from lduq_xr.transport.window import Window, knots_around

_GRADIENT_PER_STEP = 0.25
"""The root mean square velocity gradient, times the step."""
_PHASE_PER_STEP = 0.6
"""The radians of the waves that make those gradients which a particle passes in a step."""
_SEEDS_PER_WAVE = 16
_FEWEST_SEEDS, _MOST_SEEDS = 64, 256


@dataclass(eq=False)
class SpectralMedium(Medium):
    """A `Medium` that hands the kernel a table of waves for each knot."""

    domain: Plane
    basis: Harmonics
    series: Series

    @property
    def resolution(self) -> float:
        return min(self.spacing)

    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        return self.series.read(members, np.array(knots)) @ self.basis.means(VORTICITY)

    def own_seeds(self) -> tuple[Any, Any]:
        return self.domain.seeds(self.spacing)

    @property
    def spacing(self) -> tuple[float, float]:
        """Of a grid that resolves the shortest wave."""
        sides = np.diff(self.domain.extent)[::2]
        periods = np.array(self.domain.period)
        counts = np.ceil(_SEEDS_PER_WAVE * self.basis.highest * sides / periods - 1e-9).clip(
            _FEWEST_SEEDS, None
        )
        across, up = sides / (counts if self.domain.bounds is None else counts.clip(None, _MOST_SEEDS))
        return float(across), float(up)

    def time_steps(self, members: Integers, extent: Extent, window: Window, diffusivity: float) -> Floats:
        knots = np.array(knots_around(self.knots, window.first, window.last))
        energies = self.series.read(members, knots[:: math.ceil(len(knots) / 64)]) ** 2 * self.basis.energies
        energy, enstrophy, finer = (
            (energies * self.basis.wavenumbers**power).sum(axis=-1).max(axis=1) for power in (0, 2, 4)
        )
        wavenumber = np.sqrt(finer / np.where(enstrophy > 0, enstrophy, 1))
        rates = (
            np.sqrt(enstrophy) / _GRADIENT_PER_STEP,
            np.sqrt(energy) * wavenumber / _PHASE_PER_STEP,
            2 * diffusivity * (2 * wavenumber / _PHASE_PER_STEP) ** 2,
        )
        return 1 / np.max(rates, axis=0).clip(1 / window.length)

    def knots_per_leg(self, members: int, extent: Extent) -> int:
        return max(VALUES_IN_MEMORY // (3 * BATCH * math.prod(self.basis.shape)), 1)

    def fields(self, request: Request) -> Iterator[SpectralField]:
        channels = (U, V, VORTICITY) if request.carried == "vorticity" else (U, V)
        now, waves = aligned((*self.basis.shape, len(channels))), aligned((sum(self.basis.shape), WIDTH))
        waves.fill(1)
        angles = float(self.basis.angles[0]), float(self.basis.angles[1])
        for start in range(0, len(request.members), BATCH):
            coefficients = self.series.read(request.members[start : start + BATCH], np.array(request.knots))
            tables = self.basis.tables(coefficients.reshape(-1, self.basis.size), channels)
            for own in np.ascontiguousarray(tables).reshape(len(coefficients), -1, *now.shape):
                yield SpectralField(own, now, waves, angles, self.domain.limits, self.domain.scale_growth)
