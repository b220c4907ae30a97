"""The peaks of a map, and the outermost closed contour around each, found by lowering a level through it."""

import math
from typing import NamedTuple

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.runtime.compiler import helper, kernel


class Islands(NamedTuple):
    """The parts of a map that are above the level, as trees of flat indices whose roots are their peaks."""

    parent: Integers
    """−1 below the level."""
    sums: Floats
    """(node, 5): at a root, the area and its first and second moments about the peak."""
    joined: Integers
    """At a root: whether the island has met another peak, land or the edge."""


@helper
def _around(width: int) -> tuple[int, ...]:
    return -width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1


@helper
def _root(parent: Integers, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@helper
def _roundness(sums: Floats) -> float:
    """Return the area over that of the disc with the same moment of inertia: 1 for a disc, 0.6 for a 3:1 ellipse."""
    inertia = sums[4] - (sums[1] ** 2 + sums[2] ** 2 + sums[3] ** 2) / sums[0]
    return sums[0] ** 2 / (2 * math.pi * inertia)


@helper
def _absorb(islands: Islands, points: Floats, high: int, low: int) -> None:
    sums = islands.sums
    islands.parent[low] = high
    islands.joined[high] |= islands.joined[low]
    sums[high, 0] += sums[low, 0]
    sums[high, 4] += sums[low, 4]
    for axis in range(3):
        shift = points[low, axis] - points[high, axis]
        sums[high, 4] += shift * (2 * sums[low, axis + 1] + shift * sums[low, 0])
        sums[high, axis + 1] += sums[low, axis + 1] + shift * sums[low, 0]


@helper
def _merge(
    islands: Islands, values: Floats, points: Floats, node: int, neighbour: int, prominence: float
) -> None:
    """Join the islands of a node at the level and of its neighbour, under the higher peak."""
    high, low = _root(islands.parent, node), _root(islands.parent, neighbour)
    if values[low] > values[high] or (values[low] == values[high] and low < high):
        high, low = low, high
    if high != low:
        if values[low] - values[node] > prominence * values[low]:
            islands.joined[high] = 1
        _absorb(islands, points, high, low)


@kernel
def trace_peaks(
    values: Floats,
    order: Integers,
    width: int,
    points: Floats,
    limits: tuple[float, float],
    islands: Islands,
    levels: Floats,
) -> None:
    """Set `levels` at each peak to the lowest level at which its island is alone, closed and round enough.

    `values` is a flat map with a rim of NaN, and `order` its other nodes from the highest down. `limits`
    are the share of its height by which a peak must stand out to count as one, and the least roundness.
    """
    prominence, roundness = limits
    for node in order:
        islands.parent[node] = node
        for step in _around(width):
            if islands.parent[node + step] >= 0:
                peak = _root(islands.parent, node + step)
                if not islands.joined[peak] and _roundness(islands.sums[peak]) >= roundness:
                    levels[peak] = values[node]
            elif math.isnan(values[node + step]):
                islands.joined[node] = 1
        for step in _around(width):
            if islands.parent[node + step] >= 0:
                _merge(islands, values, points, node, node + step, prominence)


@kernel
def flood(
    values: Floats, width: int, peaks: Integers, levels: Floats, labels: Integers, stack: Integers
) -> None:
    """Give the nodes that are joined to each peak above its level the peak's number, counted from 1."""
    for number in range(len(peaks)):
        stack[0], count = peaks[number], 1
        labels[peaks[number]] = number + 1
        while count:
            count -= 1
            node = stack[count]
            for step in _around(width):
                if values[node + step] > levels[number] and not labels[node + step]:
                    labels[node + step], stack[count] = number + 1, node + step
                    count += 1
