"""The coefficients of a gridded record."""

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError, whole_number
from lduq_xr.conventions.grid import grid_of
from lduq_xr.conventions.memory import require_memory
from lduq_xr.conventions.plane import Plane
from lduq_xr.conventions.sources import DIMS, Box, source_of
from lduq_xr.flows.models import fourier_modes, upper_waves

_LARGEST_DEFAULT = 12
_ENERGY_KEPT = 0.999


def fourier_series(flow: xr.Dataset, kmax: int | None) -> tuple[xr.Dataset, Floats]:
    """Return Fourier modes, and the record's coefficients as (member, time, mode). It must be periodic."""
    grid = grid_of(flow)
    finest = (min(grid.shape) - 1) // 2
    if not (grid.columns.even and grid.rows.even) or (kmax and kmax > finest):
        raise InputError(
            f"The grid must be evenly spaced, and holds kmax up to {finest}. Use that, or basis='eof'."
        )
    highest = min(finest, _LARGEST_DEFAULT) if kmax is None else whole_number("kmax", kmax, minimum=1)
    waves, periods = np.column_stack([[0, 0], upper_waves(highest, highest)]), np.array(grid.modulo, float)
    spectra = _spectra(flow, waves)
    across, up = waves[:, 1:] / periods[:, None]
    shift = np.exp(-2j * np.pi * (across * grid.columns.values[0] + up * grid.rows.values[0]))
    values = shift * 1j * (up * spectra[0, ..., 1:] - across * spectra[1, ..., 1:]) / np.hypot(across, up)
    energy, rings = 2 * (np.abs(values) ** 2).mean(axis=(0, 1)), np.abs(waves[:, 1:]).max(axis=0)
    kept = rings <= (
        kmax or max(np.searchsorted(np.bincount(rings, energy).cumsum(), _ENERGY_KEPT * energy.sum()), 1)
    )
    drift = np.moveaxis(spectra[..., 0].real, 0, -1)
    uniform = bool((drift**2).mean() > (1 - _ENERGY_KEPT) * energy.sum())
    modes = fourier_modes(
        Plane(False, grid.dimensional, tuple(periods)), waves[:, 1:][:, kept], uniform=uniform
    )
    return modes, np.concatenate(
        [values.imag[..., kept][..., ::-1], values.real[..., kept], drift[..., : 2 * uniform]], axis=-1
    )


def _spectra(flow: xr.Dataset, waves: np.ndarray) -> np.ndarray:
    """Return the Fourier transform of the velocity at `waves`, as (component, member, time, wave)."""
    whole, source = Box.whole([flow.u.sizes.get(dim, 1) for dim in DIMS]), source_of(flow)
    require_memory(
        100.0 * len(whole.members) * len(whole.times) * waves.size, "The coefficients", "Use a smaller kmax."
    )
    spectra = np.empty((2, len(whole.members), len(whole.times), waves.shape[1]), complex)
    count = max(2**20 // (len(whole.rows) * len(whole.columns)), 1)
    for member in whole.members:
        for start in range(0, len(whole.times), count):
            velocity = source.read(
                whole._replace(members=np.array([member]), times=whole.times[start : start + count])
            )[:, 0]
            if np.isnan(velocity).any():
                raise InputError(
                    "The record has land or gaps, which Fourier modes cannot follow. Use basis='eof'."
                )
            spectra[:, member, start : start + count] = np.fft.fft2(velocity, norm="forward")[
                ..., waves[1], waves[0]
            ]
    return spectra
