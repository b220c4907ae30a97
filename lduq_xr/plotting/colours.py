"""The colour maps of the pictures, the range of values that they span, and the bar that explains them."""

import re
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.bars import fit_to_map
from lduq_xr.plotting.lettering import fix_tick_size
from lduq_xr.plotting.picture import plain
from lduq_xr.plotting.ticks import as_kilometres

LAND = "0.78"
"""A light grey."""

# These are matplotlib's own maps, each even in lightness. Importing cmocean warns of calls that matplotlib
# is removing.
VALUE_COLOURS = "viridis"
SPREAD_COLOURS = "magma"
SPEED_COLOURS = "YlGnBu"
SIGNED_COLOURS = "RdBu_r"
PROBABILITY_COLOURS = "YlGnBu"
SHORE_COLOURS = "YlOrRd"
ARRIVAL_COLOURS = "plasma"
PASSAGE_COLOURS = LinearSegmentedColormap.from_list("passage", ["white", "#9ecae1"])
"""Pale, so that the shore stands out from it."""
QUIET_COLOURS = LinearSegmentedColormap.from_list("quiet", ["white", "#dbe9f6", "#8ab4d8"])
"""For a field under curves. It has no grey, which would pass for land."""
BARRIER_COLOURS = LinearSegmentedColormap.from_list("barrier", ["#fffbe6", "#fdb04c", "#e3301c", "#4d0019"])

_READABLE_UNITS = {"1": "dimensionless", "m s-1": "m/s", "s-1": "1/s", "day-1": "1/day", "m-2": "1/m²"}
_LONGEST_IN_METRES = 5e3
_LABEL_WIDTH = 36
"""The number of characters after which the label of a bar that the user has placed goes on in a new line."""
_PLACING = {"orientation", "location", "cax", "ax", "shrink", "anchor"}
"""The ``cbar_kwargs`` with which the user places a bar."""
_SHARES = re.compile("probability|share|fraction|coverage")
"""Words in the name of a quantity that is plainly dimensionless."""


def robust_range(values: Floats) -> dict[str, float]:
    """Return a ``vmin`` and ``vmax`` that leave out the rarest values, which would wash out the rest."""
    known = values[np.isfinite(values)]
    if not known.size:
        return {}
    low, high = np.percentile(known, [0.5, 99.5])
    return {"vmin": low, "vmax": high}


def certainty(probability: xr.DataArray) -> float:
    """Return the top of the scale of a probability, which the user may have turned into a percentage."""
    return 100 if probability.attrs.get("units") in ("%", "percent") else 1


def with_unit(name: str, unit: object) -> str:
    """Write a label such as "speed (m/s)"."""
    if not unit:
        return plain(name)
    return plain(f"{name} ({_READABLE_UNITS.get(str(unit), unit)})")


def add_colour_bar(
    ax: Axes,
    artist: Collection,
    array: xr.DataArray,
    *,
    extend: str | None = None,
    add_colorbar: bool = True,
    cbar_kwargs: dict[str, Any] | None = None,
) -> None:
    """Add a bar with the name and unit of `array`. It ends in an arrow if some values lie above its range."""
    if not add_colorbar:
        return
    given = cbar_kwargs or {}
    artist.autoscale_None()
    top = artist.get_clim()[1]
    if extend is None:
        largest = float(array.fillna(-np.inf).max())
        extend = "max" if top is not None and largest > top else "neither"
    options: dict[str, Any] = {"ax": ax, "extend": extend}
    if not given.keys() & {"orientation", "location"}:  # under a map, a bar this close would hide its labels
        options |= {"pad": 0.02, "aspect": 24}

    unit = array.attrs.get("units")
    name = str(array.attrs.get("long_name", array.name))
    if unit == "1" and _SHARES.search(f"{array.name} {name}"):
        unit = None
    # The user's own label or numbers are in the variable's unit, so that they must not stand beside kilometres.
    has_own_words = given.keys() & {"label", "format", "ticks"}
    if unit == "m" and top is not None and top > _LONGEST_IN_METRES and not has_own_words:
        unit = "km"
        options["format"] = FuncFormatter(as_kilometres)
    is_placed = bool(given.keys() & _PLACING)
    if is_placed:
        name = textwrap.fill(name, _LABEL_WIDTH)
    options["label"] = with_unit(name, unit)
    try:
        bar = ax.figure.colorbar(artist, **options | given)
    except (AttributeError, TypeError, ValueError) as error:
        if not given:
            raise
        raise InputError(f"cbar_kwargs={given!r} cannot be used: {error}") from error
    if not is_placed:
        fix_tick_size(bar.ax)
        fit_to_map(bar, ax)
