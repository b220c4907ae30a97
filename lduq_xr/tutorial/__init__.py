"""Sample data."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import Kind, stamp
from lduq_xr.conventions.errors import InputError, one_of
from lduq_xr.diagnostics.advect import advect
from lduq_xr.reading.tracks.opening import open_tracks
from lduq_xr.tutorial.synthetic import made_ocean

__all__ = ["made_drifters", "made_ocean", "open_dataset"]


class _Sample(NamedTuple):
    path: str
    """Under LDUQ_DATA_DIR."""
    url: str
    sha256: str
    credit: str


_SAMPLES = {
    "mediterranean": _Sample(
        "altimetry/dt_med_allsat_phy_l4_2005T2.nc",
        "https://raw.githubusercontent.com/AntSimi/py-eddy-tracker/229543fdf7d0a8a3e1de6c40d769185cd85ca1b7"
        "/src/py_eddy_tracker/data/dt_med_allsat_phy_l4_2005T2.nc",
        "9a92248d7fdaec8f204b1ec9aacc73c5e11f40bc1cff0fab5141eb49ea2228ef",
        "Altimetry by CLS/CNES for the Copernicus Marine Service, as distributed with py-eddy-tracker",
    ),
    "floes": _Sample(
        "tracks/ift_interp_floe_trajectories_2020.csv",
        "https://raw.githubusercontent.com/danielmwatkins/miz_scales_of_motion/a07868a899b1720cc92102010faa9834b2645721"
        "/data/floe_tracker/ift_floe_trajectories/ift_interp_floe_trajectories_2020.csv",
        "bed32d29e52d5227584645ac7b8ea78e3a275475716754daf5fdbf150c4411dc",
        "Sea-ice floes from the Ice Floe Tracker (Watkins and others)",
    ),
}


def open_dataset(name: str) -> xr.Dataset:
    """Open sample data.

    It is read from the folder in the environment variable ``LDUQ_DATA_DIR`` when that is set. Otherwise
    it is downloaded once to the user's cache folder, and checked against its checksum.

    Parameters
    ----------
    name
        "mediterranean": daily sea-surface height from April to June 2005, at 1/8°. Or "floes": daily
        tracks of sea-ice floes in Fram Strait, from April to August 2020.

    Examples
    --------
    >>> lq.tutorial.open_dataset("mediterranean").adt.shape
    (91, 128, 344)
    """
    sample = _SAMPLES[one_of("name", name, _SAMPLES)]
    path = _fetch(sample)
    dataset = open_tracks(path) if path.suffix == ".csv" else xr.open_dataset(path)
    return dataset.assign_attrs(acknowledgement=sample.credit)


def _fetch(sample: _Sample) -> Path:
    if folder := os.environ.get("LDUQ_DATA_DIR"):
        path = Path(folder, sample.path)
        if not path.is_file():
            raise InputError(
                f"LDUQ_DATA_DIR is set, but '{path}' is missing. Put it there, or unset the variable."
            )
        return path
    with warnings.catch_warnings(action="ignore"):  # of notebook widgets that it does not need
        import pooch
    cache = pooch.os_cache("lduq-xr")
    try:
        return Path(pooch.retrieve(sample.url, f"sha256:{sample.sha256}", Path(sample.path).name, cache))
    except (OSError, ValueError) as error:
        raise InputError(
            f"The sample could not be fetched whole from {sample.url} ({error}). "
            f"Try again, or save it as {sample.path} in a folder and set LDUQ_DATA_DIR to that."
        ) from error


def made_drifters(count: int = 150) -> xr.Dataset:
    """Return drifters that report every 12 hours for 20 days in the `made_ocean`, with a diffusivity of 20 m²/s.

    Examples
    --------
    >>> lq.tutorial.made_drifters(5).x.shape
    (5, 41)
    """
    x, y = np.random.default_rng(0).uniform((0.5, 36.2), (11.5, 42.7), (count, 2)).T
    tracks = advect(
        made_ocean(), x, y, time="2020-01-01", duration="20D", every="12h", diffusivity=20, members=1
    )
    return stamp(
        tracks.isel(member=0, drop=True), Kind.TRACKS, "Synthetic drifters", featureType="trajectory"
    )
