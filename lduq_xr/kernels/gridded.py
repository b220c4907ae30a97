"""The velocity evaluator for grids: linear or cubic in space, linear in time.

Each node holds four numbers side by side, so that one vector load fetches all that a look-up needs:
the two rates, with the metric folded in beforehand, and the vector that the field carries.
"""

from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import SIZE, Block, evaluate, evaluate_scale, mark_blocked, status_at
from lduq_xr.kernels.lanes import Lanes, load, quarter, store, transposed, zeros
from lduq_xr.kernels.spans import Span, even_cell, loadable, nearest_even_node, nearest_node, uneven_cell
from lduq_xr.runtime.compiler import helper, implements, inlined

CHANNELS = 4
_MOVING = int(Status.MOVING)
_STRANDED = int(Status.STRANDED)
_LEFT_DOMAIN = int(Status.LEFT_DOMAIN)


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
    if len(span.nodes):
        for lane in range(SIZE):
            cell, share = uneven_cell(span, positions[lane])
            block.cell[axis, lane] = loadable(span, float(cell))
            block.weight[axis, 0, lane] = share
            if cubic:
                width = span.nodes[cell + 2] - span.nodes[cell + 1]
                before = span.nodes[cell + 1] - span.nodes[cell]
                after = span.nodes[cell + 3] - span.nodes[cell + 2]
                _set_cubic_weights(block, axis, lane, share, before / width, after / width)
        return
    for lane in range(SIZE):
        block.cell[axis, lane], block.weight[axis, 0, lane] = even_cell(span, positions[lane])
    if cubic:
        for lane in range(SIZE):
            _set_cubic_weights(block, axis, lane, block.weight[axis, 0, lane], 1.0, 1.0)


@inlined
def _between(start: Lanes, end: Lanes, share: float) -> Lanes:
    return start + share * (end - start)


@inlined
def _bilinear(values: Floats, node: int, row: int, block: Block, lane: int) -> Lanes:
    total = block.corner[0, lane] * load(values, node, CHANNELS)
    total = total + block.corner[1, lane] * load(values, node + CHANNELS, CHANNELS)
    total = total + block.corner[2, lane] * load(values, node + row, CHANNELS)
    return total + block.corner[3, lane] * load(values, node + row + CHANNELS, CHANNELS)


@inlined
def _linear(
    values: Floats, start: int, following: int, row: int, block: Block, lane: int, later: float
) -> Lanes:
    node = start + block.node[lane]
    if not following:
        return _bilinear(values, node, row, block, lane)
    return _between(
        _bilinear(values, node, row, block, lane),
        _bilinear(values, node + following, row, block, lane),
        later,
    )


@inlined
def _cubic(
    values: Floats, start: int, following: int, row: int, block: Block, lane: int, later: float
) -> Lanes:
    """Sum down the four rows first: each is one long load."""
    corner = start + block.node[lane] - row - CHANNELS
    now = zeros(16)
    then = zeros(16)
    for offset in range(4):
        now = now + block.weight[1, offset, lane] * load(values, corner + offset * row, 16)
        then = then + block.weight[1, offset, lane] * load(values, corner + offset * row + following, 16)
    strip = _between(now, then, later)
    left = block.weight[0, 0, lane] * quarter(strip, 0) + block.weight[0, 1, lane] * quarter(strip, 1)
    return left + block.weight[0, 2, lane] * quarter(strip, 2) + block.weight[0, 3, lane] * quarter(strip, 3)


@inlined
def _set_corners(block: Block, lane: int, across: float, up: float) -> None:
    both = across * up
    block.corner[0, lane], block.corner[1, lane] = 1.0 - across - (up - both), across - both
    block.corner[2, lane], block.corner[3, lane] = up - both, both


