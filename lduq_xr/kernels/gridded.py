"""The velocity evaluator for grids: linear or cubic in space, linear in time.

Each node holds four numbers side by side: the two rates, with the metric folded in beforehand, and the
vector that the field carries. One vector load therefore fetches all that two neighbouring nodes hold.
"""

from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.kernels.block import (
    CHANNELS,
    Arrival,
    Block,
    Move,
    between,
    clipped,
    evaluate,
    evaluate_scale,
    get,
    is_in_water,
    look_ahead,
    look_around,
    unsigned,
    walk,
)
from lduq_xr.kernels.coast import Coast, walk_on_grid
from lduq_xr.kernels.lanes import WIDTH, Lanes, floor, halves, like, load, store
from lduq_xr.kernels.sliding import (
    CUBIC_IS_WHOLE,
    OPEN_WATER,
    look_up_corners,
    may_be_near_land,
    slide,
)
from lduq_xr.kernels.spans import Span, even_cells, lanes_in_box, nearest_node, node_in_box, uneven_cell
from lduq_xr.runtime.compiler import helper, implements, inlined

_TWO_NODES, _FOUR_NODES = 2 * CHANNELS, 4 * CHANNELS


class GriddedField(NamedTuple):
    """A box of one member's velocity, in single or double precision."""

    values: Any
    """(knot, row, column, channel), with zeros where there are no data."""
    scale: Any
    """(row, column, channel): the matrix from metres along the grid's axes to positions."""
    columns: Span
    rows: Span
    coast: Coast
    cubic: bool
    carries_velocity: bool

    def lower_scalar(self, amounts: Floats) -> None:
        """Subtract one number for each knot from the scalar that the field carries."""
        lowered = amounts[:, None, None]
        if self.coast.slides:  # which needs the nodes without data to stay at zero
            lowered = np.where(self.coast.missing, 0, lowered)
        self.values[..., 2] -= lowered


# Finding each particle's cell


@inlined
def _flat_index(block: Block, rows: Lanes, columns: Lanes, width: float) -> Lanes:
    """Return the numbers of nodes in the box. They are whole numbers, as single precision could not hold them."""
    return like(block.node, rows) * int(width) + like(block.node, columns)


@inlined
def _find_cells(field: GriddedField, block: Block, cubic: bool) -> None:
    """Set ``node``, the lower left corner of each lane's cell, and the ``share`` of the way across and up it."""
    columns, rows = field.columns, field.rows
    if len(columns.nodes) or len(rows.nodes):
        _find_uneven_cells(columns, rows, block)
    elif block.has_looked_around and not (cubic or columns.periodic or rows.periodic):
        _find_cells_from_origins(block, columns.length)
    else:
        _find_even_cells(columns, rows, block)


@inlined
def _find_cells_from_origins(block: Block, width: float) -> None:
    """Do what `_find_even_cells` does in half the operations, with what `look_around` has noted for the step."""
    for lane in range(0, block.lanes, WIDTH):
        a = clipped(get(block.at_a, lane), get(block.lowest_a, lane), get(block.highest_a, lane))
        b = clipped(get(block.at_b, lane), get(block.lowest_b, lane), get(block.highest_b, lane))
        whole_a, whole_b = floor(a), floor(b)
        store(block.node, lane, get(block.origin_node, lane) + _flat_index(block, whole_b, whole_a, width))
        store(block.share[0], lane, a - whole_a)
        store(block.share[1], lane, b - whole_b)


@inlined
def _find_even_cells(columns: Span, rows: Span, block: Block) -> None:
    for lane in range(0, block.lanes, WIDTH):
        column, across = even_cells(columns, get(block.origin_a, lane), get(block.at_a, lane))
        row, up = even_cells(rows, get(block.origin_b, lane), get(block.at_b, lane))
        store(block.node, lane, _flat_index(block, row, column, columns.length))
        store(block.share[0], lane, across)
        store(block.share[1], lane, up)


@helper
def _find_uneven_cells(columns: Span, rows: Span, block: Block) -> None:
    _find_along(columns, block.origin_a, block.at_a, block, 0)
    _find_along(rows, block.origin_b, block.at_b, block, 1)
    for lane in range(0, block.lanes, WIDTH):
        row, column = get(block.cell[1], lane), get(block.cell[0], lane)
        store(block.node, lane, _flat_index(block, row, column, columns.length))


