"""The eddies in one map of the vorticity descriptor."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import contourpy
import numpy as np
from scipy import ndimage

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.sphere import degrees_of, nearest_turn
from lduq_xr.kernels.peaks import Islands, flood, trace_peaks

_FEWEST_NODES = 3
_STILL = 1e-9
"""A descriptor below this, which is twice an angle in radians, is rounding."""
_LONGEST_WRAP = 200


class Thresholds(NamedTuple):
    """What counts as an eddy. None has a unit, so they hold for any flow."""

    prominence: float = 0.15
    """The least share of its height by which a core stands above its boundary."""
    strength: float = 1.5
    """The least height of a core, in medians of the map."""
    roundness: float = 0.6
    """The least roundness of a boundary: 1 for a circle, and 0.6 for an ellipse three times as long as wide."""


class Detections(NamedTuple):
    """Eddies on a `PaddedGrid`, strongest first."""

    values: Floats
    labels: Integers
    """Of the eddy that each node is in, counted from 1, also beyond a seam."""
    cores: Integers
    """Flat indices, one for each label."""
    levels: Floats


@dataclass(frozen=True, eq=False)
class PaddedGrid:
    """A grid continued round its periods, so that an eddy across a seam is whole, with a rim of one node."""

    point_set: PointSet
    rows: Integers
    columns: Integers
    """Where each of its nodes is found in the original."""
    original: tuple[slice, slice]
    once: tuple[slice, slice]
    """The same, without a last row or column that repeats the first."""

    @classmethod
    def of(cls, point_set: PointSet, modulo: tuple[float | None, float | None]) -> Self:
        if not point_set.is_grid or min(point_set.x.shape) < 3:
            raise InputError(
                "Eddies are found on a grid of seeds. Give x and y as 1-D arrays of 3 or more values."
            )
        x = np.unwrap(point_set.x, period=modulo[0], axis=1) if modulo[0] else point_set.x
        rows, up, along_y, once_y = _continued(point_set.y[:, 0], modulo[1])
        columns, across, along_x, once_x = _continued(x[len(x) // 2], modulo[0])
        wide = PointSet(
            x[np.ix_(rows, columns)] + across,
            point_set.y[np.ix_(rows, columns)] + up[:, None],
            point_set.earth,
        )
        return cls(wide, rows, columns, (along_y, along_x), (once_y, once_x))

    @cached_property
    def _areas(self) -> Floats:
        return np.nan_to_num(self.point_set.areas).ravel().clip(np.finfo(float).tiny)

    def spread(self, values: Floats) -> Floats:
        """Return a map on the original grid as one on the padded one."""
        return values[np.ix_(self.rows, self.columns)]

    def find(self, descriptor: Floats, thresholds: Thresholds) -> Detections:
        """Return the eddies of a map on the original grid."""
        values = np.pad(self.spread(descriptor)[1:-1, 1:-1], 1, constant_values=np.nan)
        flat, width = values.ravel(), values.shape[1]
        order = np.argsort(-flat, kind="stable")[: np.isfinite(flat).sum()]
        sums = np.zeros((flat.size, 5))
        levels = np.full(flat.size, np.nan)
        sums[:, 0], sums[:, 4] = self._areas, self._areas**2 / 6
        islands = Islands(np.full(flat.size, -1), sums, np.zeros(flat.size, np.int64))
        trace_peaks(
            flat,
            order,
            width,
            self.point_set.points.reshape(-1, 3),
            (thresholds.prominence, thresholds.roundness),
            islands,
            levels,
        )
        weakest = max(thresholds.strength * np.nanmedian(descriptor), _STILL) if order.size else np.inf
        cores = order[((flat - levels > thresholds.prominence * flat) & (flat >= weakest))[order]]
        labels = np.zeros(values.shape, np.int64)
        flood(flat, width, cores, levels[cores], labels.ravel(), np.empty(flat.size, np.int64))
        large = np.bincount(labels.ravel(), minlength=len(cores) + 1)[1:] >= _FEWEST_NODES
        return Detections(
            values, _filled(np.append(0, large * large.cumsum())[labels]), cores[large], levels[cores[large]]
        )

    def is_own(self, cores: Integers) -> Floats:
        """Return which cores are not the image of another across a seam."""
        own = np.zeros(self.point_set.x.shape, bool)
        own[self.once] = True
        return own.ravel()[cores]

    def core(self, found: Detections, index: int) -> Floats:
        """Return the x and y of a core, between the nodes by a parabola along each axis."""
        row, column = divmod(found.cores[index], found.values.shape[1])
        lines = found.values[row - 1 : row + 2, column], found.values[row, column - 1 : column + 2]
        shifts = [
            (low - high) / (2 * min(low - 2 * top + high, -np.finfo(float).tiny)) for low, top, high in lines
        ]
        return self._coordinates(np.array([[row + shifts[0]], [column + shifts[1]]]), found.cores[index])[
            :, 0
        ]

    def boundary(self, found: Detections, index: int, box: tuple[slice, slice]) -> Floats:
        """Return the x and y of the closed contour around the nodes of an eddy, which lie in `box`."""
        rows, columns = (slice(each.start - 1, each.stop + 1) for each in box)
        values, level = found.values[rows, columns], found.levels[index]
        inside = found.labels[rows, columns] == index + 1
        above = level + 1e-9 * (np.nanmax(values) - level)
        alone = np.where(inside, np.fmax(values, 2 * above - level), np.fmin(values, level))
        lines: Any = contourpy.contour_generator(z=alone, line_type="Separate").lines(above)
        line = np.asarray(max(lines, key=len))
        return self._coordinates(line.T[::-1] + np.array([[rows.start], [columns.start]]), found.cores[index])

    def _coordinates(self, places: Floats, near: int) -> Floats:
        if not self.point_set.earth:
            return np.array(
                [
                    ndimage.map_coordinates(each, places, order=1)
                    for each in (self.point_set.x, self.point_set.y)
                ]
            )
        x, y = degrees_of(
            np.transpose(
                [
                    ndimage.map_coordinates(self.point_set.points[..., axis], places, order=1)
                    for axis in range(3)
                ]
            )
        )
        return np.array([nearest_turn(x, self.point_set.x.flat[near], 360), y])


def _continued(values: Floats, period: float | None) -> tuple[Integers, Floats, slice, slice]:
    """Return the indices along one axis of a padded grid, the shift of each, and where the original lies in them."""
    size, sign = len(values), np.sign(values[-1] - values[0])
    repeats = bool(period) and np.isclose(abs(values[-1] - values[0]), period or 0)
    cycle = size - repeats
    if not (period and Axis(sign * values[:cycle], period).periodic):
        return (
            np.arange(-1, size + 1).clip(0, size - 1),
            np.zeros(size + 2),
            slice(1, size + 1),
            slice(1, size + 1),
        )
    rim = min(cycle // 2, _LONGEST_WRAP) + 2
    turns, indices = np.divmod(np.arange(-rim, cycle + rim), cycle)
    return indices, sign * period * turns, slice(rim, rim + size), slice(rim, rim + cycle)


def _filled(labels: Integers) -> Integers:
    """Give the holes in an eddy its label."""
    outside, count = ndimage.label(labels == 0)
    for number, box in enumerate(ndimage.find_objects(outside, count)[1:], 2):
        row, column = np.argwhere(outside[box] == number)[0]
        labels[box][outside[box] == number] = labels[box[0].start + row - 1, box[1].start + column]
    return labels
