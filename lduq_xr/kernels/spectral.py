"""The velocity evaluator for sums of waves. It sums them at the particle, and never goes through a grid.

Every basis is a table of weights on the products X_p(a) Y_q(b), where X is (1, cos θ, sin θ, cos 2θ, …).
One sine and cosine per axis, a recurrence and a small matrix product then give the velocity. The table's
size is not compiled in, so one compilation serves every number of modes.
"""

from typing import NamedTuple

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import (
    CHANNELS,
    SIZE,
    Arrival,
    Block,
    Move,
    asked_at,
    evaluate,
    evaluate_scale,
    get,
    is_in_water,
    look_ahead,
    look_around,
    share_until_edge,
    walk,
)
from lduq_xr.kernels.lanes import WIDTH, Lanes, load, minimum, store, store_channels, zeros
from lduq_xr.kernels.trigonometry import sine_cosine
from lduq_xr.runtime.compiler import helper, implements, inlined

TOGETHER = 16
"""Particles summed at once: with three channels their sums fill twelve of AVX2's sixteen registers."""
_SHORT_OF_THE_EDGE = 1e-9
"""As a share of a step."""
_MOVING = int(Status.MOVING)
_LEFT_DOMAIN = int(Status.LEFT_DOMAIN)


class SpectralField(NamedTuple):
    """One member's waves. They are always summed in double precision."""

    tables: Floats
    """(knot, p, q, channel). The channels are u, v and, if it is carried, the vorticity."""
    now: Floats
    """Work space for one table."""
    waves: Floats
    """Work space for X and Y, as (p and then q, `TOGETHER`)."""
    angles: tuple[float, float]
    """θ per unit of a, and of b."""
    bounds: tuple[float, float, float, float]
    """Particles stop outside this range of a and of b."""
    scale_growth: float
    """The scale of the map is 1 + scale_growth (a² + b²)."""

    def lower_scalar(self, amounts: Floats) -> None:
        """Subtract one number for each knot from the vorticity."""
        self.tables[:, 0, 0, 2] -= amounts


@inlined
def _map_scale(field: SpectralField, block: Block, lane: int) -> Lanes:
    a = get(block.origin_a, lane) + get(block.at_a, lane)
    b = get(block.origin_b, lane) + get(block.at_b, lane)
    return 1.0 + field.scale_growth * (a * a + b * b)


@inlined
def _fill_waves(waves: Floats, row: int, count: int, block: Block, axis: int, start: int) -> None:
    """Fill `count` rows from `row` on, by turning the first harmonic again and again."""
    cosine, sine = load(block.weight[axis, 0], start, TOGETHER), load(block.weight[axis, 1], start, TOGETHER)
    real, imaginary = cosine, sine
    for index in range(row + 1, row + count, 2):
        store(waves, index * TOGETHER, real)
        store(waves, (index + 1) * TOGETHER, imaginary)
        real, imaginary = real * cosine - imaginary * sine, imaginary * cosine + real * sine


@inlined
def _add_product(row: Floats, start: int, wave: Lanes, weight: Lanes) -> None:
    store(row, start, load(row, start, TOGETHER) + wave * weight)


@helper
def _sum_waves(now: Floats, waves: Floats, block: Block, start: int) -> None:
    """Add Σ_p X_p Σ_q weight[p, q] Y_q to the ``wave_sums`` of `TOGETHER` particles."""
    across, up, channels = now.shape
    for p in range(across):
        u = v = vorticity = zeros(TOGETHER)
        if channels == 2:
            for q in range(up):
                wave = load(waves, (across + q) * TOGETHER, TOGETHER)
                u, v = u + now[p, q, 0] * wave, v + now[p, q, 1] * wave
        else:
            for q in range(up):
                wave = load(waves, (across + q) * TOGETHER, TOGETHER)
                u, v = u + now[p, q, 0] * wave, v + now[p, q, 1] * wave
                vorticity = vorticity + now[p, q, 2] * wave
            _add_product(block.wave_sums[2], start, load(waves, p * TOGETHER, TOGETHER), vorticity)
        wave = load(waves, p * TOGETHER, TOGETHER)
        _add_product(block.wave_sums[0], start, wave, u)
        _add_product(block.wave_sums[1], start, wave, v)


