"""Looking up a second field, which has its own nodes, at the positions of a block.

That serves a sum of waves to which gridded terms were added, and the table of `expectation`.
"""

from typing import Any, NamedTuple

from lduq_xr.conventions.arrays import Floats
from lduq_xr.kernels.block import (
    Arrival,
    Block,
    Move,
    asked_at,
    evaluate,
    evaluate_scale,
    is_in_water,
    look_ahead,
    look_around,
    split,
    walk,
)
from lduq_xr.kernels.gridded import GriddedField
from lduq_xr.kernels.spectral import SpectralField
from lduq_xr.runtime.compiler import helper, implements


class Placed(NamedTuple):
    """A gridded field in double precision, laid over the positions of another field."""

    nodes: GriddedField
    origin: tuple[float, float]
    density: tuple[float, float]
    """Nodes per unit of the other field's a and b, counted from `origin`."""
    work: Any
    """A block of its own, which gets the answers."""


def look_up(second: Any, block: Block, knot: int, later: float) -> None:
    """Evaluate a second field at the positions where a block is asked. Its own ``work`` gets the answers."""
    raise NotImplementedError


def mark_water(second: Any, knot: int) -> None:
    """After `look_up`, leave ``room`` in a second field's ``work`` above zero for just the positions in the water."""
    raise NotImplementedError


@implements(look_up, Placed)
def _look_up(placed: Placed, block: Block, knot: int, later: float) -> None:
    _look_up_placed(placed, block, knot, later)


@helper
def _look_up_placed(placed: Placed, block: Block, knot: int, later: float) -> None:
    own = placed.work[0]
    own.lanes = block.lanes
    (origin_a, origin_b), (density_a, density_b) = placed.origin, placed.density
    for lane in range(block.lanes):
        a, b = asked_at(block, lane)
        own.origin_a[lane], own.at_a[lane] = split((a - origin_a) * density_a)
        own.origin_b[lane], own.at_b[lane] = split((b - origin_b) * density_b)
        own.moving[lane], own.room[lane] = 1.0, 0.0  # any may be next to land
    evaluate(placed.nodes, own, knot, later)


@implements(mark_water, Placed)
def _mark_water(placed: Placed, knot: int) -> None:
    own = placed.work[0]
    look_around(placed.nodes, own)
    for lane in range(own.lanes):
        if own.room[lane] <= 0:
            a, b = asked_at(own, lane)
            own.room[lane] = is_in_water(placed.nodes, a, b, knot)


class CombinedField(NamedTuple):
    """Waves plus gridded terms, such as the wind. The positions and the domain are those of the waves."""

    waves: SpectralField
    others: Placed

    def lower_scalar(self, amounts: Floats) -> None:
        """Subtract one number for each knot from the vorticity."""
        self.waves.lower_scalar(amounts)


@implements(evaluate, CombinedField)
def _evaluate(field: CombinedField, block: Block, knot: int, later: float) -> None:
    evaluate(field.waves, block, knot, later)
    look_up(field.others, block, knot, later)
    found = field.others.work[0].found
    spacing_a, spacing_b = 1.0 / field.others.density[0], 1.0 / field.others.density[1]
    for lane in range(block.lanes):
        block.found[lane, 0] += spacing_a * found[lane, 0]
        block.found[lane, 1] += spacing_b * found[lane, 1]
        block.found[lane, 2] += found[lane, 2]
        block.found[lane, 3] += found[lane, 3]


@implements(evaluate_scale, CombinedField)
def _evaluate_scale(field: CombinedField, block: Block) -> None:
    evaluate_scale(field.waves, block)


@implements(look_around, CombinedField)
def _look_around(field: CombinedField, block: Block) -> None:
    look_around(field.waves, block)


@implements(look_ahead, CombinedField)
def _look_ahead(field: CombinedField, block: Block, knot: int) -> None:
    look_ahead(field.waves, block, knot)


@implements(is_in_water, CombinedField)
def _is_in_water(field: CombinedField, a: float, b: float, knot: int) -> bool:
    return is_in_water(field.waves, a, b, knot)


@implements(walk, CombinedField)
def _walk(field: CombinedField, block: Block, lane: int, move: Move) -> Arrival:
    return walk(field.waves, block, lane, move)
