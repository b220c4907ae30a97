"""Kernel densities of the positions of an ensemble's members.

The kernel is a product of two Gaussians, one along each axis. Densities are handled as logarithms, because
far from every member they underflow to zero, and places there must still be ranked.

Sums over members use Python's `sum`, which adds one member after another. NumPy's picks its order of
addition by the shape of the array, so that the last digits would depend on the chunks.
"""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import warn
from lduq_xr.conventions.units import Quantity, magnitude
from lduq_xr.geometry.sphere import degrees_of, nearest_turn, seen_from, unit_vectors

Bandwidth: TypeAlias = Quantity | tuple[Quantity, Quantity]
"""The word "silverman", one length, or one length for each axis."""
Periods: TypeAlias = tuple[float | None, float | None]
"""The periods of x and of y. An axis that does not wrap round has None."""

_VALUES_AT_ONCE = 2**20
"""How many pairs of a particle and a point are held in memory together."""
_NEGLIGIBLE_BEYOND = 8
"""The number of bandwidths at which a Gaussian has fallen to 1e-14 of its peak."""


def member_mean(values: Floats) -> Floats:
    """Return the mean over the first axis, leaving out NaN. It is NaN, without a warning, where all are."""
    known = np.isfinite(values)
    count = known.sum(axis=0)
    total = sum(np.where(known, values, 0))
    return total / np.where(count > 0, count, np.nan)


def unwrapped_about_mean(values: Floats, period: float | None) -> Floats:
    """Shift each of ``values[member, ...]`` by whole periods, to lie nearest the members' circular mean.

    After that, an ordinary mean or spread is not misled by the seam of a periodic axis.
    """
    if not period:
        return values
    angles = 2 * np.pi / period * values
    mean_angle = np.arctan2(member_mean(np.sin(angles)), member_mean(np.cos(angles)))
    circular_mean = mean_angle * period / (2 * np.pi)
    return nearest_turn(values, circular_mean, period)


def silverman(values: Floats, period: float | None = None) -> Floats:
    """Return Silverman's bandwidth for two dimensions, std · n^(−1/6), over the first axis and without NaN."""
    values = unwrapped_about_mean(values, period)
    count = np.isfinite(values).sum(axis=0).clip(1)
    # Subtract the largest, so that identical members have exactly zero spread and not one of rounding.
    values = values - np.fmax.reduce(values, axis=0)
    deviations = np.nan_to_num(values - member_mean(values))
    variance = sum(deviations**2) / (count - 1).clip(1)
    return np.sqrt(variance) * count ** (-1 / 6)


def bandwidths_of(bandwidth: Bandwidth, *, dimensional: bool) -> Floats | None:
    """Return the lengths that the user's argument stands for along x and y, or None for Silverman's rule."""
    if isinstance(bandwidth, str) and bandwidth.lower() == "silverman":
        return None
    pair: Any = bandwidth
    if np.shape(bandwidth) != (2,):
        pair = (bandwidth, bandwidth)
    lengths = np.array([magnitude("bandwidth", each, "m", dimensional=dimensional) for each in pair])
    may_be_degrees = lengths.max() < 2 and not any(isinstance(each, str) for each in pair)
    if dimensional and may_be_degrees:
        warn(f"bandwidth={bandwidth!r} is in metres, not degrees. Give a length such as '5 km'.")
    return lengths


def log_kernel(offsets: Floats, bandwidth: Floats, period: float | None) -> Floats:
    """Return the logarithm of the Gaussian kernel along one axis, wrapped round if that is periodic."""
    offsets = nearest_turn(offsets, 0, period)
    exponent = -0.5 * (offsets / bandwidth) ** 2
    if period:
        # A wide kernel also reaches a point the long way round, from its images whole periods away.
        reach = _NEGLIGIBLE_BEYOND * np.nanmax(bandwidth, initial=0)
        shifts = period * np.arange(1, int(reach / period + 0.5) + 1)
        with np.errstate(invalid="ignore"):  # members without a position stay NaN
            for shift in (*shifts, *-shifts):
                exponent = np.logaddexp(exponent, -0.5 * ((offsets + shift) / bandwidth) ** 2)
    return exponent - np.log(bandwidth * np.sqrt(2 * np.pi))


