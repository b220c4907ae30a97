"""The geometry of the points of a field, in the user's coordinates."""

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
    """Return points as vectors of three lengths along a new last axis."""
    return EARTH_RADIUS * unit_vectors(x, y) if earth else np.stack(np.broadcast_arrays(x, y, 0.0), axis=-1)


@dataclass(frozen=True, eq=False)
class PointSet:
    """Points in rows and columns, or in any other shape."""

    x: Floats
    y: Floats
    earth: bool

    @classmethod
    def of(cls, x: xr.Variable, y: xr.Variable, *, earth: bool) -> Self:
        sizes = dict(y.sizes) | dict(x.sizes)
        return cls(x.set_dims(sizes).values.astype(float), y.set_dims(sizes).values.astype(float), earth)

    @property
    def is_grid(self) -> bool:
        return self.x.ndim == 2 and min(self.x.shape) > 1

    @cached_property
    def points(self) -> Floats:
        return in_space(self.x, self.y, earth=self.earth)

    def in_order(self) -> Self:
        """Return the points, unless they are a grid that doubles back or has holes, and so has no cells."""
        for steps in (
            (np.diff(self.points, axis=0), np.diff(self.points, axis=1).swapaxes(0, 1))
            if self.is_grid
            else ()
        ):
            if (
                np.isnan(steps).any()
                or (np.vecdot(steps[1:], steps[:-1]) < 0).mean(axis=1).max(initial=0) > 0.5
            ):
                raise InputError(
                    "Here x and y must span a grid: give each in order, and without missing values."
                )
        return self

    @cached_property
    def _sides(self) -> list[Floats]:
        return [np.gradient(self.points, axis=axis) for axis in (1, 0)]

    @property
    def cell_sizes(self) -> Floats:
        """The width and the height of each cell of a grid. Other points have none."""
        return np.linalg.norm(self._sides, axis=-1) if self.is_grid else np.zeros((2, *self.x.shape))

    @cached_property
    def areas(self) -> Floats:
        """The area of each cell of a grid. Other points count alike."""
        return (
            np.linalg.norm(np.cross(self._sides[0], self._sides[1]), axis=-1)
            if self.is_grid
            else np.ones(self.x.shape)
        )
