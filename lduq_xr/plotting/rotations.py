"""The words for the two ways in which an eddy can turn."""

import xarray as xr


def rotation_names(eddies: xr.Dataset) -> dict[int, str]:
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
