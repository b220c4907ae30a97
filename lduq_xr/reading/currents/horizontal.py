"""The search among a file's variables for the coordinates that say where a variable's nodes are."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.reading import times
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.faces import Cells, cells_along
from lduq_xr.reading.currents.grid_points import GridPoint, preference
from lduq_xr.reading.currents.nodes import Nodes, at_indices, ordered
from lduq_xr.reading.currents.orientation import oriented
from lduq_xr.reading.currents.positions import CoordinateNames, read_nodes
from lduq_xr.reading.currents.roles import CARTESIAN, GEOGRAPHIC, NAMES_OF_ROLE, is_position, plays
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import HUGE, matches

_Coordinates: TypeAlias = dict[Hashable, xr.Variable]


def find_nodes(dataset: xr.Dataset, name: str, point: GridPoint, options: FlowOptions, notes: Notes) -> Nodes:
    """Return the nodes of the variable `name`, with the centres of their cells if it lies on cell faces."""
    dims = dataset.variables[name].dims
    search = _Search(dataset, name, options, notes)
    own = search.nodes(dims, point)

    centres = None
    cells = {dim: cells_along(dim, dataset) for dim in dims}
    cell_dims = tuple(each.dim for each in cells.values())
    if cell_dims != dims:
        if own is not None:  # The notes are to describe the variable's own grid.
            search = replace(search, notes=Notes())
        centres = search.nodes(cell_dims, "t")
    if own is None and centres is not None:
        own = _faces_from_centres(centres, cells, dataset)
    if own is None:
        raise _no_grid(dataset, name)

    own = ordered(name, own)
    if centres is not None:
        centres = ordered(name, centres)
    # NEMO's depthu and depthv show that it is staggered, even where it wrote the centres' coordinates.
    on_a_face = point != "t" and f"depth{point}" in dataset.dims
    return replace(own, centres=centres, on_a_face=on_a_face)


def _no_grid(dataset: xr.Dataset, name: str) -> InputError:
    """Return the error for a variable whose nodes were not found."""
    dims = dataset.variables[name].dims
    positions = [each for key, each in dataset.variables.items() if is_position(key, each)]
    if any(each.ndim == 1 and each.dims[0] in dims and each.size > 1 for each in positions):
        listed_dims = [each.dims for each in positions if each.ndim == 1]
        if len(set(listed_dims)) < len(listed_dims):
            return InputError(
                f"{name!r} is given at a list of points, as on an unstructured mesh, but no table of its faces was "
                "found. Open the mesh's file with it, or assimilate it as observed velocities."
            )
    return InputError(
        f"{name!r}, with the dimensions {dims}, has no coordinates that were recognised as longitude and "
        "latitude, or x and y, on a grid. Name them with x= and y=, or open the grid's file with this one."
    )


def _faces_from_centres(centres: Nodes, cells: dict[Hashable, Cells], dataset: xr.Dataset) -> Nodes:
    """Work out where the faces are, for a file that only has coordinates for the centres."""
    own_dims = {each.dim: dim for dim, each in cells.items()}
    x_dim, y_dim = own_dims[centres.dims[0]], own_dims[centres.dims[1]]
    columns = np.arange(dataset.sizes[x_dim], dtype=float) + cells[x_dim].offset
    rows = np.arange(dataset.sizes[y_dim], dtype=float) + cells[y_dim].offset
    return replace(
        at_indices(centres, columns, rows),
        dims=(x_dim, y_dim),
        from_maps=centres.from_maps,
        turns=centres.turns,
    )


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
        maps = {name: variable for name, variable in usable.items() if self._is_map(variable)}
        # Degrees come before x and y, which would need a projection.
        for roles in (GEOGRAPHIC, CARTESIAN):
            for names in self._pairs(axes, maps, roles, point):
                nodes = self._read(names, geographic=roles == GEOGRAPHIC)
                if nodes is None:
                    continue
                if names[0] in maps:
                    return oriented(nodes, self.dataset, self._best_pair(axes, CARTESIAN, point))
                self._note_nominal(names, nodes)
                return nodes
        return None

    def _pairs(
        self, axes: _Coordinates, maps: _Coordinates, roles: tuple[str, str], point: GridPoint
    ) -> list[CoordinateNames]:
        """Return the coordinates to try. Two axes are the simpler, unless maps show them to be only nominal."""
        of_axes = self._best_pair(axes, roles, point)
        of_maps = self._best_pair(maps, roles, point)
        if of_axes is not None and self._only_count_cells(of_axes):
            of_axes = None
        if of_axes is None or of_maps is None:
            return [names for names in (of_axes, of_maps) if names is not None]
        if roles == CARTESIAN:
            maps_tell_more = "units" in maps[of_maps[0]].attrs and "units" not in axes[of_axes[0]].attrs
        else:
            is_a_coordinate = of_maps[0] in self._listed or matches(NAMES_OF_ROLE["longitude"], of_maps[0])
            is_a_coordinate |= maps[of_maps[0]].attrs.get("standard_name") == "longitude"
            maps_tell_more = is_a_coordinate and not _agree(axes[of_axes[1]], maps[of_maps[1]], None)
            maps_tell_more |= is_a_coordinate and not _agree(axes[of_axes[0]], maps[of_maps[0]], 360)
        if not maps_tell_more:
            return [of_axes, of_maps]
        self.notes.pass_over(
            f"the axes {of_axes[0]!r} and {of_axes[1]!r}, which are only nominal. Use them with x= and y=."
        )
        return [of_maps, of_axes]

    def _only_count_cells(self, names: CoordinateNames) -> bool:
        x, y = (self.dataset.variables[name] for name in names)
        if not matches(rules.INDEX_AXES, names[0]) or x.attrs.get("units") or y.attrs.get("units"):
            return False
        if x.dtype.kind in "iu" and y.dtype.kind in "iu":
            return True
        # CROCO counts in floats. A dimensionless flow may too, but then it has no other positions.
        others = self.dataset.variables.items()
        return any(
            each.ndim > 1 and (plays("X", key, each) or is_position(key, each)) for key, each in others
        )

    def _note_nominal(self, names: CoordinateNames, nodes: Nodes) -> None:
        """Warn of MOM's axes where they reach into its tripolar cap, and no true positions are there."""
        long_name = str(self.dataset.variables[names[0]].attrs.get("long_name", ""))
        is_nominal = matches(rules.NOMINAL_AXES, names[0]) or "nominal" in long_name.lower()
        if is_nominal and nodes.earth and nodes.y.max() > rules.TRIPOLAR_CAP:
            self.notes.assume(
                f"On a tripolar grid {names[0]!r} and {names[1]!r} are only nominal north of about "
                f"{rules.TRIPOLAR_CAP:g}°N. Open the model's static file with this one, or name them with x= and y=.",
                doubtful=True,
            )

    def _is_map(self, variable: xr.Variable) -> bool:
        """Return whether a variable has a value for each node. NEMO and WRF put a time axis in front."""
        if variable.ndim != 3:
            return variable.ndim == 2
        first = variable.dims[0]
        return variable.shape[0] == 1 or times.is_time(first, self.dataset[first].variable)

    @property
    def _listed(self) -> list[str]:
        """The coordinates that the variable itself names."""
        variable = self.dataset.variables[self.name]
        return str(variable.attrs.get("coordinates") or variable.encoding.get("coordinates")).split()

    def _named_by_user(self, usable: _Coordinates) -> Nodes | None:
        x_name, y_name = self.options.get("x"), self.options.get("y")
        if x_name not in usable or y_name not in usable:
            choices = [name for name, variable in usable.items() if variable.ndim < 3]
            raise InputError(
                f"x={x_name!r} and y={y_name!r} must both be coordinates of {self.name!r}: {choices}."
            )
        return self._read((x_name, y_name), geographic=plays("longitude", x_name, usable[x_name]))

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
        if not makes_a_grid:
            return None
        return x_name, y_name

    def _best(self, coordinates: _Coordinates, role: str, point: GridPoint) -> Hashable | None:
        """Prefer a coordinate that the variable itself lists, and then one that is named after its points."""
        listed = self._listed
        found = [name for name, coordinate in coordinates.items() if plays(role, name, coordinate)]
        return min(
            found,
            key=lambda name: (name not in listed, preference(point, name), coordinates[name].ndim),
            default=None,
        )


def _agree(axis: xr.Variable, positions: xr.Variable, period: float | None) -> bool:
    """Return whether a map of longitudes or latitudes only repeats an axis, to a tenth of a cell."""
    if axis.dims[0] not in positions.dims or axis.size < 2:
        return True
    plane = positions[0] if positions.ndim == 3 else positions
    values = plane.transpose(..., axis.dims[0]).values
    difference = np.where(np.abs(values) < HUGE, values, np.nan) - axis.values
    if period:
        difference = (difference + period / 2) % period - period / 2
    cell = np.median(np.abs(np.diff(axis.values)))
    return not (np.abs(difference) > 0.1 * cell).any()
