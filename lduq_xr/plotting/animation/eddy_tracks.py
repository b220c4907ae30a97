"""Eddies through their lives: a circle for each that exists, and the way that its core has come."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.exporting.rows import values_along
from lduq_xr.geometry.sphere import nearest_turn, nudged
from lduq_xr.plotting.animation.scene import Scene
from lduq_xr.plotting.captions import caption, times_alike
from lduq_xr.plotting.colours import LAND
from lduq_xr.plotting.curves import legend_holds
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.rotations import LIKELY, TRACK_COLOURS, rotation_keys

_ANGLES = np.linspace(0, 2 * np.pi, 33)


def eddy_tracks_scene(tracks: xr.Dataset, *, ax: Any = None, **style: Any) -> Scene:
    """Show the eddies at each time, on the map in which they were sought."""
    x, y, radius, probability, rotation = (
        values_along(tracks, name, ["track", "time"])
        for name in ("core_x", "core_y", "radius", "probability", "rotation")
    )
    exists = np.isfinite(x)
    canvas = Canvas.of(tracks)
    picture = Picture.on(ax, aspect=canvas.aspect)
    panel = picture.axes[0]
    canvas.fill(panel, _land(tracks), cmap=ListedColormap(["white", LAND]), vmin=0, vmax=1)
    canvas.frame(panel)
    if legend_holds(style):
        keys = _keys(tracks, probability)
        panel.legend(handles=keys, ncols=3, fontsize="x-small", loc="upper left")

    def add_lines(lines: list[Floats], **look: Any) -> None:
        on_map = [np.column_stack(canvas.to_axes(panel, *line.T)) for line in lines]
        collection = LineCollection(on_map, **{"zorder": 3} | look | canvas.transform(panel) | style)
        panel.add_collection(collection, autolim=False)

    def draw(index: int) -> None:
        alive = np.flatnonzero(exists[:, index])
        if not alive.size:
            return
        trails, circles = [], []
        for track in alive:
            so_far = np.flatnonzero(exists[track, : index + 1])
            trail = np.column_stack([x[track, so_far], y[track, so_far]])
            # A trail moves as a whole with its core, so that the edge of a periodic map does not tear it.
            trail += np.array(canvas.nearest_images(*trail[-1])) - trail[-1]
            trails.append(trail)
            circles.append(_circle(trail[-1], radius[track, index], earth=canvas.earth))
        colours = [TRACK_COLOURS[sign] for sign in rotation[alive, index]]
        dashes = [":" if each < LIKELY else "-" for each in probability[alive, index]]
        add_lines(circles, colors=colours, linestyles=dashes, linewidths=1.1)
        add_lines(trails, colors=colours, linewidths=0.8)

    clock = Clock.of(tracks.time)
    times = times_alike(clock, clock.elapsed(tracks.time.values))
    return Scene(picture, [caption(tracks, when) for when in times], draw)


def _land(tracks: xr.Dataset) -> xr.DataArray:
    """Return where the map has no value, in any of the copies that `where` may have made of it."""
    frequency = tracks.eddy_frequency
    return frequency.isnull().all([dim for dim in ("track", "time") if dim in frequency.dims])


def _circle(core: Floats, radius: float, *, earth: bool) -> Floats:
    """Return a circle around a core, as (vertex, [x, y])."""
    x, y = core
    east, north = radius * np.cos(_ANGLES), radius * np.sin(_ANGLES)
    if not earth:
        return np.column_stack([x + east, y + north])
    longitude, latitude = nudged(x, y, east, north)
    return np.column_stack([nearest_turn(longitude, x, 360), latitude])


def _keys(tracks: xr.Dataset, probability: Floats) -> list[Line2D]:
    keys = rotation_keys(tracks, TRACK_COLOURS)
    if (probability < LIKELY).any():
        keys.append(Line2D([], [], color="0.3", linestyle=":", label=f"below {LIKELY:.0%}"))
    return keys
