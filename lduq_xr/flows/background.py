"""Gridded currents as the known part of a model."""

from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, stamp
from lduq_xr.conventions.axis import Axis
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.memory import require_memory
from lduq_xr.conventions.plane import Plane
from lduq_xr.conventions.sources import Box, source_of
from lduq_xr.flows.harmonics import Harmonics
from lduq_xr.reading.currents import as_flow
from lduq_xr.reading.curvilinear import grid_of

_HORIZON = 30 * 86400.0
"""Of the background that is kept before and after the observations, for forecasts."""
_OF_A_BACKGROUND = ("u_background", "v_background", "background_time", "x", "y", "longitude", "latitude")


def checked_background(
    background: xr.Dataset, period: tuple[float, float], clock: Clock, *, earth: bool
) -> xr.Dataset:
    """Return standard currents that cover the observations' `period`, whose times are those of `clock`."""
    flow = as_flow(background)
    if "u" not in flow or "member" in flow.u.dims:
        raise InputError(
            "The background must be gridded currents without members. Give one member, or mean_flow()."
        )
    if grid_of(flow).earth != earth:
        raise InputError("The background and the observations must both be in degrees, or neither.")
    if flow.u.sizes.get("time", 1) == 1:
        return flow.squeeze("time", drop=True) if "time" in flow.dims else flow
    check_covers(clock.elapsed(flow.time.values), period, clock)
    return flow


def check_covers(times: Floats, period: tuple[float, float], clock: Clock) -> None:
    """Refuse observations whose `period` reaches outside the `times` of a background."""
    if period[0] < times[0] - 1e-6 * np.ptp(times) or period[1] > times[-1] + 1e-6 * np.ptp(times):
        raise InputError(
            f"The observations, {clock.show(period[0])} to {clock.show(period[1])}, reach outside the background's "
            f"time, {clock.show(times[0])} to {clock.show(times[-1])}. Select those within it."
        )


def with_background(
    model: xr.Dataset,
    flow: xr.Dataset,
    period: tuple[float, float],
    clock: Clock,
    length: float | None = None,
) -> xr.Dataset:
    """Return the model with the part of `flow` around its region and `period`. Waves fade within `length` of land."""
    if "u_pattern" in model:
        raise InputError(
            "An EOF model has the mean of its own record for a background. Leave out background=."
        )
    grid, plane = grid_of(flow), Plane.of(model)
    inside = plane.holds(*plane.positions(*grid.node_coordinates(*map(range, grid.shape))))
    if inside.any(axis=0).sum() < 2 or inside.any(axis=1).sum() < 2:
        raise InputError("The observations lie outside the background's area. Give currents that cover them.")
    rows, columns = _span(inside.any(axis=1), grid.rows), _span(inside.any(axis=0), grid.columns)
    times = _times(flow, period, clock)
    require_memory(
        80.0 * len(times) * len(rows) * len(columns),
        "The background around the tracks",
        "Coarsen it, or select fewer times.",
    )
    picks = {"y": np.mod(rows, grid.shape[0]), "x": np.mod(columns, grid.shape[1])}
    velocity = source_of(flow).read_around(Box(np.array([0]), times, rows, columns), grid)[:, 0]
    velocity[..., ~inside[np.ix_(picks["y"], picks["x"])]] = np.nan
    cut = flow[["u", "v"]].isel(picks | {"time": times}, missing_dims="ignore")
    cut = cut.drop_vars([name for name in cut.coords if not cut[name].ndim]).copy(
        data={name: each.reshape(cut.u.shape) for name, each in zip("uv", velocity, strict=True)}
    )
    for name, axis, span in (("x", grid.columns, columns), ("y", grid.rows, rows)):
        if name in cut.coords and axis.periodic:
            attrs = {
                key: value
                for key, value in cut[name].attrs.items()
                if key != "period" or len(span) == axis.size
            }
            cut = cut.assign_coords(
                {
                    name: (
                        name,
                        cut[name].values + np.floor_divide(span, axis.size) * (axis.modulo or 0),
                        attrs,
                    )
                }
            )
    names = {"u": "u_background", "v": "v_background"} | (
        {"time": "background_time"} if "time" in cut.dims else {}
    )
    domain = model.domain.assign_attrs(
        coast_length=length or model.domain.attrs.get("coast_length") or eddy_length(model)
    ).variable
    both = (
        model.drop_vars(_OF_A_BACKGROUND, errors="ignore")
        .assign_coords(domain=domain)
        .merge(cut.rename(names))
    )
    return stamp(
        both,
        Kind.MODEL,
        model.attrs.get("title", "Model"),
        **{name: model.attrs.get(name) for name in ("fit", "position_error", "every", "assumptions")},
    )


def eddy_length(model: xr.Dataset) -> float:
    """Return L = 2 / (root mean square wavenumber), which is that of exp(−r²/2L²) for a Gaussian stream function."""
    waves = Harmonics.of(model)
    energy = (model.noise**2 / model.damping).values * waves.energies * (waves.wavenumbers > 0)
    return (
        float(2 / np.sqrt(energy @ waves.wavenumbers**2 / energy.sum()))
        if energy.any()
        else 2 / waves.wavenumber
    )


def _span(wanted: Any, axis: Axis) -> range:
    """Return the shortest stretch of an axis that holds the wanted nodes, which may cross its seam."""
    indices = np.flatnonzero(wanted)
    gaps = np.diff(indices, append=indices[0] + axis.size)
    if not axis.periodic or gaps[-1] == gaps.max():
        return range(indices[0], indices[-1] + 1)
    return range(indices[gaps.argmax() + 1], indices[gaps.argmax()] + axis.size + 1)


def _times(flow: xr.Dataset, period: tuple[float, float], clock: Clock) -> Any:
    if "time" not in flow.u.dims:
        return np.array([0])
    times: Floats = clock.elapsed(flow.time.values)
    spare = _HORIZON if clock.unit else period[1] - period[0]
    first, last = np.searchsorted(times, [period[0] - spare, period[1] + spare])
    return np.arange(max(first - 1, 0), min(last + 1, len(times)))
