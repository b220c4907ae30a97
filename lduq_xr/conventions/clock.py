"""Times and durations as users give them, and as the plain numbers that the engine takes."""

import datetime
import re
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
_CALENDAR_DATE = re.compile(r"(\d{1,4})-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?Z?")
_DAY_AND_MONTH = re.compile(r"\s*(0?\d|1[0-2])[-/.](0?\d|1[0-2])[-/.]\d{2,4}\b.*")


@dataclass(frozen=True)
class Clock:
    """The time axis of one flow. The engine counts seconds from `origin`, or a flat flow's own numbers."""

    origin: Any = None
    """A datetime64, a cftime date or a timedelta64; None where times are plain numbers."""
    unit: str | None = None
    """The unit of plain numbers; None on a dimensionless flow."""
    needs_units: bool = False
    """Whether a bare number for a duration would be a guess."""

    @classmethod
    def of(cls, times: xr.DataArray) -> Self:
        """Return the clock of a decoded time coordinate."""
        if times.dtype.kind in "fiu":
            unit = times.attrs.get("units")
            return cls(None, unit if unit and factor_to("s", unit) else None)
        values = times.values.ravel()
        known = values[~pd.isna(values)]
        return cls(np.timedelta64(0, "ns") if times.dtype.kind == "m" else known.min(), "s", True)

    @classmethod
    def around(cls, time: Time, *, dimensional: bool, earth: bool) -> Self:
        """Return a clock for a flow without a time axis, which takes any kind of `time`."""
        first = None if time is None else next(iter(np.asarray(time).flat), None)
        if first is None or _is_number(first):
            return cls(None, "s" if dimensional else None, earth)
        if isinstance(first, datetime.timedelta | np.timedelta64):
            return cls(np.timedelta64(0, "ns"), "s", True)
        return cls(first if isinstance(first, cftime.datetime) else _date(first), "s", True)

    @property
    def dated(self) -> bool:
        return isinstance(self.origin, np.datetime64 | cftime.datetime)

    @property
    def _seconds_per_number(self) -> float:
        return (self.unit and factor_to("s", self.unit)) or 1.0

    def elapsed(self, times: Time) -> Floats:
        """Convert times, of any shape, to the engine's numbers."""
        values = np.asarray(times)
        if values.dtype.kind in "fiu" and self.origin is None:
            return values.astype(float) * self._seconds_per_number
        if values.dtype.kind in "mM" and values.dtype.kind == np.asarray(self.origin).dtype.kind:
            return np.asarray((values - self.origin) / _SECOND)
        return np.array([self._elapsed(value) for value in values.flat]).reshape(values.shape)

    def _elapsed(self, time: Any) -> float:
        if not self.dated:
            return self.duration("time", time.item() if isinstance(time, np.str_) else time, signed=True)
        if _is_number(time):
            raise InputError(
                f"time={time} is a bare number, but the flow has dates. Give one like '{self.show(0)}'."
            )
        if isinstance(self.origin, cftime.datetime):
            return (_calendar_date(time, self.origin.calendar) - self.origin).total_seconds()
        return float((_date(time) - self.origin) / _SECOND)

    def times(self, elapsed: Floats | float) -> Any:
        """Convert the engine's numbers to times of the flow's own kind and calendar."""
        elapsed = np.asarray(elapsed, float)
        if self.origin is None:
            return elapsed / self._seconds_per_number
        offsets = np.round(elapsed * 1e6).astype("timedelta64[us]")
        if isinstance(self.origin, cftime.datetime):
            return np.asarray(self.origin + offsets.astype(object))
        return self.origin + offsets.astype("timedelta64[ns]")

    def coordinate(self, elapsed: Floats | float, dims: Any = "time") -> xr.Variable:
        """Return `times` with the attributes of a time coordinate."""
        attrs = {"long_name": "time"}
        if self.dated:
            attrs |= {"standard_name": "time", "axis": "T"}
            attrs |= (
                {"units_metadata": "leap_seconds: none"} if isinstance(self.origin, np.datetime64) else {}
            )
        elif self.origin is None and self.unit:
            attrs["units"] = self.unit
        return xr.Variable(dims if np.ndim(elapsed) else (), self.times(elapsed), attrs)

    def duration_coordinate(self, dim: str, spans: Floats, long_name: str) -> xr.Variable:
        """Return durations as timedeltas, or as plain numbers where time has no unit."""
        values = spans if self.unit is None else np.round(spans * 1e9).astype("timedelta64[ns]")
        return xr.Variable(dim, values, {"long_name": long_name})

    def duration(self, name: str, value: object, *, signed: bool = False) -> float:
        """Convert the argument `name` to the engine's numbers. It must be positive unless `signed`."""
        value = value.values[()] if isinstance(value, xr.DataArray) else value
        if _is_number(value):
            if self.needs_units:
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
        if span <= 0 and not signed:
            raise InputError(f"{name}={value!r} cannot be used. Give a duration above zero.")
        return span

    def show(self, elapsed: float) -> str:
        """Write one time for a message or a title."""
        if not self.dated:
            return self.show_duration(elapsed)
        time = self.times(round(elapsed))[()]
        text = time.isoformat() if isinstance(time, cftime.datetime) else np.datetime_as_string(time, "s")
        return str(text).removesuffix(":00").removesuffix("T00:00").replace("T", " ")

    def show_duration(self, span: float) -> str:
        """Write a duration for a message or a title."""
        if self.unit is None:
            return f"{span:g}"
        for size, word in ((86400, "day"), (3600, "hour"), (60, "minute")):
            if abs(span) >= size:
                return f"{span / size:g} {word}{'' if abs(span) == size else 's'}"
        return f"{span:g} s"


def _is_number(value: object) -> bool:
    if isinstance(value, np.timedelta64 | np.datetime64 | bool):
        return False
    try:
        float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return False
    return True


def _seconds(name: str, value: Any) -> float:
    spelling = value
    if isinstance(value, str):  # pandas wants "D" for days, and lower case for all else
        spelling = re.sub(r"(?<![a-z])d(?![a-z])", "D", value.lower()) if "M" not in value[-1:] else "unclear"
    try:
        span = pd.Timedelta(spelling)
    except (ValueError, TypeError):
        span = pd.NaT
    if span is pd.NaT:
        raise InputError(f"{name}={value!r} is not a duration. Give one like '15D', '6h' or '30min'.")
    return float(span.total_seconds())


def _date(value: Any) -> np.datetime64:
    text = value.isoformat() if isinstance(value, cftime.datetime) else value
    if isinstance(text, str) and _DAY_AND_MONTH.fullmatch(text):
        raise InputError(f"time='{value}' could be day first or month first. Write it as YYYY-MM-DD.")
    try:
        stamp = pd.Timestamp(str(text) if isinstance(text, str) else text)
        if stamp is not pd.NaT:
            return (stamp.tz_convert(None) if stamp.tz else stamp).as_unit("ns").to_datetime64()
    except (ValueError, TypeError):
        pass
    raise InputError(f"time='{value}' is not a date. Give one like '2005-05-15' or '2005-05-15 12:00'.")


def _calendar_date(value: Any, calendar: str) -> Any:
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    match = _CALENDAR_DATE.fullmatch(text.split(".")[0])
    try:
        if match:
            year, month, day, *rest = match.groups()
            parts = (int(year), int(month), int(day or 1), *(int(part or 0) for part in rest))
            return cftime.datetime(*parts, calendar=calendar)
    except ValueError:
        pass
    raise InputError(f"time='{value}' is not a date of the {calendar} calendar. Give one as YYYY-MM-DD.")
