"""The ticks and labels along the sides of a map, in degrees or in kilometres."""

from functools import partial
from typing import Any

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

_MOST_INTERVALS = 7
_DIGIT_WIDTH, _GAP = 0.62, 0.6
"""The width of a character, and the least space between two labels, in font sizes."""


def as_kilometres(metres: float, _tick_number: object) -> str:
    """Write a tick whose value is in metres as a number of kilometres."""
    return f"{metres / 1e3:g}"


def label_in_kilometres(axis: Axis, label: str) -> None:
    """Label an axis, whose values are metres, in kilometres."""
    axis.set_major_formatter(FuncFormatter(as_kilometres))
    axis.set_label_text(label)


def label_in_degrees(axis: Axis, hemispheres: str) -> None:
    """Mark an axis at round numbers of degrees. `hemispheres` is "WE" for longitude and "SN" for latitude."""
    axis.set_major_locator(_RoundDegrees(side_by_side=hemispheres == "WE"))
    axis.set_major_formatter(FuncFormatter(partial(_as_degrees, hemispheres)))


def is_in_degrees(axis: Axis) -> bool:
    """Return whether an axis is one of longitude or latitude."""
    return isinstance(axis.get_major_locator(), _RoundDegrees)


class _RoundDegrees(Locator):
    """As many round numbers of degrees as there is room for. It counts when drawn, since layout sets the room."""

    axis: Any

    def __init__(self, *, side_by_side: bool) -> None:
        self._side_by_side = side_by_side

    def __call__(self) -> Any:
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        span = abs(vmax - vmin)
        # 30° and 60° are round, but 0.3° and 0.6° are not.
        steps = [1, 2, 3, 6, 10] if span > 60 else [1, 2, 5, 10]
        for intervals in range(_MOST_INTERVALS, 0, -1):
            ticks = MaxNLocator(intervals, steps=steps, min_n_ticks=1).tick_values(vmin, vmax)
            if self._room_needed(ticks) * span <= self._length() * (ticks[1] - ticks[0]):
                break
        return ticks

    def _length(self) -> float:
        """Return the length of the axis in points."""
        box = self.axis.axes.bbox
        pixels = box.width if self._side_by_side else box.height
        return 72 * pixels / self.axis.axes.figure.dpi

    def _room_needed(self, ticks: Any) -> float:
        """Return the least distance between two ticks, in points, at which their labels stand apart."""
        font_size = self.axis.get_major_ticks(1)[0].label1.get_fontsize()
        if not self._side_by_side:
            return (1 + _GAP) * font_size
        characters = max(len(_as_degrees("WE", tick, None)) for tick in ticks)
        return (characters * _DIGIT_WIDTH + _GAP) * font_size


def _as_degrees(hemispheres: str, value: float, _tick_number: object) -> str:
    """Write a tick such as 350 as 10°W."""
    value = round((value + 180) % 360 - 180, 6)
    if value in (0, -180):  # these belong to neither hemisphere
        return f"{abs(value):g}°"
    negative, positive = hemispheres[0], hemispheres[1]
    letter = positive if value > 0 else negative
    return f"{abs(value):.9g}°{letter}"
