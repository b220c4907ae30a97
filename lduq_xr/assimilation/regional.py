"""A Fourier model for the region of some observations: its size, its modes and its statistics."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from lduq_xr.assimilation.likelihood import Likelihood, Statistics
from lduq_xr.assimilation.observations import Observations
from lduq_xr.assimilation.operator import Operator, covered
from lduq_xr.conventions.arrays import Integers
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.modal.background import eddy_length, nodes_within, with_background
from lduq_xr.flows.modal.dataset import ModalDataset
from lduq_xr.flows.modal.harmonics import Harmonics
from lduq_xr.flows.modal.models import with_parameters
from lduq_xr.flows.modal.modes import fourier_modes, upper_waves
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.plane import Plane
from lduq_xr.reading.notes import Notes
from lduq_xr.runtime.progress import progress

FEWEST_OBSERVATIONS = 10
_MARGIN, _GAP = 3.0, 3.5
"""In eddy lengths: around the observations, and between the region's opposite edges."""
_ENERGY_KEPT = 0.995
_ROUNDS = 3
_FASTEST = 2.5
"""The bound on each fitted speed, in units of the first guess, which is half the observed speed."""
_TORUS_KMAX = (1, 2, 3, 4, 5, 6, 8, 10, 13)


class Size(NamedTuple):
    """Of a basis: its highest wavenumber if the user fixes that, and otherwise the most modes."""

    kmax: int | None
    most_modes: int


