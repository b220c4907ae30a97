"""How short a step a gridded or meshed flow needs at each knot, from its fastest water and its gradients.

The step must not depend on how the seeds are tiled, nor on which other members are run. So it is judged from
one member at a time, in a region around all the seeds of the call. That region grows as the water moves.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.flows.summing import Sum
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.lanes import WIDTH
from lduq_xr.kernels.packing import fastest_by_the_shore, measure_pace
from lduq_xr.reading.recipes import Box
from lduq_xr.transport.extent import Extent
from lduq_xr.transport.options import Settings
from lduq_xr.transport.window import Window, knots_around

_CELLS_PER_STEP = 3.0
"""At the fastest node."""
_CELLS_PER_SLIDING_STEP = 1.5
"""At the fastest node on the shore, whose bends a sliding particle must follow."""
_STEEPEST_PER_STEP, _TYPICAL_PER_STEP = 2.0, 0.2
"""The velocity gradient times the step: its largest value, and its root mean square."""
_WANDER_PER_STEP = 0.5
"""The spread of a random step, in cells, so that it follows the coast and the currents' detail."""
_FIRST_MARGIN = 32
"""The cells around the seeds that count from the release on."""

# The error of the step falls about as its square. An ensemble whose mean velocity is uncertain by this share of
# its speed needs the step of a certain flow. A larger sampling error hides that of a longer step, up to a limit.
_SAMPLING_ERROR_OF_A_CERTAIN_STEP = 0.01
_LONGEST_FOR_AN_ENSEMBLE = 2.2


class Pace(NamedTuple):
    """What one member's velocity is like at one knot, around the seeds."""

    fastest: float
    """In cells per time."""
    steepest: float
    typical_gradient: float
    typical_speed: float


@dataclass(eq=False)
class Gauge(ABC):
    """Measures the steps per time that some members need, as their velocity is added up."""

    velocity: Sum
    seeds: Extent
    window: Window
    settings: Settings
    sampling_error: float
    """In m/s: the standard error of the ensemble's mean velocity, or 0 if that is not known."""
    rates: dict[tuple[int, int], float] = field(default_factory=dict)
    """What was measured, by member and knot."""

    @abstractmethod
    def extent(self, members: Integers, knots: range) -> Extent:
        """Return the positions that a field must cover, for these members to be measured at these knots."""

    def note(self, member: int, knot: int, pace: Pace, by_the_shore: float = 0.0) -> None:
        """Note the rate of one member at one knot. Sliding particles go `by_the_shore` at so many cells per time."""
        rate = max(
            pace.fastest / _CELLS_PER_STEP,
            pace.steepest / _STEEPEST_PER_STEP,
            pace.typical_gradient / _TYPICAL_PER_STEP,
            by_the_shore / _CELLS_PER_SLIDING_STEP,
        )
        self.rates[member, knot] = max(rate / self._lengthening(pace.typical_speed), self._rate_of_wandering)

    @cached_property
    def _rate_of_wandering(self) -> float:
        length = _WANDER_PER_STEP * min(self.velocity.grid.typical_cell)
        return float(self.settings.unresolved.steps_per_time(length))

    def _lengthening(self, speed: float) -> float:
        """Return how many times as long as a certain flow's the step may be."""
        if not speed:
            return 1.0
        factor = math.sqrt(self.sampling_error / speed / _SAMPLING_ERROR_OF_A_CERTAIN_STEP)
        return min(max(factor, 1.0), _LONGEST_FOR_AN_ENSEMBLE)


