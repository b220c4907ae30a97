"""The progress bar of long work."""

from collections.abc import Iterable
from typing import Any, TypeVar

from tqdm.std import tqdm

_Item = TypeVar("_Item")
SHORT_WORK = 2.0
"""Seconds within which no bar appears."""


def progress_bar(total: int | None, items: Iterable[Any] | None = None) -> Any:
    """Return a bar of plain text, which needs no widgets in a notebook and leaves nothing behind."""
    layout = (
        "lduq {percentage:3.0f}% |{bar:30}| {elapsed} so far, {remaining} left"
        if total
        else "lduq {elapsed} so far"
    )
    return tqdm(items, total=total, bar_format=layout, delay=SHORT_WORK, leave=False, mininterval=0.5)


def progress(items: Iterable[_Item], total: int) -> Iterable[_Item]:
    """Yield `items` under a bar."""
    return progress_bar(total, items)
