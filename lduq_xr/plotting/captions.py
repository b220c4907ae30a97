"""The words above a picture."""

import re

import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.clock import Clock

_SIGNS = {"both": "±", "forward": "+", "backward": "−"}
"""What stands between the time and tau, for each direction of a window."""


def time_of(dataset: xr.Dataset) -> str:
    """Write the single time of a Dataset: a date as it is, and any other time as "t = ..."."""
    clock = Clock.of(dataset.time)
    text = clock.show(clock.elapsed(dataset.time.values).item())
    if clock.dated:
        return text
    return f"t = {text}"


def times_alike(clock: Clock, elapsed: Floats) -> list[str]:
    """Write several times in one form, so that a title stands still from one to the next."""
    texts = [clock.show(each) for each in elapsed]
    if not clock.dated:
        return [f"t = {text}" for text in texts]
    longest = max(map(len, texts))
    midnight = "YYYY-MM-DD 00:00:00"
    return [text + midnight[len(text) : longest] for text in texts]


def caption(result: xr.Dataset, when: str | None = None) -> str:
    """Write what a result is, when it holds, and how many members it has. `when` replaces its own time."""
    if when is None:
        when = _when(result)
    parts = [result.attrs.get("title", ""), _with_window(result, when)]
    members = result.attrs.get("members", 1)
    if members > 1:
        parts.append(f"{members} members")
    return ", ".join(part for part in parts if part)


def rounded(duration: object) -> str:
    """Write a duration such as "1.83333 minutes" with two decimals at most, or three digits if it is below 1."""

    def shorten(match: re.Match[str]) -> str:
        number = float(match[0])
        return f"{round(number, 2):g}" if number >= 1 else f"{number:.3g}"

    return re.sub(r"\d+\.\d+", shorten, str(duration))


def _when(result: xr.Dataset) -> str:
    """Write the time of a field, or the span of some tracks."""
    when = ""
    if "time" in result.coords and not result.time.ndim:
        when = time_of(result)
    elif "status" in result and result.time.ndim:
        clock = Clock.of(result.time)
        times = clock.elapsed(result.time.values[result.time.notnull().values])
        when = f"{clock.show(times.min())} to {clock.show(times.max())}"
    if when == "t = 0 s":  # the flow is steady, and the user gave no time
        when = ""
    return when


def _with_window(result: xr.Dataset, when: str) -> str:
    """Add the window of a field to its time, as in "2020-01-21 ± 5 days"."""
    if "tau" in result.attrs:
        sign = _SIGNS[result.attrs.get("direction", "both")]
        when = f"{when} {sign} {rounded(result.attrs['tau'])}".strip()
    return when
