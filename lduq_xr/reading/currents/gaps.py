"""Gaps that a selection leaves along an axis.

A region that lies across the seam of a global grid, such as 350°E to 10°E, comes out of a selection in two
parts: 0 to 10, and then 350 to 359. Read in that order, the rest of the world would be one enormous cell.
So the axis is made to start after the gap, which joins the two parts at the seam.
"""

import numpy as np
import pyproj

from lduq_xr.conventions.arrays import Floats, Integers

_WIDER = 1.5
"""A step is a gap if it is this many times others. One missing node doubles a step; stretching does far less."""

_HOLE = 5.0
"""A step that is this many times both its neighbours is warned of. No model stretches its grid so abruptly."""

_SAME_NODE = 0.1
"""In cells. Nodes that are nearer than this, a whole period apart, are one node that the file repeats."""

_SAMPLED_ROWS = 5
_ELLIPSOID = pyproj.Geod(ellps="WGS84")


def unwrapped(values: Floats, period: float) -> tuple[Floats, Integers]:
    """Return the values of a periodic axis as one ascending run without repeats, and the index of each."""
    values, order = np.unique(values, return_index=True)
    if len(values) < 2:
        return values, order
    next_turn = values[0] + period
    in_first_turn = values < next_turn - _SAME_NODE * np.diff(values).min()
    values, order = values[in_first_turn], order[in_first_turn]

    start = _first_after_gap(np.diff(values, append=next_turn))
    return np.append(values[start:], values[:start] + period), np.roll(order, -start)


def first_column(longitude: Floats, latitude: Floats) -> int:
    """Return the column with which a curved grid must start for each column to lie beside the one before."""
    rows = np.linspace(0, len(longitude) - 1, _SAMPLED_ROWS).astype(int)
    columns = np.arange(longitude.shape[1])
    steps = column_distances(longitude[rows], latitude[rows], columns, np.roll(columns, -1))
    # The parts of a cut meet at the seam, so there the last column is an ordinary step from the first.
    if steps[-1] > _WIDER * min(steps[0], steps[-2]):
        return 0
    return _first_after_gap(steps)


def column_distances(longitude: Floats, latitude: Floats, starts: Integers, ends: Integers) -> Floats:
    """Return the metres from each of the columns `starts` to each of `ends`, as the median over the rows."""
    latitude = latitude.clip(-90, 90)  # Rounding puts some files' nodes just beyond a pole.
    _, _, metres = _ELLIPSOID.inv(
        longitude[:, starts], latitude[:, starts], longitude[:, ends], latitude[:, ends]
    )
    return np.median(metres, axis=0)


def _first_after_gap(steps: Floats) -> int:
    """Return the node that follows the gap, or 0 if there is none. The last of `steps` crosses the seam."""
    widest = int(steps.argmax())
    before, after = steps[widest - 1], steps[(widest + 1) % len(steps)]
    if steps[widest] > _WIDER * max(before, after, steps[-1]):
        return widest + 1
    return 0


def hole_warnings(name: str, values: Floats) -> list[str]:
    """Return a sentence for each place at which a part seems to be cut out of an ascending axis."""
    steps = np.diff(values)
    neighbours = np.maximum(steps[:-2], steps[2:])
    holes = np.flatnonzero(steps[1:-1] > _HOLE * neighbours) + 1
    return [
        f"There are no nodes from {name} = {values[hole]:g} to {values[hole + 1]:g}, so the flow there is "
        "interpolated between the two. Select one side, or keep the nodes and mask their values."
        for hole in holes
    ]
