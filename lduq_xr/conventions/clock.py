"""Times and durations as users give them, and as the plain numbers that the engine takes."""

import datetime
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to, in_si

Time: TypeAlias = Any
"""A date (string, datetime, datetime64 or cftime), a timedelta or a number; or several of them."""
Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64

_SECOND = np.timedelta64(1_000_000_000, "ns")
_LONGEST_SPAN = np.timedelta64(106_000, "D")
"""A longer difference of dates overflows in nanoseconds."""
_CALENDAR_DATE = re.compile(r"(\d{1,4})-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?Z?")
_AMBIGUOUS_DATE = re.compile(r"\s*(0?\d|1[0-2])[-/.](0?\d|1[0-2])[-/.]\d{2,4}\b.*")
"""A date such as 02/01/2020, in which either of the first two numbers could be the month."""
_LONGEST_TEXT = 80
"""No date or duration has more characters. The parsers behind pandas are slow on long text."""
_LONE_D = re.compile(r"(?<![a-z])d(?![a-z])")


@dataclass(frozen=True)
class Clock:
    """Converts between the times of one flow and elapsed times, which are what the engine works with.

    An elapsed time is a float. Where the flow has dates or timedeltas, it counts seconds from `origin`.
    Where the flow's times are numbers with a unit, it is those numbers in seconds. Where they have no
    unit, it is the numbers themselves.
    """

    origin: Any = None
    """A datetime64, a cftime date or a timedelta64. It is None where the flow's times are numbers."""
    unit: str | None = None
    """The unit of a time that is given as a number. It is None on a dimensionless flow."""
    needs_units: bool = False
    """Whether a bare number is refused as a duration, because it could mean seconds or days."""

    @classmethod
    def of(cls, times: xr.DataArray) -> Self:
        """Return the clock of a decoded time coordinate."""
        if times.dtype.kind in "fiu":
            unit = times.attrs.get("units")
            if unit and factor_to("s", unit) is not None:
                return cls(unit=unit)
            return cls()
        if times.dtype.kind == "m":
            return cls._counting_from(np.timedelta64(0, "ns"))
        dates = times.values.ravel()
        return cls._counting_from(dates[~pd.isna(dates)].min())

    @classmethod
    def around(cls, time: Time, *, dimensional: bool, earth: bool) -> Self:
        """Return a clock for a flow without a time axis. It suits whatever kind of `time` was asked for."""
        first = next(iter(np.asarray(time).flat), None)
        if first is None or _is_number(first):
            return cls(unit="s" if dimensional else None, needs_units=earth)
        if isinstance(first, datetime.timedelta | np.timedelta64):
            return cls._counting_from(np.timedelta64(0, "ns"))
        if isinstance(first, cftime.datetime):
            return cls._counting_from(first)
        return cls._counting_from(_date(first))

    @classmethod
    def _counting_from(cls, origin: Any) -> Self:
        return cls(origin, unit="s", needs_units=True)

    def for_times(self, times: xr.DataArray) -> Self:
        """Return the clock that reads other `times` as this one's. Numbers may count days here and hours there."""
        own = self.of(times)
        are_numbers_with_units = all(clock.origin is None and clock.unit is not None for clock in (own, self))
        return own if are_numbers_with_units else self

    @property
    def dated(self) -> bool:
        """Whether the flow's times are dates, in any calendar."""
        return isinstance(self.origin, np.datetime64 | cftime.datetime)

    @property
    def _seconds_per_number(self) -> float:
        if self.unit is None:
            return 1.0
        return factor_to("s", self.unit) or 1.0

    def elapsed(self, times: Time) -> Floats:
        """Convert times, in an array of any shape, to elapsed times."""
        values = np.asarray(times)
        kind = values.dtype.kind
        if kind in "fiu" and self.origin is None:
            return values.astype(float) * self._seconds_per_number
        if kind in "mM" and kind == np.asarray(self.origin).dtype.kind:
            return np.asarray((values - self.origin) / _SECOND)
        # Strings, cftime dates and other objects have to be read one by one.
        return np.array([self._one_elapsed(value) for value in values.flat]).reshape(values.shape)

    def _one_elapsed(self, time: Any) -> float:
        if not self.dated:
            if isinstance(time, np.str_):
                time = str(time)  # so that a message shows it as the user wrote it
            return self.duration("time", time, signed=True)
        if _is_number(time):
            raise InputError(
                f"time={time} is a bare number, but the flow has dates. Give one like '{self.show(0)}'."
            )
        if isinstance(self.origin, cftime.datetime):
            return (_calendar_date(time, self.origin.calendar) - self.origin).total_seconds()
        date = _date(time)
        whole_days = date.astype("datetime64[D]") - self.origin.astype("datetime64[D]")
        if abs(whole_days) > _LONGEST_SPAN:
            raise InputError(f"time='{time}' is centuries away from '{self.show(0)}'. Check the year.")
        return float((date - self.origin) / _SECOND)

    def times(self, elapsed: Floats | float) -> Any:
        """Convert elapsed times to times of the flow's own kind and calendar."""
        elapsed = np.asarray(elapsed, float)
        if self.origin is None:
            return elapsed / self._seconds_per_number
        # Microseconds are all that cftime holds, and finer digits would only show the float's rounding.
        offsets = np.round(elapsed * 1e6).astype("timedelta64[us]")
        if isinstance(self.origin, cftime.datetime):
            return np.asarray(self.origin + offsets.astype(object))
        return self.origin + offsets.astype("timedelta64[ns]")

    def coordinate(self, elapsed: Floats | float, dims: Any = "time") -> xr.Variable:
        """Return elapsed times as a time coordinate with CF attributes. A single time gives a scalar."""
        attrs = {"long_name": "time"}
        if self.dated:
            attrs |= {"standard_name": "time", "axis": "T"}
        if isinstance(self.origin, np.datetime64):
            attrs["units_metadata"] = "leap_seconds: none"
        if self.origin is None and self.unit is not None:
            attrs["units"] = self.unit
        if np.ndim(elapsed) == 0:
            dims = ()
        return xr.Variable(dims, self.times(elapsed), attrs)

    def duration_coordinate(self, dim: str, spans: Floats, long_name: str) -> xr.Variable:
        """Return durations as a coordinate of timedeltas, or of plain numbers where time has no unit."""
        attrs = {"long_name": long_name}
        if self.unit is None:
            return xr.Variable(dim, spans, attrs)
        return xr.Variable(dim, np.round(spans * 1e9).astype("timedelta64[ns]"), attrs)

    def duration(self, name: str, value: object, *, signed: bool = False) -> float:
        """Convert the argument `name` to a span of elapsed time. It must be positive unless `signed`."""
        if isinstance(value, xr.DataArray):
            value = value.values[()]
        if _is_number(value):
            if self.needs_units and value != 0:  # Zero is the same in any unit.
                raise InputError(
                    f"{name}={value} is a bare number, which could be seconds or days. "
                    f"Give its unit, as in '{value}D' or '{value}h', or a timedelta."
                )
            span = in_si(name, value, "s") * self._seconds_per_number
        elif self.unit is None:
            raise InputError(
                f"{name}={value!r} cannot be used: this flow's time has no unit. Give a plain number."
            )
        else:
            span = _seconds(name, value)
        if not np.isfinite(span):
            raise InputError(f"{name}={value!r} is too long to count in seconds. Give a shorter duration.")
        if span <= 0 and not signed:
            raise InputError(f"{name}={value!r} cannot be used. Give a duration above zero.")
        return span

    def as_argument(self, span: float) -> Duration:
        """Return a span of elapsed time as `duration` takes it."""
        return float(span) if self.unit is None else pd.Timedelta(seconds=span)

    def show(self, elapsed: float) -> str:
        """Write one time for a message or a title, such as "2020-01-21" or "2020-01-21 06:00"."""
        if not self.dated:
            return self.show_duration(elapsed)
        date = self.times(round(elapsed))[()]
        text = date.isoformat() if isinstance(date, cftime.datetime) else np.datetime_as_string(date, "s")
        without_zeros = str(text).removesuffix(":00").removesuffix("T00:00")
        return without_zeros.replace("T", " ")

    def show_duration(self, span: float) -> str:
        """Write a duration for a message or a title, in the largest unit that fits into it."""
        if self.unit is None:
            return f"{span:g}"
        for seconds, word in ((86400, "day"), (3600, "hour"), (60, "minute")):
            if abs(span) == seconds:
                return f"{span / seconds:g} {word}"
            if abs(span) > seconds:
                return f"{span / seconds:g} {word}s"
        return f"{span:g} s"


