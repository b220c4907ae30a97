"""Tracks as saved → the standard tracks."""

from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.attributes import Kind, credit, inherited, kind_of, stamp
from lduq_xr.conventions.errors import InputError, check_keywords, require_extra
from lduq_xr.reading.files import (
    FLOW_SUFFIXES,
    TRACK_SUFFIXES,
    Paths,
    decoded,
    expand,
    format_of,
    listed,
    open_file,
)
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import TrackOptions
from lduq_xr.reading.tracks.columns import Columns, from_table, identifiers
from lduq_xr.reading.tracks.fixes import assembled
from lduq_xr.reading.tracks.headers import is_header
from lduq_xr.reading.tracks.layouts import from_dataset
from lduq_xr.reading.tracks.text import CODE_PAGE, read_table
from lduq_xr.runtime.memory import require_memory

_MEMORY_PER_BYTE_OF_TEXT = 15.0


def open_tracks(paths: Paths, **options: Unpack[TrackOptions]) -> xr.Dataset:
    """Open drifter, floe or particle tracks.

    Parameters
    ----------
    paths
        A CSV, NetCDF or Parquet file or a Zarr store, a glob, a folder, or a list of them. A file that
        names no track holds one, which is called after the file.
    **options
        Overrides of what is recognised, as in `as_tracks`.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"time": ["2020-01-01", "2020-01-02"], "lon": [3, 3.1], "lat": [38, 38.2]})
    >>> table.to_csv("buoy.csv")
    >>> lq.open_tracks("buoy.csv").y.values
    array([[38. , 38.2]])
    """
    check_keywords(options, TrackOptions)
    files, notes = expand(paths, TRACK_SUFFIXES), Notes()
    contents = [_read(path, options, notes) for path in files]
    if len(files) == 1 and _is_standard(contents[0], options):
        return contents[0].load()
    parts = [_columns(each, options, notes) for each in contents]
    tracks = assembled(parts[0] if len(parts) == 1 else _joined(parts, files, notes), options, notes)
    if CODE_PAGE in notes.assumptions and not all(str(name).isascii() for name in tracks.trajectory.values):
        notes.assume(CODE_PAGE, doubtful=True)  # only names can depend on it
    return _stamped(tracks, notes, **credit(*contents), source=listed(files))


def as_tracks(data: xr.Dataset | pd.DataFrame, **options: Unpack[TrackOptions]) -> xr.Dataset:
    """Recognise the tracks in a Dataset or a table, and put each in order of time.

    The attributes ``recognised`` and ``assumptions`` of the result say what was found and dropped.

    Parameters
    ----------
    data
        A table with a row for each fix, or any of the CF layouts of trajectories.
    x, y, time, id : str, optional
        The names of the position, of the time, and of what tells one track from another.
    axis_units, time_units : str, optional
        The unit of the position, such as "degrees", "km" or "1", and that of times that are numbers.
    dayfirst : bool, optional
        Whether 01/02/2020 is the first of February. It is needed only if no date shows that.
    date_format, timezone, decimal, encoding : str, optional
        For text: a `strptime` format, the zone of dates that state none (by default UTC), the decimal
        mark, and the code page.

    Returns
    -------
    xarray.Dataset
        ``x``, ``y`` and ``status`` on (trajectory, time) if the tracks share their times, and otherwise
        on (trajectory, obs) with a 2-D ``time``. Missing positions are NaN.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"id": [7, 7, 9], "t": [1, 0, 0], "x": [2, 1, 5], "y": [0, 0, 0]})
    >>> lq.as_tracks(table).x.values
    array([[ 1.,  2.],
           [ 5., nan]])
    """
    check_keywords(options, TrackOptions)
    if not isinstance(data, xr.Dataset | pd.DataFrame):
        raise InputError(
            f"Expected tracks as a Dataset or a DataFrame, not a {type(data).__name__}. Open files with lq.open_tracks."
        )
    if _is_standard(data, options):
        return data
    notes = Notes()
    earlier = inherited(data) if isinstance(data, xr.Dataset) and kind_of(data) else credit(data)
    return _stamped(assembled(_columns(data, options, notes), options, notes), notes, **earlier)


