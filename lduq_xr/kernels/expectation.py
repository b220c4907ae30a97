"""The expected speed, and fields that carry a table of it in place of their own velocity."""

import math
from typing import Any, NamedTuple

from lduq_xr.conventions.arrays import Floats
from lduq_xr.kernels.block import (
    CHANNELS,
    SIZE,
    Arrival,
    Block,
    Field,
    Move,
    answers,
    evaluate,
    evaluate_scale,
    is_in_water,
    look_ahead,
    look_around,
    use_lanes,
    walk,
)
from lduq_xr.kernels.combined import look_up, mark_water
from lduq_xr.kernels.lanes import WIDTH, like, maximum, sqrt, store_channels
from lduq_xr.runtime.compiler import helper, implements, kernel


@kernel
def add_speed_integral(moments: Floats, nodes: Floats, weights: Floats, out: Floats) -> None:
    """Add Σ weight (e^−s − E[exp(−s|u|²)]) over the `nodes` s, for Gaussian velocities with E|u|² = 1.

    `moments` is ([u, v, var u, var v, cov], point).
    """
    for node in range(len(nodes)):
        s, plain = nodes[node], math.exp(-nodes[node])
        for point in range(len(out)):
            u, v = moments[0, point], moments[1, point]
            u_var, v_var, covariance = moments[2, point], moments[3, point], moments[4, point]
            # With the covariance matrix C and the mean m, the expectation is exp(−s mᵀ A⁻¹ m) / √det A,
            # where A = 1 + 2sC.
            determinant = max(u_var * v_var - covariance * covariance, 0.0)
            inverse = 1.0 / (1.0 + 2.0 * s * (u_var + v_var + 2.0 * s * determinant))
            crosswise = max(v_var * u * u + u_var * v * v - 2.0 * covariance * u * v, 0.0)
            exponent = s * (u * u + v * v + 2.0 * s * crosswise)
            out[point] += weights[node] * (plain - math.exp(-exponent * inverse) * math.sqrt(inverse))


Table = Any
"""F_E = √(|mean|² + rest²) on nodes, whose first three channels are the mean's two components and rest².

Unlike F_E itself, those have no kinks, and so can be interpolated. A table implements `look_up` and `mark_water`.
"""


class Overlaid(NamedTuple):
    """A field that moves particles with `flow`, and carries the F_E of `table`."""

    flow: Field
    table: Table


@helper
def _look_up_expected(table: Table, block: Block, knot: int, later: float) -> None:
    """Make the block carry F_E and zero. Its rates stay as they are."""
    look_up(table, block, knot, later)
    for lane in range(0, block.lanes, WIDTH):
        rate_a, rate_b, _, _ = answers(block, lane)
        mean_u, mean_v, squared_rest, zero = answers(table.work[0], lane)
        expected = sqrt(mean_u * mean_u + mean_v * mean_v + maximum(squared_rest, 0.0))
        channels = rate_a, rate_b, like(block.a, expected), like(block.a, zero)
        store_channels(block.found, lane * CHANNELS, channels)


@implements(evaluate, Overlaid)
def _evaluate(field: Overlaid, block: Block, knot: int, later: float) -> None:
    evaluate(field.flow, block, knot, later)
    _look_up_expected(field.table, block, knot, later)


@implements(evaluate_scale, Overlaid)
def _evaluate_scale(field: Overlaid, block: Block) -> None:
    evaluate_scale(field.flow, block)


@implements(look_around, Overlaid)
def _look_around(field: Overlaid, block: Block) -> None:
    look_around(field.flow, block)


@implements(look_ahead, Overlaid)
def _look_ahead(field: Overlaid, block: Block, knot: int) -> None:
    look_ahead(field.flow, block, knot)


@implements(is_in_water, Overlaid)
def _is_in_water(field: Overlaid, a: float, b: float, knot: int) -> bool:
    return is_in_water(field.flow, a, b, knot)


@implements(walk, Overlaid)
def _walk(field: Overlaid, block: Block, lane: int, move: Move) -> Arrival:
    return walk(field.flow, block, lane, move)


@kernel
def smoothing_gain(
    table: Table, when: tuple[int, float], cloud: Floats, offsets: Floats, out: Floats, work: Block
) -> None:
    """Fill `out` with the mean of F_E over the wet points around each particle, less F_E at the particle.

    `cloud` is ([a, b, bandwidth along a, along b], particle), and `offsets` (point, 2) in bandwidths.
    """
    block = work[0]
    knot, later = when
    # The block's own rows serve as work space.
    at_particle, gain, wet_points = block.total, block.sum_total, block.lifetime
    for start in range(0, len(out), SIZE):
        count = min(SIZE, len(out) - start)
        use_lanes(block, count)
        _ask_around(block, cloud, start, count, 0.0, 0.0)
        _look_up_expected(table, block, knot, later)
        for lane in range(SIZE):
            at_particle[lane], gain[lane], wet_points[lane] = block.found[lane, 2], 0.0, 0.0

        for point in range(len(offsets)):
            _ask_around(block, cloud, start, count, offsets[point, 0], offsets[point, 1])
            _look_up_expected(table, block, knot, later)
            mark_water(table, knot + (later > 0.5))
            for lane in range(count):
                if table.work[0].room[lane] > 0:
                    gain[lane] += block.found[lane, 2] - at_particle[lane]
                    wet_points[lane] += 1.0
        for lane in range(count):
            out[start + lane] = gain[lane] / max(wet_points[lane], 1.0)


@helper
def _ask_around(block: Block, cloud: Floats, start: int, count: int, across: float, up: float) -> None:
    """Ask at so many bandwidths from each of `count` particles. The origins stay at zero."""
    for lane in range(count):
        block.at_a[lane] = cloud[0, start + lane] + across * cloud[2, start + lane]
        block.at_b[lane] = cloud[1, start + lane] + up * cloud[3, start + lane]
