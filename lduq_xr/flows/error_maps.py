"""The size of a flow's errors, from the argument ``std``: a number, a map, or the file's own."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError, warn
from lduq_xr.conventions.units import Quantity, factor_to, magnitude
from lduq_xr.geometry.grid import Discretised
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.reading.currents.scalars import as_scalar
from lduq_xr.reading.lazy import recipe_of
from lduq_xr.reading.recipes import Recipe, Stored

_ROUNDING = 1e-4
"""In degrees, of longitudes that were saved in single precision."""


def spread_of(flow: xr.Dataset, std: Quantity | xr.DataArray | None, grid: Discretised) -> float | Recipe:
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


def _map(flow: xr.Dataset, std: xr.DataArray, grid: Discretised) -> Recipe:
    unit = std.attrs.get("units")
    factor = factor_to("m s-1", unit) if unit and grid.dimensional else 1.0
    if factor is None:
        raise InputError(
            f"std has the unit {unit!r}, which is not a speed. Set std.attrs['units'] = 'm/s' if it is."
        )
    if isinstance(grid, Mesh):
        return Stored([_on_own_sites(std, flow, grid).variable * factor])
    return Stored([_on_own_nodes(std, flow, grid).variable * factor])


def _on_own_sites(std: xr.DataArray, flow: xr.Dataset, mesh: Mesh) -> xr.DataArray:
    """Return a map at a meshed flow's own sites and times. One on a grid is interpolated to them."""
    site_dim = flow.u.dims[-1]
    if not set(std.dims) <= set(flow.u.dims):
        if {"node", "face"} & set(std.dims):
            raise InputError(
                f"std has the dimensions {std.dims}, and the flow {flow.u.dims}. Give it on those."
            )
        std = as_scalar(std).u
        if std.sizes.get("time") == 1:
            std = std.squeeze("time", drop=True)
        if "longitude" in std.coords or not set(std.dims) <= {*flow.u.dims, "y", "x"}:
            raise InputError("For a mesh, a map of std must be on its own sites or on a regular grid.")
        x, y = (xr.DataArray(each, dims=[site_dim]) for each in mesh.sites)
        std = std.interp(x=_within(std, "x", x, wraps=mesh.earth), y=_within(std, "y", y, wraps=False))
    if std.sizes.get(site_dim, mesh.shape[1]) != mesh.shape[1]:
        raise InputError(
            f"std has {std.sizes[site_dim]} values along {site_dim!r}, and the flow {mesh.shape[1]}."
        )
    if "time" in _differing_dims(std, flow):
        std = _interpolated(std, "time", flow.time.values, wraps=False)
    return std


def _on_own_nodes(std: xr.DataArray, flow: xr.Dataset, grid: Discretised) -> xr.DataArray:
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
    """Return the map at `target` along one dimension."""
    return std.interp({dim: _within(std, dim, target, wraps=wraps)})


def _within(std: xr.DataArray, dim: str, target: Any, *, wraps: bool) -> Any:
    """Return coordinates held within the map along one dimension. It may fall short of them by half a cell."""
    low, high = std[dim].values[[0, -1]]
    if wraps:
        west = low - _ROUNDING
        target = (target - west) % 360 + west
    slack = np.diff(std[dim].values).max() / 2
    if target.min() < low - slack or target.max() > high + slack:
        raise InputError(
            f"std covers {dim} from {low} to {high}, less than the flow. Extend it, or cut the flow."
        )
    return target.clip(low, high)
