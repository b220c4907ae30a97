"""The true lengths and areas among the points of a field, which are given in the user's coordinates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.geometry.sphere import unit_vectors


def in_space(x: Floats, y: Floats, *, earth: bool) -> Floats:
    """Return the three Cartesian coordinates of each point, along a new last axis.

    On the Earth they are metres from its centre. On a flat domain they are x, y and 0. Either way, the
    distance between neighbouring points is the length of their difference.
    """
    if earth:
        return EARTH_RADIUS * unit_vectors(x, y)
    return np.stack(np.broadcast_arrays(x, y, 0.0), axis=-1)


@dataclass(frozen=True, eq=False)
class PointSet:
    """Points that form a grid of rows and columns, or an array of any other shape."""

    x: Floats
    y: Floats
    earth: bool

    @classmethod
    def of(cls, x: xr.Variable, y: xr.Variable, *, earth: bool) -> Self:
        """Broadcast `x` and `y` against each other, with the dimensions of `y` first."""
        sizes = dict(y.sizes) | dict(x.sizes)
        return cls(x.set_dims(sizes).values.astype(float), y.set_dims(sizes).values.astype(float), earth)

    @property
    def is_grid(self) -> bool:
        """Whether there are at least two rows and two columns."""
        return self.x.ndim == 2 and min(self.x.shape) > 1

    @cached_property
    def points(self) -> Floats:
        """The points `in_space`."""
        return in_space(self.x, self.y, earth=self.earth)

    def in_order(self) -> Self:
        """Return the points, but refuse a grid that doubles back or has holes, because it has no cells."""
        if not self.is_grid:
            return self
        for lines in (self.points, self.points.swapaxes(0, 1)):
            steps = np.diff(lines, axis=0)
            turns_back = np.vecdot(steps[1:], steps[:-1]) < 0
            # A curved grid may turn sharply at a few nodes. Only most of a row or column counts.
            doubles_back = (turns_back.mean(axis=1) > 0.5).any()
            if doubles_back or np.isnan(steps).any():
                raise InputError(
                    "Here x and y must span a grid: give each in order, and without missing values."
                )
        return self

    @cached_property
    def _sides(self) -> tuple[Floats, Floats]:
        """The two vectors that span the cell around each point: along its row, and along its column."""
        return np.gradient(self.points, axis=1), np.gradient(self.points, axis=0)

    @property
    def cell_sizes(self) -> Floats:
        """The width and the height of each cell, along a new first axis. They are 0 without a grid."""
        if not self.is_grid:
            return np.zeros((2, *self.x.shape))
        return np.linalg.norm(self._sides, axis=-1)

    @cached_property
    def areas(self) -> Floats:
        """The area of each cell. Without a grid it is 1, so that all points weigh the same."""
        if not self.is_grid:
            return np.ones(self.x.shape)
        along_row, along_column = self._sides
        return np.linalg.norm(np.cross(along_row, along_column), axis=-1)
