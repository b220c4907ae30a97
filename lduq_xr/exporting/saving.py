"""`save`, which writes the format that a file's ending names, whole or not at all."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.exporting.arrays import write_netcdf, write_zarr
from lduq_xr.exporting.geojson import to_geojson
from lduq_xr.exporting.tables import write_csv
from lduq_xr.runtime.drafts import drafts

Writer: TypeAlias = Callable[[xr.Dataset, Path], object]

_WRITERS: dict[str, Writer] = {
    **dict.fromkeys((".nc", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", ""), write_netcdf),
    ".zarr": write_zarr,
    ".geojson": to_geojson,
    ".json": to_geojson,
    ".csv": write_csv,
}


def save(dataset: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a Dataset in the format that the ending of `path` names.

    ".nc" is compressed NetCDF and ".zarr" is Zarr. Both hold the whole Dataset, and a lazy result goes to
    them tile by tile, so it need not fit in memory. ".csv" holds the rows of `to_dataframe`, and ".geojson"
    or ".json" the features of `to_geojson`. An ending that is not known is refused.

    If the work fails or is interrupted, nothing is left at `path`, and what was there is kept.

    Examples
    --------
    >>> lazy = lq.tutorial.synthetic_ocean().lduq.descriptor(time="2020-01-21", tau="5D", chunks="auto")
    >>> lazy.lduq.save("ld.nc")
    """
    write = writer_for(path)
    with drafts([os.fspath(path)], []) as (draft,):
        assert draft
        write(dataset, draft)


def writer_for(path: str | os.PathLike[str]) -> Writer:
    """Return the function that writes a file of this name, or refuse its ending."""
    ending = Path(path).suffix.lower()
    if ending not in _WRITERS:
        raise InputError(
            f"The ending {ending!r} of '{Path(path).name}' names no format that can be saved. "
            "End the name in .nc, .zarr, .geojson or .csv."
        )
    return _WRITERS[ending]
