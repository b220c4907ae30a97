"""Following a block's particles from triangle to triangle, to each place at which the velocity is asked.

Each lane keeps the ``frame`` of its triangle, so that the weights of all lanes are found in vectors. Those that have
left their triangles then take one more at a time, side by side: their look-ups overlap, and no branch waits on them.
"""

from lduq_xr.kernels.block import NOT_PLACED, Block, asked_at, get, unsigned
from lduq_xr.kernels.lanes import WIDTH, like, minimum, prefetch, store, where
from lduq_xr.kernels.meshes.triangles import (
    ASHORE,
    DRY,
    INSIDE,
    Triangles,
    Weights,
    at_least,
    find,
    holds_water,
    least,
    neighbour_of,
    point_of,
    side_of_exit,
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


@inlined
def enter(mesh: Triangles, block: Block, lane: int, triangle: int) -> None:
    """Set a lane's ``triangle`` and its ``frame``, the six numbers from which its weights follow."""
    affine = mesh.frames[unsigned(triangle)].affine
    for row in range(3):
        block.frame[2 * row, lane], block.frame[2 * row + 1, lane] = affine[row].real, affine[row].imag
    block.triangle[lane] = triangle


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
def set_out(mesh: Triangles, block: Block, knot: int) -> None:
    """Put the particles of a new block in their triangles, and find those of any that were just released."""
    guess = NOT_PLACED
    for lane in range(block.lanes):
        if block.place[lane] == NOT_PLACED:
            a, b = asked_at(block, lane)
            block.place[lane] = max(find(mesh, knot, a, b, guess), 0)
        guess = block.place[lane]
        enter(mesh, block, lane, guess)
    block.is_new = False


@helper
def follow(mesh: Triangles, block: Block, knot: int) -> None:
    """Take ``triangle`` and ``barycentric`` in a straight line from where each lane was last asked.

    A lane that meets land stays on its edge. ``passed`` gathers the states of the triangles that it enters.
    """
    frame = block.frame
    count = 0
    for lane in range(0, block.lanes, WIDTH):
        a = like(frame, get(block.origin_a, lane)) + like(frame, get(block.at_a, lane))
        b = like(frame, get(block.origin_b, lane)) + like(frame, get(block.at_b, lane))
        store(block.from_a, lane, get(block.to_a, lane))
        store(block.from_b, lane, get(block.to_b, lane))
        store(block.to_a, lane, a)
        store(block.to_b, lane, b)
        a, b = a - get(frame[0], lane), b - get(frame[1], lane)
        second = get(frame[2], lane) * a + get(frame[3], lane) * b
        third = get(frame[4], lane) * a + get(frame[5], lane) * b
        first = 1.0 - second - third
        store(block.barycentric[0], lane, first)
        store(block.barycentric[1], lane, second)
        store(block.barycentric[2], lane, third)
        moving = like(frame, get(block.moving, lane))
        has_left = (minimum(minimum(first, second), third) < INSIDE) & (moving > 0)
        store(block.code, lane, where(has_left, moving, 0.0))
    for lane in range(block.lanes):
        block.on_the_way[unsigned(count)] = lane
        count += block.code[unsigned(lane)]
    for _ in range(len(mesh.corners)):  # No straight line passes more triangles than that.
        if count == 0:
            break
        _choose_the_next(mesh, block, count)
        count = _into_the_next(mesh, block, knot, count)


@inlined
def _choose_the_next(mesh: Triangles, block: Block, count: int) -> None:
    """Set ``beyond`` for the lanes that are ``on_the_way``, and send for those triangles from memory."""
    for index in range(count):
        lane = unsigned(block.on_the_way[unsigned(index)])
        triangle = block.triangle[lane]
        start = weights_of(mesh, triangle, block.from_a[lane], block.from_b[lane])
        beyond = block.beyond[lane] = neighbour_of(
            mesh, triangle, side_of_exit(start, weights_in(block, lane))
        )
        prefetch(mesh.frames, beyond)
        prefetch(mesh.corners, 3 * beyond)


@inlined
def _into_the_next(mesh: Triangles, block: Block, knot: int, count: int) -> int:
    """Move those lanes into the triangles ``beyond``, and return how many have not yet arrived."""
    before, after = mesh.states[knot], mesh.states[min(knot + 1, len(mesh.states) - 1)]
    still = 0
    for index in range(count):
        lane = unsigned(block.on_the_way[unsigned(index)])
        triangle, beyond = unsigned(block.triangle[lane]), block.beyond[lane]
        if beyond < 0 or before[unsigned(beyond)] & after[unsigned(beyond)] & DRY:
            weights = at_least(weights_in(block, lane), 0.0)
            block.to_a[lane], block.to_b[lane] = point_of(mesh, triangle, weights)
            block.passed[lane] = ASHORE
        else:
            # A side with both ends offshore is safe to cross, so the triangle that is left need not be looked at.
            block.passed[lane] |= before[unsigned(beyond)] | after[unsigned(beyond)]
            enter(mesh, block, lane, beyond)
            weights = weights_of(mesh, beyond, block.to_a[lane], block.to_b[lane])
        _keep(block, lane, weights)
        block.on_the_way[unsigned(still)] = lane
        still += least(weights) < INSIDE
    return still
