"""Data that may be a flow, tracks or a result → the standard Dataset of whichever it is."""

from pathlib import Path
from typing import Any

import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.reading.currents.meshes.text import is_text_mesh
from lduq_xr.reading.currents.meshes.topology import is_on_a_mesh
from lduq_xr.reading.currents.opening import as_flow, open_flow
from lduq_xr.reading.files import FLOW_SUFFIXES, decoded, format_of
from lduq_xr.reading.recognition import matches
from lduq_xr.reading.sources import open_source
from lduq_xr.reading.tracks.headers import find
from lduq_xr.reading.tracks.opening import as_tracks, open_tracks
from lduq_xr.reading.tracks.rules import PARTICLE_COUNTS


def holds_tracks(dataset: Any) -> bool:
    """Tell tracks, whose positions change with time, from a grid, whose positions do not."""
    if not isinstance(dataset, xr.Dataset):  # Only tracks come as a table.
        return True
    if kind := kind_of(dataset):
        return kind == Kind.TRACKS
    if str(dataset.attrs.get("featureType", "")).lower() == "trajectory":
        return True
    if is_on_a_mesh(dataset):
        return False

    # GNOME counts its particles at each time, and OceanSITES has a dimension POSITION.
    if any(matches(PARTICLE_COUNTS, name) for name in dataset.variables) or "POSITION" in dataset.dims:
        return True

    time_name = find(dataset.variables, "time")
    if not time_name:
        return False
    time_dims = set(dataset.variables[time_name].dims)
    for name, variable in dataset.variables.items():
        # A position on (time, y, x) is that of a grid, which some models repeat at every step.
        moves = bool(time_dims & set(variable.dims)) and variable.ndim < 3
        if moves and (find([name], "longitude") or find([name], "x")):
            return True
    return False


def standard(dataset: Any) -> xr.Dataset:
    """Return tracks or a gridded flow in their standard form, and the package's other Datasets as they are."""
    if holds_tracks(dataset):
        return as_tracks(dataset)
    if kind_of(dataset) in (None, Kind.GRIDDED, Kind.MESHED):
        return as_flow(dataset)
    return dataset


def open_anything(files: list[Any], flow_options: Any, track_options: Any) -> xr.Dataset:
    """Open files as tracks, a flow or a result, according to what the first of them holds."""
    is_on_disk = isinstance(files[0], Path)
    if any(is_text_mesh(file) for file in files):
        return open_flow(files, **flow_options)
    if is_on_disk and _is_table(files[0]):
        return open_tracks(files, **track_options)
    first = open_source(files[0])[0]
    if holds_tracks(first) and not is_on_disk:
        return as_tracks(first, **track_options)
    if holds_tracks(first):
        return open_tracks(files, **track_options)
    if kind_of(first) in (
        Kind.FIELD,
        Kind.EDDIES,
        Kind.SCORES,
        Kind.LANDFALL,
        Kind.BARRIERS,
        Kind.EDDY_TRACKS,
    ):
        return decoded(first)
    return open_flow(files, **flow_options)


def _is_table(path: Path) -> bool:
    """Return whether a file is text or Parquet. A broken ".nc" is neither, so that it is reported as broken."""
    return format_of(path) in (None, "parquet") and path.suffix.lower() not in FLOW_SUFFIXES
