"""The expected speed, and fields that carry a table of it in place of their own velocity."""

import math
from typing import NamedTuple

from lduq_xr.conventions.arrays import Floats
from lduq_xr.kernels.block import SIZE, Block, Field, evaluate, evaluate_scale, mark_blocked, status_at
from lduq_xr.kernels.gridded import GriddedField
from lduq_xr.runtime.compiler import helper, implements, kernel


@kernel
def add_speed_integral(moments: Floats, nodes: Floats, weights: Floats, out: Floats) -> None:
    """Add Σ weight (e^−s − E[exp(−s|u|²)]) over the `nodes` s, for Gaussian velocities with E|u|² = 1.

    `moments` is ([u, v, var u, var v, cov], point).
    """
    for node in range(len(nodes)):
        s, plain = nodes[node], math.exp(-nodes[node])
        for point in range(len(out)):
            u = moments[0, point]
            v = moments[1, point]
            a = moments[2, point]
            b = moments[3, point]
            c = moments[4, point]
            inverse = 1.0 / (1.0 + 2.0 * s * (a + b + 2.0 * s * max(a * b - c * c, 0.0)))
            exponent = s * (u * u + v * v + 2.0 * s * max(b * u * u + a * v * v - 2.0 * c * u * v, 0.0))
            out[point] += weights[node] * (plain - math.exp(-exponent * inverse) * math.sqrt(inverse))


class Table(NamedTuple):
    """F_E = √(|mean|² + rest²) on nodes. Unlike F_E itself, the mean and rest² have no kinks."""

    nodes: GriddedField
    """Its first three channels are the two components of the mean, and rest²."""
    origin: tuple[float, float]
    density: tuple[float, float]
    """Nodes per unit of the flow's own positions, counted from `origin`."""


class Overlaid(NamedTuple):
    """A field that moves particles with `flow`, and carries the F_E of `table`."""

    flow: Field
    table: Table


@helper
def _look_up(table: Table, block: Block, knot: int, later: float) -> None:
    """Set ``first`` to F_E at ``at_a``, ``at_b``, which become positions among the nodes."""
    for lane in range(SIZE):
        block.at_a[lane] = (block.at_a[lane] - table.origin[0]) * table.density[0]
        block.at_b[lane] = (block.at_b[lane] - table.origin[1]) * table.density[1]
    evaluate(table.nodes, block, knot, later)
    for lane in range(SIZE):
        block.first[lane] = math.sqrt(
            block.rate_a[lane] ** 2 + block.rate_b[lane] ** 2 + max(block.first[lane], 0.0)
        )


@implements(evaluate, Overlaid)
def _evaluate(field: Overlaid, block: Block, knot: int, later: float) -> None:
    evaluate(field.flow, block, knot, later)
    for lane in range(SIZE):
        block.kick_a[lane], block.kick_b[lane] = block.rate_a[lane], block.rate_b[lane]
    _look_up(field.table, block, knot, later)
    for lane in range(SIZE):
        block.rate_a[lane], block.rate_b[lane] = block.kick_a[lane], block.kick_b[lane]
        block.second[lane] = 0.0


@implements(evaluate_scale, Overlaid)
def _evaluate_scale(field: Overlaid, block: Block) -> None:
    evaluate_scale(field.flow, block)


@implements(mark_blocked, Overlaid)
def _mark_blocked(field: Overlaid, block: Block, knot: int) -> None:
    mark_blocked(field.flow, block, knot)


@implements(status_at, Overlaid)
def _status_at(field: Overlaid, a: float, b: float, knot: int) -> int:
    return status_at(field.flow, a, b, knot)


@kernel
def smoothing_gain(
    table: Table, when: tuple[int, float], cloud: Floats, offsets: Floats, out: Floats, work: Block
) -> None:
    """Fill `out` with the mean of F_E over the wet points around each particle, less F_E at the particle.

    `cloud` is ([a, b, bandwidth along a, along b], particle), and `offsets` (point, 2) in bandwidths.
    """
    block, (knot, later) = work[0], when
    for start in range(0, len(out), SIZE):
        count = min(SIZE, len(out) - start)
        for point in range(-1, len(offsets)):
            across, up = (0.0, 0.0) if point < 0 else (offsets[point, 0], offsets[point, 1])
            for lane in range(count):
                block.at_a[lane] = cloud[0, start + lane] + across * cloud[2, start + lane]
                block.at_b[lane] = cloud[1, start + lane] + up * cloud[3, start + lane]
            for lane in range(count, SIZE):
                block.at_a[lane], block.at_b[lane] = block.at_a[0], block.at_b[0]
            _look_up(table, block, knot, later)
            if point < 0:
                for lane in range(SIZE):
                    block.total[lane], block.sum_total[lane], block.moving[lane] = block.first[lane], 0.0, 0.0
                continue
            nearest = knot + (later > 0.5)
            mark_blocked(table.nodes, block, nearest)
            for lane in range(count):
                if not (
                    block.blocked[lane]
                    and status_at(table.nodes, block.at_a[lane], block.at_b[lane], nearest)
                ):
                    block.sum_total[lane] += block.first[lane] - block.total[lane]
                    block.moving[lane] += 1.0
        for lane in range(count):
            out[start + lane] = block.sum_total[lane] / max(block.moving[lane], 1.0)
