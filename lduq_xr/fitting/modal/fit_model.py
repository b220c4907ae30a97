"""A model fitted to tracks, to a gridded record or to series of coefficients."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from lduq_xr.assimilation.inputs import ObservedData
from lduq_xr.assimilation.observations import StatedErrors
from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.clock import Clock, Duration
from lduq_xr.conventions.errors import InputError, one_of, warn, whole_number
from lduq_xr.conventions.units import Quantity
from lduq_xr.conventions.wording import Wording
from lduq_xr.fitting.modal.calibration import FEWEST_TIMES, calibrated
from lduq_xr.fitting.modal.projection import empirical_series, fourier_series, scattered
from lduq_xr.fitting.modal.regional import BasisSize, Region
from lduq_xr.fitting.modal.report import (
    in_words,
    stamped,
    timescales_in_words,
)
from lduq_xr.fitting.modal.to_tracks import fit_tracks
from lduq_xr.flows.modal.dataset import ModalDataset
from lduq_xr.flows.modal.models import with_parameters
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.plane import Plane
from lduq_xr.reading.anything import standard
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.reading.notes import Notes

_MOST_MODES = 800


def fit_model(
    data: xr.Dataset,
    *,
    kmax: int | None = None,
    basis: Literal["fourier", "eof"] = "fourier",
    modes: int | None = None,
    background: xr.Dataset | None = None,
    diffusivity: Quantity | None = None,
    position_error: Quantity = 0,
    every: Duration | None = None,
    wind: xr.Dataset | Sequence[str] | None = None,
) -> xr.Dataset:
    """Fit a stochastic model of the flow.

    From tracks it finds the region, the modes, a mean drift, one or two scales of eddies, inertial loops and
    the tracers' unresolved motion, by maximum likelihood. From a periodic record, or series of coefficients,
    each mode gets its own damping, frequency, forcing and noise. The attribute ``fit`` says what was found.

    Parameters
    ----------
    data
        Tracks, gridded currents, or a sampled flow.
    kmax
        The highest wavenumber of a Fourier basis. By default it is chosen from the data.
    basis
        "fourier"; or "eof", the leading patterns of a gridded record around its mean.
    modes
        The number of EOFs, by default enough for 95% of the variance. For tracks, the most Fourier modes
        to use, by default 800.
    background
        For tracks: gridded currents. The model is then of the departure from them, and holds them.
    diffusivity, position_error, every
        For tracks, as in `assimilate`. A given diffusivity is all of the unresolved motion, and one of 0
        needs a `position_error` above 0.
    wind
        For tracks: a gridded wind, or the names of its eastward and northward components along the tracks. Its
        share and its angle are fitted, and the model holds it as an added flow.

    Returns
    -------
    xarray.Dataset
        A model.

    Examples
    --------
    >>> lq.tutorial.synthetic_ocean().lduq.fit_model(basis="eof", modes=4).u_pattern.shape
    (4, 81, 121)
    """
    one_of("basis", basis, ("fourier", "eof"))
    if kmax is not None:
        kmax = whole_number("kmax", kmax, minimum=1)
    if modes is not None:
        modes = whole_number("modes", modes, minimum=1)
    size = BasisSize(kmax, _MOST_MODES if modes is None else modes)
    data = standard(data)
    kind = kind_of(data)
    if basis == "eof" and kind not in (Kind.GRIDDED, Kind.FIELD):
        raise InputError(
            f"basis='eof' needs a gridded record, not {kind}. Fit the currents, and assimilate the tracks."
        )
    if kind == Kind.TRACKS:
        tracks = ObservedData.of(data)
        errors = StatedErrors.of(diffusivity, position_error, None, dimensional=tracks.dimensional)
        return fit_tracks(tracks, size, background, errors, every, wind)
    if background is not None or diffusivity is not None or wind is not None:
        raise InputError(
            "background=, diffusivity= and wind= are for fitting tracks. Leave them out, or pass them to assimilate."
        )
    if kind in (Kind.MODEL, Kind.GAUSSIAN):
        raise InputError(f"A {kind} holds no series to fit. Fit its sample().")
    if kind == Kind.SAMPLED:
        return _fit_coefficients(data)
    return _fit_record(as_flow(data), basis, size, modes)


def _fit_record(flow: xr.Dataset, basis: str, size: BasisSize, patterns: int | None) -> xr.Dataset:
    """Fit gridded currents, in the way that suits the basis and the grid."""
    if flow.u.sizes.get("time", 1) < FEWEST_TIMES:
        raise InputError(f"The record has too few times to fit a model. Give {FEWEST_TIMES} or more.")
    if basis == "eof":
        return _fit_patterns(flow, patterns)
    if grid_of(flow).earth:
        return _fit_regional_record(flow, size)
    return _fit_periodic_record(flow, size.kmax)


def _fit_coefficients(sampled: xr.Dataset) -> xr.Dataset:
    """Calibrate each mode of a sampled flow on its own series, over all members."""
    modal = ModalDataset.of(sampled)
    members = np.arange(sampled.sizes.get("member", 1))
    series = modal.series(1, 0).read(members, np.arange(len(modal.knots)))
    parameters = calibrated(series, modal.knots, modal.model.partner.values)
    modes = modal.model.drop_dims("forcing_time", errors="ignore")  # the fitted forcing is constant
    return with_parameters(modes, "Fitted model", **parameters)


def _fit_patterns(flow: xr.Dataset, count: int | None) -> xr.Dataset:
    """Calibrate the leading EOFs of a gridded record."""
    modes, series, share = empirical_series(flow, count)
    finding = f"{modes.sizes['mode']} patterns hold {share:.0%} of the variance."
    return _calibrated_model(flow, modes, series, finding)


def _fit_periodic_record(flow: xr.Dataset, kmax: int | None) -> xr.Dataset:
    """Calibrate the Fourier modes of a record on a flat grid."""
    periodic = flow
    if None in grid_of(flow).modulo:
        warn(
            "Fourier modes take the record to be periodic. If it is, say so with as_flow(periodic=True); if "
            "not, use basis='eof'."
        )
        periodic = as_flow(flow, periodic=True)
    modes, series = fourier_series(periodic, kmax)
    return _calibrated_model(flow, modes, series, f"{modes.sizes['mode']} Fourier modes.")


def _calibrated_model(flow: xr.Dataset, modes: xr.Dataset, series: Floats, finding: str) -> xr.Dataset:
    """Return the model of `modes` whose coefficients at the times of `flow` are `series`."""
    clock = Clock.of(flow.time)
    parameters = calibrated(series, clock.elapsed(flow.time.values), modes.partner.values)
    model = with_parameters(modes, "Fitted model", **parameters)
    return stamped(model, flow, [finding, timescales_in_words(model, clock)])


def _fit_regional_record(flow: xr.Dataset, size: BasisSize) -> xr.Dataset:
    """Fit a smooth spectrum to a record on the Earth, which is not periodic and so has no Fourier series."""
    clock = Clock.of(flow.time)
    observed = scattered(flow, clock.elapsed(flow.time.values))
    plane = Plane.around(observed.x, observed.y, earth=True, dimensional=True)
    fit = Region(observed, plane, clock, size).fitted(Notes())
    return stamped(fit.model, flow, in_words(fit, Wording(True, clock)))
