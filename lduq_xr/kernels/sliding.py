"""The velocity next to land, for particles that slide along it.

Land is stored as still water, so that plain interpolation slows a particle down and drives it ashore. Two
corrections undo that. The velocity is divided by the weight of the wet corners, so that it is interpolated
over those alone. And close to the shore, its component towards the land is taken off.
"""

from typing import Any

from lduq_xr.kernels.block import CHANNELS, Block, answers, between, clipped, get, unsigned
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
    store_channels,
    where,
)
from lduq_xr.runtime.compiler import inlined, kernel

# A cell's bits. Each set of four is for its corners: lower left, lower right, upper left and upper right.
WET_BEFORE = 0
"""Those that have data at the earlier knot."""
WET_AFTER = 4
NOT_LAND = 8
"""Those that are water or a gap. Only land turns a particle aside."""
CUBIC_IS_WHOLE = 12
"""One bit: whether all sixteen nodes of a cubic around the cell have data."""
PLAIN = 13
"""One bit: whether the three sets are the same, as they are except at a gap or on land that changes."""
OPEN_WATER = 2**14 - 1

_FULLY_TURNED = 0.75
"""The weight of the water from which on nothing moves towards the land. It is that at the tip of a cape."""


@kernel
def fill_corners(wet_before: Any, wet_after: Any, not_land: Any, open_water: Any, out: Any) -> None:
    """Fill ``out[row, column]`` with the bits of each cell, from four maps of bytes.

    The last of those says which nodes have data at both knots, and so do all their neighbours.
    """
    for j in range(len(out) - 1):
        for i in range(out.shape[1] - 1):
            before = _corner_bits(wet_before, j, i)
            after = _corner_bits(wet_after, j, i)
            water = _corner_bits(not_land, j, i)
            is_whole = _corner_bits(open_water, j, i) == 15
            is_plain = (before == after) & (after == water)
            sets = before << WET_BEFORE | after << WET_AFTER | water << NOT_LAND
            out[j, i] = sets | is_whole << CUBIC_IS_WHOLE | is_plain << PLAIN


@inlined
def _corner_bits(nodes: Any, j: int, i: int) -> int:
    return nodes[j, i] | nodes[j, i + 1] << 1 | nodes[j + 1, i] << 2 | nodes[j + 1, i + 1] << 3


@inlined
def _scale_at_origins(scale: Any, block: Block, lane: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the field's scale for one vector. It changes too slowly to be worth interpolating."""
    for offset in range(WIDTH):
        node = block.origin_node[unsigned(lane + offset)]
        store(block.scales, offset * CHANNELS, load(scale, node * CHANNELS, CHANNELS))
    return load_channels(block.scales, 0)


@inlined
def may_be_near_land(block: Block, lane: int, cubic: bool) -> bool:
    """Return whether any of a vector's positions may be interpolated from a node without data."""
    offset = maximum(abs(get(block.at_a, lane)), abs(get(block.at_b, lane)))
    return any_lane(
        (offset + (1.5 if cubic else 0.5) >= get(block.room, lane)) & (get(block.moving, lane) > 0)
    )


@inlined
def look_up_corners(coast: Coast, block: Block, lane: int, knot: int) -> int:
    """Set ``code`` to the bits of a vector's cells, and return those that all of them have."""
    corners = coast.corners.flat
    start = min(knot, len(coast.corners) - 1) * coast.sea.size
    all_cells = OPEN_WATER
    for offset in range(WIDTH):
        each = unsigned(lane + offset)
        block.code[each] = corners[unsigned(start + block.node[each])]
        all_cells &= block.code[each]
    return all_cells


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


@inlined
def slide(
    scale: Any, block: Block, lane: int, later: float, shared_bits: int, carries_velocity: bool
) -> None:
    """Correct one vector of the block's bilinear answers. Those whose corners are all wet stay as they are."""
    water, slope_a, slope_b = _weight_and_slopes(block, lane, NOT_LAND)
    with_data = water
    # A loop of at most one turn, as the compiler would do the work of a plain branch every time.
    for _ in range(1 - (shared_bits >> PLAIN)):
        before = _weight_and_slopes(block, lane, WET_BEFORE)[0]
        after = _weight_and_slopes(block, lane, WET_AFTER)[0]
        with_data = between(before, after, later)
    per_weight = 1.0 / maximum(with_data, 1e-6)
    rate_a, rate_b, first, second = answers(block, lane)
    rate_a, rate_b, first, second = (
        per_weight * rate_a,
        per_weight * rate_b,
        per_weight * first,
        per_weight * second,
    )

    # The slope of the water's weight points offshore. Take it per position, and then per metre.
    slope_a, slope_b = slope_a * get(block.per_width[0], lane), slope_b * get(block.per_width[1], lane)
    a_per_along, a_per_across, _zero, b_per_across = _scale_at_origins(scale, block, lane)
    normal_along = a_per_along * slope_a
    normal_across = a_per_across * slope_a + b_per_across * slope_b
    squared_normal = normal_along * normal_along + normal_across * normal_across

    # Only motion towards the land is taken off, so that a particle can leave the shore again.
    onshore = block.direction * minimum(block.direction * (slope_a * rate_a + slope_b * rate_b), 0.0)
    closeness = clipped((1.0 - water) * (1.0 / (1.0 - _FULLY_TURNED)), 0.0, 1.0)
    excess = where(squared_normal > 1e-30, closeness * onshore / squared_normal, 0.0)
    along, across = excess * normal_along, excess * normal_across
    rate_a = rate_a - (a_per_along * along + a_per_across * across)
    rate_b = rate_b - b_per_across * across
    if carries_velocity:
        first, second = first - along, second - across
    store_channels(block.found, lane * CHANNELS, (rate_a, rate_b, first, second))
