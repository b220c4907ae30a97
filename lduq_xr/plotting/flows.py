"""The picture of a flow at one time: speed with arrows, beside the spread if it has one."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.quiver import Quiver

from lduq_xr.conventions.clock import Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.diagnostics.expected_integrand import with_moments
from lduq_xr.diagnostics.velocity import velocity
from lduq_xr.flows.parsing import parse_flow
from lduq_xr.plotting.captions import time_of
from lduq_xr.plotting.colouring import colouring, for_second_bar
from lduq_xr.plotting.colours import SPEED_COLOURS, SPREAD_COLOURS
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.meshes import Mosaic
from lduq_xr.plotting.picture import Picture

ARROW_COLOUR = "0.15"
_ARROW_COUNT = 600
"""At most about this many arrows are drawn on a map."""
_ARROW_LENGTH = 1.1
"""The length of the arrow of a fast current, in distances between neighbouring arrows."""


def snapshot(flow: xr.Dataset, time: Time = None, **points: xr.DataArray) -> xr.Dataset:
    """Return the velocity on the flow's own grid, or at some `points`, at `time` or the record's middle."""
    if flow.sizes.get("time") == 1:
        flow = flow.isel(time=0)
    if time is None:
        time = _middle_time(flow)
    return velocity(flow, time=time, x=points.get("x"), y=points.get("y"))


def _middle_time(flow: xr.Dataset) -> Time:
    """Return the middle of the times that the flow covers, or else of its forcing. A steady flow has None."""
    parsed = parse_flow(flow)
    if len(parsed.knots) > 1:
        return parsed.clock.times(parsed.knots[len(parsed.knots) // 2])[()]
    if "forcing_time" in flow.dims:
        return flow.forcing_time.values[flow.sizes["forcing_time"] // 2]
    return None


def draw_land(panels: Iterable[Axes], flow: xr.Dataset, **style: Any) -> None:
    """Add the land of `flow` to some maps, which keep their views."""
    state = snapshot(flow)
    canvas = Canvas.of(state)
    land = state.u.isel(member=0, missing_dims="ignore").isnull()
    for panel in panels:
        canvas.add_land(panel, land, **style)


def plot_flow(flow: xr.Dataset, *, ax: Any = None, time: Time = None, **style: Any) -> Picture:
    """Draw the flow at `time`. Of an ensemble, draw the mean and the spread of its members."""
    if np.ndim(time):
        raise InputError("A flow is drawn at one time. For several, plot flow.lduq.velocity(time=[...]).")
    state = snapshot(flow, time)
    when = time_of(state) if "time" in flow.coords else ""
    title = flow_title(flow, when, state.sizes.get("member", 0))
    state = with_speed(state)

    canvas = Canvas.of(state)
    uncertain = "spread" in state
    picture = Picture.on(ax, rows=1, columns=2 if uncertain else 1, aspect=canvas.aspect)
    mosaic = Mosaic.of(flow)
    shade: Callable[..., Collection] = partial(mosaic.shade, canvas) if mosaic else canvas.shade
    shaded = with_speed(snapshot(flow, time, **mosaic.middles)) if mosaic else state
    arrow_colour = style.pop("color", ARROW_COLOUR)
    colours = colouring(shaded.speed.values, {"cmap": SPEED_COLOURS}, style)
    picture.artists.append(shade(picture.axes[0], shaded.speed, **colours))
    picture.artists.append(draw_arrows(picture.axes[0], state, canvas, fast_speed(state), arrow_colour))
    if uncertain and len(picture.axes) > 1:  # the user may have passed a single panel
        spread = shade(picture.axes[1], shaded.spread, cmap=SPREAD_COLOURS, **for_second_bar(style))
        picture.artists.append(spread)
    return picture.title(title)


def with_speed(state: xr.Dataset) -> xr.Dataset:
    """Return the mean of a snapshot's members with its ``speed`` and, if it is uncertain, its ``spread``."""
    units = state.u.attrs["units"]
    if "member" in state.dims:
        state = with_moments(state) if state.sizes["member"] > 1 else state.isel(member=0)
    state = state.assign(speed=np.hypot(state.u, state.v).assign_attrs(long_name="speed", units=units))
    if "u_std" in state:
        spread = np.sqrt((state.u_std**2 + state.v_std**2) / 2)
        state["spread"] = spread.assign_attrs(long_name="spread of each component", units=units)
    return state


def flow_title(flow: xr.Dataset, when: str, member_count: int) -> str:
    """Write what a flow is, its time, and how many members the picture is the mean of."""
    parts = ["Posterior" if "gain" in flow else "Flow", when]  # only assimilation leaves a gain
    if member_count:
        parts.append(f"mean of {member_count} members")
    return ", ".join(part for part in parts if part)


def fast_speed(state: xr.Dataset) -> float:
    """Return the speed that only a twentieth of the water exceeds."""
    if state.speed.isnull().all():
        return 0.0
    return float(np.nanpercentile(state.speed, 95))


def draw_arrows(ax: Axes, state: xr.Dataset, canvas: Canvas, fast: float, colour: Any) -> Quiver:
    """Draw the velocity at nodes that are about evenly spaced on paper. A `fast` one reaches the next."""
    row_count, column_count = state.u.shape
    row_stride = math.ceil(row_count / math.sqrt(_ARROW_COUNT / canvas.aspect))
    column_stride = math.ceil(column_count / math.sqrt(_ARROW_COUNT * canvas.aspect))
    chosen = np.s_[row_stride // 2 :: row_stride, column_stride // 2 :: column_stride]
    x, y, u = canvas.nodes(ax, state.u)
    x, y, u, v = x[chosen], y[chosen], u[chosen], state.v.values[chosen]

    if canvas.is_polar(ax):
        # East is a quarter turn from the direction away from the pole: to the left in the north, and to the
        # right in the south. As a complex number of length 1, it turns (u, v) to the axes of the map.
        east = 1j * canvas.pole * np.exp(1j * np.arctan2(y, x))
        on_map = (u + 1j * v) * east
        u, v = on_map.real, on_map.imag

    # For matplotlib, the scale is the speed whose arrow is as long as the panel is wide.
    scale = (fast or 1) * u.shape[1] / _ARROW_LENGTH
    return ax.quiver(x, y, u, v, scale=scale, width=0.003, color=colour, minlength=0, **canvas.transform(ax))
