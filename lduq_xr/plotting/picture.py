"""The figure that a plot draws into, and what it hands back."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.figures import NewAxes
from lduq_xr.plotting.lettering import characters_in

_PANEL_AREA = 19.0
"""The area of one panel, in square inches."""
_TITLE_MARGIN = 0.8
"""The inches of a figure's width that a title cannot use, since a panel is not quite in the middle."""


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
    _panel_count: int | None = None
    """Of the axes, so many are drawn in."""
    _main_count: int | None = None
    """Of those, so many have the same quantities along their sides."""
    _has_title: bool = False
    _title_pad: float | None = None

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
            if not axes or not all(isinstance(each, Axes) for each in axes):
                raise InputError(f"ax={ax!r} cannot be drawn in. Give matplotlib's axes: one, or several.")
            figure = cast(Figure, axes[0].get_figure(root=True))
            return cls(figure, axes, _owned=False, _panel_count=rows * columns)
        return cls(*(ax or NewAxes()).make(rows, columns, aspect, area))

    @property
    def owned(self) -> bool:
        """Whether the plot created the figure, and did not draw into the user's."""
        return self._owned

    @property
    def panels(self) -> list[Axes]:
        """The axes that are drawn in. The user may have passed more."""
        return self.axes[: self._panel_count]

    @property
    def main_panels(self) -> list[Axes]:
        """The panels to which the user's labels and limits apply."""
        return self.panels[: self._main_count]

    def set_apart_after(self, panels: int) -> None:
        """Note that the panels after the first so many have other quantities along their sides."""
        self._main_count = panels

    def keep(self, panels: int) -> None:
        """Hide all but the first so many `panels`, unless they are the user's."""
        self._panel_count = panels
        if self._owned:
            for panel in self.axes[panels:]:
                panel.set_visible(False)

    def title(self, text: str, pad: float | None = None) -> Self:
        """Put a title over the whole picture, without touching the rest of a user's figure."""
        if self._owned:
            text = _fitted(text, self.figure.get_figwidth() - _TITLE_MARGIN)
        self._has_title, self._title_pad = True, pad
        self._write_title(plain(text))
        return self

    def replace_title(self, text: str) -> None:
        """Put the user's title, which may hold mathematics, in place of the picture's."""
        if not self._owned and not self._has_title:  # the first panel keeps its own, such as its time
            text = f"{text}\n{self.axes[0].get_title()}".strip()
        self._write_title(text)

    def _write_title(self, text: str) -> None:
        if self._owned and len(self.axes) > 1:
            self.figure.suptitle(text)
            return
        first = self.axes[0]
        if len(self.axes) > 1 and "$" not in text:  # a break would spoil mathematics
            share_of_width = first.get_position(original=True).width
            text = _fitted(text, share_of_width * first.figure.bbox.width / self.figure.dpi)
        first.set_title(text, fontsize="medium", pad=self._title_pad)

    def savefig(self, path: Any, dpi: float = 150, **options: Any) -> None:
        """Save the figure, cropped to what it shows."""
        options.setdefault("bbox_inches", "tight")
        self.figure.savefig(path, dpi=dpi, **options)

    def __repr__(self) -> str:
        noun = "panel" if len(self.axes) == 1 else "panels"
        return f"<Picture with {len(self.axes)} {noun}>"

    def _ipython_display_(self) -> None:
        """Show nothing more in a notebook, which displays the figure by itself."""


def _fitted(title: str, inches: float) -> str:
    """Break the lines of a title that are wider than so many `inches`, after a comma where possible."""
    most_characters = characters_in(inches, plt.rcParams["font.size"])
    lines = []
    for given in title.splitlines():
        line, *phrases = given.split(", ")
        for phrase in phrases:
            if len(f"{line}, {phrase}") > most_characters:
                lines.append(f"{line},")
                line = phrase
            else:
                line = f"{line}, {phrase}"
        lines.append(line)
    return "\n".join(textwrap.fill(line, most_characters + 1, break_on_hyphens=False) for line in lines)


def plain(text: object) -> str:
    """Return text that matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")
