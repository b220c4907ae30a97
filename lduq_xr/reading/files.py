"""Finding and opening files, with a message for each way that can fail."""

import glob
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import netCDF4
import xarray as xr
from scipy.io import netcdf_file

from lduq_xr.conventions.errors import InputError, require_extra
from lduq_xr.conventions.limits import require_within
from lduq_xr.runtime.drafts import ZARR_MARKERS

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

FLOW_SUFFIXES = (".nc", ".nc4")
TRACK_SUFFIXES = (*FLOW_SUFFIXES, ".csv", ".tsv", ".txt", ".parquet")
"""Of the files that are taken from a folder."""

_SIGNATURES = dict.fromkeys((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"), "netcdf4") | {
    b"PAR1": "parquet"
}
_ATTRIBUTE_SPELLINGS = {
    "unit": "units",
    "units": "units",
    "calendar": "calendar",
    "standard_name": "standard_name",
}


def is_zarr(path: Path) -> bool:
    """Return whether a path is a Zarr store."""
    return any((path / marker).exists() for marker in ZARR_MARKERS)


def format_of(path: Path) -> str | None:
    """Return "zarr", "netcdf4" or "parquet", judged by the content, or None for anything else."""
    if is_zarr(path):
        return "zarr"
    try:
        with path.open("rb") as file:
            return _SIGNATURES.get(file.read(4))
    except OSError as error:
        raise InputError(f"'{path}' cannot be read: {error.strerror}.") from error


def expand(paths: Paths, suffixes: tuple[str, ...] = FLOW_SUFFIXES) -> list[Path]:
    """Return the files that paths, patterns or folders stand for, each once."""
    found: list[Path] = []
    for entry in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(entry).expanduser()
        if path.is_dir() and not is_zarr(path):
            matches = sorted(
                file for file in path.iterdir() if file.suffix.lower() in suffixes and file.name[0] != "."
            )
        else:
            matches = [path] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        if not matches:
            raise InputError(f"No file was found at '{entry}'. Check the path.")
        found += matches
    if not found:
        raise InputError("The list of files is empty. Give at least one path.")
    require_within("files", len(found))
    return list(dict.fromkeys(path.resolve() for path in found))


def listed(files: list[Path]) -> str:
    """Name some files for an attribute, without their folders."""
    return files[0].name + (f" and {len(files) - 1} more" if files[1:] else "")


def open_file(path: Path) -> xr.Dataset:
    """Open a NetCDF file or a Zarr store lazily. Times stay undecoded, as one bad one would stop all."""
    engine = require_extra("zarr", "zarr").__name__ if is_zarr(path) else "netcdf4"
    try:
        with warnings.catch_warnings():
            _check_length(path)
            warnings.simplefilter("ignore", xr.SerializationWarning)  # about variables that may never be used
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
            return xr.open_dataset(
                path, engine=engine, decode_times=False, decode_timedelta=False, cache=False
            )
    except (OSError, ValueError, TypeError, IndexError) as error:
        fault = "is empty" if path.is_file() and not path.stat().st_size else "is not NetCDF, or is cut short"
        if path.suffix.lower() in set(TRACK_SUFFIXES) - set(FLOW_SUFFIXES):
            raise InputError(
                f"'{path}' is a table, not a flow. Assimilate tracks first, and use their posterior."
            ) from error
        raise InputError(f"'{path}' {fault}. Check the file, or fetch it again.") from error


def _check_length(path: Path) -> None:
    """Raise if a classic file is cut short. The NetCDF library would read zeros in the place of what is lost."""
    with suppress(IsADirectoryError, PermissionError), path.open("rb") as file:
        signature = file.read(4)
        if signature in (b"CDF\x01", b"CDF\x02"):
            warnings.simplefilter("ignore", RuntimeWarning)
            netcdf_file(path, mmap=True).close()
        elif signature == b"CDF\x05":
            with netCDF4.Dataset(path) as content:
                size = sum(each.size * each.dtype.itemsize for each in content.variables.values())
                if not 0 < size <= path.stat().st_size:
                    raise ValueError("cut short")


def decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Return one of the package's own files from `open_file` as it was before it was saved."""
    return xr.decode_cf(dataset)


def tidy(dataset: xr.Dataset) -> xr.Dataset:
    """Return `dataset` unpacked, and with the attributes that matter under their CF names."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        for key, value in list(variable.attrs.items()):
            if proper := _ATTRIBUTE_SPELLINGS.get(str(key).lower()):
                variable.attrs.setdefault(proper, value)
    packing = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
    if any(packing & variable.attrs.keys() for variable in dataset.variables.values()):
        for variable in dataset.variables.values():
            variable.encoding = {
                key: value for key, value in variable.encoding.items() if key not in variable.attrs
            }
        return xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
    return dataset
