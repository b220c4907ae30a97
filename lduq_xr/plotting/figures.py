"""A new figure, of the size that the user asks for or else of one that suits its panels."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.lettering import fix_tick_size, shrink_lettering

_LABEL_WIDTH, _LABEL_HEIGHT = 1.7, 0.9
"""The inches that are added to a panel for its labels and its colour bar."""
_TITLE_HEIGHT = 0.3


@dataclass(frozen=True)
class NewAxes:
    """Passed in place of the user's axes, this asks for new ones. The attributes are xarray's keywords."""

    projection: Any = None
    figsize: Any = None
    size: float | None = None
    """The height of each panel with its labels, in inches."""
    aspect: float | None = None
    """Its width over its height."""
    subplot_kws: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.figsize is not None and self.size is not None:
            raise InputError("figsize= and size= both give the size of the figure. Leave one out.")
        if self.aspect is not None and self.size is None:
            raise InputError("aspect= needs size=, the height of a panel in inches. Give both, or figsize=.")
        for name, value in (("size", self.size), ("aspect", self.aspect)):
            if value is not None and not _is_positive(value):
                raise InputError(f"{name}={value!r} cannot be used. Give a positive number.")
        if self.figsize is not None:
            is_pair = np.iterable(self.figsize) and len(list(self.figsize)) == 2
            if not is_pair or not all(map(_is_positive, self.figsize)):
                raise InputError(f"figsize={self.figsize!r} cannot be used. Give (width, height) in inches.")

    def make(self, rows: int, columns: int, shape: float, area: float) -> tuple[Figure, list[Axes]]:
        """Return a figure and its panels. By default each has this `area`, and is `shape` times as wide as high."""
        inches = self._inches(rows, columns, shape, area)
        usual_inches = NewAxes()._inches(rows, columns, shape, area)
        shrink_lettering(min(np.divide(inches, usual_inches)))
        figure = plt.figure(figsize=inches, layout="compressed")
        subplot_kws = {"projection": self.projection} | self.subplot_kws
        try:
            grid = figure.subplots(rows, columns, squeeze=False, subplot_kw=subplot_kws)
        except (AttributeError, TypeError, ValueError) as error:
            name = "subplot_kws" if self.subplot_kws else "projection"
            raise InputError(f"{name}= cannot be used: {error}") from error
        for panel in grid.flat:
            fix_tick_size(panel)
        return figure, list(grid.flat)

    def _inches(self, rows: int, columns: int, shape: float, area: float) -> tuple[float, float]:
        """Return the width and the height of the figure."""
        if self.figsize is not None:
            return self.figsize[0], self.figsize[1]
        shape = float(np.clip(shape, 0.4, 3))  # a thinner panel has no room for its labels
        width = math.sqrt(area * shape) + _LABEL_WIDTH
        height = math.sqrt(area / shape) + _LABEL_HEIGHT
        if self.size is None:
            return columns * width, rows * height + _TITLE_HEIGHT
        aspect = self.aspect or width / height
        return columns * self.size * aspect, rows * self.size


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf


@contextmanager
def closed_on_failure() -> Iterator[None]:
    """Close the figures that are made here if drawing fails, so that a notebook shows no half-drawn one."""
    users_figures = set(plt.get_fignums())
    try:
        yield
    except Exception:
        for number in set(plt.get_fignums()) - users_figures:
            plt.close(number)
        raise
