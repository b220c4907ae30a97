"""Computing a lazy result now, on dask's current scheduler, and stopping that at once."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import dask
from dask.callbacks import Callback
from dask.system import CPU_COUNT

from lduq_xr.runtime.progress import SHORT_WORK, is_silenced, progress_bar

TILE = "tile"
"""In the name of each task that moves particles."""

_abandoned: list[None] = []
"""One entry for each computation in this process that was interrupted."""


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


def checkpoint() -> Callable[[], None]:
    """Return a function that raises once the user has interrupted. dask cannot stop a thread that runs."""
    before = len(_abandoned)

    def check() -> None:
        if len(_abandoned) > before:
            raise InterruptedError("The computation was interrupted.")

    return check


def compute(result: Any) -> Any:
    """Return a Dataset or a delayed call computed, with a progress bar if that takes long."""
    if not dask.is_dask_collection(result):
        return result
    if client := active_client():
        return _on_cluster(client, result)
    with ExitStack() as bars:
        counter = _TileCounter(bars)
        try:
            # Left to itself, dask hands a process six tasks at a time, and Ctrl-C ends only the one that runs.
            return result.compute(callbacks=[*Callback.active, counter._callback], chunksize=1)
        except KeyboardInterrupt:
            _abandoned.append(None)
            raise


def _on_cluster(client: Any, result: Any) -> Any:
    import distributed

    running = client.persist(result)
    futures = distributed.futures_of(running)
    try:
        with progress_bar(100) as bar:
            with suppress(TimeoutError):
                distributed.wait(futures, timeout=SHORT_WORK)
            if not (all(future.done() for future in futures) or is_silenced()):
                _follow(futures, bar)
            return running.compute()
    except KeyboardInterrupt:
        client.cancel(futures)
        raise


def _follow(futures: list[Any], bar: Any) -> None:
    """Wait for the futures, and move a bar of 100 steps as the tasks that lead to them are done."""
    from distributed.diagnostics.progressbar import TextProgressBar

    class Follower(TextProgressBar):
        """Listens to the scheduler as distributed's own bar does, and leaves the drawing to ours."""

        shown = 0

        def _draw_bar(self, remaining: int, all: int, **_: Any) -> None:
            percent = 100 * (all - remaining) // max(all, 1)
            bar.update(percent - self.shown)
            self.shown = percent

        def _draw_stop(self, **_: Any) -> None:
            pass

    Follower(futures, interval="500ms")


class _TileCounter(Callback):
    """Counts the tiles that are done, as the other tasks take no time. `bars` closes its bar."""

    def __init__(self, bars: ExitStack) -> None:
        super().__init__()
        self._bars = bars

    def _start(self, graph: Any) -> None:
        self._tiles = {key for key in graph if TILE in str(key)}
        self._bar = self._bars.enter_context(progress_bar(len(self._tiles)))

    def _posttask(self, key: Any, *_: Any) -> None:
        self._bar.update(key in self._tiles)
