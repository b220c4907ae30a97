"""The expected speed and the expected magnitude of Gaussian quantities."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.special import erf, poch

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError, one_of
from lduq_xr.kernels.expectation import add_speed_integral

Expectation = Literal["exact", "gamma", "rms", "mean"]
EXPECTATIONS = ("exact", "gamma", "rms", "mean")

# The trapezoid rule in z = ln(t E|u|²) errs by about exp(−π²/step).
_FINE = np.arange(-15.0, 24.0, 0.42)
_FOR_TABLES = np.arange(-5.0, 7.5, 1.2)


def expected_speed(
    u: Any, v: Any, u_var: Any, v_var: Any, uv_cov: Any = 0, *, method: Expectation = "exact"
) -> Any:
    """Return E√(u² + v²) for a Gaussian velocity.

    Parameters
    ----------
    u, v, u_var, v_var, uv_cov
        Its means, variances and covariance: numbers, arrays or DataArrays, which broadcast.
    method
        "exact" (to 1e-9); "gamma", the paper's approximation, within 10%; "rms", the root of the
        expected square; or "mean", the speed of the mean.

    Examples
    --------
    >>> round(float(lq.expected_speed(0, 0, 1, 1)), 6)
    1.253314
    """
    return _broadcast(
        partial(_checked_speed, one_of("method", method, EXPECTATIONS)), u, v, u_var, v_var, uv_cov
    )


def expected_abs(mean: Any, var: Any) -> Any:
    """Return E|ω| for a Gaussian ω, from numbers, arrays or DataArrays.

    Examples
    --------
    >>> round(float(lq.expected_abs(2, 25)), 3)
    4.304
    """
    return _broadcast(_checked_abs, mean, var)


def magnitude_of(mean: Floats, variance: Floats) -> Floats:
    """Return `expected_abs` of arrays."""
    spread = np.sqrt(variance)
    with np.errstate(all="ignore"):
        ratio = np.abs(mean) / (spread * np.sqrt(2))
        value = spread * np.sqrt(2 / np.pi) * np.exp(-(ratio**2)) + np.abs(mean) * erf(ratio)
    return np.where(spread == 0, np.abs(mean), value)


def speed_of(moments: Floats, method: Expectation, *, table: bool = False) -> Floats:
    """Return `expected_speed` of ``moments[5, ...]``. For a `table`, four digits are enough."""
    u, v, a, b, _ = moments
    mean = np.hypot(u, v)
    if method == "mean":
        return mean + 0 * (a + b)
    if method == "gamma":
        share = a / np.where(a + b > 0, a + b, 1)
        freedom = 1 / (share**2 + (1 - share) ** 2)
        return np.hypot(mean, poch(freedom / 2, 0.5) * np.sqrt(2 * (a + b) / freedom))
    rms = np.hypot(mean, np.sqrt(a + b))
    if method == "rms":
        return rms
    scaled = moments / np.where(rms > 0, rms, 1)
    scaled[2:] /= np.where(rms > 0, rms, 1)
    z, share = _FOR_TABLES if table else _FINE, np.ones(rms.size)
    add_speed_integral(
        scaled.reshape(5, -1), np.exp(z), (z[1] - z[0]) * np.exp(-z / 2) / (2 * np.sqrt(np.pi)), share
    )
    return np.where(a + b == 0, rms, rms * share.reshape(rms.shape))


def _checked_speed(method: Expectation, *arrays: Any) -> Floats:
    moments = np.array(np.broadcast_arrays(*arrays), float)
    _check_variances(moments[2:4])
    if (
        np.abs(moments[4])
        > (1 + 1e-6) * np.sqrt(moments[2]) * np.sqrt(moments[3]) + 1e-9 * moments[2:4].sum(axis=0)
    ).any():
        raise InputError(
            "uv_cov is larger than √(u_var v_var), which no covariance can be. Give variances, not spreads."
        )
    return speed_of(moments, method)[()]


def _checked_abs(mean: Any, variance: Any) -> Floats:
    _check_variances(np.asarray(variance, float))
    return magnitude_of(np.asarray(mean, float), np.asarray(variance, float))[()]


def _check_variances(variances: Floats) -> None:
    if (variances < 0).any():
        raise InputError(f"A variance falls to {np.nanmin(variances):g}. Give 0 or more.")


def _broadcast(function: Callable[..., Floats], *arguments: Any) -> Any:
    result = xr.apply_ufunc(
        function, *arguments, dask="parallelized", output_dtypes=[float], keep_attrs=False
    )
    return result.rename(None) if isinstance(result, xr.DataArray) else result


def expected_of(moments: Floats, expectation: Expectation, *, table: bool = False) -> Floats:
    """Return F_E from the five moments of a velocity, or the two of a vorticity, for which "gamma" is "exact"."""
    if len(moments) > 2:
        return speed_of(moments, expectation, table=table)
    mean, variance = moments
    if expectation in ("mean", "rms"):
        return np.sqrt(mean**2 + variance * (expectation == "rms"))
    return magnitude_of(mean, variance)