@implements(evaluate, SpectralField)
def _evaluate(field: SpectralField, block: Block, knot: int, later: float) -> None:
    across, up, channels = field.now.shape
    now = field.now.flat
    before = field.tables[knot].flat
    after = field.tables[min(knot + 1, len(field.tables) - 1)].flat
    for index in range(field.now.size):
        now[index] = before[index] + later * (after[index] - before[index])

    # These loops are over the whole block, since only one of a fixed length is vectorised well.
    for lane in range(SIZE):
        a, b = asked_at(block, lane)
        block.weight[0, 1, lane], block.weight[0, 0, lane] = sine_cosine(field.angles[0] * a)
        block.weight[1, 1, lane], block.weight[1, 0, lane] = sine_cosine(field.angles[1] * b)
        block.wave_sums[0, lane] = block.wave_sums[1, lane] = block.wave_sums[2, lane] = 0.0
    for start in range(0, block.lanes, TOGETHER):
        _fill_waves(field.waves, 0, across, block, 0, start)
        _fill_waves(field.waves, across, up, block, 1, start)
        _sum_waves(field.now, field.waves, block, start)
    for lane in range(0, block.lanes, WIDTH):
        # On the sphere the stream function's gradient grows with the map's scale, and so do the map's metres.
        scale = _map_scale(field, block, lane)
        u, v = scale * get(block.wave_sums[0], lane), scale * get(block.wave_sums[1], lane)
        first, second = u, v
        if channels == 3:
            first, second = scale * scale * get(block.wave_sums[2], lane), zeros(WIDTH)
        store_channels(block.found, lane * CHANNELS, (scale * u, scale * v, first, second))


@implements(evaluate_scale, SpectralField)
def _evaluate_scale(field: SpectralField, block: Block) -> None:
    for lane in range(0, block.lanes, WIDTH):
        scale = _map_scale(field, block, lane)
        store_channels(block.found, lane * CHANNELS, (scale, zeros(WIDTH), zeros(WIDTH), scale))


@implements(look_around, SpectralField)
def _look_around(field: SpectralField, block: Block) -> None:
    low_a, high_a, low_b, high_b = field.bounds
    for lane in range(0, block.lanes, TOGETHER):
        a, b = load(block.origin_a, lane, TOGETHER), load(block.origin_b, lane, TOGETHER)
        store(block.room, lane, minimum(minimum(a - low_a, high_a - a), minimum(b - low_b, high_b - b)))


@implements(look_ahead, SpectralField)
def _look_ahead(field: SpectralField, block: Block, knot: int) -> None:
    """Do nothing: the distance from the bounds says it all."""


@implements(is_in_water, SpectralField)
def _is_in_water(field: SpectralField, a: float, b: float, knot: int) -> bool:
    low_a, high_a, low_b, high_b = field.bounds
    return low_a <= a <= high_a and low_b <= b <= high_b


@implements(walk, SpectralField)
def _walk(field: SpectralField, block: Block, lane: int, move: Move) -> Arrival:
    low_a, high_a, low_b, high_b = field.bounds
    to_side = share_until_edge(move.a, move.along_a, low_a, high_a)
    to_end = share_until_edge(move.b, move.along_b, low_b, high_b)
    share = min(to_side, to_end)
    if share >= 1.0:
        return Arrival(move.a + move.along_a, move.b + move.along_b, 1.0, _MOVING, False)
    share = max(share - _SHORT_OF_THE_EDGE, 0.0)
    return Arrival(move.a + share * move.along_a, move.b + share * move.along_b, share, _LEFT_DOMAIN, True)