@dataclass(eq=False)
class GridGauge(Gauge):
    """Measures a box of a grid."""

    _drift: dict[int, float] = field(default_factory=dict)
    _weights: dict[tuple[range, range, int], Floats] = field(default_factory=dict)

    def extent(self, members: Integers, knots: range) -> Extent:
        self._glance_at(members)
        ends = knots[0], knots[-1]
        margin = max(self._margin(member, knot) for member in members.tolist() for knot in ends)
        return self.seeds.widened(margin)

    def measure(self, member: int, box: Box, runs: Integers, knot: int, u: Floats, v: Floats) -> None:
        """Note the rate of one member at one knot, from its flat velocity in a box."""
        weights = self._weights_in(box, self._margin(member, knot))
        pace = Pace(*measure_pace(u, v, weights, len(box.columns), runs, self._work))
        by_the_shore = 0.0
        if self.settings.slides:
            by_the_shore = math.sqrt(fastest_by_the_shore(u, v, weights, len(box.columns), runs))
        self.note(member, knot, pace, by_the_shore)

    @property
    def _grid(self) -> Grid:
        assert isinstance(self.velocity.grid, Grid)
        return self.velocity.grid

    @cached_property
    def _work(self) -> Floats:
        return np.empty((6, WIDTH))

    def _margin(self, member: int, knot: int) -> int:
        """Return the cells around the seeds that count at a knot. It doubles, so that it has few values."""
        if not self._drift[member]:
            return _FIRST_MARGIN
        knots = self.velocity.knots
        # The one knot of a steady flow stands for the whole journey.
        elapsed = abs(knots[knot] - self.window.release) if len(knots) > 1 else self.window.length
        drifted = self._drift[member] * elapsed
        doublings = math.floor(math.log2(1 + 2 * drifted / _FIRST_MARGIN))
        return _FIRST_MARGIN * 2 ** min(doublings, 16)

    def _glance_at(self, members: Integers) -> None:
        """Note how many cells per time each member's water typically moves, around the seeds at the release."""
        new = [member for member in members.tolist() if member not in self._drift]
        grid, knots = self._grid, self.velocity.knots
        rows, columns = self._region(_FIRST_MARGIN)
        is_everything = len(rows) >= grid.rows.size and len(columns) >= grid.columns.size
        if is_everything or not new:
            self._drift |= dict.fromkeys(new, 0.0)
            return
        knot = knots_around(knots, self.window.release, self.window.release)[0]
        u, v = self.velocity.read(Box(np.array(new), np.array([knot]), rows, columns))[:, :, 0]
        squared = (u**2 + v**2) * self._per_squared_cell(rows, columns)
        typical = np.sqrt(np.nansum(squared, axis=(1, 2)) / np.isfinite(squared).sum(axis=(1, 2)).clip(1))
        self._drift |= dict(zip(new, typical.tolist(), strict=True))

    def _region(self, margin: int) -> tuple[range, range]:
        grid, extent = self._grid, self.seeds.widened(margin)
        return grid.rows.cover(extent.low_b, extent.high_b, 0), grid.columns.cover(
            extent.low_a, extent.high_a, 0
        )

    def _weights_in(self, box: Box, margin: int) -> Floats:
        """Return the flat weights of `measure_pace`: zero at the nodes of the box that are outside the region."""
        key = box.rows, box.columns, margin
        if key not in self._weights:
            self._weights = {known: each for known, each in self._weights.items() if known[:2] == key[:2]}
            grid = self._grid
            rows, columns = self._region(margin)
            counts = _among(box.rows, rows, grid.rows)[:, None] & _among(box.columns, columns, grid.columns)
            self._weights[key] = (counts * self._per_squared_cell(box.rows, box.columns)).ravel()
        return self._weights[key]

    def _per_squared_cell(self, rows: range, columns: range) -> Floats:
        width, height = self._grid.cell_sizes(rows, columns)
        # Cells that narrow towards a pole hold no finer detail, and should not set the step everywhere.
        size = np.maximum(np.minimum(width, height), np.maximum(width, height) / 4)
        return 1 / size**2


def _among(nodes: range, region: range, axis: Axis) -> Flags:
    """Return which of a box's nodes along one axis belong to a region. None counts twice round a seam."""
    indices = np.array(nodes)
    if not axis.periodic:
        return (indices >= max(region.start, 0)) & (indices < min(region.stop, axis.size))
    is_first_copy = (indices > nodes.start) & (indices <= nodes.start + axis.size)
    return is_first_copy & ((indices - region.start) % axis.size < len(region))
