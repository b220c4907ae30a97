"""The files of one meshed flow → the standard meshed flow."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of, stamp, velocity_attributes
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.meshes.dataset import WET, coordinates_of, location_attributes, site_dim
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.reading.currents import rules as common_rules
from lduq_xr.reading.currents.assembly import choose, flow_attributes, is_kept_lazy
from lduq_xr.reading.currents.candidates import Candidate, Variables, fitting_rule
from lduq_xr.reading.currents.cleaning import Vector, cleaned
from lduq_xr.reading.currents.dimensions import FileVariable, on_nodes
from lduq_xr.reading.currents.fields import recorded_field
from lduq_xr.reading.currents.joining import JoinedVariable, join
from lduq_xr.reading.currents.meshes import rules
from lduq_xr.reading.currents.meshes.boundaries import note_unmarked_edge
from lduq_xr.reading.currents.meshes.building import built_mesh
from lduq_xr.reading.currents.meshes.drying import OverWater, WetFaces, wet_faces
from lduq_xr.reading.currents.meshes.producers import mended
from lduq_xr.reading.currents.meshes.standard import with_whole_faces
from lduq_xr.reading.currents.meshes.topology import FileMesh, shared_mesh
from lduq_xr.reading.currents.meshes.turning import Projection, towards_east
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.currents.plausibility import check_plausible
from lduq_xr.reading.currents.preparing import prepared
from lduq_xr.reading.currents.rules import FlowField
from lduq_xr.reading.currents.validity import Validator
from lduq_xr.reading.currents.variables import member_suffix, standard_errors_of
from lduq_xr.reading.lazy import lazy_component, lazy_pair, loaded_pair
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recipes import FirstPresent, Recipe
from lduq_xr.reading.recognition import matches


def assemble_meshed(datasets: Sequence[xr.Dataset], options: FlowOptions, *, lazy: bool) -> xr.Dataset:
    """Build the standard meshed flow from the files of one record, noting what is recognised on the way."""
    for name in ("ssh", "periodic"):
        if options.get(name):
            raise InputError(
                f"{name}= is for a grid, and these data lie on an unstructured mesh. Leave it out."
            )
    notes = Notes()
    datasets = [with_whole_faces(each) if kind_of(each) == Kind.MESHED else each for each in datasets]
    datasets = [mended(each, options, notes) for each in prepared(datasets, options, notes)]
    found = shared_mesh(datasets, options)
    variables = _variables_on(found, datasets)
    chosen = _choose(variables, recorded_field(datasets[0]), options, notes)

    crs = options.get("crs")
    projection = Projection(crs) if crs else None
    mesh = built_mesh(datasets, found, _site_of(found, variables, chosen), projection, options, notes)
    reader = _Reader(datasets, found, mesh, options, notes)
    components = reader.components(chosen)
    layout = components[0]
    velocity = towards_east(
        Vector(components), mesh, projection, layout.first.dataset, layout.name, options.get("vectors"), notes
    )
    wet = None if chosen[0].field == FlowField.WIND else reader.wet_faces(layout)
    if wet:
        velocity = OverWater(velocity, wet)
    if kind_of(datasets[0]) is None:
        one_map = check_plausible(velocity, layout, chosen[0], notes)
        if mesh.topology.side_kinds is None and chosen[0].field != FlowField.WIND:
            note_unmarked_edge(
                mesh, None if one_map is None else (one_map[0] + 1j * one_map[1]).ravel(), notes
            )

    sources = {("u", "v"): velocity}
    if len(chosen) == 1 and (errors := standard_errors_of(chosen[0], variables)):
        sources["u_std", "v_std"] = Vector(replace(reader, notes=Notes()).components([errors]))
    flow = _dataset(mesh, layout, sources, wet, notes, lazy=lazy)
    return stamp(flow, Kind.MESHED, "Meshed flow", **flow_attributes(datasets, chosen[0], variables, notes))


def _variables_on(found: FileMesh, datasets: Sequence[xr.Dataset]) -> Variables:
    """Return the data variables that lie on the nodes or on the faces. The sea's height gives no flow here."""
    return {
        str(name): variable
        for dataset in datasets
        for name in dataset.data_vars
        if (site := found.site_of(variable := dataset.variables[name]))
        and variable.sizes[site[0]] == found.sizes[site[1]]
        and not fitting_rule(str(name), variable, common_rules.HEIGHTS)
    }


def _choose(
    variables: Variables, recorded: FlowField | None, options: FlowOptions, notes: Notes
) -> list[Candidate]:
    chosen = choose(variables, recorded, options, notes)
    if chosen[0].is_polar:
        raise InputError(f"{chosen[0]} is a speed and a direction. On a mesh, give the two components.")
    return chosen


def _site_of(found: FileMesh, variables: Variables, chosen: list[Candidate]) -> str:
    """Return whether the velocity is on "node" or on "face"."""
    sites = {site[1] for each in chosen for name in each.names if (site := found.site_of(variables[name]))}
    if len(sites) > 1:
        raise InputError(
            f"Of {chosen[0]}, one lies on the nodes and one on the faces. Give two that lie alike."
        )
    return sites.pop()


