"""The chosen variables of one or many files → one velocity on one grid, with NaN on land."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.attributes import kind_of
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents.cleaning import Vector, cleaned
from lduq_xr.reading.currents.dimensions import FileVariable, file_variable
from lduq_xr.reading.currents.drying import CHANGING_LAND, Dried, changing_mask
from lduq_xr.reading.currents.geostrophy import EQUATORIAL_BAND, Geostrophic
from lduq_xr.reading.currents.grid_points import VECTOR_POINTS, GridPoint
from lduq_xr.reading.currents.joining import JoinedVariable, join
from lduq_xr.reading.currents.masks import Masked, find_mask, wet_nodes, wet_values
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.currents.rules import FlowField
from lduq_xr.reading.currents.staggering import (
    Centred,
    Turned,
    cell_centres,
    follows_the_grid,
    is_staggered,
    on_faces,
)
from lduq_xr.reading.currents.variables import Candidate, member_suffix
from lduq_xr.reading.currents.zeros import ZerosAsLand
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recipes import DIMS, Box, Recipe, Stored

_SMALL_MAP = 2**21
"""A map with no more nodes than this is read on opening, to see whether zeros mark its land."""


@dataclass(frozen=True)
class FlowReader:
    """The files of one flow, the user's overrides, and the notes on what is found in them."""

    datasets: Sequence[xr.Dataset]
    field: FlowField
    options: FlowOptions
    notes: Notes

    # From the files to each component

    def components(self, chosen: list[Candidate]) -> list[JoinedVariable]:
        """Return u and v, or the height alone, each cleaned and joined over the files and the members."""
        quantity = chosen[0]
        points: tuple[GridPoint, ...] = ("t",) if quantity.is_height else VECTOR_POINTS
        clean = partial(cleaned, quantity=quantity, units=self.options.get("units"), notes=self.notes)
        components = []
        for index, point in enumerate(points):
            names = [member.names[index] for member in chosen]
            components.append(join(self._parts(names, point), clean, self.notes))

        first, last = components[0], components[-1]
        if not first.has_times_and_members_of(last):
            raise InputError(
                f"{first.name!r} and {last.name!r} differ in their times or members. Open matching files."
            )
        return components

    def _parts(self, names: list[str], point: GridPoint) -> list[FileVariable]:
        """Return what each file holds of one component. If it has several `names`, each is a member."""
        parts: list[FileVariable] = []
        for name in names:
            for dataset in self.datasets:
                if name not in dataset:
                    continue
                part = file_variable(dataset, name, point, self.options, self.notes)
                if len(names) > 1:
                    part = replace(part, members=[member_suffix(name)])
                if parts:
                    part = _on_the_nodes_of(parts[0], part)
                parts.append(part)
        return parts

    # From the components to the velocity

    def velocity(self, components: list[JoinedVariable]) -> tuple[Recipe, Nodes]:
        """Return the eastward and northward velocity, and the nodes at which it is given."""
        if len(components) == 1:
            (height,) = components
            return self._geostrophic(height), height.nodes

        u, v = components
        staggered = is_staggered(u.nodes, v.nodes)
        if staggered:
            nodes = cell_centres(u.nodes, v.nodes)
            velocity = self._at_centres(u, v, nodes)
        else:
            nodes = u.nodes
            velocity = self._with_land(Vector(components), u, "u")
        if not nodes.curved:
            return velocity, nodes

        if follows_the_grid(u.first, self.options.get("vectors"), self.notes, staggered=staggered):
            self.notes.recognise("vectors", "along the grid, turned to east and north")
            return Turned(velocity, nodes.grid), nodes
        self.notes.recognise("vectors", "east and north")
        return velocity, nodes

    def _geostrophic(self, height: JoinedVariable) -> Recipe:
        over_water = self._with_land(height, height, "t")
        if not height.nodes.earth:
            raise InputError(
                f"{height.name!r} is a height on a flat grid, where the Coriolis parameter is not known. "
                "Give u and v, or use longitude and latitude."
            )
        if (np.abs(height.nodes.y) < EQUATORIAL_BAND).any():
            self.notes.assume(
                f"Within {EQUATORIAL_BAND:g}° of the equator geostrophy fails, so there is no data there."
            )
        return Geostrophic(over_water, height.nodes.grid)

    def _at_centres(self, u: JoinedVariable, v: JoinedVariable, centres: Nodes) -> Recipe:
        """Average the two components of a staggered grid to the centres of its cells."""
        # Only centres that the file itself gives can have a mask.
        wet_cells = None
        if u.nodes.centres or v.nodes.centres:
            mask = self._mask(u.name, centres, "t")
            if mask is not None and not self._changes(mask, u, centres, "t"):
                wet_cells = wet_nodes(mask, centres, None, self.notes)

        faces = []
        for component, point in zip((u, v), VECTOR_POINTS, strict=True):
            wet_faces = self._wet_nodes(component, point)
            values = component if wet_faces is None else Masked(component, wet_faces)
            faces.append(on_faces(values, component.nodes, centres, point, wet_cells))
        velocity = Centred(faces)
        self.notes.recognise(
            "staggering", "each component is averaged from its own points to the cells' centres"
        )

        dried = self._with_drying(velocity, u, centres, "t")
        if wet_cells is not None:
            return Masked(dried or velocity, wet_cells)
        if dried:
            return dried
        # Zeros are judged at the centres. On the faces they also mean a wall, beside which there is water.
        return self._with_zeros_as_land(velocity, replace(u, nodes=centres))

    # Land

    def _with_land(self, values: Recipe, variable: JoinedVariable, point: GridPoint) -> Recipe:
        """Blank the land in `values`, which lie on the nodes of `variable`: by a mask, or else by its zeros."""
        wet = self._wet_nodes(variable, point)
        dried = self._with_drying(values, variable, variable.nodes, point)
        if wet is not None:
            return Masked(dried or values, wet)
        return dried or self._with_zeros_as_land(values, variable)

    def _with_drying(
        self, values: Recipe, variable: JoinedVariable, nodes: Nodes, point: GridPoint
    ) -> Recipe | None:
        """Blank `values` where a mask that changes in time is dry. Return None if there is no such mask."""
        if not (self._seeks_land or isinstance(self.options.get("mask"), str)):
            return None
        found = changing_mask(self.datasets, variable, nodes, point, self.options)
        if found is None:
            return None
        first_part, mask = found
        read_map = partial(_first_map, variable) if nodes is variable.nodes else None
        is_wet = wet_values(first_part, nodes, read_map, self.notes)
        if is_wet is None:
            return None
        self.notes.recognise(CHANGING_LAND, f"mask={mask.name!r}")
        return Dried(values, mask, is_wet)

    def _changes(self, mask: xr.DataArray, variable: JoinedVariable, nodes: Nodes, point: GridPoint) -> bool:
        """Return whether a mask is the one that is followed in time, whose first map must not stand for all."""
        found = changing_mask(self.datasets, variable, nodes, point, self.options)
        return found is not None and found[1].name == mask.name

    @property
    def _seeks_land(self) -> bool:
        """Whether to look for land unasked. Wind blows over it, and in the package's own files it is NaN."""
        turned_off = self.options.get("mask") is False
        from_a_producer = kind_of(self.datasets[0]) is None
        return from_a_producer and not turned_off and self.field != FlowField.WIND

    def _mask(self, name: str, nodes: Nodes, point: GridPoint) -> xr.DataArray | None:
        given = self.options.get("mask")
        is_named = isinstance(given, str) and given != ""
        if is_named or self._seeks_land:
            return find_mask(self.datasets, name, nodes, point, self.options)
        return None

    def _wet_nodes(self, variable: JoinedVariable, point: GridPoint) -> Flags | None:
        """Return which of a variable's own nodes are water, if a mask says so."""
        mask = self._mask(variable.name, variable.nodes, point)
        if mask is None or self._changes(mask, variable, variable.nodes, point):
            return None
        return wet_nodes(mask, variable.nodes, partial(_first_map, variable), self.notes)

    def _with_zeros_as_land(self, values: Recipe, variable: JoinedVariable) -> Recipe:
        # A wave model gives zero in a calm and under ice, and a dimensionless flow has no land.
        if not self._seeks_land or self.field == FlowField.STOKES or not variable.nodes.dimensional:
            return values
        whole = Box.whole([variable.sizes.get(dim, 1) for dim in DIMS])
        with_land = ZerosAsLand(values, whole)

        # Where looking would be costly, the rule is recorded without knowing whether it will ever apply.
        is_lazy = variable.first.variable.chunks is not None
        can_look_now = not is_lazy and prod(variable.nodes.shape) <= _SMALL_MAP
        if can_look_now and not with_land.land.any():
            return values
        self.notes.assume(
            "Any areas where the flow is always exactly zero are taken for land. Keep them with mask=False."
        )
        return with_land


def _on_the_nodes_of(first: FileVariable, part: FileVariable) -> FileVariable:
    """Let a part share the nodes of the first, so that a thousand files do not keep a thousand grids."""
    if not first.nodes.coincide(part.nodes):
        raise InputError(f"The files hold {first.name!r} on different grids. Open only those of one grid.")
    return replace(part, nodes=first.nodes)


def _first_map(variable: JoinedVariable) -> Floats:
    """Read the first map as it is stored. Cleaning could refuse it for the values that it has over land."""
    box = Box.whole([1, 1, *variable.nodes.shape])
    return Stored([variable.first.variable]).read(box)[0, 0, 0]
