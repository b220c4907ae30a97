"""xarray's keywords for colours, turned into the colour map and the scale that matplotlib takes."""

import copy
from numbers import Integral, Real
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, to_rgba_array
from matplotlib.ticker import MaxNLocator

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError, one_of, whole_number
from lduq_xr.plotting.colours import SIGNED_COLOURS, robust_range

_SCALE_KEYWORDS = ("cmap", "vmin", "vmax", "norm", "robust", "levels", "center")
_BAR_KEYWORDS = ("extend", "add_colorbar", "cbar_kwargs")
COLOUR_KEYWORDS = (*_SCALE_KEYWORDS, *_BAR_KEYWORDS)
_ARROWS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}
"""The ends of a bar that are arrows, by whether there are values below its range and above it."""
_ROBUST_PERCENTILES = (2, 98)
_OF_ONE_BAR = ("label", "ticks", "format", "cax")
"""The ``cbar_kwargs`` that would be wrong for a second quantity."""


def check_colour_keywords(given: dict[str, Any]) -> None:
    """Refuse values that cannot be used, and keywords that contradict each other."""
    for name in ("vmin", "vmax", "center"):
        if name in given and not _is_number(given[name]):
            raise InputError(f"{name}={given[name]!r} cannot be used. Give a number.")
    if given.get("vmin", -np.inf) > given.get("vmax", np.inf):
        raise InputError(f"vmin={given['vmin']} lies above vmax={given['vmax']}. Swap them.")
    if "extend" in given:
        one_of("extend", given["extend"], _ARROWS.values())
    if not isinstance(given.get("cbar_kwargs", {}), dict):
        raise InputError(f"cbar_kwargs={given['cbar_kwargs']!r} cannot be used. Give a dict.")
    if given.get("cbar_kwargs") and not given.get("add_colorbar", True):
        raise InputError("cbar_kwargs= has no meaning with add_colorbar=False. Leave one out.")
    if "cmap" in given:
        _colour_map(given["cmap"])
    if "levels" in given:
        _check_levels(given["levels"])
    if "norm" in given:
        _check_norm(given)


def _is_number(value: Any) -> bool:
    """Return whether this is one number, which may be an array's maximum."""
    return isinstance(value, Real) or (np.ndim(value) == 0 and np.asarray(value).dtype.kind in "iuf")


def _check_levels(levels: Any) -> None:
    if not np.iterable(levels):
        whole_number("levels", levels, minimum=2)
        return
    edges = np.asarray(levels)
    if edges.ndim != 1 or edges.dtype.kind not in "iuf" or len(np.unique(edges)) < 2:
        raise InputError(f"levels={levels!r} cannot be used. Give their number, or two or more values.")


def _check_norm(given: dict[str, Any]) -> None:
    try:
        norm = ScalarMappable(given["norm"]).norm
    except (TypeError, ValueError) as error:
        raise InputError(f"norm={given['norm']!r} cannot be used: {error}") from error
    taken = [name for name in ("vmin", "vmax") if getattr(norm, name) is not None]
    for name in ("levels", "center", *taken):
        if name in given:
            raise InputError(f"{name}= and norm= both set the colour scale. Leave one out.")


