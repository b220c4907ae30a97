"""A model fitted to tracks, to a gridded record or to series of coefficients."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from lduq_xr.assimilation.assimilate import diffusivity_variable
from lduq_xr.assimilation.calibration import FEWEST_TIMES, calibrated
from lduq_xr.assimilation.fixes import Surface
from lduq_xr.assimilation.observations import Errors, Observations, ObservedData
from lduq_xr.assimilation.projection import empirical_series, fourier_series, scattered
from lduq_xr.assimilation.regional import Region, Size
from lduq_xr.assimilation.report import in_words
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
        For tracks, as in `assimilate`. The diffusivity is fitted unless it is given.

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
    kmax, modes = (
        None if each is None else whole_number(name, each, minimum=1)
        for name, each in (("kmax", kmax), ("modes", modes))
    )
    data = standard(data)
    kind = kind_of(data)
    if basis == "eof" and kind not in (Kind.GRIDDED, Kind.FIELD):
        raise InputError(
            f"basis='eof' needs a gridded record, not {kind}. Fit the currents, and assimilate the tracks."
        )
    if kind == Kind.TRACKS:
        record = ObservedData.of(data)
        errors = Errors.of(diffusivity, position_error, None, dimensional=record.dimensional)
        step = None if every is None else record.clock.duration("every", every)
        return _of_tracks(record, errors, step, background, Size(kmax, modes or _MOST_MODES))
    if background is not None or diffusivity is not None:
        raise InputError(
            "background= and diffusivity= are for fitting tracks. Leave them out, or pass them to assimilate."
        )
    if kind in (Kind.MODEL, Kind.GAUSSIAN):
        raise InputError(f"A {kind} holds no series to fit. Fit its sample().")
    if kind != Kind.SAMPLED:
        return _of_record(as_flow(data), basis, kmax, modes)
    modal = ModalDataset.of(data)
    series = modal.series(1, 0).read(np.arange(data.sizes.get("member", 1)), np.arange(len(modal.knots)))
    parameters = calibrated(series, modal.knots, modal.model.partner.values)
    return with_parameters(
        modal.model.drop_dims("forcing_time", errors="ignore"), "Fitted model", **parameters
    )


def _of_record(flow: xr.Dataset, basis: str, kmax: int | None, count: int | None) -> xr.Dataset:
    if flow.u.sizes.get("time", 1) < FEWEST_TIMES:
        raise InputError(f"The record has too few times to fit a model. Give {FEWEST_TIMES} or more.")
    grid, clock = grid_of(flow), Clock.of(flow.time)
    knots = clock.elapsed(flow.time.values)
    if basis == "eof":
        modes, series, share = empirical_series(flow, count)
        found = [f"{modes.sizes['mode']} patterns hold {share:.0%} of the variance."]
    elif grid.earth:
        observed = scattered(flow, knots)
        plane = Plane.around(observed.x, observed.y, earth=True, dimensional=True)
        model, statistics = Region(observed, plane, clock, Size(kmax, count or _MOST_MODES)).fitted(Notes())
        return _described(model, flow, in_words(model, statistics, clock))
    else:
        if None in grid.modulo:
            warn(
                "Fourier modes take the record to be periodic. If it is, say so with as_flow(periodic=True); if "
                "not, use basis='eof'."
            )
        modes, series = fourier_series(as_flow(flow, periodic=True) if None in grid.modulo else flow, kmax)
        found = [f"{modes.sizes['mode']} Fourier modes."]
    model = with_parameters(modes, "Fitted model", **calibrated(series, knots, modes.partner.values))
    shortest, longest = (
        clock.show_duration(float(f"{1 / each:.3g}"))
        for each in (model.damping.values.max(), model.damping.values.min())
    )
    return _described(model, flow, [*found, f"Their time scales are {shortest} to {longest}."])


def _of_tracks(
    record: ObservedData, errors: Errors, step: float | None, background: xr.Dataset | None, size: Size
) -> xr.Dataset:
    tracks = record.datasets[0]
    clock = record.clock
    notes = Notes()
    periods = tracks.x.attrs.get("period"), tracks.y.attrs.get("period")
    observed = record.observations(Surface(record.earth, periods), errors, step, notes)
    if background is not None:
        background = checked_background(background, record.period(), clock, earth=record.earth)
    plane = Plane(False, record.dimensional, periods) if all(periods) else _around(observed, record)
    model, statistics = Region(observed, plane, clock, size, background, errors.diffusivity).fitted(notes)
    model["diffusivity"] = diffusivity_variable(statistics.diffusivity, dimensional=record.dimensional)
    unit = " m²/s" * record.dimensional
    found = [
        *in_words(model, statistics, clock),
        f"Diffusivity: {statistics.diffusivity:.3g}{unit}, from {len(observed.start):,} displacements.",
    ]
    return _described(
        model,
        tracks,
        found,
        position_error=errors.position_error,
        every=step,
        assumptions=notes.publish()["assumptions"],
    )


def _around(observed: Observations, record: ObservedData) -> Plane:
    x, y, _ = observed.along(np.array([0.0, 1.0]), earth=record.earth)
    return Plane.around(
        np.append(observed.x, x), np.append(observed.y, y), earth=record.earth, dimensional=record.dimensional
    )


def _described(model: xr.Dataset, data: xr.Dataset, found: list[str], **settings: Any) -> xr.Dataset:
    origin = credit(data, model) | {"source": data.attrs.get("source")}
    return stamp(model, Kind.MODEL, "Fitted model", **origin, fit=lines(found), **settings)
