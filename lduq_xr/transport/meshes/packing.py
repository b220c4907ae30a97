"""The terms at a mesh's sites → the field that the meshed kernel reads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats, Integers, aligned
from lduq_xr.flows.meshes.drying import Drying, dry_triangles
from lduq_xr.flows.meshes.locating import as_triangles
from lduq_xr.flows.summing import Sum, Summands
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.kernels.block import CHANNELS
from lduq_xr.kernels.meshes.field import MeshedField
from lduq_xr.kernels.meshes.packing import fill_states, pack
from lduq_xr.reading.recipes import Box
from lduq_xr.transport.evaluator import Request

_NO_SCALAR = np.empty(0)


class Snapshot(NamedTuple):
    """One member at one knot."""

    velocity: Any
    """At the vertices, along a + i along b, with NaN where there is none."""
    dry: Flags
    """For each triangle."""


class Snapshots:
    """A flow's terms, read for some members and knots."""

    def __init__(self, total: Sum, drying: Drying | None, members: Integers, knots: range) -> None:
        assert isinstance(total.grid, Mesh)
        self._mesh, self._knots = total.grid, knots
        self._summands = Summands(total, Box(members, np.array(knots), *map(range, total.grid.shape)))
        self._dry_faces = drying.dry_faces(total.knots[knots]) if drying else [None] * len(knots)
        self._u, self._v = np.full((2, total.grid.shape[1]), np.nan)

    def of(self, member: int, knot: int) -> Snapshot:
        """Add up the terms for the `member`th of those that were read."""
        mesh, time = self._mesh, knot - self._knots.start
        self._summands.add_up(member, time, self._u, self._v)
        velocity = np.empty(len(self._u), complex)
        velocity.real, velocity.imag = self._u, self._v
        if mesh.earth:
            velocity *= mesh.turn_to_chart
        dry = dry_triangles(mesh, np.isnan(velocity), self._dry_faces[time])
        return Snapshot(mesh.at_vertices(velocity), dry)


def vorticities(mesh: Mesh, snapshot: Snapshot) -> Floats:
    """Return the vorticity of each triangle, or zero for a dry one."""
    triangles = mesh.triangulation
    # The curl is taken of the velocity times the metres in one position, which allows for the Earth's curvature.
    per_position = np.nan_to_num(snapshot.velocity) / triangles.scale
    curl = -(mesh.gradient @ per_position.conj()).imag
    return np.where(snapshot.dry, 0, curl * triangles.scale_of_triangles)


def _vorticity_at_vertices(mesh: Mesh, snapshot: Snapshot) -> Floats:
    around = mesh.areas_around_vertices
    return (around @ vorticities(mesh, snapshot)) / (around @ ~snapshot.dry).clip(np.finfo(float).tiny)


def packed_fields(
    mesh: Mesh, snapshots: Snapshots, member_count: int, request: Request
) -> Iterator[MeshedField]:
    """Yield the field of each member and stretch. They share their memory, so each is valid until the next."""
    triangles, motion = mesh.triangulation, request.motion
    most_knots = max(len(stretch) for stretch in request.stretches)
    values = aligned((most_knots, len(triangles.points), CHANNELS), motion.real if motion else np.float64)
    states = np.empty((most_knots, len(triangles.corners)), np.uint8)
    gaps = np.empty(most_knots, bool)
    carries_velocity = request.carried == "velocity"
    known_dry = None

    for member in range(member_count):
        for knots in request.stretches:
            for place, knot in enumerate(knots):
                snapshot = snapshots.of(member, knot)
                scalar = _NO_SCALAR if carries_velocity else _vorticity_at_vertices(mesh, snapshot)
                pack(snapshot.velocity, scalar, triangles.scale, values[place])
                if known_dry is None or not np.array_equal(snapshot.dry, known_dry):
                    known_dry, known_states = snapshot.dry, np.empty_like(states[0])
                    fill_states(triangles.corners, known_dry, triangles.on_the_edge.copy(), known_states)
                states[place], gaps[place] = known_states, known_dry.all()
            yield MeshedField(
                values[: len(knots)],
                as_triangles(triangles, states[: len(knots)]),
                gaps[: len(knots)],
                1 / triangles.chart.unit,
                triangles.chart.scale_growth,
                motion is not None and motion.slides,
                carries_velocity,
            )
