"""Forecasts in closed form, and samples with exact transitions."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.attributes import member_coordinate
from lduq_xr.conventions.clock import Clock, Time, as_timedeltas
from lduq_xr.conventions.errors import InputError, warn, whole_number
from lduq_xr.conventions.limits import member_count
from lduq_xr.flows.modal.additions import has_uncertain_additions
from lduq_xr.flows.modal.basis import State
from lduq_xr.flows.modal.dataset import ModalDataset
from lduq_xr.flows.modal.gaussian import Gaussian, Posterior
from lduq_xr.flows.modal.parameters import complex_parts
from lduq_xr.flows.modal.process import Process
from lduq_xr.flows.modal.series import RandomSeries
from lduq_xr.flows.modal.wind import with_wind_for
from lduq_xr.runtime.memory import require_memory
from lduq_xr.runtime.streams import Purpose, pairing, stream_keys

COEFFICIENT = {"long_name": "coefficient of the mode"}


def forecast(
    flow: xr.Dataset, time: Time, *, initial: Any = None, start: Time = None, wind: xr.Dataset | None = None
) -> xr.Dataset:
    """Return the mean and the covariance of the coefficients at given times, in closed form.

    Parameters
    ----------
    flow
        A model, which starts from its equilibrium; or a posterior, a forecast or one sampled member,
        which goes on from its last time.
    time
        One time, or several that ascend: dates, or durations from the start of the forecast, as text such
        as "2D" or as timedeltas. Without dates, bare numbers are times on the flow's own axis, which in SI
        counts seconds. Where that axis is of timedeltas, so are timedeltas, and only text counts from the start.
    initial
        Start from this instead: a number, complex coefficients by mode, or the last time of a flow
        with the same modes.
    start
        When the forecast starts, if neither `flow` nor `initial` has times. By default the first time, or 0
        if `time` is a single number or counts from the start. A model with dates needs it for durations.
    wind
        For a model that was fitted with wind: a gridded wind for these times, in the place of that one. A wind
        that was measured along the tracks and has run out is otherwise taken to be random.

    Returns
    -------
    xarray.Dataset
        A Gaussian flow.

    Examples
    --------
    >>> forecast = lq.quadrupole_model().lduq.forecast([0, 1, 50], initial=3)
    >>> forecast.coefficient_mean.values.round(2).ravel().tolist()
    [3.0, 2.21, 1.0]
    """
    if initial is None and _has_times(flow):
        initial = flow
    modal = ModalDataset.of(flow, _typical_time(time, initial, start))
    if _counts_from_start(modal.clock, time):
        origin = _start_of_leads(modal.clock, initial, start)
        times = _ascending(origin + _leads(modal.clock, time))
    else:
        times = _ascending(modal.clock.elapsed(time))
        origin = _start_time(modal.clock, time, initial, start)
    modal = replace(modal, dataset=with_wind_for(modal.dataset, wind, times, modal.clock))
    process = Process.of(modal.dataset, modal.clock)
    state = _starting_state(process, flow, initial, origin)
    if times[0] < origin - 1e-9 * np.abs(times).max():  # beyond rounding
        raise InputError(
            f"The time {modal.clock.show(times[0])} is before the forecast's start, {modal.clock.show(origin)}. "
            "Give times from then on, or first select an earlier part of the flow."
        )
    gaussian = Gaussian.starting(process, state, min(origin, times[0]), times)
    result = modal.holding(gaussian.variables(), times, "Forecast")
    if "member" in flow.coords and has_uncertain_additions(flow):
        result = result.assign_coords(member=flow.member.variable)
    return result


def sample(
    flow: xr.Dataset, members: int, *, seed: int = 0, time: Time = None, antithetic: bool = False
) -> xr.Dataset:
    """Draw series of coefficients that keep their memory in time.

    Parameters
    ----------
    flow
        A forecast, a posterior or a model.
    members, seed
        How many to draw, and what fixes them. More members leave the first ones as they were.
    time
        Draw from ``forecast(time)``. Without it, a bare model gives steady flows from its equilibrium.
    antithetic
        Draw the members in pairs that lie on opposite sides of the mean, as in `perturb`.

    Returns
    -------
    xarray.Dataset
        ``coefficient`` on (member, time, mode).

    Examples
    --------
    >>> model = lq.fourier_model(2, damping=0.5, noise=0.5)
    >>> model.lduq.forecast(np.linspace(0, 1, 11)).lduq.sample(3).coefficient.shape
    (3, 11, 24)
    """
    modal = ModalDataset.of(flow if time is None else forecast(flow, time))
    members = member_count(members)
    seed = whole_number("seed", seed, minimum=0)
    gaussian = modal.gaussian()
    require_memory(
        2.0 * members * gaussian.mean.nbytes, f"{members:,} members", "Draw fewer, or select fewer times."
    )
    if modal.model.sizes.get("member", members) != members:
        raise InputError(
            f"This model includes an added flow with {modal.model.sizes['member']} members, each of which pairs "
            "with one that is drawn. Draw as many."
        )
    labels = np.arange(members)
    drawn_for, signs = pairing(labels, antithetic=antithetic)
    values = RandomSeries.of(gaussian, labels.tolist(), seed).read(drawn_for, np.arange(len(gaussian.knots)))
    is_second = signs < 0  # of an antithetic pair, and so mirrored about the mean
    excursions = _excursions(gaussian, values, stream_keys(seed, Purpose.SAMPLING, drawn_for), is_second)
    values[is_second] = 2 * gaussian.mean - values[is_second]
    coefficient = xr.Variable(("member", "time", "mode"), values, COEFFICIENT)
    if "time" not in modal.dataset.dims:
        coefficient = coefficient.isel(time=0)
    drawn = modal.holding(
        {"coefficient": coefficient}, None, "Sampled ensemble", seed=seed, antithetic=antithetic or None
    )
    if excursions is not None:
        drawn = modal.with_excursions(drawn, xr.Variable(coefficient.dims, excursions))
    return drawn.assign_coords(member=member_coordinate(labels))


def _excursions(gaussian: Gaussian, series: Floats, keys: Integers, mirrored: Flags) -> Floats | None:
    """Return those that go with drawn series, as (member, time, mode). After the last time they are 0."""
    if not isinstance(gaussian, Posterior) or gaussian.excursions is None:
        return None
    excursions = gaussian.draw_excursions(keys, series, first_knot=0)
    excursions[mirrored] = 2 * gaussian.excursions.mean[:-1] - excursions[mirrored]
    return np.pad(excursions, [(0, 0), (0, 1), (0, 0)])


def _has_times(state: Any) -> bool:
    return isinstance(state, xr.Dataset) and "time" in state.coords


def _typical_time(time: Time, initial: Any, start: Time) -> Time:
    """Return a time of the kind that the forecast has if its model has none. Durations take their start's."""
    durations = as_timedeltas(time)
    if durations is None:
        return time
    if _has_times(initial):
        start = initial.time.values
    if start is None or as_timedeltas(start) is not None:
        return durations
    is_date = Clock.around(start, dimensional=True, earth=False).dated
    return start if is_date else durations


