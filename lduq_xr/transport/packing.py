"""The terms in a box of nodes → the field that the gridded kernel reads."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from lduq_xr.conventions.arrays import Flags, Floats, Integers, Stencil, aligned
from lduq_xr.flows.summing import Summands
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.block import CHANNELS
from lduq_xr.kernels.coast import Coast
from lduq_xr.kernels.differences import fill_vorticity
from lduq_xr.kernels.gridded import GriddedField
from lduq_xr.kernels.lanes import WIDTH
from lduq_xr.kernels.packing import continue_over_land, pack
from lduq_xr.kernels.runs import runs_of
from lduq_xr.kernels.spans import span_of
from lduq_xr.reading.recipes import Box
from lduq_xr.runtime.cache import ArrayCache
from lduq_xr.transport.coasts import SeaSurvey, coast_of
from lduq_xr.transport.evaluator import Request

_NO_SCALAR = np.empty(0)


def flat_maps(shape: tuple[int, ...]) -> Floats:
    """Return u and v of a box, flat and all NaN. A spare row lets vectors of neighbours reach past the end."""
    return np.full((2, (shape[0] + 1) * shape[1] + WIDTH), np.nan)


def _geometry(grid: Grid, box: Box, real: Any) -> tuple[Any, Floats]:
    """Return a field's `scale`, and the `axes` that `pack` takes."""
    frame, scale = grid.compact_frame(box.rows, box.columns)
    axes = np.empty((5, *box.shape[2:]))
    axes[...] = frame[..., 0], frame[..., 1], scale[..., 0], scale[..., 1], scale[..., 3]
    at_each_node = scale.astype(real).repeat(len(box.columns) // scale.shape[1], axis=1)
    return at_each_node, axes.reshape(5, -1)


class Packer:
    """Packs one member and stretch after another into the same memory, in which the land is never touched."""

    def __init__(
        self,
        grid: Grid,
        box: Box,
        summands: Summands,
        request: Request,
        survey: SeaSurvey,
        cache: ArrayCache,
        dries: bool,
    ) -> None:
        self._grid, self._box, self._summands = grid, box, summands
        self._request, self._survey, self._dries = request, survey, dries
        self._shape = shape = box.shape[2:]
        real = request.motion.real if request.motion else np.float64
        knots = max(len(stretch) for stretch in request.stretches)
        self._values = aligned((knots, *shape, CHANNELS), real)
        self._missing = np.ones((knots, *shape), bool)
        self._coasts: dict[range, Coast] = {}

        self._scale, self._axes = cache.get((box.rows, box.columns, real), lambda: _geometry(grid, box, real))
        # Near a pole the flow can be evaluated, though particles cannot be followed.
        row_limits = grid.row_limits if request.motion else None
        self._columns = span_of(grid.columns, box.columns)
        self._rows = span_of(grid.rows, box.rows, row_limits)

        self._u, self._v = flat_maps(shape)
        self._carries_velocity = request.carried == "velocity"
        self.runs = summands.runs if self._carries_velocity else runs_of(np.ones(shape, bool))

    def packed(
        self, member: int, knots: range, observe: Callable[[int, Floats, Floats], None] | None
    ) -> GriddedField:
        """Return the field of one of the box's members at some of its knots. It is valid until the next.

        If given, `observe` is shown each knot, with its flat u and v.
        """
        values, missing = self._values[: len(knots)], self._missing[: len(knots)]
        for place, knot in enumerate(knots):
            scalar = self._add_up(member, knot - self._box.times[0])
            pack(self._u, self._v, scalar, self._axes, self.runs, values[place], missing[place].reshape(-1))
            if observe:
                observe(knot, self._u, self._v)
        if self._request.motion and self._request.motion.blown_ashore:
            continue_over_land(
                values.reshape(len(knots), -1, CHANNELS), missing.reshape(len(knots), -1), *self._shore
            )
        self._extend(values.swapaxes(0, 1), missing.swapaxes(0, 1), self._grid.rows, self._box.rows)
        self._extend(values.swapaxes(0, 2), missing.swapaxes(0, 2), self._grid.columns, self._box.columns)
        coast = self._coast(missing, knots)
        return GriddedField(
            values, self._scale, self._columns, self._rows, coast, self._request.cubic, self._carries_velocity
        )

    def _add_up(self, member: int, time: int) -> Floats:
        """Leave the velocity in `_u` and `_v`, and return the scalar to carry, if any."""
        if self._carries_velocity:
            self._summands.add_up(member, time, self._u, self._v)
            return _NO_SCALAR
        # The vorticity is found by differences, so the terms were read with a rim of one node.
        height, width = self._shape
        u, v = with_rim = np.full((2, 1, height + 2, width + 2), np.nan)
        self._summands.add_up(member, time, u.reshape(-1), v.reshape(-1))
        vorticity = np.empty((1, height, width))
        fill_vorticity(u, v, self._stencil, vorticity)
        self._u[: height * width], self._v[: height * width] = with_rim[..., 1:-1, 1:-1].reshape(2, -1)
        return vorticity.reshape(-1)

    @cached_property
    def _shore(self) -> tuple[Integers, Integers]:
        """The flat indices of the land that touches water, and of the water around each, padded with -1."""
        wet = self._summands.wet
        rows, columns = np.nonzero(ndimage.maximum_filter(wet, size=3) & ~wet)
        up, across = np.mgrid[-1:2, -1:2].reshape(2, -1)
        around = np.ravel_multi_index((rows[:, None] + up, columns[:, None] + across), wet.shape, "clip")
        water = np.sort(np.where(wet.flat[around], around, -1))[:, ::-1]
        return np.ravel_multi_index((rows, columns), wet.shape), np.ascontiguousarray(water)

    @cached_property
    def _stencil(self) -> Stencil:
        rim = self._box.widened(1, 1)
        return self._grid.stencil(rim.rows, rim.columns)

    def _extend(self, values: Floats, missing: Flags, axis: Axis, indices: range) -> None:
        """Fill the node beyond each edge, which is no land. A cubic needs the field continued there in a line."""
        if axis.periodic:
            return
        for is_beyond, outer, inward in ((indices.start < 0, 0, 1), (indices.stop > axis.size, -1, -1)):
            if is_beyond:
                missing[outer] = False
            if is_beyond and self._request.cubic:
                values[outer] = 2 * values[outer + inward] - values[outer + 2 * inward]

    def _coast(self, missing: Flags, knots: range) -> Coast:
        """Return the coast for these missing nodes. Most often they are those of another member or stretch."""
        for known in self._coasts.values():
            if np.array_equal(known.missing, missing):
                return known
        motion = self._request.motion
        sea = np.zeros(self._shape, bool)
        if motion and motion.tells_gaps and not self._dries and missing.any():
            sea = self._survey.sea(self._box.rows, self._box.columns)
        slides = motion is not None and motion.slides
        coast = coast_of(missing.copy(), sea, self._columns, self._rows, dries=self._dries, slides=slides)
        self._coasts[knots] = coast
        return coast
