"""How short a step a meshed flow needs at each knot. As on a grid, it is judged around all the seeds of a call."""

from dataclasses import dataclass

import numpy as np

from lduq_xr.conventions.arrays import Integers
from lduq_xr.kernels.meshes.field import MeshedField
from lduq_xr.kernels.meshes.packing import largest_rate, measure_pace
from lduq_xr.transport.extent import Extent
from lduq_xr.transport.pace import Gauge, Pace


@dataclass(eq=False)
class MeshGauge(Gauge):
    """Measures the fields as they are packed."""

    def extent(self, members: Integers, knots: range) -> Extent:
        return self.seeds

    def measure(self, member: int, knots: range, field: MeshedField) -> None:
        """Note the rates of one member at the knots of its field."""
        for place, knot in enumerate(knots):
            if (member, knot) in self.rates:
                continue
            values = field.values[place]
            region = self.seeds.widened(largest_rate(values) * self._longest_drift(knot))
            low_a, high_a, low_b, high_b = map(float, region)
            fastest, steepest, typical_gradient, typical_rate = measure_pace(
                field.mesh, values, place, (low_a, high_a, low_b, high_b)
            )
            pace = Pace(fastest, steepest, typical_gradient, typical_rate / field.scale)
            # A mesh is at its finest by the shore, so that is where its triangles are passed the fastest.
            self.note(member, knot, pace, by_the_shore=fastest if self.settings.slides else 0.0)

    def _longest_drift(self, knot: int) -> float:
        """Return for how long particles have travelled, at most, when they last feel a knot."""
        knots = self.velocity.knots
        if len(knots) == 1:
            return self.window.length
        return float(np.abs(knots[max(knot - 1, 0) : knot + 2] - self.window.release).max())
