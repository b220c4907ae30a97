"""The velocity next to land, for particles that slide along it.

Land is stored as still water, so that plain interpolation slows a particle down and drives it ashore. Two
corrections undo that. The velocity is divided by the weight of the wet corners, so that it is interpolated
over those alone. And close to the shore, its component towards the land is taken off.
"""

from typing import Any

from lduq_xr.kernels.block import CHANNELS, Block, between, clipped, get
from lduq_xr.kernels.coast import Coast
from lduq_xr.kernels.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    like,
    load,
    load_channels,
    maximum,
    minimum,
    store,
    where,
)
from lduq_xr.runtime.compiler import helper, inlined

# A cell's bits. Each set of four is for its corners: lower left, lower right, upper left and upper right.
WET_BEFORE = 0
"""Those that have data at the earlier knot."""
WET_AFTER = 4
NOT_LAND = 8
"""Those that are water or a gap. Only land turns a particle aside."""
CUBIC_IS_WHOLE = 12
"""One bit: whether all sixteen nodes of a cubic around the cell have data."""
ALL_WET = 2**13 - 1

_FULLY_TURNED = 0.75
"""The weight of the water from which on nothing moves towards the land. It is that at the tip of a cape."""


@inlined
def may_be_near_land(block: Block, lane: int, cubic: bool) -> bool:
    """Return whether any of a vector's positions may be interpolated from a node without data."""
    offset = maximum(abs(get(block.at_a, lane)), abs(get(block.at_b, lane)))
    return any_lane(
        (offset + (1.5 if cubic else 0.5) >= get(block.room, lane)) & (get(block.moving, lane) > 0)
    )


@inlined
def look_up_corners(coast: Coast, block: Block, lane: int, knot: int) -> bool:
    """Set ``code`` to the bits of a vector's cells, and return whether any of them lacks data."""
    corners = coast.corners.flat
    start = min(knot, len(coast.corners) - 1) * coast.sea.size
    all_cells = ALL_WET
    for each in range(lane, lane + WIDTH):
        block.code[each] = corners[start + block.node[each]]
        all_cells &= block.code[each]
    return all_cells != ALL_WET


@inlined
def _weight_and_slopes(block: Block, lane: int, first_bit: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the bilinear weight of one set of corners, and its slopes along a and b."""
    bits = get(block.code, lane) >> first_bit
    lower_left, lower_right = like(block.a, bits & 1), like(block.a, (bits >> 1) & 1)
    upper_left, upper_right = like(block.a, (bits >> 2) & 1), like(block.a, (bits >> 3) & 1)
    across, up = get(block.share[0], lane), get(block.share[1], lane)
    lower = between(lower_left, lower_right, across)
    upper = between(upper_left, upper_right, across)
    slope_a = between(lower_right - lower_left, upper_right - upper_left, up)
    return between(lower, upper, up), slope_a, upper - lower


@helper
def slide(coast: Coast, scale: Any, block: Block, lane: int, later: float, carries_velocity: bool) -> None:
    """Correct one vector of the block's bilinear answers. Those whose corners are all wet stay as they are."""
    water, slope_a, slope_b = _weight_and_slopes(block, lane, NOT_LAND)
    with_data = water
    if coast.has_gaps_or_changes:
        before = _weight_and_slopes(block, lane, WET_BEFORE)[0]
        after = _weight_and_slopes(block, lane, WET_AFTER)[0]
        with_data = between(before, after, later)
    per_weight = 1.0 / maximum(with_data, 1e-6)
    rate_a, rate_b = per_weight * get(block.rate_a, lane), per_weight * get(block.rate_b, lane)
    first, second = per_weight * get(block.first, lane), per_weight * get(block.second, lane)

    # The slope of the water's weight points offshore. Take it per position, and then per metre.
    slope_a, slope_b = slope_a * get(block.per_width[0], lane), slope_b * get(block.per_width[1], lane)
    for each in range(WIDTH):
        place = lane + each
        store(block.found, place * CHANNELS, load(scale, block.node[place] * CHANNELS, CHANNELS))
    a_per_along, a_per_across, _, b_per_across = load_channels(block.found, lane * CHANNELS)
    normal_along = a_per_along * slope_a
    normal_across = a_per_across * slope_a + b_per_across * slope_b
    squared_normal = normal_along * normal_along + normal_across * normal_across

    # Only motion towards the land is taken off, so that a particle can leave the shore again.
    onshore = block.direction * minimum(block.direction * (slope_a * rate_a + slope_b * rate_b), 0.0)
    closeness = clipped((1.0 - water) * (1.0 / (1.0 - _FULLY_TURNED)), 0.0, 1.0)
    excess = where(squared_normal > 1e-30, closeness * onshore / squared_normal, 0.0)
    along, across = excess * normal_along, excess * normal_across
    store(block.rate_a, lane, rate_a - (a_per_along * along + a_per_across * across))
    store(block.rate_b, lane, rate_b - b_per_across * across)
    if carries_velocity:
        first, second = first - along, second - across
    store(block.first, lane, first)
    store(block.second, lane, second)
