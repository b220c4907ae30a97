"""A flow through time: speed with arrows, beside the spread if it has one."""

from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.clock import Clock, Time
from lduq_xr.plotting.animation.scales import Scale, sample_of
from lduq_xr.plotting.animation.scene import Scene
from lduq_xr.plotting.captions import times_alike
from lduq_xr.plotting.colouring import for_second_bar
from lduq_xr.plotting.colours import SPEED_COLOURS, SPREAD_COLOURS, robust_range
from lduq_xr.plotting.flows import ARROW_COLOUR, draw_arrows, fast_speed, flow_title, snapshot, with_speed
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture

_COLOURS = {"speed": SPEED_COLOURS, "spread": SPREAD_COLOURS}


def flow_scene(flow: xr.Dataset, *, ax: Any = None, time: Time = None, **style: Any) -> Scene:
    """Show the flow at each `time`: by default its own or, if it is steady, those of its forcing."""
    if time is None:
        time = flow["time" if flow.sizes.get("time", 1) > 1 else "forcing_time"].values
    times = np.asarray(time)

    arrow_colour = style.pop("color", ARROW_COLOUR)
    given = {"speed": style, "spread": for_second_bar(style)}
    scales: dict[str, Scale] = {}
    fast = 0.0
    for index in sample_of(len(times)):
        members = snapshot(flow, times[index])
        state = with_speed(members)
        fast = max(fast, fast_speed(state))
        for name, colours in _COLOURS.items():
            if name in state:
                limits = robust_range(state[name].values)
                scales.setdefault(name, Scale(given[name])).include(state[name], {"cmap": colours} | limits)

    canvas = Canvas.of(state)
    picture = Picture.on(ax, columns=len(scales), aspect=canvas.aspect)
    panels = dict(zip(scales, picture.axes, strict=False))  # the user may have passed a single panel
    styles = {name: scales[name].prepare(canvas, panel) for name, panel in panels.items()}

    def draw(index: int) -> None:
        state = with_speed(snapshot(flow, times[index]))
        for name, panel in panels.items():
            canvas.paint(panel, state[name], **styles[name])
        draw_arrows(panels["speed"], state, canvas, fast, arrow_colour)

    clock = Clock.of(state.time)
    member_count = members.sizes.get("member", 0)
    titles = [flow_title(flow, when, member_count) for when in times_alike(clock, clock.elapsed(times))]
    return Scene(picture, titles, draw)
