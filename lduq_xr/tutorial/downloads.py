"""The public files behind the samples, each pinned to a commit and a checksum in ``registry.csv``."""

import csv
import os
import warnings
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from lduq_xr.conventions.errors import InputError


class PublicFile(NamedTuple):
    """One row of the registry."""

    sample: str
    path: str
    """Under LDUQ_DATA_DIR."""
    sha256: str
    url: str


def files_of(sample: str) -> list[PublicFile]:
    """Return the files of one sample."""
    _, *rows = csv.reader(resources.files(__package__).joinpath("registry.csv").read_text().splitlines())
    return [PublicFile(*row) for row in rows if row[0] == sample]


def local_copy(file: PublicFile) -> Path:
    """Return where a file is on this machine: under LDUQ_DATA_DIR, or else downloaded once to the user's cache."""
    if folder := os.environ.get("LDUQ_DATA_DIR"):
        path = Path(folder, file.path)
        if not path.is_file():
            raise InputError(
                f"LDUQ_DATA_DIR is set, but '{path}' is missing. Put it there, or unset the variable."
            )
        return path
    with warnings.catch_warnings(action="ignore"):  # of notebook widgets that it does not need
        import pooch
    cache = pooch.os_cache("lduq-xr")
    try:
        return Path(pooch.retrieve(file.url, f"sha256:{file.sha256}", Path(file.path).name, cache))
    except (OSError, ValueError) as error:
        raise InputError(
            f"The sample could not be fetched whole from {file.url} ({error}). "
            f"Try again, or save it as {file.path} in a folder and set LDUQ_DATA_DIR to that."
        ) from error
