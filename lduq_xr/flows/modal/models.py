"""The stochastic models that users start from."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import Kind, described, stamp
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError, whole_number
from lduq_xr.conventions.units import Quantity, magnitude
from lduq_xr.flows.modal.modes import (
    conjugate_modes,
    fourier_modes,
    modes_of_terms,
    upper_waves,
    with_opposites,
)
from lduq_xr.flows.modal.parameters import Parameter, by_mode, complex_parts, mirrored
from lduq_xr.flows.modal.process import Process
from lduq_xr.geometry.plane import Plane
from lduq_xr.runtime.memory import require_memory

Lengths = Quantity | Sequence[Quantity]
_TORUS = Plane(False, False, (2 * math.pi, 2 * math.pi))


def fourier_model(
    kmax: int,
    *,
    damping: Parameter,
    noise: Parameter,
    frequency: Parameter = 0,
    forcing: Parameter = 0,
    period: Lengths = 2 * math.pi,
) -> xr.Dataset:
    """Return a random incompressible flow on a torus: ``u = Σ û_k exp(i k·x) i (−k₂, k₁)/|k|``.

    Each coefficient follows dû = ((−d + iω) û + f) dt + σ dW.

    Parameters
    ----------
    kmax
        The modes are −kmax ≤ kx, ky ≤ kmax, without k = 0.
    damping, noise, frequency, forcing
        d, σ, ω and f. Each is a number, values along ``mode``, or a function of (kx, ky). The forcing may
        be complex, and a DataArray with a ``time`` coordinate. A single ω or f is that of the modes with
        kx > 0, or kx = 0 and ky > 0; the others are their conjugates.
    period
        The size of the domain, or its two sides. With a unit, such as "500 km", the model is in SI units.

    Returns
    -------
    xarray.Dataset
        A model. As a flow it stands for its equilibrium.

    Examples
    --------
    >>> lq.fourier_model(4, damping=lambda kx, ky: 0.5 + 0.05 * (kx**2 + ky**2), noise=0.75).sizes["mode"]
    80
    """
    sides, dimensional = _lengths("period", period)
    modes = fourier_modes(Plane(False, dimensional, sides), upper_waves(*[_checked(kmax)] * 2))
    return with_parameters(
        modes, "Fourier model", damping=damping, noise=noise, frequency=frequency, forcing=forcing
    )


def shallow_water_model(
    kmax: int, *, rossby: float, damping: Parameter, noise: Parameter, forcing: Parameter = 0
) -> xr.Dataset:
    """Return a random flow of rotating shallow water on the 2π torus.

    Each k has a balanced mode (``branch`` 0) and two gravity modes (±1) with the frequencies
    ``±√(|k|² + 1)/ε``. At k = 0 there is the inertial oscillation alone.

    Parameters
    ----------
    kmax, damping, noise, forcing
        As in `fourier_model`. `damping` and `noise` may also be ``{"balanced": ..., "gravity": ...}``.
    rossby
        ε.

    Examples
    --------
    >>> model = lq.shallow_water_model(1, rossby=0.5, damping=0.5, noise={"balanced": 0.4, "gravity": 0.1})
    >>> float(model.frequency.max().round(3))
    3.464
    """
    rossby = magnitude("rossby", rossby, "1", dimensional=False)
    kx, ky = waves = np.column_stack([[0, 0], upper_waves(*[_checked(kmax)] * 2)])
    one = np.ones(len(kx))
    # With ∂/∂t = iω, the equations for (u, v, h) are this Hermitian matrix, whose eigenvalues are εω.
    system = np.array([[0 * one, -1j * one, -kx], [1j * one, 0 * one, -ky], [-kx, -ky, 0 * one]])
    values, vectors = np.linalg.eigh(system.transpose(2, 0, 1))
    vectors = vectors.transpose(1, 0, 2).reshape(3, -1)[:, 2:]  # at k = 0, only the last of the three
    vectors = vectors * np.exp(-1j * np.angle(np.append(vectors[0, 0], vectors[2, 1:])))
    branch = np.tile([-1, 0, 1], len(kx))[2:]
    modes = conjugate_modes(_TORUS, waves.repeat(3, axis=1)[:, 2:], dict(zip("uvh", vectors, strict=True)))
    modes = modes.assign_coords(
        branch=("mode", with_opposites(branch), {"long_name": "0 if balanced, ±1 for gravity waves"})
    )
    frequency = with_opposites(values.ravel()[2:] * np.abs(branch) / rossby)
    model = with_parameters(
        modes, "Shallow-water model", damping=damping, noise=noise, frequency=frequency, forcing=forcing
    )
    return model.assign_attrs(rossby=rossby)


def basin_model(
    kmax: int, *, damping: Parameter, noise: Parameter, forcing: Parameter = 0, size: Lengths = math.pi
) -> xr.Dataset:
    """Return a random flow in a closed basin, with the stream functions sin(mπx/Lx) sin(nπy/Ly).

    Parameters
    ----------
    kmax
        The modes are 1 ≤ m, n ≤ kmax, labelled ``kx`` and ``ky``. Their coefficients are real.
    damping, noise, forcing
        As in `fourier_model`.
    size
        Lx and Ly, or one length for both. The basin is 0 ≤ x ≤ Lx, 0 ≤ y ≤ Ly.

    Examples
    --------
    >>> lq.basin_model(3, damping=1, noise=0.2, size=(2, 1)).sizes["mode"]
    9
    """
    (width, height), dimensional = _lengths("size", size)
    waves = np.indices([_checked(kmax)] * 2).reshape(2, -1) + 1
    terms = {
        "u": np.outer(-np.pi * waves[1] / height, [0, 0, 1, 0]),
        "v": np.outer(np.pi * waves[0] / width, [0, 1, 0, 0]),
    }
    plane = Plane(False, dimensional, (2 * width, 2 * height), (0.0, width, 0.0, height))
    modes = modes_of_terms(plane, waves, terms, np.arange(kmax**2))
    return with_parameters(modes, "Basin model", damping=damping, noise=noise, forcing=forcing)


def quadrupole_model() -> xr.Dataset:
    """Return the paper's quadrupole: u = û sin x cos y, v = −û cos x sin y, with a real û whose mean is 1.

    Examples
    --------
    >>> float(lq.quadrupole_model().lduq.velocity(x=np.pi / 2, y=0).u_std)
    2.5
    """
    terms = {"u": np.array([[0.0, 0, 1, 0]]), "v": np.array([[0.0, -1, 0, 0]])}
    modes = modes_of_terms(_TORUS, np.ones((2, 1), int), terms, np.arange(1))
    return with_parameters(modes, "Quadrupole model", damping=0.5, noise=2.5, forcing=0.5)


def dipole_model(centred: bool = True) -> xr.Dataset:
    """Return the paper's dipole: ψ = ½(û e^{iy} + v̂ e^{ix} + c.c.).

    Parameters
    ----------
    centred
        Force with (d − iω)(1 + i), so that both means are 1 + i as the paper assumes. Otherwise use its
        printed forcing, d(1 + i), which gives other means.

    Examples
    --------
    >>> lq.dipole_model().lduq.mean_flow().coefficient.values.round(9).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    modes = conjugate_modes(
        _TORUS, np.array([[0, 1], [1, 0]]), {"u": np.array([-0.5j, 0]), "v": np.array([0, 0.5j])}
    )
    damping, frequency, noise = (
        np.array([second, first, first, second]) for first, second in ((0.8, 0.5), (1.0, 0.5), (2.5, 1.5))
    )
    forcing = (damping - 1j * frequency * bool(centred)) * (1 + 1j)
    return with_parameters(
        modes, "Dipole model", damping=damping, noise=noise, frequency=frequency, forcing=forcing
    )


