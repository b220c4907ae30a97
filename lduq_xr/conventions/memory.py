"""The memory that a request may take, and its reuse."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from lduq_xr.conventions.errors import InputError

_ASSUMED_MEMORY = 16 * 2**30
_USABLE_SHARE = 0.6


def usable_memory() -> float:
    """Return the bytes that one request may take: a share of the machine's or the container's."""
    total = _ASSUMED_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return _USABLE_SHARE * total


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what`, which needs `size` bytes, unless it fits."""
    if size > usable_memory():
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, "
            f"and {usable_memory() / 1e9:,.1f} GB can be used here. {remedy}"
        )


@cache
def keep_freed_memory() -> None:
    """Have the allocator keep the arrays of one leg for the next, which saves a tenth of the time of a map.

    glibc gives freed memory back to the system beyond twice the largest block, up to 32 MiB, that it has
    seen freed. This block is never touched, so it costs nothing, and other allocators ignore it.
    """
    np.empty(31 * 2**20, np.uint8)
