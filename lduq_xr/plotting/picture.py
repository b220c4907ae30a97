"""The figure that a plot draws into, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_PANEL_AREA = 19.0
"""Square inches."""
_MARGINS = 1.7, 0.9
"""Inches around a panel, for its labels and colour bar."""


class NewAxes(NamedTuple):
    """In the place of the user's axes: a wish for new ones, on a cartopy projection."""

    projection: Any


@dataclass
class Picture:
    """What a plot drew.

    Attributes
    ----------
    figure
        The matplotlib figure.
    axes
        The panels, row by row.
    artists
        The meshes, lines and markers in them, in the order drawn.
    """

    figure: Figure
    axes: list[Axes]
    artists: list[Artist] = field(default_factory=list)
    _owned: bool = True

    @classmethod
    def on(
        cls,
        ax: Axes | Sequence[Axes] | NewAxes | None,
        rows: int = 1,
        columns: int = 1,
        aspect: float = 1.0,
        area: float = _PANEL_AREA,
    ) -> Self:
        """Use the user's axes, or else make panels that are `aspect` times as wide as high."""
        if ax is not None and not isinstance(ax, NewAxes):
            axes = list(np.asarray(ax, object).flat)
            return cls(cast(Figure, axes[0].get_figure(root=True)), axes, _owned=False)
        aspect = float(np.clip(aspect, 0.4, 3))
        width, height = np.sqrt([area * aspect, area / aspect]) + _MARGINS
        size = columns * width, rows * height + 0.3
        figure, grid = plt.subplots(
            rows,
            columns,
            figsize=size,
            layout="compressed",
            squeeze=False,
            subplot_kw=ax._asdict() if ax else None,
        )
        return cls(figure, list(grid.flat))

    @property
    def owned(self) -> bool:
        """Whether the plot made the figure."""
        return self._owned

    def keep(self, panels: int) -> None:
        """Hide the panels after so many, unless they are the user's."""
        for panel in self.axes[panels:] if self._owned else ():
            panel.set_visible(False)

    def title(self, text: str, pad: float | None = None) -> Self:
        """Put a title over the whole picture, without touching the rest of a user's figure."""
        if self._owned and len(self.axes) > 1:
            self.figure.suptitle(plain(text))
        else:
            self.axes[0].set_title(plain(text), fontsize="medium", pad=pad)
        return self

    def savefig(self, path: Any, dpi: float = 150, **options: Any) -> None:
        """Save the figure, cropped to what it shows."""
        options.setdefault("bbox_inches", "tight")
        self.figure.savefig(path, dpi=dpi, **options)

    def __repr__(self) -> str:
        return f"<Picture with {len(self.axes)} panel{'s' * (len(self.axes) != 1)}>"

    def _ipython_display_(self) -> None:
        """Show nothing more in a notebook, which displays the figure by itself."""


def plain(text: object) -> str:
    """Return text that matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")
