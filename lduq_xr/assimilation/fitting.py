"""A model fitted to tracks, to a gridded record or to series of coefficients."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from lduq_xr.assimilation.assimilate import diffusivity_variable
from lduq_xr.assimilation.calibration import FEWEST_TIMES, calibrated
from lduq_xr.assimilation.fixes import Surface
from lduq_xr.assimilation.inputs import ObservedData
from lduq_xr.assimilation.observations import Observations, StatedErrors
from lduq_xr.assimilation.projection import empirical_series, fourier_series, scattered
from lduq_xr.assimilation.regional import BasisSize, Region
from lduq_xr.assimilation.report import in_words, timescales_in_words
from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, credit, kind_of, lines, stamp
from lduq_xr.conventions.clock import Clock, Duration
from lduq_xr.conventions.errors import InputError, one_of, warn, whole_number
from lduq_xr.conventions.units import Quantity
from lduq_xr.flows.modal.background import checked_background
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
) -> xr.Dataset:
    """Fit a stochastic model of the flow.

    From tracks it finds the region, the modes, a mean drift, the spectrum, the time scale and the
    diffusivity, by maximum likelihood. From a periodic record, or series of coefficients, each mode gets
    its own damping, frequency, forcing and noise. The attribute ``fit`` says what was found.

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
        For tracks, as in `assimilate`. The diffusivity is fitted unless it is given. A diffusivity of 0
        needs a `position_error` above 0.

    Returns
    -------
    xarray.Dataset
        A model.

    Examples
    --------
    >>> lq.tutorial.made_ocean().lduq.fit_model(basis="eof", modes=4).u_pattern.shape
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
        return _fit_tracks(ObservedData.of(data), size, background, diffusivity, position_error, every)
    if background is not None or diffusivity is not None:
        raise InputError(
            "background= and diffusivity= are for fitting tracks. Leave them out, or pass them to assimilate."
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


def _fit_tracks(
    data: ObservedData,
    size: BasisSize,
    background: xr.Dataset | None,
    diffusivity: Quantity | None,
    position_error: Quantity,
    every: Duration | None,
) -> xr.Dataset:
    """Fit a smooth spectrum, a drift and a diffusivity to the displacements along tracks."""
    (tracks,) = data.datasets
    errors = StatedErrors.of(diffusivity, position_error, None, dimensional=data.dimensional)
    step = None if every is None else data.clock.duration("every", every)
    periods = tracks.x.attrs.get("period"), tracks.y.attrs.get("period")
    notes = Notes()
    observed = data.observations(Surface(data.earth, periods), errors, step, notes)
    if background is not None:
        background = checked_background(background, data.period, data.clock, earth=data.earth)
    if all(periods):
        plane = Plane(earth=False, dimensional=data.dimensional, period=periods)
    else:
        plane = _plane_around(observed, earth=data.earth, dimensional=data.dimensional)

    model, statistics = Region(observed, plane, data.clock, size, background, errors.diffusivity).fitted(
        notes
    )
    model["diffusivity"] = diffusivity_variable(statistics.diffusivity, dimensional=data.dimensional)
    unit = " m²/s" if data.dimensional else ""
    findings = [
        *in_words(model, statistics, data.clock),
        f"Diffusivity: {statistics.diffusivity:.3g}{unit}, from {observed.size:,} displacements.",
    ]
    assumptions = notes.publish()["assumptions"]
    return _stamped(
        model, tracks, findings, position_error=errors.position_error, every=step, assumptions=assumptions
    )


def _plane_around(observed: Observations, *, earth: bool, dimensional: bool) -> Plane:
    """Return the smallest region that holds both ends of every path."""
    end_x, end_y, _ = observed.along(np.array([1.0]), earth=earth)
    x, y = np.append(observed.x, end_x), np.append(observed.y, end_y)
    return Plane.around(x, y, earth=earth, dimensional=dimensional)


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
    return _stamped(model, flow, [finding, timescales_in_words(model, clock)])


def _fit_regional_record(flow: xr.Dataset, size: BasisSize) -> xr.Dataset:
    """Fit a smooth spectrum to a record on the Earth, which is not periodic and so has no Fourier series."""
    clock = Clock.of(flow.time)
    observed = scattered(flow, clock.elapsed(flow.time.values))
    plane = Plane.around(observed.x, observed.y, earth=True, dimensional=True)
    model, statistics = Region(observed, plane, clock, size).fitted(Notes())
    return _stamped(model, flow, in_words(model, statistics, clock))


def _stamped(model: xr.Dataset, data: xr.Dataset, findings: list[str], **settings: Any) -> xr.Dataset:
    """Return the model with attributes that say what was found, and from whose `data`."""
    origin = credit(data, model) | {"source": data.attrs.get("source")}
    return stamp(model, Kind.MODEL, "Fitted model", **origin, fit=lines(findings), **settings)
