"""The times in a table of fixes: one column of dates or numbers, a date beside a clock, or their parts."""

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
from lduq_xr.reading.recognition import FILL_VALUES, matches
from lduq_xr.reading.tracks import rules, spellings
from lduq_xr.reading.tracks.headers import find, missing, split_name

_UNIX_SECONDS = 3e8, 4e9


def time_column(
    table: pd.DataFrame, units: dict[Hashable, str], earth: bool, options: TrackOptions, notes: Notes
) -> xr.Variable:
    """Return the time of each row. `units` are those of the columns."""
    name, day = find(table.columns, "time", options.get("time")), find(table.columns, "date")
    if name is None and options.get("time") is None:
        name = day
    if name is None:
        return _from_parts(table, options, notes)
    column = table[name]
    notes.recognise("time", f"time={name!r}")
    if column.dtype.kind in "mM" or (len(column) and hasattr(column.iloc[0], "calendar")):
        column = column.dt.tz_convert(None) if getattr(column.dtype, "tz", None) else column
        return xr.Variable("fix", column.to_numpy())
    clock = find(table.columns, "clock") if name == day else name
    if (
        day is not None
        and clock is not None
        and spellings.as_text(table[clock].iloc[:50]).str.fullmatch(r"|\d\d?:\d\d.*").all()
    ):
        both = [spellings.as_text(table[each]) for each in (day, clock)]
        column = (
            (both[0].str.removesuffix(" 00:00:00") + " " + both[1])
            .where((both[0] != "") & (both[1] != ""), "")
            .rename(name)
        )
    unit = options.get("time_units") or units[name]
    if not options.get("date_format") and spellings.are_numbers(column):
        if day not in (None, name) and " since " not in unit and not options.get("time"):
            raise InputError(
                f"{name!r} holds numbers beside the dates in {day!r}. Write it as hh:mm, or choose one with time=."
            )
        return _from_numbers(
            name, spellings.numbers(column, decimal=options.get("decimal")), unit, earth, notes
        )
    zone = options.get("timezone") or next(
        (each for each in (unit, split_name(name)[0].rpartition("_")[2]) if matches(rules.ZONES, each)), None
    )
    return xr.Variable(
        "fix",
        spellings.dates(
            column, dayfirst=options.get("dayfirst"), date_format=options.get("date_format"), zone=zone
        ),
    )


def _from_numbers(name: Hashable, values: Floats, unit: str, earth: bool, notes: Notes) -> xr.Variable:
    values = np.where(np.isin(values, FILL_VALUES[:4]) & earth, np.nan, values)
    unit = unit if " since " in unit.lower() or (unit and factor_to("s", unit)) else ""
    if earth and not unit and np.isfinite(values).any():
        if (dates := spellings.compact_dates(values)) is not None:
            return xr.Variable("fix", dates)
        scales = [
            word
            for word, size in (("seconds", 1), ("milliseconds", 1e3))
            if _UNIX_SECONDS[0] < np.nanmedian(values) / size < _UNIX_SECONDS[1]
        ]
        if not scales:
            raise InputError(
                f"The times in {name!r} are bare numbers, such as {np.nanmin(values):g}. Give time_units=, such as "
                "'days since 2000-01-01' ('days since 1899-12-30' for a spreadsheet's)."
            )
        unit = f"{scales[0]} since 1970-01-01"
        notes.assume(f"{name!r} is taken to count {unit}. Override that with time_units=.", doubtful=True)
    return times.decode(name, xr.Variable("fix", values), unit)


def _from_parts(table: pd.DataFrame, options: TrackOptions, notes: Notes) -> xr.Variable:
    names = {part: find(table.columns, part) for part in ("year", "month", "day", "hour", "minute", "second")}
    if options.get("time") or None in list(names.values())[:3]:
        raise missing(table.columns, "time")
    parts = {part: spellings.numbers(table[name]) for part, name in names.items() if name is not None}
    try:
        days = pd.to_datetime(
            pd.DataFrame({"year": parts.pop("year"), "month": parts.pop("month"), "day": 1})
        )
    except ValueError as error:
        raise InputError(
            f"The years and months are not dates ({error}). Give years in four digits."
        ) from error
    notes.recognise("time", ", ".join(repr(name) for name in names.values() if name is not None))
    offset = sum(
        (pd.to_timedelta(values, unit=part) for part, values in parts.items()), -pd.Timedelta(days=1)
    )
    return xr.Variable("fix", (days + offset).to_numpy("datetime64[ns]"))
