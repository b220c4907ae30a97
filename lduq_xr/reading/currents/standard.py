"""Flows that have been read before, and that the user may since have selected from or rearranged.

Attributes outlive the changes that make them untrue, so the mark of a standard flow is not trusted alone. Its
layout is checked, and put right where that only takes a new order.

Every public function passes through here, so only coordinates are looked at. The values are rearranged by
`transpose` and `isel` and nothing else, because a lazy flow is recognised by having no other steps in its graph.
"""

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Integers
from lduq_xr.conventions.coordinates import on_earth
from lduq_xr.reading.currents.gaps import first_column, hole_warnings, unwrapped
from lduq_xr.reading.currents.nodes import as_indexer
from lduq_xr.reading.recipes import DIMS

_ON_THE_GRID = ("u", "v", "u_std", "v_std", "longitude", "latitude")


def is_standard_but_for_order(flow: xr.Dataset) -> bool:
    """Return whether a flow has the variables, dimensions and units that `as_flow` gives, in any order."""
    if "u" not in flow.variables or "v" not in flow.variables:
        return False
    u, v = flow.variables["u"], flow.variables["v"]
    if set(u.dims) != set(v.dims) or not {"y", "x"} <= set(u.dims) <= set(DIMS):
        return False
    if min(u.sizes["y"], u.sizes["x"]) < 2:
        return False

    curved = _is_curved(flow)
    if not curved and not {"x", "y"} <= flow.variables.keys():
        return False
    unit = "m s-1" if curved or "units" in flow.variables["x"].attrs else "1"
    if u.attrs.get("units") != unit or v.attrs.get("units") != unit:
        return False

    # A repeated or missing label takes more than a new order: the full reading drops it or refuses it.
    indexes = [flow[dim].to_index() for dim in u.dims if dim != "member"]
    return all(index.is_unique and not index.hasnans for index in indexes)


def in_standard_order(flow: xr.Dataset) -> xr.Dataset:
    """Return a flow with its dimensions in order and its axes ascending: the same object if they already are."""
    flow = _transposed(flow)
    for dim in ("time", "y", "x"):
        if dim in flow.dims:
            flow = ascending(flow, dim)
    if _is_curved(flow):
        # Its rows and columns may run either way, since u and v are eastward and northward in any case.
        start = first_column(flow.longitude.values, flow.latitude.values)
        flow = _reordered(flow, "x", np.roll(np.arange(flow.sizes["x"]), -start))
    return flow


def holes_in(flow: xr.Dataset) -> list[str]:
    """Return a warning for each part that seems to have been cut out of the middle of a flow."""
    if _is_curved(flow):
        return []
    return hole_warnings("x", flow.x.values) + hole_warnings("y", flow.y.values)


def _is_curved(flow: xr.Dataset) -> bool:
    return {"longitude", "latitude"} <= flow.coords.keys() and flow.variables["longitude"].ndim == 2


def _transposed(flow: xr.Dataset) -> xr.Dataset:
    for name in flow.variables.keys() & _ON_THE_GRID:
        dims = flow.variables[name].dims
        if dims != tuple(dim for dim in DIMS if dim in dims):
            return flow.transpose(..., *DIMS, missing_dims="ignore")
    return flow


def ascending(flow: xr.Dataset, dim: str) -> xr.Dataset:
    """Sort a flow along one axis. On a periodic axis, join the parts that lie on either side of the seam."""
    period = _period(flow, dim)
    if period is None:
        index = flow[dim].to_index()
        if index.is_monotonic_increasing:
            return flow
        return _reordered(flow, dim, index.argsort())

    axis = flow.variables[dim]
    values, order = unwrapped(axis.values, period)
    if np.array_equal(values, axis.values):
        return flow
    relabelled = xr.Variable(dim, values, axis.attrs, axis.encoding)
    return _reordered(flow, dim, order).assign_coords({dim: relabelled})


def _period(flow: xr.Dataset, dim: str) -> float | None:
    if dim == "time" or _is_curved(flow):
        return None
    if dim == "x" and on_earth(flow):
        return 360.0
    return flow.variables[dim].attrs.get("period")


def _reordered(flow: xr.Dataset, dim: str, order: Integers) -> xr.Dataset:
    if np.array_equal(order, np.arange(flow.sizes[dim])):
        return flow
    return flow.isel({dim: as_indexer(order)})
