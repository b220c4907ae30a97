"""The budget of a landfall: the shares of the release that are ashore, afloat and gone, over time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError

_FATES = {
    "stranded": ("ashore", "#b2182b"),
    "afloat": ("afloat", "#2166ac"),
    "left": ("left the data", "0.4"),
    "waiting": ("not yet released", "#e08214"),
}
"""The label and the colour of each line of the budget."""
_BAND = (0.05, 0.95)
"""The quantiles of the members between which the budget is shaded."""


def draw_budget(panel: Axes, landfall: xr.Dataset) -> list[Artist]:
    """Draw the mean of each share over time, in the band that holds most of the members."""
    if hasattr(panel, "projection"):
        raise InputError("The last panel is the budget over time, not a map. Pass plain axes for it.")
    artists: list[Artist] = []
    unit, _ = time_unit(landfall)
    times = budget_times(landfall)
    has_spread = landfall.sizes.get("member", 1) > 1
    for name, (label, colour) in _FATES.items():
        shares = of_whole_release(landfall[name]).variable.set_dims(["member", "time"]).values
        if name in ("left", "waiting") and not shares.any():
            continue
        artists += panel.plot(times, shares.mean(axis=0), color=colour, label=label)
        if has_spread:
            low, high = np.quantile(shares, _BAND, axis=0)
            artists.append(panel.fill_between(times, low, high, color=to_rgba(colour, 0.2), linewidth=0))

    keys, _ = panel.get_legend_handles_labels()
    if has_spread:
        keys.append(Patch(color="0.85", label=f"{_BAND[1] - _BAND[0]:.0%} of the members"))
    panel.legend(handles=keys, fontsize="small", handlelength=1.2)
    panel.margins(x=0)
    panel.set(ylim=(-0.02, 1.02), xlabel=f"{unit} from the start", ylabel="share of the release")
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    return artists


def time_unit(landfall: xr.Dataset) -> tuple[str, float]:
    """Return the unit in which the picture counts time, and its length as an elapsed time."""
    if Clock.of(landfall.time).unit is None:
        return "time", 1.0
    longest = since_release(landfall, landfall.time.values).max()
    for unit, seconds in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if longest >= 3 * seconds:
            return unit, seconds
    return "seconds", 1.0


def since_release(landfall: xr.Dataset, times: Any) -> Floats:
    """Return the time that has elapsed from the start of the release to each of `times`."""
    clock = Clock.of(landfall.time)
    return clock.elapsed(times) - clock.elapsed(landfall.attrs["released"])


def budget_times(landfall: xr.Dataset) -> Floats:
    """Return the times of the budget as the picture counts them, from the start of the release."""
    _, elapsed_per_unit = time_unit(landfall)
    return since_release(landfall, landfall.time.values).ravel() / elapsed_per_unit


def of_whole_release(array: xr.DataArray) -> xr.DataArray:
    """Undo what `where` does to a variable that is not along the shore: it makes a copy for each stretch."""
    if "shore" in array.dims:
        return array.mean("shore")
    return array
