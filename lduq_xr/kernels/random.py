"""Random numbers as a pure function of their keys, so that no order of work can change them."""

import math

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.kernels.trigonometry import sine_cosine
from lduq_xr.runtime.compiler import inlined, kernel

# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inlined
def subkey(key: int, counter: int) -> int:
    """Return the key of the stream numbered `counter` within the stream `key`."""
    bits = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def normal_pair(key: int) -> tuple[float, float]:
    """Return two independent standard normal numbers, by Box and Muller's rule."""
    radius = math.sqrt(-2.0 * math.log((((key >> 32) & 0xFFFFFFFF) + 0.5) / 2.0**32))
    sine, cosine = sine_cosine((key & 0xFFFFFFFF) * (2.0 * math.pi / 2.0**32))
    return radius * cosine, radius * sine


@kernel
def fill_normal(keys: Integers, counter: int, labels: Integers, out: Floats) -> None:
    """Fill ``out[label, key]`` with the normal number of each label in stream `counter` of each key."""
    for column in range(len(keys)):
        stream = subkey(keys[column], counter)
        for row in range(len(labels)):
            out[row, column] = normal_pair(subkey(stream, labels[row]))[0]
