"""The user's own title, labels and limits, which replace those of a picture that is drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axis import Axis

from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.limits import set_limits
from lduq_xr.plotting.picture import Picture

_PAST_LONGITUDES, _PAST_LATITUDES = 20, 42
"""The points between a cartopy map and the label of a side. Matplotlib does not see the degrees in between."""


@dataclass(frozen=True)
class Labels:
    """What the user says of the title and the sides. None leaves the picture's own."""

    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Any = None
    ylim: Any = None
    add_labels: bool = True
    shape: Any = None
    """The aspect of the axes: "equal" or "auto"."""

    def __post_init__(self) -> None:
        for name, limits in (("xlim", self.xlim), ("ylim", self.ylim)):
            if limits is not None and np.asarray(limits, object).shape != (2,):
                raise InputError(f"{name}={limits!r} cannot be used. Give a pair, (from, to).")

    def apply(self, picture: Picture) -> Picture:
        """Change the picture, and return it."""
        if not self.add_labels:
            for panel in picture.panels:
                panel.set(xlabel="", ylabel="")
        if self.title is not None:
            picture.replace_title(str(self.title))
        elif not self.add_labels:
            picture.replace_title("")

        for panel in picture.main_panels:
            _label(panel.xaxis, self.xlabel, _PAST_LONGITUDES)
            _label(panel.yaxis, self.ylabel, _PAST_LATITUDES)
            if self.shape is not None:
                panel.set_aspect(self.shape)
            set_limits(panel, self.xlim, self.ylim)
        return picture


def _label(axis: Axis, text: str | None, pad_on_cartopy: float) -> None:
    if text is None:
        return
    axis.set_label_text(text)
    if not axis.get_visible():  # cartopy hides its axes, and writes the degrees by itself
        axis.set_visible(True)
        axis.set_ticks([])
        axis.labelpad = pad_on_cartopy
