"""A table of values at a mesh's vertices, looked up wherever a block is asked."""

from typing import Any, NamedTuple

from lduq_xr.conventions.arrays import Floats
from lduq_xr.kernels.block import Block
from lduq_xr.kernels.combined import look_up, mark_water
from lduq_xr.kernels.meshes.field import interpolate
from lduq_xr.kernels.meshes.following import find_each
from lduq_xr.kernels.meshes.triangles import Triangles
from lduq_xr.runtime.compiler import implements


class MeshedTable(NamedTuple):
    """It lies on the same triangles as the flow."""

    values: Floats
    """(knot, vertex, channel)"""
    mesh: Triangles
    work: Any
    """A block of its own, which gets the answers."""


@implements(look_up, MeshedTable)
def _look_up(table: MeshedTable, block: Block, knot: int, later: float) -> None:
    own = table.work[0]
    if not block.has_looked_around:  # Otherwise the flow has just found the triangles.
        find_each(table.mesh, block, knot + (later > 0.5))
        for lane in range(block.lanes):
            own.room[lane] = block.room[lane]
    interpolate(table.values, table.mesh, block, knot, later, own.found)


@implements(mark_water, MeshedTable)
def _mark_water(table: MeshedTable, knot: int) -> None:
    """Do nothing, as finding the triangles has done it."""
