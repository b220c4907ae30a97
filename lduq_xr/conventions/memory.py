"""The refusal of requests that cannot fit in memory."""

import os
from contextlib import suppress
from pathlib import Path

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
