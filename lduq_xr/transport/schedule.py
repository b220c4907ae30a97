"""The steps from one time to another. They end on the flow's own times, where its velocity has a kink."""

from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.limits import require_within
from lduq_xr.kernels.stepper import STEP

_SAME_TIME = 1e-9
"""As a share of the journey."""


class Schedule:
    """One journey, cut into *intervals* at the flow's knots and at the `stops` where positions are recorded.

    Legs and stretches are ranges of those intervals, which are numbered in the order of travel.
    """

    def __init__(self, knots: Floats, start: float, end: float, stops: Floats) -> None:
        self._knots = knots
        self._breaks = breaks(knots, start, end, stops)
        self.intervals = len(self._breaks) - 1
        middles = (self._breaks[:-1] + self._breaks[1:]) / 2
        self._earlier_knot = (np.searchsorted(knots, middles) - 1).clip(0, max(len(knots) - 2, 0))
        self._ends_on_stop = np.isin(self._breaks[1:], stops)
        self._stops_before = np.append(0, np.cumsum(self._ends_on_stop))

    def duration(self, part: range) -> float:
        return float(abs(self._breaks[part.stop] - self._breaks[part.start]))

    def stops_in(self, part: range) -> int:
        return int(self._stops_before[part.stop] - self._stops_before[part.start])

    def knots_of(self, part: range) -> range:
        """Return the knots from which the velocity is interpolated during some intervals."""
        earlier = self._earlier_knot[part.start : part.stop]
        return range(earlier.min(), min(earlier.max() + 2, len(self._knots)))

    def leg_from(self, start: int, most_knots: int, most_stops: int) -> range:
        """Return the longest run of intervals that passes at most so many knots, and so many stops."""
        knots_passed = np.abs(self._earlier_knot[start:] - self._earlier_knot[start])
        stops_passed = self._stops_before[start + 1 :] - self._stops_before[start]
        allowed = (knots_passed < most_knots) & (stops_passed <= most_stops)
        return range(start, start + int(allowed.sum()))

    def stretches(self, leg: range, most_knots: int) -> list[range]:
        """Cut a leg into runs of intervals that each pass at most so many knots."""
        earlier = self._earlier_knot[leg.start : leg.stop]
        number = np.abs(earlier - earlier[0]) // most_knots
        starts = (leg.start + np.flatnonzero(np.diff(number, prepend=-1))).tolist()
        return [range(start, stop) for start, stop in zip(starts, [*starts[1:], leg.stop], strict=True)]

    def steps(self, stretch: range, longest: Floats, steps_before: int) -> Any:
        """Return the kernel's steps through a stretch, which count its own knots and stops.

        `longest` is the longest step allowed at each of its knots. The journey has had `steps_before` already.
        """
        ends = self._breaks[stretch.start : stretch.stop + 1]
        earlier = self._earlier_knot[stretch.start : stretch.stop]
        own_knot = earlier - earlier.min()
        dt = np.minimum(longest[own_knot], longest.take(own_knot + 1, mode="clip"))
        counts = _step_counts(ends, dt, steps_before)
        times = _cut(ends, counts)

        steps = np.zeros(len(times) - 1, STEP)
        steps["time"] = times[:-1]
        steps["dt"] = np.diff(times)
        # The two directions from one release must not share their random numbers.
        numbers = steps_before + np.arange(len(steps))
        steps["number"] = numbers if times[-1] > times[0] else -1 - numbers
        last_steps = np.cumsum(counts)[self._ends_on_stop[stretch.start : stretch.stop]] - 1
        steps["slot"] = -1
        steps["slot"][last_steps] = np.arange(len(last_steps))
        if len(self._knots) > 1:
            steps["knot"] = own_knot.repeat(counts)
            start = self._knots[earlier].repeat(counts)
            spacing = self._knots[earlier + 1].repeat(counts) - start
            steps["start"] = (times[:-1] - start) / spacing
            steps["end"] = (times[1:] - start) / spacing
        return steps


def breaks(knots: Floats, start: float, end: float, stops: Floats) -> Floats:
    """Return the times that steps must end on, in the order of travel and with both ends."""
    times = np.unique(np.concatenate([[start, end], stops]))
    if len(knots) > 1:
        inner = knots[(knots > times[0]) & (knots < times[-1])]
        # A knot that differs from a stop only by rounding would make a step of no length.
        following = np.searchsorted(times, inner)
        distance = np.minimum(times[following] - inner, inner - times[following - 1])
        times = np.union1d(times, inner[distance > _SAME_TIME * abs(end - start)])
    return times if end > start else times[::-1]


def subdivide(times: Floats, dt: float) -> Floats:
    """Return `times` with each interval cut into equal steps no longer than `dt`."""
    return _cut(times, _step_counts(times, dt, 0))


def require_few_enough(steps: float) -> None:
    """Refuse a path of more steps than could ever be meant."""
    require_within(
        "steps along a path", steps, "Check the flow's units, or use a shorter window or a longer dt."
    )


def _step_counts(times: Floats, dt: Floats | float, steps_before: int) -> Integers:
    counts = np.maximum(np.ceil(np.abs(np.diff(times)) / dt - 1e-6), 1)
    require_few_enough(steps_before + counts.sum())
    return counts.astype(int)


def _cut(times: Floats, counts: Integers) -> Floats:
    starts = times[:-1].repeat(counts)
    lengths = (np.diff(times) / counts).repeat(counts)
    place_in_interval = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    return np.append(starts + place_in_interval * lengths, times[-1])
