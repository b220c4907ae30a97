"""The times of one Dataset on the clock of another, whose calendar may differ."""

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError


def times_on_clock(times: xr.DataArray, clock: Clock) -> tuple[Floats, Integers]:
    """Return those of `times` that the clock's calendar has, as its numbers, and which of them they are.

    A date means the same year, month and day in every calendar. So 29 February is left out for a model
    without leap years, and a 360-day model's 30 February for the real calendar.
    """
    own = Clock.of(times)
    if own.dated != clock.dated or (own.unit is None) != (clock.unit is None):
        raise InputError(
            f"One flow counts time in {_manner(clock)} and the other in {_manner(own)}, so their times "
            "cannot be matched. Give both the same kind of time, with assign_coords."
        )
    if not clock.dated:
        return own.elapsed(times.values), np.arange(times.size)
    try:
        return clock.elapsed(times.values), np.arange(times.size)
    except InputError:
        elapsed = np.array([_elapsed_or_nan(date, clock) for date in times.values])
    kept = np.flatnonzero(np.isfinite(elapsed))
    if len(kept) < 2:
        raise InputError("The two flows' calendars have no dates in common. Give both the same calendar.")
    return elapsed[kept], kept


def _elapsed_or_nan(date: object, clock: Clock) -> float:
    try:
        return float(clock.elapsed(date))
    except InputError:
        return np.nan


def _manner(clock: Clock) -> str:
    if clock.dated:
        return "dates"
    return "durations" if clock.unit else "plain numbers"
