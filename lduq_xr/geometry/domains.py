"""The domain of a standard flow that has ``u`` and ``v``."""

import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.grid import Discretised
from lduq_xr.geometry.meshes.dataset import mesh_of


def domain_of(flow: xr.Dataset) -> Discretised:
    """Return its grid or its mesh."""
    return mesh_of(flow) if kind_of(flow) == Kind.MESHED else grid_of(flow)