@dataclass(frozen=True, eq=False)
class Region:
    """Observations, and what the user has fixed."""

    observations: Observations
    plane: Plane
    """A torus, or the smallest region around them."""
    clock: Clock
    size: Size
    background: xr.Dataset | None = None
    diffusivity: float | None = None

    def fitted(self, notes: Notes) -> tuple[xr.Dataset, Statistics]:
        """Return the model. The modes depend on the eddies' size and that on the modes, so they take turns."""
        if len(self.observations.start) < FEWEST_OBSERVATIONS:
            raise InputError(
                f"{len(self.observations.start)} usable step(s) are too few to fit a model. "
                f"Give {FEWEST_OBSERVATIONS} or more, or state a model's parameters."
            )
        with threadpool_limits(1):
            model, statistics = self._on_a_torus() if self.plane.bounds is None else self._in_a_region()
        covered(
            self.observations,
            Operator.suited_to(ModalDataset.of(model, clock=self.clock).basis, self.observations),
            notes,
        )
        return model, statistics

    @property
    def _side(self) -> float:
        return float(np.diff(self.plane.extent)[::2].max())

    def _first_guess(self) -> Statistics:
        observed = self.observations
        speed = np.sqrt(np.mean(np.abs(observed.velocity) ** 2) / 2)
        duration = observed.end.max() - observed.start.min()
        if not (speed and duration and self._side):
            raise InputError(
                "The observations do not move, or are all of one time, so no model can be fitted."
            )
        interval = np.median(observed.spans) or duration / 40
        timescale = np.sqrt(interval * duration)
        return Statistics(
            speed=0.7 * speed,
            length=self._side / 16,
            timescale=timescale,
            uniform_speed=0.3 * speed,
            uniform_timescale=timescale,
            diffusivity=0.02 * speed**2 * interval,
            tail=0.2,
            drift_u=0,
            drift_v=0,
        )

    def _bounds(self, waves: Harmonics, plane: Plane, duration: float) -> tuple[Statistics, Statistics]:
        """Return the least and the most of each statistic."""
        first, known = self._first_guess(), self.diffusivity
        times = first.timescale**2 / duration / 2, 5 * duration
        # Too few modes could fit the observations only by huge waves that cancel among them.
        speeds = 1e-3 * first.speed, _FASTEST * first.speed
        ranges = {
            "speed": speeds,
            "length": (0.5 / waves.wavenumber, max(plane.period)),
            "timescale": times,
            "uniform_speed": speeds,
            "uniform_timescale": times,
            "diffusivity": (known, known) if known else (1e-4 * first.diffusivity, 1e3 * first.diffusivity),
            "tail": (0.005, 1),
            "drift_u": (-speeds[1], speeds[1]),
            "drift_v": (-speeds[1], speeds[1]),
        }
        low, high = (Statistics(**{name: each[side] for name, each in ranges.items()}) for side in (0, 1))
        return low, high

    def _improved(
        self, plane: Plane, waves: Integers, guess: Statistics, length: float
    ) -> tuple[xr.Dataset, Statistics, float]:
        """Return the likeliest model with these waves, its statistics and its misfit."""
        modes = self._model(fourier_modes(plane, waves, uniform=True), guess, length)
        if _has_a_coast(modes, plane):  # a uniform flow would cross it
            modes = self._model(fourier_modes(plane, waves), guess, length)
        operator = Operator.suited_to(ModalDataset.of(modes, clock=self.clock).basis, self.observations)
        usable = covered(self.observations, operator, Notes())
        harmonics = Harmonics.of(modes)
        low, high = self._bounds(harmonics, plane, usable.end.max() - usable.start.min())
        statistics, misfit = Likelihood.of(harmonics, operator, usable, guess).best(guess, low, high)
        return self._model(modes, statistics, length), statistics, misfit

    def _model(self, modes: xr.Dataset, statistics: Statistics, length: float) -> xr.Dataset:
        waves = Harmonics.of(modes)
        uniform = waves.wavenumbers == 0
        damping = 1 / np.where(uniform, statistics.uniform_timescale, statistics.timescale)
        drift = waves.terms[0, :, 0, 0] * statistics.drift_u + waves.terms[1, :, 0, 0] * statistics.drift_v
        noise = np.sqrt(np.where(uniform, 2, 4) * damping * statistics.variances(waves))
        model = with_parameters(
            modes, "Fitted model", damping=damping, noise=noise, forcing=damping * drift * uniform
        )
        if self.background is None or "u_background" in model:
            return model
        period = self.observations.start.min(), self.observations.end.max()
        return with_background(model, self.background, period, self.clock, length)

    def _on_a_torus(self) -> tuple[xr.Dataset, Statistics]:
        """Add wavenumbers for as long as the likelihood gains by it."""
        best: Any = None
        allowed = [each for each in _TORUS_KMAX if 4 * each * (each + 1) <= self.size.most_modes] or [1]
        for kmax in [self.size.kmax] if self.size.kmax else allowed:
            found = self._improved(self.plane, upper_waves(kmax, kmax), self._first_guess(), self._side / 16)
            if best and found[2] > best[2] - 1e-3:
                break
            best = found
        return best[:2]

    def _in_a_region(self) -> tuple[xr.Dataset, Statistics]:
        statistics = self._first_guess()
        length = statistics.length
        travel = np.percentile(np.abs(self.observations.velocity) * self.observations.spans, 95)
        for attempt in progress(range(_ROUNDS), _ROUNDS):
            plane = self.plane.padded(
                max(_MARGIN * length, 2 * travel), _GAP * np.clip(statistics.length, length, 2 * length)
            )
            waves = self._waves(plane, statistics if attempt else statistics._replace(tail=1))
            model, statistics, _ = self._improved(plane, waves, statistics, length)
            # With as many modes as are allowed, a wider region would only be coarser.
            at_the_limit = waves.shape[1] >= self.size.most_modes // 2 - 1
            length, before = min(eddy_length(model), length if at_the_limit else self._side / 2), length
            if attempt and abs(np.log(length / before)) < 0.2:
                break
        return model, statistics

    def _waves(self, plane: Plane, statistics: Statistics) -> Integers:
        """Return the longest waves, until they hold nearly all the energy or there are as many as allowed."""
        if self.size.kmax:
            return upper_waves(self.size.kmax, self.size.kmax)
        period = np.array(plane.period)
        waves = upper_waves(
            *np.ceil(np.sqrt(2 * self.size.most_modes * period / period[::-1] / np.pi)).astype(int)
        )
        order = np.argsort(np.hypot(*(waves / period[:, None])), kind="stable")
        variances = statistics.variances(Harmonics.of(fourier_modes(plane, waves)))[waves.shape[1] :]
        energy = variances[order].cumsum()
        count = min(
            max(np.searchsorted(energy, _ENERGY_KEPT * energy[-1]) + 1, 12),
            max(self.size.most_modes // 2 - 1, 1),
        )
        return waves[:, np.sort(order[:count])]


def _has_a_coast(model: xr.Dataset, plane: Plane) -> bool:
    if "u_background" not in model:
        return False
    return bool((model.u_background.isnull().values & nodes_within(grid_of(model), plane)).any())
