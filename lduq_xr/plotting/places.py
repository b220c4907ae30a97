"""The places that the user gave, such as a release or a target, marked on a map."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lduq_xr.conventions.arrays import Floats
from lduq_xr.plotting.lettering import lettering_scale
from lduq_xr.plotting.maps import Canvas

_COLOUR = "red"
_STAR_SIZE = 11
_STAR: dict[str, Any] = {"markeredgecolor": "white", "markeredgewidth": 0.5, "zorder": 4}


def outline_of(wkt: str | None) -> list[Floats]:
    """Return each ring of a polygon or of several, as (vertex, [x, y])."""
    if wkt is None:
        return []
    polygons = shapely.get_parts(shapely.from_wkt(wkt))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]


def mark_points(panel: Axes, canvas: Canvas, points: Floats, label: str) -> Line2D:
    """Draw a star at each of `points[:, [x, y]]`. Several are numbered in their order."""
    x, y = canvas.to_axes(panel, *canvas.nearest_images(*points.T))
    size = _STAR_SIZE * lettering_scale()
    (stars,) = panel.plot(
        x, y, "*", color=_COLOUR, label=label, markersize=size, **_STAR, **canvas.transform(panel)
    )
    if len(points) > 1:
        for number, position in enumerate(zip(x, y, strict=True), 1):
            panel.annotate(
                str(number),
                position,
                xycoords=stars.get_transform(),
                xytext=(5, 4),
                textcoords="offset points",
                color=_COLOUR,
                fontsize="small",
            )
    return stars


def mark_outline(panel: Axes, canvas: Canvas, rings: list[Floats], label: str) -> Line2D:
    """Draw the rings of a polygon, and return one of the lines as the legend's key."""
    for ring in rings:
        # A ring moves as a whole with its first vertex, so that the edge of a periodic map does not tear it.
        shift = np.array(canvas.nearest_images(*ring[0])) - ring[0]
        x, y = canvas.to_axes(panel, *(ring + shift).T)
        (line,) = panel.plot(x, y, color=_COLOUR, linewidth=1.2, zorder=4, **canvas.transform(panel))
    line.set_label(label)
    return line
