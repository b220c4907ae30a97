"""What the user sees during long work, in a terminal or a notebook."""

import html
import io
import sys
from collections.abc import Iterable
from typing import Any, TextIO, TypeVar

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


def progress_bar(total: int | None, items: Iterable[Any] | None = None) -> Any:
    """Return a bar of plain text, which leaves nothing behind."""
    layout = (
        "{percentage:3.0f}% |{bar:30}| {elapsed} so far, {remaining} left" if total else "{elapsed} so far"
    )
    return tqdm(
        items,
        total=total,
        file=bar_stream(),
        bar_format=f"lduq {layout}",
        delay=SHORT_WORK,
        leave=False,
        mininterval=0.5,
    )


def progress(items: Iterable[_Item], total: int) -> Iterable[_Item]:
    """Yield `items` under a bar."""
    return progress_bar(total, items)
