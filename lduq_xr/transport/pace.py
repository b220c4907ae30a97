"""How short a step a gridded flow needs, from its speed and its gradients."""

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.differences import measure_pace
from lduq_xr.reading.recipes import Box, Recipe
from lduq_xr.transport.evaluator import BATCH, VALUES_IN_MEMORY

_CELLS_PER_STEP = 3.0
"""At the fastest node."""
_STEEPEST_PER_STEP, _TYPICAL_PER_STEP = 2.0, 0.2
"""The velocity gradient times the step: its largest value, and its root mean square."""
_WANDER_PER_STEP = 0.5
"""The spread of a random step, in cells, so that it does not jump over land."""
_FEWEST_ROWS = 16


def steps_per_time(velocity: Recipe, grid: Grid, box: Box, diffusivity: float) -> Floats:
    """Return the fewest for each member of `box`, which is read in strips."""
    height = max(VALUES_IN_MEMORY // (len(box.columns) * BATCH * len(box.times)), _FEWEST_ROWS)
    strips = (range(row, min(row + height + 1, box.rows.stop)) for row in box.rows[:-1:height])
    pace = np.array([_pace(velocity, grid, box._replace(rows=strip)) for strip in strips])
    fastest, steepest = np.sqrt(pace[..., :2].max(axis=0).T)
    total, count = pace[..., 2:].sum(axis=0).T
    typical = np.sqrt(total / count.clip(1))
    wander = 2 * diffusivity / (_WANDER_PER_STEP * min(grid.typical_cell)) ** 2
    rates = fastest / _CELLS_PER_STEP, steepest / _STEEPEST_PER_STEP, typical / _TYPICAL_PER_STEP
    return np.max(rates, axis=0).clip(wander)


def _pace(velocity: Recipe, grid: Grid, box: Box) -> Floats:
    width, height = grid.cell_sizes(box.rows, box.columns)
    # Cells that narrow towards a pole hold no finer detail, and should not set the step everywhere.
    per_cell = 1 / np.maximum(np.minimum(width, height), np.maximum(width, height) / 4)
    u, v = velocity.read_around(box, grid)
    pace = np.empty((len(box.members), 4))
    measure_pace(u, v, per_cell, pace)
    return pace
