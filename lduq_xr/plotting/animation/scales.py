"""Colour scales that hold for all frames."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lduq_xr.plotting.colouring import colouring, map_and_bar, range_asked_for
from lduq_xr.plotting.maps import Canvas

_MOST_SAMPLES = 8


def sample_of(count: int) -> list[int]:
    """Return a few frames from the first to the last, to stand for all where each costs time to read."""
    return np.linspace(0, count - 1, min(count, _MOST_SAMPLES)).round().astype(int).tolist()


class Scale:
    """The colours of one panel. It is widened by one map after another, and keeps only their extremes."""

    def __init__(self, style: dict[str, Any]) -> None:
        self._style = style
        self._lowest = np.inf
        self._colours: dict[str, Any] = {}
        self._highest: xr.DataArray | None = None

    def include(self, array: xr.DataArray, colours: dict[str, Any]) -> None:
        """Widen the scale to the `colours` that one map would have by itself."""
        colours = colours | range_asked_for(array.values, self._style)
        self._lowest = np.fmin.reduce(array.values, axis=None, initial=self._lowest, dtype=float)
        limits = {
            name: widest(colours[name], self._colours[name])
            for name, widest in (("vmin", min), ("vmax", max))
            if name in colours and name in self._colours
        }
        self._colours |= colours | limits
        if self._highest is not None:
            array = array.copy(data=np.fmax(array.values, self._highest.values))
        self._highest = array

    def prepare(self, canvas: Canvas, panel: Axes) -> dict[str, Any]:
        """Give a panel its view, its sides and its colour bar, and return the style of a frame's map."""
        assert self._highest is not None
        given = self._style
        if "robust" in given:  # the scale has its percentiles already, from each whole map
            given = given | {"robust": None}
        extremes = np.append(self._highest.values, self._lowest)
        style = colouring(extremes, self._colours, given)
        # The bar of the highest values ends in an arrow if that of any frame would.
        mesh = canvas.shade(panel, self._highest, **style | {"land": "none"})
        mesh.set_visible(False)
        of_map, _ = map_and_bar(style)
        without_limits = {name: value for name, value in of_map.items() if name not in ("vmin", "vmax")}
        return without_limits | {"cmap": mesh.cmap, "norm": mesh.norm}
