"""Which of a file's coordinates say where a variable's nodes are."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import cf_xarray.criteria
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.limits import require_within
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.curved import mended
from lduq_xr.reading.currents.grid_points import GridPoint, preference
from lduq_xr.reading.currents.nodes import Nodes, at_indices, ordered
from lduq_xr.reading.currents.projections import projection_of, unprojected
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import HUGE, matches, metres_per
from lduq_xr.runtime.memory import require_memory

_NAME_RULES = {
    "longitude": rules.LONGITUDES,
    "latitude": rules.LATITUDES,
    "X": rules.X_AXES,
    "Y": rules.Y_AXES,
}
_BYTES_PER_CURVED_NODE = 300.0


def plays(role: str, name: Hashable, variable: xr.Variable) -> bool:
    """Return whether a variable is a "longitude", "latitude", "X" or "Y", by CF attributes or by name."""
    if role in ("longitude", "latitude") and str(variable.attrs.get("standard_name")).startswith(
        ("grid_", "projection_")
    ):
        return False
    criteria = cf_xarray.criteria.coordinate_criteria[role]
    marked = any(
        str(variable.attrs.get(key)) in criteria.get(key, ()) for key in ("standard_name", "units", "axis")
    )
    return marked or matches(_NAME_RULES[role], name)


def find_nodes(dataset: xr.Dataset, name: str, side: GridPoint, options: FlowOptions, notes: Notes) -> Nodes:
    """Return the nodes of the variable `name`, which is the `side` "u" or "v" of a vector, or "t" for a scalar."""
    dims = dataset.variables[name].dims
    own = _Search(dataset, name, options, notes).nodes(dims, side)
    faces = {dim: face for dim in dims if (face := _centre_of(dim, dataset))}
    centre_dims = tuple(faces[dim][0] if dim in faces else dim for dim in dims)
    centres = (
        _Search(dataset, name, options, Notes() if own else notes).nodes(centre_dims, "t") if faces else None
    )
    if centres and own is None:
        own_dims = [dims[centre_dims.index(dim)] for dim in centres.dims]
        places: Any = [
            np.arange(dataset.sizes[dim]) + (faces[dim][1] if dim in faces else 0) for dim in own_dims
        ]
        own = replace(at_indices(centres, *places), dims=(own_dims[0], own_dims[1]))
    if own is None:
        raise InputError(
            f"{name!r}, with the dimensions {dims}, has no coordinates that were recognised as longitude and "
            "latitude, or x and y, on a grid. Name them with x= and y=, or merge the grid's file into this one."
        )
    on_a_face = f"depth{side}" in dataset.dims and side != "t"
    return replace(ordered(name, own), centres=centres and ordered(name, centres), on_a_face=on_a_face)


def _centre_of(dim: Hashable, dataset: xr.Dataset) -> tuple[Hashable, float] | None:
    """Return the dimension of the cells whose faces `dim` counts, and where among them its first face lies."""
    for pattern, replacement, offset in rules.FACES:
        if (
            re.fullmatch(pattern, str(dim))
            and (centre := re.sub(pattern, replacement, str(dim))) in dataset.dims
        ):
            return centre, {1: -0.5, -1: 0.5}.get(dataset.sizes[dim] - dataset.sizes[centre], offset)
    return None


@dataclass(frozen=True)
class _Search:
    """The search among a file's variables for the coordinates of the variable `name`."""

    dataset: xr.Dataset
    name: str
    options: FlowOptions
    notes: Notes

    def nodes(self, dims: tuple[Hashable, ...], side: GridPoint) -> Nodes | None:
        """Return nodes on two of `dims`, in the file's order."""
        usable = {
            key: each
            for key, each in self.dataset.variables.items()
            if key != self.name and each.ndim and set(each.dims) <= set(dims)
        }
        if self.options.get("x") or self.options.get("y"):
            names = self.options.get("x"), self.options.get("y")
            if names[0] not in usable or names[1] not in usable:
                raise InputError(
                    f"x={names[0]!r} and y={names[1]!r} must both be coordinates of {self.name!r}: "
                    f"{[key for key, each in usable.items() if each.ndim < 3]}."
                )
            return self._from(names, earth=plays("longitude", names[0], usable[names[0]]))
        axes = {key: each for key, each in usable.items() if each.ndim == 1}
        maps = {
            key: each
            for key, each in usable.items()
            if each.ndim == 2 or (each.ndim == 3 and each.shape[0] == 1)
        }
        for variables, roles in (
            (axes, ("longitude", "latitude")),
            (maps, ("longitude", "latitude")),
            (axes, ("X", "Y")),
            (maps, ("X", "Y")),
        ):
            pair = self._pair(variables, roles, side)
            if pair and (nodes := self._from(pair, earth=roles[0] == "longitude")):
                return (
                    self._along(nodes, self._pair(axes, ("X", "Y"), side))
                    if nodes.curved and variables is maps
                    else nodes
                )
        return None

    def _pair(
        self, variables: dict[Hashable, xr.Variable], roles: tuple[str, str], side: GridPoint
    ) -> tuple[Hashable, Hashable] | None:
        """Of several, prefer those that the variable names, and then those named after its own points."""
        variable = self.dataset.variables[self.name]
        named = str(variable.attrs.get("coordinates") or variable.encoding.get("coordinates")).split()
        found = [
            min(
                (key for key, each in variables.items() if plays(role, key, each)),
                key=lambda key: (key not in named, preference(side, key)),
                default=None,
            )
            for role in roles
        ]
        if None in found or (variables[found[0]].dims == variables[found[1]].dims) != (
            variables[found[0]].ndim > 1
        ):
            return None
        indices = all(
            not variables[key].attrs.get("units") and variables[key].dtype.kind in "iu" for key in found
        )
        return None if indices and matches(rules.INDEX_AXES, found[0]) else (found[0], found[1])

    def _from(self, names: tuple[Hashable, Hashable], *, earth: bool) -> Nodes | None:
        variables = [self.dataset.variables[name] for name in names]
        variables = [each[0] if each.ndim == 3 else each for each in variables]
        units = [self.options.get("axis_units") or str(each.attrs.get("units", "")) for each in variables]
        crs = (
            None
            if earth or variables[0].ndim > 1
            else projection_of(self.dataset, self.name, self.options.get("crs"))
        )
        earth = units[0].lower().startswith("deg") or (earth and not self.options.get("axis_units"))
        if variables[0].ndim > 1 or crs:
            count = variables[0].size * (variables[1].size if crs else 1)
            require_memory(
                _BYTES_PER_CURVED_NODE * count, f"The geometry of {count:,} nodes", "Select a region first."
            )
        x, y = (_values(name, each) for name, each in zip(names, variables, strict=True))
        dimensional = earth or bool(crs) or any(unit not in ("", "1") for unit in units)
        if dimensional and not earth and not (crs and crs.is_geographic):
            x, y = (
                each * metres_per(name, unit or ("m" if crs else ""))
                for each, name, unit in zip((x, y), names, units, strict=True)
            )
        dims = (variables[0].dims[-1], variables[1].dims[0])
        nodes = Nodes(x, y, earth, dimensional, dims)
        form = "longitude/latitude" if earth else "flat"
        if crs:
            columns, rows = np.argsort(x), np.argsort(y)
            nodes = Nodes(
                *unprojected(crs, x[columns], y[rows]),
                True,
                True,
                dims,
                dict(zip(dims, (columns, rows), strict=True)),
            )
        elif earth and x.ndim == 1:
            _check_degrees(names, variables[0], x, y)
        if nodes.curved and (nodes := mended(self.name, nodes)) is None:  # type: ignore[assignment]
            return None
        form = "projected" if crs else "curvilinear" if nodes.curved else form
        self.notes.recognise("grid", f"{form}, from x={names[0]!r}, y={names[1]!r}")
        return nodes

    def _along(self, nodes: Nodes, axes: tuple[Hashable, Hashable] | None) -> Nodes:
        """Put the file's own x along the rows, ascending, for that is what its vectors refer to."""
        if axes is None:
            first, second = (matches(rules.X_DIMENSIONS, dim) for dim in nodes.dims)
            return (
                nodes.transposed()
                if second > first or (first == second and not nodes.right_handed)
                else nodes
            )
        x, y = (self.dataset.variables[name] for name in axes)
        nodes = nodes if x.dims[0] == nodes.dims[0] else nodes.transposed()
        columns, rows = (np.argsort(each.values, kind="stable") for each in (x, y))
        block = np.ix_(rows, columns)
        return replace(
            nodes,
            x=nodes.x[block],
            y=nodes.y[block],
            order=dict(zip(nodes.dims, (columns, rows), strict=True)),
        )


