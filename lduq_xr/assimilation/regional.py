"""A Fourier model for the region of some observations: its extent, its modes and its statistics."""

from dataclasses import dataclass
from typing import NamedTuple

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
_MARGIN = 3.0
"""The region reaches this many eddy lengths beyond the observations."""
_GAP = 3.5
"""The period of the waves is longer than the region by this many eddy lengths."""
_ENERGY_KEPT = 0.995
_FEWEST_WAVES = 12
_MOST_ROUNDS = 3
_FASTEST = 2.5
"""No fitted speed may exceed this many times the first guess, which is half the observed speed."""
_TORUS_KMAX = (1, 2, 3, 4, 5, 6, 8, 10, 13)
"""The highest wavenumbers that are tried in turn on a torus."""
_LEAST_GAIN = 1e-3
"""More modes are worth having only if they lower the misfit per row by this much."""


class BasisSize(NamedTuple):
    """The user's limits on the basis."""

    kmax: int | None
    """The highest wavenumber, if the user has fixed it."""
    most_modes: int
    """Otherwise, how many modes there may be."""

    @property
    def most_waves(self) -> int:
        """How many pairs of k and −k fit beside the two modes of the uniform flow."""
        return self.most_modes // 2 - 1


class Fit(NamedTuple):
    """The likeliest model with one set of modes."""

    model: xr.Dataset
    statistics: Statistics
    misfit: float


