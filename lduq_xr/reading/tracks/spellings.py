"""Numbers and dates as people write them. What could be read in two ways is refused."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError

_MISSING = r"|nan|nat|n\.?/?a\.?|#n/a|<na>|null|none|nil|missing|unknown|[-–—?.]+|\\n"
_ANGLE = re.compile(
    r"([nsew]?)\s*([-+]?)(\d+\.?\d*)\s*[°d]?\s*(?:(?<=[°d\s])(\d+\.?\d*)\s*['′’]?\s*)?(?:(?<=['′’\s])(\d+\.?\d*)\s*(?:\"|''|′′|”)?\s*)?([nsew]?)"
)
_DAY_AND_MONTH = r"^(?:[a-z]+,? )?(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])"
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def as_text(column: pd.Series) -> pd.Series:
    """Return trimmed text, which is empty where a value is missing."""
    text = column.astype(object).where(column.notna(), "").map(str).astype(object).str.strip()
    text = text.str.replace(
        r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", regex=True
    )  # a spreadsheet's marks for text
    return text.where(~text.str.fullmatch(_MISSING, case=False), "")


def numbers(column: pd.Series, *, angle: bool = False, decimal: str | None = None) -> Floats:
    """Return numbers. An `angle` may have minutes, seconds and the letter of its hemisphere."""
    if decimal is None or column.dtype.kind in "fiu":
        try:
            return column.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            pass
    text = (
        as_text(column)
        .str.replace("º", "°")
        .str.normalize("NFKC")
        .str.replace("[−–]", "-", regex=True)
        .str.lower()
    )
    text = _with_points(
        text if angle else text.str.replace("[ '’]", "", regex=True),
        "," if angle and not text.str.contains(".", regex=False).any() else decimal,
    )
    values = np.array(pd.to_numeric(text, errors="coerce"), float)
    for index in np.flatnonzero(np.isnan(values) & (text != "")):
        match = _ANGLE.fullmatch(text.iloc[index].replace(",", ".")) if angle else None
        if not match or (match[2] == "-" and (match[1] or match[6])):
            raise InputError(
                f"{place(column, int(index))} is not a number. Correct it, or leave the cell empty."
            )
        size = sum(float(part or 0) / 60**power for power, part in enumerate(match.groups()[2:5]))
        values[index] = -size if {match[1], match[2], match[6]} & set("-sw") else size
    return values


def _with_points(text: pd.Series, decimal: str | None) -> pd.Series:
    commas = text[text.str.contains(",", regex=False)]
    if decimal is None and len(commas):
        if commas.str.contains(r",.*[.,]").any() or (
            text.str.contains(".", regex=False).any()
            and commas.str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").all()
        ):
            decimal = "."
        elif commas.str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").all():
            raise InputError(
                f"In {commas.iloc[0]!r}, in the column {text.name!r}, the comma could mark decimals or thousands. "
                f"Give decimal=',' or decimal='.'."
            )
    if decimal == ".":
        return text.str.replace(r",(?=\d{3}(\D|$))", "", regex=True)
    grouped = text.str.contains(",", regex=False) | (decimal == ",")
    return text.where(~grouped, text.str.replace(r"\.(?=\d{3}(\D|$))", "", regex=True)).str.replace(",", ".")


def are_numbers(column: pd.Series) -> bool:
    """Return whether a column starts with plain numbers, not with dates."""
    return bool(
        as_text(column.iloc[:50]).str.fullmatch(r"|[-+−]?[\d ]*[.,]?\d*([eE][-+]?\d+)?|[\d,]+\.\d+").all()
    )


def compact_dates(values: Floats) -> Any:
    """Return the dates that whole numbers such as 20050515 or 200505151200 spell, or None if they do not."""
    known = values[np.isfinite(values)]
    digits = len(f"{known.max():.0f}") if known.size else 0
    if digits not in _COMPACT or (known % 1).any() or not 1850 <= known.min() / 10 ** (digits - 4) < 2100:
        return None
    dates = pd.to_datetime(pd.Series(values).map("{:.0f}".format), format=_COMPACT[digits], errors="coerce")
    return dates.to_numpy("datetime64[ns]") if dates.notna().sum() == known.size else None


def dates(column: pd.Series, *, dayfirst: bool | None, date_format: str | None, zone: str | None) -> Any:
    """Return dates in UTC. Those that state no time zone are in `zone`, or else in UTC."""
    text = as_text(column).str.normalize("NFKC").str.replace(r"\s+", " ", regex=True)
    if date_format is None:
        text = (
            text.str.upper()
            .str.replace(r"\s*\(?\b(?:UTC|GMT)\)?\s*(?=[-+]\d)", "", regex=True)
            .str.replace(r"\s*\(?(?<![A-Z])(?:UTC|GMT)\)?$", "Z", regex=True)
        )
        text = _year_first(text.str.replace(r"(:\d\d),(?=\d)", r"\1.", regex=True), dayfirst)
    parsed = pd.to_datetime(text, format=date_format or "ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    if (unread := parsed.isna() & (text != "")).any() and date_format is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            has_year = text[unread].str.contains(r"\d{4}|\d[- /][A-Z]{3,}[- /]\d\d\b")
            names_a_zone = text[unread].str.contains(r":\d\d(?: ?[AP]M)? ?(?![AP]M$)[A-Z]{2,}$")
            whole = has_year & ~names_a_zone
            parsed[unread] = pd.to_datetime(
                text[unread].where(whole), format="mixed", utc=True, errors="coerce"
            ).dt.as_unit("us")
    if (unread := (parsed.isna() & (text != "")) | (parsed.dt.year < 1678) | (parsed.dt.year > 2261)).any():
        raise InputError(
            f"{place(column, int(np.argmax(unread)))} is not a date that can be read. Write it as "
            "YYYY-MM-DD hh:mm, with any time zone as an offset such as +01:00, or give date_format=."
        )
    if zone:
        local = ~text.str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[-+]\d\d?:?(?:\d\d)?)$")
        parsed[local] = _localised(parsed[local].dt.tz_localize(None), zone)
    return parsed.dt.tz_localize(None).to_numpy("datetime64[ns]")


def _localised(local: pd.Series, zone: str) -> pd.Series:
    offset = re.fullmatch(r"(?:UTC|GMT)?\s*([-+])(\d\d?):?(\d\d)?", zone.upper())
    try:
        name = f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}" if offset else zone
        return local.dt.tz_localize(name).dt.tz_convert("UTC")
    except Exception as error:  # the type depends on the library that holds the zones
        raise InputError(
            f"The times cannot be taken from the zone {zone!r} ({error}). Give timezone=, such as 'UTC' or '+01:00'."
        ) from error


def _year_first(text: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Rewrite dates such as 15/05/2005 as 2005-05-15, in one order for the whole column."""
    parts = text.str.extract(_DAY_AND_MONTH, flags=re.IGNORECASE).dropna()
    if parts.empty:
        return text
    first = parts[0].astype(int)
    second = parts[2].astype(int)
    example = text[parts.index[0]]
    short = parts[3].str.len() == 2
    if dayfirst is None:
        days_lead, months_lead = (first > 12).any(), (second > 12).any()
        if (short & (parts[1] == "-")).any() or (days_lead == months_lead and (first != second).any()):
            raise InputError(
                f"In dates such as {example!r}, in the column {text.name!r}, day and month cannot be told apart. "
                "Give dayfirst=True or dayfirst=False, or date_format=."
            )
        dayfirst = bool(days_lead)
    day, month = (parts[0], parts[2]) if dayfirst else (parts[2], parts[0])
    if (month.astype(int) > 12).any():
        raise InputError(
            f"With dayfirst={dayfirst}, the column {text.name!r} has a month {month.astype(int).max()}. "
            f"Check the order."
        )
    year = parts[3].where(~short, np.where(parts[3] < "69", "20", "19") + parts[3])
    rest = text[parts.index].str.replace(_DAY_AND_MONTH, "", regex=True, flags=re.IGNORECASE).str.lstrip(",.")
    return (
        (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + rest)
        .reindex(text.index)
        .fillna(text)
        .rename(text.name)
    )


def place(column: pd.Series, index: int) -> str:
    """Say which cell this is, for a message."""
    row = f"{column.index.name or 'row'} {column.index[index]}"
    return f"{column.iloc[index]!r}, in the column {column.name!r} at {row},"