def log_sum(logs: Floats) -> Floats:
    """Return log(Σ exp(logs)) over the first axis, leaving out NaN."""
    # scipy.special.logsumexp cannot leave out NaN, and even where there is none it made `kde` 1.4 times
    # as slow (SciPy 1.17, 500 members on the default grid).
    largest = np.fmax.reduce(logs, axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        relative_to_largest = np.nan_to_num(np.exp(logs - largest))
        log_total = np.log(sum(relative_to_largest))
    return np.where(np.isfinite(largest), largest + log_total, largest)


@dataclass(frozen=True, eq=False)
class Cloud:
    """The positions of some particles, on a plane that is true to area.

    On the Earth that plane is Lambert's azimuthal equal-area map about the particles, in metres, so that
    their density integrates to 1 at any latitude. On a flat domain it is the domain itself.
    """

    positions: Floats
    """On the plane, as (axis, particle)."""
    periods: Periods
    centre: tuple[float, float] | None
    """The longitude and latitude of the map's origin, or None on a flat domain."""

    @classmethod
    def of(cls, x: Floats, y: Floats, periods: Periods, *, earth: bool) -> Self:
        """Return the cloud of the particles at `x` and `y`, none of which may be NaN."""
        if not earth:
            return cls(np.array([x, y]), periods, None)
        longitude, latitude = degrees_of(unit_vectors(x, y).mean(axis=0))
        centre = float(longitude), float(latitude)
        return cls(seen_from(centre, x, y, equal_area=True), (None, None), centre)

    def project(self, x: Floats, y: Floats) -> Floats:
        """Return other points on the cloud's plane, as (axis, point)."""
        if self.centre is None:
            return np.array([x.ravel(), y.ravel()])
        return seen_from(self.centre, x.ravel(), y.ravel(), equal_area=True)

    def mean(self) -> Floats:
        """Return the mean position on the plane."""
        axes = zip(self.positions, self.periods, strict=True)
        return np.array([unwrapped_about_mean(values, period).mean() for values, period in axes])

    def silverman(self) -> Floats:
        """Return Silverman's bandwidths along the two axes."""
        axes = zip(self.positions, self.periods, strict=True)
        return np.array([silverman(values, period) for values, period in axes])

    def log_density(self, points: Floats, bandwidths: Floats, cell_sizes: Floats) -> Floats:
        """Return the logarithm of the density at `points`, which come from `project`.

        Along an axis whose bandwidth is zero, each particle's mass fills the cell that it is in.
        `cell_sizes` holds the width and the height of the cell around each point.
        """
        point_count = points.shape[1]
        particle_count = self.positions.shape[1]
        block_size = max(_VALUES_AT_ONCE // point_count, 1)
        log_total = np.full(point_count, -np.inf)
        for start in range(0, particle_count, block_size):
            block = self.positions[:, start : start + block_size]
            x_offsets, y_offsets = points[:, None, :] - block[:, :, None]
            along_x = _log_kernel_or_cell(x_offsets, bandwidths[0], self.periods[0], cell_sizes[0])
            along_y = _log_kernel_or_cell(y_offsets, bandwidths[1], self.periods[1], cell_sizes[1])
            log_total = log_sum(np.vstack([log_total, along_x + along_y]))
        return log_total - np.log(particle_count)


def _log_kernel_or_cell(offsets: Floats, bandwidth: Any, period: float | None, cell_size: Floats) -> Floats:
    """Return `log_kernel` or, without a bandwidth, the logarithm of a density that is even over one cell.

    Each cell is centred on its point, so on an uneven axis neighbouring cells overlap or part a little.
    """
    if bandwidth > 0:
        return log_kernel(offsets, bandwidth, period)
    # The nudge gives a particle on the line between two cells to only one of them.
    offsets = nearest_turn(offsets, 0, period) + 1e-6 * cell_size
    in_cell = np.abs(offsets) <= cell_size / 2
    # Points that form no grid have cells of size zero, which has no logarithm.
    return np.where(in_cell, -np.log(cell_size.clip(1e-100)), -np.inf)
