"""Data of unknown kind → the standard Dataset of whichever kind it is."""

from pathlib import Path
from typing import Any

import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.reading.currents.opening import as_flow, open_flow
from lduq_xr.reading.files import FLOW_SUFFIXES, decoded, format_of, open_file
from lduq_xr.reading.tracks.headers import find
from lduq_xr.reading.tracks.opening import as_tracks, open_tracks


def holds_tracks(dataset: Any) -> bool:
    """Tell tracks, whose position changes with their time, from a grid."""
    if not isinstance(dataset, xr.Dataset):
        return True
    if kind := kind_of(dataset):
        return kind == Kind.TRACKS
    time = find(dataset.variables, "time")
    timed = set(dataset.variables[time].dims) if time else set()
    moving = [name for name, each in dataset.variables.items() if timed & set(each.dims)]
    named = any(
        find([name], "longitude") or find([name], "x") for name in moving if dataset.variables[name].ndim < 3
    )
    return named or str(dataset.attrs.get("featureType", "")).lower() == "trajectory"


def standard(dataset: Any) -> xr.Dataset:
    """Return tracks or currents as recognised, and the package's other Datasets as they are."""
    if holds_tracks(dataset):
        return as_tracks(dataset)
    return as_flow(dataset) if kind_of(dataset) in (None, Kind.GRIDDED) else dataset


def open_anything(files: list[Path], flow_options: Any, track_options: Any) -> xr.Dataset:
    """Open files as what the first of them holds."""
    is_table = format_of(files[0]) in (None, "parquet") and files[0].suffix.lower() not in FLOW_SUFFIXES
    first = None if is_table else open_file(files[0])
    if first is None or holds_tracks(first):
        return open_tracks(files, **track_options)
    return decoded(first) if kind_of(first) in (Kind.FIELD, Kind.EDDIES) else open_flow(files, **flow_options)
