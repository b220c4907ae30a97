"""The times in a table of fixes.

A table may have one column of dates or of numbers, a date beside a time of day, or a column for each of
the year, the month, the day and so on.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to
from lduq_xr.reading import times
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import TrackOptions
from lduq_xr.reading.recognition import matches
from lduq_xr.reading.tracks import rules
from lduq_xr.reading.tracks.cells import as_text
from lduq_xr.reading.tracks.dates import compact_dates, read_dates
from lduq_xr.reading.tracks.headers import find, not_recognised, plain_name
from lduq_xr.reading.tracks.numerals import are_numbers, read_numbers

_EARLIEST_UNIX_TIME, _LATEST_UNIX_TIME = 3e8, 4e9
"""Seconds since 1970 that are believable for a drifter: from 1979 to 2096."""


def time_column(
    table: pd.DataFrame, units: dict[Hashable, str], earth: bool, options: TrackOptions, notes: Notes
) -> xr.Variable:
    """Return the time of each row. `units` holds the unit of each column, or "" where none is stated."""
    chosen = options.get("time")
    date_name = find(table.columns, "date")
    name = find(table.columns, "time", chosen)
    if name is None and chosen is None:
        name = date_name
    if name is None:
        return _from_parts(table, options, notes)
    notes.recognise("time", f"time={name!r}")

    column = table[name]
    if _holds_time_objects(column):
        if getattr(column.dtype, "tz", None):
            column = column.dt.tz_convert(None)
        return xr.Variable("fix", column.to_numpy())

    clock_name = find(table.columns, "clock") if name == date_name else name
    if date_name is not None and clock_name is not None and _holds_times_of_day(table[clock_name]):
        column = _date_with_clock(table[date_name], table[clock_name]).rename(name)

    unit = options.get("time_units") or units[name]
    if options.get("date_format") or not are_numbers(column):
        zone = options.get("timezone") or _stated_zone(name, unit)
        dates = read_dates(
            column, dayfirst=options.get("dayfirst"), date_format=options.get("date_format"), zone=zone
        )
        return xr.Variable("fix", dates)

    # Beside a column of dates, a number such as 1830 could be hours and minutes, seconds, or anything else.
    if date_name not in (None, name) and " since " not in unit and not chosen:
        raise InputError(
            f"{name!r} holds numbers beside the dates in {date_name!r}. Write it as hh:mm, or choose one with time=."
        )
    values = read_numbers(column, decimal=options.get("decimal"))
    called_a_date = name == date_name and not chosen
    return _from_numbers(name, values, unit, notes, must_be_dates=earth or called_a_date)


def _holds_time_objects(column: pd.Series) -> bool:
    """Return whether a column needs no parsing, as it holds datetime64, timedelta64 or cftime values."""
    if column.dtype.kind in "mM":
        return True
    return len(column) > 0 and hasattr(column.iloc[0], "calendar")


def _holds_times_of_day(column: pd.Series) -> bool:
    """Return whether a column starts with cells such as 18:30, which have no date."""
    return bool(as_text(column.iloc[:50]).str.fullmatch(r"|\d\d?:\d\d.*").all())


def _date_with_clock(dates: pd.Series, clocks: pd.Series) -> pd.Series:
    """Join each date to its time of day, as text. The result is empty where either is missing."""
    dates = as_text(dates).str.removesuffix(" 00:00:00")  # which a date that is already parsed would bring
    clocks = as_text(clocks)
    complete = (dates != "") & (clocks != "")
    return (dates + " " + clocks).where(complete, "")


def _stated_zone(name: Hashable, unit: str) -> str | None:
    """Return the time zone that a column states as its unit, or as the last word of its name."""
    last_word = plain_name(name).rpartition("_")[2]
    for candidate in (unit, last_word):
        if matches(rules.ZONES, candidate):
            return candidate
    return None


def _from_numbers(
    name: Hashable, values: Floats, unit: str, notes: Notes, *, must_be_dates: bool
) -> xr.Variable:
    """Return the times that numbers count in `unit`.

    The time of a model on a plane may be a bare number. Where the times `must_be_dates`, bare numbers are
    accepted only if they spell dates or look like Unix time.
    """
    is_unit_of_time = " since " in unit.lower() or (unit and factor_to("s", unit))
    if not is_unit_of_time:
        unit = ""
    if must_be_dates:
        values = np.where(np.isin(values, rules.NEGATIVE_FILL_VALUES), np.nan, values)
    if must_be_dates and not unit and np.isfinite(values).any():
        dates = compact_dates(values)
        if dates is not None:
            return xr.Variable("fix", dates)
        unit = _unix_unit(name, values)
        notes.assume(f"{name!r} is taken to count {unit}. Override that with time_units=.", doubtful=True)
    return times.decode(name, xr.Variable("fix", values), unit)


def _unix_unit(name: Hashable, values: Floats) -> str:
    """Return the unit in which bare numbers are a believable Unix time, or refuse them."""
    typical = np.nanmedian(values)
    for word, per_second in (("seconds", 1), ("milliseconds", 1e3)):
        if _EARLIEST_UNIX_TIME < typical / per_second < _LATEST_UNIX_TIME:
            return f"{word} since 1970-01-01"
    raise InputError(
        f"The times in {name!r} are bare numbers, such as {np.nanmin(values):g}. Give time_units=, such as "
        "'days since 2000-01-01' ('days since 1899-12-30' for a spreadsheet's)."
    )


def _from_parts(table: pd.DataFrame, options: TrackOptions, notes: Notes) -> xr.Variable:
    """Return the times from columns for the year, month and day, and for any of hour, minute and second."""
    names = {}
    for part in ("year", "month", "day", "hour", "minute", "second"):
        if (name := find(table.columns, part)) is not None:
            names[part] = name
    if options.get("time") or not {"year", "month", "day"} <= names.keys():
        raise not_recognised(table.columns, "time")
    notes.recognise("time", ", ".join(map(repr, names.values())))

    parts = {part: read_numbers(table[name]) for part, name in names.items()}
    months = pd.DataFrame({"year": parts.pop("year"), "month": parts.pop("month"), "day": 1})
    try:
        first_of_month = pd.to_datetime(months)
    except ValueError as error:
        raise InputError(
            f"The years and months are not dates ({error}). Give years in four digits."
        ) from error

    # The other parts are added as durations, because they may have fractions, as in day 11.75.
    elapsed = -pd.Timedelta(days=1)  # days are counted from 1
    for part, values in parts.items():
        elapsed = elapsed + pd.to_timedelta(values, unit=part)
    return xr.Variable("fix", (first_of_month + elapsed).to_numpy("datetime64[ns]"))