def _is_standard(data: Any, options: TrackOptions) -> bool:
    """Return whether tracks are still as they were made. Attributes outlive changes that make them untrue."""
    if (
        not isinstance(data, xr.Dataset)
        or kind_of(data) != Kind.TRACKS
        or any(each is not None for each in options.values())
    ):
        return False
    if not {"x", "y", "status", "time"} <= set(data.variables) or not data.time.ndim:
        return False
    times = data.time.values
    dims = *(dim for dim in ("member", "trajectory") if dim in data.dims), data.time.dims[-1]
    known = ~pd.isna(times)
    both = known[..., 1:] & known[..., :-1]
    ascending = (times[..., 1:][both] > times[..., :-1][both]).all() and not (known[..., 1:] & ~both).any()
    return bool(data.x.dims == data.y.dims == dims and ascending and (known | data.x.isnull().values).all())


def _read(path: Path, options: TrackOptions, notes: Notes) -> Any:
    form = format_of(path)
    if form == "parquet":
        return _parquet(path)
    if form is not None or path.suffix.lower() in FLOW_SUFFIXES:
        dataset = open_file(path)
        return decoded(dataset) if kind_of(dataset) == Kind.TRACKS else dataset
    require_memory(
        _MEMORY_PER_BYTE_OF_TEXT * path.stat().st_size,
        f"Reading '{path}'",
        "Split the file, or drop columns.",
    )
    return read_table(path, partial(is_header, options), options.get("encoding"), notes)


def _parquet(path: Path) -> pd.DataFrame:
    try:
        content = require_extra("pyarrow.parquet", "parquet").read_table(path)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"'{path}' is not whole Parquet. Check the file, or fetch it again.") from error
    table = content.to_pandas()
    table.attrs["units"] = {
        each.name: (each.metadata or {}).get(b"units", b"").decode() for each in content.schema
    }
    return table


def _columns(content: Any, options: TrackOptions, notes: Notes) -> Columns:
    if isinstance(content, pd.DataFrame):
        return from_table(content, options, notes)
    if kind_of(content) not in (None, Kind.TRACKS):
        raise InputError(f"This Dataset holds a {kind_of(content)}, not tracks. Pass the tracks themselves.")
    return from_dataset(content, options, notes)


def _joined(parts: list[Columns], files: list[Path], notes: Notes) -> Columns:
    """Put the fixes of several files in one list. A file that names no track lends it its own name."""
    if len({_units_of(part) for part in parts}) > 1:
        raise InputError("The files differ in the units of their positions or times. Open those apart.")
    stems = [path.stem for path in files]
    stems = stems if len(set(stems)) == len(stems) else list(map(str, range(len(files))))
    names = [
        np.full(len(part.x), stem) if part.ids is None else part.ids.astype(str)
        for part, stem in zip(parts, stems, strict=True)
    ]
    time, x, y = (
        np.concatenate([np.asarray(getattr(part, name)) for part in parts]) for name in ("time", "x", "y")
    )
    origins = np.repeat(stems, [len(part.x) for part in parts])
    fixes = pd.DataFrame({"id": np.concatenate(names), "time": time, "x": x, "file": origins})
    distinct = fixes.dropna().drop_duplicates(["file", "id", "time"]).drop_duplicates(["id", "time", "x"])
    if distinct.duplicated(["id", "time"]).mean() > 0.1:
        notes.assume(
            "The files use the same names for different tracks, so each name is led by its file's.",
            doubtful=True,
        )
        fixes["id"] = fixes["file"] + ":" + fixes["id"]
    statuses = [np.zeros(len(part.x), np.int8) if part.status is None else part.status for part in parts]
    times = xr.Variable("fix", time, parts[0].time.attrs)
    return Columns(identifiers(fixes["id"]), times, x, y, parts[0].unit, np.concatenate(statuses))


def _units_of(part: Columns) -> tuple[str, str, str | None]:
    position = "degrees" if part.unit.lower().startswith("deg") else part.unit
    return position, part.time.dtype.kind, part.time.attrs.get("units")


def _stamped(tracks: xr.Dataset, notes: Notes, **attrs: Any) -> xr.Dataset:
    return stamp(tracks, Kind.TRACKS, "Tracks", featureType="trajectory", **attrs | notes.publish())
