"""The velocity evaluator for sums of waves. It sums them at the particle, and never goes through a grid.

Every basis is a table of weights on the products X_p(a) Y_q(b), where X is (1, cos θ, sin θ, cos 2θ, …).
One sine and cosine per axis, a recurrence and a small matrix product then give the velocity. The table's
size is not compiled in, so one compilation serves every number of modes.
"""

from typing import NamedTuple

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.kernels.block import SIZE, Block, evaluate, evaluate_scale, mark_blocked, status_at
from lduq_xr.kernels.lanes import Lanes, load, store, zeros
from lduq_xr.kernels.trigonometry import sine_cosine
from lduq_xr.runtime.compiler import helper, implements, inlined

WIDTH = 16
"""Particles summed at once: with three channels their sums fill twelve of AVX2's sixteen registers."""
_MOVING = int(Status.MOVING)
_LEFT_DOMAIN = int(Status.LEFT_DOMAIN)


class SpectralField(NamedTuple):
    """One member's waves."""

    tables: Floats
    """(knot, p, q, channel). The channels are u, v and, if it is carried, the vorticity."""
    now: Floats
    """Work space for one table."""
    waves: Floats
    """Work space for X and Y, as (p and then q, `WIDTH`)."""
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
def _map_scale(field: SpectralField, a: float, b: float) -> float:
    return 1.0 + field.scale_growth * (a * a + b * b)


@inlined
def _fill_waves(waves: Floats, row: int, count: int, block: Block, axis: int, start: int) -> None:
    """Fill `count` rows from `row` on, by turning the first harmonic again and again."""
    cosine, sine = load(block.weight[axis, 0], start, WIDTH), load(block.weight[axis, 1], start, WIDTH)
    real, imaginary = cosine, sine
    for index in range(row + 1, row + count, 2):
        store(waves, index * WIDTH, real)
        store(waves, (index + 1) * WIDTH, imaginary)
        real, imaginary = real * cosine - imaginary * sine, imaginary * cosine + real * sine


@inlined
def _add_product(row: Floats, start: int, wave: Lanes, weight: Lanes) -> None:
    store(row, start, load(row, start, WIDTH) + wave * weight)


@helper
def _sum_waves(now: Floats, waves: Floats, block: Block, start: int) -> None:
    across, up, channels = now.shape
    for p in range(across):
        u = v = vorticity = zeros(WIDTH)
        if channels == 2:
            for q in range(up):
                wave = load(waves, (across + q) * WIDTH, WIDTH)
                u, v = u + now[p, q, 0] * wave, v + now[p, q, 1] * wave
        else:
            for q in range(up):
                wave = load(waves, (across + q) * WIDTH, WIDTH)
                u, v = u + now[p, q, 0] * wave, v + now[p, q, 1] * wave
                vorticity = vorticity + now[p, q, 2] * wave
            _add_product(block.first, start, load(waves, p * WIDTH, WIDTH), vorticity)
        wave = load(waves, p * WIDTH, WIDTH)
        _add_product(block.rate_a, start, wave, u)
        _add_product(block.rate_b, start, wave, v)


@implements(evaluate, SpectralField)
def _evaluate(field: SpectralField, block: Block, knot: int, later: float) -> None:
    across, up, channels = field.now.shape
    now = field.now.flat
    before = field.tables[knot].flat
    after = field.tables[min(knot + 1, len(field.tables) - 1)].flat
    for index in range(field.now.size):
        now[index] = before[index] + later * (after[index] - before[index])
    for lane in range(SIZE):
        block.weight[0, 1, lane], block.weight[0, 0, lane] = sine_cosine(field.angles[0] * block.at_a[lane])
        block.weight[1, 1, lane], block.weight[1, 0, lane] = sine_cosine(field.angles[1] * block.at_b[lane])
        block.rate_a[lane] = block.rate_b[lane] = block.first[lane] = 0.0
    for start in range(0, SIZE, WIDTH):
        _fill_waves(field.waves, 0, across, block, 0, start)
        _fill_waves(field.waves, across, up, block, 1, start)
        _sum_waves(field.now, field.waves, block, start)
    for lane in range(SIZE):
        scale = _map_scale(field, block.at_a[lane], block.at_b[lane])
        u, v = scale * block.rate_a[lane], scale * block.rate_b[lane]
        block.rate_a[lane], block.rate_b[lane] = scale * u, scale * v
        block.first[lane] = u if channels == 2 else scale * scale * block.first[lane]
        block.second[lane] = v if channels == 2 else 0.0


@implements(evaluate_scale, SpectralField)
def _evaluate_scale(field: SpectralField, block: Block) -> None:
    for lane in range(SIZE):
        block.rate_a[lane] = block.second[lane] = _map_scale(field, block.at_a[lane], block.at_b[lane])
        block.rate_b[lane] = block.first[lane] = 0.0


@implements(status_at, SpectralField)
def _status_at(field: SpectralField, a: float, b: float, knot: int) -> int:
    low_a, high_a, low_b, high_b = field.bounds
    return _MOVING if (low_a <= a) & (a <= high_a) & (low_b <= b) & (b <= high_b) else _LEFT_DOMAIN


@implements(mark_blocked, SpectralField)
def _mark_blocked(field: SpectralField, block: Block, knot: int) -> None:
    for lane in range(SIZE):
        block.blocked[lane] = status_at(field, block.at_a[lane], block.at_b[lane], knot)
