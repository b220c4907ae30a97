"""The picture of eddy tracks: the path of each core, on the share of the time that each point is in an eddy."""

import math
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.clock import Clock
from lduq_xr.exporting.rows import values_along
from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.colouring import colouring
from lduq_xr.plotting.colours import certainty
from lduq_xr.plotting.curves import legend_holds, map_and_curves
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.rotations import LIKELY, TRACK_COLOURS, rotation_keys

_GROUND = ListedColormap(matplotlib.colormaps["YlOrBr"](np.linspace(0, 0.4, 256)))
"""Pale, so that both colours show on it."""


def plot_eddy_tracks(tracks: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw each track, with a dot where it was last seen, and a cross instead if it then merged."""
    canvas = Canvas.of(tracks)
    picture = Picture.on(ax, aspect=canvas.aspect)
    panel = picture.axes[0]
    style, of_curves = map_and_curves(style)
    frequency = _frequency(tracks)
    ground = {"cmap": _GROUND, "vmin": 0, "vmax": certainty(frequency)}
    picture.artists.append(canvas.shade(panel, frequency, **colouring(frequency.values, ground, style)))

    x, y, probability, rotation, merged_into = (
        values_along(tracks, name, ["track", "time"])
        for name in ("core_x", "core_y", "link_probability", "rotation", "merged_into")
    )
    seen = np.nonzero(np.isfinite(x))
    track_of_sighting, time_of_sighting = seen
    cores = np.column_stack([x[seen], y[seen]])
    colours = np.array([TRACK_COLOURS[sign] for sign in rotation[seen]], str)

    linked = np.flatnonzero(np.diff(track_of_sighting) == 0) + 1
    over_gap = time_of_sighting[linked] - time_of_sighting[linked - 1] > 1
    links = LineCollection(
        list(_segments(panel, canvas, cores, linked)),
        colors=colours[linked].tolist(),
        linestyles=list(map(_dashes, probability[seen][linked], over_gap)) or "-",
        linewidths=1.1,
        **canvas.transform(panel),
    )
    links.set(**of_curves)
    panel.add_collection(links, autolim=False)
    picture.artists.append(links)

    is_last = np.diff(track_of_sighting, append=-1) != 0
    merges = merged_into[seen] >= 0
    for marker, size, chosen in (("o", 2, is_last & ~merges), ("x", 14, is_last & merges)):
        ends = canvas.to_axes(panel, *canvas.nearest_images(*cores[chosen].T))
        look: dict[str, Any] = {"marker": marker, "linewidths": 0.9, "zorder": 3} | canvas.transform(panel)
        look["color"] = of_curves.get("color", colours[chosen].tolist())
        picture.artists.append(panel.scatter(*ends, size, **look))
    if legend_holds(of_curves):
        _add_legend(panel, tracks, has_gaps=any(over_gap))
    return picture.title(_title(tracks), pad=24)  # which leaves room for the legend


def _dashes(probability: float, over_gap: bool) -> str:
    """Return the style of a link: dotted if it is unlikely, and else dashed if it passes over missed sightings."""
    if probability >= LIKELY:
        return "--" if over_gap else "-"
    return ":"


def _frequency(tracks: xr.Dataset) -> xr.DataArray:
    """Return the map, without the dimensions that `where` spreads it along."""
    frequency = tracks.eddy_frequency
    spread_along = [dim for dim in ("track", "time") if dim in frequency.dims]
    return frequency.reduce(np.fmax.reduce, spread_along, keep_attrs=True, initial=np.nan)


def _segments(panel: Axes, canvas: Canvas, cores: Floats, linked: Integers) -> Floats:
    """Return the step to each of the `linked` sightings, moved by whole periods onto the map, as (link, end, xy)."""
    ends = cores[linked]
    shifts = np.column_stack(canvas.nearest_images(*ends.T)) - ends
    segments = np.stack([cores[linked - 1] + shifts, ends + shifts], axis=1)
    return np.stack(canvas.to_axes(panel, segments[..., 0], segments[..., 1]), axis=-1)


def _title(tracks: xr.Dataset) -> str:
    if not tracks.time.ndim:
        return caption(tracks)
    clock = Clock.of(tracks.time)
    first, last = map(clock.show, clock.elapsed(tracks.time.values[[0, -1]]))
    members = f", {tracks.attrs['members']} members" if "members" in tracks.attrs else ""
    return f"Eddy tracks, {first} to {last}{members}"


def _add_legend(panel: Axes, tracks: xr.Dataset, *, has_gaps: bool) -> None:
    keys = rotation_keys(tracks, TRACK_COLOURS)
    for marker, label in (("o", "last seen"), ("x", "merges")):
        keys.append(Line2D([], [], color="0.3", linestyle="", marker=marker, markersize=4, label=label))
    if has_gaps:
        keys.append(Line2D([], [], color="0.3", linestyle="--", label="not seen"))
    if "members" in tracks.attrs:
        keys.append(Line2D([], [], color="0.3", linestyle=":", label=f"link below {LIKELY:.0%}"))
    panel.legend(
        handles=keys,
        ncols=math.ceil(len(keys) / 2),
        labelspacing=0.2,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        fontsize="x-small",
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1,
    )
