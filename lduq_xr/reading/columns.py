"""A table of fixes → its identifier, time and position."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to
from lduq_xr.reading import rules, spellings, times
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import TrackOptions
from lduq_xr.reading.variables import matches

_UNIT_IN_NAME = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*")
_UNIX_SECONDS = 3e8, 4e9


class Columns(NamedTuple):
    """One row for each fix, as the file has them."""

    ids: Any
    """None if the file holds a single track that it does not name."""
    time: xr.Variable
    x: Floats
    y: Floats
    unit: str
    """Of x and y: "degrees", a length, or empty if it is not stated."""
    status: Any = None


def split_name(name: Hashable) -> tuple[str, str]:
    """Return a column's name as words joined by underscores, and the unit that follows it in brackets."""
    match = _UNIT_IN_NAME.fullmatch(name := unicodedata.normalize("NFKC", str(name)))
    word, unit = match.groups() if match else (str(name), "")
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", "_", word)).strip(
        "_"
    ).lower(), unit.strip()


def find(names: Iterable[Hashable], role: str, given: str | None = None) -> Hashable | None:
    """Return the name that plays a role of `rules.TRACK_COLUMNS`. Earlier patterns win."""
    words = {name: split_name(name)[0] for name in names}
    if given is not None:
        return (
            given
            if given in words
            else next((name for name, word in words.items() if word == split_name(given)[0]), None)
        )
    for pattern in rules.TRACK_COLUMNS[role]:
        if found := [
            name
            for name, word in words.items()
            if matches(pattern, word) or matches(pattern, word.replace("_", ""))
        ]:
            if len(found) > 1 and role in ("longitude", "latitude"):
                raise InputError(f"The {role} could be any of {found}. Choose with x= and y=.")
            return found[0]
    return None


def position_names(names: list[Hashable], options: TrackOptions) -> tuple[Hashable, Hashable, bool] | None:
    """Return the names of x and y, and whether those say that they are degrees."""
    for roles in (("longitude", "latitude"), ("x", "y")):
        x, y = (find(names, role, options.get(key)) for role, key in zip(roles, ("x", "y"), strict=True))  # type: ignore[arg-type]
        if x is not None and y is not None:
            return x, y, find([x], "longitude") is not None
    return None


def is_header(options: TrackOptions, cells: list[str]) -> bool:
    """Return whether the cells of a line name a position and a time."""
    names: list[Any] = cells
    timed = any(find(names, role, options.get("time")) is not None for role in ("time", "date", "year"))
    return len(cells) > 2 and timed and position_names(names, options) is not None


def missing(names: Iterable[Hashable], what: str) -> InputError:
    """Return the error for tracks without `what`."""
    return InputError(f"No {what} was recognised among {list(names)}. Name them with x=, y=, time= and id=.")


def from_table(table: pd.DataFrame, options: TrackOptions, notes: Notes) -> Columns:
    """Read a table whose cells are text or already numbers and dates."""
    if any(name not in (None, "line", *table.columns) for name in table.index.names) or isinstance(
        table.index, pd.DatetimeIndex
    ):
        table = table.reset_index(names=[name or "time" for name in table.index.names])
    table = table if table.index.is_unique else table.reset_index(drop=True)
    names = list(dict.fromkeys(table.columns))
    if (position := position_names(names, options)) is None:
        raise missing(names, "position")
    if twice := {*position[:2], find(names, "time")} & set(table.columns[table.columns.duplicated()]):
        raise InputError(f"The table has two columns named {twice.pop()!r}. Rename or remove one.")
    table, units = _without_units(table.loc[:, ~table.columns.duplicated()], position[:2])
    unit = "degrees" if position[2] else units[position[0]]
    x, y = (
        spellings.numbers(table[name], angle=position[2], decimal=options.get("decimal"))
        * (-1 if position[2] and matches(rules.REVERSED, units[name]) else 1)
        for name in position[:2]
    )
    label = find(names, "id", options.get("id"))
    if label is None and options.get("id"):
        raise missing(names, f"column id={options['id']!r}")
    ids = None if label is None else identifiers(table[label])
    time = _time_column(table, units, unit == "degrees", options, notes)
    notes.recognise("columns", f"x={position[0]!r}, y={position[1]!r}, id={label!r}")
    return Columns(ids, time, x, y, unit)


def identifiers(column: pd.Series) -> Any:
    """Return whole numbers if they all are such, and otherwise text."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    text = spellings.as_text(
        pd.Series(
            [each.decode(errors="replace") if isinstance(each, bytes) else each for each in distinct],
            dtype=object,
        )
    )
    if text.str.fullmatch(r"(0|-?[1-9]\d{0,17})(\.0*)?").all():
        return text.str.split(".").str[0].to_numpy(np.int64)[codes]
    if (rounded := text.str.fullmatch(r"\d[.,]\d+E\+\d\d")).any():
        raise InputError(
            f"The identifier {text[rounded].iloc[0]!r} was rounded by a spreadsheet, so tracks may have merged. "
            f"Save that column as text."
        )
    return text.to_numpy(str)[codes]


def _without_units(
    table: pd.DataFrame, position: tuple[Hashable, ...]
) -> tuple[pd.DataFrame, dict[Hashable, str]]:
    """Take units from the column names, and from rows under the header that have no number for a position."""
    units = {
        name: split_name(name)[1] or table.attrs.get("units", {}).get(name, "") for name in table.columns
    }
    for _ in range(min(len(table), 2)):
        cells = spellings.as_text(table.iloc[0])
        if not any(cells[name] for name in position) or any(
            re.search(r"\d", cells[name]) for name in position
        ):
            break
        units, table = (
            {name: cells[name].strip("[]()") or unit for name, unit in units.items()},
            table.iloc[1:],
        )
    return table, units


def _time_column(
    table: pd.DataFrame, units: dict[Hashable, str], earth: bool, options: TrackOptions, notes: Notes
) -> xr.Variable:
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
    values = np.where(np.isin(values, rules.FILL_VALUES[:4]) & earth, np.nan, values)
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
