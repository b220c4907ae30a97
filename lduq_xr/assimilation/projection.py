"""What is fitted of a gridded record: its coefficients on a basis, or a sample of its velocities."""

import numpy as np
import xarray as xr

from lduq_xr.assimilation.observations import Observations
from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError, whole_number
from lduq_xr.flows.modal.modes import fourier_modes, mode_coordinates, upper_waves
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.plane import Plane
from lduq_xr.reading.lazy import recipe_of
from lduq_xr.reading.recipes import DIMS, Box
from lduq_xr.runtime.memory import require_memory

_LARGEST_DEFAULT = 12
_ENERGY_KEPT = 0.999
_VARIANCE_KEPT, _MOST_PATTERNS = 0.95, 200
_TIMES_SAMPLED, _POINTS_SAMPLED = 60, 20_000


def fourier_series(flow: xr.Dataset, kmax: int | None) -> tuple[xr.Dataset, Floats]:
    """Return Fourier modes, and the record's coefficients as (member, time, mode). It must be periodic."""
    grid = grid_of(flow)
    finest = (min(grid.shape) - 1) // 2
    if not (grid.columns.even and grid.rows.even) or (kmax and kmax > finest):
        raise InputError(
            f"The grid must be evenly spaced, and holds kmax up to {finest}. Use that, or basis='eof'."
        )
    highest = min(finest, _LARGEST_DEFAULT) if kmax is None else whole_number("kmax", kmax, minimum=1)
    waves = np.column_stack([[0, 0], upper_waves(highest, highest)])
    periods = np.array(grid.modulo, float)
    spectra = _spectra(flow, waves)
    across, up = waves[:, 1:] / periods[:, None]
    shift = np.exp(-2j * np.pi * (across * grid.columns.values[0] + up * grid.rows.values[0]))
    values = shift * 1j * (up * spectra[0, ..., 1:] - across * spectra[1, ..., 1:]) / np.hypot(across, up)
    energy = 2 * (np.abs(values) ** 2).mean(axis=(0, 1))
    rings = np.abs(waves[:, 1:]).max(axis=0)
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
    whole = Box.whole([flow.u.sizes.get(dim, 1) for dim in DIMS])
    source = recipe_of(flow)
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


def empirical_series(flow: xr.Dataset, count: int | None) -> tuple[xr.Dataset, Floats, float]:
    """Return the mean and the leading patterns, their coefficients, and the share of the variance that they hold."""
    grid = grid_of(flow)
    whole = Box.whole([flow.u.sizes.get(dim, 1) for dim in DIMS])
    require_memory(
        64.0 * np.prod(whole.shape),
        "The patterns of this record",
        "Select a region or fewer times, or coarsen it.",
    )
    velocity = np.moveaxis(recipe_of(flow).read(whole), 0, 2).reshape(-1, 2, *grid.shape)
    seen = np.isfinite(velocity).sum(axis=0)
    mean = np.nansum(velocity, axis=0) / np.where(seen > 0, seen, np.nan)
    areas = np.prod(grid.cell_sizes(whole.rows, whole.columns), axis=0) * (seen[0] > 0)
    anomalies = np.nan_to_num(velocity - mean, copy=False)
    weighted = (anomalies * np.sqrt(areas / areas.sum().clip(np.finfo(float).tiny))).reshape(
        len(velocity), -1
    )
    vectors, spreads, _ = np.linalg.svd(weighted, full_matrices=False)
    rank = int((spreads > 1e-7 * max(spreads[0], np.nanmax(np.abs(mean), initial=0))).sum())
    if not rank or (count or 0) > rank:
        raise InputError(
            f"The record varies in {rank} pattern(s). Ask for no more modes than that, or give a longer record."
        )
    shares = (spreads**2).cumsum() / (spreads**2).sum()
    count = count or min(int(np.searchsorted(shares, _VARIANCE_KEPT)) + 1, _MOST_PATTERNS)
    patterns = np.tensordot(vectors[:, :count] / spreads[:count], anomalies, (0, 0)) + 0 * mean
    nodes = {
        name: each.variable
        for name, each in flow.u.coords.items()
        if each.ndim and set(each.dims) <= {"y", "x"}
    }
    modes = xr.Dataset(coords=nodes | mode_coordinates(np.arange(count)))
    for index, name in enumerate("uv"):
        modes[f"{name}_background"] = ("y", "x"), mean[index], flow[name].attrs
        modes[f"{name}_pattern"] = (
            ("mode", "y", "x"),
            patterns[:, index],
            {"long_name": f"{name} of the mode", "units": "1"},
        )
    return modes, (vectors * spreads)[:, :count].reshape(*whole.shape[:2], count), float(shares[count - 1])


def scattered(flow: xr.Dataset, knots: Floats) -> Observations:
    """Return velocities at random wet nodes and times of a record's first member, as if they were observed."""
    grid = grid_of(flow)
    source = recipe_of(flow)
    generator = np.random.default_rng(0)
    whole, rows = Box.whole([1, 1, *grid.shape]), []
    x, y = (each.ravel() for each in grid.node_coordinates(whole.rows, whole.columns))
    for time in np.sort(generator.permutation(len(knots))[:_TIMES_SAMPLED]):
        u, v = source.read(whole._replace(times=np.array([time]))).reshape(2, -1)
        nodes = generator.permutation(np.flatnonzero(np.isfinite(u + v)))[
            : _POINTS_SAMPLED // min(len(knots), _TIMES_SAMPLED)
        ]
        times = np.full(len(nodes), knots[time])
        rows.append(
            Observations(times, times, x[nodes], y[nodes], (u + 1j * v)[nodes], np.zeros((len(nodes), 2)))
        )
    return Observations(*map(np.concatenate, zip(*rows, strict=True)))