@dataclass(frozen=True, eq=False)
class Region:
    """The observations to which a model is fitted, and what the user has fixed."""

    observations: Observations
    plane: Plane
    """A torus, or else the smallest region around the observations."""
    clock: Clock
    size: BasisSize
    background: xr.Dataset | None = None
    diffusivity: float | None = None
    """None if it is to be fitted."""

    def fitted(self, notes: Notes) -> tuple[xr.Dataset, Statistics]:
        """Return the likeliest model, and its statistics."""
        if self.observations.size < FEWEST_OBSERVATIONS:
            raise InputError(
                f"{self.observations.size} usable step(s) are too few to fit a model. "
                f"Give {FEWEST_OBSERVATIONS} or more, or state a model's parameters."
            )
        if self.diffusivity is not None:
            self.observations.require_errors(self.diffusivity)
        with threadpool_limits(
            1
        ):  # NumPy's and SciPy's pools would spin against each other between small calls
            fit = self._on_a_torus() if self.plane.bounds is None else self._in_a_region()
        covered(self.observations, self._operator(fit.model), notes)  # notes what the final model leaves out
        return fit.model, fit.statistics

    def _on_a_torus(self) -> Fit:
        """Add wavenumbers for as long as the likelihood gains by it."""
        if self.size.kmax is None:
            candidates = [kmax for kmax in _TORUS_KMAX if 4 * kmax * (kmax + 1) <= self.size.most_modes] or [
                1
            ]
        else:
            candidates = [self.size.kmax]
        guess = self._first_guess()
        fits = (self._fit(self.plane, upper_waves(kmax, kmax), guess, guess.length) for kmax in candidates)
        best = next(fits)
        for fit in fits:
            if fit.misfit > best.misfit - _LEAST_GAIN:
                break
            best = fit
        return best

    def _in_a_region(self) -> Fit:
        """Fit in rounds, because the region and its modes depend on the eddy length, and that on the modes."""
        statistics = self._first_guess()
        length = statistics.length
        long_step = np.percentile(self.observations.distances, 95)
        # Nothing is known of the spectrum at first. A flat one asks for as many modes as are allowed.
        spectrum = statistics._replace(tail=1)
        for round_number in progress(range(_MOST_ROUNDS), _MOST_ROUNDS):
            margin = max(_MARGIN * length, 2 * long_step)
            gap = _GAP * np.clip(statistics.length, length, 2 * length)
            plane = self.plane.padded(margin, gap)
            waves = self._waves(plane, spectrum)
            fit = self._fit(plane, waves, statistics, length)
            statistics = spectrum = fit.statistics

            # With as many modes as are allowed, a wider region would only be coarser.
            previous = length
            longest = previous if waves.shape[1] >= self.size.most_waves else self._side / 2
            length = min(eddy_length(fit.model), longest)
            if round_number > 0 and abs(np.log(length / previous)) < 0.2:
                break
        return fit

    def _waves(self, plane: Plane, spectrum: Statistics) -> Integers:
        """Return the longest waves, until they hold nearly all the energy or there are as many as allowed."""
        if self.size.kmax is not None:
            return upper_waves(self.size.kmax, self.size.kmax)
        # The candidates fill a square of wavenumbers. The circle inside it holds twice the modes allowed.
        period = np.array(plane.period)
        highest = np.ceil(np.sqrt(2 * self.size.most_modes * period / period[::-1] / np.pi)).astype(int)
        candidates = upper_waves(*highest)
        longest_first = np.argsort(np.hypot(*(candidates / period[:, None])), kind="stable")

        variances = spectrum.variances(Harmonics.of(fourier_modes(plane, candidates)))
        variances = variances[candidates.shape[1] :]  # the second half of the modes has the candidates' order
        energy = variances[longest_first].cumsum()
        needed = int(np.searchsorted(energy, _ENERGY_KEPT * energy[-1])) + 1
        count = min(max(needed, _FEWEST_WAVES), max(self.size.most_waves, 1))
        return candidates[:, np.sort(longest_first[:count])]

    def _fit(self, plane: Plane, waves: Integers, guess: Statistics, coast_length: float) -> Fit:
        """Return the likeliest model with these waves. They fade within `coast_length` of a background's land."""
        model = self._model(fourier_modes(plane, waves, uniform=True), guess, coast_length)
        if _has_a_coast(model, plane):  # a uniform flow would cross it
            model = self._model(fourier_modes(plane, waves), guess, coast_length)
        operator = self._operator(model)
        usable = covered(self.observations, operator, Notes())
        basis = Harmonics.of(model)
        low, high = self._bounds(basis, duration=np.ptp(usable.period))
        statistics, misfit = Likelihood.of(basis, operator, usable, guess).best(guess, low, high)
        return Fit(self._model(model, statistics, coast_length), statistics, misfit)

    def _operator(self, model: xr.Dataset) -> Operator:
        return Operator.suited_to(ModalDataset.of(model, clock=self.clock).basis, self.observations)

    def _model(self, modes: xr.Dataset, statistics: Statistics, coast_length: float) -> xr.Dataset:
        """Return the model in which these modes have these statistics, with the background if there is one."""
        basis = Harmonics.of(modes)
        uniform = basis.wavenumbers == 0
        damping = 1 / np.where(uniform, statistics.uniform_timescale, statistics.timescale)
        # A real mode has the variance σ²/(2d), and each part of a complex one has half that.
        noise = np.sqrt(np.where(uniform, 2, 4) * damping * statistics.variances(basis))
        # The mean of a mode is f/d, and only the uniform modes have one.
        u, v = basis.terms[:, :, 0, 0]
        mean = (u * statistics.drift_u + v * statistics.drift_v) * uniform
        model = with_parameters(modes, "Fitted model", damping=damping, noise=noise, forcing=damping * mean)
        if self.background is None or "u_background" in model:
            return model
        return with_background(model, self.background, self.observations.period, self.clock, coast_length)

    @property
    def _side(self) -> float:
        """The longer side of the plane."""
        low_a, high_a, low_b, high_b = self.plane.extent
        return float(max(high_a - low_a, high_b - low_b))

    def _first_guess(self) -> Statistics:
        """Return statistics of the right order of magnitude, from which the search starts."""
        speed = np.sqrt(np.mean(np.abs(self.observations.velocity) ** 2) / 2)
        duration = np.ptp(self.observations.period)
        if speed == 0 or duration == 0 or self._side == 0:
            raise InputError(
                "The observations do not move, or are all of one time, so no model can be fitted."
            )
        interval = np.median(self.observations.spans)
        if interval == 0:  # these are velocities at fixed points
            interval = duration / 40
        # The time scale can be told only if it lies between the interval and the duration.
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

    def _bounds(self, basis: Harmonics, duration: float) -> tuple[Statistics, Statistics]:
        """Return the least and the greatest value that each statistic may take."""
        guess = self._first_guess()
        half_an_interval = guess.timescale**2 / duration / 2
        timescales = half_an_interval, 5 * duration
        # Without a limit, too few modes would fit the observations by huge waves that cancel among them.
        fastest = _FASTEST * guess.speed
        speeds = 1e-3 * guess.speed, fastest
        if self.diffusivity is None:
            diffusivities = 1e-4 * guess.diffusivity, 1e3 * guess.diffusivity
        else:
            diffusivities = self.diffusivity, self.diffusivity
        ranges = {
            "speed": speeds,
            "length": (0.5 / basis.wavenumber, max(basis.domain.period)),
            "timescale": timescales,
            "uniform_speed": speeds,
            "uniform_timescale": timescales,
            "diffusivity": diffusivities,
            "tail": (0.005, 1),
            "drift_u": (-fastest, fastest),
            "drift_v": (-fastest, fastest),
        }
        low = Statistics(**{name: least for name, (least, _) in ranges.items()})
        high = Statistics(**{name: greatest for name, (_, greatest) in ranges.items()})
        return low, high


def _has_a_coast(model: xr.Dataset, plane: Plane) -> bool:
    """Return whether the model's background has any land inside the region."""
    if "u_background" not in model:
        return False
    land = model.u_background.isnull().values
    return bool((land & nodes_within(grid_of(model), plane)).any())
