"""The velocity evaluator for a sum of waves to which gridded terms, such as the wind, were added."""

from typing import NamedTuple

from lduq_xr.conventions.arrays import Floats
from lduq_xr.kernels.block import SIZE, Block, evaluate, evaluate_scale, mark_blocked, status_at
from lduq_xr.kernels.gridded import GriddedField
from lduq_xr.kernels.spectral import SpectralField
from lduq_xr.runtime.compiler import implements


class CombinedField(NamedTuple):
    """Positions are those of the waves, and the domain is theirs too."""

    waves: SpectralField
    nodes: GriddedField
    origin: tuple[float, float]
    density: tuple[float, float]
    """Nodes per unit of a and of b, counted from `origin`."""
    kept: Floats
    """Work space for the four answers of the waves, as (4, `SIZE`)."""

    def lower_scalar(self, amounts: Floats) -> None:
        """Subtract one number for each knot from the vorticity."""
        self.waves.lower_scalar(amounts)


@implements(evaluate, CombinedField)
def _evaluate(field: CombinedField, block: Block, knot: int, later: float) -> None:
    kept = field.kept
    evaluate(field.waves, block, knot, later)
    for lane in range(SIZE):
        kept[0, lane], kept[1, lane] = block.rate_a[lane], block.rate_b[lane]
        kept[2, lane], kept[3, lane] = block.first[lane], block.second[lane]
        block.at_a[lane] = (block.at_a[lane] - field.origin[0]) * field.density[0]
        block.at_b[lane] = (block.at_b[lane] - field.origin[1]) * field.density[1]
    evaluate(field.nodes, block, knot, later)
    for lane in range(SIZE):
        block.rate_a[lane] = kept[0, lane] + block.rate_a[lane] / field.density[0]
        block.rate_b[lane] = kept[1, lane] + block.rate_b[lane] / field.density[1]
        block.first[lane] += kept[2, lane]
        block.second[lane] += kept[3, lane]
        block.at_a[lane] = field.origin[0] + block.at_a[lane] / field.density[0]
        block.at_b[lane] = field.origin[1] + block.at_b[lane] / field.density[1]


@implements(evaluate_scale, CombinedField)
def _evaluate_scale(field: CombinedField, block: Block) -> None:
    evaluate_scale(field.waves, block)


@implements(mark_blocked, CombinedField)
def _mark_blocked(field: CombinedField, block: Block, knot: int) -> None:
    mark_blocked(field.waves, block, knot)


@implements(status_at, CombinedField)
def _status_at(field: CombinedField, a: float, b: float, knot: int) -> int:
    return status_at(field.waves, a, b, knot)