def with_parameters(
    modes: xr.Dataset, title: str, *, damping: Any, noise: Any, frequency: Any = 0, forcing: Any = 0
) -> xr.Dataset:
    """Return the model that these modes and parameters make."""
    dimensional = Plane.of(modes).dimensional if "domain" in modes.coords else modes.u_background.units != "1"
    turning = mirrored("frequency", by_mode("frequency", frequency, modes).values, modes, np.negative)
    forced = complex_parts("forcing", forcing, modes)
    forced = forced.sortby("time").rename(time="forcing_time") if "time" in forced.dims else forced
    model = modes.assign(
        damping=by_mode("damping", damping, modes).assign_attrs(
            described("damping d", "s-1", dimensional=dimensional)
        ),
        frequency=("mode", turning + 0.0, described("frequency ω", "s-1", dimensional=dimensional)),
        noise=by_mode("noise", noise, modes).assign_attrs(long_name="noise σ, per square root of time"),
        forcing=forced.assign_attrs(long_name="forcing f of the coefficient, per time"),
    )
    Process.of(model, Clock.of(model.forcing_time) if "forcing_time" in model.dims else Clock())
    return stamp(model, Kind.MODEL, title)


def _checked(kmax: int) -> int:
    require_memory(
        4e3 * whole_number("kmax", kmax, minimum=1) ** 2, f"A model with kmax={kmax}", "Use a smaller one."
    )
    return kmax


def _lengths(name: str, value: Any) -> tuple[tuple[float, float], bool]:
    """Return two sides, and whether they were given with a unit."""
    sides = list(value) if np.ndim(value) else [value] * 2
    if len(sides) != 2:
        raise InputError(f"{name}={value!r} cannot be used. Give one length, or two.")
    width, height = (magnitude(name, side, "m", dimensional=True) for side in sides)
    return (width, height), any(isinstance(side, str) for side in sides)
