"""Velocities in a box of nodes → the field that the gridded kernel reads."""

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.block import aligned
from lduq_xr.kernels.differences import fill_vorticity
from lduq_xr.kernels.gridded import CHANNELS, GriddedField
from lduq_xr.kernels.packing import pack
from lduq_xr.kernels.spans import span_of
from lduq_xr.transport.evaluator import Request

_NO_SCALAR = np.empty((0, 0, 0))


class Packer:
    """Packs one stretch after another into the same memory, as fresh memory is slow to come by."""

    def __init__(self, grid: Grid, rows: range, columns: range, request: Request) -> None:
        self._grid, self._rows, self._columns = grid, rows, columns
        self._frame, scale = grid.frame(rows, columns)
        shape = (max(len(knots) for knots in request.stretches), len(rows), len(columns))
        # Near a pole the flow can be evaluated, though particles cannot be followed.
        row_limits = grid.row_limits if request.duration else None
        self._field = GriddedField(
            aligned((*shape, CHANNELS)),
            np.empty(shape, bool),
            scale,
            span_of(grid.columns, columns),
            span_of(grid.rows, rows, row_limits),
            request.cubic,
        )
        self._stencil = None
        if request.carried == "vorticity":
            rim_rows = range(rows.start - 1, rows.stop + 1)
            rim_columns = range(columns.start - 1, columns.stop + 1)
            self._stencil = grid.stencil(rim_rows, rim_columns)
            self._vorticity = np.empty(shape)
            shape = (shape[0], len(rim_rows), len(rim_columns))
        self._velocity = np.empty((2, *shape))

    def room_for(self, knots: int) -> Floats:
        """Return (component, knot, row, column) to fill in. For the vorticity it has a rim of one node."""
        return self._velocity[:, :knots]

    def packed(self, velocity: Floats) -> GriddedField:
        """Return the field of the velocity that was filled in. It is valid until the next."""
        u, v = velocity
        field = self._field._replace(values=self._field.values[: len(u)], land=self._field.land[: len(u)])
        scalar = _NO_SCALAR
        if self._stencil is not None:
            scalar = self._vorticity[: len(u)]
            fill_vorticity(u, v, self._stencil, scalar)
        pack(u, v, scalar, self._frame, field.scale, field.values, field.land)
        _extend(field.values.swapaxes(0, 1), self._grid.rows, self._rows)
        _extend(field.values.swapaxes(0, 2), self._grid.columns, self._columns)
        return field


def _extend(values: Floats, axis: Axis, indices: range) -> None:
    """Continue the field in a straight line to the node beyond each edge, which a cubic needs."""
    if not axis.periodic and indices.start < 0:
        values[0] = 2 * values[1] - values[2]
    if not axis.periodic and indices.stop > axis.size:
        values[-1] = 2 * values[-2] - values[-3]
