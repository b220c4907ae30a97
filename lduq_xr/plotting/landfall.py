"""The picture of a landfall: which shores are reached, how soon, and where the release is over time."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import Normal, Stroke
from matplotlib.transforms import offset_copy

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.exporting.rows import values_along
from lduq_xr.plotting.budget import draw_budget, of_whole_release, since_release, time_unit
from lduq_xr.plotting.captions import caption, rounded
from lduq_xr.plotting.colouring import colouring, for_second_bar, map_and_bar
from lduq_xr.plotting.colours import ARRIVAL_COLOURS, SHORE_COLOURS, add_colour_bar, certainty
from lduq_xr.plotting.ground import draw_ground, ground_keys
from lduq_xr.plotting.lettering import lettering_scale
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.places import mark_outline, mark_points, outline_of
from lduq_xr.plotting.views import centred_on, nodes_nearest, window_around

STRAYS = "strays"
"""The gid of the stretches on which something lands, but in no member as much as the threshold."""
_STRAY_STYLE: dict[str, Any] = {"color": "0.42", "linewidth": 1.6}
_SHORE_WIDTH = 3.5
_NARROW_PANEL = 3.2
"""In inches, with its labels and its colour bar."""
_PAST_LABELS = 22
"""The points from a small map down to its legend."""
_MARGIN, _NARROWEST_MARGIN = 0.12, 4
"""Around what is reached: as a share of it, and in cells."""


class _Shore(NamedTuple):
    """The stretches that are drawn."""

    x: Floats
    y: Floats
    """(stretch, end)"""
    probability: xr.DataArray
    arrival: xr.DataArray
    """The time from the start of the release to the first landing."""

    def split(self) -> tuple["_Shore", "_Shore"]:
        """Return the stretches that have a probability, and those that only strays reach."""
        is_likely = self.probability.values > 0
        return self._only(is_likely), self._only(~is_likely)

    def _only(self, chosen: Flags) -> "_Shore":
        return _Shore(self.x[chosen], self.y[chosen], self.probability[chosen], self.arrival[chosen])


def plot_landfall(landfall: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw the probability and the first landing along the shore, and the budget: as many as there are axes."""
    if not landfall.stranded.notnull().any():
        raise InputError("where() has masked the whole landfall. Select stretches with isel(shore=...).")
    shore = reached_shore(landfall)
    likely, strays = shore.split()
    close_up, whole = _grids(landfall, shore)
    canvas = Canvas.of(close_up)

    defaults = {"cmap": SHORE_COLOURS, "vmin": 0, "vmax": certainty(shore.probability)}
    maps = [(likely.probability, colouring(shore.probability.values, defaults, style))]
    has_three_axes = np.asarray(ax, object).size > 2
    if shore.arrival.size or has_three_axes:  # if nothing lands, a second map would only repeat the first
        maps.append((likely.arrival, {"cmap": ARRIVAL_COLOURS} | for_second_bar(style)))
    picture = _panels(ax, canvas, len(maps))

    for panel, (values, colours) in zip(picture.axes, maps, strict=False):
        draw_ground(panel, close_up, whole)
        picture.artists.append(_draw_shore(panel, likely, values, canvas, **colours))
        _mark_release(panel, landfall, canvas)
        if not values.size:
            note = f"{_too_little(landfall)} on any stretch" if strays.x.size else "nothing comes ashore"
            panel.text(0.5, 0.04, note.capitalize(), ha="center", transform=panel.transAxes)
    _add_legend(picture, landfall, whole, has_strays=bool(strays.x.size))
    if len(picture.axes) > len(maps):
        picture.artists += draw_budget(picture.axes[len(maps)], landfall)
    if strays.x.size:
        picture.artists += [_draw_strays(panel, strays, canvas) for panel in picture.axes[: len(maps)]]
    return picture.title(_title(landfall, short=not picture.owned))


def _panels(ax: Any, canvas: Canvas, map_count: int) -> Picture:
    """Return so many maps and a plain panel for the budget, or else the user's axes."""
    picture = Picture.on(ax, columns=map_count + 1, aspect=min(canvas.aspect, 1.5), area=13)
    picture.set_apart_after(map_count)
    if picture.owned:
        last: Any = picture.axes.pop()  # it has the projection of the maps
        budget = picture.figure.add_subplot(last.get_subplotspec())
        last.remove()
        budget.set_box_aspect(np.clip(1 / canvas.aspect, 0.6, 1.2))
        picture.axes.append(budget)
    if _is_small(picture) and map_count > 1:  # the latitudes of the first map serve both
        picture.axes[1].tick_params(labelleft=False)
    return picture


def _title(landfall: xr.Dataset, *, short: bool) -> str:
    attrs = landfall.attrs
    release = f"released {attrs['released']}" if Clock.of(landfall.time).dated else "released"
    if "over" in attrs:
        release += f" over {rounded(attrs['over'])}"
    elif release == "released":
        release += " at once"
    if short:
        return f"{caption(landfall)}\n{release}"
    return f"{caption(landfall)}, {release}, followed for {rounded(attrs['duration'])}"


