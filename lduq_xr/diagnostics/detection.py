"""The eddies in one map of the vorticity descriptor.

An eddy's core is a peak of the map. Its boundary is the outermost closed contour that holds no other core
and is round enough. `lduq_xr.kernels.peaks` finds the level of that contour. This module prepares the grid
for it, keeps the peaks that pass the `Thresholds`, and turns nodes into coordinates.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import contourpy
import numpy as np
from scipy import ndimage

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.sphere import degrees_of, nearest_turn
from lduq_xr.kernels.peaks import flood, submerged_islands, trace_peaks

_FEWEST_NODES = 3
"""A peak whose boundary holds fewer nodes is not resolved, and is no eddy."""
_ROUNDING = 1e-9
"""A descriptor below this, which is twice an angle in radians, comes from rounding and not from rotation."""
_LONGEST_WRAP = 200
"""The most nodes by which a periodic axis is continued, and so the radius of the largest eddy on a seam."""
_TINY = np.finfo(float).tiny


class Thresholds(NamedTuple):
    """What counts as an eddy. No threshold has a unit, so they hold for any flow."""

    prominence: float = 0.15
    """The least share of its height by which a core stands above its boundary."""
    strength: float = 1.5
    """The least height of a core, in medians of the map."""
    roundness: float = 0.6
    """The least roundness of a boundary: 1 for a circle, and 0.6 for an ellipse three times as long as wide."""


class Detections(NamedTuple):
    """The eddies on a `PaddedGrid`, strongest first. One near a seam is there on both sides of the grid."""

    values: Floats
    """The descriptor on the padded grid, with NaN on its rim."""
    labels: Integers
    """For each node, the number of the eddy that it is in, counted from 1, or else 0."""
    cores: Integers
    """For each eddy, the flat index of its highest node."""
    levels: Floats
    """For each eddy, the value of the descriptor on its boundary."""


@dataclass(frozen=True, eq=False)
class PaddedGrid:
    """A grid of seeds with extra nodes on every side.

    A periodic axis is continued beyond its seam, so that an eddy across the seam is whole. Any other axis
    gains one node at each end, so that every node of the original grid has eight neighbours.
    """

    point_set: PointSet
    rows: Integers
    """For each of its rows, the row of the original grid that it repeats."""
    columns: Integers
    """The same for each of its columns."""
    original: tuple[slice, slice]
    """Where the original grid lies in it."""
    distinct: tuple[slice, slice]
    """The same, without a last row or column that is the first one again, a period later."""

    @classmethod
    def of(cls, point_set: PointSet, modulo: tuple[float | None, float | None]) -> Self:
        """Pad a grid whose x and y have the periods `modulo`."""
        if not point_set.is_grid or min(point_set.x.shape) < 3:
            raise InputError(
                "Eddies are found on a grid of seeds. Give x and y as 1-D arrays of 3 or more values."
            )
        x, y = point_set.x, point_set.y
        x_period, y_period = modulo
        if x_period:
            x = np.unwrap(x, period=x_period, axis=1)
        rows = _padded_axis(y[:, 0], y_period)
        columns = _padded_axis(x[len(x) // 2], x_period)
        nodes = np.ix_(rows.indices, columns.indices)
        padded = PointSet(x[nodes] + columns.shifts, y[nodes] + rows.shifts[:, None], point_set.earth)
        original = rows.original, columns.original
        distinct = rows.distinct, columns.distinct
        return cls(padded, rows.indices, columns.indices, original, distinct)

    @cached_property
    def _areas(self) -> Floats:
        """The area of each cell, flat. None is zero, as the roundness divides by it."""
        return np.nan_to_num(self.point_set.areas).ravel().clip(_TINY)

    def spread(self, values: Floats) -> Floats:
        """Copy a map on the original grid to the padded one."""
        return values[np.ix_(self.rows, self.columns)]

    def find(self, descriptor: Floats, thresholds: Thresholds) -> Detections:
        """Return the eddies in a map on the original grid."""
        # The kernels take NaN for land, so a rim of NaN stops every contour at the edge.
        values = np.pad(self.spread(descriptor)[1:-1, 1:-1], 1, constant_values=np.nan)
        heights = values.ravel()
        width = values.shape[1]
        water_count = np.isfinite(heights).sum()
        highest_first = np.argsort(-heights, kind="stable")[:water_count]  # NaN is sorted last

        levels = np.full(heights.size, np.nan)
        points = self.point_set.points.reshape(-1, 3)
        limits = thresholds.prominence, thresholds.roundness
        trace_peaks(heights, highest_first, width, points, limits, submerged_islands(self._areas), levels)

        least_height = np.inf
        if water_count:
            least_height = max(thresholds.strength * np.nanmedian(descriptor), _ROUNDING)
        prominent = heights - levels > thresholds.prominence * heights
        is_core = prominent & (heights >= least_height)
        cores = highest_first[is_core[highest_first]]

        labels = np.zeros(values.shape, np.int64)
        flood(heights, width, cores, levels[cores], labels.ravel(), np.empty(heights.size, np.int64))

        # Drop the eddies that are too small, and number the others without gaps.
        node_counts = np.bincount(labels.ravel(), minlength=len(cores) + 1)[1:]
        resolved = node_counts >= _FEWEST_NODES
        new_numbers = np.append(0, np.where(resolved, resolved.cumsum(), 0))
        labels = _without_holes(new_numbers[labels])
        cores = cores[resolved]
        return Detections(values, labels, cores, levels[cores])

    def is_own(self, cores: Integers) -> Flags:
        """Return which cores lie in the original grid, and so are not the image of another across a seam."""
        own = np.zeros(self.point_set.x.shape, bool)
        own[self.distinct] = True
        return own.ravel()[cores]

    def core(self, found: Detections, index: int) -> Floats:
        """Return the x and y of an eddy's core, which lies between the nodes around its highest."""
        node = found.cores[index]
        row, column = divmod(node, found.values.shape[1])
        row_shift = _peak_of_parabola(*found.values[row - 1 : row + 2, column])
        column_shift = _peak_of_parabola(*found.values[row, column - 1 : column + 2])
        indices = np.array([[row + row_shift], [column + column_shift]])
        return self._coordinates(indices, node)[:, 0]

    def boundary(self, found: Detections, index: int, box: tuple[slice, slice]) -> Floats:
        """Return the x and y of the closed contour around an eddy, whose nodes lie in `box`."""
        rows = slice(box[0].start - 1, box[0].stop + 1)
        columns = slice(box[1].start - 1, box[1].stop + 1)
        values = found.values[rows, columns]
        inside = found.labels[rows, columns] == index + 1

        # The level is the value at a node outside the eddy, so the contour is drawn a hair above it.
        level = found.levels[index]
        contour_level = level + 1e-9 * (np.nanmax(values) - level)
        # Raise the holes in the eddy, and lower its neighbours and the land, to leave just one contour.
        raised = np.fmax(values, 2 * contour_level - level)
        lowered = np.fmin(values, level)
        generator = contourpy.contour_generator(z=np.where(inside, raised, lowered), line_type="Separate")
        contours: Any = generator.lines(contour_level)

        contour_columns, contour_rows = np.transpose(max(contours, key=len))
        indices = np.array([contour_rows + rows.start, contour_columns + columns.start])
        return self._coordinates(indices, found.cores[index])

    def _coordinates(self, indices: Floats, near: int) -> Floats:
        """Return the x and y at fractional (row, column) `indices`, with longitudes close to the node `near`."""

        def interpolated(values: Floats) -> Floats:
            return ndimage.map_coordinates(values, indices, order=1)

        grid = self.point_set
        if not grid.earth:
            return np.array([interpolated(grid.x), interpolated(grid.y)])
        # Unlike degrees, vectors can be interpolated across the date line and near a pole.
        vectors = np.transpose([interpolated(grid.points[..., axis]) for axis in range(3)])
        longitude, latitude = degrees_of(vectors)
        return np.array([nearest_turn(longitude, grid.x.flat[near], 360), latitude])


