"""The parts of a flat map that hold its water, so that a kernel can pass over the land."""

import numpy as np

from lduq_xr.conventions.arrays import Flags, Integers
from lduq_xr.kernels.lanes import WIDTH


def runs_of(wanted: Flags) -> Integers:
    """Return (run, [start, stop]) in the flattened map: whole vectors of nodes that cover the `wanted` ones."""
    size = wanted.size
    vectors = np.pad(wanted.ravel(), (0, -size % WIDTH)).reshape(-1, WIDTH).any(axis=1)
    runs = WIDTH * np.flatnonzero(np.diff(vectors, prepend=False, append=False)).reshape(-1, 2)
    if runs.size and runs[-1, 1] > size:
        # The last vector would reach past the end. It is moved back, to overlap the one before it.
        runs[-1, 1] -= WIDTH
        runs = np.vstack([runs, [max(size - WIDTH, 0), size]])
    return runs
