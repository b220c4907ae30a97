"""Dates as people write them. What could be read in two ways is refused."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.tracks.cells import as_text, cite

_YEAR_LAST = re.compile(
    r"""
    ^(?:[a-z]+,?[ ])?                       # the day of the week
    (?P<first>\d\d?) (?P<mark>[-/. ]) [ ]?
    (?P<second>\d\d?) (?P=mark) [ ]?
    (?P<year>\d{4}|\d\d) (?![\d:])          # two digits before a colon are the hour
    """,
    re.VERBOSE | re.IGNORECASE,
)
"""A date such as 15/05/2005 or 5.15.05, in which the day or the month may come first."""
_HAS_YEAR = r"\d{4}|\d[- /][A-Z]{3,}[- /]\d\d\b"
_ENDS_IN_ZONE_NAME = r":\d\d(?: ?[AP]M)? ?(?![AP]M$)[A-Z]{2,}$"
_ENDS_IN_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[-+]\d\d?:?(?:\d\d)?)$"
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?")
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
"""The format of a date that is written as one number, by the count of its digits."""
_FIRST_YEAR, _LAST_YEAR = 1678, 2261
"""The years that a datetime64 in nanoseconds can hold."""


def compact_dates(values: Floats) -> Any:
    """Return the dates that whole numbers such as 20050515 or 200505151200 spell, or None if they do not."""
    known = values[np.isfinite(values)]
    if not known.size or (known % 1).any():
        return None
    digit_count = len(f"{known.max():.0f}")
    if digit_count not in _COMPACT_FORMATS:
        return None
    first_year = known.min() / 10 ** (digit_count - 4)
    if not 1850 <= first_year < 2100:  # Unix time has ten digits too
        return None
    digits = pd.Series(values).map("{:.0f}".format)
    dates = pd.to_datetime(digits, format=_COMPACT_FORMATS[digit_count], errors="coerce")
    if dates.notna().sum() != known.size:
        return None
    return dates.to_numpy("datetime64[ns]")


def read_dates(column: pd.Series, *, dayfirst: bool | None, date_format: str | None, zone: str | None) -> Any:
    """Return the dates in a column, in UTC. Those that state no time zone are in `zone`, or else in UTC."""
    text = as_text(column).str.normalize("NFKC").str.replace(r"\s+", " ", regex=True)
    written = text != ""
    if date_format is None:
        text = _towards_iso(text, dayfirst)
    dates = _parsed(text, date_format or "ISO8601")
    not_iso = written & dates.isna()
    if date_format is None and not_iso.any():
        dates[not_iso] = _parsed_one_by_one(text[not_iso])

    out_of_range = (dates.dt.year < _FIRST_YEAR) | (dates.dt.year > _LAST_YEAR)
    unread = (written & dates.isna()) | out_of_range
    if unread.any():
        raise InputError(
            f"{cite(column, int(np.argmax(unread)))} is not a date that can be read. Write it as "
            "YYYY-MM-DD hh:mm, with any time zone as an offset such as +01:00, or give date_format=."
        )
    if zone:
        local = ~text.str.contains(_ENDS_IN_OFFSET)
        dates[local] = _to_utc(dates[local].dt.tz_localize(None), zone)
    return dates.dt.tz_localize(None).to_numpy("datetime64[ns]")


def _parsed(text: pd.Series, date_format: str) -> pd.Series:
    """Return the dates in UTC, with NaT for any that does not fit the format."""
    dates = pd.to_datetime(text, format=date_format, utc=True, errors="coerce")
    return dates.dt.as_unit("us")  # pandas picks the unit by the text, and two results must fit together


def _parsed_one_by_one(text: pd.Series) -> pd.Series:
    """Parse dates such as "15 MAY 2005 3:00 PM", and give NaT for those at which pandas would guess."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what pandas warns of becomes NaT, and is then refused
        # It would invent a year that is missing, and drop a zone such as EST, which has several meanings.
        complete = text.str.contains(_HAS_YEAR) & ~text.str.contains(_ENDS_IN_ZONE_NAME)
        return _parsed(text.where(complete), "mixed")


def _towards_iso(text: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Rewrite the common departures from ISO 8601, which pandas reads fast and without guessing."""
    text = text.str.upper()
    text = text.str.replace(r"\s*\(?\b(?:UTC|GMT)\)?\s*(?=[-+]\d)", "", regex=True)  # "UTC+1" is "+1"
    text = text.str.replace(r"\s*\(?(?<![A-Z])(?:UTC|GMT)\)?$", "Z", regex=True)  # a final "UTC" is "Z"
    text = text.str.replace(r"(:\d\d),(?=\d)", r"\1.", regex=True)  # seconds with a decimal comma
    return _with_year_first(text, dayfirst)


def _with_year_first(text: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Rewrite dates such as 15/05/2005 as 2005-05-15, with one order of day and month for the whole column."""
    parts = text.str.extract(_YEAR_LAST).dropna()
    if parts.empty:
        return text
    if dayfirst is None:
        dayfirst = _day_comes_first(parts, text)
    day, month = parts["first"], parts["second"]
    if not dayfirst:
        day, month = month, day
    largest_month = month.astype(int).max()
    if largest_month > 12:
        raise InputError(
            f"With dayfirst={dayfirst}, the column {text.name!r} has a month {largest_month}. Check the order."
        )

    year = parts["year"]
    century = np.where(year < "69", "20", "19")  # as strptime has it
    year = year.where(year.str.len() == 4, century + year)
    time_of_day = text[parts.index].str.replace(_YEAR_LAST, "", regex=True).str.lstrip(",.")
    rewritten = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + time_of_day
    return rewritten.reindex(text.index).fillna(text).rename(text.name)


def _day_comes_first(parts: pd.DataFrame, text: pd.Series) -> bool:
    """Tell the day from the month by a number above 12, or refuse the column if that cannot be done."""
    first = parts["first"].astype(int)
    second = parts["second"].astype(int)
    first_is_day = bool((first > 12).any())
    second_is_day = bool((second > 12).any())
    order_matters = (first != second).any()
    year_may_lead = ((parts["year"].str.len() == 2) & (parts["mark"] == "-")).any()  # as in 21-03-11
    if year_may_lead or (first_is_day == second_is_day and order_matters):
        example = text[parts.index[0]]
        raise InputError(
            f"In dates such as {example!r}, in the column {text.name!r}, day and month cannot be told apart. "
            "Give dayfirst=True or dayfirst=False, or date_format=."
        )
    return first_is_day


def _to_utc(local: pd.Series, zone: str) -> pd.Series:
    """Convert local times from a `zone`, which is a name such as "Europe/Oslo" or an offset such as "UTC+1"."""
    name = zone
    if offset := _OFFSET.fullmatch(zone.upper()):
        name = f"{offset['sign']}{int(offset['hours']):02}:{offset['minutes'] or '00'}"
    try:
        return local.dt.tz_localize(name).dt.tz_convert("UTC")
    except Exception as error:  # the type depends on the library that holds the zones
        raise InputError(
            f"The times cannot be taken from the zone {zone!r} ({error}). Give timezone=, such as 'UTC' or '+01:00'."
        ) from error
