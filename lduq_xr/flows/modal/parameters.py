"""A model's parameters, from the forms in which users give them to one value for each mode."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lduq_xr.conventions.errors import InputError

Parameter: TypeAlias = ArrayLike | Callable[..., Any] | Mapping[str, Any]
"""A number, an array or DataArray along ``mode``, a function of (kx, ky), or one of those for each branch."""


def by_mode(name: str, value: Any, modes: xr.Dataset, *, real: bool = True) -> xr.DataArray:
    """Return the parameter `name` with a value for every mode.

    One that need not be `real` may also vary in time, and is then (time, mode).
    """
    if isinstance(value, Mapping) and "branch" in modes.coords and set(value) == {"balanced", "gravity"}:
        balanced = by_mode(name, value["balanced"], modes)
        gravity = by_mode(name, value["gravity"], modes)
        return balanced.where(modes.branch.variable == 0, gravity)

    try:
        array = _broadcast(value, modes, timed=not real)
    except (TypeError, ValueError, AttributeError) as error:
        forms = f"a number, {modes.sizes['mode']} values along 'mode', or a function of (kx, ky)"
        if not real:
            forms += "; or, to vary in time, a DataArray with a 'time' coordinate"
        raise InputError(f"{name} is not understood. Give {forms}.") from error

    finite = np.isfinite(array.values).all()
    if not real:
        if not finite:
            raise InputError(f"{name} must be finite for every mode.")
        return array
    if not finite or array.values.imag.any():
        raise InputError(f"{name} must be finite and real for every mode.")
    return array.real


def _broadcast(value: Any, modes: xr.Dataset, *, timed: bool) -> xr.DataArray:
    """Return complex values along ``mode`` and, if they may be `timed` and have times, along ``time``."""
    if callable(value):
        value = value(modes.kx.values, modes.ky.values)
    if not isinstance(value, xr.DataArray):
        value = xr.DataArray(value, dims=("mode",) * np.ndim(value))
    sizes = {"mode": modes.sizes["mode"]}
    coords = {}
    if timed and "time" in value.indexes:
        sizes = {"time": value.sizes["time"]} | sizes
        coords["time"] = value.time.variable
    values = value.variable.set_dims(list(sizes)).values
    values = np.broadcast_to(values, tuple(sizes.values())).astype(complex)
    return xr.DataArray(values, coords, tuple(sizes))


def mirrored(name: str, values: Any, modes: xr.Dataset, mirror: Callable[[Any], Any]) -> Any:
    """Return ``values[..., mode]`` with the value at each −k set to the `mirror` of that at k.

    A real flow needs the opposite frequency at −k, and the conjugate forcing. The user may have given that,
    or simply the same value at both. Anything else is refused.
    """
    partner = modes.partner.values
    at_partner = values[..., partner]
    same = np.isclose(values, at_partner, atol=0)
    already_mirrored = np.isclose(values, mirror(at_partner), atol=0)
    if not (same | already_mirrored).all():
        raise InputError(f"The flow would not be real: {name} at −k must match {name} at k.")
    at_minus_k = modes["mode"].values < partner
    return np.where(at_minus_k, mirror(at_partner), values)


def complex_parts(name: str, value: Any, modes: xr.Dataset) -> xr.DataArray:
    """Return complex values û as the real coefficients that hold them: Re û at k, and Im û at −k."""
    # A variable of another modal flow holds such real coefficients already.
    if isinstance(value, xr.DataArray) and value.name in ("coefficient", "coefficient_mean", "forcing"):
        if "forcing_time" in value.dims:
            value = value.rename(forcing_time="time")
        if value.dtype.kind == "f" and "partner" in value.coords:
            return by_mode(name, value, modes, real=False).real

    array = by_mode(name, value, modes, real=False)
    is_real = modes["mode"].values == modes.partner.values
    if array.values[..., is_real].imag.any():
        raise InputError(f"{name} is complex, but the mode is real. Give a real number.")
    values = mirrored(name, array.values, modes, np.conj)
    # The value at −k is now the conjugate of û, so its imaginary part is −Im û.
    at_minus_k = modes["mode"].values < modes.partner.values
    return array.copy(data=np.where(at_minus_k, -values.imag, values.real))
