"""The ground of a landfall's map: the land, the water that the release passes, and what lies outside the data."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from lduq_xr.plotting.colours import LAND, PASSAGE_COLOURS
from lduq_xr.plotting.hinterland import has_hinterland, hinterland
from lduq_xr.plotting.maps import Canvas

_PASSAGE: dict[str, Any] = {"cmap": PASSAGE_COLOURS, "vmin": 0, "vmax": 1}
_OUTSIDE: dict[str, Any] = {"facecolor": "0.96", "edgecolor": "0.7", "hatch": "....", "linewidth": 0}
"""Dotted, since plain white is water that nothing passes, and plain grey is land."""
_UNDER_WATER = 0.9
"""The order of drawing. Matplotlib gives cells 1."""


def draw_ground(panel: Axes, close_up: xr.Dataset, whole: xr.Dataset) -> None:
    """Draw all of a grid, so that wider limits find it there, and set the view to a `close_up` of it."""
    canvas = Canvas.of(close_up)
    panel.patch.set(**_OUTSIDE)
    view = _view_of(panel, close_up)
    for image in Canvas.of(whole).images_within(panel, *view[:2]):
        _draw_land(panel, image, whole.passage_probability)
        image.fill(panel, whole.passage_probability, **_PASSAGE)
    canvas.frame(panel)
    panel.axis(view)


def ground_keys(whole: xr.Dataset) -> list[Patch]:
    """Return the legend's keys for the ground."""
    keys = [Patch(color=PASSAGE_COLOURS(1.0), label="likely passage")]
    canvas = Canvas.of(whole)
    is_curved = canvas.x.ndim == 2
    is_open_mesh = any((line[0] != line[-1]).any() for line in canvas.shoreline)
    if is_curved or is_open_mesh:  # any other grid fills the close-up
        keys.append(Patch(label="outside the data", **_OUTSIDE))
    return keys


def _view_of(panel: Axes, grid: xr.Dataset) -> tuple[float, float, float, float]:
    """Return the view that matplotlib, or cartopy, chooses for a grid."""
    cells = Canvas.of(grid).fill(panel, grid.passage_probability, **_PASSAGE)
    view = panel.axis()
    cells.remove()
    return view


def _draw_land(panel: Axes, canvas: Canvas, passage: xr.DataArray) -> None:
    if not has_hinterland(canvas):
        canvas.cover(panel, passage.isnull())
        return
    x, y, inland = hinterland(canvas, passage.notnull())
    style: dict[str, Any] = {"colors": [LAND], "zorder": _UNDER_WATER} | canvas.transform(panel)
    extent_of_data = panel.dataLim.frozen()
    panel.contourf(x, y, inland, [0, np.abs(inland).max()], **style)
    panel.dataLim.set(extent_of_data)  # limits that hold only these surroundings hold no data
