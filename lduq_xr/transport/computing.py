"""Computing a lazy result now, on dask's current scheduler."""

import sys
from typing import Any

import dask
from dask.system import CPU_COUNT
from tqdm.dask import TqdmCallback
from tqdm.std import tqdm

_SHORT_WORK = 2.0
"""Seconds within which no progress bar appears."""


def active_client() -> Any:
    """Return the distributed Client that dask would use now, or None."""
    if "distributed" not in sys.modules:
        return None
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if isinstance(client, sys.modules["distributed"].Client) else None


def worker_count() -> int:
    """Return how many tasks the current scheduler runs at once."""
    if client := active_client():
        return max(sum(client.nthreads().values()), 1)
    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return dask.config.get("num_workers", None) or CPU_COUNT


def compute(result: Any) -> Any:
    """Return `result` in memory, with a progress bar if that takes long."""
    if active_client():
        return result.compute()
    with TqdmCallback(tqdm_class=tqdm, desc="lduq", unit="task", delay=_SHORT_WORK, leave=False):
        return result.compute()
