"""Pictures of fields: each quantity beside its spread, with a row for each time."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.captions import caption, time_of
from lduq_xr.plotting.flows import draw_land
from lduq_xr.plotting.maps import PROBABILITY_COLOURS, SIGNED_COLOURS, SPREAD_COLOURS, VALUE_COLOURS, Canvas
from lduq_xr.plotting.picture import Picture, plain

_MOST_FACETS, _MOST_COLUMNS = 12, 3
_VEIL = (1, 1, 1, 0.72)
_SIGNED = ("u", "v", "vorticity")
_PEAKED = ("density", "likelihood", "probability", "eddy_probability")


def plot_field(
    field: xr.Dataset,
    *,
    ax: Any = None,
    variables: str | Sequence[str] | None = None,
    clear_of: float | None = None,
    flow: xr.Dataset | None = None,
    **style: Any,
) -> Picture:
    """Draw `variables`: by default the first, and its spread if it has one. `flow` adds its land."""
    names, canvas = _names(field, variables), Canvas.of(field)
    facets = _facets(
        field, [dim for dim in field[names[0]].dims if dim not in (*canvas.x.dims, *canvas.y.dims)]
    )
    columns = (
        len(names) if len(names) > 1 else math.ceil(len(facets) / math.ceil(len(facets) / _MOST_COLUMNS))
    )
    picture = Picture.on(ax, math.ceil(len(facets) * len(names) / columns), columns, canvas.aspect)
    if len(picture.axes) < len(facets):
        raise InputError(
            f"This picture needs {len(facets)} axes, one for each map. Select one, or pass more."
        )
    panels = [
        (title, facet, name)
        for title, facet in facets.items()
        for name in names[: len(picture.axes) // len(facets)]
    ]
    for panel, (title, facet, name) in zip(picture.axes, panels, strict=False):
        colours = _colours(name, field[name], shared=len(facets) > 1) if "norm" not in style else {}
        picture.artists.append(canvas.shade(panel, facet[name], **colours | style))
        if clear_of is not None and name == names[0]:
            canvas.cover(panel, _unclear(facet, name, clear_of), _VEIL)
        panel.set_title(plain(title), fontsize="medium")
    if flow is not None and not canvas.pole:
        draw_land(picture.axes[: len(panels)], flow)
    picture.keep(len(panels))
    veiled = "" if clear_of is None else f"\npale: within {clear_of:g} × its spread of its surroundings"
    return picture.title(caption(field) + veiled) if picture.owned or len(facets) == 1 else picture


def _facets(field: xr.Dataset, dims: list[Hashable]) -> dict[str, xr.Dataset]:
    """Return each map along the dimensions that are not of space, under its title."""
    shape = [field.sizes[dim] for dim in dims]
    if math.prod(shape) > _MOST_FACETS:
        raise InputError(
            f"The field has {math.prod(shape)} maps along {dims}, and a picture holds {_MOST_FACETS}. Select some."
        )

    def label(facet: xr.Dataset, dim: Hashable) -> str:
        value = facet[dim].values
        if dim == "time":
            return time_of(facet)
        return (
            f"{dim} {value / np.timedelta64(1, 'D'):g} days" if value.dtype.kind == "m" else f"{dim} {value}"
        )

    facets = (
        field.assign_coords({dim: field[dim] for dim in dims}).isel(dict(zip(dims, index, strict=True)))
        for index in np.ndindex(*shape)
    )
    return {", ".join(label(facet, dim) for dim in dims): facet for facet in facets}


def _unclear(field: xr.Dataset, name: str, spreads: float) -> xr.DataArray:
    """Return where a map differs from the mean of its surroundings by less than so many `spreads`."""
    if f"{name}_std" not in field or field[name].ndim != 2:
        raise InputError(
            f"clear_of= needs a map with a spread, and there is no {name}_std on a grid. Use an uncertain flow."
        )
    values = field[name]
    total, weight = (
        gaussian_filter(each.values.astype(float), max(values.shape) / 20)
        for each in (values.fillna(0), values.notnull())
    )
    return abs(values - total / weight.clip(np.finfo(float).tiny)) < spreads * field[f"{name}_std"]


def _names(field: xr.Dataset, variables: str | Sequence[str] | None) -> list[str]:
    if variables is None:
        first = "vorticity" if "vorticity" in field else str(next(iter(field)))
        return [name for name in (first, f"{first}_std") if name in field]
    names = [variables] if isinstance(variables, str) else list(variables)
    if not names or not set(names) <= set(field):
        raise InputError(f"variables={variables!r} cannot be drawn. Choose from {list(field)}.")
    return names


def _colours(name: str, array: xr.DataArray, *, shared: bool) -> dict[str, Any]:
    """Return a perceptually even colour map, and a range if it must be symmetric or the same in every row."""
    known = array.values[np.isfinite(array.values)]
    if name in _SIGNED:
        limit = np.percentile(np.abs(known), 99.5) if known.any() else 1.0
        return {"cmap": SIGNED_COLOURS, "vmin": -limit, "vmax": limit}
    if name in _PEAKED and known.any():  # nearly all of the map is empty, and the peak is what matters
        return {"cmap": PROBABILITY_COLOURS, "vmin": 0, "vmax": known.max()}
    colours = {"cmap": SPREAD_COLOURS if name.endswith(("_std", "_stderr")) else VALUE_COLOURS}
    if shared and known.size:
        colours["vmin"], colours["vmax"] = np.percentile(known, [0.5, 99.5])
    return colours
