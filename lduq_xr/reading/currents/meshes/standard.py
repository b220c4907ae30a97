"""Meshed flows that have been read before, and that the user may since have selected from or rearranged."""

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.meshes.dataset import face_table, faces_of
from lduq_xr.geometry.meshes.faces import NO_NODE
from lduq_xr.reading.currents.standard import ascending

_ORDER = ("member", "time", "node", "face", "corner")


def is_standard_but_for_order(flow: xr.Dataset) -> bool:
    """Return whether a flow has the variables, dimensions and units that `as_flow` gives, in any order."""
    if not {"u", "v", "x", "y", "face_nodes", "node"} <= flow.variables.keys() or "corner" not in flow.dims:
        return False
    u, v = flow.variables["u"], flow.variables["v"]
    sites = set(u.dims) - {"member", "time"}
    if (
        set(u.dims) != set(v.dims)
        or sites not in ({"node"}, {"face"})
        or flow.variables["x"].dims != ("node",)
    ):
        return False
    if "face" not in flow.dims or (sites == {"face"} and "face_x" not in flow.variables):
        return False
    unit = "m s-1" if "units" in flow.variables["x"].attrs else "1"
    if u.attrs.get("units") != unit or v.attrs.get("units") != unit:
        return False
    return "time" not in u.dims or (flow.indexes["time"].is_unique and not flow.indexes["time"].hasnans)


def in_standard_order(flow: xr.Dataset) -> xr.Dataset:
    """Return a flow with its dimensions and its times in order: the same object if they already are."""
    if any(each.dims != tuple(sorted(each.dims, key=_place)) for each in flow.variables.values()):
        flow = flow.transpose(..., *_ORDER, missing_dims="ignore")
    if "time" in flow.dims:
        flow = ascending(flow, "time")
    return with_whole_faces(flow)


def _place(dim: object) -> int:
    return _ORDER.index(dim) if dim in _ORDER else -1


def with_whole_faces(flow: xr.Dataset) -> xr.Dataset:
    """After a selection of nodes, keep the faces that have all theirs, and number the nodes anew."""
    if "node" not in flow.indexes or set(flow.variables.get("face_nodes", flow.node).dims) != {
        "face",
        "corner",
    }:
        return flow
    labels: pd.Index = flow.indexes["node"]
    faces = faces_of(flow)
    is_numbered = np.array_equal(labels, np.arange(len(labels))) and faces.max() < len(labels)
    if is_numbered and flow.face_nodes.dtype.kind == "i":
        return flow
    if not labels.is_unique:
        raise InputError("A node of the mesh was selected twice. Select each once.")
    renumbered = labels.get_indexer(faces.ravel()).reshape(faces.shape).astype(np.int32)
    is_whole = ((renumbered != NO_NODE) == (faces != NO_NODE)).all(axis=1)
    if not is_whole.any():
        raise InputError("No face of the mesh has all its nodes left. Select a region, and not single nodes.")
    if not is_whole.all():
        flow = flow.isel(face=np.flatnonzero(is_whole))
    numbers = xr.Variable("node", np.arange(len(labels), dtype=np.int32), flow.node.attrs)
    return flow.assign_coords(node=numbers, face_nodes=face_table(renumbered[is_whole]))