def reached_shore(landfall: xr.Dataset) -> _Shore:
    """Return the stretches that `where` has not masked. The likeliest come last, to be drawn on top."""
    probability = values_along(landfall, "probability", ["shore"])
    order = np.argsort(probability)[: np.isfinite(probability).sum()]  # NaN is sorted to the end
    x = values_along(landfall, "shore_ends_x", ["shore", "end"])[order]
    y = values_along(landfall, "shore_ends_y", ["shore", "end"])[order]

    quantiles = landfall["quantile"].values.ravel()
    middle = np.abs(quantiles - 0.5).argmin()
    first_landings = values_along(landfall, "arrival", ["shore", "quantile"])[order, middle]
    name = "first landing"
    if landfall.attrs.get("members", 1) > 1:
        name = f"{_quantile_in_words(quantiles[middle])} {name}"
    unit, elapsed_per_unit = time_unit(landfall)
    waited = since_release(landfall, first_landings) / elapsed_per_unit
    arrival = xr.DataArray(waited, attrs={"long_name": name, "units": f"{unit} from the start"})
    named_probability = xr.DataArray(probability[order], name="probability", attrs=_with_threshold(landfall))
    return _Shore(x, y, named_probability, arrival)


def _with_threshold(landfall: xr.Dataset) -> dict[str, Any]:
    """Return the attributes of the probability, with a name that says of what. The user's own name stays."""
    attrs = dict(landfall.probability.attrs)
    threshold = landfall.attrs.get("threshold")
    if threshold and str(attrs.get("long_name", "probability")).startswith("probability"):
        attrs["long_name"] = f"probability that {100 * threshold:g}% or more lands"
    return attrs


def _too_little(landfall: xr.Dataset) -> str:
    """Write how much lands on a stretch whose probability is zero."""
    threshold = landfall.attrs.get("threshold")
    return f"under {100 * threshold:g}% lands" if threshold else "little lands"


def _grids(landfall: xr.Dataset, shore: _Shore) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the passage around the release and all that it reaches, and on as much as the same map can hold."""
    release = np.asarray(landfall.attrs["release"], float)
    grid = of_whole_release(landfall.passage_probability).to_dataset()
    grid = centred_on(grid, release)
    ends = np.column_stack([shore.x.ravel(), shore.y.ravel()])
    points = np.vstack([release, ends, *outline_of(landfall.attrs.get("release_outline"))])
    needed = (grid.passage_probability > 0) | nodes_nearest(grid, points)
    close_up = grid.isel(window_around(needed, _MARGIN, _NARROWEST_MARGIN))

    # A grid around a pole cannot be drawn on a map in degrees, though a part of it can.
    wider = grid.isel(window_around(needed, 1, 4 * _NARROWEST_MARGIN))
    pole = Canvas.of(close_up).pole
    return close_up, next(each for each in (grid, wider, close_up) if Canvas.of(each).pole == pole)


def _segments(panel: Axes, shore: _Shore, canvas: Canvas) -> list[Floats]:
    """Return each stretch as (end, [x, y]) on the map."""
    x, y = canvas.to_axes(panel, *canvas.nearest_images(shore.x, shore.y))
    return list(np.stack([x, y], axis=-1))


def _draw_strays(panel: Axes, strays: _Shore, canvas: Canvas) -> LineCollection:
    style: dict[str, Any] = {"capstyle": "round", "zorder": 2.5, "gid": STRAYS} | canvas.transform(panel)
    stretches = LineCollection(_segments(panel, strays, canvas), **_STRAY_STYLE, **style)
    panel.add_collection(stretches, autolim=False)
    return stretches


def _draw_shore(
    panel: Axes, shore: _Shore, values: xr.DataArray, canvas: Canvas, **style: Any
) -> LineCollection:
    """Draw each stretch in the colour of its value."""
    width = _SHORE_WIDTH * lettering_scale()
    style, of_bar = map_and_bar(style)
    limits = style.pop("vmin", None), style.pop("vmax", None)
    # A dark edge lets pale colours show against the land.
    edge = Stroke(linewidth=np.max(style.get("linewidth", width)) + 1, foreground="0.25")
    defaults: dict[str, Any] = {
        "linewidths": width,
        "capstyle": "round",
        "path_effects": [edge, Normal()],
        "zorder": 3,
    }
    stretches = LineCollection(
        _segments(panel, shore, canvas), array=values.values, **defaults | canvas.transform(panel) | style
    )
    stretches.set_clim(*limits)
    if values.size:
        panel.add_collection(stretches, autolim=False)
        add_colour_bar(panel, stretches, values, **of_bar)
    return stretches


def _mark_release(panel: Axes, landfall: xr.Dataset, canvas: Canvas) -> None:
    if rings := outline_of(landfall.attrs.get("release_outline")):
        mark_outline(panel, canvas, rings, "_outline")  # a small disc would not show without the star
    mark_points(panel, canvas, np.reshape(landfall.attrs["release"], (1, 2)), "release")


def _add_legend(picture: Picture, landfall: xr.Dataset, grid: xr.Dataset, *, has_strays: bool) -> None:
    panel = picture.axes[0]
    keys, _ = panel.get_legend_handles_labels()
    if has_strays:
        keys.append(Line2D([], [], label=_too_little(landfall), **_STRAY_STYLE))
    keys += ground_keys(grid)
    place: dict[str, Any] = {"loc": "upper left", "fontsize": "small" if picture.owned else "x-small"}
    if _is_small(picture):  # the legend would hide much of the map
        below = offset_copy(panel.transAxes, picture.figure, y=-_PAST_LABELS, units="points")
        place |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        place |= {"ncols": 2, "columnspacing": 1, "frameon": False}
    panel.legend(handles=keys, handlelength=1.2, labelspacing=0.3, **place)


def _is_small(picture: Picture) -> bool:
    """Return whether the picture has a figure of its own, with little room for each panel."""
    return picture.owned and picture.figure.get_figwidth() / len(picture.axes) < _NARROW_PANEL


def _quantile_in_words(quantile: float) -> str:
    return "median" if quantile == 0.5 else f"{quantile:.0%} quantile of the"
