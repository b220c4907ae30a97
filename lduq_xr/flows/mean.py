"""The deterministic flow of the mean."""

import xarray as xr

from lduq_xr.conventions.attributes import Kind, inherited, stamp
from lduq_xr.reading.currents import as_flow


def mean_flow(flow: xr.Dataset) -> xr.Dataset:
    """Return the mean of an uncertain flow, as a flow without uncertainty.

    Examples
    --------
    >>> ensemble = lq.tutorial.made_ocean().lduq.perturb(0.05, length="50 km", timescale="10D")
    >>> ensemble.lduq.mean_flow().u.dims
    ('time', 'y', 'x')
    """
    flow = as_flow(flow)
    mean = flow[["u", "v"]]
    if "member" in mean.dims:
        mean = mean.mean("member", skipna=False, keep_attrs=True)
    return stamp(mean, Kind.GRIDDED, "Mean flow", **inherited(flow))
