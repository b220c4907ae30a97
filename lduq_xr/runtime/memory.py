"""The memory that a request may take, and its reuse."""

import ctypes
import os
import platform
from contextlib import suppress
from functools import cache
from pathlib import Path

from lduq_xr.conventions.errors import InputError

_ASSUMED_MEMORY = 16 * 2**30
_USABLE_SHARE = 0.6
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_KEPT = 31 * 2**20
_DASK_TRIM = "65536"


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
    """Have glibc keep the arrays of one leg for the next: a tenth of the time of a map, and a fifth on a worker.

    These are the bounds that it would reach by itself, had it freed a large enough block. dask starts workers
    with one so low that every array comes fresh from the system. Another trim threshold is the user's, and stays.
    """
    if platform.libc_ver()[0] == "glibc" and os.getenv("MALLOC_TRIM_THRESHOLD_") in (None, _DASK_TRIM):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)
