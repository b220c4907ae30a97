"""A `Mesh` as the coordinates of a standard Dataset, which follow the UGRID conventions; and the way back."""

from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import position_attributes
from lduq_xr.conventions.coordinates import on_earth
from lduq_xr.geometry.meshes.faces import NO_NODE
from lduq_xr.geometry.meshes.mesh import Mesh, mesh_from
from lduq_xr.geometry.meshes.triangulation import Topology

_TOPOLOGY = {
    "cf_role": "mesh_topology",
    "long_name": "unstructured mesh",
    "topology_dimension": np.int32(2),
    "node_coordinates": "x y",
    "face_node_connectivity": "face_nodes",
    "node_dimension": "node",
    "face_dimension": "face",
}
_FACE_NODES = {
    "cf_role": "face_node_connectivity",
    "long_name": "nodes of each face",
    "start_index": np.int32(0),
}
SIDE_KINDS = {
    "long_name": "what the side from each corner to the next is",
    "flag_values": np.arange(3, dtype=np.int8),
    "flag_meanings": "plain open closed",
}
WET = {
    "long_name": "whether the face is under water",
    "flag_values": np.arange(2, dtype=np.int8),
    "flag_meanings": "dry wet",
}


def site_dim(mesh: Mesh) -> str:
    """Return the dimension of a meshed flow's velocity."""
    return "face" if mesh.is_on_faces else "node"


def location_attributes(mesh: Mesh) -> dict[str, str]:
    """Return the attributes by which UGRID ties a variable to the mesh's sites."""
    return {"mesh": "mesh", "location": site_dim(mesh)}


def coordinates_of(mesh: Mesh) -> dict[str, xr.Variable]:
    """Return the coordinates that hold a mesh. Being coordinates, they pass unchanged through arithmetic."""
    topology = mesh.topology
    x_attrs, y_attrs = (
        position_attributes(name, earth=mesh.earth, dimensional=mesh.dimensional) for name in "xy"
    )
    coordinates = {
        "mesh": xr.Variable((), np.int32(0), _TOPOLOGY),
        # With labels, the faces can still find their nodes after some of those have been selected.
        "node": xr.Variable("node", np.arange(len(topology.x), dtype=np.int32), {"long_name": "node"}),
        "x": xr.Variable("node", topology.x.copy(), x_attrs),
        "y": xr.Variable("node", topology.y.copy(), y_attrs),
        "face_nodes": face_table(topology.faces.copy()),
    }
    if topology.side_kinds is not None:
        coordinates["side_kind"] = xr.Variable(("face", "corner"), topology.side_kinds.copy(), SIDE_KINDS)
    if mesh.centres:
        coordinates["mesh"].attrs["face_coordinates"] = "face_x face_y"
        coordinates["face_x"] = xr.Variable("face", mesh.centres[0].copy(), x_attrs)
        coordinates["face_y"] = xr.Variable("face", mesh.centres[1].copy(), y_attrs)
    return coordinates


def face_table(faces: Any) -> xr.Variable:
    """Return the coordinate ``face_nodes``."""
    fill = {"_FillValue": np.int32(NO_NODE)} if (faces == NO_NODE).any() else {}
    return xr.Variable(("face", "corner"), faces, _FACE_NODES | fill)


def faces_of(flow: xr.Dataset) -> Any:
    """Return the table of a standard flow's faces. Opening a file turns its fill value into NaN."""
    faces = flow.variables["face_nodes"].transpose("face", "corner").values
    if faces.dtype.kind == "f":
        faces = np.nan_to_num(faces, nan=NO_NODE)
    return faces.astype(np.int32, copy=False)


def mesh_of(flow: xr.Dataset) -> Mesh:
    """Return the mesh of a standard meshed flow."""
    earth = on_earth(flow)
    kinds = flow.side_kind.transpose("face", "corner").values.astype(np.int8) if "side_kind" in flow else None
    x, y = (flow.variables[name].values.astype(float, copy=False) for name in "xy")
    topology = Topology(x, y, faces_of(flow), kinds, earth, earth or flow.x.attrs.get("units") == "m")
    is_on_faces = "face" in flow.u.dims
    return mesh_from(topology, (flow.face_x.values, flow.face_y.values) if is_on_faces else None)
