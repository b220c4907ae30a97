"""The deterministic flow of the mean."""

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import Kind, inherited, kind_of, stamp
from lduq_xr.flows.modal.additions import with_mean_additions
from lduq_xr.flows.modal.dataset import FOLLOWS_THE_MODEL, ModalDataset
from lduq_xr.flows.modal.forecast import COEFFICIENT, forecast
from lduq_xr.flows.modal.gaussian import Posterior
from lduq_xr.flows.unresolved import NO_UNRESOLVED_MOTION
from lduq_xr.reading.currents.opening import as_flow

_NO_MEMBERS = {"antithetic": None, "sampling_error": None, **NO_UNRESOLVED_MOTION}
"""Takes off the attributes that describe what is uncertain."""


def mean_flow(flow: xr.Dataset) -> xr.Dataset:
    """Return the mean of an uncertain flow, as a flow without uncertainty or unresolved motion.

    Examples
    --------
    >>> ensemble = lq.tutorial.synthetic_ocean().lduq.perturb(0.05, length="50 km", timescale="10D")
    >>> ensemble.lduq.mean_flow().u.dims
    ('time', 'y', 'x')
    """
    flow = as_flow(flow)
    if "u" not in flow:
        return with_mean_additions(_mean_of_modes(flow), flow)
    kind = Kind.MESHED if kind_of(flow) == Kind.MESHED else Kind.GRIDDED
    mean = flow.drop_vars(set(flow.data_vars) - {"u", "v"}) if kind == Kind.MESHED else flow[["u", "v"]]
    if "member" in mean.dims:
        mean = mean.mean("member", skipna=False, keep_attrs=True)
    return stamp(mean, kind, "Mean flow", **inherited(flow) | _NO_MEMBERS)


def _mean_of_modes(flow: xr.Dataset) -> xr.Dataset:
    if "time" not in flow.coords and "forcing_time" in flow.dims:
        flow = _over_its_forcing(flow)
    modal = ModalDataset.of(flow)
    between_times = flow.attrs.get("between_times")
    if modal.sampled:
        mean = modal.dataset.coefficient.variable
        if "member" in mean.dims:
            mean = mean.mean("member")
    else:
        law = modal.gaussian()
        mean = xr.Variable(("time", "mode"), np.array(law.mean))
        if "time" not in flow.dims:
            mean = mean.isel(time=0)
        elif not isinstance(law, Posterior) and law.resolved(law.knots[0], law.knots[0]) is not law:
            between_times = FOLLOWS_THE_MODEL  # its times are too far apart to join by straight lines
    coefficient = xr.Variable(mean.dims, mean.data, COEFFICIENT)
    result = modal.holding(
        {"coefficient": coefficient}, None, "Mean flow", between_times=between_times, **_NO_MEMBERS
    )
    excursions = modal.dataset.get("excursion" if modal.sampled else "excursion_mean")
    if excursions is None or "step" not in modal.dataset.variables:
        return result
    return modal.with_excursions(result, excursions.mean(set(excursions.dims) & {"member"}).variable)


def _over_its_forcing(model: xr.Dataset) -> xr.Dataset:
    """Return the forecast of a model whose forcing changes in time, since its mean then changes too."""
    modal = ModalDataset.of(model, model.forcing_time.values)
    law = modal.gaussian()
    first, last = law.process.forcing_times[[0, -1]]
    return forecast(model, modal.clock.times(law.resolved(first, last).knots))
