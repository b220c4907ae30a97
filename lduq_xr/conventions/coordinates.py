"""Where the package's Datasets keep their positions."""

from typing import Any

import xarray as xr


def on_earth(dataset: xr.Dataset) -> bool:
    """Return whether the positions in one of the package's Datasets are degrees."""
    return any(variable.attrs.get("units") == "degrees_east" for variable in dataset.variables.values())


def positions_of(dataset: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the x and y of a flow, a field or tracks. Where "x" and "y" only count nodes, they have other names."""
    for x, y in (("longitude", "latitude"), ("x_seed", "y_seed")):
        if x in dataset.coords or y in dataset.coords:
            return dataset[x if x in dataset.coords else "x"], dataset[y if y in dataset.coords else "y"]
    return dataset.x, dataset.y


def own_axes(flow: xr.Dataset) -> tuple[Any, Any]:
    """Return the x and y that, as arguments, stand for a gridded flow's own nodes."""
    x, y = (each.values if each.ndim == 1 else xr.DataArray(each.variable) for each in positions_of(flow))
    return x, y
