"""The natural picture of each kind of Dataset."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.plotting.fields import plot_field
from lduq_xr.plotting.flows import plot_flow
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.tracks import plot_tracks

_PAINTERS: dict[Kind | None, Callable[..., Picture]] = {Kind.FIELD: plot_field, Kind.TRACKS: plot_tracks}


def plot(dataset: xr.Dataset, /, *, ax: Any = None, **options: Any) -> Picture:
    """Draw a flow, tracks or a field.

    Parameters
    ----------
    dataset
        Any of the package's Datasets, or currents as their producer saved them.
    ax
        The matplotlib or cartopy axes to draw into: one, or one for each panel. By default, a new figure.
    **options
        For a field, ``variables=``; for a flow, ``time=``; for tracks, ``flow=``, whose land is drawn.
        The rest, such as ``cmap=`` or ``vmax=``, go to matplotlib.

    Returns
    -------
    Picture
        The figure, its axes and what was drawn in them.

    Examples
    --------
    >>> field = lq.tutorial.made_ocean().lduq.descriptor(time="2020-01-21", tau="5D")
    >>> field.lduq.plot().savefig("descriptor.png")
    """
    painter = _PAINTERS.get(kind_of(dataset))
    return painter(dataset.compute(), ax=ax, **options) if painter else plot_flow(dataset, ax=ax, **options)
