"""The picture of tracks: a colour for each trajectory, and a dot where it starts."""

from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection

from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.flows import draw_land
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture


def plot_tracks(
    tracks: xr.Dataset, *, ax: Any = None, flow: xr.Dataset | None = None, **style: Any
) -> Picture:
    """Draw the tracks, over the land of `flow` if one is given."""
    canvas = Canvas.of(tracks)
    x, y = (
        each.variable.set_dims(["member", "trajectory", each.dims[-1]]).values
        for each in (tracks.x, tracks.y)
    )
    if canvas.earth and np.isfinite(x).any():  # each track in the turn of the Earth that the others are in
        middle = np.fmax.reduce(x, axis=-1, keepdims=True)
        centre = nearest_turn(
            np.angle(np.nansum(np.exp(1j * np.radians(middle))), deg=True), np.nanmedian(middle), 360
        )
        x = x + nearest_turn(middle, centre, 360) - middle
    canvas = Canvas(
        xr.DataArray(x, attrs=tracks.x.attrs), xr.DataArray(y, attrs=tracks.y.attrs), canvas.earth
    )
    picture = Picture.on(ax, aspect=canvas.aspect)
    panel = picture.axes[0]
    x, y = canvas.drawn(panel, x, y)
    paths = [
        path[np.isfinite(path).all(axis=1)] for path in np.stack([x, y], axis=-1).reshape(-1, x.shape[-1], 2)
    ]
    colours = matplotlib.colormaps["tab10"](np.tile(np.arange(x.shape[1]), len(x)) % 10)
    defaults = {
        "colors": colours,
        "linewidths": 1.0 if len(x) == 1 else 0.5,
        "alpha": 1.0 if len(x) == 1 else 0.4,
    }
    lines = LineCollection(paths, zorder=2, **defaults | canvas.placed(panel) | style)
    panel.add_collection(lines)
    starts = np.array([path[0] if len(path) else (np.nan, np.nan) for path in paths])
    picture.artists += [
        lines,
        panel.scatter(starts[:, 0], starts[:, 1], s=9, c=colours, zorder=3, **canvas.placed(panel)),
    ]
    panel.autoscale_view()
    if flow is not None and not canvas.pole:
        draw_land([panel], flow)
    canvas.frame(panel)
    return picture.title(caption(tracks))
