"""Counting the paths of a map that stop early, to warn when they are many."""

from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import warn

COVERAGE, STRANDED = 1, 2
"""Their places among the quantities of a map's measure."""

_TOO_MANY = 0.1
_FEWEST_SEEDS = 10
"""Fewer are no map, and their ``coverage`` is read at a glance."""


def stop_counts(values: xr.Variable) -> xr.Variable:
    """Return, lazily, the number of paths that were released, that stopped early, and that stranded."""
    data = values.data
    chunks = ((3,), *((1,) * count for count in data.numblocks[1:]))
    counts = data.map_blocks(_counted, chunks=chunks, meta=np.empty((0,) * data.ndim))
    return xr.Variable("count", counts.sum(axis=tuple(range(1, data.ndim))))


def _counted(values: Floats) -> Any:
    coverage = values[COVERAGE]
    counts = [np.count_nonzero(flags) for flags in (coverage >= 0, coverage < 1, values[STRANDED] > 0)]
    return np.reshape(counts, (3,) + (1,) * coverage.ndim).astype(float)


def warn_if_many_stopped(counts: Floats, members: int) -> None:
    """Warn if the coast cuts a map's paths short. Where they only leave the data, sliding would not help."""
    released, stopped, stranded = counts
    if released >= _FEWEST_SEEDS * members and stopped > _TOO_MANY * released and stranded > 0:
        warn(
            f"{stopped / released:.0%} of the paths stop before the end of the window, and {stranded / released:.0%} "
            'strand. The map counts them only up to there, and coverage shows where. With coast="slide" they run '
            "along the shore, as water does."
        )
