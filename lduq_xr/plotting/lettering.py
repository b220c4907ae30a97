"""The size of the letters, which shrinks with a figure that is smaller than its picture would choose.

All words and legends are sized relative to matplotlib's ``font.size``. `shrink_lettering` lowers that when a
small figure is made, and `lettering_restored`, around the whole drawing, puts it back.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

_LETTER_WIDTH = 0.56 / 72
"""The mean width of a character in inches, for each point of the font's size."""
_SMALLEST = 7.0
"""In points. Journals ask for about this much."""
_ROOM_TO_SPARE = 1.3
"""A figure can be smaller by this factor before its letters must shrink."""


def characters_in(inches: float, font_size: float) -> int:
    """Return about how many characters fit into a line."""
    return max(int(inches / (_LETTER_WIDTH * font_size)), 1)


def lettering_scale() -> float:
    """Return the factor, of 1 at most, by which bold marks shrink with the letters."""
    return min(matplotlib.rcParams["font.size"] / matplotlib.rcParamsDefault["font.size"], 1.0)


def shrink_lettering(share: float) -> None:
    """Suit the letters to a figure that has this `share` of its usual size, unless the user has chosen theirs."""
    usual = matplotlib.rcParamsDefault["font.size"]
    if matplotlib.rcParams["font.size"] == usual:
        suited = usual * share * _ROOM_TO_SPARE
        matplotlib.rcParams["font.size"] = min(max(suited, _SMALLEST), usual)


def fix_tick_size(ax: Axes) -> None:
    """Keep the present size for the numbers along the sides, which matplotlib writes only when it draws."""
    ax.tick_params("x", labelsize=FontProperties(size=matplotlib.rcParams["xtick.labelsize"]).get_size())
    ax.tick_params("y", labelsize=FontProperties(size=matplotlib.rcParams["ytick.labelsize"]).get_size())


@contextmanager
def lettering_restored() -> Iterator[None]:
    """Undo `shrink_lettering` at the end."""
    # `rc_context` would also undo the settings that a notebook makes for its first figure.
    users_size = matplotlib.rcParams["font.size"]
    try:
        yield
    finally:
        matplotlib.rcParams["font.size"] = users_size
