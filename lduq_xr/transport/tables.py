"""The moments over all members of what a flow's fields carry, and the tables that are made of them."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.kernels.block import new_block
from lduq_xr.kernels.combined import Placed
from lduq_xr.kernels.gridded import GriddedField
from lduq_xr.kernels.meshes.table import MeshedTable
from lduq_xr.kernels.meshes.triangles import Triangles
from lduq_xr.kernels.spans import Span
from lduq_xr.transport.coasts import coast_of
from lduq_xr.transport.extent import EVERYWHERE, Extent


class RunningMoments:
    """Welford's update, which needs only one member in memory at a time."""

    def __init__(self) -> None:
        self._count = 0
        self._sums: Any = None

    def add(self, values: Floats) -> None:
        """Take in the ``values[..., channel]`` of one member's field."""
        if self._sums is None:
            self._sums = np.zeros((5, *values.shape[:-1]))
        self._count += 1
        shift = np.moveaxis(values[..., 2:], -1, 0) - self._sums[:2]
        self._sums[:2] += shift / self._count
        self._sums[2:] += shift[[0, 1, 0]] * shift[[0, 1, 1]] * (1 - 1 / self._count)

    @property
    def values(self) -> Floats:
        """The two means, the two variances and the covariance, along a new first axis."""
        return np.concatenate([self._sums[:2], self._sums[2:] / max(self._count - 1, 1)])


class NodeMoments(NamedTuple):
    """The moments at the nodes of a grid."""

    values: Floats
    """([two means, two variances, covariance], knot, row, column)"""
    missing: Flags
    """(knot, row, column): the nodes that no member has."""
    columns: Span
    rows: Span
    covers: Extent
    cubic: bool
    """How they should be interpolated."""
    origin: tuple[float, float] = (0.0, 0.0)
    density: tuple[float, float] = (1.0, 1.0)
    """Nodes per unit of the flow's own positions, counted from `origin`."""

    def table(self, channels: Floats, *, slides: bool) -> Placed:
        """Return the table that has ``channels[knot, row, column, channel]``."""
        # For sliding particles the table is interpolated over its wet nodes alone. It has no direction to turn
        # at the shore, so its missing nodes are all passed off as gaps.
        all_sea = np.ones(self.missing.shape[1:], bool)
        coast = coast_of(self.missing, all_sea, self.columns, self.rows, dries=False, slides=slides)
        no_scale = np.zeros(channels.shape[1:])
        nodes = GriddedField(channels, no_scale, self.columns, self.rows, coast, self.cubic, False)
        return Placed(nodes, self.origin, self.density, new_block())


class VertexMoments(NamedTuple):
    """The moments at the vertices of a mesh."""

    values: Floats
    """([two means, two variances, covariance], knot, vertex)"""
    mesh: Triangles
    covers: Extent = EVERYWHERE

    def table(self, channels: Floats, *, slides: bool) -> MeshedTable:
        """Return the table that has ``channels[knot, vertex, channel]``."""
        return MeshedTable(channels, self.mesh, new_block())


Moments: TypeAlias = NodeMoments | VertexMoments
