"""The names by which meshes and their variables are recognised. To read another model, add to a row here.

Each pattern is a regular expression that must match the whole of a name, in lower case.
"""

from enum import Enum, auto
from typing import NamedTuple

FACE_TABLES = r"nv|element|elem(ents)?|face_nodes|triag_nodes|netelemnode|\w+_face_nodes"
"""The nodes of each face, in a file that has no UGRID topology: FVCOM, ADCIRC, FESOM, spheRlab and D-Flow FM."""
COUNTED_FROM_ONE = r"nv|element|elem(ents)?|triag_nodes|netelemnode|schism_hgrid_face_nodes"
"""Those that count from 1 without saying so."""

NODE_DIMS = r"node|nod2|nod_n|nnode|nnetnode|nschism_hgrid_node|n\w*mesh\w*_node|\w*mesh\w*_nnodes"
FACE_DIMS = (
    r"face|nele|nfaces?|elem|elem_n|ntriags|n(net|flow)elem|nschism_hgrid_face"
    r"|n\w*mesh\w*_face|\w*mesh\w*_nfaces"
)
ONLY_OF_MESHES = r"nod2|elem|nele|nflowelem|nschism_hgrid_(node|face)"
"""Dimensions that show a file to be on a mesh, even if the mesh is not in it."""

NODE_COORDINATES = (
    ("lon(gitude)?", "lat(itude)?"),
    (r"\w*node_lon", r"\w*node_lat"),
    (r"x|\w*node_x", r"y|\w*node_y"),
)
"""In their order of preference."""

MESH_FILES = {
    r"nod2|elem": "FESOM has it in fesom.mesh.diag.nc, or in nod2d.out and elem2d.out",
    r"nschism_hgrid_\w+": "SCHISM has it in out2d_1.nc, or in hgrid.gr3",
    r"node": "ADCIRC has it in fort.14",
}
"""By a dimension of the data, where to find a mesh that is missing."""

TEXT_MESHES = r".*\.(gr3|ll|14|grd)"
TEXT_NODES, TEXT_FACES = r"nod2d\.out", r"elem2d\.out"

OPEN_NODES = r"nbdv|obc_nodes"
"""Lists of the nodes on open boundaries, counted from 1: ADCIRC's and FVCOM's."""
OPEN_BOUNDARY_TYPES = (2, 12, 22, 30, 32, 52, 102, 112, 122)
"""Those of ADCIRC's "land" boundaries through which water flows, such as rivers."""

COMPONENT_DIMS = r"two|n?2|n?dim\w*|\w*comp\w*|vec\w*|xy|uv"
VECTORS = r"hvel|dahv|wind_speed|\w*(vel(ocity)?|current|wind)s?"
"""Variables that have their two components along such a dimension. They are split into name_x and name_y."""


class Velocity(NamedTuple):
    """The CF standard name of a producer's x and y components, with {} in the place of x or y."""

    x_names: str
    y_names: str
    standard_name: str


VELOCITIES = (
    Velocity(
        r"hvel_x|horizontalvelx|u-vel3d|unod(_sfc)?|(\w+_)?ucx",
        r"hvel_y|horizontalvely|v-vel3d|vnod(_sfc)?|(\w+_)?ucy",
        "sea_water_{}_velocity",
    ),
    Velocity(
        r"dahv_x|depthaveragevelx|u-vel|ua|(\w+_)?ucxa",
        r"dahv_y|depthaveragevely|v-vel|va|(\w+_)?ucya",
        "barotropic_sea_water_{}_velocity",
    ),
    Velocity(
        r"wind_speed_x|windspeedx|uwind_speed|(\w+_)?windx",
        r"wind_speed_y|windspeedy|vwind_speed|(\w+_)?windy",
        "{}_wind",
    ),
)
"""These models give other names, or none, or the same one to the mean over the depth. All write m/s."""

NO_QUALITY_FLAGS = ("dry_value_flag", "coordinate_system_flag")
"""SCHISM's settings, which their names would pass off as flags on the velocity."""

Z_LAYER_DIMS = r"\w*_nlayers|n\w*mesh\w*_layer|laydim"
"""D-Flow FM's layers. If they are at fixed heights, those above the water are missing."""

FESOM_POLE = -40.0, 75.0
"""The longitude and latitude of the pole that FESOM's usual Euler angles give: 50°, 15° and −90°."""


class DryWhere(Enum):
    """How a variable shows that a node or a face is dry."""

    ONE = auto()
    ZERO = auto()
    SHALLOW = auto()
    MISSING = auto()


DRY_FLAGS = {
    r"wetdry_elem|dryflagelement": DryWhere.ONE,
    r"wet|wet_cells": DryWhere.ZERO,
    r"(\w+_)?waterdepth": DryWhere.SHALLOW,
    r"wetdry_node|dryflagnode": DryWhere.ONE,
    r"wet_nodes": DryWhere.ZERO,
    r"zeta": DryWhere.MISSING,
}
"""In their order of preference, which puts faces before nodes."""
DRY_DEPTH = 1e-4
"""In metres: the depth at which D-Flow FM usually stops the flow. Its map files do not record it."""
