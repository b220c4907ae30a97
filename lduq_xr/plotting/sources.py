"""The picture of a source: its probability, with the smallest regions that hold 50% and 90% of it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.coordinates import on_earth, positions_of
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.colours import PROBABILITY_COLOURS, VALUE_COLOURS
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture

_REGION_DASHES: dict[float, Any] = {0.9: "--", 0.5: "-"}
"""The style of the line around each region, by the share of the probability that it holds."""
_NEGLIGIBLE = 1e-3
"""A candidate whose probability is below this share of the peak may be left off the map."""
_NARROWEST_MARGIN = 10
"""The fewest cells that are shown around the likely candidates."""
_TARGET_STYLE: dict[str, Any] = {
    "color": "red",
    "markersize": 11,
    "markeredgecolor": "white",
    "markeredgewidth": 0.5,
    "label": "target",
}


def plot_source(field: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw the probability or, for a flow without uncertainty, the distance, and mark the target."""
    if ax is None and "probability" in field:
        field = _close_up(field)
    canvas = Canvas.of(field)
    picture = Picture.on(ax, aspect=canvas.aspect)
    panel = picture.axes[0]

    region_keys = []
    if "probability" in field:
        defaults: dict[str, Any] = {"cmap": PROBABILITY_COLOURS}
        if "norm" not in style:  # matplotlib refuses limits beside a norm
            defaults |= {"vmin": 0, "vmax": float(field.probability.max())}
        picture.artists.append(canvas.shade(panel, field.probability, **defaults | style))
        region_keys = _draw_regions(picture, field.probability, canvas)
    else:
        distance = field.distance
        if "tau" in field.dims:
            distance = distance.min("tau", keep_attrs=True)
        # The colours are reversed so that the best candidates, which end nearest, are the brightest.
        picture.artists.append(canvas.shade(panel, distance, **{"cmap": f"{VALUE_COLOURS}_r"} | style))

    marker = _mark_target(panel, field.attrs["target"], canvas)
    picture.artists.append(marker)
    panel.legend(handles=[marker, *region_keys], fontsize="small", loc="upper right")
    return picture.title(caption(field))


def _close_up(field: xr.Dataset) -> xr.Dataset:
    """Return the part of a grid around the likely candidates and the target, if those are a speck on it."""
    x, y = positions_of(field)
    target_x, target_y = field.attrs["target"]
    x_period = 360 if on_earth(field) else None
    to_target = abs(nearest_turn(x - target_x, 0, x_period)) + abs(y - target_y)
    likely = field.probability > _NEGLIGIBLE * field.probability.max()
    needed = likely | (to_target == to_target.min())
    if needed.ndim != 2:
        return field

    window = {}
    for dim, other_dim in (needed.dims, needed.dims[::-1]):
        first, last = np.flatnonzero(needed.any([other_dim]))[[0, -1]]
        margin = max((last - first) // 2, _NARROWEST_MARGIN)
        window[dim] = slice(max(first - margin, 0), last + margin + 1)
    if needed.isel(window).size < needed.size / 4:
        return field.isel(window)
    return field


def _mark_target(panel: Axes, target: tuple[Any, Any], canvas: Canvas) -> Line2D:
    """Draw a star at the target or, along a periodic axis, at its image nearest the middle of the map."""
    x_period, y_period = canvas.periods
    x = nearest_turn(target[0], float(canvas.x.mean()), x_period)
    y = nearest_turn(target[1], float(canvas.y.mean()), y_period)
    x, y = canvas.to_axes(panel, x, y)
    (marker,) = panel.plot(x, y, "*", **_TARGET_STYLE, **canvas.transform(panel))
    return marker


def _draw_regions(picture: Picture, probability: xr.DataArray, canvas: Canvas) -> list[Line2D]:
    """Outline the smallest regions that hold the shares in `_REGION_DASHES`, and return the legend's keys."""
    panel = picture.axes[0]
    x, y, in_cell = canvas.nodes(panel, probability)
    point_set = PointSet.of(canvas.x.variable, canvas.y.variable, earth=canvas.earth)
    in_cell = np.nan_to_num(in_cell)
    if not point_set.is_grid or not in_cell.any():
        return []

    # The smallest region is that of the highest probability per area, and cells differ in area.
    density = np.nan_to_num(in_cell / point_set.areas.clip(np.finfo(float).tiny))
    keys = []
    for share, dashes in _REGION_DASHES.items():
        level = _level_that_encloses(share, density, in_cell)
        contour = panel.contour(
            x,
            y,
            density,
            [level],
            colors="black",
            linestyles=dashes,
            linewidths=0.9,
            **canvas.transform(panel),
        )
        picture.artists.append(contour)
        keys.append(
            Line2D([], [], color="black", linestyle=dashes, linewidth=0.9, label=f"{share:.0%} region")
        )
    return keys


def _level_that_encloses(share: float, density: Floats, probability: Floats) -> float:
    """Return the density above which the cells hold a `share` of the probability."""
    densest_first = np.argsort(-density, axis=None)
    enclosed = probability.flat[densest_first].cumsum()
    last_inside = int(np.searchsorted(enclosed, share * enclosed[-1]))
    last_inside = min(last_inside, density.size - 2)
    # The contour runs half way between the last cell inside and the first outside.
    return float(density.flat[densest_first[last_inside : last_inside + 2]].mean())
