"""The search among a file's variables for the coordinates that say where a variable's nodes are."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import cf_xarray.criteria
import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.grid_points import GridPoint, preference
from lduq_xr.reading.currents.nodes import Nodes, at_indices, ordered
from lduq_xr.reading.currents.positions import CoordinateNames, read_nodes
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import matches

_Coordinates: TypeAlias = dict[Hashable, xr.Variable]

# The roles that a coordinate can play, under cf-xarray's names for them.
_GEOGRAPHIC = ("longitude", "latitude")
_CARTESIAN = ("X", "Y")
_NAMES_OF_ROLE = {
    "longitude": rules.LONGITUDES,
    "latitude": rules.LATITUDES,
    "X": rules.X_AXES,
    "Y": rules.Y_AXES,
}


def find_nodes(dataset: xr.Dataset, name: str, point: GridPoint, options: FlowOptions, notes: Notes) -> Nodes:
    """Return the nodes of the variable `name`, with the centres of their cells if it lies on cell faces."""
    dims = dataset.variables[name].dims
    search = _Search(dataset, name, options, notes)
    own = search.nodes(dims, point)

    centres = None
    cells = {dim: _cells_along(dim, dataset) for dim in dims}
    cell_dims = tuple(each.dim for each in cells.values())
    if cell_dims != dims:
        if own is not None:  # The notes are to describe the variable's own grid.
            search = replace(search, notes=Notes())
        centres = search.nodes(cell_dims, "t")
    if own is None and centres is not None:
        own = _faces_from_centres(centres, cells, dataset)
    if own is None:
        raise InputError(
            f"{name!r}, with the dimensions {dims}, has no coordinates that were recognised as longitude and "
            "latitude, or x and y, on a grid. Name them with x= and y=, or merge the grid's file into this one."
        )

    own = ordered(name, own)
    if centres is not None:
        centres = ordered(name, centres)
    # NEMO's depthu and depthv show that it is staggered, even where it wrote the centres' coordinates.
    on_a_face = point != "t" and f"depth{point}" in dataset.dims
    return replace(own, centres=centres, on_a_face=on_a_face)


class _Cells(NamedTuple):
    """The dimension of a model's cells that goes with one of a variable's own dimensions."""

    dim: Hashable
    offset: float
    """How many cells the variable's first node lies beyond the first centre."""


def _cells_along(dim: Hashable, dataset: xr.Dataset) -> _Cells:
    """Return the cells whose faces `dim` counts. A dimension that counts no faces is returned as it is."""
    for rule in rules.FACES:
        cell_dim = re.sub(rule.faces, rule.cells, str(dim))
        if not re.fullmatch(rule.faces, str(dim)) or cell_dim not in dataset.dims:
            continue
        extra_faces = dataset.sizes[dim] - dataset.sizes[cell_dim]
        if extra_faces == 1:  # Both outer faces are there.
            return _Cells(cell_dim, -0.5)
        if extra_faces == -1:  # Neither is.
            return _Cells(cell_dim, 0.5)
        return _Cells(cell_dim, rule.offset)
    return _Cells(dim, 0.0)


def _faces_from_centres(centres: Nodes, cells: dict[Hashable, _Cells], dataset: xr.Dataset) -> Nodes:
    """Work out where the faces are, for a file that only has coordinates for the centres."""
    own_dims = {each.dim: dim for dim, each in cells.items()}
    x_dim, y_dim = own_dims[centres.dims[0]], own_dims[centres.dims[1]]
    columns = np.arange(dataset.sizes[x_dim], dtype=float) + cells[x_dim].offset
    rows = np.arange(dataset.sizes[y_dim], dtype=float) + cells[y_dim].offset
    return replace(at_indices(centres, columns, rows), dims=(x_dim, y_dim))


