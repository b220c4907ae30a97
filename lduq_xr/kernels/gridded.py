"""The velocity evaluator for grids: linear or cubic in space, linear in time.

Each node holds four numbers side by side, so that one vector load fetches all that a look-up needs:
the two rates, with the metric folded in beforehand, and the vector that the field carries.
"""

from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import SIZE, Block, evaluate, evaluate_scale, status_at
from lduq_xr.kernels.lanes import Lanes, load, quarter
from lduq_xr.kernels.options import helper, implements, inlined

CHANNELS = 4
_MOVING = int(Status.MOVING)
_STRANDED = int(Status.STRANDED)
_LEFT_DOMAIN = int(Status.LEFT_DOMAIN)


class Span(NamedTuple):
    """One axis of the box of nodes that is in memory.

    Positions are those of the whole grid, so a particle's numbers do not depend on the box.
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


class GriddedField(NamedTuple):
    """A box of one member's velocity."""

    values: Floats
    """(knot, row, column, channel)"""
    land: Any
    """(knot, row, column), booleans"""
    scale: Floats
    """(row, column, channel): the matrix from metres to positions"""
    columns: Span
    rows: Span
    cubic: bool

    def lower_scalar(self, amounts: Floats) -> None:
        """Subtract one number for each knot from the scalar that the field carries."""
        self.values[..., 2] -= amounts[:, None, None]


@inlined
def _wrapped(index: float, size: float) -> float:
    return index - size * np.floor((index + 0.5) * (1.0 / size))


@inlined
def _in_box(span: Span, cell: float) -> float:
    """Return the index in the box of a cell of the whole grid."""
    local = cell - span.first
    if span.periodic:
        local = _wrapped(local - 1.0, span.size) + 1.0
    return local


@helper
def _search(span: Span, position: float) -> tuple[int, float]:
    """Return the cell of an uneven axis that holds `position`, and the share of the way across it."""
    last = int(span.size) - (1 if span.periodic else 2)
    if span.periodic:
        position -= span.size * np.floor(position / span.size)
    low, high = 0, last
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if span.nodes[middle + 1] <= position else (low, middle - 1)
    share = (position - span.nodes[low + 1]) / (span.nodes[low + 2] - span.nodes[low + 1])
    return low, min(max(share, 0.0), 1.0)


@inlined
def _set_cubic_weights(block: Block, axis: int, lane: int, share: float, before: float, after: float) -> None:
    """Hermite's cubic with centred slopes. `before` and `after` are the neighbouring cells' relative widths."""
    rest = 1.0 - share
    rise = share * share * (3.0 - 2.0 * share)
    start, end = share * rest * rest, -share * share * rest
    back, ahead = start / (before * (1.0 + before)), end / (after * (1.0 + after))
    across = rise + start * (before / (1.0 + before)) + end * (after / (1.0 + after))
    block.weight[axis, 0, lane] = -back
    block.weight[axis, 1, lane] = 1.0 - across + back
    block.weight[axis, 2, lane] = across - ahead
    block.weight[axis, 3, lane] = ahead


@inlined
def _locate(span: Span, positions: Floats, block: Block, axis: int, cubic: bool) -> None:
    """Set each lane's cell in the box along one axis, and its weights: one if linear, four if cubic."""
    last = span.length - 3.0  # keeps every load inside the box, whatever the position
    if len(span.nodes):
        for lane in range(SIZE):
            cell, share = _search(span, positions[lane])
            block.cell[axis, lane] = int(min(max(_in_box(span, float(cell)), 1.0), last))
            block.weight[axis, 0, lane] = share
            if cubic:
                width = span.nodes[cell + 2] - span.nodes[cell + 1]
                before, after = (
                    span.nodes[cell + 1] - span.nodes[cell],
                    span.nodes[cell + 3] - span.nodes[cell + 2],
                )
                _set_cubic_weights(block, axis, lane, share, before / width, after / width)
        return
    low, high = (-np.inf, np.inf) if span.periodic else (0.0, span.size - 1.0)
    for lane in range(SIZE):
        position = min(max(positions[lane], low), high)
        corner = min(np.floor(position), high - 1.0)
        block.cell[axis, lane] = np.int32(min(max(_in_box(span, corner), 1.0), last))
        block.weight[axis, 0, lane] = position - corner
    if cubic:
        for lane in range(SIZE):
            _set_cubic_weights(block, axis, lane, block.weight[axis, 0, lane], 1.0, 1.0)


