"""Velocities, laid out as a `GriddedField` holds them."""

import math
from typing import Any

from lduq_xr.conventions.arrays import Floats
from lduq_xr.runtime.compiler import kernel


@kernel
def pack(
    u: Floats, v: Floats, scalar: Floats, frame: Floats, scale: Floats, values: Floats, land: Any
) -> None:
    """Fill a field's `values` and `land` from ``u, v[knot, row, column]``, which may have a rim to leave out.

    The field carries `scalar`, or if that is empty the velocity in each node's own `frame`: the cosine
    and sine of its a axis from east. Unlike east and north, those axes are smooth across a pole.
    """
    knots, rows, columns = land.shape
    rim = (u.shape[1] - rows) // 2
    for k in range(knots):
        for j in range(rows):
            eastward, northward = u[k, j + rim, rim:], v[k, j + rim, rim:]
            for i in range(columns):
                dry = math.isnan(eastward[i] + northward[i])
                east, north = (0.0, 0.0) if dry else (eastward[i], northward[i])
                along = frame[j, i, 0] * east + frame[j, i, 1] * north
                across = frame[j, i, 0] * north - frame[j, i, 1] * east
                values[k, j, i, 0] = scale[j, i, 0] * along + scale[j, i, 1] * across
                values[k, j, i, 1] = scale[j, i, 2] * along + scale[j, i, 3] * across
                if len(scalar):
                    along = 0.0 if math.isnan(scalar[k, j, i]) else scalar[k, j, i]
                    across = 0.0
                values[k, j, i, 2] = along
                values[k, j, i, 3] = across
                land[k, j, i] = dry
