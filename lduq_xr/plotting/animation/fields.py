"""A field at several times: each quantity beside its spread."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from lduq_xr.conventions.clock import Clock
from lduq_xr.plotting.animation.scales import Scale, sample_of
from lduq_xr.plotting.animation.scene import Scene
from lduq_xr.plotting.captions import caption, times_alike
from lduq_xr.plotting.colouring import for_second_bar
from lduq_xr.plotting.fields import default_colours, land_style, mark_doubts, names_to_draw, note_on_veil
from lduq_xr.plotting.flows import draw_land
from lduq_xr.plotting.maps import Canvas
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.rates import per_day

_LAND_ORDER = 1.5
"""Matplotlib's zorder of a flow's land: over the maps, which are drawn after it, and under lines and text."""


def field_scene(
    field: xr.Dataset,
    *,
    ax: Any = None,
    variables: str | Sequence[str] | None = None,
    clear_of: float | None = None,
    flow: xr.Dataset | None = None,
    **style: Any,
) -> Scene:
    """Show a map for each time of the field."""
    names = names_to_draw(field, variables)
    canvas = Canvas.of(field)
    picture = Picture.on(ax, columns=len(names), aspect=canvas.aspect)
    panels = dict(zip(names, picture.axes, strict=False))  # the user's axes may not have room for all
    needed = field[[name for name in field if name in (*panels, f"{names[0]}_std", "coverage")]]

    def read(index: int) -> xr.Dataset:
        return per_day(needed.isel(time=index).compute())

    count = field.sizes["time"]
    is_lazy = any(array.chunks for array in needed.values())
    style = land_style(field, canvas, flow) | style
    scales = {name: Scale(style if name == names[0] else style | for_second_bar(style)) for name in panels}
    for index in sample_of(count) if is_lazy else range(count):
        maps = read(index)
        for name, scale in scales.items():
            scale.include(maps[name], default_colours(name, maps[name], shared=True))
    styles = {name: scales[name].prepare(canvas, panel) for name, panel in panels.items()}
    if flow is not None and not canvas.pole:
        draw_land(panels.values(), flow, zorder=_LAND_ORDER)

    def draw(index: int) -> None:
        maps = read(index)
        with_its_sea = Canvas.of(maps)
        for name, panel in panels.items():
            with_its_sea.paint(panel, maps[name], **styles[name])
            mark_doubts(canvas, panel, maps, name, clear_of if name == names[0] else None)

    clock = Clock.of(field.time)
    times = times_alike(clock, clock.elapsed(field.time.values))
    return Scene(picture, [caption(field, when) + note_on_veil(clear_of) for when in times], draw)
