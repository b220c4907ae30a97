"""The user's style for the curves that lie on a map in colour."""

from typing import Any

_CURVE_KEYWORDS = ("color", "linewidth", "linestyle")


def map_and_curves(style: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords for a map, and those for the curves on it."""
    of_curves = {name: value for name, value in style.items() if name in _CURVE_KEYWORDS}
    of_map = {name: value for name, value in style.items() if name not in _CURVE_KEYWORDS}
    return of_map, of_curves


def legend_holds(of_curves: dict[str, Any]) -> bool:
    """Return whether the curves still have the colours and the dashes that their legend explains."""
    return not of_curves.keys() & {"color", "linestyle"}
