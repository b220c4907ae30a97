"""The picture of tracks: a colour for each trajectory, and a dot where it starts."""

from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.coordinates import on_earth
from lduq_xr.geometry.meshes.shoreline import shoreline_of
from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.flows import draw_land
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.reading.tracks.direction import runs_backward


def plot_tracks(
    tracks: xr.Dataset, *, ax: Any = None, flow: xr.Dataset | None = None, **style: Any
) -> Picture:
    """Draw the tracks, over the land of `flow` if one is given."""
    dims = ["member", "trajectory", tracks.x.dims[-1]]
    x = tracks.x.variable.set_dims(dims).values
    y = tracks.y.variable.set_dims(dims).values
    member_count, trajectory_count, fix_count = x.shape
    earth = on_earth(tracks)
    if earth and np.isfinite(x).any():
        x = _side_by_side(x)
    positions = xr.DataArray(x, attrs=tracks.x.attrs), xr.DataArray(y, attrs=tracks.y.attrs)
    canvas = Canvas(*positions, earth, shoreline_of(tracks))
    picture = Picture.on(ax, aspect=canvas.aspect)
    panel = picture.axes[0]

    # Leaving out the missing fixes joins a track across its gaps.
    points = np.stack(canvas.to_axes(panel, x, y), axis=-1).reshape(-1, fix_count, 2)
    paths = [path[np.isfinite(path).all(axis=1)] for path in points]
    colours = np.tile(_colours(trajectory_count, style), (member_count, 1))

    defaults: dict[str, Any] = {"colors": colours, "linewidths": 1.0, "alpha": 1.0, "zorder": 2}
    if member_count > 1:  # faint lines show where the members crowd
        defaults |= {"linewidths": 0.5, "alpha": 0.4}
    lines = LineCollection(paths, **defaults | canvas.transform(panel) | style)
    panel.add_collection(lines)
    if "color" in style:
        colours = np.resize(to_rgba_array(style["color"]), colours.shape)
    start_x, start_y = _starts(paths, backward=runs_backward(tracks))
    dots = panel.scatter(start_x, start_y, s=9, c=colours, zorder=3, **canvas.transform(panel))
    picture.artists += [lines, dots]

    panel.autoscale_view()
    if picture.owned:
        canvas.widen(panel)
    if flow is not None and not canvas.pole:
        draw_land([panel], flow)
    canvas.frame(panel)
    return picture.title(caption(tracks))


def _colours(count: int, style: dict[str, Any]) -> Floats:
    """Return a colour for each trajectory: from end to end of the user's colour map, or else ten in turn."""
    if "cmap" in style:
        return matplotlib.colormaps.get_cmap(style["cmap"])(np.linspace(0, 1, count))
    palette = matplotlib.colormaps["tab10"]
    return palette(np.arange(count) % palette.N)


def _side_by_side(longitude: Floats) -> Floats:
    """Shift whole tracks by 360° to lie nearest the others, so that the date line does not part them."""
    easternmost = np.fmax.reduce(longitude, axis=-1, keepdims=True)
    directions = np.exp(1j * np.radians(easternmost))
    circular_mean = np.angle(np.nansum(directions), deg=True)
    centre = nearest_turn(circular_mean, np.nanmedian(easternmost), 360)  # in the convention of most tracks
    shifts = nearest_turn(easternmost, centre, 360) - easternmost
    return longitude + shifts


def _starts(paths: list[Floats], *, backward: bool) -> Floats:
    """Return the x and y at which each path starts, or NaN. A backward one starts at its latest time."""
    start = -1 if backward else 0
    starts = np.full((2, len(paths)), np.nan)
    for index, path in enumerate(paths):
        if len(path):
            starts[:, index] = path[start]
    return starts
