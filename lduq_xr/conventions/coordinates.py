"""Where the package's Datasets keep their positions."""

import xarray as xr

ADDED = "added"
"""Begins the names under which a modal flow keeps another flow, whose positions are not its own."""


def on_earth(dataset: xr.Dataset) -> bool:
    """Return whether the positions in one of the package's Datasets are degrees."""
    own = (variable for name, variable in dataset.variables.items() if not str(name).startswith(ADDED))
    return any(variable.attrs.get("units") == "degrees_east" for variable in own)


def positions_of(dataset: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the x and y of a flow, a field or tracks. Where "x" and "y" only count nodes, they have other names."""
    for x, y in (("longitude", "latitude"), ("x_seed", "y_seed")):
        if x in dataset.coords or y in dataset.coords:
            return dataset[x if x in dataset.coords else "x"], dataset[y if y in dataset.coords else "y"]
    return dataset.x, dataset.y
