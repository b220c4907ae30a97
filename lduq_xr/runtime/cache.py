"""Arrays that several tasks of one call would otherwise each compute."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache

_Arrays = TypeVar("_Arrays")


class ArrayCache:
    """Keeps the results last used, up to `capacity` bytes. Threads share it, and each process has its own.

    A result is an array or a tuple of arrays. Whoever gets one must not change it.
    """

    def __init__(self, capacity: int = 0) -> None:
        self._capacity = capacity
        self._results: LRUCache[Hashable, Any] = LRUCache(capacity, getsizeof=_bytes)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return type(self), (self._capacity,)  # it arrives empty on a worker

    def get(self, key: Hashable, compute: Callable[[], _Arrays]) -> _Arrays:
        """Return the result kept under `key`, or else compute and keep it."""
        with self._lock:
            result = self._results.get(key)
        if result is not None:
            return result
        # Two threads may compute the same result at once. Waiting for each other would be no quicker.
        result = compute()
        if _bytes(result) <= self._capacity:
            with self._lock:
                self._results[key] = result
        return result


def _bytes(result: Any) -> int:
    if isinstance(result, tuple):
        return sum(_bytes(part) for part in result)
    return max(getattr(result, "nbytes", 0), 1)
