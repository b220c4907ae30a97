"""A landfall as it happens: the shore that is reached so far, beside the budget up to that time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection

from lduq_xr.conventions.clock import Clock
from lduq_xr.plotting.animation.scene import Scene
from lduq_xr.plotting.budget import budget_times
from lduq_xr.plotting.captions import caption, times_alike
from lduq_xr.plotting.landfall import STRAYS, plot_landfall, reached_shore

_VEIL: dict[str, Any] = {"color": "white", "alpha": 0.8, "linewidth": 0, "zorder": 2.2}
"""Over the part of the budget that is still to come."""


def landfall_scene(landfall: xr.Dataset, **options: Any) -> Scene:
    """Show each stretch of shore from its first landing on. With members, that is the median of theirs."""
    landfall = landfall.compute()
    picture = plot_landfall(landfall, **options)
    likely, strays = reached_shore(landfall).split()
    times = budget_times(landfall)
    shores = [artist for artist in picture.artists if isinstance(artist, LineCollection)]
    maps = [lines for lines in shores if lines.get_gid() != STRAYS]
    budget = picture.axes[len(maps) : len(maps) + 1]  # the user's axes may have no room for it
    stretches = {lines: [path.vertices for path in lines.get_paths()] for lines in shores}

    def draw(index: int) -> None:
        now = times[index]
        for lines, ends in stretches.items():
            shore = likely if lines in maps else strays
            reached = np.flatnonzero(shore.arrival.values <= now)
            lines.set_segments([ends[stretch] for stretch in reached])
        for lines, values in zip(maps, (likely.probability, likely.arrival), strict=False):
            lines.set_array(values.values[likely.arrival.values <= now])
        for panel in budget:
            panel.axvspan(now, times[-1], **_VEIL)
            panel.axvline(now, color="0.2", linewidth=0.8, zorder=2.3)

    clock = Clock.of(landfall.time)
    whens = times_alike(clock, clock.elapsed(landfall.time.values))
    return Scene(picture, [caption(landfall, f"up to {when}") for when in whens], draw)
