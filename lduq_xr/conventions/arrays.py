"""The kinds of NumPy array that pass between the layers."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

_CACHE_LINE = 64


class Stencil(NamedTuple):
    """What finite differences need to know about a block of nodes."""

    metric: Floats
    """∂(east, north)/∂(a, b), as (row, column, 2, 2)"""
    across: Floats
    up: Floats
    """The positions of the columns and of the rows."""


def aligned(shape: tuple[int, ...], dtype: Any = float) -> Any:
    """Return an array of zeros that starts on a cache line. NumPy's do not, and vector loads then span two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)
