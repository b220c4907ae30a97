"""The sides of a mesh that are open to the sea beyond, and those that are thin walls."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.meshes.faces import NO_NODE, following_corners
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.geometry.meshes.sides import COAST, ends_of, side_keys
from lduq_xr.geometry.meshes.triangulation import CLOSED_SIDE, OPEN_SIDE, PLAIN_SIDE, Topology
from lduq_xr.geometry.polygons import is_shape, shape_of
from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.reading.currents.meshes import rules
from lduq_xr.reading.currents.meshes.topology import FileMesh, first_number
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recognition import matches

_STRAIGHT_THROUGH = 0.7
"""Water leaves by a side if this share of its speed is at right angles to it."""
_LEAKING_SHARE = 0.05
"""Of the length of the mesh's edge."""


def side_kinds(
    datasets: Sequence[xr.Dataset], found: FileMesh, mesh: Topology, open_boundary: Any, notes: Notes
) -> Any:
    """Return the `Topology.side_kinds` that the files mark. The user's `open_boundary` replaces their open ones."""
    kinds = _marked_in_the_files(datasets, found, mesh.faces, notes)
    if open_boundary is None:
        return kinds
    is_closed = False if kinds is None else kinds == CLOSED_SIDE
    is_open = _between(_open_by_choice(open_boundary, mesh), mesh.faces)
    notes.recognised["open boundary"] = "as given"
    return np.select([is_closed, is_open], [CLOSED_SIDE, OPEN_SIDE], PLAIN_SIDE).astype(np.int8)


def _between(nodes: Flags, faces: Integers) -> Flags:
    """Return the sides that have both ends among some nodes. Only those on the mesh's edge will count."""
    return (faces != NO_NODE) & nodes[faces] & nodes[following_corners(faces)]


def _open_by_choice(choice: Any, mesh: Topology) -> Flags:
    if isinstance(choice, bool):
        return np.full(len(mesh.x), choice)
    if not is_shape(choice):
        raise InputError(
            f"open_boundary={choice!r} cannot be used. Give a polygon around it, or True for all the edge."
        )
    polygon = shape_of(choice, earth=mesh.earth)
    x = nearest_turn(mesh.x, polygon.centroid.x, 360 if mesh.earth else None)
    inside = shapely.intersects_xy(polygon, x, mesh.y)
    if not inside.any():
        raise InputError("open_boundary= holds none of the mesh's nodes. Give it in the flow's own x and y.")
    return inside


def _marked_in_the_files(
    datasets: Sequence[xr.Dataset], found: FileMesh, faces: Integers, notes: Notes
) -> Any:
    if "side_kind" in found.dataset.variables:  # A flow that has been saved.
        notes.recognise("open boundary", "'side_kind'")
        return (
            found.dataset.variables["side_kind"]
            .transpose(*found.table.dims)
            .values[:, : faces.shape[1]]
            .astype(np.int8)
        )
    if (kinds := _by_edge_type(found, faces, notes)) is not None:
        return kinds
    for dataset in datasets:
        if names := [name for name in dataset.variables if matches(rules.OPEN_NODES, name) or name == "nbvv"]:
            notes.recognise("open boundary", " and ".join(map(repr, names)))
            listed = [
                _on_rivers(dataset) if name == "nbvv" else dataset[name].values.ravel() for name in names
            ]
            numbers = np.concatenate(listed)
            is_open = np.isin(np.arange(found.sizes["node"]) + 1, numbers)
            return np.where(_between(is_open, faces), OPEN_SIDE, PLAIN_SIDE).astype(np.int8)
    return None


def _on_rivers(dataset: xr.Dataset) -> Any:
    """Return the nodes of those of ADCIRC's "land" boundaries that let water through."""
    nodes = dataset.variables["nbvv"]
    if "ibtype" not in dataset or "nvell" not in dataset:
        return np.empty(0)
    is_open = np.isin(dataset["ibtype"].values, rules.OPEN_BOUNDARY_TYPES)
    if nodes.ndim == 2:  # Older versions give each boundary a column of its own.
        return nodes.transpose(*dataset["ibtype"].dims, ...).values[is_open].ravel()
    return nodes.values[np.flatnonzero(is_open.repeat(dataset["nvell"].values.astype(int)))]


def _by_edge_type(found: FileMesh, faces: Integers, notes: Notes) -> Any:
    """Read D-Flow FM's flag on the edges, in which "boundary" is an open one."""
    variables = found.dataset.variables
    table_name = str(found.described.get("edge_node_connectivity"))
    if table_name not in variables:
        return None
    table = variables[table_name]
    for name, flag in variables.items():
        meanings = str(flag.attrs.get("flag_meanings", "")).split()
        if flag.ndim != 1 or flag.dims[0] not in table.dims or "boundary_closed" not in meanings:
            continue
        notes.recognise("open boundary", repr(name))
        ends = np.nan_to_num(table.transpose(flag.dims[0], ...).values, nan=-1).astype(np.int64)
        ends -= first_number(table_name, table, ends, found.sizes["node"])
        values = dict(
            zip(meanings, np.ravel(flag.attrs.get("flag_values", range(len(meanings)))), strict=False)
        )
        sides = side_keys(faces, following_corners(faces))
        kinds = np.full(faces.shape, PLAIN_SIDE, np.int8)
        for meaning, kind in (("boundary", OPEN_SIDE), ("internal_closed", CLOSED_SIDE)):
            marked = ends[flag.values == values.get(meaning)]
            kinds[np.isin(sides, side_keys(*marked.T))] = kind
        return kinds
    return None


def note_unmarked_edge(mesh: Mesh, velocity: Any, notes: Notes) -> None:
    """Say that all of the mesh's edge is coast. Warn if a map of east + i north shows water flowing through it."""
    if not (mesh.triangulation.neighbours == COAST).any():
        return
    sentence = "The files mark no open boundary, so all of the mesh's edge is coast."
    leak = _largest_leak(mesh, velocity)
    if leak is not None:
        x, y = leak
        sentence += (
            " Yet water flows through some of it, where particles will strand. "
            f"The most does so at x={x:.7g}, y={y:.7g}."
        )
    remedy = (
        "Mark what is open with open_boundary=. For SCHISM or ADCIRC, you can open hgrid.gr3 or fort.14 too."
    )
    notes.assume(f"{sentence} {remedy}", doubtful=leak is not None)


def _largest_leak(mesh: Mesh, velocity: Any) -> tuple[float, float] | None:
    """Return where the most water crosses the coast, or None if too little of the coast lets any through."""
    if velocity is None or not np.isfinite(velocity).any():
        return None
    triangles = mesh.triangulation
    is_coast = triangles.neighbours == COAST
    starts, ends = ends_of(triangles.corners, is_coast)
    sites = triangles.faces[np.nonzero(is_coast)[0]] if mesh.is_on_faces else triangles.nodes[starts]
    x, y = mesh.sites
    beside = velocity[sites] * mesh.chart.turn_from_east(x[sites], y[sites])

    sides = triangles.points[ends] - triangles.points[starts]
    lengths = np.abs(sides)
    through = np.abs((beside * sides.conj()).imag) / lengths
    is_leak = (through > _STRAIGHT_THROUGH * np.abs(beside)) & (through > np.nanmedian(np.abs(velocity)))
    if lengths[is_leak].sum() <= _LEAKING_SHARE * lengths.sum():
        return None
    largest = sites[np.argmax(np.where(is_leak, through * lengths, 0))]
    return x[largest], y[largest]
