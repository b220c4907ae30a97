"""Drawing on a map, with a true aspect, labelled sides, land and a colour bar.

There are four kinds of map, and `Canvas` hides the difference between them:

- A flat domain is drawn in its own x and y.
- A part of the Earth is drawn in degrees, stretched so that shapes are true at its middle latitude.
- Around a pole degrees make no map, so positions are drawn in metres from the pole.
- On cartopy's axes positions stay in degrees, and cartopy projects them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.font_manager import FontProperties

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.coordinates import on_earth, positions_of
from lduq_xr.conventions.errors import InputError
from lduq_xr.exporting.cells import corners
from lduq_xr.geometry.meshes.shoreline import SHORELINE, shoreline_of
from lduq_xr.geometry.sphere import nearest_turn, seen_from
from lduq_xr.plotting.colouring import map_and_bar
from lduq_xr.plotting.colours import LAND, add_colour_bar, robust_range, with_unit
from lduq_xr.plotting.sea import known_sea, land_of
from lduq_xr.plotting.ticks import label_in_degrees, label_in_kilometres

CELL_KEYWORDS = ("shading",)
DOT_KEYWORDS = ("s", "marker", "plotnonfinite")
"""Matplotlib's keywords that only a grid of cells takes, and only scattered dots."""
_GREATEST_STRETCH = 20
_SHORELINE_ORDER = 1.8
"""Above maps and their land, and below lines and markers."""
_THINNEST = 1 / 3
"""The shorter side of a widened map, as a share of the longer."""


