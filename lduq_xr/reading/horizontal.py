"""Where a variable's nodes are: its two horizontal axes, put in order."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import cf_xarray.criteria
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.attributes import position_attributes
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to
from lduq_xr.reading import rules
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.variables import matches

_NAME_RULES = {
    "longitude": rules.LONGITUDES,
    "latitude": rules.LATITUDES,
    "X": rules.X_AXES,
    "Y": rules.Y_AXES,
}


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of a grid, and how to take a variable's values in their order."""

    x: Floats
    y: Floats
    earth: bool
    dimensional: bool
    dims: tuple[Hashable, Hashable]
    """The file's names for the dimensions x and y."""
    order: dict[Hashable, Any]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    def coincide(self, other: "Nodes") -> bool:
        """Return whether two grids are one, to a hundredth of a cell."""
        return all(
            mine.shape == theirs.shape and np.abs(mine - theirs).max() <= 0.01 * np.diff(mine).min()
            for mine, theirs in ((self.x, other.x), (self.y, other.y))
        )

    def coordinates(self) -> dict[str, xr.Variable]:
        return {
            name: xr.Variable(
                name, values, position_attributes(name, earth=self.earth, dimensional=self.dimensional)
            )
            for name, values in (("y", self.y), ("x", self.x))
        }


def plays(role: str, name: Hashable, variable: xr.Variable) -> bool:
    """Return whether a variable is a "longitude", "latitude", "X" or "Y", by CF attributes or by name."""
    criteria = cf_xarray.criteria.coordinate_criteria[role]
    marked = any(
        str(variable.attrs.get(key)) in criteria.get(key, ()) for key in ("standard_name", "units", "axis")
    )
    return marked or matches(_NAME_RULES[role], name)


def find_nodes(dataset: xr.Dataset, name: str, options: FlowOptions, notes: Notes) -> Nodes:
    """Return the nodes of the variable `name`."""
    x_name, y_name, earth = _axis_names(dataset, name, options)
    units = [
        options.get("axis_units") or str(dataset[axis].attrs.get("units", "")) for axis in (x_name, y_name)
    ]
    earth = units[0].lower().startswith("deg") or (earth and not options.get("axis_units"))
    x, y = (_values(axis, dataset.variables[axis]) for axis in (x_name, y_name))
    dimensional = earth or any(unit not in ("", "1") for unit in units)
    if earth:
        _check_degrees(x_name, y_name, x, y)
    elif dimensional:
        x, y = x * metres_per(x_name, units[0]), y * metres_per(y_name, units[1])
    x, columns = _eastward(x) if earth else np.unique(x, return_index=True)
    y, rows = np.unique(y, return_index=True)
    if min(len(x), len(y)) < 2:
        raise InputError(
            f"{name!r} has {len(x)} by {len(y)} nodes. A flow needs at least two along each axis."
        )
    dims = dataset[x_name].dims[0], dataset[y_name].dims[0]
    notes.recognise("grid", f"{'longitude/latitude' if earth else 'flat'}, from x={x_name!r}, y={y_name!r}")
    return Nodes(x, y, earth, dimensional, dims, {dims[0]: _indexer(columns), dims[1]: _indexer(rows)})


def _axis_names(dataset: xr.Dataset, name: str, options: FlowOptions) -> tuple[Hashable, Hashable, bool]:
    dims = set(dataset.variables[name].dims)
    axes = {key: each for key, each in dataset.variables.items() if each.ndim == 1 and each.dims[0] in dims}
    x_name, y_name = options.get("x"), options.get("y")
    if x_name or y_name:
        if x_name not in axes or y_name not in axes:
            raise InputError(
                f"x={x_name!r} and y={y_name!r} must both be coordinates of {name!r}: {list(axes)}."
            )
        return x_name, y_name, plays("longitude", x_name, axes[x_name])
    for roles in (("longitude", "latitude"), ("X", "Y")):
        found = [next((key for key, each in axes.items() if plays(role, key, each)), None) for role in roles]
        if None not in found and axes[found[0]].dims != axes[found[1]].dims:
            return found[0], found[1], roles[0] == "longitude"
    raise InputError(
        f"{name!r}, with the dimensions {dataset.variables[name].dims}, has no coordinates that were recognised "
        "as longitude and latitude, or x and y, on a grid. Name them with x= and y=."
    )


def _values(name: Hashable, axis: xr.Variable) -> Floats:
    if axis.dtype.kind not in "fiu":
        raise InputError(f"The coordinate {name!r} holds {axis.dtype} values. It must hold numbers.")
    values = axis.values.astype(float)
    if axis.encoding.get("_FillValue") == 0:  # hides the node at zero
        values = np.nan_to_num(values)
    if not (np.abs(values) < rules.HUGE).all():
        raise InputError(f"The coordinate {name!r} has missing values. Drop those nodes, or fill them in.")
    return values


def _check_degrees(x_name: Hashable, y_name: Hashable, x: Floats, y: Floats) -> None:
    if np.abs(y).max() > 90.001 or np.abs(x).max() > 1080:
        raise InputError(
            f"{x_name!r} reaches {np.abs(x).max():g} and {y_name!r} {np.abs(y).max():g}, which cannot be degrees of "
            "longitude and latitude. Name the right ones with x= and y=, or give axis_units=, such as 'km'."
        )


def metres_per(name: Hashable, unit: str) -> float:
    """Return the length of the unit of the coordinate `name`."""
    factor = factor_to("m", unit) if unit else None
    if factor is None:
        raise InputError(
            f"The unit {unit!r} of {name!r} is not a length. Give axis_units=, such as 'km' or '1'."
        )
    return factor


def _eastward(longitudes: Floats) -> tuple[Floats, Integers]:
    """Return longitudes that rise without a jump and without repeats, and where each came from."""
    values, order = np.unique(longitudes, return_index=True)
    if len(values) < 2:
        return values, order
    once = values < values[0] + 360 - 0.1 * np.diff(values).min()
    values, order = values[once], order[once]
    gaps = np.diff(values, append=values[0] + 360)
    if gaps.max() > 1.5 * gaps[-1]:  # the region lies across the seam of its own convention
        start = int(gaps.argmax()) + 1
        values, order = np.append(values[start:], values[:start] + 360), np.roll(order, -start)
    return values, order


def _indexer(order: Integers) -> slice | Integers:
    """Prefer a slice, which files read fastest."""
    step = int(order[1] - order[0])
    if abs(step) != 1 or (np.diff(order) != step).any():
        return order
    stop = int(order[-1]) + step
    return slice(int(order[0]), None if stop < 0 else stop, step)
