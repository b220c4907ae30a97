"""The picture of a flow at one time: speed with arrows, beside the spread if it has one."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.quiver import Quiver

from lduq_xr.conventions.clock import Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.diagnostics.expected_integrand import with_moments
from lduq_xr.diagnostics.velocity import velocity
from lduq_xr.plotting.captions import time_of
from lduq_xr.plotting.maps import SPEED_COLOURS, SPREAD_COLOURS, Canvas
from lduq_xr.plotting.picture import Picture

_ARROWS = 600


def snapshot(flow: xr.Dataset, time: Time = None) -> xr.Dataset:
    """Return the velocity at `time`, by default the middle of the record, on the flow's own grid."""
    if flow.sizes.get("time") == 1:
        flow = flow.isel(time=0)
    if time is None and "time" in flow.dims:
        time = flow.time.values[flow.sizes["time"] // 2]
    if time is None and (
        name := next((dim for dim in ("background_time", "forcing_time") if dim in flow.dims), None)
    ):
        time = flow[name].values[flow.sizes[name] // 2]
    return velocity(flow, time=time)


def draw_land(panels: Iterable[Axes], flow: xr.Dataset) -> None:
    """Add the land of `flow` to some maps, which keep their views."""
    state = snapshot(flow)
    canvas, land = Canvas.of(state), state.u.isel(member=0, missing_dims="ignore").isnull()
    for panel in panels:
        view = panel.axis()
        canvas.cover(panel, land)
        panel.axis(view)


def plot_flow(flow: xr.Dataset, *, ax: Any = None, time: Time = None, **style: Any) -> Picture:
    """Draw the flow at `time`."""
    if np.ndim(time):
        raise InputError("A flow is drawn at one time. For several, plot flow.lduq.velocity(time=[...]).")
    state = snapshot(flow, time)
    title = ("Posterior" if "gain" in flow else "Flow") + (
        f", {time_of(state)}" if "time" in flow.coords else ""
    )
    units = state.u.attrs["units"]
    if "member" in state.dims:
        title += f", mean of {state.sizes['member']} members"
        state = with_moments(state) if state.sizes["member"] > 1 else state.isel(member=0)
    canvas = Canvas.of(state)
    picture = Picture.on(ax, 1, 2 if "u_std" in state else 1, canvas.aspect)
    speed = np.hypot(state.u, state.v).assign_attrs(long_name="speed", units=units)
    picture.artists.append(canvas.shade(picture.axes[0], speed, **{"cmap": SPEED_COLOURS} | style))
    picture.artists.append(_arrows(picture.axes[0], state, canvas))
    if "u_std" in state and len(picture.axes) > 1:
        spread = np.sqrt((state.u_std**2 + state.v_std**2) / 2)
        spread = spread.assign_attrs(long_name="spread of each component", units=units)
        picture.artists.append(canvas.shade(picture.axes[1], spread, cmap=SPREAD_COLOURS))
    return picture.title(title)


def _arrows(ax: Axes, state: xr.Dataset, canvas: Canvas) -> Quiver:
    strides = [
        math.ceil(size / math.sqrt(_ARROWS * canvas.aspect**power))
        for size, power in zip(state.u.shape, (-1, 1), strict=True)
    ]
    every = tuple(slice(stride // 2, None, stride) for stride in strides)
    x, y, u = (each[every] for each in canvas.spread(ax, state.u))
    v = state.v.values[every]
    if canvas.pole and not canvas.placed(ax):
        turned = (u + 1j * v) * 1j * canvas.pole * np.exp(1j * np.arctan2(y, x))
        u, v = turned.real, turned.imag
    typical = np.nanpercentile(np.hypot(u, v), 95) if np.isfinite(u).any() else 0
    scale = (typical or 1) * u.shape[1] / 1.1
    return ax.quiver(x, y, u, v, scale=scale, width=0.003, color="0.15", minlength=0, **canvas.placed(ax))
