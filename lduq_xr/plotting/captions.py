"""The words above a picture."""

import xarray as xr

from lduq_xr.conventions.clock import Clock


def time_of(dataset: xr.Dataset) -> str:
    """Write the single time of a Dataset."""
    clock = Clock.of(dataset.time)
    return ("" if clock.dated else "t = ") + clock.show(clock.elapsed(dataset.time.values).item())


def caption(result: xr.Dataset) -> str:
    """Write what a result is, its window and its members."""
    attrs, details = result.attrs, []
    when = time_of(result) if "time" in result.coords and not result.time.ndim else ""
    if "status" in result and result.time.ndim:
        clock = Clock.of(result.time)
        times = clock.elapsed(result.time.values[result.time.notnull().values])
        when = f"{clock.show(times.min())} to {clock.show(times.max())}"
    when = "" if when == "t = 0 s" else when  # a steady flow, for which no time was given
    if "tau" in attrs:
        sign = {"both": "±", "forward": "+", "backward": "−"}[attrs.get("direction", "both")]
        when = f"{when} {sign} {attrs['tau']}".strip()
    details = [when, f"{attrs['members']} members" if attrs.get("members", 1) > 1 else ""]
    return ", ".join(filter(None, [attrs.get("title", ""), *details]))