def colouring(values: Floats, defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return the style of a map of `values`: the picture's `defaults`, changed by what the user has `given`."""
    known = values[np.isfinite(values)]
    style = {name: value for name, value in given.items() if name not in _SCALE_KEYWORDS}
    users_limits = {name: float(given[name]) for name in ("vmin", "vmax") if name in given}
    limits = range_asked_for(known, given) | users_limits

    # As in xarray, two limits leave no say to a centre.
    is_centred = given.get("center", False) is not False and len(users_limits) < 2
    default_map = SIGNED_COLOURS if is_centred else defaults.get("cmap")
    style["cmap"] = _colour_map(given.get("cmap", default_map))
    if "norm" in given:
        return style | {"norm": _norm_within(given["norm"], limits)}

    default_limits = {name: defaults[name] for name in ("vmin", "vmax") if name in defaults}
    if given.get("center") is False:
        default_limits = {}
    if default_limits.get("vmin", -np.inf) >= limits.get("vmax", np.inf):
        del default_limits["vmin"]
    limits = default_limits | limits
    if not given.keys() & {"robust", "center", "levels"}:
        return style | limits

    limits = {"vmin": 0, "vmax": 1} | robust_range(known) | limits
    low, high = limits["vmin"], limits["vmax"]
    if is_centred:
        reach = max(abs(limit - float(given["center"])) for limit in (users_limits or limits).values())
        low, high = float(given["center"]) - reach, float(given["center"]) + reach
    if "levels" not in given:
        return {"extend": _arrows(known, low, high)} | style | {"vmin": low, "vmax": high}

    edges = _edges(given["levels"], low, high, exact=len(users_limits) == 2)
    style = {"extend": _arrows(known, edges[0], edges[-1])} | style
    return style | _in_steps(style["cmap"], edges, style["extend"])


def range_asked_for(values: Floats, given: dict[str, Any]) -> dict[str, float]:
    """Return the limits that ``robust=`` stands for: the 2nd and 98th percentiles, or if false the extremes."""
    known = values[np.isfinite(values)]
    if given.get("robust") is None or not known.size:
        return {}
    low, high = np.percentile(known, _ROBUST_PERCENTILES if given["robust"] else (0, 100))
    return {"vmin": low, "vmax": high}


def for_second_bar(given: dict[str, Any]) -> dict[str, Any]:
    """Return the user's keywords that hold for the colour bar of a second quantity too."""
    # An empty label is what add_labels=False leaves.
    options = given.get("cbar_kwargs", {})
    shared = {name: value for name, value in options.items() if name not in _OF_ONE_BAR}
    if options.get("label") == "":
        shared["label"] = ""
    return {"add_colorbar": given.get("add_colorbar", True), "cbar_kwargs": shared}


def _colour_map(cmap: Any) -> Colormap:
    """Return the colour map with this name, or of this list of colours."""
    try:
        if isinstance(cmap, list | tuple):
            return ListedColormap(to_rgba_array(cmap))
        return matplotlib.colormaps.get_cmap(cmap)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"cmap={cmap!r} is not known. Give one of matplotlib's colour maps, or a list of colours."
        ) from error


def _norm_within(norm: Any, limits: dict[str, float]) -> Any:
    """Return a norm, given itself or by name, with the `limits` where it had none. The original is not changed."""
    if not limits:
        return norm
    limited = copy.deepcopy(ScalarMappable(norm).norm)
    for name, limit in limits.items():
        if getattr(limited, name) is None:
            setattr(limited, name, limit)
    return limited


def _arrows(known: Floats, low: float, high: float) -> str:
    return _ARROWS[bool((known < low).any()), bool((known > high).any())]


def _edges(levels: Any, low: float, high: float, *, exact: bool) -> Floats:
    """Return the values at which the colour changes. So many `levels` are round, unless the limits are `exact`."""
    if not isinstance(levels, Integral):
        return np.unique(np.asarray(levels, float))
    if exact and low < high:
        return np.linspace(low, high, int(levels))
    return np.asarray(MaxNLocator(int(levels) - 1).tick_values(low, high))


def _in_steps(cmap: Colormap, edges: Floats, extend: Any) -> dict[str, Any]:
    """Return a colour map and a norm with one colour between two edges, and one for each arrow."""
    count = len(edges) - 1 + {"neither": 0, "both": 2}.get(extend, 1)
    if count > cmap.N:  # a short list of colours is repeated
        cmap = ListedColormap(cmap(np.arange(count) % cmap.N))
    return {"cmap": cmap, "norm": BoundaryNorm(edges, cmap.N, extend=extend)}


def map_and_bar(style: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords for a map, and those for its colour bar."""
    of_bar = {name: value for name, value in style.items() if name in _BAR_KEYWORDS}
    of_map = {name: value for name, value in style.items() if name not in _BAR_KEYWORDS}
    return of_map, of_bar
