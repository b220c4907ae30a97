"""The grid on which `kde` maps a density when the user gives none."""

from collections.abc import Iterable

import numpy as np
import pyproj

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.diagnostics.densities import Cloud, Periods, unwrapped_about_mean
from lduq_xr.geometry.sphere import nearest_turn, shift_to_nearest_turn

_NODES = 128
"""The number of nodes along each axis."""
_REACH = 3.0
"""The grid reaches at least this many bandwidths beyond each particle, and so holds over 99% of the density."""
_SILVERMAN_MARGIN, _GIVEN_MARGIN = 0.6, 1.5
"""The least room on each side of the particles, as a share of their range, for the two kinds of bandwidth."""
_SQUARE = np.array([[-1, 0, 1, 1, 1, 0, -1, -1], [-1, -1, -1, 0, 1, 1, 1, 0]])
"""The x and y of the corners of a square, and of the middles of its sides."""


def default_axes(
    x: Floats, y: Floats, clouds: Iterable[Cloud], bandwidths: Floats | None, periods: Periods, *, earth: bool
) -> tuple[Floats, Floats]:
    """Return the axes of a grid that holds the particles at `x` and `y`, and the kernels around them.

    `clouds` are the same particles, in the groups that each get a density. Without `bandwidths`, each cloud
    has its own by Silverman's rule. A periodic axis is covered once.
    """
    known = np.isfinite(x + y)
    x, y = x[known], y[known]
    if earth:
        # Tracks on both sides of the date line belong side by side, in the convention of the first.
        shifts = shift_to_nearest_turn(x, unwrapped_about_mean(x, 360), 360)
        x = x + (shifts - shifts[0])

    share = _SILVERMAN_MARGIN if bandwidths is None else _GIVEN_MARGIN
    middle = (x.min() + x.max()) / 2
    rims = np.hstack([_kernel_rims(cloud, bandwidths, middle) for cloud in clouds])
    west, east = _limits(x, rims[0], share)
    south, north = _limits(y, rims[1], share)

    if earth:
        south, north = max(south, -90.0), min(north, 90.0)
        if east - west > 360:  # a wider grid would count a part of the density twice
            west, east = middle - 180, middle + 180
    return _axis(west, east, periods[0]), _axis(south, north, periods[1])


def _kernel_rims(cloud: Cloud, bandwidths: Floats | None, middle_longitude: float) -> Floats:
    """Return points, as (axis, point) in the user's coordinates, that enclose all the kernels of a cloud."""
    if bandwidths is None:
        bandwidths = cloud.silverman()
    if not bandwidths.any():
        return np.empty((2, 0))
    reach = _REACH * bandwidths[:, None]
    rectangle = reach * _SQUARE
    rims = (cloud.positions[:, :, None] + rectangle[:, None, :]).reshape(2, -1)
    if cloud.centre is None:
        return rims

    equal_area_map = pyproj.Proj(proj="laea", lon_0=cloud.centre[0], lat_0=cloud.centre[1], R=EARTH_RADIUS)
    longitude, latitude = equal_area_map(rims[0], rims[1], inverse=True)
    whole_circle = [middle_longitude - 180, middle_longitude + 180]
    if not np.isfinite(longitude).all():  # a kernel reaches beyond the far side of the Earth
        return np.array([whole_circle, [-90.0, 90.0]])
    rims = np.array([nearest_turn(longitude, middle_longitude, 360), latitude])

    # A kernel that covers a pole reaches every longitude, and latitudes beyond those of its rim.
    for pole in (-90.0, 90.0):
        offsets = cloud.positions - cloud.project(np.zeros(1), np.array([pole]))
        if (np.abs(offsets) <= reach).all(axis=0).any():
            rims = np.hstack([rims, [whole_circle, [pole, pole]]])
    return rims


def _limits(particles: Floats, rims: Floats, share: float) -> tuple[float, float]:
    """Return the ends of an axis with a margin of `share` around the particles, or more to hold the `rims`."""
    low, high = particles.min(), particles.max()
    margin = share * (high - low)
    if not margin and not (rims.size and np.ptp(rims)):
        margin = 1.0  # a point mass has no length of its own
    return rims.min(initial=low - margin), rims.max(initial=high + margin)


def _axis(low: float, high: float, period: float | None) -> Floats:
    """Return the nodes from `low` to `high`, or round one period."""
    if period:
        return np.linspace(0, period, _NODES, endpoint=False)
    return np.linspace(low, high, _NODES)
