"""The ticks and labels along the sides of a map, in degrees or in kilometres."""

from functools import partial

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator


def as_kilometres(metres: float, _tick_number: object) -> str:
    """Write a tick whose value is in metres as a number of kilometres."""
    return f"{metres / 1e3:g}"


def label_in_kilometres(axis: Axis, label: str) -> None:
    """Label an axis, whose values are metres, in kilometres."""
    axis.set_major_formatter(FuncFormatter(as_kilometres))
    axis.set_label_text(label)


def label_in_degrees(axis: Axis, hemispheres: str, most_intervals: int) -> None:
    """Mark an axis at round numbers of degrees. `hemispheres` is "WE" for longitude and "SN" for latitude."""
    # 30° and 60° are round, but 0.3° and 0.6° are not.
    is_wide = np.ptp(axis.get_view_interval()) > 60
    steps = [1, 2, 3, 6, 10] if is_wide else [1, 2, 5, 10]
    axis.set_major_locator(MaxNLocator(most_intervals, steps=steps))
    axis.set_major_formatter(FuncFormatter(partial(_as_degrees, hemispheres)))


def _as_degrees(hemispheres: str, value: float, _tick_number: object) -> str:
    """Write a tick such as 350 as 10°W."""
    value = round((value + 180) % 360 - 180, 6)
    if value in (0, -180):  # these belong to neither hemisphere
        return f"{abs(value):g}°"
    negative, positive = hemispheres[0], hemispheres[1]
    letter = positive if value > 0 else negative
    return f"{abs(value):g}°{letter}"
