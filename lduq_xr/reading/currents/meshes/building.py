"""What the files hold of a mesh → the `Mesh`, checked."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.meshes.faces import NO_NODE
from lduq_xr.geometry.meshes.mesh import Mesh, centres_of, mesh_from
from lduq_xr.geometry.meshes.triangulation import Topology
from lduq_xr.geometry.points import in_space
from lduq_xr.reading.currents.meshes.boundaries import side_kinds
from lduq_xr.reading.currents.meshes.coordinates import Unit, unit_of
from lduq_xr.reading.currents.meshes.topology import FileMesh
from lduq_xr.reading.currents.meshes.turning import Projection
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import HUGE

_SHOWN = 5
_FARTHEST_CENTRE = 2.0
"""From the mean of a face's nodes, in distances of its first node from there."""


def built_mesh(
    datasets: Sequence[xr.Dataset],
    found: FileMesh,
    site: str,
    projection: Projection | None,
    options: FlowOptions,
    notes: Notes,
) -> Mesh:
    """Return the mesh whose sites are each "node" or each "face"."""
    faces = found.faces()
    x, y = (each.values.astype(float) for each in found.nodes[:2])
    x, y = (np.where(np.abs(each) < HUGE, each, np.nan) for each in (x, y))
    _check_placed(faces, x, y, found)
    unit = unit_of(found.dataset, found.nodes, x, y, options, notes)
    if projection and (unit.earth or not unit.dimensional):
        raise InputError(
            "crs= is for a mesh in metres, and this one is not. Leave it out, or give axis_units='m'."
        )
    if unit.dimensional and not unit.earth and not projection:
        notes.assume(
            "The mesh is in metres, and so are the results. For degrees, give its projection as crs=."
        )

    x, y = _converted(x, y, unit, projection)
    topology = Topology(x, y, faces, None, unit.earth or projection is not None, unit.dimensional)
    topology = topology._replace(
        side_kinds=side_kinds(datasets, found, topology, options.get("open_boundary"), notes)
    )
    mesh = mesh_from(topology, _centres(found, topology, unit, projection) if site == "face" else None)

    x_name, y_name = found.nodes.names
    notes.recognise(
        "mesh",
        f"{len(x):,} nodes at x={x_name!r}, y={y_name!r}; {len(faces):,} faces in {found.table_name!r}; "
        f"the velocity is on the {site}s",
    )
    if (flat := mesh.triangulation.flat_faces).size:
        first = ", ".join(map(str, flat[:_SHOWN])) + (", ..." if flat.size > _SHOWN else "")
        notes.pass_over(
            f"{flat.size:,} face(s) of the mesh that have zero area or lie on another: {first} (counted from 0).",
            doubtful=True,
        )
    return mesh


def _check_placed(faces: Integers, x: Floats, y: Floats, found: FileMesh) -> None:
    has_no_place = np.isnan(x + y)
    if has_no_place.any() and (is_wrong := has_no_place[faces] & (faces != NO_NODE)).any():
        face, corner = np.argwhere(is_wrong)[0]
        raise InputError(
            f"Face {face} names the node {faces[face, corner]} (both counted from 0), which has no position in "
            f"{found.nodes.names[0]!r} and {found.nodes.names[1]!r}. Check the file."
        )


def _converted(x: Floats, y: Floats, unit: Unit, projection: Projection | None) -> tuple[Floats, Floats]:
    x, y = unit.factor * x, unit.factor * y
    if projection:
        x, y = projection.degrees(x, y)
        if np.isinf(x + y).any():
            raise InputError(
                f"crs={projection.crs!r} puts some of the mesh's nodes off the Earth. Check the projection."
            )
    return x, y.clip(-90, 90) if unit.earth else y


def _centres(
    found: FileMesh, mesh: Topology, unit: Unit, projection: Projection | None
) -> tuple[Floats, Floats]:
    """Return where the faces have their values: where UGRID says, as at a circumcentre, or else in the middle."""
    means = centres_of(mesh)
    names = str(found.described.get("face_coordinates", "")).split()
    stated = [found.dataset.variables[name] for name in names[:2] if name in found.dataset.variables]
    if len(stated) < 2 or any(each.dims != (found.face_dim,) for each in stated):
        return means
    x, y = _converted(stated[0].values.astype(float), stated[1].values.astype(float), unit, projection)

    # Some files leave them at zero, or in another unit.
    middles = in_space(*means, earth=mesh.earth)
    first_nodes = in_space(mesh.x[mesh.faces[:, 0]], mesh.y[mesh.faces[:, 0]], earth=mesh.earth)
    off_centre = np.linalg.norm(in_space(x, y, earth=mesh.earth) - middles, axis=-1)
    is_likely = off_centre <= _FARTHEST_CENTRE * np.linalg.norm(first_nodes - middles, axis=-1)
    return (x, y) if is_likely.mean() > 0.9 and np.isfinite(x + y).all() else means
