"""The faces of the mesh that some files share."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.meshes.faces import NO_NODE, closed_up
from lduq_xr.reading.currents.meshes import rules
from lduq_xr.reading.currents.meshes.coordinates import NodePositions, node_positions
from lduq_xr.reading.currents.meshes.text import FROM_TEXT
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import HUGE, matches

_MOST_CORNERS = 16
_COMPARED = slice(2000)
"""The nodes and faces by which another file's copy of the mesh is checked. Reading all would double a record's cost."""


@dataclass(frozen=True, eq=False)
class FileMesh:
    """What one file holds of a mesh, still unread."""

    dataset: xr.Dataset
    table_name: str
    table: xr.Variable
    """(face, corner)"""
    nodes: NodePositions
    described: Mapping[Any, Any]
    """The attributes of its UGRID topology, if it has one."""

    @property
    def face_dim(self) -> Hashable:
        return self.table.dims[0]

    @property
    def sizes(self) -> dict[str, int]:
        return {"node": self.nodes.x.size, "face": self.table.shape[0]}

    def site_of(self, variable: xr.Variable) -> tuple[Hashable, str] | None:
        """Return the dimension along which a variable of any of the files lies on "node" or "face", and which."""
        for site, own_dim, pattern in (
            ("node", self.nodes.dim, rules.NODE_DIMS),
            ("face", self.face_dim, rules.FACE_DIMS),
        ):
            for dim in variable.dims:
                if dim == own_dim or matches(pattern, dim):
                    return dim, site
        site = str(variable.attrs.get("location"))
        if site in self.sizes and variable.ndim:
            return max(variable.dims, key=variable.sizes.__getitem__), site
        return None

    def faces(self) -> Integers:
        """Return (face, corner), counted from 0, with `NO_NODE` in the places that are left over."""
        values = self.table.values
        is_filled = ~(np.abs(values) < HUGE)
        numbers = (
            np.where(is_filled, -1, values).astype(np.int64) if is_filled.any() else values.astype(np.int64)
        )
        faces = numbers - first_number(self.table_name, self.table, numbers, self.sizes["node"])
        is_wrong = faces >= self.sizes["node"]
        is_wrong[:, :3] |= faces[:, :3] < 0
        if is_wrong.any():
            face, corner = np.argwhere(is_wrong)[0]
            raise InputError(
                f"Face {face} (counted from 0) of {self.table_name!r} names the node {values[face, corner]:.0f}, which "
                f"does not exist: the mesh has {self.sizes['node']:,} nodes, counted from "
                f"{numbers[face, corner] - faces[face, corner]}. Check the file, and the table's start_index."
            )
        faces = closed_up(faces.clip(NO_NODE).astype(np.int32))
        # SCHISM leaves room for a fourth corner in a mesh that has only triangles.
        return np.ascontiguousarray(faces[:, : (faces != NO_NODE).any(axis=0).sum()])


def first_number(name: str, table: xr.Variable, numbers: Integers, node_count: int) -> int:
    """Return the number by which a table of faces or edges calls the first node."""
    if "start_index" in table.attrs:
        return int(table.attrs["start_index"])
    if numbers.max() == node_count:
        return 1
    return int(matches(rules.COUNTED_FROM_ONE, name) and numbers[:, :3].min() > 0)


def _ugrid_topologies(dataset: xr.Dataset) -> list[Mapping[Any, Any]]:
    described = [
        each.attrs for each in dataset.variables.values() if each.attrs.get("cf_role") == "mesh_topology"
    ]
    return [attrs for attrs in described if attrs.get("face_node_connectivity") in dataset.variables]


def _table_names(dataset: xr.Dataset) -> list[str]:
    return [
        str(name)
        for name, each in dataset.variables.items()
        if each.ndim == 2
        and 3 <= min(each.shape) <= _MOST_CORNERS
        and (matches(rules.FACE_TABLES, name) or each.attrs.get("cf_role") == "face_node_connectivity")
    ]


def is_on_a_mesh(dataset: xr.Dataset) -> bool:
    """Return whether a file holds a mesh, or data on one."""
    if _ugrid_topologies(dataset) or _table_names(dataset):
        return True
    variables = dataset.variables.values()
    names_a_mesh = any(
        "mesh" in each.attrs and each.attrs.get("location") in ("node", "face") for each in variables
    )
    return (
        names_a_mesh or "u-vel" in dataset or any(matches(rules.ONLY_OF_MESHES, dim) for dim in dataset.dims)
    )


def _mesh_in(dataset: xr.Dataset, others: Sequence[xr.Dataset], options: FlowOptions) -> FileMesh | None:
    """Return a file's mesh. Its nodes' coordinates may be in one of the `others`."""
    described: Mapping[Any, Any] = {}
    if topologies := _ugrid_topologies(dataset):
        described = _with_the_velocity(dataset, topologies, options)
    names = [described["face_node_connectivity"]] if described else _table_names(dataset)
    if not names:
        return None
    table = dataset.variables[names[0]].to_base_variable()
    named = [
        dim for dim in table.dims if dim == described.get("face_dimension") or matches(rules.FACE_DIMS, dim)
    ]
    is_transposed = 3 <= table.shape[0] < table.shape[1]
    face_dim = named[0] if named else table.dims[is_transposed]
    stated = str(described.get("node_coordinates", "")).split()
    for each in (dataset, *others):
        if nodes := node_positions(each, stated, face_dim, options):
            return FileMesh(dataset, names[0], table.transpose(face_dim, ...), nodes, described)
    raise InputError(
        f"The mesh has faces, {names[0]!r}, but no coordinates of its nodes were recognised, or they are all zero. "
        "Name them with x= and y=, or open the file that has them too."
    )


def _with_the_velocity(
    dataset: xr.Dataset, topologies: list[Mapping[Any, Any]], options: FlowOptions
) -> Mapping[Any, Any]:
    """Choose among several meshes in one file."""
    if len(topologies) == 1:
        return topologies[0]
    given = options.get("u")
    carriers = [dataset.variables[given]] if given in dataset.variables else list(dataset.variables.values())
    used = {each.attrs.get("mesh") for each in carriers if "time" in each.dims or len(carriers) == 1}
    chosen = [dataset.variables[name].attrs for name in used if name in dataset.variables]
    chosen = [attrs for attrs in chosen if "face_node_connectivity" in attrs]
    if len(chosen) != 1:
        raise InputError(
            f"The file has {len(topologies)} meshes. Name the velocity on one of them with u= and v=."
        )
    return chosen[0]


def shared_mesh(datasets: Sequence[xr.Dataset], options: FlowOptions) -> FileMesh:
    """Return the mesh of some files, and refuse them if they have none, or more than one."""
    # A text file comes last, as it does not say what its coordinates are.
    in_order = sorted(datasets, key=lambda dataset: FROM_TEXT in dataset.attrs)
    meshes = [mesh for dataset in in_order if (mesh := _mesh_in(dataset, in_order, options))]
    if not meshes:
        raise _no_mesh(datasets)
    for other in meshes[1:]:
        if not _are_the_same(meshes[0], other):
            raise InputError(
                f"{shown(other.dataset)} and {shown(meshes[0].dataset)} have different meshes: "
                f"{_in_words(other)}, against {_in_words(meshes[0])}. Open only files of one mesh. If they are the "
                "partitions of one run, merge them first with the model's own tool."
            )
    for dataset in datasets:
        _check_matches(dataset, meshes[0])
    return meshes[0]


def _no_mesh(datasets: Sequence[xr.Dataset]) -> InputError:
    dims = [dim for dataset in datasets for dim in dataset.dims]
    hints = [hint for pattern, hint in rules.MESH_FILES.items() if any(matches(pattern, dim) for dim in dims)]
    return InputError(
        f"The data in {shown(datasets[0])} lie on an unstructured mesh, but the mesh is missing: no table of its "
        f"faces was found. Open the mesh's file with the data, in one list{': ' + hints[0] if hints else ''}."
    )


def _are_the_same(mesh: FileMesh, other: FileMesh) -> bool:
    if mesh.sizes != other.sizes:
        return False
    firsts = [np.sort(each.table[_COMPARED].values[:, :3].astype(float), axis=1) for each in (mesh, other)]
    if np.ptp(firsts[0] - firsts[1]) != 0:  # One may count from 0, and the other from 1.
        return False
    return FROM_TEXT in other.dataset.attrs or _same_places(mesh.nodes, other.nodes)


def _same_places(nodes: NodePositions, others: NodePositions) -> bool:
    if nodes.names != others.names:  # They may be in another unit.
        return True
    mine, theirs = ([each[_COMPARED].values for each in pair[:2]] for pair in (nodes, others))
    return np.allclose(
        mine, theirs, rtol=2e-7, atol=0, equal_nan=True
    )  # as far as single precision holds them


def _check_matches(dataset: xr.Dataset, mesh: FileMesh) -> None:
    """Refuse a file that has more or fewer nodes or faces than the mesh, or has its nodes elsewhere."""
    mismatch = f"The mesh in {shown(mesh.dataset)} does not match the data in {shown(dataset)}"
    remedy = "Open the data with the mesh that they were computed on."
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        is_of_another_mesh = variable.attrs.get("mesh") in dataset.variables and dataset is mesh.dataset
        found = mesh.site_of(variable)
        if found and variable.sizes[found[0]] != mesh.sizes[found[1]] and not is_of_another_mesh:
            dim, site = found
            raise InputError(
                f"{mismatch}: it has {mesh.sizes[site]:,} {site}s, and {name!r} has {variable.sizes[dim]:,}. {remedy}"
            )
    x_name, y_name = mesh.nodes.names
    if dataset is not mesh.dataset and x_name != y_name and {x_name, y_name} <= dataset.variables.keys():
        own = NodePositions(dataset.variables[x_name], dataset.variables[y_name], mesh.nodes.names)
        is_comparable = own.x.shape == mesh.nodes.x.shape and FROM_TEXT not in dataset.attrs
        if is_comparable and not _same_places(mesh.nodes, own):
            raise InputError(f"{mismatch}: their nodes are in other places. {remedy}")


def _in_words(mesh: FileMesh) -> str:
    return f"{mesh.sizes['node']:,} nodes and {mesh.sizes['face']:,} faces"


def shown(dataset: xr.Dataset) -> str:
    """Name a file in a message."""
    source = dataset.encoding.get("source")
    return f"'{Path(source).name}'" if source else "the Dataset"
