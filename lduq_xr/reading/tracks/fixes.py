"""Rows of fixes, cleaned, sorted and laid out as tracks."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.attributes import STATUS_ATTRIBUTES, position_attributes, trajectory_coordinate
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.status import Status
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import TrackOptions
from lduq_xr.reading.recognition import FILL_VALUES, HUGE, metres_per
from lduq_xr.reading.tracks.columns import Columns
from lduq_xr.runtime.memory import require_memory

_SHARED = 0.8
"""Tracks share a time axis if, from their first fix to their last, they fill this much of it."""


def assembled(columns: Columns, options: TrackOptions, notes: Notes) -> xr.Dataset:
    """Return the variables and coordinates of standard tracks."""
    x, y, earth, dimensional = _positions(columns, options.get("axis_units"), notes)
    time = columns.time.values
    ids = np.zeros(len(x), int) if columns.ids is None else columns.ids
    rows = _good_rows(_placed(x, y, earth=earth), ~pd.isna(time), ids, notes)
    (track, labels), (moment, moments) = (pd.factorize(each[rows], sort=True) for each in (ids, time))
    order = np.lexsort((moment, track))
    fresh = np.append(True, (np.diff(track[order]) != 0) | (np.diff(moment[order]) != 0))
    _note_repeats(x[rows[order]], fresh, columns.ids is None or list(labels) == [""], notes)
    rows, track, moment = (each[order[fresh]] for each in (rows, track, moment))
    starts = np.flatnonzero(np.diff(track, prepend=-1))
    status = np.zeros(len(rows), np.int8) if columns.status is None else columns.status[rows]
    values = {"x": _continuous(x[rows], track, starts) if earth else x[rows], "y": y[rows], "status": status}
    attrs = {name: position_attributes(name, earth=earth, dimensional=dimensional) for name in "xy"} | {
        "status": STATUS_ATTRIBUTES
    }
    times = xr.Variable("time", moments, columns.time.attrs)
    if dimensional and times.dtype.kind == "f" and not times.attrs:
        times.attrs["units"] = "s"
        notes.assume(
            "Time has no unit, and is taken to be in seconds. Override that with time_units=.", doubtful=True
        )
    times.attrs = Clock.of(xr.DataArray(times)).coordinate(0.0).attrs
    column, times = _layout(track, moment, starts, times)
    dims, shape = ("trajectory", times.dims[-1]), (len(labels), times.shape[-1])
    variables = {}
    for name, each in values.items():
        table = np.full(shape, Status.NO_POSITION, np.int8) if name == "status" else np.full(shape, np.nan)
        table[track, column] = each
        variables[name] = dims, table, attrs[name]
    return xr.Dataset(variables, {"trajectory": trajectory_coordinate(labels), "time": times})


def _positions(columns: Columns, override: str | None, notes: Notes) -> tuple[Floats, Floats, bool, bool]:
    """Return x and y in degrees or metres, whether they are degrees, and whether they have a unit."""
    x, y, unit = columns.x, columns.y, override or columns.unit
    if not unit and columns.time.dtype.kind in "MO":
        unit = "degrees" if _placed(x, y, earth=True).sum() >= 0.9 * _placed(x, y, earth=False).sum() else "m"
        notes.assume(
            f"x and y have no unit, and are taken to be in {unit}. Override that with axis_units=.",
            doubtful=True,
        )
    if unit.lower().startswith(("deg", "°")):
        beyond = (np.abs(y) > 90.001) & (np.abs(y) < 360) & ~np.isin(np.abs(y), (99, 99.9, 99.99, 99.999))
        if beyond.sum() > 0.1 * np.isfinite(y).sum():
            raise InputError(
                f"The latitude reaches {np.abs(y[beyond]).max():g}. "
                f"If the columns are swapped, name them with x= and y=."
            )
        return x, y, True, True
    factor = 1.0 if unit in ("", "1") else metres_per("x", unit)
    x, y = np.where(_placed(x, y, earth=False), [x, y], np.nan) * factor
    return x, y, False, unit not in ("", "1")


def _placed(x: Floats, y: Floats, *, earth: bool) -> Flags:
    """Return which rows have a position that is no fill value, declared or not."""
    if not earth:
        return (np.abs(x) < HUGE) & (np.abs(y) < HUGE) & ~((x == y) & np.isin(x, FILL_VALUES[:4]))
    placed = (
        (np.abs(y) <= 90.001)
        & (np.abs(x) < HUGE)
        & ~np.isin(x, FILL_VALUES)
        & ~((np.abs(x) > 999) & (np.abs(x) < 1000))
    )
    zero = (x == 0) & (y == 0)
    others_near = (placed & ~zero & (np.abs((x + 180) % 360 - 180) < 5) & (np.abs(y) < 5)).any()
    return placed & (~zero | others_near | (zero == placed).all())


def _good_rows(placed: Flags, timed: Flags, ids: Any, notes: Notes) -> Integers:
    for count, what in (
        ((timed & ~placed).sum(), "time(s) without a position"),
        ((placed & ~timed).sum(), "position(s) without a time"),
    ):
        if count:
            notes.assume(f"{count} {what} were dropped.")
    if not (placed & timed).any():
        raise InputError(
            "The tracks hold no fix with both a time and a position. Check the file, and the names of its columns."
        )
    if ids.dtype.kind == "U" and (nameless := placed & timed & (ids == "")).any() and (ids != "").any():
        raise InputError(
            f"{nameless.sum()} fix(es) have no identifier, while others have. Fill it in on every row."
        )
    return np.flatnonzero(placed & timed)


def _note_repeats(x: Floats, fresh: Flags, unnamed: bool, notes: Notes) -> None:
    if fresh.all():
        return
    elsewhere = (~fresh[1:] & (np.abs((np.diff(x) + 180) % 360 - 180) > 1e-3)).sum()
    if unnamed and elsewhere > 0.25 * len(x):
        raise InputError(
            "Many times have several positions, so there seem to be several tracks. "
            "Name the column that tells them apart with id=."
        )
    notes.assume(
        f"{(~fresh).sum()} repeated fix(es) were dropped; the first at each time is kept.",
        doubtful=bool(elsewhere),
    )


def _continuous(longitude: Floats, track: Integers, starts: Integers) -> Floats:
    """Unwrap each track from its first fix, which is brought to ±180° if the conventions are mixed."""
    turns = np.append(0, np.round(np.diff(longitude) / 360).cumsum())
    turns -= turns[starts][track]
    if longitude.min() < 0 and longitude.max() > 180 and (turns.any() or np.ptp(longitude[starts]) > 360):
        turns += np.round(longitude[starts] / 360)[track]
    return longitude - 360 * turns


def _layout(
    track: Integers, moment: Integers, starts: Integers, times: xr.Variable
) -> tuple[Integers, xr.Variable]:
    """Return the column of each fix, and the time coordinate."""
    counts = np.diff(starts, append=len(track))
    filled = len(track) / (moment[starts + counts - 1] - moment[starts] + 1).sum()
    if filled >= _SHARED and len(starts) * len(times) <= max(2**20, 2 * len(starts) * counts.max()):
        return moment, times
    require_memory(
        30.0 * len(starts) * counts.max(),
        f"{len(starts):,} tracks of up to {counts.max():,} fixes",
        "Select fewer first.",
    )
    column = np.arange(len(track)) - starts[track]
    table = np.full((len(starts), counts.max()), "NaT" if times.dtype.kind in "mM" else np.nan, times.dtype)
    table[track, column] = times.values[moment]
    return column, xr.Variable(("trajectory", "obs"), table, times.attrs)