def as_timedeltas(time: Time) -> Any:
    """Return durations, such as "2D", as an array of timedeltas. Return None if any is a date or a number."""
    values = np.asarray(time)
    if values.dtype.kind == "m":
        return values
    if values.dtype.kind not in "UO" or not values.size or any(map(_is_number, values.flat)):
        return None
    try:
        seconds = np.array([_seconds("time", value) for value in values.flat])
    except InputError:
        return None
    microseconds = np.round(seconds * 1e6).astype("timedelta64[us]")
    return microseconds.reshape(values.shape)


def _is_number(value: Any) -> bool:
    """Return whether a value is a number without a unit, even if it is written as text."""
    if isinstance(value, np.timedelta64 | np.datetime64 | bool):  # float() would take these too
        return False
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _seconds(name: str, value: Any) -> float:
    """Return the seconds in a timedelta, or in text such as "15D"."""
    refusal = InputError(f"{name}={value!r} is not a duration. Give one like '15D', '6h' or '30min'.")
    if isinstance(value, str):
        if len(value) > _LONGEST_TEXT or value.endswith("M"):  # "M" could mean months or minutes
            raise refusal
        value = _LONE_D.sub("D", value.lower())  # pandas wants "D" for days, and lower case for all else
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of spellings that pandas means to drop, such as "2w"
            span = pd.Timedelta(value)
    except (ValueError, TypeError, OverflowError):
        raise refusal from None
    if span is pd.NaT:
        raise refusal
    return float(span.total_seconds())


