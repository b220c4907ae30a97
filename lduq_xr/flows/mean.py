"""The deterministic flow of the mean."""

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import MODAL_KINDS, Kind, inherited, kind_of, stamp
from lduq_xr.flows.modal.dataset import ModalDataset
from lduq_xr.flows.modal.forecast import COEFFICIENT, forecast
from lduq_xr.reading.currents.opening import as_flow


def mean_flow(flow: xr.Dataset) -> xr.Dataset:
    """Return the mean of an uncertain flow, as a flow without uncertainty.

    Examples
    --------
    >>> ensemble = lq.tutorial.made_ocean().lduq.perturb(0.05, length="50 km", timescale="10D")
    >>> ensemble.lduq.mean_flow().u.dims
    ('time', 'y', 'x')
    """
    flow = as_flow(flow)
    if kind_of(flow) in MODAL_KINDS:
        return _mean_of_modes(flow)
    mean = flow[["u", "v"]]
    if "member" in mean.dims:
        mean = mean.mean("member", skipna=False, keep_attrs=True)
    return stamp(mean, Kind.GRIDDED, "Mean flow", **inherited(flow))


def _mean_of_modes(flow: xr.Dataset) -> xr.Dataset:
    if "time" not in flow.coords and "forcing_time" in flow.dims:
        modal = ModalDataset.of(flow, flow.forcing_time.values)
        law = modal.gaussian()
        flow = forecast(flow, modal.clock.times(law.resolved(*law.process.forcing_times[[0, -1]]).knots))
    modal = ModalDataset.of(flow)
    if modal.sampled:
        mean = modal.dataset.coefficient.variable
        mean = mean.mean("member") if "member" in mean.dims else mean
    else:
        mean = xr.Variable(("time", "mode"), np.array(modal.gaussian().mean))
        mean = mean if "time" in flow.dims else mean.isel(time=0)
    return modal.holding({"coefficient": xr.Variable(mean.dims, mean.data, COEFFICIENT)}, None, "Mean flow")
