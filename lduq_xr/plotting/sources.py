"""The picture of a source: its probability, with the smallest regions that hold 50% and 90% of it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.points import PointSet
from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.colouring import colouring
from lduq_xr.plotting.colours import PROBABILITY_COLOURS, VALUE_COLOURS
from lduq_xr.plotting.figures import NewAxes
from lduq_xr.plotting.flows import draw_land
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.places import mark_outline, mark_points, outline_of
from lduq_xr.plotting.views import nodes_nearest, window_around

_REGION_DASHES: dict[float, Any] = {0.9: "--", 0.5: "-"}
"""The style of the line around each region, by the share of the probability that it holds."""
_NEGLIGIBLE = 1e-3
"""A candidate whose probability is below this share of the peak may be left off the map."""
_MARGIN, _NARROWEST_MARGIN = 0.5, 10
"""Around the likely candidates: as a share of their extent, and in cells."""
_ROOM = 0.08
"""Around the target, as a share of the map."""


def plot_source(
    field: xr.Dataset, *, ax: Any = None, flow: xr.Dataset | None = None, **style: Any
) -> Picture:
    """Draw the probability or, without uncertainty, the distance, and mark the target. `flow` gives the land."""
    is_plain_new_map = ax is None or (isinstance(ax, NewAxes) and ax.projection is None)
    if is_plain_new_map and "probability" in field:
        field = _close_up(field)
    canvas = Canvas.of(field)
    picture = Picture.on(ax, aspect=canvas.aspect)
    panel = picture.axes[0]

    has_own_land = flow is not None and not canvas.pole
    if has_own_land:  # the cell of a candidate on land may be mostly water
        style = {"land": "none"} | style

    region_keys = []
    if "probability" in field:
        defaults = {"cmap": PROBABILITY_COLOURS, "vmin": 0, "vmax": float(field.probability.max())}
        colours = colouring(field.probability.values, defaults, style)
        picture.artists.append(canvas.shade(panel, field.probability, **colours))
        region_keys = _draw_regions(picture, field.probability, canvas)
    else:
        distance = field.distance
        if "tau" in field.dims:
            distance = distance.min("tau", keep_attrs=True)
        # The colours are reversed so that the best candidates, which end nearest, are the brightest.
        colours = colouring(distance.values, {"cmap": f"{VALUE_COLOURS}_r"}, style)
        picture.artists.append(canvas.shade(panel, distance, **colours))

    marks = _mark_target(panel, field, canvas)
    picture.artists += marks
    if flow is not None and has_own_land:
        _leave_room_around(panel, marks)
        draw_land([panel], flow)
    panel.legend(handles=[*marks, *region_keys], fontsize="small", loc="upper right")
    return picture.title(caption(field))


def _close_up(field: xr.Dataset) -> xr.Dataset:
    """Return the part of a grid around the likely candidates and the target, if those are a speck on it."""
    if field.probability.ndim != 2:
        return field
    likely = field.probability > _NEGLIGIBLE * field.probability.max()
    marked = np.vstack([_sightings(field), *outline_of(field.attrs.get("target_outline"))])
    needed = likely | nodes_nearest(field, marked)
    window = window_around(needed, _MARGIN, _NARROWEST_MARGIN)
    if needed.isel(window).size < needed.size / 4:
        return field.isel(window)
    return field


def _sightings(field: xr.Dataset) -> Floats:
    """Return where the release was seen, as (sighting, [x, y])."""
    return np.reshape(field.attrs.get("sightings", field.attrs["target"]), (-1, 2)).astype(float)


def _mark_target(panel: Axes, field: xr.Dataset, canvas: Canvas) -> list[Line2D]:
    """Draw a star at each sighting, and the outline of a polygon or a disc."""
    sightings = _sightings(field)
    marks = [mark_points(panel, canvas, sightings, "sightings" if len(sightings) > 1 else "target")]
    if rings := outline_of(field.attrs.get("target_outline")):
        marks.append(mark_outline(panel, canvas, rings, "outline"))
    return marks


def _leave_room_around(panel: Axes, marks: list[Line2D]) -> None:
    """Widen the view where a mark lies at its edge, so that the shore shows on both sides of a beach find."""
    west, east, south, north = panel.axis()
    room = _ROOM * np.array([east - west, north - south])
    to_data = marks[0].get_transform() - panel.transData
    points = to_data.transform(np.vstack([mark.get_xydata() for mark in marks]))
    west, south = np.fmin([west, south], points.min(axis=0) - room)
    east, north = np.fmax([east, north], points.max(axis=0) + room)
    panel.axis((west, east, south, north))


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
