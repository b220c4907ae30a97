"""The velocity evaluator for meshes: linear in each triangle, and linear in time."""

from typing import Any, NamedTuple

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import (
    CHANNELS,
    NOT_PLACED,
    Arrival,
    Block,
    Move,
    between,
    evaluate,
    evaluate_scale,
    get,
    is_in_water,
    look_ahead,
    look_around,
    unsigned,
    walk,
)
from lduq_xr.kernels.lanes import WIDTH, like, load, store, store_channels
from lduq_xr.kernels.meshes.following import find_each, follow, set_out, weights_in
from lduq_xr.kernels.meshes.shore import slide, walk_by_the_shore
from lduq_xr.kernels.meshes.triangles import DRY, Triangles, find, holds_water, state_at
from lduq_xr.runtime.compiler import implements, inlined

_ALL_THE_ROOM = 1e30
_DATA_GAP = int(Status.DATA_GAP)


class MeshedField(NamedTuple):
    """One member's velocity on all of a mesh, in single or double precision."""

    values: Any
    """(knot, vertex, channel), with zeros where there are no data."""
    mesh: Triangles
    gaps: Any
    """For each knot, whether it has no data at all. Elsewhere, a triangle without data is dry."""
    scale: float
    scale_growth: float
    """A metre covers scale × (1 + scale_growth (a² + b²)) positions."""
    slides: bool
    carries_velocity: bool

    def lower_scalar(self, amounts: Floats) -> None:
        """Subtract one number for each knot from the scalar that the field carries."""
        self.values[..., 2] -= amounts[:, None]


@inlined
def interpolate(values: Any, mesh: Triangles, block: Block, knot: int, later: float, found: Any) -> None:
    """Fill `found` from ``values[knot, vertex, channel]``, in each lane's ``triangle``."""
    start = knot * values.shape[1] * CHANNELS
    following = start + (values.shape[1] * CHANNELS if knot + 1 < len(values) else 0)
    if later == 0.0 or later == 1.0:  # On a knot, as in a steady flow, only that one is fetched from memory.
        start = following = following if later else start
    for each in range(block.lanes):
        lane = unsigned(each)
        corners = mesh.corners[unsigned(block.triangle[lane])]
        first, second, third = CHANNELS * corners[0], CHANNELS * corners[1], CHANNELS * corners[2]
        of_first, of_second, of_third = weights_in(block, lane)
        now = (
            of_first * load(values, start + first, CHANNELS)
            + of_second * load(values, start + second, CHANNELS)
            + of_third * load(values, start + third, CHANNELS)
        )
        then = (
            of_first * load(values, following + first, CHANNELS)
            + of_second * load(values, following + second, CHANNELS)
            + of_third * load(values, following + third, CHANNELS)
        )
        store(found, each * CHANNELS, between(now, then, later))


@implements(evaluate, MeshedField)
def _evaluate(field: MeshedField, block: Block, knot: int, later: float) -> None:
    nearest_knot = knot + (later > 0.5)
    if block.has_looked_around:
        if block.is_new:
            set_out(field.mesh, block, nearest_knot)
        follow(field.mesh, block, knot)
    else:
        find_each(field.mesh, block, nearest_knot)
    interpolate(field.values, field.mesh, block, knot, later, block.found)
    if field.slides:
        slide(field.mesh, block, nearest_knot, field.carries_velocity)


@implements(evaluate_scale, MeshedField)
def _evaluate_scale(field: MeshedField, block: Block) -> None:
    for lane in range(0, block.lanes, WIDTH):
        a = get(block.origin_a, lane) + get(block.at_a, lane)
        b = get(block.origin_b, lane) + get(block.at_b, lane)
        scale = field.scale * (1.0 + field.scale_growth * (a * a + b * b))
        store_channels(block.found, lane * CHANNELS, (scale, 0.0 * scale, 0.0 * scale, scale))


@implements(look_around, MeshedField)
def _look_around(field: MeshedField, block: Block) -> None:
    for lane in range(0, block.lanes, WIDTH):
        store(block.passed, lane, get(block.place, lane) & 0)
        store(
            block.to_a,
            lane,
            like(block.to_a, get(block.origin_a, lane)) + like(block.to_a, get(block.a, lane)),
        )
        store(
            block.to_b,
            lane,
            like(block.to_b, get(block.origin_b, lane)) + like(block.to_b, get(block.b, lane)),
        )


@implements(look_ahead, MeshedField)
def _look_ahead(field: MeshedField, block: Block, knot: int) -> None:
    for lane in range(0, block.lanes, WIDTH):
        store(block.at_a, lane, get(block.a, lane) + get(block.sum_a, lane))
        store(block.at_b, lane, get(block.b, lane) + get(block.sum_b, lane))
    follow(field.mesh, block, knot)
    # The way is clear for a particle that stayed in one wet triangle, or passed only triangles that are offshore.
    for each in range(block.lanes):
        lane = unsigned(each)
        place = block.place[lane]
        dries = (state_at(field.mesh, knot, place) | state_at(field.mesh, knot + 1, place)) & DRY
        is_clear = (block.passed[lane] | dries) == 0
        block.room[lane] = _ALL_THE_ROOM * is_clear
        block.place[lane] = place + is_clear * (block.triangle[lane] - place)


@implements(is_in_water, MeshedField)
def _is_in_water(field: MeshedField, a: float, b: float, knot: int) -> bool:
    return holds_water(field.mesh, knot, find(field.mesh, knot, a, b, NOT_PLACED), a, b)


@implements(walk, MeshedField)
def _walk(field: MeshedField, block: Block, lane: int, move: Move) -> Arrival:
    if field.gaps[move.knot] or field.gaps[min(move.knot + 1, len(field.gaps) - 1)]:
        return Arrival(move.a, move.b, 0.0, _DATA_GAP, True)
    return walk_by_the_shore(field.mesh, block, unsigned(lane), move, field.slides)
