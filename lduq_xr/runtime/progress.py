"""What the user sees during long work, in a terminal, a notebook or a log."""

import html
import io
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Self, TextIO, TypeVar

from tqdm.std import tqdm

_Item = TypeVar("_Item")
SHORT_WORK = 2.0
"""Seconds within which no bar appears."""


def in_notebook() -> bool:
    """Return whether this process is a Jupyter kernel."""
    return "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class _Line(io.StringIO):
    """Shows the last line written to it in one output of a notebook, which needs no widgets."""

    encoding = "utf-8"
    _handle: Any = None

    def write(self, text: str) -> int:
        line = text.replace("\x1b[2K", "").strip()
        content = {"text/html": f"<pre>{html.escape(line)}</pre>" if line else "", "text/plain": line}
        if self._handle:
            self._handle.update(content, raw=True)
        elif line:
            self._handle = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        return len(text)


def bar_stream() -> TextIO:
    """Return where to draw a bar. A notebook would show the error stream as a warning, and keep every line."""
    return _Line() if in_notebook() else sys.stderr


def notify(message: str) -> None:
    """Say why the user has to wait."""
    print(f"lduq: {message}", file=sys.stdout if in_notebook() else sys.stderr)


def is_silenced() -> bool:
    """Return whether the user has turned progress off."""
    return bool(os.environ.get("TQDM_DISABLE"))


class _Log:
    """Stands in for a bar where a line cannot be redrawn, with at most one whole line for each quarter done."""

    _outermost: ClassVar[dict[int, "_Log"]] = {}
    """The one that speaks for each thread. Those inside it are silent, or each turn of a loop would add lines."""

    def __init__(self, total: int | None) -> None:
        self._total = total
        self._done = 0
        self._quarters_told = 0
        self._started = time.monotonic()
        self._thread = threading.get_ident()
        self._outermost.setdefault(self._thread, self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self._tell(quarters=4)  # also if a loop needed fewer turns than it was allowed
        if self._speaks:
            del self._outermost[self._thread]

    @property
    def _speaks(self) -> bool:
        return self._outermost.get(self._thread) is self

    def update(self, steps: int = 1) -> None:
        self._done += steps
        if self._total:
            # The last quarter is told at the end, when it is known that the work succeeded.
            self._tell(quarters=min(4 * self._done // self._total, 3))

    def _tell(self, quarters: int) -> None:
        elapsed = time.monotonic() - self._started
        if quarters <= self._quarters_told or elapsed < SHORT_WORK:
            return
        self._quarters_told = quarters
        if self._speaks and not is_silenced():
            notify(f"{25 * quarters}% done after {tqdm.format_interval(elapsed)}")


def progress_bar(total: int | None) -> Any:
    """Return a context whose ``update`` counts steps: a bar that leaves nothing behind, or a few lines in a log."""
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (in_terminal or in_notebook()):
        return _Log(total)
    layout = (
        "{percentage:3.0f}% |{bar:30}| {elapsed} so far, {remaining} left" if total else "{elapsed} so far"
    )
    return tqdm(
        total=total,
        file=bar_stream(),
        bar_format=f"lduq {layout}",
        delay=SHORT_WORK,
        leave=False,
        mininterval=0.5,
    )


def progress(items: Iterable[_Item], total: int) -> Iterator[_Item]:
    """Yield `items` under a bar."""
    with progress_bar(total) as bar:
        for item in items:
            yield item
            bar.update()
