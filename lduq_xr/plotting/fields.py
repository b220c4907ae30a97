"""The picture of a field: each quantity beside its spread.

A field with further dimensions, such as time, is split into facets: one map for each of their values.
"""

import math
from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter

from lduq_xr.conventions.errors import InputError, whole_number
from lduq_xr.plotting.captions import caption, time_of
from lduq_xr.plotting.colouring import colouring, for_second_bar
from lduq_xr.plotting.colours import (
    PROBABILITY_COLOURS,
    SIGNED_COLOURS,
    SPREAD_COLOURS,
    VALUE_COLOURS,
    robust_range,
)
from lduq_xr.plotting.flows import draw_land
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture, plain
from lduq_xr.plotting.rates import floor_of_ftle, per_day
from lduq_xr.plotting.stopped import mark_stopped

_MOST_FACETS = 12
_MOST_COLUMNS = 3
_VEIL = (1, 1, 1, 0.72)
"""A white through which the map still shows."""
_SURROUNDINGS = 20
"""The surroundings of a node are a Gaussian, whose width goes this many times into the map's longer side."""
_SIGNED = ("u", "v", "vorticity")
"""The variables whose colours are centred on zero."""
_PEAKED = ("density", "likelihood", "probability", "eddy_probability", "barrier_probability")
"""The variables that are zero nearly everywhere, so that their colours must reach up to the peak."""


