"""One axis of a box of nodes, and finding the cell along it that holds a position."""

import math
from typing import NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.geometry.axis import EDGE_TOLERANCE, Axis
from lduq_xr.runtime.compiler import helper, inlined, kernel

_JUST_BELOW = 1 - 2.0**-52


class Span(NamedTuple):
    """One axis of the box of nodes that is in memory.

    Positions are those of the whole grid, so a particle's numbers do not depend on the box. Whole numbers
    are kept as floats, because converting them would keep the loops from being vectorised.
    """

    first: float
    """The index in the whole grid of the box's first node."""
    length: float
    """The number of nodes in the box."""
    size: float
    """The number of nodes in the whole grid."""
    periodic: bool
    low: float
    high: float
    """Outside these positions a particle stops."""
    low_status: int
    high_status: int
    nodes: Floats
    """The positions of an uneven axis's nodes, from index -1 to size + 1; empty on an even axis."""

    @property
    def indices(self) -> range:
        """Those of the box's nodes in the whole grid."""
        return range(int(self.first), int(self.first + self.length))


def span_of(axis: Axis, indices: range, limits: tuple[float, float] | None = None) -> Span:
    """Describe the nodes `indices` of an axis. Particles stop at its ends, or at `limits` short of a pole."""
    last = axis.size - 1.0
    low, high = limits or (0.0, last)
    low_status = Status.NEAR_POLE if low > 0 else Status.LEFT_DOMAIN
    high_status = Status.NEAR_POLE if high < last else Status.LEFT_DOMAIN
    slack = math.inf if axis.periodic else EDGE_TOLERANCE
    return Span(
        first=float(indices.start),
        length=float(len(indices)),
        size=float(axis.size),
        periodic=axis.periodic,
        low=float(low - slack),
        high=float(high + slack),
        low_status=int(low_status),
        high_status=int(high_status),
        nodes=np.empty(0) if axis.even else axis.nodes_at(range(-1, axis.size + 2)),
    )


@inlined
def _clipped(value: float, low: float, high: float) -> float:
    value = value if value > low else low  # in this form, one instruction each
    return value if value < high else high


@inlined
def _in_box(span: Span, cell: float) -> float:
    """Return the index in the box of a cell of the whole grid."""
    local = cell - span.first
    if span.periodic:  # take off whole turns, so that it lies from 1 to size
        local -= span.size * np.floor((local - 0.5) * (1.0 / span.size))
    return local


@inlined
def loadable(span: Span, cell: float) -> float:
    """Return a cell's index in the box, held to where the nodes of a cubic around it are all inside."""
    return _clipped(_in_box(span, cell), 1.0, span.length - 3.0)


@inlined
def even_cell(span: Span, position: float) -> tuple[float, float]:
    """Return the cell in the box that holds `position` on an even axis, and the share of the way across it."""
    if span.periodic:
        return loadable(span, np.floor(position)), position - np.floor(position)
    lowest = max(span.first + 1.0, 0.0)
    highest = min(span.first + span.length - 2.0, span.size - 1.0) * _JUST_BELOW
    position = _clipped(position, lowest, highest)
    return np.floor(position) - span.first, position - np.floor(position)


@helper
def uneven_cell(span: Span, position: float) -> tuple[int, float]:
    """Return the cell of the whole grid that holds `position`, and the share of the way across it."""
    if span.periodic:
        position -= span.size * np.floor(position / span.size)
    low = 0
    high = int(span.size) - (1 if span.periodic else 2)
    while low < high:  # bisection; node n is at nodes[n + 1]
        middle = (low + high + 1) // 2
        if span.nodes[middle + 1] <= position:
            low = middle
        else:
            high = middle - 1
    share = (position - span.nodes[low + 1]) / (span.nodes[low + 2] - span.nodes[low + 1])
    return low, min(max(share, 0.0), 1.0)


@inlined
def nearest_even_node(span: Span, position: float) -> float:
    """Return the node of the box that is nearest to `position` on an even axis."""
    return min(span.length - 1.0, max(0.0, _in_box(span, np.floor(position + 0.5))))


@inlined
def nearest_node(span: Span, position: float) -> int:
    """Return the node of the box that is nearest to `position` on any axis."""
    if len(span.nodes):
        cell, share = uneven_cell(span, position)
        position = cell + share
    return int(nearest_even_node(span, position))


@kernel
def find_cells(span: Span, positions: Floats, cells: Floats, shares: Floats) -> None:
    """Fill in the cell of the whole grid that holds each position, and the share of the way across it."""
    for point in range(len(positions)):
        if len(span.nodes):
            cells[point], shares[point] = uneven_cell(span, positions[point])
        else:
            cell, shares[point] = even_cell(span, positions[point])
            cells[point] = cell + span.first
