"""What the pictures of eddies share: the words and colours for the two ways to turn, and when a line is dotted."""

import xarray as xr
from matplotlib.lines import Line2D

TRACK_COLOURS = {1: "#b2182b", -1: "#2166ac"}
"""For each sign of the rotation."""
LIKELY = 0.5
"""An eddy or a link with a lower probability is dotted."""


def rotation_keys(eddies: xr.Dataset, colours: dict[int, str]) -> list[Line2D]:
    """Return the legend's key for each sign of the rotation."""
    return [Line2D([], [], color=colours[sign], label=name) for sign, name in _names(eddies).items()]


def _names(eddies: xr.Dataset) -> dict[int, str]:
    """Return the legend's words for each sign of ``rotation``: on the Earth, "cyclone" and "anticyclone"."""
    in_north = in_south = False
    if "sense" in eddies:
        # A cyclone turns anticlockwise in the north. An eddy that `where` has masked counts for neither side.
        cyclonic = (eddies.sense == "cyclone").astype(int) - (eddies.sense == "anticyclone").astype(int)
        hemisphere = cyclonic * eddies.rotation
        in_north, in_south = bool((hemisphere > 0).any()), bool((hemisphere < 0).any())
    if in_north and in_south:
        return {1: "cyclone (N), anticyclone (S)", -1: "anticyclone (N), cyclone (S)"}
    if in_north:
        return {1: "cyclone", -1: "anticyclone"}
    if in_south:
        return {1: "anticyclone", -1: "cyclone"}
    return {1: "anticlockwise", -1: "clockwise"}