@helper
def _find_along(span: Span, origins: Any, offsets: Any, block: Block, axis: int) -> None:
    """Set ``cell`` and ``share`` along one axis, and if it is uneven the widths of the cells around."""
    if not len(span.nodes):
        for lane in range(0, block.lanes, WIDTH):
            cells, shares = even_cells(span, get(origins, lane), get(offsets, lane))
            store(block.cell[axis], lane, cells)
            store(block.share[axis], lane, shares)
        return
    for lane in range(block.lanes):
        cell, block.share[axis, lane] = uneven_cell(span, np.float64(origins[lane]) + offsets[lane])
        block.cell[axis, lane] = min(max(node_in_box(span, float(cell)), 1), span.length - 3.0)
        per_width = 1.0 / (span.nodes[cell + 2] - span.nodes[cell + 1])
        block.per_width[axis, lane] = per_width
        block.width_before[axis, lane] = per_width * (span.nodes[cell + 1] - span.nodes[cell])
        block.width_after[axis, lane] = per_width * (span.nodes[cell + 3] - span.nodes[cell + 2])


# Interpolating. Each particle's four channels go to ``found``.


@inlined
def _linear(values: Any, start: int, following: int, row: int, later: float, block: Block, lane: int) -> None:
    """Look one particle up. The knots' values begin at `start` and `following` after it, and a row is `row` long."""
    own = unsigned(lane)
    node = start + block.node[own] * CHANNELS
    lower = load(values, node, _TWO_NODES)
    upper = load(values, node + row, _TWO_NODES)
    if following:
        # In this form, each load is part of a multiplication.
        lower = (1.0 - later) * lower + later * load(values, node + following, _TWO_NODES)
        upper = (1.0 - later) * upper + later * load(values, node + following + row, _TWO_NODES)
    left, right = halves(between(lower, upper, block.share[1, own]))
    store(block.found, lane * CHANNELS, between(left, right, block.share[0, own]))


@inlined
def _look_up_linear(values: Any, start: int, following: int, row: int, later: float, block: Block) -> None:
    # The inner loops have a fixed length, and are unrolled. There are two, so that neither tests `following`.
    if following:
        for first in range(0, block.lanes, WIDTH):
            for offset in range(WIDTH):
                _linear(values, start, following, row, later, block, first + offset)
    else:
        for first in range(0, block.lanes, WIDTH):
            for offset in range(WIDTH):
                _linear(values, start, 0, row, later, block, first + offset)


@inlined
def _set_cubic_weights(block: Block, axis: int, lane: int) -> None:
    """Set those of Hermite's cubic with centred slopes, for the four nodes along one axis."""
    share = get(block.share[axis], lane)
    before, after = get(block.width_before[axis], lane), get(block.width_after[axis], lane)
    rest = 1.0 - share
    rise = share * share * (3.0 - 2.0 * share)
    # What the slope at each end of the cell adds. Each slope is a weighted mean of two differences.
    at_start = share * rest * rest / (1.0 + before)
    at_end = share * share * rest / (-1.0 - after)
    behind, ahead = at_start / before, at_end / after
    across = rise + at_start * before + at_end * after
    store(block.weight[axis, 0], lane, 0.0 - behind)
    store(block.weight[axis, 1], lane, 1.0 - across + behind)
    store(block.weight[axis, 2], lane, across - ahead)
    store(block.weight[axis, 3], lane, ahead)


@helper
def _look_up_cubic(values: Any, start: int, following: int, row: int, later: float, block: Block) -> None:
    for lane in range(0, block.lanes, WIDTH):
        _set_cubic_weights(block, 0, lane)
        _set_cubic_weights(block, 1, lane)
    across, up = block.weight[0], block.weight[1]
    for lane in range(block.lanes):
        # Sum down the four rows first, as the four nodes of each are one long load.
        corner = start + block.node[lane] * CHANNELS - row - CHANNELS
        now = up[0, lane] * load(values, corner, _FOUR_NODES)
        then = up[0, lane] * load(values, corner + following, _FOUR_NODES)
        for number in range(1, 4):
            now = now + up[number, lane] * load(values, corner + number * row, _FOUR_NODES)
            then = then + up[number, lane] * load(values, corner + number * row + following, _FOUR_NODES)
        left, right = halves(between(now, then, later))
        (first, second), (third, fourth) = halves(left), halves(right)
        total = across[0, lane] * first + across[1, lane] * second
        store(block.found, lane * CHANNELS, total + across[2, lane] * third + across[3, lane] * fourth)


