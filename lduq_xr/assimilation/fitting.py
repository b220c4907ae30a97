"""A model fitted to data."""

from typing import Literal

import numpy as np
import xarray as xr

from lduq_xr.assimilation.calibration import calibrated
from lduq_xr.assimilation.projection import fourier_series
from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import one_of
from lduq_xr.flows.modal import Modal
from lduq_xr.flows.models import with_parameters
from lduq_xr.reading.currents import as_flow


def fit_model(
    data: xr.Dataset, *, kmax: int | None = None, basis: Literal["fourier"] = "fourier"
) -> xr.Dataset:
    """Fit a model to coefficient series or to a gridded record."""
    one_of("basis", basis, ("fourier",))
    if kind_of(data) == Kind.SAMPLED:
        modal = Modal.of(data)
        modes, knots = modal.model.drop_vars("forcing_time", errors="ignore"), modal.knots
        series = modal.series(1, 0).read(np.arange(data.sizes.get("member", 1)), np.arange(len(knots)))
    else:
        flow = as_flow(data, periodic=True)
        modes, series = fourier_series(flow, kmax)
        knots = Clock.of(flow.time).elapsed(flow.time.values)
    return with_parameters(modes, "Fitted model", **calibrated(series, knots, modes.partner.values))
