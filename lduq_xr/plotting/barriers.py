"""The picture of barriers: their curves on the field whose ridges they are, beside the probability of one."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from lduq_xr.conventions.arrays import Floats
from lduq_xr.exporting.rows import values_along
from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.colouring import colouring, for_second_bar
from lduq_xr.plotting.colours import BARRIER_COLOURS, QUIET_COLOURS, certainty
from lduq_xr.plotting.curves import legend_holds, map_and_curves
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.rates import floor_of_ftle, per_day
from lduq_xr.plotting.stopped import mark_stopped

_TITLES = {"backward": "Attracting barriers", "forward": "Repelling barriers"}
_FEW_BARRIERS = 100
"""With more than this, the curves are thinner."""


def plot_barriers(barriers: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw the curves on their field and, if the flow is uncertain, the map of their probability."""
    name = "ftle" if "ftle" in barriers else "ld"
    maps = per_day(_on_the_grid(barriers))
    canvas = Canvas.of(maps)
    uncertain = barriers.attrs.get("members", 1) > 1
    picture = Picture.on(ax, columns=2 if uncertain else 1, aspect=canvas.aspect)

    panel = picture.axes[0]
    style, of_curves = map_and_curves(style)
    defaults: dict[str, Any] = {"cmap": QUIET_COLOURS}
    if name == "ftle":
        defaults |= floor_of_ftle(maps.ftle.values)
    picture.artists.append(canvas.shade(panel, maps[name], **colouring(maps[name].values, defaults, style)))
    mark_stopped(canvas, panel, maps, name)
    curves = _draw_curves(panel, barriers, canvas)
    if "color" in of_curves:  # matplotlib would go on colouring them by their values
        curves.set_array(None)
    curves.set(**of_curves)
    picture.artists.append(curves)

    has_curves = bool(curves.get_paths())
    if not has_curves:
        box = {"facecolor": "white", "linewidth": 0}
        panel.text(0.5, 0.5, "No barriers", ha="center", va="center", bbox=box, transform=panel.transAxes)
    if uncertain and len(picture.axes) > 1:  # its colour bar serves the curves too
        probability = maps.barrier_probability
        colours = {"cmap": curves.cmap, "vmin": 0, "vmax": certainty(probability)} | for_second_bar(style)
        picture.artists.append(canvas.shade(picture.axes[1], probability, **colours))
    elif uncertain and has_curves and legend_holds(of_curves):
        _add_legend(panel)

    title = _TITLES.get(barriers.attrs.get("direction", ""), "Barriers")
    return picture.title(caption(barriers.assign_attrs(title=title)))


def _on_the_grid(barriers: xr.Dataset) -> xr.Dataset:
    """Return the maps. `where` makes a copy of each for every barrier, which is undone here."""
    maps = barriers[[name for name in ("ftle", "ld", "coverage", "barrier_probability") if name in barriers]]
    if "barrier" not in maps.dims:
        return maps
    if not maps.sizes["barrier"]:
        return maps.sum("barrier", min_count=1, keep_attrs=True)
    return maps.max("barrier", keep_attrs=True)


def _draw_curves(panel: Axes, barriers: xr.Dataset, canvas: Canvas) -> LineCollection:
    """Draw each barrier in the colour of its probability. The likeliest come last, to lie on top."""
    x = values_along(barriers, "curve_x", ["barrier", "vertex"])
    y = values_along(barriers, "curve_y", ["barrier", "vertex"])
    probability = values_along(barriers, "probability", ["barrier"]) / certainty(barriers.probability)

    lines, colours = [], []
    for index in np.argsort(probability):
        curve = np.column_stack([x[index], y[index]])
        for image in _images(panel, curve[np.isfinite(curve).all(axis=1)], canvas):
            lines.append(np.column_stack(canvas.to_axes(panel, *image.T)))
            colours.append(probability[index])

    curves = LineCollection(
        lines,
        array=np.array(colours),
        cmap=BARRIER_COLOURS,
        norm=Normalize(0, 1),
        linewidths=1.8 if len(probability) <= _FEW_BARRIERS else 0.9,
        capstyle="round",
        zorder=3,
        **canvas.transform(panel),
    )
    panel.add_collection(curves, autolim=False)  # the images must not widen the view
    return curves


def _add_legend(panel: Axes) -> None:
    """Explain the colours of the curves on a single panel, which has no room for a second colour bar."""
    keys = [
        Line2D([], [], color=BARRIER_COLOURS(share), label=f"{share:.0%}") for share in (1.0, 0.75, 0.5, 0.25)
    ]
    panel.legend(handles=keys, title="probability", fontsize="x-small", title_fontsize="x-small")


def _images(panel: Axes, curve: Floats, canvas: Canvas) -> list[Floats]:
    """Return a curve in the map's own longitudes, and again beyond each periodic edge that it crosses."""
    if not len(curve):  # `where` has masked it
        return []
    if canvas.uses_cartopy(panel) or canvas.pole:  # on these maps longitude has no edge
        return [curve]

    shifts = []
    for values, period, view in zip(curve.T, canvas.periods, np.reshape(panel.axis(), (2, 2)), strict=True):
        if period is None:
            shifts.append(np.zeros(1))
            continue
        first = np.ceil((view.min() - values.max()) / period)
        last = np.floor((view.max() - values.min()) / period)
        shifts.append(period * np.arange(first, last + 1))
    return [curve + shift for shift in product(*shifts)]