def _date(value: Any) -> np.datetime64:
    """Return any spelling of a date in the usual calendar, in UTC."""
    spelling = value
    if isinstance(value, cftime.datetime):
        spelling = value.isoformat()
    if isinstance(spelling, str):
        spelling = str(spelling)  # pandas does not take NumPy's strings
        if len(spelling) > _LONGEST_TEXT:
            spelling = None
        elif _AMBIGUOUS_DATE.fullmatch(spelling):
            raise InputError(f"time='{value}' could be day first or month first. Write it as YYYY-MM-DD.")
    with suppress(ValueError, TypeError, OverflowError, Warning), warnings.catch_warnings():
        warnings.simplefilter("error")  # pandas warns where it drops a time zone that it does not know
        date = pd.Timestamp(spelling)
        if date is not pd.NaT:
            if date.tz is not None:
                date = date.tz_convert(None)
            return date.as_unit("ns").to_datetime64()
    raise InputError(f"time='{value}' is not a date. Give one like '2005-05-15' or '2005-05-15 12:00'.")


def _calendar_date(value: Any, calendar: str) -> Any:
    """Return the date with the same year, month, day and time in a model's `calendar`, such as "360_day"."""
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    whole_seconds = text.split(".")[0]
    if match := _CALENDAR_DATE.fullmatch(whole_seconds):
        year, month, day, hour, minute, second = map(int, match.groups(default="0"))
        if match[3] is None:  # a month stands for its first day
            day = 1
        with suppress(ValueError):
            return cftime.datetime(year, month, day, hour, minute, second, calendar=calendar)
    raise InputError(f"time='{value}' is not a date of the {calendar} calendar. Give one as YYYY-MM-DD.")
