"""By how much observed tracks leave a certain flow over short steps, and what the flow is like there."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from lduq_xr.assimilation.fixes import Fixes, Surface
from lduq_xr.assimilation.observations import Observations
from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.flows.adding import add
from lduq_xr.flows.perturbation import lengths_held
from lduq_xr.geometry.grid import Discretised
from lduq_xr.reading.notes import Notes
from lduq_xr.transport.run import Run
from lduq_xr.transport.sampling import scattered
from lduq_xr.verification.following import followed, periods_covered, with_causes
from lduq_xr.verification.forecasts import Forecasts, Outcome, starts_every
from lduq_xr.verification.observed import ObservedTracks
from lduq_xr.verification.scores import outcomes_of

_LONGEST_STEP = 86400.0
"""Over a day, tides and inertial loops mostly cancel. Over less they would pass for diffusion."""
_STEPS_PER_TRACK = 16
_MOST_SAMPLES = 500
_TRIAL_WINDAGE = 0.01


@dataclass(frozen=True, eq=False)
class Departures:
    """For each step of a track, its mean velocity less that of a particle of the flow that set out with it."""

    observations: Observations
    """Their `x` and `y` are halfway along the step, and their `wind` is what a windage of 1 would add."""
    local_speed: Floats
    """The flow's root mean square speed around there."""
    starts: Integers
    """The fix at which each step starts."""

    @classmethod
    def of(
        cls,
        run: Run,
        with_wind: Run | None,
        observed: ObservedTracks,
        step: float,
        length: float,
        notes: Notes,
    ) -> Self:
        """Compare steps of the tracks with the flow of a `run`. Its local speed is that within about `length`."""
        fixes, surface = observed.fixes, observed.surface
        starts = starts_every(fixes, step, not_before=periods_covered(with_wind or run)[0][0])
        forecasts = Forecasts.from_each_to_the_next(fixes, surface, starts, longest=2 * step)
        outcome, misses = _misses(run, forecasts)
        wind = np.zeros_like(misses)
        if with_wind is not None:
            outcome_in_wind, misses_in_wind = _misses(with_wind, forecasts)
            outcome = np.where(outcome == Outcome.SCORED, outcome_in_wind, outcome)
            wind = (misses_in_wind - misses) / _TRIAL_WINDAGE
        observed.account_for(outcome, notes)

        usable = outcome == Outcome.SCORED
        start, end = fixes.take(forecasts.starts[usable]), fixes.take(forecasts.ends[0, usable])
        spans = end.time - start.time
        x, y = surface.moved(start.x, start.y, surface.between(start.x, start.y, end.x, end.y) / 2)
        exact = np.zeros((len(x), 2))
        observations = Observations(
            start.time, end.time, x, y, -misses[usable] / spans, exact, start.track, wind[usable] / spans
        )
        local_speed = _local_speed(run, surface, observations, length)
        return cls(observations, local_speed, forecasts.starts[usable])

    def take(self, which: Any) -> Self:
        return type(self)(self.observations.take(which), self.local_speed[which], self.starts[which])


def in_trial_wind(flow: xr.Dataset, wind: xr.Dataset) -> xr.Dataset:
    """Return the flow with a little of the wind, from which `Departures` finds what any windage would do."""
    return add(flow, wind, factor=_TRIAL_WINDAGE)


def eddy_scales(run: Run, fixes: Fixes) -> tuple[float, float]:
    """Return the flow's own correlation length and its speed, where the tracks are. A uniform flow has no length."""
    grid = run.flow.domain
    assert isinstance(grid, Discretised)
    in_dates: Flags = np.any(
        [(fixes.time >= first) & (fixes.time <= last) for first, last in periods_covered(run)], axis=0
    )
    fixes = fixes.take(in_dates)
    fixes = fixes.take(np.arange(0, len(fixes.time), len(fixes.time) // _MOST_SAMPLES + 1))
    velocity = scattered(run.evaluator, fixes.x, fixes.y, fixes.time)
    vorticity = scattered(run.evaluator, fixes.x, fixes.y, fixes.time, "vorticity").real
    known = np.isfinite(velocity + vorticity)
    shortest, longest = lengths_held(grid)
    longest = max(min(longest, grid.span / 4), shortest)
    if not known.any() or not vorticity[known].any():
        return float(np.sqrt(shortest * longest)), 0.0
    # If the stream function has the correlation exp(−r²/2L²), the speed over the vorticity is L/2.
    speed = np.sqrt(np.mean(np.abs(velocity[known]) ** 2))
    length = 2 * velocity[known].std() / np.sqrt(np.mean(vorticity[known] ** 2))
    return float(np.clip(length, shortest, longest)), float(speed)


def fitting_step(observed: ObservedTracks, length: float, speed: float) -> float:
    """Return the step over which to compare: whole steps of the tracks, during which they cross little of an eddy."""
    limits = [observed.usual_duration / _STEPS_PER_TRACK]
    if speed > 0:
        limits.append(length / speed / 2)
    if observed.flow.domain.earth:
        limits.append(_LONGEST_STEP)
    return observed.usual_step * max(round(min(limits) / observed.usual_step), 1)


def _misses(run: Run, forecasts: Forecasts) -> tuple[Floats, Any]:
    """Return each forecast's `Outcome`, and where its particle ends as seen from the drifter."""
    outcomes, east, north = followed(run, forecasts, partial(_outcome_and_miss, forecasts.surface), 3)
    return with_causes(run, forecasts, outcomes)[0], east[0] + 1j * north[0]


def _outcome_and_miss(surface: Surface, members: Floats, targets: Floats) -> Floats:
    x, y, status = members[:, :, -1]
    miss = surface.between(targets[0, :, -1], targets[1, :, -1], x[:, 0], y[:, 0])
    return np.array([outcomes_of(status), miss.real, miss.imag])


def _local_speed(run: Run, surface: Surface, observations: Observations, length: float) -> Floats:
    """Average the squared speed over a cross that is as wide as the smoothing in `perturb`."""
    arms = 0.8 * length * np.array([0, 1, 1j, -1, -1j])[:, None]
    x, y = surface.moved(observations.x, observations.y, arms)
    times = np.tile((observations.start + observations.end) / 2, len(arms))
    squares = np.abs(scattered(run.evaluator, x.ravel(), y.ravel(), times).reshape(x.shape)) ** 2
    return np.sqrt(np.nansum(squares, axis=0) / np.isfinite(squares).sum(axis=0).clip(1))
