"""Kernel densities of the positions of members: a product of Gaussians, worked in logarithms."""

from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import warn
from lduq_xr.conventions.units import Quantity, magnitude
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.sphere import degrees_of, nearest_turn, seen_from, unit_vectors

Bandwidth: TypeAlias = Quantity | tuple[Quantity, Quantity]
"""The word "silverman", one length, or one for each axis."""

_VALUES_AT_ONCE = 2**20


def member_mean(values: Floats) -> Floats:
    """Return the mean over the first axis of what is not NaN."""
    count = np.isfinite(values).sum(axis=0)
    return sum(np.nan_to_num(values)) / np.where(count > 0, count, np.nan)


def gathered(values: Floats, period: float | None) -> Floats:
    """Return ``values[member, ...]``, each shifted by whole periods to lie nearest their circular mean."""
    if not period:
        return values
    angle = 2 * np.pi / period * values
    middle = np.arctan2(member_mean(np.sin(angle)), member_mean(np.cos(angle))) * period / (2 * np.pi)
    return nearest_turn(values, middle, period)


def silverman(values: Floats, period: float | None = None) -> Floats:
    """Return std · n^(−1/6) over the first axis, leaving out NaN. A periodic spread is taken around the circle."""
    values = gathered(values, period)
    count = np.isfinite(values).sum(axis=0).clip(1)
    values = values - np.fmax.reduce(values, axis=0)  # so that equal values have exactly no spread
    squares = sum(np.nan_to_num(values - member_mean(values)) ** 2)
    return np.sqrt(squares / (count - 1).clip(1)) * count ** (-1 / 6)


def bandwidths_of(bandwidth: Bandwidth, *, dimensional: bool) -> Floats | None:
    """Return the lengths that the argument stands for along the two axes, or None for Silverman's rule."""
    if isinstance(bandwidth, str) and bandwidth.lower() == "silverman":
        return None
    given: Any = bandwidth if np.shape(bandwidth) == (2,) else [bandwidth] * 2
    widths = np.array([magnitude("bandwidth", each, "m", dimensional=dimensional) for each in given])
    if dimensional and widths.max() < 2:
        warn(f"bandwidth={bandwidth!r} is in metres, not degrees. Give a length such as '5 km'.")
    return widths


def log_kernel(offsets: Floats, width: Floats, period: float | None) -> Floats:
    """Return the logarithm of the Gaussian kernel along one axis, wrapped if that is periodic."""
    offsets = nearest_turn(offsets, 0, period)
    logs = -0.5 * (offsets / width) ** 2
    shifts = np.arange(1, int(8 * np.nanmax(width, initial=0) / period + 0.5) + 1) * period if period else ()
    with np.errstate(invalid="ignore"):
        for shift in (*shifts, *np.negative(shifts)):
            logs = np.logaddexp(logs, -0.5 * ((offsets + shift) / width) ** 2)
    return logs - np.log(width * np.sqrt(2 * np.pi))


def log_sum(logs: Floats) -> Floats:
    """Return the logarithm of the sum over the first axis, leaving out NaN."""
    largest = np.fmax.reduce(logs, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        total = np.log(sum(np.nan_to_num(np.exp(logs - largest))))
    return np.where(np.isfinite(largest), largest + total, largest)


class Cloud(NamedTuple):
    """Positions, and the points of a map, on a plane that is true to area."""

    positions: Floats
    """(2, position)"""
    points: Floats
    """(2, point)"""
    periods: tuple[float | None, float | None]

    @classmethod
    def of(
        cls, x: Floats, y: Floats, point_set: PointSet, periods: tuple[float | None, float | None]
    ) -> Self:
        if not point_set.earth:
            return cls(np.array([x, y]), np.array([point_set.x.ravel(), point_set.y.ravel()]), periods)
        longitude, latitude = degrees_of(unit_vectors(x, y).mean(axis=0))
        view = partial(seen_from, (float(longitude), float(latitude)), equal_area=True)
        return cls(view(x, y), view(point_set.x.ravel(), point_set.y.ravel()), (None, None))

    def silverman(self) -> Floats:
        return np.array(
            [silverman(each, period) for each, period in zip(self.positions, self.periods, strict=True)]
        )

    def log_density(self, widths: Floats, cells: Floats) -> Floats:
        """Return the density at the points. Along an axis without width, the mass fills one of the `cells`."""
        count = max(_VALUES_AT_ONCE // self.points.shape[1], 1)
        total = np.full(self.points.shape[1], -np.inf)
        for start in range(0, self.positions.shape[1], count):
            offsets = self.points[:, None] - self.positions[:, start : start + count, None]
            logs = sum(
                log_kernel(offset, width, period)
                if width
                else _log_cell(nearest_turn(offset, 0, period), cell)
                for offset, width, period, cell in zip(offsets, widths, self.periods, cells, strict=True)
            )
            total = log_sum(np.vstack([total, logs]))
        return total - np.log(self.positions.shape[1])


def _log_cell(offsets: Floats, size: Floats) -> Floats:
    offsets = offsets + 1e-6 * size  # a mass on the line between two cells goes to one of them
    return np.where((-size / 2 <= offsets) & (offsets <= size / 2), -np.log(size.clip(1e-100)), -np.inf)
