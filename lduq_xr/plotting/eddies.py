"""The picture of eddies: their outlines on the descriptor, beside the probability of each point."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.colouring import colouring, for_second_bar
from lduq_xr.plotting.colours import PROBABILITY_COLOURS, VALUE_COLOURS, certainty
from lduq_xr.plotting.curves import legend_holds, map_and_curves
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.rotations import LIKELY, rotation_keys
from lduq_xr.plotting.stopped import mark_stopped

_ROTATION_COLOURS = {1: "#ff5a4d", -1: "#ffffff"}
_FEW_EDDIES = 40
"""With more eddies than this, labels would hide the map. They are left out, and the outlines are thinner."""
_LABEL_STYLE: dict[str, Any] = {
    "color": "white",
    "fontsize": 6.5,
    "ha": "center",
    "va": "center",
    "bbox": {"facecolor": "black", "alpha": 0.45, "pad": 0.8, "linewidth": 0},
    "clip_on": True,
}


def plot_eddies(eddies: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw the eddies on their descriptor and, if the flow is uncertain, their probabilities."""
    canvas = Canvas.of(eddies)
    uncertain = "members" in eddies.attrs
    picture = Picture.on(ax, rows=1, columns=2 if uncertain else 1, aspect=canvas.aspect)

    panel = picture.axes[0]
    style, of_curves = map_and_curves(style)
    colours = colouring(eddies.ld.values, {"cmap": VALUE_COLOURS}, style)
    picture.artists.append(canvas.shade(panel, eddies.ld, **colours))
    mark_stopped(canvas, panel, eddies, "ld")
    outlines = _draw_outlines(panel, eddies, canvas)
    outlines.set(**of_curves)
    picture.artists.append(outlines)
    if uncertain and eddies.sizes["eddy"] <= _FEW_EDDIES:
        _label_cores(panel, eddies, canvas)
    if legend_holds(of_curves):
        _add_legend(panel, eddies, uncertain=uncertain)

    if uncertain and len(picture.axes) > 1:  # the user may have passed a single panel
        probability = eddies.eddy_probability
        colours = {"cmap": PROBABILITY_COLOURS, "vmin": 0, "vmax": certainty(probability)}
        picture.artists.append(canvas.shade(picture.axes[1], probability, **colours | for_second_bar(style)))
    return picture.title(caption(eddies), pad=22)  # which leaves room for the legend


def _draw_outlines(panel: Axes, eddies: xr.Dataset, canvas: Canvas) -> LineCollection:
    """Draw each boundary, and its images a period away, which show where it crosses a periodic edge."""
    x, y = canvas.to_axes(panel, eddies.boundary_x.values, eddies.boundary_y.values)
    boundaries = np.stack([x, y], axis=-1)
    x_period, y_period = canvas.periods
    if canvas.uses_cartopy(panel) or canvas.pole:  # on these maps longitude has no edge
        x_period = None

    lines, colours, dashes = [], [], []
    for shift in product(_shifts(x_period), _shifts(y_period)):
        for boundary, rotation, probability in zip(
            boundaries, eddies.rotation.values, eddies.probability.values, strict=True
        ):
            lines.append(boundary[np.isfinite(boundary[:, 0])] + shift)
            colours.append(_ROTATION_COLOURS[rotation])
            dashes.append("-" if probability >= LIKELY else ":")

    outlines = LineCollection(
        lines,
        colors=colours,
        linestyles=dashes or "-",  # matplotlib refuses an empty list
        linewidths=1.1 if len(boundaries) <= _FEW_EDDIES else 0.7,
        **canvas.transform(panel),
    )
    panel.add_collection(outlines, autolim=False)  # the images must not widen the view
    return outlines


def _shifts(period: float | None) -> tuple[float, ...]:
    """Return the shifts along one axis at which an outline is drawn."""
    if period:
        return -period, 0, period
    return (0,)


def _label_cores(panel: Axes, eddies: xr.Dataset, canvas: Canvas) -> None:
    """Write the probability of each eddy at its core."""
    core_x, core_y = canvas.to_axes(panel, eddies.core_x.values, eddies.core_y.values)
    for x, y, probability in zip(core_x, core_y, eddies.probability.values, strict=True):
        panel.text(x, y, f"{probability:.0%}", **_LABEL_STYLE, **canvas.transform(panel))


def _add_legend(panel: Axes, eddies: xr.Dataset, *, uncertain: bool) -> None:
    """Explain the outlines above the panel, on a dark ground on which the white ones show."""
    keys = rotation_keys(eddies, _ROTATION_COLOURS)
    if uncertain:
        keys.append(Line2D([], [], color="white", linestyle=":", label=f"below {LIKELY:.0%}"))
    panel.legend(
        handles=keys,
        ncols=3,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        fontsize="x-small",
        facecolor="0.35",
        labelcolor="white",
        borderaxespad=0.3,
    )
