"""Sums over journeys and over members, each in one pass through memory."""

import math
from typing import Any

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.status import Status
from lduq_xr.runtime.compiler import kernel

_NO_POSITION = int(Status.NO_POSITION)
_STRANDED = int(Status.STRANDED)
_WHOLE = 1 - 1e-12
"""A coverage that misses 1 only by the rounding of its steps."""


@kernel
def blank_unreleased(status: Any, values: Floats) -> None:
    """Set the flat `values` of the particles that could not be released to NaN."""
    for particle in range(len(values)):
        values[particle] = math.nan if status[particle] == _NO_POSITION else values[particle]


@kernel
def add_journey(total: Floats, lifetime: Floats, status: Any, window: float, sums: Floats) -> None:
    """Add one journey to ``sums[[integral, coverage, stranded], particle]``. `window` is the length of all journeys."""
    integral, coverage, stranded = sums[0], sums[1], sums[2]
    for particle in range(len(total)):
        lost = math.nan if status[particle] == _NO_POSITION else 0.0
        share = coverage[particle] + lifetime[particle] / window + lost
        integral[particle] += total[particle] + lost
        coverage[particle] = 1.0 if share > _WHOLE else share
        stranded[particle] = 1.0 if status[particle] == _STRANDED else stranded[particle]


@kernel
def add_member(values: Floats, count: Floats, mean: Floats, squares: Floats) -> None:
    """Take one member's values that are not NaN into their count, mean and sum of squared departures (Welford)."""
    for place in range(len(values)):
        known = not math.isnan(values[place])
        shift = values[place] - mean[place] if known else 0.0
        count[place] += 1.0 if known else 0.0
        share = 1.0 / max(count[place], 1.0)
        mean[place] += share * shift
        squares[place] += (1.0 - share) * shift * shift


@kernel
def merge_moments(one: Floats, other: Floats, out: Floats) -> None:
    """Merge two sets of ([count, mean, squares], place) by Chan's rule, which does not cancel as plain sums would."""
    for place in range(one.shape[1]):
        count = one[0, place] + other[0, place]
        share = other[0, place] / max(count, 1.0)
        shift = other[1, place] - one[1, place]
        out[0, place] = count
        out[1, place] = one[1, place] + share * shift
        out[2, place] = one[2, place] + other[2, place] + one[0, place] * share * shift * shift
