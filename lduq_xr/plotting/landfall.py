"""The picture of a landfall: which shores are reached, how soon, and where the release is over time."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.patheffects import Normal, Stroke
from matplotlib.ticker import PercentFormatter

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.exporting.rows import values_along
from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.colouring import colouring, for_second_bar, map_and_bar
from lduq_xr.plotting.colours import (
    ARRIVAL_COLOURS,
    PASSAGE_COLOURS,
    SHORE_COLOURS,
    add_colour_bar,
    certainty,
)
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.places import mark_outline, mark_points, outline_of
from lduq_xr.plotting.views import centred_on, nodes_nearest, window_around

_FATES = {
    "stranded": ("ashore", "#b2182b"),
    "afloat": ("afloat", "#2166ac"),
    "left": ("left the data", "0.4"),
    "waiting": ("not yet released", "#e08214"),
}
"""The label and the colour of each line of the budget."""
_BAND = (0.05, 0.95)
"""The quantiles of the members between which the budget is shaded."""
_SHORE_WIDTH = 3.5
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


def plot_landfall(landfall: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw the probability and the first landing along the shore, and the budget: as many as there are axes."""
    if not landfall.stranded.notnull().any():
        raise InputError("where() has masked the whole landfall. Select stretches with isel(shore=...).")
    shore = reached_shore(landfall)
    grid = _close_up(landfall, shore)
    canvas = Canvas.of(grid)

    defaults = {"cmap": SHORE_COLOURS, "vmin": 0, "vmax": certainty(shore.probability)}
    maps = [(shore.probability, colouring(shore.probability.values, defaults, style))]
    has_three_axes = np.asarray(ax, object).size > 2
    if shore.arrival.size or has_three_axes:  # if nothing lands, a second map would only repeat the first
        maps.append((shore.arrival, {"cmap": ARRIVAL_COLOURS} | for_second_bar(style)))
    picture = _panels(ax, canvas, len(maps))

    for panel, (values, colours) in zip(picture.axes, maps, strict=False):
        _draw_sea(panel, grid, canvas)
        _fill_corners(panel, landfall, canvas)
        picture.artists.append(_draw_shore(panel, shore, values, canvas, **colours))
        _mark_release(panel, landfall, canvas)
    _add_legend(picture.axes[0])
    if len(picture.axes) > len(maps):
        picture.artists += _draw_budget(picture.axes[len(maps)], landfall)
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
    return picture


def _title(landfall: xr.Dataset, *, short: bool) -> str:
    attrs = landfall.attrs
    release = f"released {attrs['released']}" if Clock.of(landfall.time).dated else "released"
    if "over" in attrs:
        release += f" over {attrs['over']}"
    elif release == "released":
        release += " at once"
    if short:
        return f"{caption(landfall)}\n{release}"
    return f"{caption(landfall)}, {release}, followed for {attrs['duration']}"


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
    unit, elapsed_per_unit = _time_unit(landfall)
    waited = _since_release(landfall, first_landings) / elapsed_per_unit
    arrival = xr.DataArray(waited, attrs={"long_name": name, "units": f"{unit} from the start"})
    named_probability = xr.DataArray(probability[order], name="probability", attrs=landfall.probability.attrs)
    return _Shore(x, y, named_probability, arrival)


def _of_whole_release(array: xr.DataArray) -> xr.DataArray:
    """Undo what `where` does to a variable that is not along the shore: it makes a copy for each stretch."""
    if "shore" in array.dims:
        return array.mean("shore")
    return array


def _close_up(landfall: xr.Dataset, shore: _Shore) -> xr.Dataset:
    """Return the passage on the part of the grid around the release and all that it reaches."""
    release = np.asarray(landfall.attrs["release"], float)
    grid = _of_whole_release(landfall.passage_probability).to_dataset()
    grid = centred_on(grid, release)
    ends = np.column_stack([shore.x.ravel(), shore.y.ravel()])
    points = np.vstack([release, ends, *outline_of(landfall.attrs.get("release_outline"))])
    needed = (grid.passage_probability > 0) | nodes_nearest(grid, points)
    return grid.isel(window_around(needed, _MARGIN, _NARROWEST_MARGIN))


def _draw_sea(panel: Axes, grid: xr.Dataset, canvas: Canvas) -> None:
    """Draw the land, and shade the water by the probability that the release passes."""
    passage = grid.passage_probability
    canvas.cover(panel, passage.isnull())
    canvas.fill(panel, passage, cmap=PASSAGE_COLOURS, vmin=0, vmax=1)
    canvas.frame(panel)


