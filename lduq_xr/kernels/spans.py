"""One axis of a box of nodes, and finding the cell along it that holds a position."""

import math
from typing import NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.geometry.axis import EDGE_TOLERANCE, Axis
from lduq_xr.kernels.block import clipped, get
from lduq_xr.kernels.lanes import WIDTH, Lanes, floor, store
from lduq_xr.runtime.compiler import helper, inlined, kernel


class Span(NamedTuple):
    """One axis of the box of nodes that is in memory.

    Positions are those of the whole grid, so a particle's numbers do not depend on the box. Whole numbers
    are kept as floats, because they are used in vectors of those.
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


# For vectors of particles


@inlined
def lanes_in_box(span: Span, nodes: Lanes) -> Lanes:
    """Return the indices in the box of nodes of the whole grid."""
    local = nodes - span.first
    if span.periodic:  # take off whole turns, so that they lie from 1 to size
        local = local - span.size * floor((local - 0.5) * (1.0 / span.size))
    return local


@inlined
def even_cells(span: Span, origins: Lanes, offsets: Lanes) -> tuple[Lanes, Lanes]:
    """Return the cells in the box that hold positions on an even axis, and the shares of the way across them.

    The cells are held to where the nodes of a cubic around them are all in the box. So a position beyond
    the edge of the data gets the value on that edge.
    """
    whole = floor(offsets)
    if span.periodic:
        return clipped(lanes_in_box(span, origins + whole), 1.0, span.length - 3.0), offsets - whole
    origins_in_box = origins - span.first
    cells = clipped(origins_in_box + whole, 1.0, span.length - 3.0)
    return cells, clipped(offsets - (cells - origins_in_box), 0.0, 1.0)


# For single particles


@inlined
def node_in_box(span: Span, node: float) -> int:
    """Return the index in the box of a node of the whole grid."""
    local = node - span.first
    if span.periodic:
        local -= span.size * np.floor((local - 0.5) * (1.0 / span.size))
    return int(min(span.length - 1.0, max(0.0, local)))


@helper
def uneven_cell(span: Span, position: float) -> tuple[int, float]:
    """Return the cell that holds `position` in the grid's first turn, and the share of the way across it."""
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
def nearest_node(span: Span, position: float) -> float:
    """Return the node of the whole grid that is nearest to `position`. It counts on past a seam."""
    if not len(span.nodes):
        return np.floor(position + 0.5)
    cell, share = uneven_cell(span, position)
    turns = np.floor(position / span.size) if span.periodic else 0.0
    return cell + np.floor(share + 0.5) + turns * span.size


@inlined
def border_after(span: Span, node: float) -> float:
    """Return the position halfway from a node to the next."""
    if not len(span.nodes):
        return node + 0.5
    turns = np.floor(node / span.size) if span.periodic else 0.0
    place = int(min(max(node - turns * span.size + 1.0, 0.0), span.size + 1.0))
    return 0.5 * (span.nodes[place] + span.nodes[place + 1]) + turns * span.size


@kernel
def find_cells(span: Span, positions: Floats, cells: Floats, shares: Floats) -> None:
    """Fill in the cell of the whole grid that holds each position, and the share of the way across it.

    The arrays are a whole number of vectors long.
    """
    if len(span.nodes):
        for point in range(len(positions)):
            cells[point], shares[point] = uneven_cell(span, positions[point])
        return
    for point in range(0, len(positions), WIDTH):
        offsets = get(positions, point)
        in_box, across = even_cells(span, 0.0 * offsets, offsets)
        store(cells, point, in_box + span.first)
        store(shares, point, across)
