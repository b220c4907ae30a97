"""The picture of tracks: a colour for each trajectory, and a dot where it starts."""

from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection

from lduq_xr.plotting.fields import caption
from lduq_xr.plotting.flows import snapshot
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture


def plot_tracks(
    tracks: xr.Dataset, *, ax: Any = None, flow: xr.Dataset | None = None, **style: Any
) -> Picture:
    """Draw the tracks, over the land of `flow` if one is given."""
    canvas = Canvas.of(tracks)
    picture = Picture.on(ax, aspect=canvas.aspect)
    panel = picture.axes[0]
    x, y = (
        each.variable.set_dims(["member", "trajectory", each.dims[-1]]).values
        for each in (tracks.x, tracks.y)
    )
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
    if flow is not None:
        view, state = panel.axis(), snapshot(flow)
        Canvas.of(state).land(panel, state.u.isel(member=0, missing_dims="ignore").isnull())
        panel.axis(view)
    canvas.frame(panel)
    return picture.title(caption(tracks))
