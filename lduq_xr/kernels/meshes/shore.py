"""What a particle on a mesh does at the coast, at a dry triangle and at an open boundary."""

import math

from lduq_xr.conventions.status import Status
from lduq_xr.geometry.meshes.sides import OPEN, TORN
from lduq_xr.kernels.block import Arrival, Block, Move, unsigned
from lduq_xr.kernels.meshes.following import enter, weights_in
from lduq_xr.kernels.meshes.triangles import (
    ASHORE,
    DRY,
    INSIDE,
    Triangles,
    at_least,
    corner_of,
    least,
    neighbour_of,
    point_of,
    side_of_exit,
    state_at,
    weights_of,
)
from lduq_xr.runtime.compiler import helper, inlined

_MOVING = int(Status.MOVING)
_STRANDED = int(Status.STRANDED)
_LEFT_DOMAIN = int(Status.LEFT_DOMAIN)
_NEAR_POLE = int(Status.NEAR_POLE)

_MARGIN = 1e-4
"""As a share of a triangle's height: how far short of the shore a particle is kept, so that no rounding crosses it."""
_MOST_TURNS = 64
"""At the shore, in one step."""


@inlined
def _status_beyond(mesh: Triangles, triangle: int, side: int, knot: int) -> int:
    """Return what becomes of a particle that crosses a side of a triangle."""
    beyond = neighbour_of(mesh, triangle, side)
    if beyond >= 0:
        return _STRANDED if state_at(mesh, knot, beyond) & DRY else _MOVING
    if beyond == OPEN:
        return _LEFT_DOMAIN
    return _NEAR_POLE if beyond == TORN else _STRANDED


@inlined
def _outward(mesh: Triangles, triangle: int, side: int) -> tuple[float, float]:
    """Return the unit vector that points straight out of a side."""
    start_a, start_b = corner_of(mesh, triangle, (side + 1) % 3)
    end_a, end_b = corner_of(mesh, triangle, (side + 2) % 3)
    per_length = 1.0 / math.sqrt((end_a - start_a) ** 2 + (end_b - start_b) ** 2)
    return (end_b - start_b) * per_length, (start_a - end_a) * per_length


@inlined
def walk_by_the_shore(mesh: Triangles, block: Block, lane: int, move: Move, slides: bool) -> Arrival:
    """Follow a move through every triangle on its way, so that no land can be jumped, however thin."""
    triangle = block.place[lane]
    if state_at(mesh, move.nearest_knot, triangle) & DRY:
        enter(mesh, block, lane, triangle)
        if slides:  # The water has gone from under it, and it waits.
            return Arrival(move.a, move.b, 1.0, _MOVING, True)
        return Arrival(move.a, move.b, 0.0, _STRANDED, True)

    a, b, end_a, end_b = move.a, move.b, move.a + move.along_a, move.b + move.along_b
    taken, status, turns = 0.0, _MOVING, 0
    weights = weights_of(mesh, triangle, end_a, end_b)
    for _ in range(len(mesh.corners) + _MOST_TURNS):
        if not least(weights) < INSIDE:
            taken = 1.0
            break
        start = weights_of(mesh, triangle, a, b)
        side = side_of_exit(start, weights)
        status = _status_beyond(mesh, triangle, side, move.nearest_knot)
        if status == _MOVING:
            triangle = neighbour_of(mesh, triangle, side)
            weights = weights_of(mesh, triangle, end_a, end_b)
            continue

        # Go as far as the side, where the weight of the opposite corner is zero.
        from_the_side = max(start[side], 0.0)
        share = from_the_side / (from_the_side - weights[side])
        taken += share * (1.0 - taken)
        rest_a, rest_b = (1.0 - share) * (end_a - a), (1.0 - share) * (end_b - b)
        weights = at_least(weights_of(mesh, triangle, end_a - rest_a, end_b - rest_b), _MARGIN)
        a, b = point_of(mesh, triangle, weights)
        turns += 1
        if status != _STRANDED or not slides:
            break

        # The rest of the way runs along the side, or is mirrored in it.
        status = _MOVING
        out_a, out_b = _outward(mesh, triangle, side)
        excess = (2.0 if move.bounces else 1.0) * (rest_a * out_a + rest_b * out_b)
        rest_a, rest_b = rest_a - excess * out_a, rest_b - excess * out_b
        is_cornered = not move.bounces and rest_a * move.along_a + rest_b * move.along_b <= 0
        if is_cornered or turns == _MOST_TURNS:
            break
        end_a, end_b = a + rest_a, b + rest_b
        weights = weights_of(mesh, triangle, end_a, end_b)

    block.place[lane] = triangle
    enter(mesh, block, lane, triangle)
    a, b = point_of(mesh, triangle, at_least(weights, 0.0))
    return Arrival(a, b, taken, status, turns > 0)


@helper
def slide(mesh: Triangles, block: Block, knot: int, carries_velocity: bool) -> None:
    """Take the motion towards the land off the answers of particles on the shore, and all motion on dry ground."""
    for each in range(block.lanes):
        lane = unsigned(each)
        triangle = block.triangle[lane]
        if not (state_at(mesh, knot, triangle) | state_at(mesh, knot, block.place[lane])) & ASHORE:
            continue
        found = block.found[lane]
        if state_at(mesh, knot, block.place[lane]) & DRY:
            found[0] = found[1] = found[2] = found[3] = 0.0
            continue
        weights = weights_in(block, lane)
        for side in range(3):
            if weights[side] > 4 * _MARGIN or _status_beyond(mesh, triangle, side, knot) != _STRANDED:
                continue
            out_a, out_b = _outward(mesh, triangle, side)
            # Only motion towards the land is taken off, so that a particle can leave the shore again.
            if block.direction * (found[0] * out_a + found[1] * out_b) > 0:
                for first in range(0, 4 if carries_velocity else 2, 2):
                    onshore = found[first] * out_a + found[first + 1] * out_b
                    found[first] -= onshore * out_a
                    found[first + 1] -= onshore * out_b