@dataclass(frozen=True)
class Canvas:
    """The positions that a Dataset covers, and the way to draw them on a map."""

    x: xr.DataArray
    y: xr.DataArray
    earth: bool
    shoreline: Sequence[Floats] = ()
    """The coast of the mesh that the Dataset was computed on, as lines of (point, [x, y])."""
    sea: Any = field(default_factory=lambda: np.empty(0, complex))
    """The positions, as x + iy, at which a missing value does not stand for land."""

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        """Return the canvas of a gridded flow, a field or tracks."""
        return cls(*positions_of(dataset), on_earth(dataset), shoreline_of(dataset), known_sea(dataset))

    @cached_property
    def pole(self) -> int:
        """1 if a curved grid or some tracks lie around the North Pole, −1 for the South Pole, and else 0."""
        if not self.earth or self.x.ndim < 2 or self.y.isnull().all():
            return 0
        hemisphere = int(np.sign(self.y.max() + self.y.min()))
        poleward = hemisphere * self.y.values
        if np.nanmin(poleward) <= 20:  # a polar map would distort the tropics too much
            return 0
        # The data surround the pole if, beyond 75°, they lie in most of the six sectors of 60° of longitude.
        polar_longitudes = self.x.values[(poleward > 75) & np.isfinite(self.x.values)]
        surrounds_pole = len(np.unique(polar_longitudes % 360 // 60)) > 3
        touches_pole = np.nanmax(poleward) > 88
        return hemisphere if surrounds_pole or touches_pole else 0

    @property
    def periods(self) -> tuple[float | None, float | None]:
        """The periods of x and of y. An axis that does not wrap round has None."""
        x_period = 360 if self.earth else self.x.attrs.get("period")
        return x_period, self.y.attrs.get("period")

    @cached_property
    def _stretch(self) -> float:
        """The length on paper of a unit of y, in units of x."""
        if not self.earth or self.pole or self.y.isnull().all():
            return 1.0
        middle_latitude = float(self.y.min() + self.y.max()) / 2
        return 1 / max(math.cos(math.radians(middle_latitude)), 1 / _GREATEST_STRETCH)

    @property
    def aspect(self) -> float:
        """The width of the map over its height."""
        x, y = self.to_axes(None, self._continuous(self.x.values), self.y.values)
        width, height = _range(x), _range(y)
        if width > 0 and height > 0:
            return width / (height * self._stretch)
        return 1.0

    def uses_cartopy(self, ax: Axes | None) -> bool:
        """Return whether `ax` projects longitudes and latitudes by itself."""
        return self.earth and hasattr(ax, "projection")

    def is_polar(self, ax: Axes | None) -> bool:
        """Return whether positions are drawn on `ax` in metres from a pole."""
        return bool(self.pole) and not self.uses_cartopy(ax)

    def transform(self, ax: Axes) -> dict[str, Any]:
        """Return the keyword that tells cartopy's axes that positions are degrees. Other axes need none."""
        if not self.uses_cartopy(ax):
            return {}
        from cartopy.crs import PlateCarree  # an optional dependency

        return {"transform": PlateCarree()}

    def to_axes(self, ax: Axes | None, x: Any, y: Any) -> tuple[Any, Any]:
        """Return some positions in the coordinates that are passed to `ax`."""
        if self.is_polar(ax):
            x, y = seen_from((0.0, 90.0 * self.pole), x, y)
        return x, y

    def nearest_images(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Return some positions or, along a periodic axis, their images nearest the middle of the map."""
        x_period, y_period = self.periods
        own_x = self._continuous(self.x.values)
        middle_x = (np.nanmin(own_x) + np.nanmax(own_x)) / 2
        return nearest_turn(x, middle_x, x_period), nearest_turn(y, float(self.y.mean()), y_period)

    def images_within(self, ax: Axes, west: float, east: float) -> list[Self]:
        """Return the canvas at each turn of the Earth at which it shows between two longitudes of `ax`."""
        if not self.earth or self.pole or self.uses_cartopy(ax):
            return [self]
        own_x = self._continuous(self.x.values)
        first_turn = math.ceil((west - np.nanmax(own_x)) / 360)
        last_turn = math.floor((east - np.nanmin(own_x)) / 360)
        return [replace(self, x=self.x + 360 * turn) for turn in range(first_turn, last_turn + 1)]

    def _continuous(self, x: Floats) -> Floats:
        """Unwrap a grid's longitudes, as a cell across the date line must not stretch round the Earth."""
        if self.earth and x.ndim == 2 and np.isfinite(x).all():  # a NaN would spread along its row
            return np.unwrap(np.unwrap(x, period=360, axis=1), period=360, axis=0)
        return x

    def nodes(self, ax: Axes, array: xr.DataArray) -> tuple[Floats, Floats, Floats]:
        """Return the x and y at which to draw `array` on `ax`, and its values, all in the shape of `array`."""
        sizes = dict(array.sizes)
        x = self.x.variable.set_dims(sizes).values.astype(float)
        y = self.y.variable.set_dims(sizes).values.astype(float)
        x, y = self.to_axes(ax, self._continuous(x), y)
        return x, y, array.values.astype(float)

    def frame(self, ax: Axes) -> None:
        """Set the aspect of a map, label its sides, and draw the shoreline if there is one."""
        self.draw_shoreline(ax)
        if self.uses_cartopy(ax):
            letters = {"size": FontProperties().get_size()}  # cartopy writes them only when it draws
            cast(Any, ax).gridlines(
                draw_labels=["left", "bottom"],
                linewidth=0.3,
                x_inline=False,
                y_inline=False,
                rotate_labels=False,
                xlabel_style=letters,
                ylabel_style=letters,
            )
            return
        ax.set_aspect(self._stretch)
        if self.pole:
            upward = "180°" if self.pole > 0 else "0°"
            label_in_kilometres(ax.xaxis, "km from the pole towards 90°E")
            label_in_kilometres(ax.yaxis, f"km from the pole towards {upward}")
        elif self.earth:
            label_in_degrees(ax.xaxis, "WE")
            label_in_degrees(ax.yaxis, "SN")
        else:
            for axis, name, coordinate in ((ax.xaxis, "x", self.x), (ax.yaxis, "y", self.y)):
                label = str(coordinate.attrs.get("long_name", name))
                unit = coordinate.attrs.get("units")
                if unit == "m":
                    label_in_kilometres(axis, with_unit(label, "km"))
                else:
                    axis.set_label_text(with_unit(label, None if unit == "1" else unit))

    def draw_shoreline(self, ax: Axes) -> None:
        """Draw the coast of a mesh over a map, which keeps its view."""
        if not self.shoreline or any(each.get_gid() == SHORELINE for each in ax.collections):
            return
        lines = [np.column_stack(self.to_axes(ax, *self.in_one_piece(*line.T))) for line in self.shoreline]
        style: dict[str, Any] = {
            "colors": "0.1",
            "linewidths": 0.7,
            "zorder": _SHORELINE_ORDER,
            "gid": SHORELINE,
        }
        ax.add_collection(LineCollection(lines, **style | self.transform(ax)), autolim=False)

    def in_one_piece(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return lines ``x[..., point]`` without jumps at the date line, and at the map's own turn of the Earth."""
        if not self.earth or self.x.isnull().all():
            return x, y
        x = np.unwrap(x, period=360)
        middles = x.mean(axis=-1, keepdims=True)
        return x + self.nearest_images(middles, y[..., :1])[0] - middles, y

    def shade(self, ax: Axes, array: xr.DataArray, *, land: Any = LAND, **style: Any) -> Collection:
        """Draw `array` as a whole map: in colour, with labelled sides and a colour bar."""
        style, of_bar = map_and_bar(style)
        artist = self.paint(ax, array, land=land, **style)
        self.frame(ax)
        add_colour_bar(ax, artist, array, **of_bar)
        return artist

    def paint(self, ax: Axes, array: xr.DataArray, *, land: Any = LAND, **style: Any) -> Collection:
        """Draw `array` in colour: as cells on a grid, or else as dots. NaN has the colour of `land`, but not at sea."""
        if array.ndim > 2 or not set(array.dims) <= {*self.x.dims, *self.y.dims}:
            raise InputError(f"{array.name!r} has the dimensions {array.dims}. Select until one map is left.")
        x, y, values = self.nodes(ax, array)
        style = self.transform(ax) | style
        # matplotlib refuses limits beside a norm, and finds better ones for a map that is nearly constant.
        limits = robust_range(values)
        if "norm" not in style and limits and limits["vmin"] < limits["vmax"]:
            style = limits | style

        if values.ndim == 2 and min(values.shape) > 1:
            refuse(DOT_KEYWORDS, style, "a grid of cells")
            self.cover(ax, land_of(array, self.x, self.y, self.sea), land)
            return ax.pcolormesh(corners(x), corners(y), values, rasterized=True, **style)
        refuse(CELL_KEYWORDS, style, "scattered points")
        return ax.scatter(x, y, c=values, **style)

    def fill(self, ax: Axes, array: xr.DataArray, **style: Any) -> Collection:
        """Colour the cells of a map as a ground for something else, without a colour bar."""
        x, y, values = self.nodes(ax, array)
        return ax.pcolormesh(corners(x), corners(y), values, rasterized=True, **self.transform(ax) | style)

    def cover(self, ax: Axes, where: xr.DataArray, colour: Any = LAND, **style: Any) -> None:
        """Fill the cells `where` a map is true with one colour, by default that of land."""
        x, y, chosen = self.nodes(ax, where)
        if not chosen.any():
            return
        cells = np.ma.masked_equal(chosen, 0)
        style = {"cmap": ListedColormap([colour])} | self.transform(ax) | style
        ax.pcolormesh(corners(x), corners(y), cells, rasterized=True, **style)

    def add_land(self, ax: Axes, land: xr.DataArray, **style: Any) -> None:
        """Add the `land` to a map that is drawn already, in that map's longitudes and without changing its view."""
        view = ax.axis()
        for image in self.images_within(ax, *view[:2]):
            image.cover(ax, land, **style)
            image.draw_shoreline(ax)
        ax.axis(view)

    def widen(self, ax: Axes) -> None:
        """Widen a view that is only a strip, as of a track that runs due north, so that its labels have room."""
        west, east, south, north = ax.axis()
        stretch = 1.0 if self.uses_cartopy(ax) else self._stretch
        width, height = east - west, (north - south) * stretch
        more_x = max(_THINNEST * height - width, 0) / 2
        more_y = max(_THINNEST * width - height, 0) / 2 / stretch
        if more_x or more_y:
            ax.axis((west - more_x, east + more_x, south - more_y, north + more_y))


def refuse(names: Sequence[str], style: dict[str, Any], drawn: str) -> None:
    """Refuse keywords that are for another kind of map than the one that is `drawn`."""
    for name in names:
        if name in style:
            raise InputError(f"{name}= has no meaning for {drawn}. Leave it out.")


def _range(values: Floats) -> float:
    """Return the largest value less the smallest, leaving out NaN. It is NaN, without a warning, if all are."""
    return np.fmax.reduce(values, axis=None) - np.fmin.reduce(values, axis=None)
