"""The keywords that override what reading would recognise."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict


class FlowOptions(TypedDict, total=False):
    """The keywords of `as_flow` and `open_flow`. Each is described in `as_flow`."""

    field: str | None
    u: str | None
    v: str | None
    ssh: str | None
    units: str | None
    depth: float | str | None
    periodic: bool | str | Sequence[str] | Sequence[bool] | None
    x: str | None
    y: str | None
    time: str | None
    member: str | None
    select: Mapping[str, Any] | None
    mask: str | bool | None
    quality: bool | None
    vectors: str | None
    open_boundary: Any
    crs: str | None
    axis_units: str | None
    time_units: str | None


class TrackOptions(TypedDict, total=False):
    """The keywords of `as_tracks` and `open_tracks`. Each is described in `as_tracks`."""

    x: str | None
    y: str | None
    time: str | None
    id: str | None
    axis_units: str | None
    time_units: str | None
    dayfirst: bool | None
    date_format: str | None
    timezone: str | None
    decimal: str | None
    encoding: str | None
    drogued: bool | None
    quality: bool | None
