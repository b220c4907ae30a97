"""The keywords of `plot` and `animate`: which picture takes which, and to what part of it each goes."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.colouring import COLOUR_KEYWORDS, check_colour_keywords
from lduq_xr.plotting.figures import NewAxes
from lduq_xr.plotting.labels import Labels
from lduq_xr.plotting.maps import CELL_KEYWORDS, DOT_KEYWORDS
from lduq_xr.plotting.projections import projection_for

_ALIASES = {"colors": "color", "c": "color"}
"""Those that matplotlib knows for only some of its artists."""
_SHAPES = ("equal", "auto")
"""As in xarray, these values of ``aspect=`` are for the axes, and a number is for the figure."""


class Vocabulary(NamedTuple):
    """The keywords that one picture takes, besides those of its figure and its labels."""

    own: tuple[str, ...]
    """Those that the picture reads itself."""
    artist: Callable[[], Artist]
    """Makes an empty artist of the kind that gets the rest."""
    is_map: bool = True
    takes_color: bool = True

    def adding(self, *own: str) -> "Vocabulary":
        """Return the vocabulary with more keywords of the picture's own."""
        return self._replace(own=(*self.own, *own))


_EMPTY_LINES = partial(LineCollection, [])
MAP = Vocabulary((*COLOUR_KEYWORDS, *CELL_KEYWORDS, *DOT_KEYWORDS, "land"), partial(PolyCollection, []))
SHORE = Vocabulary(COLOUR_KEYWORDS, _EMPTY_LINES, takes_color=False)
PATHS = Vocabulary((), _EMPTY_LINES)
GRAPH = Vocabulary((), partial(Line2D, [], []), is_map=False)


class Request(NamedTuple):
    """The user's keywords, checked and sorted."""

    ax: Any
    """The user's axes, or else `NewAxes`."""
    options: dict[str, Any]
    """For the function that draws."""
    labels: Labels
    """For the picture once it is drawn."""


def sort_keywords(
    dataset: xr.Dataset, vocabulary: Vocabulary, ax: Any, projection: Any, given: dict[str, Any]
) -> Request:
    """Check all keywords before anything is drawn, and sort them."""
    options = dict(given)
    label_options = _take(options, [each.name for each in fields(Labels) if each.name != "shape"])
    if isinstance(options.get("aspect"), str) and options["aspect"] in _SHAPES:
        label_options["shape"] = options.pop("aspect")
    labels = Labels(**label_options)

    figure_options = _take(options, [each.name for each in fields(NewAxes)])
    if projection is not None:
        figure_options["projection"] = projection
    if ax is None:
        ax = _new_axes(dataset, vocabulary, figure_options)
    elif figure_options:
        name = next(iter(figure_options))
        raise InputError(f"{name}= is for a new figure. Leave it out, or give it without ax=.")

    own = _take(options, vocabulary.own)
    if "col_wrap" in own and not isinstance(ax, NewAxes):
        raise InputError("col_wrap= is for a new figure. Leave it out, or give it without ax=.")
    check_colour_keywords(own)
    if not labels.add_labels and "cbar_kwargs" in vocabulary.own:
        own["cbar_kwargs"] = {"label": ""} | own.get("cbar_kwargs", {})
    return Request(ax, own | _style(options, vocabulary), labels)


def _take(options: dict[str, Any], names: Any) -> dict[str, Any]:
    """Remove some keywords from `options`, and return those that are not None."""
    taken = {name: options.pop(name) for name in names if name in options}
    return {name: value for name, value in taken.items() if value is not None}


def _new_axes(dataset: xr.Dataset, vocabulary: Vocabulary, options: dict[str, Any]) -> NewAxes:
    """Return the request for a new figure. Its projection may come by itself or in ``subplot_kws``."""
    subplot_kws = options.pop("subplot_kws", {})
    if not isinstance(subplot_kws, dict):
        raise InputError(f"subplot_kws={subplot_kws!r} cannot be used. Give a dict.")
    subplot_kws = dict(subplot_kws)
    projections = [each.pop("projection", None) for each in (options, subplot_kws)]
    projections = [each for each in projections if each is not None]
    if len(projections) > 1:
        raise InputError("projection= is given twice. Leave it out of subplot_kws=.")
    if projections and not vocabulary.is_map:
        raise InputError("projection= is for a new map, and this picture is a graph. Leave it out.")
    if projections:
        options["projection"] = projection_for(dataset, projections[0])
    return NewAxes(subplot_kws=subplot_kws, **options)


def _style(options: dict[str, Any], vocabulary: Vocabulary) -> dict[str, Any]:
    """Return the keywords that go to matplotlib under their full names, after trying each on an empty artist."""
    artist = vocabulary.artist()
    style: dict[str, Any] = {}
    for name, value in options.items():
        (full_name,) = normalize_kwargs({_ALIASES.get(name, name): value}, artist)
        if full_name in style:
            raise InputError(f"{name}= gives the {full_name} a second time. Leave one out.")
        if full_name == "color" and not vocabulary.takes_color:
            raise InputError(f"{name}= has no meaning for a map in colour. Use cmap=.")
        if not hasattr(artist, f"set_{full_name}"):
            raise InputError(f"{name}= has no meaning for this picture. Leave it out.")
        if value is None:
            continue
        try:
            artist.set(**{full_name: value})
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}={value!r} cannot be used: {error}") from error
        style[full_name] = value
    return style
