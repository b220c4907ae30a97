"""The expected speed of a Gaussian velocity, and the expected magnitude of a Gaussian vorticity.

Both are larger than the speed or the magnitude of the mean, because errors in any direction add to them.
"""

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

# The nodes of the trapezoid rule for the exact speed, in z = ln(t E|u|²). It errs by about exp(−π²/step).
_FINE_NODES = np.arange(-15.0, 24.0, 0.42)
_COARSE_NODES = np.arange(-5.0, 7.5, 1.2)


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
    one_of("method", method, EXPECTATIONS)
    return _broadcast(partial(_checked_speed, method), u, v, u_var, v_var, uv_cov)


def expected_abs(mean: Any, var: Any) -> Any:
    """Return E|ω| for a Gaussian ω, from numbers, arrays or DataArrays.

    Examples
    --------
    >>> round(float(lq.expected_abs(2, 25)), 3)
    4.304
    """
    return _broadcast(_checked_abs, mean, var)


def expected_of(moments: Floats, expectation: Expectation, *, table: bool = False) -> Floats:
    """Return the expected integrand of a descriptor, from the moments along the first axis.

    Five moments are those of a velocity, as in `speed_of`. Two are the mean and the variance of a
    vorticity, for which "gamma" is the same as "exact".
    """
    if len(moments) > 2:
        return speed_of(moments, expectation, table=table)
    mean, variance = moments
    if expectation == "mean":
        return np.abs(mean) + 0 * variance  # missing wherever the variance is
    if expectation == "rms":
        return np.sqrt(mean**2 + variance)
    return magnitude_of(mean, variance)


def magnitude_of(mean: Floats, variance: Floats) -> Floats:
    """Return E|ω| = s √(2/π) exp(−μ²/2s²) + |μ| erf(|μ|/(s√2)), for the mean μ and the variance s²."""
    std = np.sqrt(variance)
    size = np.abs(mean)
    with np.errstate(all="ignore"):  # where the variance is 0, the result is replaced below
        ratio = size / (std * np.sqrt(2))
        expected = std * np.sqrt(2 / np.pi) * np.exp(-(ratio**2)) + size * erf(ratio)
    return np.where(std == 0, size, expected)


def speed_of(moments: Floats, method: Expectation, *, table: bool = False) -> Floats:
    """Return the expected speed from (u, v, var u, var v, their covariance) along the first axis.

    Values for a `table` will be interpolated anyway, so for them the exact speed has only four digits.
    """
    u, v, u_var, v_var, _ = moments
    speed_of_mean = np.hypot(u, v)
    variance = u_var + v_var
    if method == "mean":
        return speed_of_mean + 0 * variance  # missing wherever the variance is
    if method == "gamma":
        return np.hypot(speed_of_mean, _gamma_speed(u_var, v_var))
    rms = np.hypot(speed_of_mean, np.sqrt(variance))
    if method == "rms":
        return rms
    nodes = _COARSE_NODES if table else _FINE_NODES
    return np.where(variance == 0, rms, rms * _share_of_rms(moments, rms, nodes))


def _gamma_speed(u_var: Floats, v_var: Floats) -> Floats:
    """Return the expected speed of the error alone, if its square has a gamma distribution.

    With the variances a and b, that has ν = (a + b)²/(a² + b²) degrees of freedom, and the speed is
    Γ(ν/2 + ½)/Γ(ν/2) √(2(a + b)/ν).
    """
    variance = u_var + v_var
    u_share = u_var / np.where(variance > 0, variance, 1)
    freedom = 1 / (u_share**2 + (1 - u_share) ** 2)
    return poch(freedom / 2, 0.5) * np.sqrt(2 * variance / freedom)


def _share_of_rms(moments: Floats, rms: Floats, nodes: Floats) -> Floats:
    """Return the exact expected speed, divided by the root mean square speed.

    It rests on |u| = 1/(2√π) ∫₀^∞ (1 − exp(−t|u|²)) t^(−3/2) dt, where the exponential has a known
    expectation. The kernel sums only the difference from the integral for |u| = 1, which dies away
    quickly at both ends.
    """
    divisor = np.where(rms > 0, rms, 1)
    scaled = moments / divisor
    scaled[2:] /= divisor  # the variances go with the square of the speed
    step = nodes[1] - nodes[0]
    weights = step * np.exp(-nodes / 2) / (2 * np.sqrt(np.pi))
    share = np.ones(rms.size)
    add_speed_integral(scaled.reshape(5, -1), np.exp(nodes), weights, share)
    return share.reshape(rms.shape)


def _checked_speed(method: Expectation, *arrays: Any) -> Floats:
    moments = np.array(np.broadcast_arrays(*arrays), float)
    _check_variances(moments[2:4])
    u_var, v_var, uv_cov = moments[2:]
    # The margins let a perfect correlation pass, even after it was rounded to single precision.
    largest_covariance = (1 + 1e-6) * np.sqrt(u_var) * np.sqrt(v_var) + 1e-9 * (u_var + v_var)
    if (np.abs(uv_cov) > largest_covariance).any():
        raise InputError(
            "uv_cov is larger than √(u_var v_var), which no covariance can be. Give variances, not spreads."
        )
    return speed_of(moments, method)[()]


def _checked_abs(mean: Any, variance: Any) -> Floats:
    variance = np.asarray(variance, float)
    _check_variances(variance)
    return magnitude_of(np.asarray(mean, float), variance)[()]


def _check_variances(variances: Floats) -> None:
    if (variances < 0).any():
        raise InputError(f"A variance falls to {np.nanmin(variances):g}. Give 0 or more.")


def _broadcast(function: Callable[..., Floats], *arguments: Any) -> Any:
    """Apply a function of arrays to numbers, arrays or DataArrays. Lazy ones stay lazy."""
    result = xr.apply_ufunc(
        function, *arguments, dask="parallelized", output_dtypes=[float], keep_attrs=False
    )
    if isinstance(result, xr.DataArray):
        return result.rename(None)  # it is no longer the quantity that the first argument names
    return result