def plot_field(
    field: xr.Dataset,
    *,
    ax: Any = None,
    variables: str | Sequence[str] | None = None,
    clear_of: float | None = None,
    flow: xr.Dataset | None = None,
    col_wrap: int | None = None,
    **style: Any,
) -> Picture:
    """Draw `variables`: by default the first, and its spread if it has one. `flow` adds its land."""
    field = per_day(field)
    names = names_to_draw(field, variables)
    canvas = Canvas.of(field)
    map_dims = {*canvas.x.dims, *canvas.y.dims}
    facets = _facets(field, [dim for dim in field[names[0]].dims if dim not in map_dims])

    if col_wrap is not None and len(facets) == 1:
        raise InputError("col_wrap= is for facets, and this field has a single map. Leave it out.")
    rows, columns = _rows_and_columns(len(facets), len(names), col_wrap)
    picture = Picture.on(ax, rows, columns, canvas.aspect)
    if len(picture.axes) < len(facets):
        raise InputError(
            f"This picture needs {len(facets)} axes, one for each map. Select one, or pass more."
        )
    names = names[: len(picture.axes) // len(facets)]  # the user's axes may not have room for all
    panels = picture.axes[: len(facets) * len(names)]

    style = land_style(field, canvas, flow) | style
    # All facets of a variable share one scale.
    styles = {}
    for name in names:
        defaults = default_colours(name, field[name], shared=len(facets) > 1)
        given = style if name == names[0] else style | for_second_bar(style)
        styles[name] = colouring(field[name].values, defaults, given)

    for panel, (title, name) in zip(panels, product(facets, names), strict=True):
        picture.artists.append(canvas.shade(panel, facets[title][name], **styles[name]))
        mark_doubts(canvas, panel, facets[title], name, clear_of if name == names[0] else None)
        panel.set_title(plain(title), fontsize="medium")
    if flow is not None and not canvas.pole:
        draw_land(panels, flow)
    picture.keep(len(panels))

    if len(facets) > 1 and not picture.owned:  # a title would replace that of the first facet
        return picture
    return picture.title(caption(field) + note_on_veil(clear_of))


def land_style(field: xr.Dataset, canvas: Canvas, flow: xr.Dataset | None) -> dict[str, Any]:
    """Return the keyword that leaves missing values blank, where they are not what shows the land."""
    has_land_of_flow = flow is not None and not canvas.pole
    is_density = next(iter(field)) == "density"  # it has a value on land too
    return {"land": "none"} if has_land_of_flow or is_density else {}


def mark_doubts(canvas: Canvas, panel: Axes, field: xr.Dataset, name: str, clear_of: float | None) -> None:
    """Hatch the seeds whose paths stopped early, and veil what does not stand clear of its spread."""
    mark_stopped(canvas, panel, field, name)
    if clear_of is not None:
        canvas.cover(panel, _within_spread(field, name, clear_of), _VEIL)


def note_on_veil(clear_of: float | None) -> str:
    """Write the line that a title gains if there is a veil."""
    if clear_of is None:
        return ""
    return f"\npale: within {clear_of:g} × its spread of its surroundings"


def names_to_draw(field: xr.Dataset, variables: str | Sequence[str] | None) -> list[str]:
    """Return the variables that the user chose, or else the field's main one and its spread."""
    if variables is None:
        main = "vorticity" if "vorticity" in field else str(next(iter(field)))
        return [name for name in (main, f"{main}_std") if name in field]
    names = [variables] if isinstance(variables, str) else list(variables)
    if not names or not set(names) <= set(field):
        raise InputError(f"variables={variables!r} cannot be drawn. Choose from {list(field)}.")
    return names


def _facets(field: xr.Dataset, dims: list[Hashable]) -> dict[str, xr.Dataset]:
    """Return each map along `dims` under its title. Without any `dims` there is one map, with an empty title."""
    shape = [field.sizes[dim] for dim in dims]
    if math.prod(shape) > _MOST_FACETS:
        raise InputError(
            f"The field has {math.prod(shape)} maps along {dims}, and a picture holds {_MOST_FACETS}. Select some."
        )
    # A dimension without a coordinate gets one that counts, so that its facets have titles too.
    field = field.assign_coords({dim: field[dim] for dim in dims})
    facets = {}
    for index in np.ndindex(*shape):
        facet = field.isel(dict(zip(dims, index, strict=True)))
        title = ", ".join(_facet_label(facet, dim) for dim in dims)
        facets[title] = facet
    return facets


def _facet_label(facet: xr.Dataset, dim: Hashable) -> str:
    """Write where a facet lies along one dimension."""
    if dim == "time":
        return time_of(facet)
    value = facet[dim].values
    if value.dtype.kind == "m":
        return f"{dim} {value / np.timedelta64(1, 'D'):g} days"
    return f"{dim} {value}"


def _rows_and_columns(facet_count: int, variable_count: int, col_wrap: int | None) -> tuple[int, int]:
    """Give several variables a column each, or spread the facets of one evenly over the fewest rows."""
    if col_wrap is not None:
        facets_in_a_row = whole_number("col_wrap", col_wrap, minimum=1)
        return math.ceil(facet_count / facets_in_a_row), facets_in_a_row * variable_count
    if variable_count > 1:
        return facet_count, variable_count
    rows = math.ceil(facet_count / _MOST_COLUMNS)
    return rows, math.ceil(facet_count / rows)


def default_colours(name: str, array: xr.DataArray, *, shared: bool) -> dict[str, Any]:
    """Return the colour map of a variable, and its range if that is special or is `shared` between facets."""
    known = array.values[np.isfinite(array.values)]
    if name in _SIGNED:
        limit = np.percentile(np.abs(known), 99.5) if known.any() else 1.0
        return {"cmap": SIGNED_COLOURS, "vmin": -limit, "vmax": limit}
    if name in _PEAKED and known.any():
        return {"cmap": PROBABILITY_COLOURS, "vmin": 0, "vmax": known.max()}
    is_spread = name.endswith(("_std", "_stderr"))
    colours: dict[str, Any] = {"cmap": SPREAD_COLOURS if is_spread else VALUE_COLOURS}
    if shared:
        colours |= robust_range(known)
    if name == "ftle":
        colours |= floor_of_ftle(known)
    return colours


def _within_spread(field: xr.Dataset, name: str, spreads: float) -> xr.DataArray:
    """Return where a map differs from the mean of its surroundings by less than so many `spreads`."""
    if f"{name}_std" not in field or field[name].ndim != 2:
        raise InputError(
            f"clear_of= needs a map with a spread, and there is no {name}_std on a grid. Use an uncertain flow."
        )
    values = field[name]
    width = max(values.shape) / _SURROUNDINGS
    # Dividing by the share of water leaves the land out of the mean.
    smoothed = gaussian_filter(values.fillna(0).values.astype(float), width)
    share_of_water = gaussian_filter(values.notnull().values.astype(float), width)
    surroundings = smoothed / share_of_water.clip(np.finfo(float).tiny)
    return abs(values - surroundings) < spreads * field[f"{name}_std"]
