"""The block of particles that advances together, and what the stepper asks of a velocity field.

A field is a NamedTuple of arrays that `implements` the functions below.
"""

import math
from typing import Any

import numpy as np

SIZE = 128
"""Enough particles to hide the latency of each look-up, and few enough to stay in the first cache."""

_CACHE_LINE = 64
_ROW = SIZE + 8  # rows a power of two apart would compete for the same cache sets

Block = Any
Field = Any

# One record rather than many arrays: every offset is then a constant, so the compiler knows that the
# rows do not overlap and vectorises each loop without a test.
_LAYOUT = np.dtype(
    [
        (name, dtype, shape)
        for dtype, shape, names in (
            # The particles, and the RK4 sums of the step in progress.
            ("f8", (_ROW,), "a b total lifetime moving sum_a sum_b sum_total kick_a kick_b"),
            ("i8", (_ROW,), "particle"),
            # Where the field is asked, and its answers.
            ("f8", (_ROW,), "at_a at_b rate_a rate_b first second"),
            ("i8", (_ROW,), "status"),
            # Scratch space for the field.
            ("f8", (2, _ROW), "cell"),
            ("f8", (4, _ROW), "corner"),
            ("u4", (_ROW,), "node blocked"),
            ("f8", (2, 4, _ROW), "weight"),
        )
        for name in names.split()
    ],
    align=True,
)


def new_block() -> Any:
    """Return the work space for one call of a kernel."""
    work = aligned((1,), _LAYOUT)
    work.view(np.uint8).fill(0)
    return work


def aligned(shape: tuple[int, ...], dtype: Any = float) -> Any:
    """Return an empty array that starts on a cache line. NumPy's do not, and vector loads then span two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def evaluate(field: Field, block: Block, knot: int, later: float) -> None:
    """Look the field up at ``at_a``, ``at_b``, a share `later` of the way from `knot` to the next.

    Sets ``rate_a`` and ``rate_b``, the velocity in positions per time, and ``first`` and ``second``,
    the vector that the field carries: the velocity itself, or the vorticity and zero.
    """
    raise NotImplementedError


def evaluate_scale(field: Field, block: Block) -> None:
    """Set the four outputs of `evaluate` to the matrix that turns metres into positions, row by row."""
    raise NotImplementedError


def status_at(field: Field, a: float, b: float, knot: int) -> int:
    """Return the `Status` that a particle would have at one position."""
    raise NotImplementedError


def mark_blocked(field: Field, block: Block, knot: int) -> None:
    """Set ``blocked`` wherever `status_at` of ``at_a``, ``at_b`` may be other than moving."""
    raise NotImplementedError
