"""Finding the positions and the time of a Dataset in which the user has renamed them."""

from collections.abc import Hashable

import xarray as xr

from lduq_xr.conventions.attributes import MODAL_KINDS, Kind, kind_of
from lduq_xr.conventions.coordinates import ADDED
from lduq_xr.conventions.errors import InputError

_SIGNS = {
    "x": {"standard_name": "longitude", "units": "degrees_east", "axis": "X", "long_name": "x"},
    "y": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y", "long_name": "y"},
    "time": {"standard_name": "time", "axis": "T", "long_name": "time"},
}
"""Any one of these attributes marks a coordinate."""
_OWN_NAMES = {"x": ("x", "longitude", "x_seed"), "y": ("y", "latitude", "y_seed"), "time": ("time",)}
"""The later ones are for curved grids, where "x" and "y" count the nodes."""
_NOT_OF_THE_MAP = {"shore", "eddy", "barrier", "track", "face"}
"""Positions along these dimensions are those of things on the map."""
_OF_OTHER_THINGS = (ADDED, "forcing_", "background_", "release_", "fix_")
"""So begin the names of positions and times that are not the Dataset's own, such as those of its forcing."""


def with_own_names(dataset: xr.Dataset) -> xr.Dataset:
    """Return one of the package's Datasets with its coordinates under the names that the pictures look for."""
    kind = kind_of(dataset) if isinstance(dataset, xr.Dataset) else None
    if kind is None:  # the readers recognise a producer's names
        return dataset
    has_positions = kind not in (*MODAL_KINDS, Kind.SCORES)
    for role in ("x", "y", "time") if has_positions else ("time",):
        own_names = (role,) if kind == Kind.TRACKS else _OWN_NAMES[role]
        found = _marked_as(role, dataset, kind)
        taken = {*dataset.variables, *dataset.dims}
        free = [name for name in own_names if name not in taken]
        if len(found) == 1 and found[0] not in own_names and free:
            dataset = dataset.rename({found[0]: free[0]})
        elif role != "time" and len(free) == len(own_names):
            raise InputError(
                f"None of {list(dataset.coords)} can be told to be {role}. Rename one to {role!r}, "
                f"or give it the attribute axis={role.upper()!r}."
            )
    return dataset


def _marked_as(role: str, dataset: xr.Dataset, kind: Kind) -> list[Hashable]:
    """Return the names of the coordinates whose attributes give them this role."""
    found = []
    for name in dataset.variables if kind == Kind.TRACKS else dataset.coords:
        if str(name).startswith(_OF_OTHER_THINGS):
            continue
        variable = dataset.variables[name]
        is_marked = any(str(variable.attrs.get(key)) == sign for key, sign in _SIGNS[role].items())
        if is_marked and not _NOT_OF_THE_MAP & set(variable.dims):
            found.append(name)
    return found
