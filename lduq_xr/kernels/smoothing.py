"""White noise on a lattice of rings, smoothed onto a grid's nodes with a Gaussian."""

import math
from typing import NamedTuple

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.kernels.options import inlined, kernel
from lduq_xr.kernels.trigonometry import sine_cosine

REACH = 2.6
"""In correlation lengths. The weights beyond it hold a millionth of the variance."""
_LAST_WEIGHT = math.exp(-(REACH**2))
"""Taken off every weight, as a step at the rim would show in the gradient on a fine grid."""


class Rings(NamedTuple):
    """Rows of evenly spaced points, numbered from x = 0 and y = 0. On the sphere x and y are radians."""

    sphere: bool
    length: float
    """The correlation length, in the units of y."""
    spacing: float
    """Between rings."""
    first_ring: int
    step: Floats
    """Between the points of each ring."""
    radius: Floats
    """Of each ring: the cosine of its latitude, or 1 on the plane."""
    start: Integers
    """Point n of a ring has its noise in row ``start[ring] + n``."""


@inlined
def _half_width(rings: Rings, room: float, radii: float) -> float:
    """Return how far in x a point may be, if `room` is left of the squared reach."""
    if not rings.sphere:
        return math.sqrt(room)
    return 2.0 * math.asin(math.sqrt(room / (4.0 * radii))) if room < 4.0 * radii else math.pi


@inlined
def _chord(rings: Rings, offset: float) -> float:
    return 2.0 * sine_cosine(0.5 * offset)[0] if rings.sphere else offset


@kernel
def smooth(
    rings: Rings, noise: Floats, x: Floats, y: Floats, wanted: Integers, sums: Floats, out: Floats
) -> None:
    """Fill ``out[series, node]`` at the `wanted` nodes from ``noise[point, series]``, with unit variance.

    Weights exp(−r²/L²) give the correlation exp(−r²/2L²). `sums` is work space, one value a series.
    """
    reach = REACH * rings.length
    for node in wanted:
        radius = math.cos(y[node]) if rings.sphere else 1.0
        squares = 0.0
        for series in range(len(sums)):
            sums[series] = 0.0
        lowest = max(math.ceil((y[node] - reach) / rings.spacing - 0.5) - rings.first_ring, 0)
        highest = min(
            math.floor((y[node] + reach) / rings.spacing - 0.5) - rings.first_ring, len(rings.step) - 1
        )
        for ring in range(lowest, highest + 1):
            rise = _chord(rings, (ring + rings.first_ring + 0.5) * rings.spacing - y[node]) ** 2
            radii, step = radius * rings.radius[ring], rings.step[ring]
            half_width = _half_width(rings, max(reach * reach - rise, 0.0), radii)
            first, last = math.ceil((x[node] - half_width) / step), math.floor((x[node] + half_width) / step)
            if rings.sphere and half_width == math.pi:  # the whole ring, each point once
                last = first + round(2.0 * math.pi / step) - 1
            for point in range(first, last + 1):
                squared = (rise + radii * _chord(rings, point * step - x[node]) ** 2) / rings.length**2
                weight = max(math.exp(-squared) - _LAST_WEIGHT, 0.0)
                squares += weight * weight
                row = noise[rings.start[ring] + point]
                for series in range(len(sums)):
                    sums[series] += weight * row[series]
        scale = 1.0 / math.sqrt(squares)
        for series in range(len(sums)):
            out[series, node] = scale * sums[series]