class _PaddedAxis(NamedTuple):
    """One axis of a `PaddedGrid`, whose attributes explain `original` and `distinct`."""

    indices: Integers
    """For each node, the node of the original axis that it repeats."""
    shifts: Floats
    """For each node, the whole periods that are added to the coordinate of that one."""
    original: slice
    distinct: slice


def _padded_axis(coordinates: Floats, period: float | None) -> _PaddedAxis:
    """Continue an axis beyond both ends if it goes all the way round its period, or else repeat each end."""
    size = len(coordinates)
    span = coordinates[-1] - coordinates[0]
    sign = np.sign(span)
    cycle = size
    if period and np.isclose(abs(span), period):  # the last node is the first one again
        cycle = size - 1

    if not period or not Axis(sign * coordinates[:cycle], period).periodic:
        indices = np.arange(-1, size + 1).clip(0, size - 1)
        original = slice(1, size + 1)
        return _PaddedAxis(indices, np.zeros(size + 2), original, original)

    extra = min(cycle // 2, _LONGEST_WRAP) + 2
    turns, indices = np.divmod(np.arange(-extra, cycle + extra), cycle)
    return _PaddedAxis(
        indices, sign * period * turns, slice(extra, extra + size), slice(extra, extra + cycle)
    )


def _peak_of_parabola(before: float, highest: float, after: float) -> float:
    """Return how far from the middle node, in nodes, the parabola through three values has its peak."""
    curvature = min(before - 2 * highest + after, -_TINY)  # on a plateau the peak stays at the node
    return (before - after) / (2 * curvature)


def _without_holes(labels: Integers) -> Integers:
    """Give each hole in an eddy, such as a dip near its core, the label of that eddy."""
    regions, count = ndimage.label(labels == 0)
    # Region 1 holds the rim of the grid, so it is the outside. All others are enclosed by eddies.
    for number, box in enumerate(ndimage.find_objects(regions, count)[1:], 2):
        hole = regions[box] == number
        row, column = np.argwhere(hole)[0]
        # The node above the hole's topmost one belongs to the eddy around it.
        labels[box][hole] = labels[box[0].start + row - 1, box[1].start + column]
    return labels
