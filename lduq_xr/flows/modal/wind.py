"""The wind that a model was fitted with, in a forecast that runs beyond that wind's record."""

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import WIND_VARIABLES
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError, warn
from lduq_xr.flows.added import Addition
from lduq_xr.flows.modal.additions import additions_of, with_first_addition
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.reading.currents.opening import as_flow

_MOST_TIMES = 200
"""At which the wind is carried on."""


def with_wind_for(flow: xr.Dataset, wind: xr.Dataset | None, times: Floats, clock: Clock) -> xr.Dataset:
    """Return a modal flow whose fitted windage acts on the given `wind`, or else on one that lasts for the `times`."""
    if wind is not None:
        if "windage" not in flow.attrs:
            raise InputError(
                "wind= is for a model that was fitted with wind. Give it to fit_model, or use add()."
            )
        wind = as_flow(wind, field="wind")
        if "u" not in wind or "member" in wind.dims:
            raise InputError("wind= must be gridded, and have no members. Give one member, or mean_flow().")
        grid_of(wind)  # which refuses a mesh
        flow = with_first_addition(flow, Addition(wind, additions_of(flow)[0].factor))
        flow.attrs.pop(WIND_VARIABLES, None)
    elif WIND_VARIABLES in flow.attrs:
        flow = _carried_on(flow, times[-1], clock)
    return flow


def _carried_on(flow: xr.Dataset, last: float, clock: Clock) -> xr.Dataset:
    """Let a wind that was measured along tracks relax to its mean, and the uniform flow stand for what it may do."""
    wind, factor = additions_of(flow)[0]
    known = clock.elapsed(wind.time.values)
    step = float(np.median(np.diff(known)))
    if last <= known[-1] + 1e-6 * step:
        return flow
    is_uniform = (flow.kx == 0) & (flow.ky == 0) & (flow.partner == flow["mode"])
    if not is_uniform.any():
        raise InputError(
            f"The wind along the tracks ends on {clock.show(known[-1])}. Give a gridded one as wind=."
        )
    warn(
        f"The wind along the tracks ends on {clock.show(known[-1])}. After that it is taken to be as uncertain as "
        "its record suggests. For a sharper forecast, give a gridded one as wind=."
    )
    velocity = (wind.u + 1j * wind.v).transpose("time", ...).values
    anomalies = velocity - velocity.mean(axis=0)
    timescale = step * _steps_remembered(anomalies)

    ahead = np.linspace(0, last - known[-1], min(int(np.ceil((last - known[-1]) / step)), _MOST_TIMES) + 1)[
        1:
    ]
    expected = velocity.mean(axis=0) + np.multiply.outer(np.exp(-ahead / timescale), anomalies[-1])
    velocity = np.concatenate([velocity, expected])
    longer = wind.drop_dims("time").assign_coords(time=clock.coordinate(np.append(known, known[-1] + ahead)))
    longer = longer.assign(
        u=(wind.u.dims, velocity.real, wind.u.attrs), v=(wind.v.dims, velocity.imag, wind.v.attrs)
    )
    longer.attrs["longest_step"] = max(ahead[0], np.diff(known).max())

    # The sum of two such processes is taken for one, with their joint variance and their joint noise.
    variance = factor.mean**2 * np.mean(np.abs(anomalies) ** 2) / 2
    noise = np.sqrt(flow.noise**2 + 2 * variance / timescale)
    damping = noise**2 / (flow.noise**2 / flow.damping + 2 * variance)
    changed = {"noise": noise, "damping": damping, "forcing": flow.forcing * damping / flow.damping}
    flow = flow.assign(
        {
            name: flow[name].copy(data=new.where(is_uniform, flow[name]).values)
            for name, new in changed.items()
        }
    )
    flow = with_first_addition(flow, Addition(longer, factor))
    del flow.attrs[WIND_VARIABLES]
    return flow


def _steps_remembered(anomalies: Floats) -> float:
    """Return the lag at which the autocorrelation of ``anomalies[time, ...]`` first falls to 1/e."""
    variance = np.mean(np.abs(anomalies) ** 2)
    for lag in range(1, len(anomalies) // 2):
        if np.mean(anomalies[lag:] * anomalies[:-lag].conj()).real <= variance / np.e:
            return lag
    return len(anomalies) / 2
