"""White noise on a lattice of rings, smoothed onto a grid's nodes with a Gaussian."""

import math
from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.kernels.block import unsigned
from lduq_xr.kernels.lanes import load, store, zeros
from lduq_xr.kernels.trigonometry import sine_cosine
from lduq_xr.runtime.compiler import helper, inlined, kernel

REACH = 2.6
"""In correlation lengths. The weights beyond it hold a millionth of the variance."""
_LAST_WEIGHT = math.exp(-(REACH**2))
"""Taken off every weight, as a step at the rim would show in the gradient on a fine grid."""


SERIES = 24
"""Summed at once, in registers."""
_NODES = 128
"""Summed before they are written out."""
MOST_POINTS = 256
"""Within reach of a node. There are about 33, and at most 22 on each of 11 rings."""

Work = Any
WORK = np.dtype(
    [
        ("row", "i8", MOST_POINTS),
        *((name, "f8", MOST_POINTS) for name in ("offset", "rise", "radii", "weight")),
        ("sums", "f8", (_NODES, SERIES)),
    ]
)


class Weights(NamedTuple):
    """A sparse matrix from the lattice's points to some nodes, row by row."""

    starts: Integers
    """Where each node's entries begin, and where the last one's end."""
    points: Any
    values: Floats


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


@inlined
def _bell(squared: float) -> float:
    """Return exp(−squared) within the reach, to 1e-13. The library's own would not be vectorised."""
    small, value = squared * (-1.0 / 32.0), 1.0
    for order in range(10, 0, -1):
        value = 1.0 + value * small * (1.0 / order)
    for _ in range(5):
        value *= value
    return value


@helper
def _neighbours(rings: Rings, x: float, y: float, work: Work) -> int:
    """List the points within reach of a node, with what their distances follow from. Return how many."""
    reach, count = REACH * rings.length, 0
    radius = math.cos(y) if rings.sphere else 1.0
    lowest = max(math.ceil((y - reach) / rings.spacing - 0.5) - rings.first_ring, 0)
    highest = min(math.floor((y + reach) / rings.spacing - 0.5) - rings.first_ring, len(rings.step) - 1)
    for ring in range(lowest, highest + 1):
        rise = _chord(rings, (ring + rings.first_ring + 0.5) * rings.spacing - y) ** 2
        radii, step = radius * rings.radius[ring], rings.step[ring]
        half_width = _half_width(rings, max(reach * reach - rise, 0.0), radii)
        first = math.ceil((x - half_width) / step)
        last = math.floor((x + half_width) / step)
        if rings.sphere and half_width == math.pi:  # the whole ring, each point once
            last = first + round(2.0 * math.pi / step) - 1
        for point in range(first, last + 1):
            work.row[count], work.offset[count] = rings.start[ring] + point, point * step - x
            work.rise[count], work.radii[count] = rise, radii
            count += 1
    return count


@helper
def _weigh(rings: Rings, work: Work, count: int) -> float:
    """Set the weights of the listed points, and return the factor that gives their sum unit variance."""
    per_area, squares = 1.0 / rings.length**2, 0.0
    for point in range(count):
        squared = (work.rise[point] + work.radii[point] * _chord(rings, work.offset[point]) ** 2) * per_area
        work.weight[point] = max(_bell(squared) - _LAST_WEIGHT, 0.0)
    for point in range(count):
        squares += work.weight[point] ** 2
    return 1.0 / math.sqrt(squares)


@kernel
def find_weights(rings: Rings, x: Floats, y: Floats, work: Any, out: Weights) -> bool:
    """Fill in the weights of the nodes at `x` and `y`, and return whether `out` had room for them.

    Weights exp(−r²/L²) give the correlation exp(−r²/2L²). They are scaled to give unit variance.
    """
    near = work[0]
    for node in range(len(x)):
        start = out.starts[node]
        if start + MOST_POINTS > len(out.values):
            return False
        count = _neighbours(rings, x[node], y[node], near)
        scale = _weigh(rings, near, count)
        for point in range(count):
            out.points[start + point] = near.row[point]
            out.values[start + point] = scale * near.weight[point]
        out.starts[node + 1] = start + count
    return True


@kernel
def smooth(
    weights: Weights, noise: Floats, amplitude: Floats, nodes: Integers, work: Any, out: Floats
) -> None:
    """Fill ``out[series, node]`` at some `nodes` from ``noise[point, series]``, times ``amplitude[time, node]``.

    The series run through the times, member after member. `noise` is padded to a multiple of `SERIES`.
    """
    sums = work[0].sums
    for start in range(0, len(nodes), _NODES):
        count = min(_NODES, len(nodes) - start)
        for first in range(0, len(out), SERIES):
            for place in range(count):
                total = zeros(SERIES)
                for entry in range(weights.starts[start + place], weights.starts[start + place + 1]):
                    offset = weights.points[unsigned(entry)] * noise.shape[1] + first
                    total = total + weights.values[unsigned(entry)] * load(noise, offset, SERIES)
                store(sums, place * SERIES, total)
            # One series after another, as writing to all at once would miss the cache every time.
            for series in range(min(SERIES, len(out) - first)):
                row, scale = out[first + series], amplitude[(first + series) % len(amplitude)]
                for place in range(count):
                    node = unsigned(nodes[unsigned(start + place)])
                    row[node] = scale[node] * sums[place, series]
