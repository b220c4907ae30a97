"""The memory that a request may take."""

from contextlib import suppress
from pathlib import Path

import psutil

from lduq_xr.conventions.errors import InputError

_USABLE_SHARE = 0.6
_CONTAINER_LIMITS = (
    Path("/sys/fs/cgroup/memory.max"),  # cgroup v2
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),  # cgroup v1
)
"""psutil sees only the machine. `distributed` reads these too, but it is optional and slow to import."""


def usable_memory() -> float:
    """Return the bytes that one request may take: a share of the machine's or the container's."""
    total = psutil.virtual_memory().total
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or it says "max"
            total = min(total, int(limit.read_text()))
    return _USABLE_SHARE * total


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what`, which needs `size` bytes, unless it fits."""
    usable = usable_memory()
    if size > usable:
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, "
            f"and {usable / 1e9:,.1f} GB can be used here. {remedy}"
        )