@dataclass(frozen=True)
class _Search:
    """The search for the coordinates of the variable `name`."""

    dataset: xr.Dataset
    name: str
    options: FlowOptions
    notes: Notes

    def nodes(self, dims: tuple[Hashable, ...], point: GridPoint) -> Nodes | None:
        """Return nodes that span two of `dims`, not yet sorted, or None if no coordinates do."""
        usable = {
            name: variable
            for name, variable in self.dataset.variables.items()
            if name != self.name and variable.ndim > 0 and set(variable.dims) <= set(dims)
        }
        if self.options.get("x") or self.options.get("y"):
            return self._named_by_user(usable)

        axes = {name: variable for name, variable in usable.items() if variable.ndim == 1}
        maps = {name: variable for name, variable in usable.items() if _is_map(variable)}
        # Degrees come before x and y, which would need a projection; and axes before maps, being simpler.
        for roles in (_GEOGRAPHIC, _CARTESIAN):
            for coordinates in (axes, maps):
                names = self._best_pair(coordinates, roles, point)
                if names is None:
                    continue
                nodes = self._read(names, geographic=roles == _GEOGRAPHIC)
                if nodes is None:
                    continue
                if nodes.curved and coordinates is maps:
                    return self._oriented(nodes, self._best_pair(axes, _CARTESIAN, point))
                return nodes
        return None

    def _named_by_user(self, usable: _Coordinates) -> Nodes | None:
        x_name, y_name = self.options.get("x"), self.options.get("y")
        if x_name not in usable or y_name not in usable:
            choices = [name for name, variable in usable.items() if variable.ndim < 3]
            raise InputError(
                f"x={x_name!r} and y={y_name!r} must both be coordinates of {self.name!r}: {choices}."
            )
        return self._read((x_name, y_name), geographic=_plays("longitude", x_name, usable[x_name]))

    def _read(self, names: CoordinateNames, *, geographic: bool) -> Nodes | None:
        return read_nodes(self.dataset, self.name, names, self.options, self.notes, geographic=geographic)

    def _best_pair(
        self, coordinates: _Coordinates, roles: tuple[str, str], point: GridPoint
    ) -> CoordinateNames | None:
        """Return the names of the best coordinate for each of two roles, if together they make a grid."""
        x_name = self._best(coordinates, roles[0], point)
        y_name = self._best(coordinates, roles[1], point)
        if x_name is None or y_name is None:
            return None
        x, y = coordinates[x_name], coordinates[y_name]
        # Two axes must cross, or they are a list of points. Two maps must cover the same dimensions.
        makes_a_grid = x.dims != y.dims if x.ndim == 1 else x.dims == y.dims
        only_counts_cells = matches(rules.INDEX_AXES, x_name) and _is_count(x) and _is_count(y)
        if not makes_a_grid or only_counts_cells:
            return None
        return x_name, y_name

    def _best(self, coordinates: _Coordinates, role: str, point: GridPoint) -> Hashable | None:
        """Prefer a coordinate that the variable itself lists, and then one that is named after its points."""
        variable = self.dataset.variables[self.name]
        listed = str(variable.attrs.get("coordinates") or variable.encoding.get("coordinates")).split()
        found = [name for name, coordinate in coordinates.items() if _plays(role, name, coordinate)]
        return min(found, key=lambda name: (name not in listed, preference(point, name)), default=None)

    def _oriented(self, nodes: Nodes, axis_names: CoordinateNames | None) -> Nodes:
        """Make the model's own x ascend along each row, since that is the axis which its vectors refer to."""
        if axis_names is None:
            return _oriented_without_axes(nodes)
        x_axis, y_axis = (self.dataset.variables[name] for name in axis_names)
        if x_axis.dims[0] != nodes.dims[0]:
            nodes = nodes.transposed()
        columns = np.argsort(x_axis.values, kind="stable")
        rows = np.argsort(y_axis.values, kind="stable")
        in_order = np.ix_(rows, columns)
        order = {nodes.dims[0]: columns, nodes.dims[1]: rows}
        return replace(nodes, x=nodes.x[in_order], y=nodes.y[in_order], order=order)


def _oriented_without_axes(nodes: Nodes) -> Nodes:
    """Find the model's x by the names of the dimensions. Failing that, take its grid to be right-handed."""
    first_is_x = matches(rules.X_DIMENSIONS, nodes.dims[0])
    second_is_x = matches(rules.X_DIMENSIONS, nodes.dims[1])
    names_tell = first_is_x != second_is_x
    already_right = first_is_x if names_tell else nodes.right_handed
    if already_right:
        return nodes
    return nodes.transposed()


def _plays(role: str, name: Hashable, variable: xr.Variable) -> bool:
    """Return whether a variable plays a role, by its CF attributes or by its name."""
    # The degrees about a rotated pole are no true longitudes and latitudes, whatever they are called.
    standard_name = str(variable.attrs.get("standard_name"))
    if role in _GEOGRAPHIC and standard_name.startswith(("grid_", "projection_")):
        return False
    criteria = cf_xarray.criteria.coordinate_criteria[role]
    for attribute in ("standard_name", "units", "axis"):
        if str(variable.attrs.get(attribute)) in criteria.get(attribute, ()):
            return True
    return matches(_NAMES_OF_ROLE[role], name)


def _is_map(variable: xr.Variable) -> bool:
    """Return whether a variable has a value for each node. NEMO's grid files add a time axis of one step."""
    return variable.ndim == 2 or (variable.ndim == 3 and variable.shape[0] == 1)


def _is_count(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "iu" and not variable.attrs.get("units")
