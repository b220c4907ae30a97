"""A flow on a plane: its waves are summed at each particle, and any other terms looked up on a lattice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers, aligned
from lduq_xr.flows.modal.harmonics import VORTICITY, U, V
from lduq_xr.flows.modal.terms import Waves, resolving_cells
from lduq_xr.flows.unresolved import Unresolved
from lduq_xr.geometry.axis import brackets
from lduq_xr.kernels.block import CHANNELS, Field, new_block
from lduq_xr.kernels.combined import CombinedField, Placed
from lduq_xr.kernels.spans import span_of
from lduq_xr.kernels.spectral import TOGETHER, SpectralField
from lduq_xr.reading.recipes import Box
from lduq_xr.runtime.cache import ArrayCache
from lduq_xr.transport.evaluator import (
    BATCH,
    VALUES_IN_MEMORY,
    Evaluator,
    LegSize,
    Request,
    in_batches,
)
from lduq_xr.transport.extent import EVERYWHERE, Extent
from lduq_xr.transport.gridded import GridEvaluator
from lduq_xr.transport.options import Settings
from lduq_xr.transport.tables import NodeMoments
from lduq_xr.transport.window import Window

_GRADIENT_PER_STEP = 0.25
"""The root mean square velocity gradient, times the step."""
_PHASE_PER_STEP = 0.6
"""The radians of the waves that make those gradients which a particle passes in a step."""
_NO_WAVENUMBER = 1e-100
_MOMENTS_OF = {"velocity": [0, 1, 3, 4, 6], "vorticity": [2, 5]}
"""Their places among `Basis.moments`."""


@dataclass(eq=False)
class WaveEvaluator(Evaluator):
    """For Fourier, shallow-water and basin models, and all that is made from them."""

    def __post_init__(self) -> None:
        waves, *others = self.flow.terms
        assert isinstance(waves, Waves)
        self.basis, self.series, self.lattice = waves.basis, waves.series, waves.lattice
        self.plane = waves.basis.domain
        self.others = None
        self._shared_rates = ArrayCache(2**20)
        if others:
            # The waves stay among its terms, so that it has the same knots.
            self.others = GridEvaluator(replace(self.flow, domain=self.lattice))

    @property
    def resolution(self) -> float:
        return min(self._spacing)

    def own_seeds(self) -> tuple[Any, Any]:
        return self.plane.seeds(self._spacing)

    @property
    def _spacing(self) -> tuple[float, float]:
        """Of a grid that resolves the shortest wave."""
        sides = np.diff(self.plane.extent)[::2]
        across, up = sides / resolving_cells(self.basis)
        return float(across), float(up)

    def step_rates(
        self, members: Integers, knots: range, seeds: Extent, window: Window, settings: Settings
    ) -> Floats:
        """Return one rate for the whole window. Waves have no quiet spells that would be worth longer steps."""
        probed = np.array(knots)
        energies = self._coefficients(members, probed) ** 2 * self.basis.energies

        def largest_moment(power: int) -> Floats:
            return (energies * self.basis.wavenumbers**power).sum(axis=-1).max(axis=1)

        speed = np.sqrt(largest_moment(0)) + self._speed_of_others(members, probed)
        enstrophy = largest_moment(2)
        # The typical wavenumber of the waves that make the gradients.
        wavenumber = np.sqrt(largest_moment(4) / np.where(enstrophy > 0, enstrophy, 1))
        rates = [
            np.sqrt(enstrophy) / _GRADIENT_PER_STEP,
            speed * wavenumber / _PHASE_PER_STEP,
            settings.unresolved.steps_per_time(_PHASE_PER_STEP / 2 / wavenumber.clip(_NO_WAVENUMBER)),
        ]
        of_waves = np.max(rates, axis=0)[:, None].repeat(len(knots), axis=1)
        if self.others is None:
            return of_waves
        return np.maximum(of_waves, self._rates_of_others(members, knots, window, settings))

    def _rates_of_others(self, members: Integers, knots: range, window: Window, settings: Settings) -> Floats:
        """Return the steps per time that the other terms ask for. If all members share those, it is found once."""
        assert self.others
        settings = replace(settings, unresolved=Unresolved())
        rates = partial(
            self.others.step_rates, knots=knots, seeds=self._whole_lattice, window=window, settings=settings
        )
        everyone = np.arange(self.flow.member_count)
        if all(term.certain and len(set(term.factors(everyone))) == 1 for term in self.others.sum.terms):
            return self._shared_rates.get((knots, window), lambda: rates(members[:1]))
        return rates(members)

    def _speed_of_others(self, members: Integers, knots: Integers) -> Floats | float:
        """Return the root mean square speed at which the other terms sweep particles through the waves."""
        if self.others is None:
            return 0.0
        some_knots = knots[[0, len(knots) // 2, -1]]
        u, v = self.others.sum.read(Box(members, some_knots, *map(range, self.lattice.shape)))
        return np.sqrt((u**2 + v**2).mean(axis=(2, 3)).max(axis=1))

    def leg_size(self, members: int, extent: Extent) -> LegSize:
        if self.others:
            return self.others.leg_size(members, self._whole_lattice)
        knots = max(VALUES_IN_MEMORY // (6 * BATCH * math.prod(self.basis.shape)), 1)
        return LegSize(knots, knots)

    def table_size(self, members: int, extent: Extent) -> int:
        knots_in_memory = VALUES_IN_MEMORY // (2 * CHANNELS * math.prod(self.lattice.shape))
        return int(np.clip(knots_in_memory, 1, self.leg_size(members, extent).stretch))

    def extent_of(self, field: Field) -> Extent:
        return EVERYWHERE

    def fields(self, request: Request) -> Iterator[Field]:
        waves = self._wave_fields(request)
        if self.others is None:
            return waves
        # The waves carry particles too, so how far they go cannot be told from the lattice: read all of it.
        everywhere = request._replace(extent=self._whole_lattice, motion=None)
        work = new_block()
        return (
            CombinedField(wave_field, Placed(nodes, self.lattice.origin, self.lattice.density, work))
            for wave_field, nodes in zip(waves, self.others.fields(everywhere), strict=True)
        )

    def _wave_fields(self, request: Request) -> Iterator[SpectralField]:
        channels = (U, V, VORTICITY) if request.carried == "vorticity" else (U, V)
        blended = aligned((*self.basis.shape, len(channels)))
        harmonics = aligned((sum(self.basis.shape), TOGETHER))
        harmonics.fill(1)  # the first of each axis is the constant, which the kernel never writes
        angles = float(self.basis.angles[0]), float(self.basis.angles[1])
        first = request.knots.start
        for members in in_batches(self.flow, request.members):
            coefficients = self._coefficients(members, np.array(request.knots))
            tables = self.basis.tables(coefficients.reshape(-1, self.basis.size), channels)
            for of_member in tables.reshape(len(members), -1, *blended.shape):
                for knots in request.stretches:
                    own = of_member[knots.start - first : knots.stop - first].copy()
                    yield SpectralField(
                        own, blended, harmonics, angles, self.plane.limits, self.plane.scale_growth
                    )

    def _coefficients(self, members: Integers, knots: Integers) -> Floats:
        """Return (member, knot, mode) at the flow's knots, which other terms may have put between the series' own."""
        if self.others is None:
            return self.series.read(members, knots)
        earlier, later, share = brackets(self.series.knots, self.flow.knots[knots])
        before = self.series.read(members, earlier)
        after = self.series.read(members, later)
        return before + share[:, None] * (after - before)

    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        mean = self._coefficients(members, np.array(knots)) @ self.basis.means(VORTICITY)
        if self.others:
            mean += self.others.mean_vorticity(members, knots)
        return mean

    def moments(self, request: Request) -> NodeMoments:
        """Tabulate the exact moments of the waves on the lattice."""
        lattice = self.lattice
        columns = lattice.columns.cover(0, lattice.columns.size, lattice.columns.size)
        rows = lattice.rows.cover(0, lattice.rows.size, lattice.rows.size)
        a = lattice.columns.coordinate(np.array(columns, float))
        b = lattice.rows.coordinate(np.array(rows, float))
        shape = (len(request.knots), len(rows), len(columns))
        moments = np.zeros((5, *shape))
        places = [0, 2] if request.carried == "vorticity" else range(5)
        for index, knot in enumerate(request.knots):
            state = self.series.state(self.flow.knots[knot])
            moments[places, index] = self.basis.moments_on_axes(a, b, state)[_MOMENTS_OF[request.carried]]
        if self.others:  # independent of the waves, so that means and variances both add
            moments += self.others.moments(request._replace(extent=self._whole_lattice)).values
        spans = span_of(lattice.columns, columns), span_of(lattice.rows, rows)
        return NodeMoments(
            moments, np.zeros(shape, bool), *spans, EVERYWHERE, True, lattice.origin, lattice.density
        )

    @property
    def _whole_lattice(self) -> Extent:
        return Extent(0, self.lattice.columns.size, 0, self.lattice.rows.size)
