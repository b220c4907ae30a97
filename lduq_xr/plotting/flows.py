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
from lduq_xr.flows.parsing import parse_flow
from lduq_xr.plotting.captions import time_of
from lduq_xr.plotting.colours import SPEED_COLOURS, SPREAD_COLOURS
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture

_ARROW_COUNT = 600
"""At most about this many arrows are drawn on a map."""
_ARROW_LENGTH = 1.1
"""The length of the arrow of a fast current, in distances between neighbouring arrows."""


def snapshot(flow: xr.Dataset, time: Time = None) -> xr.Dataset:
    """Return the velocity on the flow's own grid at `time`, which is by default the middle of the record."""
    if flow.sizes.get("time") == 1:
        flow = flow.isel(time=0)
    if time is None:
        time = _middle_time(flow)
    return velocity(flow, time=time)


def _middle_time(flow: xr.Dataset) -> Time:
    """Return the middle of the times that the flow covers, or else of its forcing. A steady flow has None."""
    parsed = parse_flow(flow)
    if len(parsed.knots) > 1:
        return parsed.clock.times(parsed.knots[len(parsed.knots) // 2])[()]
    if "forcing_time" in flow.dims:
        return flow.forcing_time.values[flow.sizes["forcing_time"] // 2]
    return None


def draw_land(panels: Iterable[Axes], flow: xr.Dataset) -> None:
    """Add the land of `flow` to some maps, which keep their views."""
    state = snapshot(flow)
    canvas = Canvas.of(state)
    land = state.u.isel(member=0, missing_dims="ignore").isnull()
    for panel in panels:
        view = panel.axis()
        canvas.cover(panel, land)
        panel.axis(view)


def plot_flow(flow: xr.Dataset, *, ax: Any = None, time: Time = None, **style: Any) -> Picture:
    """Draw the flow at `time`. Of an ensemble, draw the mean and the spread of its members."""
    if np.ndim(time):
        raise InputError("A flow is drawn at one time. For several, plot flow.lduq.velocity(time=[...]).")
    state = snapshot(flow, time)
    title = _title(flow, state)
    units = state.u.attrs["units"]
    if "member" in state.dims:
        state = with_moments(state) if state.sizes["member"] > 1 else state.isel(member=0)

    canvas = Canvas.of(state)
    uncertain = "u_std" in state
    picture = Picture.on(ax, rows=1, columns=2 if uncertain else 1, aspect=canvas.aspect)
    speed = np.hypot(state.u, state.v).assign_attrs(long_name="speed", units=units)
    picture.artists.append(canvas.shade(picture.axes[0], speed, **{"cmap": SPEED_COLOURS} | style))
    picture.artists.append(_draw_arrows(picture.axes[0], state, canvas))

    if uncertain and len(picture.axes) > 1:  # the user may have passed a single panel
        spread = np.sqrt((state.u_std**2 + state.v_std**2) / 2)
        spread = spread.assign_attrs(long_name="spread of each component", units=units)
        picture.artists.append(canvas.shade(picture.axes[1], spread, cmap=SPREAD_COLOURS))
    return picture.title(title)


def _title(flow: xr.Dataset, state: xr.Dataset) -> str:
    """Write what a flow is, and the time and the members of its snapshot `state`."""
    parts = ["Posterior" if "gain" in flow else "Flow"]  # only assimilation leaves a gain
    if "time" in flow.coords:
        parts.append(time_of(state))
    if "member" in state.dims:
        parts.append(f"mean of {state.sizes['member']} members")
    return ", ".join(parts)


def _draw_arrows(ax: Axes, state: xr.Dataset, canvas: Canvas) -> Quiver:
    """Draw the velocity at nodes that are about evenly spaced on paper."""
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

    fast = 0.0
    if np.isfinite(u).any():
        fast = np.nanpercentile(np.hypot(u, v), 95)
    # For matplotlib, the scale is the speed whose arrow is as long as the panel is wide.
    scale = (fast or 1) * u.shape[1] / _ARROW_LENGTH
    return ax.quiver(x, y, u, v, scale=scale, width=0.003, color="0.15", minlength=0, **canvas.transform(ax))