def _fill_corners(panel: Axes, landfall: xr.Dataset, canvas: Canvas) -> None:
    """Add the land in the corners of the map, which a part of a curved grid leaves empty as if they were sea."""
    whole = _of_whole_release(landfall.passage_probability)
    whole_canvas = Canvas.of(whole.to_dataset())
    if canvas.x.ndim == 2 and whole_canvas.pole == canvas.pole:
        whole_canvas.add_land(panel, whole.isnull())


def _draw_shore(
    panel: Axes, shore: _Shore, values: xr.DataArray, canvas: Canvas, **style: Any
) -> LineCollection:
    """Draw each stretch in the colour of its value."""
    x, y = canvas.to_axes(panel, *canvas.nearest_images(shore.x, shore.y))
    style, of_bar = map_and_bar(style)
    limits = style.pop("vmin", None), style.pop("vmax", None)
    # A dark edge lets pale colours show against the land.
    edge = Stroke(linewidth=np.max(style.get("linewidth", _SHORE_WIDTH)) + 1, foreground="0.25")
    defaults: dict[str, Any] = {
        "linewidths": _SHORE_WIDTH,
        "capstyle": "round",
        "path_effects": [edge, Normal()],
        "zorder": 3,
    }
    stretches = LineCollection(
        list(np.stack([x, y], axis=-1)), array=values.values, **defaults | canvas.transform(panel) | style
    )
    stretches.set_clim(*limits)
    if values.size:
        panel.add_collection(stretches, autolim=False)
        add_colour_bar(panel, stretches, values, **of_bar)
    else:
        panel.text(0.5, 0.04, "Nothing comes ashore", ha="center", transform=panel.transAxes)
    return stretches


def _mark_release(panel: Axes, landfall: xr.Dataset, canvas: Canvas) -> None:
    if rings := outline_of(landfall.attrs.get("release_outline")):
        mark_outline(panel, canvas, rings, "_outline")  # a small disc would not show without the star
    mark_points(panel, canvas, np.reshape(landfall.attrs["release"], (1, 2)), "release")


def _add_legend(panel: Axes) -> None:
    keys, _ = panel.get_legend_handles_labels()
    keys.append(Patch(color=PASSAGE_COLOURS(1.0), label="likely passage"))
    panel.legend(handles=keys, fontsize="small", loc="upper left")


def _time_unit(landfall: xr.Dataset) -> tuple[str, float]:
    """Return the unit in which the picture counts time, and its length as an elapsed time."""
    if Clock.of(landfall.time).unit is None:
        return "time", 1.0
    longest = _since_release(landfall, landfall.time.values).max()
    for unit, seconds in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if longest >= 3 * seconds:
            return unit, seconds
    return "seconds", 1.0


def _since_release(landfall: xr.Dataset, times: Any) -> Floats:
    clock = Clock.of(landfall.time)
    return clock.elapsed(times) - clock.elapsed(landfall.attrs["released"])


def budget_times(landfall: xr.Dataset) -> Floats:
    """Return the times of the budget as the picture counts them, from the start of the release."""
    _, elapsed_per_unit = _time_unit(landfall)
    return _since_release(landfall, landfall.time.values).ravel() / elapsed_per_unit


def _quantile_in_words(quantile: float) -> str:
    return "median" if quantile == 0.5 else f"{quantile:.0%} quantile of the"


def _draw_budget(panel: Axes, landfall: xr.Dataset) -> list[Artist]:
    """Draw the mean of each share over time, in the band that holds most of the members."""
    if hasattr(panel, "projection"):
        raise InputError("The last panel is the budget over time, not a map. Pass plain axes for it.")
    artists: list[Artist] = []
    unit, _ = _time_unit(landfall)
    times = budget_times(landfall)
    has_spread = landfall.sizes.get("member", 1) > 1
    for name, (label, colour) in _FATES.items():
        shares = _of_whole_release(landfall[name]).variable.set_dims(["member", "time"]).values
        if name in ("left", "waiting") and not shares.any():
            continue
        artists += panel.plot(times, shares.mean(axis=0), color=colour, label=label)
        if has_spread:
            low, high = np.quantile(shares, _BAND, axis=0)
            artists.append(panel.fill_between(times, low, high, color=to_rgba(colour, 0.2), linewidth=0))

    keys, _ = panel.get_legend_handles_labels()
    if has_spread:
        keys.append(Patch(color="0.85", label=f"{_BAND[1] - _BAND[0]:.0%} of the members"))
    panel.legend(handles=keys, fontsize="small")
    panel.margins(x=0)
    panel.set(ylim=(-0.02, 1.02), xlabel=f"{unit} from the start", ylabel="share of the release")
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    return artists
