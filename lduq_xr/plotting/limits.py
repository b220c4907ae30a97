"""The user's limits for the view of a panel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from lduq_xr.conventions.errors import InputError, warn
from lduq_xr.geometry.sphere import shift_to_nearest_turn
from lduq_xr.plotting.ticks import is_in_degrees


def set_limits(panel: Axes, xlim: Any, ylim: Any) -> None:
    """Change the view of a panel that is drawn, and warn if that leaves it empty."""
    given = {name: limits for name, limits in (("xlim", xlim), ("ylim", ylim)) if limits is not None}
    if not given:
        return
    named = " with ".join(f"{name}={limits!r}" for name, limits in given.items())
    drawn = _extent_drawn(panel)
    try:
        if hasattr(panel, "projection"):
            _limit_projection(panel, xlim, ylim)
        elif xlim is not None and is_in_degrees(panel.xaxis):
            panel.set(**given | {"xlim": _turned_to_view(panel, xlim)})
        else:
            panel.set(**given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{named} cannot be used: {error}") from error
    if not drawn.overlaps(panel.viewLim):
        warn(f"{named} holds none of the data, so the picture is empty. {_remedy(panel, drawn)}")


def _extent_drawn(panel: Axes) -> Bbox:
    """Return the box around the picture's own view and its data, which may reach beyond that view."""
    boxes = [panel.viewLim]
    if np.isfinite(panel.dataLim.extents).all():
        boxes.append(panel.dataLim)
    return Bbox.union(boxes)


def _remedy(panel: Axes, drawn: Bbox) -> str:
    if hasattr(panel, "projection"):  # whose extent is in metres, unlike the user's limits
        return "Give longitudes and latitudes of the data."
    return f"Give limits within x from {drawn.x0:g} to {drawn.x1:g}, and y from {drawn.y0:g} to {drawn.y1:g}."


def _turned_to_view(panel: Axes, xlim: Any) -> list[float | None]:
    """Return two longitudes, moved together by whole turns to where the map is. Either may be None."""
    longitudes = np.array([limit for limit in xlim if limit is not None], float)
    if not longitudes.size or not np.isfinite(longitudes).all():
        return list(xlim)
    middle_of_view = float(np.mean(panel.get_xlim()))
    shift = float(shift_to_nearest_turn(longitudes.mean(), middle_of_view, 360))
    return [None if limit is None else float(limit) + shift for limit in xlim]


def _limit_projection(panel: Any, xlim: Any, ylim: Any) -> None:
    """Set the view of a cartopy map, whose own limits are in the metres of its projection."""
    from cartopy.crs import PlateCarree  # an optional dependency

    extent = list(panel.get_extent(PlateCarree()))
    for first, limits in ((0, xlim), (2, ylim)):
        for index, limit in enumerate(() if limits is None else limits, first):
            if limit is not None:
                extent[index] = float(limit)
    # Seen from their own middle, the longitudes do not cross the seam.
    west, east, south, north = extent
    middle = (west + east) / 2
    panel.set_extent((west - middle, east - middle, south, north), PlateCarree(middle))
