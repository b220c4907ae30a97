"""A mesh's coast as lines, which results carry with them so that their pictures can show it."""

from typing import Any

import numpy as np
import shapely
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers

SHORELINE = "shoreline"
"""The scalar coordinate that holds them, as well-known text in its attribute of the same name."""
_MOST_POINTS = 20_000
"""A longer coast is simplified, to keep results small."""


def shoreline_coordinate(x: Floats, y: Floats, starts: Integers, ends: Integers) -> xr.Variable:
    """Return the coordinate for the sides from some vertices to others."""
    sides = np.stack([np.column_stack([x[each], y[each]]) for each in (starts, ends)], axis=1)
    lines = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(sides)), directed=True)
    usual_side = np.median(np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1))
    for tolerance in usual_side * 2.0 ** np.arange(-2, 10):
        if shapely.get_num_coordinates(lines) <= _MOST_POINTS:
            break
        lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    decimals = max(int(3 - np.log10(usual_side)), 0)
    attrs = {"long_name": "coast of the mesh", SHORELINE: shapely.to_wkt(lines, rounding_precision=decimals)}
    return xr.Variable((), np.int8(0), attrs)


def shoreline_of(dataset: Any) -> list[Floats]:
    """Return the lines that a result carries, each as (point, [x, y])."""
    text = dataset.coords[SHORELINE].attrs.get(SHORELINE) if SHORELINE in dataset.coords else None
    return (
        [shapely.get_coordinates(line) for line in shapely.get_parts(shapely.from_wkt(text))] if text else []
    )