@inlined
def _between(start: Lanes, end: Lanes, share: float) -> Lanes:
    return start + share * (end - start)


@inlined
def _bilinear(values: Floats, node: int, row: int, across: float, up: float) -> Lanes:
    lower = _between(load(values, node, CHANNELS), load(values, node + CHANNELS, CHANNELS), across)
    upper = _between(
        load(values, node + row, CHANNELS), load(values, node + row + CHANNELS, CHANNELS), across
    )
    return _between(lower, upper, up)


@inlined
def _bicubic(values: Floats, node: int, row: int, block: Block, lane: int) -> Lanes:
    """Sum down the four rows first: each is one long load."""
    corner = node - row - CHANNELS
    strip = block.weight[1, 0, lane] * load(values, corner, 16)
    for offset in range(1, 4):
        strip = strip + block.weight[1, offset, lane] * load(values, corner + offset * row, 16)
    return strip


@inlined
def _answer(block: Block, lane: int, found: Lanes) -> None:
    block.rate_a[lane], block.rate_b[lane] = found[0], found[1]
    block.first[lane], block.second[lane] = found[2], found[3]


@implements(evaluate, GriddedField)
def _evaluate(field: GriddedField, block: Block, knot: int, later: float) -> None:
    values = field.values
    row = values.shape[2] * CHANNELS
    slab = values.shape[1] * row
    start, following = knot * slab, slab if knot + 1 < len(values) else 0
    _locate(field.columns, block.at_a, block, 0, field.cubic)
    _locate(field.rows, block.at_b, block, 1, field.cubic)
    if field.cubic:
        for lane in range(SIZE):
            node = start + block.cell[1, lane] * row + block.cell[0, lane] * CHANNELS
            strip = _between(
                _bicubic(values, node, row, block, lane),
                _bicubic(values, node + following, row, block, lane),
                later,
            )
            found = block.weight[0, 0, lane] * quarter(strip, 0) + block.weight[0, 1, lane] * quarter(
                strip, 1
            )
            _answer(
                block,
                lane,
                found
                + block.weight[0, 2, lane] * quarter(strip, 2)
                + block.weight[0, 3, lane] * quarter(strip, 3),
            )
        return
    for lane in range(SIZE):
        node = start + block.cell[1, lane] * row + block.cell[0, lane] * CHANNELS
        across, up = block.weight[0, 0, lane], block.weight[1, 0, lane]
        now, then = (
            _bilinear(values, node, row, across, up),
            _bilinear(values, node + following, row, across, up),
        )
        _answer(block, lane, _between(now, then, later))


@implements(evaluate_scale, GriddedField)
def _evaluate_scale(field: GriddedField, block: Block) -> None:
    row = field.scale.shape[1] * CHANNELS
    _locate(field.columns, block.at_a, block, 0, False)
    _locate(field.rows, block.at_b, block, 1, False)
    for lane in range(SIZE):
        node = block.cell[1, lane] * row + block.cell[0, lane] * CHANNELS
        _answer(
            block, lane, _bilinear(field.scale, node, row, block.weight[0, 0, lane], block.weight[1, 0, lane])
        )


@inlined
def _nearest(span: Span, position: float) -> int:
    if len(span.nodes):
        cell, share = _search(span, position)
        position = cell + share
    return int(min(max(_in_box(span, np.floor(position + 0.5)), 0.0), span.length - 1.0))


@implements(status_at, GriddedField)
def _status_at(field: GriddedField, a: float, b: float, knot: int) -> int:
    if not field.columns.low <= a <= field.columns.high:
        return _LEFT_DOMAIN
    if not field.rows.low <= b <= field.rows.high:
        return field.rows.low_status if b < field.rows.low else field.rows.high_status
    on_land = field.land[min(knot, len(field.land) - 1), _nearest(field.rows, b), _nearest(field.columns, a)]
    return _STRANDED if on_land else _MOVING