@inlined
def _find_nodes(field: GriddedField, block: Block, cubic: bool) -> int:
    """Set each lane's weights, and the offset of its cell within one knot. Return the length of a row."""
    columns, rows, row = field.columns, field.rows, field.columns.length * CHANNELS
    if not (cubic or len(columns.nodes) or len(rows.nodes)):  # the common case, in half the stores
        for lane in range(SIZE):
            (i, across), (j, up) = even_cell(columns, block.at_a[lane]), even_cell(rows, block.at_b[lane])
            block.node[lane] = np.int32(j * row + i * CHANNELS)
            _set_corners(block, lane, across, up)
        return int(row)
    _locate(columns, block.at_a, block, 0, cubic)
    _locate(rows, block.at_b, block, 1, cubic)
    for lane in range(SIZE):
        block.node[lane] = np.int32(block.cell[1, lane] * row + block.cell[0, lane] * CHANNELS)
    for lane in range(0 if cubic else SIZE):
        _set_corners(block, lane, block.weight[0, 0, lane], block.weight[1, 0, lane])
    return int(row)


@inlined
def _answer(block: Block, lane: int, found: tuple[Lanes, ...]) -> None:
    """Store the channels of four lanes at once, which takes a quarter of the stores."""
    rate_a, rate_b, first, second = transposed(*found)
    store(block.rate_a, lane, rate_a)
    store(block.rate_b, lane, rate_b)
    store(block.first, lane, first)
    store(block.second, lane, second)


@inlined
def _each_linear(values: Floats, start: int, following: int, row: int, block: Block, later: float) -> None:
    for lane in range(0, SIZE, 4):
        one = _linear(values, start, following, row, block, lane, later)
        two = _linear(values, start, following, row, block, lane + 1, later)
        three = _linear(values, start, following, row, block, lane + 2, later)
        four = _linear(values, start, following, row, block, lane + 3, later)
        _answer(block, lane, (one, two, three, four))


@helper
def _look_up_linear(values: Floats, start: int, following: int, row: int, block: Block, later: float) -> None:
    if following:  # two copies of the loop, so that neither tests this
        _each_linear(values, start, following, row, block, later)
    else:
        _each_linear(values, start, 0, row, block, later)


@implements(evaluate, GriddedField)
def _evaluate(field: GriddedField, block: Block, knot: int, later: float) -> None:
    values = field.values
    row = _find_nodes(field, block, field.cubic)
    slab = values.shape[1] * row
    start = knot * slab
    following = slab if knot + 1 < len(values) else 0
    if not field.cubic:
        if later == 0.0 or later == 1.0:  # on a knot, as in a steady flow, one of the two is enough
            start, following = start + following * int(later), 0
        _look_up_linear(values, start, following, row, block, later)
        return
    for lane in range(SIZE):
        found = _cubic(values, start, following, row, block, lane, later)
        block.rate_a[lane], block.rate_b[lane] = found[0], found[1]
        block.first[lane], block.second[lane] = found[2], found[3]


@implements(evaluate_scale, GriddedField)
def _evaluate_scale(field: GriddedField, block: Block) -> None:
    _look_up_linear(field.scale, 0, 0, _find_nodes(field, block, False), block, 0.0)


@implements(mark_blocked, GriddedField)
def _mark_blocked(field: GriddedField, block: Block, knot: int) -> None:
    columns, rows, land = field.columns, field.rows, field.land[min(knot, len(field.land) - 1)].flat
    uneven = len(columns.nodes) + len(rows.nodes) > 0
    for lane in range(SIZE):
        a, b = block.at_a[lane], block.at_b[lane]
        block.blocked[lane] = (
            uneven | (a < columns.low) | (a > columns.high) | (b < rows.low) | (b > rows.high)
        )
        block.node[lane] = np.int32(
            nearest_even_node(rows, b) * columns.length + nearest_even_node(columns, a)
        )
    for lane in range(SIZE):
        block.blocked[lane] |= land[block.node[lane]]


@implements(status_at, GriddedField)
def _status_at(field: GriddedField, a: float, b: float, knot: int) -> int:
    if not field.columns.low <= a <= field.columns.high:
        return _LEFT_DOMAIN
    if not field.rows.low <= b <= field.rows.high:
        return field.rows.low_status if b < field.rows.low else field.rows.high_status
    on_land = field.land[
        min(knot, len(field.land) - 1), nearest_node(field.rows, b), nearest_node(field.columns, a)
    ]
    return _STRANDED if on_land else _MOVING
