"""`Flow` → Dataset, for a flow on a grid or a mesh. The values stay lazy, and the terms travel with them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, kind_of, member_coordinate, stamp
from lduq_xr.flows.flow import Flow
from lduq_xr.flows.summing import Sum
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.grid import Discretised
from lduq_xr.reading.lazy import lazy_pair


def lazy_dataset(
    flow: Flow, like: xr.Dataset, title: str, *, knots: Floats | None = None, **settings: Any
) -> xr.Dataset:
    """Return a Dataset whose ``u`` and ``v`` show the sum of the flow's terms.

    Parameters
    ----------
    flow
        Terms on a grid or a mesh.
    like
        The standard Dataset that the flow was parsed from, which lends its coordinates.
    title, **settings
        The attributes, beside those that the flow passes on.
    knots
        The times to show. By default, all of the flow's.
    """
    assert isinstance(flow.domain, Discretised)
    terms: Sequence[GriddedTerm] = [term for term in flow.terms if isinstance(term, GriddedTerm)]
    knots = flow.knots if knots is None else knots
    kind = Kind.MESHED if kind_of(like) == Kind.MESHED else Kind.GRIDDED
    dataset = xr.Dataset(coords=like.coords if kind == Kind.MESHED else like.u.coords)
    dataset = _with_times(dataset, flow, knots)
    if flow.drying and "wet" not in dataset.coords:  # It went with the former times.
        dataset.coords["wet"] = like.wet.variable.isel(time=flow.drying.steps_at(knots))
    if flow.members is not None and "member" not in dataset.dims:
        dataset = dataset.assign_coords(member=member_coordinate(flow.members))

    sizes = {"member": flow.member_count} if flow.members is not None else {}
    if "time" in dataset.dims:
        sizes["time"] = len(knots)
    sizes |= {str(dim): size for dim, size in like.u.sizes.items() if dim not in ("member", "time")}
    components = lazy_pair(Sum(flow.domain, terms, knots), sizes)
    for name, component in zip("uv", components, strict=True):
        dataset[name] = xr.Variable(component.dims, component.data, like[name].attrs)
    return stamp(dataset, kind, title, **{**flow.attrs, **settings})


def _with_times(dataset: xr.Dataset, flow: Flow, knots: Floats) -> xr.Dataset:
    """Return the coordinates with `knots` for times. Times that they have already are kept as they are."""
    if len(knots) == 1:
        return dataset
    if "time" in dataset.dims and np.array_equal(flow.clock.elapsed(dataset.time.values), knots):
        return dataset
    timeless = dataset.drop_dims("time", errors="ignore").drop_vars("time", errors="ignore")
    return timeless.assign_coords(time=flow.clock.coordinate(knots))