def _counts_from_start(clock: Clock, time: Time) -> bool:
    """Return whether `time` holds durations. On an axis of timedeltas, a timedelta is one of its times."""
    if as_timedeltas(time) is None:
        return False
    is_text = all(isinstance(each, str) for each in np.asarray(time).flat)
    return is_text or not isinstance(clock.origin, np.timedelta64)


def _leads(clock: Clock, durations: Time) -> Floats:
    """Return durations as spans of elapsed time."""
    values = np.asarray(durations)
    if values.dtype.kind == "U":
        values = values.astype(object)  # so that a message shows them as the user wrote them
    spans = [clock.duration("time", each, signed=True) for each in values.flat]
    return np.reshape(spans, values.shape)


def _start_of_leads(clock: Clock, initial: Any, start: Time) -> float:
    """Return the time from which durations count."""
    given = _given_start(clock, initial, start)
    if given is not None:
        return given
    if clock.dated:
        raise InputError(
            "Durations count from the start of the forecast, and this model has dates but no last time. "
            f"Give dates, or a start such as start='{clock.show(0)}'."
        )
    return 0.0


def _given_start(clock: Clock, initial: Any, start: Time) -> float | None:
    """Return the last time of `initial`, or else `start`, if there is either."""
    if _has_times(initial):
        if start is not None:
            warn("The forecast goes on from the last time of its initial flow, so start= is not used.")
        return float(clock.elapsed(initial.time.values).max())
    if start is not None:
        return float(clock.elapsed(start))
    return None


def _start_time(clock: Clock, time: Time, initial: Any, start: Time) -> float:
    """Return when a forecast for certain times starts: when it was told to, or else by `time` itself."""
    given = _given_start(clock, initial, start)
    if given is not None:
        return given
    if initial is not None and not np.ndim(time) and not clock.dated:
        return 0.0  # one number alone says how far ahead to look
    return float(np.ravel(clock.elapsed(time))[0])


def _starting_state(process: Process, flow: xr.Dataset, initial: Any, origin: float) -> State:
    if initial is None:
        return process.equilibrium(origin)
    if isinstance(initial, xr.Dataset):
        return _last_state(initial, flow)
    return State(complex_parts("initial", initial, flow).values, np.zeros(flow.sizes["mode"]))


def _ascending(elapsed: Floats) -> Floats:
    times = np.atleast_1d(elapsed)
    if times.ndim > 1 or not times.size or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError("time must be one time, or a list that ascends without repeats or missing values.")
    return times


def _last_state(initial: xr.Dataset, flow: xr.Dataset) -> State:
    modal = ModalDataset.of(initial)
    if not initial.partner.variable.equals(flow.partner.variable):
        raise InputError("initial= has other modes than the model. Give a state of the same model.")
    if modal.sampled and initial.coefficient.sizes.get("member", 1) > 1:
        raise InputError("A forecast starts from one state. Select a member, as in .isel(member=0).")
    state = modal.series(members=1, seed=0).state(modal.knots[-1])
    # One member has no covariance. Its zero diagonal stands for that, and spares a full matrix at every time.
    return State(state.mean, state.variance) if modal.sampled else state
