"""Keeping a colour bar as tall as its map, and its label no longer than the bar."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.transforms import Bbox

from lduq_xr.plotting.lettering import characters_in

_SHORTEST_LINE = 16
"""In characters. More and shorter lines would take their room from the map, and shorten the bar again."""


def fit_to_map(bar: Colorbar, panel: Axes) -> None:
    """Make an upright bar follow the height of its map, whatever the figure's layout does to that."""
    bar.ax.set_axes_locator(_BesideMap(bar.ax.get_axes_locator(), panel))


class _BesideMap:
    """Places a bar each time that it is drawn, since only then is the height of the map known."""

    def __init__(self, own_locator: Any, panel: Axes) -> None:
        self._own_locator = own_locator  # matplotlib's, which leaves room for the arrows at the ends
        self._panel = panel
        self._label = ""
        self._wrapped = ""

    def __call__(self, bar: Any, renderer: Any) -> Bbox:
        slot = bar.get_position(original=True)
        box = self._own_locator(bar, renderer)
        beside = self._panel.get_position()
        scale = beside.height / slot.height
        bottom = beside.y0 + scale * (box.y0 - slot.y0)
        self._wrap_label(bar)
        return Bbox.from_bounds(box.x0, bottom, box.width, scale * box.height)

    def get_subplotspec(self) -> Any:
        """Return the bar's place in the grid of panels, for which `tight_layout` asks."""
        return self._own_locator.get_subplotspec()

    def _wrap_label(self, bar: Axes) -> None:
        label = bar.yaxis.label
        if label.get_text() != self._wrapped:  # the user has set another since
            self._label = label.get_text()
        if "$" in self._label:  # a break would spoil mathematics
            return
        inches = self._panel.bbox.height / self._panel.figure.dpi
        width = max(characters_in(inches, float(label.get_fontsize())), _SHORTEST_LINE)
        lines = [textwrap.fill(line, width, break_long_words=False) for line in self._label.splitlines()]
        self._wrapped = "\n".join(lines)
        label.set_text(self._wrapped)
