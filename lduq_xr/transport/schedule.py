"""The steps from one time to another. They end on the flow's own times, where its velocity has a kink."""

from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.limits import require_within
from lduq_xr.kernels.stepper import STEP

_SAME_TIME = 1e-9
"""As a share of the journey."""


def breaks(knots: Floats, start: float, end: float, stops: Floats) -> Floats:
    """Return the times that steps must end on, in the order of travel and with both ends."""
    fixed = np.unique(np.concatenate([[start, end], stops]))
    inner = knots[(knots > fixed[0]) & (knots < fixed[-1])] if len(knots) > 1 else knots[:0]
    after = np.searchsorted(fixed, inner)
    apart = np.minimum(fixed[after] - inner, inner - fixed[after - 1]) > _SAME_TIME * abs(end - start)
    times = np.union1d(fixed, inner[apart])
    return times if end > start else times[::-1]


def subdivide(times: Floats, dt: float) -> Floats:
    """Return `times` with each interval cut into equal steps no longer than `dt`."""
    spans = np.diff(times)
    needed = np.maximum(np.ceil(np.abs(spans) / dt - 1e-6), 1)
    require_within(
        "steps along a path", needed.sum(), "Check the flow's units, or use a shorter window or a longer dt."
    )
    counts = needed.astype(int)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.append(np.repeat(times[:-1], counts) + within * np.repeat(spans / counts, counts), times[-1])


def steps_between(times: Floats, knots: Floats, stops: Floats) -> Any:
    """Return the kernel's steps from each of `times` to the next. Those that end on a stop get its slot."""
    steps = np.zeros(len(times) - 1, STEP)
    steps["time"], steps["dt"] = times[:-1], np.diff(times)
    steps["number"] = np.arange(len(steps)) if times[-1] > times[0] else -1 - np.arange(len(steps))
    recorded = np.isin(times[1:], stops)
    steps["slot"] = np.where(recorded, np.cumsum(recorded) - 1, -1)
    if len(knots) > 1:
        steps["knot"] = knot = (np.searchsorted(knots, times[:-1] + steps["dt"] / 2) - 1).clip(
            0, len(knots) - 2
        )
        spacing = knots[knot + 1] - knots[knot]
        steps["start"] = (times[:-1] - knots[knot]) / spacing
        steps["end"] = (times[1:] - knots[knot]) / spacing
    return steps
