"""The words above a picture."""

import xarray as xr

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


def caption(result: xr.Dataset) -> str:
    """Write what a result is, when it holds, and how many members it has."""
    parts = [result.attrs.get("title", ""), _when(result)]
    members = result.attrs.get("members", 1)
    if members > 1:
        parts.append(f"{members} members")
    return ", ".join(part for part in parts if part)


def _when(result: xr.Dataset) -> str:
    """Write the time of a field with its window, as in "2020-01-21 ± 5 days", or the span of some tracks."""
    when = ""
    if "time" in result.coords and not result.time.ndim:
        when = time_of(result)
    elif "status" in result and result.time.ndim:
        clock = Clock.of(result.time)
        times = clock.elapsed(result.time.values[result.time.notnull().values])
        when = f"{clock.show(times.min())} to {clock.show(times.max())}"
    if when == "t = 0 s":  # the flow is steady, and the user gave no time
        when = ""
    if "tau" in result.attrs:
        sign = _SIGNS[result.attrs.get("direction", "both")]
        when = f"{when} {sign} {result.attrs['tau']}".strip()
    return when
