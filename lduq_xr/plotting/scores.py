"""The picture of `verify`: a reliability diagram, and error against spread."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lduq_xr.plotting.captions import caption
from lduq_xr.plotting.colours import with_unit
from lduq_xr.plotting.picture import Picture
from lduq_xr.verification.table import leads_in_words

_MOST_GROUPS = 5
_FORECASTS_PER_GROUP = 30
"""Forecasts of about the same spread are grouped, so that their error is more than chance."""
_GROUP_LABEL = "a group of forecasts\nwith similar spread"
_IDEAL: dict[str, Any] = {"color": "0.4", "linewidth": 0.8, "linestyle": "--", "zorder": 1}


def plot_scores(scores: xr.Dataset, *, ax: Any = None, **style: Any) -> Picture:
    """Draw a line for each lead in each panel. A flow whose probabilities are true lies on both diagonals."""
    picture = Picture.on(ax, columns=2, area=13)
    picture.set_apart_after(1)
    reliability = picture.axes[0]
    spread = picture.axes[1] if len(picture.axes) > 1 else None  # the user may have passed a single panel
    scores = scores.assign({name: _in_kilometres(scores[name]) for name in ("forecast_spread", "separation")})
    if "lead" not in scores.dims:
        scores = scores.expand_dims("lead")
    for number, lead in enumerate(leads_in_words(scores)):
        of_lead = scores.isel(lead=number)
        line: dict[str, Any] = {"color": f"C{number}", "marker": "o", "markersize": 4} | style
        label = f"{lead} ({of_lead['count'].item()} forecasts)"
        level = 100 * of_lead.level
        line.setdefault("label", label)
        picture.artists += reliability.plot(level, 100 * of_lead.inside, **line)
        low, high = 100 * of_lead.inside_low, 100 * of_lead.inside_high
        picture.artists.append(
            reliability.fill_between(level, low, high, color=line["color"], alpha=0.15, lw=0)
        )
        if spread is not None:
            picture.artists += spread.plot(*_by_spread(of_lead), **line)
    _label_reliability(reliability)
    if spread is not None:
        _label_spread(spread, scores)
    return picture.title(caption(scores)) if picture.owned else picture


def _in_kilometres(distance: xr.DataArray) -> xr.DataArray:
    """Return metres as kilometres, a plain number without a unit, and any other distance as it is."""
    unit = distance.attrs.get("units")
    if unit == "m":
        return (distance / 1e3).assign_attrs(units="km")
    return distance.assign_attrs(units=None if unit == "1" else unit)


def _by_spread(scores: xr.Dataset) -> Any:
    """Return the root mean square spread and error in groups of forecasts, from the narrowest to the widest."""
    pairs = np.array([scores.forecast_spread, scores.separation])
    pairs = pairs[:, np.isfinite(pairs[0])]
    if not pairs.size:
        return pairs
    count = np.clip(pairs.shape[1] // _FORECASTS_PER_GROUP, 1, _MOST_GROUPS)
    groups = np.array_split(pairs[:, np.argsort(pairs[0])], count, axis=1)
    return np.sqrt([(group**2).mean(axis=1) for group in groups]).T


def _label_reliability(ax: Axes) -> None:
    ax.axline((0, 0), slope=1, **_IDEAL)
    ax.set(xlim=(0, 100), ylim=(0, 100), aspect="equal")
    ax.set(xlabel="probability stated for the region (%)", ylabel="drifters inside it (%)")
    ax.set_title("Below the line, the flow is too sure", fontsize="medium")
    keys, _ = ax.get_legend_handles_labels()
    keys.append(Patch(color="0.85", label="95% interval"))
    ax.legend(handles=keys, loc="upper left", frameon=False, fontsize="small")


def _label_spread(ax: Axes, scores: xr.Dataset) -> None:
    ax.axline((0, 0), slope=1, **_IDEAL)
    largest = max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.set(xlim=(0, largest), ylim=(0, largest), aspect="equal")
    ax.set_xlabel(with_unit("spread of the members", scores.forecast_spread.attrs["units"]))
    ax.set_ylabel(with_unit("error of their mean", scores.separation.attrs["units"]))
    ax.set_title("Above the line, the flow is too sure", fontsize="medium")
    key = Line2D([], [], color="0.4", marker="o", markersize=4, linestyle="", label=_GROUP_LABEL)
    ax.legend(handles=[key], loc="lower right", frameon=False, fontsize="small", handletextpad=0)
