"""A model's parameters as users give them: one number, or values that vary by mode."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lduq_xr.conventions.errors import InputError

Parameter: TypeAlias = ArrayLike | Callable[..., Any] | Mapping[str, Any]
"""A number, an array or DataArray along ``mode``, or a function of (kx, ky)."""


def by_mode(name: str, value: Any, modes: xr.Dataset, *, real: bool = True) -> xr.DataArray:
    """Return a parameter as ([time,] mode). Only a complex one may vary in time."""
    count = modes.sizes["mode"]
    if isinstance(value, Mapping) and "branch" in modes.coords and set(value) == {"balanced", "gravity"}:
        balanced, gravity = (by_mode(name, value[key], modes) for key in ("balanced", "gravity"))
        return balanced.where(modes.branch.variable == 0, gravity)
    try:
        value = value(modes.kx.values, modes.ky.values) if callable(value) else value
        array = (
            value if isinstance(value, xr.DataArray) else xr.DataArray(value, dims=("mode",) * np.ndim(value))
        )
        dims = ({} if real or "time" not in array.indexes else {"time": array.sizes["time"]}) | {
            "mode": count
        }
        values = np.broadcast_to(array.variable.set_dims(list(dims)).values, tuple(dims.values())).astype(
            complex
        )
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{name} is not understood. Give a number, {count} values along 'mode', or a function of (kx, ky)"
            + ("." if real else "; or, to vary in time, a DataArray with a 'time' coordinate.")
        ) from error
    if not np.isfinite(values).all() or (real and values.imag.any()):
        raise InputError(f"{name} must be finite{' and real' * real} for every mode.")
    return xr.DataArray(
        values.real if real else values,
        {"time": array.time.variable} if "time" in dims else None,
        tuple(dims),
    )


def mirrored(name: str, values: Any, modes: xr.Dataset, mirror: Callable[[Any], Any]) -> Any:
    """Return `values`, with each −k the `mirror` of its k. The user may have given both the same value."""
    partner, own = modes.partner.values, modes["mode"].values
    theirs = values[..., partner]
    if not (np.isclose(values, theirs, atol=0) | np.isclose(values, mirror(theirs), atol=0)).all():
        raise InputError(f"The flow would not be real: {name} at −k must match {name} at k.")
    return np.where(own < partner, mirror(theirs), values)


def complex_parts(name: str, value: Any, modes: xr.Dataset) -> xr.DataArray:
    """Return complex values by mode as the real coefficients that hold them."""
    if isinstance(value, xr.DataArray) and value.name in ("coefficient", "coefficient_mean", "forcing"):
        if "forcing_time" in value.dims:
            value = value.rename(forcing_time="time")
        if value.dtype.kind == "f" and "partner" in value.coords:  # they are such coefficients already
            return by_mode(name, value, modes, real=False).real
    array = by_mode(name, value, modes, real=False)
    partner, own = modes.partner.values, modes["mode"].values
    if array.values[..., own == partner].imag.any():
        raise InputError(f"{name} is complex, but the mode is real. Give a real number.")
    values = mirrored(name, array.values, modes, np.conj)
    return array.copy(data=np.where(own < partner, -values.imag, values.real))
