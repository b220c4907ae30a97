"""A flow on a mesh: its terms are read at all sites for the times of a leg, added up and packed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.summing import Sum
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.kernels.meshes.field import MeshedField
from lduq_xr.transport.evaluator import (
    VALUES_IN_MEMORY,
    Evaluator,
    LegSize,
    Motion,
    Request,
    batch_size,
    in_batches,
)
from lduq_xr.transport.extent import EVERYWHERE, Extent
from lduq_xr.transport.meshes.pace import MeshGauge
from lduq_xr.transport.meshes.packing import Snapshots, packed_fields, vorticities
from lduq_xr.transport.options import Settings
from lduq_xr.transport.tables import RunningMoments, VertexMoments
from lduq_xr.transport.window import Window

_MOST_KNOTS = 64


@dataclass(eq=False)
class MeshEvaluator(Evaluator):
    """For velocities on the nodes or the faces of an unstructured mesh."""

    knots_per_plan = 32

    def __post_init__(self) -> None:
        assert isinstance(self.flow.domain, Mesh)
        self.mesh = self.flow.domain
        terms = [term for term in self.flow.terms if isinstance(term, GriddedTerm)]
        self.sum = Sum(self.mesh, terms, self.flow.knots)

    @property
    def resolution(self) -> float:
        return self.mesh.typical_cell[0]

    def own_seeds(self) -> tuple[Any, Any]:
        return self.mesh.own_seeds()

    def gauge(self, seeds: Extent, window: Window, settings: Settings) -> MeshGauge:
        return MeshGauge(self.sum, seeds, window, settings, self.flow.sampling_error)

    def step_rates(
        self, members: Integers, knots: range, seeds: Extent, window: Window, settings: Settings
    ) -> Floats:
        gauge = self.gauge(seeds, window, settings)
        # In the precision of the run, so that the rates are just those that are measured on the way.
        at_rest = Motion(0.0, 0.0, settings.real, settings.slides, False, gauge)
        for some in self._in_parts(knots, len(members)):
            for _ in self.fields(Request(members, [some], seeds, "velocity", False, at_rest)):
                pass
        return np.array([[gauge.rates[member, knot] for knot in knots] for member in members.tolist()])

    def leg_size(self, members: int, extent: Extent) -> LegSize:
        copies = sum(1 if term.certain else min(members, batch_size(self.flow)) for term in self.sum.terms)
        knots = int(np.clip(VALUES_IN_MEMORY // (copies * self.mesh.shape[1]), 1, _MOST_KNOTS))
        return LegSize(knots, knots)

    def _in_parts(self, knots: range, members: int) -> list[range]:
        length = self.leg_size(members, EVERYWHERE).leg + 1
        return [knots[start : start + length] for start in range(0, len(knots), length)]

    def extent_of(self, field: MeshedField) -> Extent:
        return EVERYWHERE

    def fields(self, request: Request) -> Iterator[MeshedField]:
        gauge = request.motion and request.motion.gauge
        for members in in_batches(self.flow, request.members):
            snapshots = Snapshots(self.sum, self.flow.drying, members, request.knots)
            fields = packed_fields(self.mesh, snapshots, len(members), request)
            for (member, knots), field in zip(
                product(members.tolist(), request.stretches), fields, strict=True
            ):
                if isinstance(gauge, MeshGauge):
                    gauge.measure(member, knots, field)
                yield field

    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        areas = self.mesh.triangulation.areas
        means = np.empty((len(members), len(knots)))
        for some in self._in_parts(knots, len(members)):
            snapshots = Snapshots(self.sum, self.flow.drying, members, some)
            for member, knot in product(range(len(members)), some):
                snapshot = snapshots.of(member, knot)
                water_area = max(areas[~snapshot.dry].sum(), np.finfo(float).tiny)
                means[member, knot - knots.start] = (
                    areas * vorticities(self.mesh, snapshot)
                ).sum() / water_area
        return means

    def moments(self, request: Request) -> VertexMoments:
        members = np.arange(self.flow.member_count)
        moments = RunningMoments()
        states = None
        for field in self.fields(Request(members, [request.knots], EVERYWHERE, request.carried, False)):
            moments.add(field.values)
            # A triangle is dry only if it is so in every member.
            states = field.mesh.states.copy() if states is None else states & field.mesh.states
        return VertexMoments(moments.values, field.mesh._replace(states=states))
