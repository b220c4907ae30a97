"""The stochastic models that users start from.

A model is a Dataset that holds a set of modes and, for the coefficient of each, the damping, frequency,
noise and forcing of its random process.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.attributes import Kind, described, stamp
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError, whole_number
from lduq_xr.conventions.units import Quantity, magnitude
from lduq_xr.flows.modal.edits import with_sentinel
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
"""One length for both sides of a domain, or its width and its height."""
_TORUS = Plane(earth=False, dimensional=False, period=(2 * math.pi, 2 * math.pi))
# The weights that pick sin x cos y, and cos x sin y, from the four terms of a mode.
_SIN_COS = np.array([0, 0, 1, 0])
_COS_SIN = np.array([0, 1, 0, 0])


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
    sides, dimensional = _sides("period", period)
    _check_kmax(kmax)
    torus = Plane(earth=False, dimensional=dimensional, period=sides)
    modes = fourier_modes(torus, upper_waves(kmax, kmax))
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
    _check_kmax(kmax)
    waves, branch, eigenvalues, (u, v, h) = _shallow_water_waves(kmax)
    modes = conjugate_modes(_TORUS, waves, {"u": u, "v": v, "h": h})
    modes.coords["branch"] = (
        "mode",
        with_opposites(branch),
        {"long_name": "0 if balanced, ±1 for gravity waves"},
    )
    # A balanced mode stands still, whatever rounding has left of its eigenvalue.
    frequency = with_opposites(np.where(branch == 0, 0, eigenvalues) / rossby)
    model = with_parameters(
        modes, "Shallow-water model", damping=damping, noise=noise, frequency=frequency, forcing=forcing
    )
    return model.assign_attrs(rossby=rossby)


def _shallow_water_waves(kmax: int) -> tuple[Integers, Integers, Floats, Any]:
    """Return k, the branch, εω and the unit vector (u, v, h) of each free wave, along the last axis of each.

    The equations are ε ∂u/∂t = v − ∂h/∂x, ε ∂v/∂t = −u − ∂h/∂y and ε ∂h/∂t = −(∂u/∂x + ∂v/∂y).
    """
    waves = np.column_stack([[0, 0], upper_waves(kmax, kmax)])
    kx, ky = waves
    zero = np.zeros(len(kx))
    i = np.full(len(kx), 1j)
    # With ∂/∂t = iω and ∇ = ik, the equations say that εω is an eigenvalue of this Hermitian matrix.
    system = np.array([[zero, -i, -kx], [i, zero, -ky], [-kx, -ky, zero]])
    eigenvalues, eigenvectors = np.linalg.eigh(system.transpose(2, 0, 1))

    # Each k has three waves, in the order of their eigenvalues. At k = 0 the first is the conjugate of the
    # third, and the second is a mere change of the mean level, so both are left out.
    kept = slice(2, None)
    waves = waves.repeat(3, axis=1)[:, kept]
    branch = np.tile([-1, 0, 1], len(kx))[kept]
    eigenvalues = eigenvalues.ravel()[kept]
    vectors = eigenvectors.transpose(1, 0, 2).reshape(3, -1)[:, kept]

    # An eigenvector's phase is arbitrary, and could differ between machines. It is fixed so that h is real
    # and positive, or u for the inertial oscillation, which has no h.
    u, _, h = vectors
    phase = np.angle(np.append(u[0], h[1:]))
    return waves, branch, eigenvalues, vectors * np.exp(-1j * phase)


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
    (width, height), dimensional = _sides("size", size)
    _check_kmax(kmax)
    waves = np.indices((kmax, kmax)).reshape(2, -1) + 1
    m, n = waves
    # u = −∂ψ/∂y and v = ∂ψ/∂x
    terms = {"u": np.outer(-np.pi * n / height, _SIN_COS), "v": np.outer(np.pi * m / width, _COS_SIN)}
    # The basin holds half of the longest wave.
    basin = Plane(
        earth=False, dimensional=dimensional, period=(2 * width, 2 * height), bounds=(0.0, width, 0.0, height)
    )
    modes = modes_of_terms(basin, waves, terms, partner=np.arange(kmax**2))
    return with_parameters(modes, "Basin model", damping=damping, noise=noise, forcing=forcing)


def quadrupole_model() -> xr.Dataset:
    """Return the paper's quadrupole: u = û sin x cos y, v = −û cos x sin y, with a real û whose mean is 1.

    Examples
    --------
    >>> float(lq.quadrupole_model().lduq.velocity(x=np.pi / 2, y=0).u_std)
    2.5
    """
    terms = {"u": np.outer(1.0, _SIN_COS), "v": np.outer(-1.0, _COS_SIN)}
    modes = modes_of_terms(_TORUS, np.ones((2, 1), int), terms, partner=np.arange(1))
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
    # û has k = (0, 1) and v̂ has k = (1, 0). The velocity is u = −∂ψ/∂y and v = ∂ψ/∂x.
    waves = np.array([[0, 1], [1, 0]])
    modes = conjugate_modes(_TORUS, waves, {"u": np.array([-0.5j, 0]), "v": np.array([0, 0.5j])})
    # The four real modes are Im v̂, Im û, Re û and Re v̂.
    damping = np.array([0.5, 0.8, 0.8, 0.5])
    frequency = np.array([0.5, 1.0, 1.0, 0.5])
    noise = np.array([1.5, 2.5, 2.5, 1.5])
    rate = damping - 1j * frequency if centred else damping
    return with_parameters(
        modes, "Dipole model", damping=damping, noise=noise, frequency=frequency, forcing=rate * (1 + 1j)
    )


def with_parameters(
    modes: xr.Dataset, title: str, *, damping: Any, noise: Any, frequency: Any = 0, forcing: Any = 0
) -> xr.Dataset:
    """Return the model that has these modes and parameters. Each parameter is as in `fourier_model`."""
    frequency = by_mode("frequency", frequency, modes).values
    frequency = mirrored("frequency", frequency, modes, np.negative) + 0.0  # adding 0 turns −0 into 0
    forcing = complex_parts("forcing", forcing, modes)
    clock = Clock()
    if "time" in forcing.dims:
        # The name "time" is kept free for the forecasts and posteriors that come from this model.
        forcing = forcing.sortby("time").rename(time="forcing_time")
        clock = Clock.of(forcing.forcing_time)
    damping = by_mode("damping", damping, modes)
    noise = by_mode("noise", noise, modes)

    dimensional = _is_dimensional(modes)
    model = modes.assign(
        damping=damping.assign_attrs(described("damping d", "s-1", dimensional=dimensional)),
        frequency=("mode", frequency, described("frequency ω", "s-1", dimensional=dimensional)),
        noise=noise.assign_attrs(long_name="noise σ, per square root of time"),
        forcing=forcing.assign_attrs(long_name="forcing f of the coefficient, per time"),
    )
    Process.of(model, clock)  # refuses parameters that make no sense now, and not at their first use
    return stamp(with_sentinel(model), Kind.MODEL, title)


def _is_dimensional(modes: xr.Dataset) -> bool:
    """Return whether modes are in SI units. Waves say so in their domain, and EOFs in their background."""
    if "domain" in modes.coords:
        return Plane.of(modes).dimensional
    return modes.u_background.units != "1"


def _check_kmax(kmax: int) -> None:
    size = 4e3 * whole_number("kmax", kmax, minimum=1) ** 2
    require_memory(size, f"A model with kmax={kmax}", "Use a smaller one.")


def _sides(name: str, value: Any) -> tuple[tuple[float, float], bool]:
    """Return the width and the height that the argument `name` gives, and whether they came with a unit."""
    sides = [value, value] if np.ndim(value) == 0 else list(value)
    if len(sides) != 2:
        raise InputError(f"{name}={value!r} cannot be used. Give one length, or two.")
    width = magnitude(name, sides[0], "m", dimensional=True)
    height = magnitude(name, sides[1], "m", dimensional=True)
    has_unit = any(isinstance(side, str) for side in sides)
    return (width, height), has_unit
