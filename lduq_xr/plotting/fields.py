"""Pictures of fields: each quantity beside its spread, with a row for each time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.maps import SIGNED_COLOURS, SPREAD_COLOURS, VALUE_COLOURS, Canvas
from lduq_xr.plotting.picture import Picture

_MOST_ROWS = 12
_SIGNED = ("u", "v", "vorticity")


def plot_field(
    field: xr.Dataset, *, ax: Any = None, variables: str | Sequence[str] | None = None, **style: Any
) -> Picture:
    """Draw `variables`: by default the first, and its spread if it has one."""
    names = _names(field, variables)
    moments = (
        [field.isel(time=index) for index in range(field.sizes["time"])] if "time" in field.dims else [field]
    )
    if len(moments) > _MOST_ROWS:
        raise InputError(
            f"The field has {len(moments)} times, and a picture holds {_MOST_ROWS}. Select some."
        )
    canvas = Canvas.of(field)
    rows, columns = (1, len(moments)) if len(names) == 1 and len(moments) <= 3 else (len(moments), len(names))
    picture = Picture.on(ax, rows, columns, canvas.aspect)
    names = names[: max(len(picture.axes) // len(moments), 1)]
    panels = [(moment, name) for moment in moments for name in names]
    for panel, (moment, name) in zip(picture.axes, panels, strict=False):
        colours = _colours(name, field[name], shared=len(moments) > 1) if "norm" not in style else {}
        picture.artists.append(canvas.shade(panel, moment[name], **colours | style))
        if len(moments) > 1:
            panel.set_title(time_of(moment), fontsize="medium")
    return picture.title(caption(field)) if ax is None or len(moments) == 1 else picture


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
    colours = {"cmap": SPREAD_COLOURS if name.endswith(("_std", "_stderr")) else VALUE_COLOURS}
    if shared and known.size:
        colours["vmin"], colours["vmax"] = np.percentile(known, [0.5, 99.5])
    return colours


def time_of(dataset: xr.Dataset) -> str:
    """Write the single time of a Dataset."""
    clock = Clock.of(dataset.time)
    return ("" if clock.dated else "t = ") + clock.show(clock.elapsed(dataset.time.values).item())


def caption(result: xr.Dataset) -> str:
    """Write what a result is, its window and its members."""
    attrs, details = result.attrs, []
    when = time_of(result) if "time" in result.coords and not result.time.ndim else ""
    when = "" if when == "t = 0 s" else when  # a steady flow, for which no time was given
    if "tau" in attrs:
        sign = {"both": "±", "forward": "+", "backward": "−"}[attrs.get("direction", "both")]
        when = f"{when} {sign} {attrs['tau']}".strip()
    details = [when, f"{attrs['members']} members" if "members" in attrs else ""]
    return ", ".join(filter(None, [attrs.get("title", ""), *details]))
