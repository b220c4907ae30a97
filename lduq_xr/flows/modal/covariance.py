"""Covariance matrices: packing, factoring, and the memory that they take."""

from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import lapack

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.runtime.memory import require_memory

_DOUBLE_PRECISION_UP_TO = 5e8
"""Bytes. Larger stacks of matrices are kept in float32."""
_WORKING_MATRICES = 12


@cache
def _lower(size: int) -> Flags:
    return np.tri(size, dtype=bool)


def packed(matrix: Floats) -> Floats:
    """Return the lower triangle, row by row."""
    return matrix[_lower(len(matrix))]


def triangle(values: Floats) -> Floats:
    """Return the lower triangular matrix that was `packed`."""
    size = round((np.sqrt(8 * len(values) + 1) - 1) / 2)
    matrix = np.zeros((size, size))
    matrix[_lower(size)] = values
    return matrix


def symmetric(values: Floats) -> Floats:
    """Return the symmetric matrix that was `packed`."""
    matrix = triangle(values)
    return np.where(_lower(len(matrix)), matrix, matrix.T)


def square_root(covariance: Floats) -> Floats:
    """Return a lower triangular L with L Lᵀ = `covariance`, which may be singular.

    No jitter is added. Where rounding has left the matrix indefinite, the negative part of its
    correlation matrix is dropped, which does not depend on the units.
    """
    factor, failed = lapack.dpotrf(covariance, lower=True, clean=True)
    if not failed:
        return factor
    scale = np.sqrt(covariance.diagonal().clip(0))
    divisor = np.where(scale > 0, scale, np.inf)
    values, vectors = np.linalg.eigh(covariance / divisor / divisor[:, None])
    return scale[:, None] * np.linalg.qr((vectors * np.sqrt(values.clip(0))).T).R.T


def inverse_root(covariance: Floats) -> Any:
    """Return W with Wᵀ W the inverse of `covariance`, or its pseudo-inverse if it is singular."""
    factor, failed = lapack.dpotrf(covariance, lower=True, clean=True)
    return np.linalg.pinv(square_root(covariance), 1e-8) if failed else lapack.dtrtri(factor, lower=True)[0]


def storage_type(modes: int, times: int, matrices: float, remedy: str) -> Any:
    """Return the type in which to keep so many `matrices` at each time, or refuse if they cannot fit."""
    entries = matrices * times * modes**2
    dtype = np.dtype(np.float64 if 8 * entries <= _DOUBLE_PRECISION_UP_TO else np.float32)
    size = dtype.itemsize * entries + 8.0 * modes * (_WORKING_MATRICES * modes + 4 * times)
    require_memory(size, f"The covariance of {modes:,} modes at {times:,} times", remedy)
    return dtype
