"""What a particle on a grid does at land, at a gap in the data, and at an edge.

Each node stands for the rectangle of positions that are nearest to it, and is water, land or a gap.
"""

import math
from typing import Any, NamedTuple

from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import MARGIN, Arrival, Move, share_until_edge
from lduq_xr.kernels.spans import Span, border_after, nearest_node, node_in_box
from lduq_xr.runtime.compiler import helper, inlined

_MOVING = int(Status.MOVING)
_STRANDED = int(Status.STRANDED)
_DATA_GAP = int(Status.DATA_GAP)


class Coast(NamedTuple):
    """Where a box has no velocity, and what that means."""

    missing: Any
    """(knot, row, column), booleans"""
    sea: Any
    """(row, column), booleans: the nodes that are known to have data at other times."""
    dries: bool
    """Whether the land changes in time. Missing data is then always land, and never a gap."""
    slides: bool
    clearance: Any
    """(row, column), bytes: a lower bound on the cells from each node to one that is missing or near an edge."""
    corners: Any
    """(interval or 1, row, column): for sliding, the bits of each cell that `sliding` describes."""


@helper
def _status_of_node(coast: Coast, row: int, column: int, move: Move) -> int:
    """Return what becomes of a particle at a node of the box, during a step."""
    last = len(coast.missing) - 1
    before = coast.missing[move.knot, row, column]
    after = coast.missing[min(move.knot + 1, last), row, column]
    if not (before or after):
        return _MOVING
    if coast.dries:
        return _STRANDED if coast.missing[min(move.nearest_knot, last), row, column] else _MOVING
    if before and after and not coast.sea[row, column]:
        return _STRANDED
    if coast.slides and _is_lone_gap_at_shore(coast, row, column, move.knot):
        return _MOVING
    # In a gap the velocity is unknown from the last time with data on, so that is when a particle stops.
    return _DATA_GAP


@helper
def _is_lone_gap_at_shore(coast: Coast, row: int, column: int, knot: int) -> bool:
    """Return whether a node touches land, and more of its neighbours have data than are gaps too.

    Such nodes come and go in altimetry. A sliding particle passes them with the velocity of the water beside.
    """
    following = min(knot + 1, len(coast.missing) - 1)
    land = water = 0
    for j in range(max(row - 1, 0), min(row + 2, coast.sea.shape[0])):
        for i in range(max(column - 1, 0), min(column + 2, coast.sea.shape[1])):
            before, after = coast.missing[knot, j, i], coast.missing[following, j, i]
            land += before and after and not coast.sea[j, i]
            water += not (before or after)
    other_gaps = 8 - land - water
    return land > 0 and water > other_gaps


@inlined
def _status_at(coast: Coast, columns: Span, rows: Span, column: float, row: float, move: Move) -> int:
    return _status_of_node(coast, node_in_box(rows, row), node_in_box(columns, column), move)


@inlined
def _share_until_border(span: Span, node: float, position: float, along: float) -> float:
    """Return the share of a move along one axis after which it leaves a node's rectangle."""
    if along == 0:
        return math.inf
    border = border_after(span, node if along > 0 else node - 1.0)
    return max((border - position) / along, 0.0)


@inlined
def _held_in(span: Span, node: float, position: float) -> float:
    """Return a position that is well inside both a node's rectangle and the edges."""
    low = max(border_after(span, node - 1.0), span.low)
    high = min(border_after(span, node), span.high)
    return min(max(position, low + MARGIN), high - MARGIN)


@helper
def walk_on_grid(coast: Coast, columns: Span, rows: Span, move: Move) -> Arrival:
    """Follow a move from one node's rectangle to the next, so that no land can be jumped, however thin."""
    a, b, along_a, along_b = move.a, move.b, move.along_a, move.along_b
    column, row = nearest_node(columns, a), nearest_node(rows, b)
    status = _status_at(coast, columns, rows, column, row, move)
    if status == _STRANDED and coast.slides:  # the water has gone from under it, and it waits
        return Arrival(a, b, 1.0, _MOVING, True)
    if status != _MOVING:
        return Arrival(a, b, 0.0, status, True)

    taken, hindered = 0.0, False
    while status == _MOVING:
        to_column = _share_until_border(columns, column, a, along_a)
        to_row = _share_until_border(rows, row, b, along_b)
        to_side = share_until_edge(a, along_a, columns.low, columns.high)
        to_end = share_until_edge(b, along_b, rows.low, rows.high)
        remaining = 1.0 - taken
        share = min(min(remaining, min(to_column, to_row)), min(to_side, to_end))
        a, b, taken = a + share * along_a, b + share * along_b, taken + share
        if not share < remaining:
            break
        if share == to_side:
            status = columns.low_status if along_a < 0 else columns.high_status
        elif share == to_end:
            status = rows.low_status if along_b < 0 else rows.high_status
        else:
            across_columns = share == to_column
            next_column = column + math.copysign(1.0, along_a) if across_columns else column
            next_row = row if across_columns else row + math.copysign(1.0, along_b)
            status = _status_at(coast, columns, rows, next_column, next_row, move)
            if status == _MOVING:
                column, row = next_column, next_row
            elif status == _STRANDED and coast.slides:
                status, hindered = _MOVING, True
                rebound = -1.0 if move.bounces else 0.0
                along_a *= rebound if across_columns else 1.0
                along_b *= 1.0 if across_columns else rebound

    held_a, held_b = _held_in(columns, column, a), _held_in(rows, row, b)
    hindered = hindered or status != _MOVING
    if not hindered and (held_a != a or held_b != b):
        hindered = _grazes_land(coast, columns, rows, a, b, move)
    return Arrival(held_a, held_b, taken, status, hindered)


@helper
def _grazes_land(coast: Coast, columns: Span, rows: Span, a: float, b: float, move: Move) -> bool:
    """Return whether a position is so close to a node without data that rounding could put it there."""
    for corner in range(4):
        column = nearest_node(columns, a + (MARGIN if corner & 1 else -MARGIN))
        row = nearest_node(rows, b + (MARGIN if corner & 2 else -MARGIN))
        if _status_at(coast, columns, rows, column, row, move) != _MOVING:
            return True
    return False
