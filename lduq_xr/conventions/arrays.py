"""Names for the kinds of NumPy array that pass between the layers."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


class Stencil(NamedTuple):
    """What finite differences need to know about a block of nodes."""

    metric: Floats
    """∂(east, north)/∂(a, b), as (row, column, 2, 2)"""
    across: Floats
    up: Floats
    """The positions of the columns and of the rows."""
