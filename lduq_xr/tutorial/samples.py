"""The samples that the manual uses."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError, one_of
from lduq_xr.diagnostics.advect import advect
from lduq_xr.flows.perturbation import perturb
from lduq_xr.reading.tracks.opening import open_tracks
from lduq_xr.runtime.drafts import drafts
from lduq_xr.tutorial import downloads


class _Sample(NamedTuple):
    saved_as: str
    """The name that `fetch` gives it. One without an ending is a folder."""
    credit: str


_SAMPLES = {
    "mediterranean": _Sample(
        "mediterranean.nc",
        "Altimetry by CLS/CNES for the Copernicus Marine Service, as distributed with py-eddy-tracker",
    ),
    "drifters": _Sample("synthetic_drifters.csv", "Synthetic drifters in the Mediterranean altimetry"),
    "floes": _Sample("floes.csv", "Sea-ice floes from the Ice Floe Tracker (Watkins and others)"),
    "jiyeh": _Sample("jiyeh", "Currents by INGV and wind by ECMWF, as distributed with MEDSLIK-II"),
    "schism": _Sample("schism", "SCHISM output, as distributed with OceanTracker"),
    "san_francisco": _Sample("san_francisco.nc", "NOAA's San Francisco Bay forecast system, from FVCOM"),
}
_DRIFTER_COUNT = 40


def fetch(name: str, folder: str | os.PathLike[str] = ".") -> Path:
    """Put a sample's files in a folder, and return the path to open.

    They are downloaded once to the user's cache, and checked against their checksums. If the environment variable
    ``LDUQ_DATA_DIR`` is set, they are taken from there. A different file of the same name is never replaced.

    Parameters
    ----------
    name
        "mediterranean" gives ``mediterranean.nc``: daily sea-surface height from April to June 2005, at 1/8°.
        "drifters" gives ``synthetic_drifters.csv``: 40 synthetic drifters in the Algerian basin, from 1 to 29 May
        2005. They follow that altimetry plus an error of 5 cm/s, 50 km and 10 days, and a random walk of 10 m²/s.
        "floes" gives ``floes.csv``: daily tracks of sea-ice floes in Fram Strait, from April to August 2020.
        "jiyeh" gives the folder ``jiyeh``: currents and wind off Lebanon, from 12 to 22 July 2006.
        "schism" gives the folder ``schism``: four days of a tidal coast on an unstructured mesh.
        "san_francisco" gives ``san_francisco.nc``: nine hours of a part of that bay, on an unstructured mesh.
    folder
        Where to put them.

    Examples
    --------
    >>> lq.open_flow(lq.tutorial.fetch("mediterranean")).u.shape
    (91, 128, 344)
    """
    path = Path(folder, _SAMPLES[one_of("name", name, _SAMPLES)].saved_as)
    if name == "drifters":
        _place(_drifters_as_text().encode(), path)
    for file in downloads.files_of(name):
        source = downloads.local_copy(file)
        _place(source.read_bytes(), path if path.suffix else path / source.name)
    return path


def _place(content: bytes, path: Path) -> None:
    if path.exists():
        if not path.is_file() or path.read_bytes() != content:
            raise InputError(f"'{path}' is in the way of the sample. Move it, or give another folder.")
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafts([os.fspath(path)], []) as (draft,):
        assert draft
        draft.write_bytes(content)


def _drifters_as_text() -> str:
    with open_dataset("mediterranean") as ocean:
        truth = perturb(ocean, 0.05, length="50 km", timescale="10D", members=1, seed=2005)
        x, y = np.random.default_rng(0).uniform((2, 37.3), (8, 39.2), (_DRIFTER_COUNT, 2)).T
        tracks = advect(
            truth,
            x,
            y,
            time="2005-05-01",
            duration="28D",
            every="1D",
            diffusivity=10,
            coast="slide",
            dt="3h",
            precision="double",
        )
    table = tracks.isel(member=0)[["x", "y"]].to_dataframe()[["x", "y"]]
    return table.rename(columns={"x": "longitude", "y": "latitude"}).dropna().to_csv(float_format="%.4f")


def open_dataset(name: str) -> xr.Dataset:
    """Open a sample where it lies, without copying it to a folder.

    Parameters
    ----------
    name
        "mediterranean" or "floes", as in `fetch`.

    Examples
    --------
    >>> lq.tutorial.open_dataset("mediterranean").adt.shape
    (91, 128, 344)
    """
    (file,) = downloads.files_of(one_of("name", name, ("mediterranean", "floes")))
    path = downloads.local_copy(file)
    dataset = open_tracks(path) if path.suffix == ".csv" else xr.open_dataset(path)
    return dataset.assign_attrs(acknowledgement=_SAMPLES[name].credit)


def credit_for(name: str) -> str:
    """Return whom to credit for a sample."""
    return _SAMPLES[name].credit
