"""The keys of random streams. A member's stream follows its label, so it survives any selection."""

import zlib
from collections.abc import Iterable
from enum import IntEnum
from numbers import Integral

import numpy as np

from lduq_xr.conventions.arrays import Integers


class Purpose(IntEnum):
    """What the numbers are for. One seed gives independent streams for each."""

    PERTURBATION = 1
    DIFFUSION = 2
    SAMPLING = 3


def stream_keys(seed: int, purpose: Purpose, labels: Iterable[object]) -> Integers:
    """Return one key for each member."""
    numbers = (
        int(label) % 2**63 if isinstance(label, Integral) else zlib.crc32(str(label).encode())
        for label in labels
    )
    keys = [
        np.random.SeedSequence(seed, spawn_key=(purpose, number)).generate_state(1, np.uint64)[0]
        for number in numbers
    ]
    return np.array(keys, np.uint64).view(np.int64)
