"""The size of a flow's errors, from the argument ``std``: a number, a map, or the file's own."""

from numbers import Real

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError, warn
from lduq_xr.conventions.units import Quantity, factor_to, magnitude
from lduq_xr.geometry.grid import Grid
from lduq_xr.reading.currents.scalars import as_scalar
from lduq_xr.reading.lazy import recipe_of
from lduq_xr.reading.recipes import Recipe, Stored

_ROUNDING = 1e-4
"""In degrees, of longitudes that were saved in single precision."""


def spread_of(flow: xr.Dataset, std: Quantity | xr.DataArray | None, grid: Grid) -> float | Recipe:
    """Return the standard deviation in m/s: one number, or maps at the flow's own nodes and times."""
    if std is None:
        return _own_errors(flow)
    if isinstance(std, xr.DataArray) and std.ndim:
        return _map(flow, std, grid)
    speed = magnitude("std", std, "m s-1", dimensional=grid.dimensional, zero=True)
    if grid.earth and speed >= 1 and isinstance(std, Real):
        warn(
            f"std={speed:g} is taken in m/s, more than most currents. Give its unit, as in '{speed:g} cm/s'."
        )
    return speed


def _own_errors(flow: xr.Dataset) -> Recipe:
    if "u_std" not in flow or "v_std" not in flow:
        raise InputError("This flow has no errors of its own in a unit of speed. Give std, such as '5 cm/s'.")
    return recipe_of(flow, ("u_std", "v_std"))


def _map(flow: xr.Dataset, std: xr.DataArray, grid: Grid) -> Recipe:
    unit = std.attrs.get("units")
    factor = factor_to("m s-1", unit) if unit and grid.dimensional else 1.0
    if factor is None:
        raise InputError(
            f"std has the unit {unit!r}, which is not a speed. Set std.attrs['units'] = 'm/s' if it is."
        )
    return Stored([_on_own_nodes(std, flow, grid).variable * factor])


def _on_own_nodes(std: xr.DataArray, flow: xr.Dataset, grid: Grid) -> xr.DataArray:
    """Return a map at the flow's own nodes and times, interpolated if it has others."""
    if _differing_dims(std, flow):
        std = as_scalar(std).u  # which finds its axes, whatever they are called
        if std.sizes.get("time") == 1:
            std = std.squeeze("time", drop=True)
    curved = "longitude" in std.coords or ("longitude" in flow.coords and "x" in std.coords)
    if curved and not np.array_equal(std.coords.get("longitude", 0), flow.coords.get("longitude", 1)):
        raise InputError(
            "On a curved grid, a map of std must be on the flow's own nodes. Interpolate it to them."
        )
    if set(std.dims) - set(flow.u.dims):
        raise InputError(
            f"std has the dimensions {std.dims}, and the flow only {flow.u.dims}. Select or average."
        )
    for dim in _differing_dims(std, flow):
        std = _interpolated(std, dim, flow[dim].values, wraps=dim == "x" and grid.earth)
    return std


def _differing_dims(std: xr.DataArray, flow: xr.Dataset) -> list[str]:
    dims = map(str, std.dims)
    return [dim for dim in dims if dim not in flow.u.dims or not np.array_equal(std[dim], flow[dim])]


def _interpolated(std: xr.DataArray, dim: str, target: np.ndarray, *, wraps: bool) -> xr.DataArray:
    """Return the map at `target` along one dimension. It may fall short of that by half a cell."""
    low, high = std[dim].values[[0, -1]]
    if wraps:
        west = low - _ROUNDING
        target = (target - west) % 360 + west
    slack = np.diff(std[dim].values).max() / 2
    if target.min() < low - slack or target.max() > high + slack:
        raise InputError(
            f"std covers {dim} from {low} to {high}, less than the flow. Extend it, or cut the flow."
        )
    return std.interp({dim: target.clip(low, high)})