@implements(evaluate, GriddedField)
def _evaluate(field: GriddedField, block: Block, knot: int, later: float) -> None:
    values = field.values
    row = values.shape[2] * CHANNELS
    slab = values.shape[1] * row
    start = knot * slab
    following = slab if knot + 1 < len(values) else 0
    if later == 0.0 or later == 1.0:  # on a knot, as in a steady flow, one of the two is enough
        start, following = start + following * int(later), 0

    _find_cells(field, block, field.cubic)
    if field.cubic:
        _look_up_cubic(values, start, following, row, later, block)
    else:
        _look_up_linear(values, start, following, row, later, block)

    if field.coast.slides:
        for lane in range(0, block.lanes, WIDTH):
            if not may_be_near_land(block, lane, field.cubic):
                continue
            shared_bits = look_up_corners(field.coast, block, lane, knot)
            if shared_bits != OPEN_WATER:
                if field.cubic:
                    _linear_beside_land(values, start, following, row, later, block, lane)
                slide(field.scale, block, lane, later, shared_bits, field.carries_velocity)


@helper
def _linear_beside_land(
    values: Any, start: int, following: int, row: int, later: float, block: Block, lane: int
) -> None:
    """Look up again, bilinearly, those of a vector's particles whose cubic took in the still water on land."""
    for each in range(lane, lane + WIDTH):
        if not block.code[each] >> CUBIC_IS_WHOLE & 1:
            _linear(values, start, following, row, later, block, each)


@implements(evaluate_scale, GriddedField)
def _evaluate_scale(field: GriddedField, block: Block) -> None:
    _find_cells(field, block, False)
    _look_up_linear(field.scale, 0, 0, field.scale.shape[1] * CHANNELS, 0.0, block)


# Land and edges


@implements(look_around, GriddedField)
def _look_around(field: GriddedField, block: Block) -> None:
    columns, rows = field.columns, field.rows
    block.coast_is_dear = field.coast.slides
    for lane in range(0, block.lanes, WIDTH):
        column = clipped(lanes_in_box(columns, get(block.origin_a, lane)), 0.0, columns.length - 1.0)
        row = clipped(lanes_in_box(rows, get(block.origin_b, lane)), 0.0, rows.length - 1.0)
        store(block.origin_node, lane, _flat_index(block, row, column, columns.length))
        # The offsets at which the nodes that can be interpolated between end.
        store(block.lowest_a, lane, 1.0 - column)
        store(block.highest_a, lane, (columns.length - 2.0) - column)
        store(block.lowest_b, lane, 1.0 - row)
        store(block.highest_b, lane, (rows.length - 2.0) - row)
    clearance = field.coast.clearance.flat
    for lane in range(block.lanes):
        block.code[lane] = clearance[unsigned(block.origin_node[lane])]
    for lane in range(0, block.lanes, WIDTH):
        # The rectangle of the nearest node without data begins half a cell before it.
        store(block.room, lane, like(block.room, get(block.code, lane)) - 0.5)


@implements(look_ahead, GriddedField)
def _look_ahead(field: GriddedField, block: Block, knot: int) -> None:
    """Do nothing: the clearance around the step's start says it all."""


@implements(is_in_water, GriddedField)
def _is_in_water(field: GriddedField, a: float, b: float, knot: int) -> bool:
    columns, rows, missing = field.columns, field.rows, field.coast.missing
    if not (columns.low <= a <= columns.high and rows.low <= b <= rows.high):
        return False
    row = node_in_box(rows, nearest_node(rows, b))
    column = node_in_box(columns, nearest_node(columns, a))
    return not missing[min(knot, len(missing) - 1), row, column]


@implements(walk, GriddedField)
def _walk(field: GriddedField, block: Block, lane: int, move: Move) -> Arrival:
    return walk_on_grid(field.coast, field.columns, field.rows, move)
