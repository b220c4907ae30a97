"""The stretch of time that particles travel through, and its fit to the record."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError, one_of

Direction = Literal["both", "forward", "backward"]

_SIGNS = {"both": (1, -1), "forward": (1,), "backward": (-1,)}
_GAP_IN_STEPS = 4.5
_ROUNDING = 1e-6
"""The share of a window by which it may overhang the record: times saved as float32 need it."""


@dataclass(frozen=True)
class Window:
    """Particles are released at one time, and travel from there to each of the `ends`."""

    release: float
    ends: tuple[float, ...]
    keyword: str = "tau"
    """What the user calls its length."""

    @classmethod
    def around(cls, release: float, tau: float, direction: Direction) -> Self:
        return cls(
            release, tuple(release + sign * tau for sign in _SIGNS[one_of("direction", direction, _SIGNS)])
        )

    @property
    def first(self) -> float:
        return min(self.release, *self.ends)

    @property
    def last(self) -> float:
        return max(self.release, *self.ends)

    @property
    def length(self) -> float:
        return self.last - self.first

    def show_tau(self, clock: Clock) -> str:
        return clock.show_duration(abs(self.ends[0] - self.release))

    def check_within(self, knots: Floats, clock: Clock) -> None:
        """Refuse a window that the record, whose times are `knots`, does not hold."""
        slack = _ROUNDING * (self.length or knots[1] - knots[0])
        early, late = self.first < knots[0] - slack, self.last > knots[-1] + slack
        if not (early or late):
            return
        subject = (
            f"The window {clock.show(self.first)} to {clock.show(self.last)} {'ends' if late else 'starts'}"
        )
        if not self.length:
            subject = f"The time {clock.show(self.release)} is"
        room = min(
            knots[-1] - self.release if end > self.release else self.release - knots[0] for end in self.ends
        )
        remedy = "Use a time within the data."
        if self.length and room > 0 and knots[0] <= self.release <= knots[-1]:
            remedy = f"Use {self.keyword} <= {clock.show_duration(room)} or {'an earlier' if late else 'a later'} time."
        raise InputError(
            f"{subject} {'after' if late else 'before'} the data "
            f"({clock.show(knots[0])} to {clock.show(knots[-1])}). {remedy}"
        )

    def check_unbroken(self, knots: Floats, clock: Clock, max_gap: float | None) -> None:
        """Refuse a window that crosses a long gap between `knots`."""
        steps = np.diff(knots)
        crossed = np.flatnonzero((knots[1:] > self.first) & (knots[:-1] < self.last))
        for index in crossed[steps[crossed] > (max_gap or _GAP_IN_STEPS * steps.min())]:
            around = np.sort(steps[max(index - 3, 0) : index + 4])
            if max_gap or steps[index] > _GAP_IN_STEPS * around[(len(around) - 1) // 2]:
                raise InputError(
                    f"The window {clock.show(self.first)} to {clock.show(self.last)} crosses a gap in the data, "
                    f"from {clock.show(knots[index])} to {clock.show(knots[index + 1])}. Move the window, or "
                    f"accept the gap with max_gap={clock.show_duration(steps[index])!r}."
                )


def knots_around(knots: Floats, first: float, last: float) -> range:
    """Return the indices of the knots from which the times from `first` to `last` are interpolated."""
    if len(knots) == 1:
        return range(1)
    low = int(np.clip(np.searchsorted(knots, first, "right") - 1, 0, len(knots) - 2))
    return range(low, int(np.clip(np.searchsorted(knots, last), low + 1, len(knots) - 1)) + 1)