@dataclass(frozen=True)
class _Reader:
    """Joins the variables on a mesh over its files."""

    datasets: Sequence[xr.Dataset]
    found: FileMesh
    mesh: Mesh
    options: FlowOptions
    notes: Notes

    def components(self, chosen: list[Candidate]) -> list[JoinedVariable]:
        """Return u and v, each cleaned and joined over the files and the members."""
        quantity = chosen[0]
        validator = Validator([name for member in chosen for name in member.names], self.notes)
        options = self.options | {"field": quantity.field} if quantity.field_is_known else self.options

        def recipe_for(part: FileVariable) -> Recipe:
            layers = self._layers_from_the_top(part)
            stored = [
                each.values() if options.get("quality") is False else validator.validated(each)
                for each in layers
            ]
            return cleaned(
                part,
                stored[0] if len(stored) == 1 else FirstPresent(stored),
                quantity,
                options.get("units"),
                self.notes,
            )

        components = []
        for names in zip(*(member.names for member in chosen), strict=True):
            parts = [part for name in names for part in self._parts(name, options, self.notes)]
            if len(names) > 1:
                parts = [replace(part, members=[member_suffix(part.name)]) for part in parts]
            components.append(join(parts, recipe_for, self.notes))
        u, v = components
        if not u.has_times_and_members_of(v):
            raise InputError(
                f"{u.name!r} and {v.name!r} differ in their times or members. Open matching files."
            )
        return components

    def _parts(self, name: str, options: FlowOptions, notes: Notes) -> list[FileVariable]:
        parts = []
        for dataset in self.datasets:
            if name in dataset.variables and (site := self.found.site_of(dataset.variables[name])):
                row = self._row(site[0], dataset.sizes[site[0]])
                parts.append(on_nodes(dataset, name, row, options, notes))
        return parts

    def _row(self, dim: Hashable, size: int) -> Nodes:
        """Return the sites as the reader of grids sees them: one row. Only their number matters to it."""
        return Nodes(
            np.broadcast_to(0.0, size), np.zeros(1), self.mesh.earth, self.mesh.dimensional, (dim, None)
        )

    def _layers_from_the_top(self, part: FileVariable) -> list[FileVariable]:
        """Return the part itself; or, where the surface moves through fixed layers, each of those."""
        dim = next((dim for dim in part.indexers if matches(rules.Z_LAYER_DIMS, dim)), None)
        along = [name for name, each in part.dataset.variables.items() if each.dims == (dim,)]
        if (
            dim is None
            or self.options.get("depth") is not None
            or any("sigma" in str(name) for name in along)
        ):
            return [part]
        self.notes.recognised["level"] = "the highest layer that has water"
        layers = reversed(range(part.dataset.sizes[dim]))
        return [replace(part, indexers=part.indexers | {dim: layer}) for layer in layers]

    def wet_faces(self, layout: JoinedVariable) -> WetFaces | None:
        of_time: Any = {name: self.options.get(name) for name in ("time", "time_units")}

        def joined(name: str) -> JoinedVariable:
            # These notes are dropped: they would repeat those of the velocity.
            return join(self._parts(name, of_time, Notes()), FileVariable.values, Notes())

        return wet_faces(self._sites, joined, layout.times, self.mesh, self.options.get("mask"), self.notes)

    @cached_property
    def _sites(self) -> dict[str, str]:
        return {
            str(name): site[1]
            for dataset in self.datasets
            for name, variable in dataset.variables.items()
            if (site := self.found.site_of(variable))
        }


def _dataset(
    mesh: Mesh,
    layout: JoinedVariable,
    sources: dict[tuple[str, str], Recipe],
    wet: WetFaces | None,
    notes: Notes,
    *,
    lazy: bool,
) -> xr.Dataset:
    flow = xr.Dataset(coords=layout.members_and_times(notes) | coordinates_of(mesh))
    sizes = {dim: flow.sizes[dim] for dim in ("member", "time", site_dim(mesh)) if dim in flow.dims}
    is_lazy = is_kept_lazy(sizes, lazy=lazy)
    for names, source in sources.items():
        for name, variable in zip(names, (lazy_pair if is_lazy else loaded_pair)(source, sizes), strict=True):
            attrs = velocity_attributes(name, earth=mesh.earth, dimensional=mesh.dimensional)
            flow[name] = xr.Variable(variable.dims, variable.data, attrs | location_attributes(mesh))
    if wet and not mesh.is_on_faces:  # On faces, the missing values say it all.
        sizes = {dim: flow.sizes[dim] for dim in ("time", "face") if dim in flow.dims}
        flags = lazy_component(wet, 0, sizes) if is_lazy else loaded_pair(wet, sizes)[0]
        flow.coords["wet"] = xr.Variable(flags.dims, flags.data.astype(np.int8), WET)
    return flow
