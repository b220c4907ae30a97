"""The picture of a source: its probability, with the smallest regions that hold 50% and 90% of it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lduq_xr.conventions.coordinates import on_earth, positions_of
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.maps import PROBABILITY_COLOURS, VALUE_COLOURS, Canvas
from lduq_xr.plotting.picture import Picture

_REGIONS: dict[float, Any] = {0.9: "--", 0.5: "-"}
_FAINT = 1e-3
"""Of the peak."""
_NARROWEST_MARGIN = 10
"""Cells."""


def plot_source(field: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw the probability or, for a flow without uncertainty, the distance, and mark the target."""
    field = _closer(field) if ax is None and "probability" in field else field
    canvas = Canvas.of(field)
    picture = Picture.on(ax, aspect=canvas.aspect)
    panel, keys = picture.axes[0], []
    if "probability" in field:
        colours = {"cmap": PROBABILITY_COLOURS} | (
            {} if "norm" in style else {"vmin": 0, "vmax": float(field.probability.max())}
        )
        picture.artists.append(canvas.shade(panel, field.probability, **colours | style))
        keys = _regions(panel, field.probability, canvas, picture)
    else:
        distance = field.distance.min("tau", keep_attrs=True) if "tau" in field.dims else field.distance
        picture.artists.append(canvas.shade(panel, distance, **{"cmap": f"{VALUE_COLOURS}_r"} | style))
    x, y = field.attrs["target"]
    x = nearest_turn(x, float(canvas.x.mean()), 360 if canvas.earth else canvas.x.attrs.get("period"))
    y = nearest_turn(y, float(canvas.y.mean()), canvas.y.attrs.get("period"))
    x, y = canvas.drawn(panel, x, y)
    marker = panel.plot(
        x,
        y,
        "*",
        color="red",
        markersize=11,
        markeredgecolor="white",
        markeredgewidth=0.5,
        label="target",
        **canvas.placed(panel),
    )
    picture.artists += marker
    panel.legend(handles=[*marker, *keys], fontsize="small", loc="upper right")
    return picture.title(caption(field))


def _closer(field: xr.Dataset) -> xr.Dataset:
    """Return the candidates around the likely ones and the target, if those would be a speck on the whole map."""
    x, y = positions_of(field)
    target_x, target_y = field.attrs["target"]
    distance = abs(nearest_turn(x - target_x, 0, 360 if on_earth(field) else None)) + abs(y - target_y)
    shown = (field.probability > _FAINT * field.probability.max()) | (distance == distance.min())
    part = {}
    for dim in shown.dims if shown.ndim == 2 else ():
        first, last = np.flatnonzero(shown.any(set(shown.dims) - {dim}))[[0, -1]]
        margin = max((last - first) // 2, _NARROWEST_MARGIN)
        part[dim] = slice(max(first - margin, 0), last + margin + 1)
    return field.isel(part) if shown.isel(part).size < shown.size / 4 else field


def _regions(panel: Axes, probability: xr.DataArray, canvas: Canvas, picture: Picture) -> list[Line2D]:
    x, y, values = canvas.spread(panel, probability)
    point_set = PointSet.of(canvas.x.variable, canvas.y.variable, earth=canvas.earth)
    if not (point_set.is_grid and np.nansum(values) > 0):
        return []
    density = np.nan_to_num(values / point_set.areas.clip(np.finfo(float).tiny))
    order = np.argsort(-density, axis=None)
    total = np.nan_to_num(values).flat[order].cumsum()
    for share, dashes in _REGIONS.items():
        last = min(int(np.searchsorted(total, share * total[-1])), len(order) - 2)
        level = density.flat[order[last : last + 2]].mean()
        picture.artists.append(
            panel.contour(
                x,
                y,
                density,
                [level],
                colors="black",
                linestyles=dashes,
                linewidths=0.9,
                **canvas.placed(panel),
            )
        )
    return [
        Line2D([], [], color="black", linestyle=dashes, linewidth=0.9, label=f"{share:.0%} region")
        for share, dashes in _REGIONS.items()
    ]
