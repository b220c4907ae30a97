"""Maps: true aspect, labelled degrees, land, and a colour bar with units."""

import math
import textwrap
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.coordinates import on_earth, positions_of
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.sphere import seen_from
from lduq_xr.plotting.picture import plain

LAND = "0.78"
# matplotlib's own maps, each even in lightness. Importing cmocean warns of calls that matplotlib is removing.
VALUE_COLOURS, SPREAD_COLOURS, SPEED_COLOURS, SIGNED_COLOURS = "viridis", "magma", "YlGnBu", "RdBu_r"
PROBABILITY_COLOURS = "YlGnBu"
_UNITS = {"1": "dimensionless", "m s-1": "m/s", "s-1": "1/s", "m-2": "1/m²"}


@dataclass(frozen=True)
class Canvas:
    """The area that a Dataset covers, and the way to draw on it."""

    x: xr.DataArray
    y: xr.DataArray
    earth: bool

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        return cls(*positions_of(dataset), on_earth(dataset))

    @cached_property
    def pole(self) -> int:
        """1 or −1 if a curved grid or some tracks lie around that pole, where degrees make no map; else 0."""
        if not self.earth or self.x.ndim < 2 or self.y.isnull().all():
            return 0
        side = int(np.sign(self.y.max() + self.y.min()))
        sectors = np.unique(
            self.x.values[(side * self.y.values > 75) & np.isfinite(self.x.values)] % 360 // 60
        )
        return side * int((side * self.y).min() > 20 and (len(sectors) > 3 or (side * self.y).max() > 88))

    @cached_property
    def _middle(self) -> float:
        return (
            (float(self.y.min() + self.y.max()) / 2 if self.y.notnull().any() else 0.0) if self.earth else 0.0
        )

    @property
    def _stretch(self) -> float:
        """The length of a unit of y, in units of x."""
        return 1.0 if self.pole else 1 / max(math.cos(math.radians(self._middle)), 0.05)

    @property
    def aspect(self) -> float:
        x, y = self.drawn(None, self.x.values, self.y.values)
        width, height = (np.fmax.reduce(each, None) - np.fmin.reduce(each, None) for each in (x, y))
        return width / (height * self._stretch) if width > 0 and height > 0 else 1.0

    def placed(self, ax: Axes | None) -> dict[str, Any]:
        """Return the keywords that tell a cartopy axis that the positions are degrees."""
        if not (self.earth and hasattr(ax, "projection")):
            return {}
        from cartopy.crs import PlateCarree

        return {"transform": PlateCarree()}

    def drawn(self, ax: Axes | None, x: Any, y: Any) -> tuple[Any, Any]:
        """Return the positions to pass to `ax`: as they are, or around a pole metres from it."""
        return (
            tuple(seen_from((0.0, 90.0 * self.pole), x, y)) if self.pole and not self.placed(ax) else (x, y)
        )

    def frame(self, ax: Axes) -> None:
        """Set the aspect and label the axes."""
        if self.placed(ax):
            cast(Any, ax).gridlines(
                draw_labels=["left", "bottom"],
                linewidth=0.3,
                x_inline=False,
                y_inline=False,
                rotate_labels=False,
            )
            return
        ax.set_aspect(self._stretch)
        for axis, name, coordinate, sides in ((ax.xaxis, "x", self.x, "WE"), (ax.yaxis, "y", self.y, "SN")):
            if self.pole:
                axis.set_major_formatter(FuncFormatter(_kilometres))
                axis.set_label_text(
                    f"km from the pole towards {'90°E' if name == 'x' else '180°' if self.pole > 0 else '0°'}"
                )
            elif self.earth:
                # 30° and 60° are round, but 0.3° and 0.6° are not.
                steps = [1, 2, 3, 6, 10] if np.ptp(axis.get_view_interval()) > 60 else [1, 2, 5, 10]
                axis.set_major_locator(MaxNLocator(7 if name == "y" or self.aspect > 1 else 4, steps=steps))
                axis.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: _degrees(value, sides)))
            elif coordinate.attrs.get("units") == "m":
                axis.set_major_formatter(FuncFormatter(_kilometres))
                axis.set_label_text(f"{name} (km)")
            else:
                axis.set_label_text(name)

    def shade(self, ax: Axes, array: xr.DataArray, **style: Any) -> Collection:
        """Draw a map, or points, with a colour bar. Where it is NaN there is land."""
        if array.ndim > 2 or not set(array.dims) <= {*self.x.dims, *self.y.dims}:
            raise InputError(f"{array.name!r} has the dimensions {array.dims}. Select until one map is left.")
        x, y, values = self.spread(ax, array)
        style = _colour_range(values, style) | self.placed(ax) | style
        artist: Collection
        if values.ndim == 2 and min(values.shape) > 1:
            self.cover(ax, array.isnull())
            artist = ax.pcolormesh(*_corners(x, y), values, rasterized=True, **style)
        else:
            artist = ax.scatter(x, y, c=values, **style)
        self.frame(ax)
        _colour_bar(ax, artist, array)
        return artist

    def cover(self, ax: Axes, where: xr.DataArray, colour: Any = LAND) -> None:
        """Draw some nodes in one colour: by default, as land."""
        x, y, chosen = self.spread(ax, where)
        if chosen.any():
            mask = np.ma.masked_equal(chosen, 0)
            ax.pcolormesh(
                *_corners(x, y), mask, cmap=ListedColormap([colour]), rasterized=True, **self.placed(ax)
            )

    def spread(self, ax: Axes, array: xr.DataArray) -> tuple[Floats, Floats, Floats]:
        """Return the positions to draw at and the values, all in the shape of `array`."""
        x, y, values = (
            each.variable.set_dims(dict(array.sizes)).values.astype(float) for each in (self.x, self.y, array)
        )
        if self.earth and x.ndim == 2:
            x = np.unwrap(np.unwrap(x, period=360, axis=1), period=360, axis=0)
        return *self.drawn(ax, x, y), values


def _corners(x: Floats, y: Floats) -> list[Floats]:
    """Return the corners of the cells around nodes, on any grid."""
    padded = (np.pad(each, 1, mode="reflect", reflect_type="odd") for each in (x, y))
    return [(each[1:, 1:] + each[1:, :-1] + each[:-1, 1:] + each[:-1, :-1]) / 4 for each in padded]


def _colour_range(values: Floats, style: dict[str, Any]) -> dict[str, float]:
    """Leave the rarest values off the scale, as they would wash out the rest."""
    known = values[np.isfinite(values)]
    if "norm" in style or not known.size:
        return {}
    low, high = np.percentile(known, [0.5, 99.5])
    return {"vmin": low, "vmax": high} if high > low else {}


def _colour_bar(ax: Axes, artist: Collection, array: xr.DataArray) -> None:
    largest = float(array.fillna(-np.inf).max())
    top = artist.get_clim()[1]
    bar = ax.figure.colorbar(artist, ax=ax, extend="max" if largest > top else "neither", pad=0.02, aspect=24)
    unit = array.attrs.get("units")
    if unit == "m" and top > 5e3:
        unit, bar.formatter = "km", FuncFormatter(_kilometres)
    unit = None if "probability" in str(array.name) else unit
    name = textwrap.fill(str(array.attrs.get("long_name", array.name)), 36)
    bar.set_label(plain(f"{name} ({_UNITS.get(unit, unit)})" if unit else name))


def _kilometres(metres: float, _: object) -> str:
    return f"{metres / 1e3:g}"


def _degrees(value: float, sides: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{'' if value in (0, -180) else sides[int(value > 0)]}"
