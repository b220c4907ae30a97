"""The errors of a gridded flow that are likeliest, with how well each is known."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.fitting.gridded.departures import Departures
from lduq_xr.fitting.gridded.error_model import ErrorLikelihood, Errors
from lduq_xr.fitting.search import Search
from lduq_xr.fitting.tuning import Change
from lduq_xr.flows.adding import add
from lduq_xr.flows.flow import Flow
from lduq_xr.flows.perturbation import lengths_held, perturb
from lduq_xr.flows.unresolved import Unresolved
from lduq_xr.geometry.grid import Discretised
from lduq_xr.verification.observed import ObservedTracks

FEWEST_PAIRS = 10
"""Of tracks that come close to each other. With fewer, the length is taken from the flow."""
_LEAST_GAIN = 4.0
"""In log likelihood. With less, the drifters' own motion is taken to have no memory."""
_TOLERANCE = 1e-5
_DISTRUST = 4.0
"""In standard errors."""


class ErrorLaw(NamedTuple):
    """All that turns a certain flow into a calibrated ensemble."""

    std: float
    relative: float
    length: float
    timescale: float
    unresolved: Unresolved
    windage: complex
    """The factor on the wind, as along it + i to its left."""
    windage_error: float

    def changed(self, change: Change, step: float) -> Self:
        factor = math.exp(change.field)
        unresolved = change.applied(self.unresolved, step)
        return self._replace(std=factor * self.std, relative=factor * self.relative, unresolved=unresolved)

    def ensemble(
        self, flow: xr.Dataset, parsed: Flow, wind: xr.Dataset | None, members: int, seed: int
    ) -> xr.Dataset:
        timescale = parsed.clock.as_argument(self.timescale) if len(parsed.knots) > 1 else None
        std = f"{self.std} m/s" if parsed.domain.dimensional else self.std
        ensemble = perturb(
            flow,
            std,
            relative=self.relative,
            length=self.length,
            timescale=timescale,
            members=members,
            seed=seed,
        )
        if wind is not None:
            factor, angle = abs(self.windage), -np.angle(self.windage, deg=True)
            angle_std = math.degrees(math.atan2(self.windage_error, factor))
            ensemble = add(
                ensemble,
                wind,
                factor=factor,
                angle=angle,
                factor_std=self.windage_error,
                angle_std=angle_std,
                seed=seed,
            )
        return ensemble.assign_attrs(self.unresolved.attributes())


@dataclass(frozen=True, eq=False)
class Estimate:
    """The result of maximising the likelihood."""

    errors: Errors
    search: Search[Errors]
    likelihood: ErrorLikelihood
    close_pairs: int
    step: float

    @classmethod
    def of(cls, departures: Departures, observed: ObservedTracks, flow_length: float, step: float) -> Self:
        guess, search = _first_guess(departures, observed.flow, flow_length, step)
        likelihood = ErrorLikelihood.of(departures, observed.surface, observed.flow.knots, guess)
        pairs = likelihood.close_pairs(flow_length)
        if pairs < FEWEST_PAIRS:
            search = search.holding(length=flow_length)
        plain = search.holding(own_speed=0, own_timescale=step)
        # From a length that is far too long, the search may give up on the field and leave all to the random walk.
        lengths = [
            plain.decoded(plain.encoded(guess._replace(length=guess.length / shorter)))
            for shorter in (1, 3, 9)
        ]
        start = min(lengths, key=lambda errors: likelihood.misfit(errors)[0])
        errors, misfit = plain.best(likelihood.misfit, start, _TOLERANCE)
        richer_guess = errors._replace(own_speed=errors.size / 2, own_timescale=guess.own_timescale)
        with_memory, misfit_with_memory = search.best(likelihood.misfit, richer_guess, _TOLERANCE)
        if (misfit - misfit_with_memory) * likelihood.rows < _LEAST_GAIN:
            return cls(errors, plain, likelihood, pairs, step)
        return cls(with_memory, search, likelihood, pairs, step)

    def standard_errors(self) -> dict[str, float]:
        """Return that of each free parameter or, if it must be positive, that of its logarithm."""
        variances = self.likelihood.covariance_of_estimates(self.errors, self.search).diagonal()
        return {
            name: math.sqrt(variance) * self.search.units.get(name, 1)
            for name, variance in zip(self.search.free, variances, strict=True)
        }

    def law(self, windage_error: float) -> ErrorLaw:
        errors = self.errors
        return ErrorLaw(
            std=errors.size * math.sqrt(1 - errors.share_of_speed),
            relative=errors.size * math.sqrt(errors.share_of_speed) / self.likelihood.usual_speed,
            length=errors.length,
            timescale=errors.timescale,
            unresolved=self.likelihood.unresolved(errors, 3 * self.step),
            windage=errors.windage,
            windage_error=windage_error,
        )


def trust_in(errors: dict[str, float]) -> Change:
    """Return how far tuning may move an estimate with these standard errors. They assume that the model is true."""
    own_motion = errors.get("own_speed", errors["diffusivity"] / 2)
    field, own_motion = np.clip(_DISTRUST * np.array([errors["size"], own_motion]), 0.05, 0.3).tolist()
    memory = min(_DISTRUST * errors.get("own_timescale", 0), 0.7)
    return Change(field, own_motion, memory, tail=0.15)


def widened(errors: dict[str, float], change: Change) -> dict[str, float]:
    """Return standard errors that also hold how far tuning has moved each parameter."""
    moves = {
        "size": change.field,
        "own_speed": change.own_motion,
        "own_timescale": change.memory,
        "diffusivity": 2 * change.own_motion,
    }
    return {name: math.hypot(error, moves.get(name, 0)) for name, error in errors.items()}


def _first_guess(
    departures: Departures, flow: Flow, length: float, step: float
) -> tuple[Errors, Search[Errors]]:
    """Return errors of the right order of magnitude, and the bounds of the search."""
    assert isinstance(flow.domain, Discretised)
    velocity, wind = departures.observations.velocity, departures.observations.wind
    windage = np.vdot(wind, velocity) / np.vdot(wind, wind) if wind.any() else 0j
    speed = math.sqrt(np.mean(np.abs(velocity - windage * wind) ** 2) / 2)
    if speed == 0:
        raise InputError(
            "The tracks follow this flow exactly, so it has no errors to learn. Give observed tracks."
        )
    duration = float(np.ptp(departures.observations.period))
    diffusivity = speed**2 * step / 2  # would explain all of the departures
    guess = Errors(
        0.8 * speed,
        0.3,
        length,
        5 * step,
        0.4 * speed,
        2 * step,
        0.1 * diffusivity,
        windage.real,
        windage.imag,
    )
    shortest, longest = lengths_held(flow.domain)
    low = Errors(speed / 100, 0, 1.001 * shortest, step / 2, speed / 100, step / 2, diffusivity / 1e4, -1, -1)
    high = Errors(
        10 * speed,
        0.999,
        min(20 * length, 0.999 * longest),
        10 * duration,
        10 * speed,
        duration,
        10 * diffusivity,
        1,
        1,
    )
    windage_unit = speed / math.sqrt(np.mean(np.abs(wind) ** 2)) if wind.any() else 1.0
    search = Search(
        low, high, {"share_of_speed": 0.5, "windage_along": windage_unit, "windage_left": windage_unit}
    )
    if not wind.any():
        search = search.holding(windage_along=0, windage_left=0)
    if len(flow.knots) == 1:
        search = search.holding(timescale=guess.timescale)
    if departures.local_speed.std() <= 0.1 * departures.local_speed.mean():
        search = search.holding(share_of_speed=0)
    return guess, search
