"""Covariance matrices: packing, factoring, and the memory that they take.

A symmetric or triangular matrix is stored packed, as its lower triangle row by row, which halves its size.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import lapack

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.runtime.memory import require_memory

_DOUBLE_PRECISION_UP_TO = 5e8
"""A stack of matrices that would take more bytes than this is kept in float32."""
_WORKING_MATRICES = 12
"""How many matrices of modes × modes one step of the filter holds at once."""
_SERIES_KEPT = 4
"""How many arrays of times × modes are kept beside the matrices."""


@cache
def _lower_triangle(size: int) -> Flags:
    return np.tri(size, dtype=bool)


def packed_size(modes: int) -> int:
    """Return how many numbers a packed matrix of modes × modes has."""
    return modes * (modes + 1) // 2


def packed(matrix: Floats) -> Floats:
    """Return the lower triangle of a matrix, row by row."""
    return matrix[_lower_triangle(len(matrix))]


def triangle(values: Floats) -> Floats:
    """Return the lower triangular matrix that was `packed`."""
    size = round((np.sqrt(8 * len(values) + 1) - 1) / 2)  # the inverse of packed_size
    matrix = np.zeros((size, size))
    matrix[_lower_triangle(size)] = values
    return matrix


def symmetric(values: Floats) -> Floats:
    """Return the symmetric matrix that was `packed`."""
    lower = triangle(values)
    return np.where(_lower_triangle(len(lower)), lower, lower.T)


def square_root(covariance: Floats) -> Floats:
    """Return a lower triangular L with L Lᵀ = `covariance`, which may be singular."""
    cholesky, failed = lapack.dpotrf(covariance, lower=True, clean=True)
    if not failed:
        return cholesky

    # The matrix is singular, or rounding has left it indefinite. The usual cure, a small number added to
    # the diagonal, would depend on the units. Dropping the negative part of the correlations does not.
    std = np.sqrt(covariance.diagonal().clip(0))
    divisor = np.where(std > 0, std, np.inf)
    correlation = covariance / divisor / divisor[:, None]
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    root = eigenvectors * np.sqrt(eigenvalues.clip(0))
    # If rootᵀ = Q R, then Rᵀ is a root too, and it is triangular.
    triangular_root = np.linalg.qr(root.T).R.T
    return std[:, None] * triangular_root


def inverse_root(covariance: Floats) -> Any:
    """Return W such that Wᵀ W is the inverse of `covariance`, or its pseudo-inverse if it is singular.

    W whitens: it turns a vector with this covariance into independent numbers of variance 1.
    """
    cholesky, failed = lapack.dpotrf(covariance, lower=True, clean=True)
    if failed:
        return np.linalg.pinv(square_root(covariance), 1e-8)
    inverse, _ = lapack.dtrtri(cholesky, lower=True)
    return inverse


def storage_type(modes: int, times: int, matrices: float, remedy: str) -> Any:
    """Return the dtype in which to keep so many `matrices` at each time. A packed one counts as a half.

    If they cannot fit in memory, they are refused with the `remedy`.
    """
    entries = matrices * times * modes**2
    dtype = np.dtype(np.float64 if 8 * entries <= _DOUBLE_PRECISION_UP_TO else np.float32)
    other_entries = modes * (_WORKING_MATRICES * modes + _SERIES_KEPT * times)
    size = dtype.itemsize * entries + 8.0 * other_entries
    require_memory(size, f"The covariance of {modes:,} modes at {times:,} times", remedy)
    return dtype
