"""Marking the seeds of a map whose paths were cut short, by land, a gap or the edge of the data."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lduq_xr.plotting.maps import Canvas

_MARKED_BELOW = 0.95
"""Of the coverage. In an ensemble a few members stop at many seeds, and change the mean but little."""
_WHITE = (1, 1, 1, 1)
_HATCH = (1, 1, 1, 0.7)
_HATCH_ON_WHITE = "0.45"


def mark_stopped(canvas: Canvas, panel: Axes, field: xr.Dataset, name: str) -> None:
    """Hatch the seeds at which the map `name` covers only a part of the window. A note in a corner says so."""
    if "coverage" not in field or name == "coverage" or field.coverage.dims != field[name].dims:
        return
    stopped = field.coverage < (_MARKED_BELOW if "members" in field.attrs else 1)
    if not stopped.any():
        return
    x, y, flags = canvas.nodes(panel, stopped)
    if flags.ndim != 2 or min(flags.shape) < 2:
        chosen = flags > 0
        panel.scatter(
            x[chosen], y[chosen], marker="x", color="0.2", linewidths=0.8, **canvas.transform(panel)
        )
        _note(panel, "crosses")
        return

    # A path that stopped may have no value at all, as in the FTLE. It must not then be taken for land.
    without_value = stopped & field[name].isnull()
    canvas.cover(panel, without_value, _WHITE)
    for where, colour in ((stopped & ~without_value, _HATCH), (without_value, _HATCH_ON_WHITE)):
        if where.any():
            marked = np.asarray(where, float)
            area = panel.contourf(
                x, y, marked, [0.5, 1.5], colors="none", hatches=["/////"], **canvas.transform(panel)
            )
            area.set(edgecolor=colour, linewidth=0, hatch_linewidth=0.5)
    _note(panel, "hatched")


def _note(panel: Axes, marks: str) -> None:
    box = {"facecolor": "white", "alpha": 0.8, "pad": 1.5, "linewidth": 0}
    panel.text(
        0.01, 0.015, f"{marks}: paths stopped early", transform=panel.transAxes, fontsize="x-small", bbox=box
    )
