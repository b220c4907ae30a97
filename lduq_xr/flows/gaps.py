"""Gaps in a record, across which its velocity should not be interpolated unasked."""

import numpy as np

from lduq_xr.flows.terms import DataTimes

_GAP_IN_STEPS = 4.5
"""A wait this many times as long as the steps around it is a gap."""
_STEPS_AROUND = 3
"""On each side."""


def gaps_in(
    data: DataTimes | None, first: float, last: float, max_gap: float | None = None
) -> list[tuple[float, float]]:
    """Return the start and end of each gap from `first` to `last`. With `max_gap`, any longer wait is one."""
    if data is None or len(data.times) == 1:
        return []
    times = data.times
    steps = np.diff(times)
    crossed = (times[1:] > first) & (times[:-1] < last)
    longest = max_gap or max(_GAP_IN_STEPS * steps.min(), data.longest_step * (1 + 1e-9))
    gaps = []
    for index in np.flatnonzero(crossed & (steps > longest)):
        # Judged by its neighbours, as a record may change from daily to hourly steps.
        around = np.sort(steps[max(index - _STEPS_AROUND, 0) : index + _STEPS_AROUND + 1])
        typical = around[(len(around) - 1) // 2]
        if max_gap or steps[index] > _GAP_IN_STEPS * typical:
            gaps.append((times[index], times[index + 1]))
    return gaps