def _values(name: Hashable, axis: xr.Variable) -> Floats:
    if axis.dtype.kind not in "fiu":
        raise InputError(f"The coordinate {name!r} holds {axis.dtype} values. It must hold numbers.")
    require_within("nodes along an axis", max(axis.shape))
    values = axis.values.astype(float)
    if axis.encoding.get("_FillValue") == 0:  # hides the node at zero
        values = np.nan_to_num(values)
    if axis.ndim == 1 and not (np.abs(values) < HUGE).all():
        raise InputError(f"The coordinate {name!r} has missing values. Drop those nodes, or fill them in.")
    return values


def _check_degrees(names: tuple[Hashable, Hashable], axis: xr.Variable, x: Floats, y: Floats) -> None:
    if axis.attrs.get("standard_name") == "grid_longitude" or matches("rlon", names[0]):
        raise InputError(
            f"{names[0]!r} is about a rotated pole, which the file does not give. "
            f"Give crs=, or add 2-D longitudes and latitudes."
        )
    if np.abs(y).max() > 90.001 or np.abs(x).max() > 1080:
        raise InputError(
            f"{names[0]!r} reaches {np.abs(x).max():g} and {names[1]!r} {np.abs(y).max():g}, which cannot be "
            "degrees of longitude and latitude. Name the right ones with x= and y=, or give axis_units=, "
            "such as 'km'."
        )
