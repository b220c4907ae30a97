"""`plot`, which chooses the natural picture for each kind of Dataset."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.plotting.barriers import plot_barriers
from lduq_xr.plotting.eddies import plot_eddies
from lduq_xr.plotting.eddy_tracks import plot_eddy_tracks
from lduq_xr.plotting.fields import plot_field
from lduq_xr.plotting.figures import closed_on_failure
from lduq_xr.plotting.flows import plot_flow
from lduq_xr.plotting.keywords import GRAPH, MAP, PATHS, SHORE, Vocabulary, sort_keywords
from lduq_xr.plotting.landfall import plot_landfall
from lduq_xr.plotting.lettering import lettering_restored
from lduq_xr.plotting.modes import plot_modes
from lduq_xr.plotting.names import with_own_names
from lduq_xr.plotting.picture import Picture
from lduq_xr.plotting.scores import plot_scores
from lduq_xr.plotting.sources import plot_source
from lduq_xr.plotting.tracks import plot_tracks
from lduq_xr.reading.anything import standard

_WITH_ONE_PICTURE: dict[Kind, Callable[..., Picture]] = {
    Kind.TRACKS: plot_tracks,
    Kind.LANDFALL: plot_landfall,
    Kind.EDDY_TRACKS: plot_eddy_tracks,
    Kind.SCORES: plot_scores,
}
_VOCABULARIES: dict[Callable[..., Picture], Vocabulary] = {
    plot_flow: MAP.adding("time"),
    plot_modes: GRAPH.adding("mode", "truth"),
    plot_field: MAP.adding("variables", "clear_of", "flow", "col_wrap"),
    plot_source: MAP.adding("flow"),
    plot_eddies: MAP,
    plot_eddy_tracks: MAP,
    plot_barriers: MAP,
    plot_landfall: SHORE,
    plot_tracks: PATHS.adding("flow"),
    plot_scores: GRAPH,
}


def plot(dataset: xr.Dataset, /, *, ax: Any = None, projection: Any = None, **options: Any) -> Picture:
    """Draw a flow, tracks, a field, a source, a landfall, barriers, eddies, eddy tracks or scores.

    Parameters
    ----------
    dataset
        Any of the package's Datasets, or currents as their producer saved them.
    ax
        The matplotlib or cartopy axes to draw into: one, or one for each panel. By default, a new figure.
    projection
        For a new figure of data on the Earth: a cartopy projection, or the name of one, such as
        "Orthographic", which is then centred on the data. It needs the ``maps`` extra.
    **options
        For a field, ``variables=``; and ``clear_of=1`` veils what differs from its surroundings by less than
        its spread. For a flow, ``time=``; or ``mode=``, a label or (kx, ky), to draw that
        coefficient through time, with ``truth=`` beside it. For tracks, a density or a source, ``flow=`` adds
        its land. The others mean what they do in xarray:

        - For a new figure: ``figsize=``, or ``size=`` and ``aspect=`` of each panel; ``subplot_kws=``; and
          ``col_wrap=`` for the facets of a field. A small figure gets smaller letters, down to 7 points, unless
          matplotlib's ``font.size`` has been changed.
        - For any picture: ``title=``, ``xlabel=``, ``ylabel=``, ``xlim=``, ``ylim=`` and ``add_labels=``. The
          limits of a cartopy map are in degrees. Longitudes may count from −180° or from 0°, whichever the
          data do. Limits that hold no data give a warning.
        - For a map in colour: ``cmap=``, ``vmin=``, ``vmax=``, ``norm=``, ``robust=``, ``levels=``,
          ``center=``, ``extend=``, ``add_colorbar=`` and ``cbar_kwargs=``.
        - For tracks, modes and scores: ``color=``, ``linewidth=``, ``linestyle=`` and ``alpha=``. The first
          three also style the curves of eddies, eddy tracks and barriers, and ``color=`` a flow's arrows.

        The rest go to matplotlib's artist. One that has no meaning for the picture raises `InputError`.

    Returns
    -------
    Picture
        The figure, its axes and what was drawn in them.

    Examples
    --------
    >>> field = lq.tutorial.synthetic_ocean().lduq.descriptor(time="2020-01-21", tau="5D")
    >>> field.lduq.plot().savefig("descriptor.png")
    """
    dataset = standard(with_own_names(dataset))
    plotter = _plotter_for(dataset, options)
    request = sort_keywords(dataset, _VOCABULARIES[plotter], ax, projection, options)
    if kind_of(dataset) in (Kind.TRACKS, Kind.FIELD, Kind.EDDIES, Kind.LANDFALL, Kind.BARRIERS):
        dataset = dataset.compute()  # once, and not again for each look at the values
    with closed_on_failure(), lettering_restored():
        picture = plotter(dataset, ax=request.ax, **request.options)
        return request.labels.apply(picture)


def _plotter_for(dataset: xr.Dataset, options: dict[str, Any]) -> Callable[..., Picture]:
    """Return the function that draws this Dataset with these options."""
    kind = kind_of(dataset)
    if kind in _WITH_ONE_PICTURE:
        return _WITH_ONE_PICTURE[kind]
    if kind == Kind.BARRIERS:
        return plot_field if "variables" in options else plot_barriers
    if kind in (Kind.FIELD, Kind.EDDIES):
        if "variables" in options:
            return plot_field
        if "eddy" in dataset.dims:
            return plot_eddies
        if "target" in dataset.attrs:
            return plot_source
        return plot_field
    if "mode" in options or "truth" in options:
        return plot_modes
    return plot_flow
