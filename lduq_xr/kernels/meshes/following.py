"""Following a block's particles from triangle to triangle, to each place at which the velocity is asked.

All lanes take one triangle at a time, side by side. Their look-ups then overlap, and no branch depends on them.
"""

from lduq_xr.kernels.block import NOT_PLACED, Block, asked_at, unsigned
from lduq_xr.kernels.meshes.triangles import (
    DRY,
    INSIDE,
    Triangles,
    Weights,
    at_least,
    find,
    holds_water,
    least,
    point_of,
    side_of_exit,
    state_at,
    weights_of,
)
from lduq_xr.runtime.compiler import helper, inlined


@inlined
def weights_in(block: Block, lane: int) -> Weights:
    """Return the weights of a lane in its ``triangle``."""
    return block.barycentric[0, lane], block.barycentric[1, lane], block.barycentric[2, lane]


@inlined
def _keep(block: Block, lane: int, weights: Weights) -> None:
    block.barycentric[0, lane], block.barycentric[1, lane], block.barycentric[2, lane] = weights


@helper
def find_each(mesh: Triangles, block: Block, knot: int) -> None:
    """Set ``triangle`` and ``barycentric`` for positions that no path leads to, and ``room`` to 1 in the water."""
    for lane in range(block.lanes):
        a, b = asked_at(block, lane)
        # Where the lane was last asked is most often close by.
        triangle = find(mesh, knot, a, b, block.triangle[lane])
        block.room[lane] = holds_water(mesh, knot, triangle, a, b)
        block.triangle[lane] = max(triangle, 0)
        _keep(block, lane, at_least(weights_of(mesh, block.triangle[lane], a, b), 0.0))


@helper
def find_those_released(mesh: Triangles, block: Block, knot: int) -> None:
    """Set the ``place`` of each particle that has none yet."""
    guess = NOT_PLACED
    for lane in range(block.lanes):
        if block.place[lane] == NOT_PLACED:
            a, b = asked_at(block, lane)
            block.place[lane] = block.triangle[lane] = max(find(mesh, knot, a, b, guess), 0)
        guess = block.place[lane]
    block.has_unplaced = False


@inlined
def follow(mesh: Triangles, block: Block, knot: int) -> None:
    """Take ``triangle`` and ``barycentric`` in a straight line from where each lane was last asked.

    A lane that meets land stays on its edge. ``passed`` gathers the states of the triangles on the way.
    """
    count = 0
    for each in range(block.lanes):
        lane = unsigned(each)
        a, b = asked_at(block, lane)
        block.from_a[lane], block.from_b[lane] = block.to_a[lane], block.to_b[lane]
        block.to_a[lane], block.to_b[lane] = a, b
        weights = weights_of(mesh, block.triangle[lane], a, b)
        _keep(block, lane, weights)
        block.on_the_way[unsigned(count)] = each
        count += (least(weights) < INSIDE) & (block.moving[lane] > 0)
    for _ in range(len(mesh.corners)):  # No straight line passes more triangles than that.
        if count == 0:
            break
        count = _into_the_next(mesh, block, knot, count)


@inlined
def _into_the_next(mesh: Triangles, block: Block, knot: int, count: int) -> int:
    """Move the lanes that are ``on_the_way`` into their next triangles, and return how many have not yet arrived."""
    still = 0
    for index in range(count):
        lane = unsigned(block.on_the_way[unsigned(index)])
        triangle, weights = block.triangle[lane], weights_in(block, lane)
        line = block.from_a[lane], block.from_b[lane], block.to_a[lane], block.to_b[lane]
        beyond = mesh.neighbours[unsigned(triangle), unsigned(side_of_exit(mesh, triangle, weights, line))]
        before, after = state_at(mesh, knot, max(beyond, 0)), state_at(mesh, knot + 1, max(beyond, 0))
        if (beyond < 0) | (before & after & DRY):
            weights = at_least(weights, 0.0)
            block.to_a[lane], block.to_b[lane] = point_of(mesh, triangle, weights)
        else:
            block.triangle[lane] = beyond
            block.passed[lane] |= before | after
            weights = weights_of(mesh, beyond, line[2], line[3])
        _keep(block, lane, weights)
        block.on_the_way[unsigned(still)] = lane
        still += least(weights) < INSIDE
    return still
