"""The picture of eddies: their outlines on the descriptor, beside the probability of each point."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.maps import PROBABILITY_COLOURS, VALUE_COLOURS, Canvas
from lduq_xr.plotting.picture import Picture

_ROTATIONS = {1: ("anticlockwise", "#ff5a4d"), -1: ("clockwise", "#ffffff")}
_LIKELY = 0.5
_MOST_LABELS = 40


def plot_eddies(eddies: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw the boundaries, dashed where less likely than not, and with their probabilities if they are few."""
    canvas = Canvas.of(eddies)
    uncertain = "members" in eddies.attrs
    picture = Picture.on(ax, 1, 1 + uncertain, canvas.aspect)
    panel = picture.axes[0]
    picture.artists.append(canvas.shade(panel, eddies.ld, **{"cmap": VALUE_COLOURS} | style))
    picture.artists.append(_outlines(panel, eddies, canvas))
    if uncertain and eddies.sizes["eddy"] <= _MOST_LABELS:
        for x, y, chance in zip(
            *canvas.drawn(panel, eddies.core_x.values, eddies.core_y.values),
            eddies.probability.values,
            strict=True,
        ):
            box = {"facecolor": "black", "alpha": 0.45, "pad": 0.8, "linewidth": 0}
            panel.text(
                x,
                y,
                f"{chance:.0%}",
                color="white",
                fontsize=6.5,
                ha="center",
                va="center",
                bbox=box,
                clip_on=True,
                **canvas.placed(panel),
            )
    keys = [Line2D([], [], color=colour, label=name) for name, colour in _ROTATIONS.values()]
    keys += [Line2D([], [], color="white", linestyle=":", label=f"below {_LIKELY:.0%}")] * uncertain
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
    if uncertain and len(picture.axes) > 1:
        picture.artists.append(
            canvas.shade(picture.axes[1], eddies.eddy_probability, cmap=PROBABILITY_COLOURS, vmin=0, vmax=1)
        )
    return picture.title(caption(eddies), pad=22)


def _outlines(panel: Axes, eddies: xr.Dataset, canvas: Canvas) -> LineCollection:
    """Draw each boundary, and its images where it crosses a periodic edge."""
    lines = np.stack(canvas.drawn(panel, eddies.boundary_x.values, eddies.boundary_y.values), axis=-1)
    across, up = (
        np.unique(
            np.array([-1, 0, 1]) * (360 if canvas.earth and each is canvas.x else each.attrs.get("period", 0))
        )
        for each in (canvas.x, canvas.y)
    )
    shifts = [(x, y) for x in ([0] if canvas.placed(panel) or canvas.pole else across) for y in up]
    outlines = LineCollection(
        [line[np.isfinite(line[:, 0])] + shift for shift in shifts for line in lines],
        colors=[_ROTATIONS[each][1] for each in eddies.rotation.values] * len(shifts),
        linestyles=["-" if each >= _LIKELY else ":" for each in eddies.probability.values] * len(shifts)
        or "-",
        linewidths=1.1 if len(lines) <= _MOST_LABELS else 0.7,
        **canvas.placed(panel),
    )
    panel.add_collection(outlines, autolim=False)
    return outlines
