"""The errors of gridded or meshed currents, learnt from drifters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from lduq_xr.assimilation.fingerprint import fingerprint
from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import FITTED_FIXES, credit, lines
from lduq_xr.conventions.errors import InputError, whole_number
from lduq_xr.conventions.limits import member_count
from lduq_xr.conventions.wording import Wording
from lduq_xr.fitting.gridded.departures import Departures, eddy_scales, fitting_step, in_trial_wind
from lduq_xr.fitting.gridded.estimate import ErrorLaw, Estimate, trust_in, widened
from lduq_xr.fitting.gridded.report import not_learnt, parameters_in_words, scores_in_words
from lduq_xr.fitting.tuning import Change, Tuning
from lduq_xr.flows.perturbation import without_uncertainty
from lduq_xr.geometry.points import in_space
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.reading.notes import Notes
from lduq_xr.runtime.progress import progress_bar
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.verification.forecasts import Forecasts
from lduq_xr.verification.observed import ObservedTracks, checked_tracks
from lduq_xr.verification.scores import Scores
from lduq_xr.verification.verify import scores_of

_FEWEST_TRACKS, _FEWEST_STEPS = 3, 30
_FEW_TRACKS = 10
_ONE_IN = 4
"""One track in so many is left out of a trial fit, to score it."""
_LEADS = np.array([1, 3, 7])
"""In steps."""
_MOST_FORECASTS = 1500
_TRIAL_MEMBERS = 50
_ROUNDS_OF_TUNING = 2
_CERTAIN: RunOptions = {"coast": "slide", "diffusivity": 0}


def calibrate(
    flow: xr.Dataset, tracks: Any, *, wind: xr.Dataset | None = None, members: int = 50, seed: int = 0
) -> xr.Dataset:
    """Return an ensemble of gridded or meshed currents whose errors are fitted to observed tracks.

    It fits the arguments of `perturb` and the drifters' unresolved motion, first by the likelihood of single
    steps and then so that forecasts at several leads hold as many drifters as they should.

    Parameters
    ----------
    flow
        Gridded or meshed currents without members.
    tracks
        Drifters within the flow's area and dates, or anything that `as_tracks` takes.
    wind
        A gridded wind. Its share and its angle are then fitted too, and it is added to the ensemble.
    members, seed
        The size of the ensemble, and what fixes its random numbers. The fit does not depend on them.

    Returns
    -------
    xarray.Dataset
        A lazy flow with the dimension ``member``. Its attribute ``fit`` gives each parameter with its standard
        error, what could not be learnt, and scores on tracks that a trial fit left out. The numbers are also in
        the attributes that begin with ``error_`` and ``unresolved_``, in SI units.

    Examples
    --------
    >>> ocean = lq.tutorial.synthetic_ocean()
    >>> truth = ocean.lduq.perturb("5 cm/s", length="50 km", timescale="10D", members=1).isel(member=0)
    >>> x, y = np.random.default_rng(0).uniform((3, 37.5), (8, 40), (60, 2)).T
    >>> drifters = truth.lduq.advect(x, y, time="2020-01-05", duration="16D", every="1D")
    >>> ensemble = ocean.lduq.calibrate(drifters)
    >>> f"{ensemble.error_std:.2f} m/s"
    '0.05 m/s'
    """
    flow = without_uncertainty(as_flow(flow), "calibrate")
    members, seed = member_count(members), whole_number("seed", seed, minimum=0)
    wind = _checked_wind(wind)
    tracks = checked_tracks(tracks)
    run = Run.of(flow, tracks.first_time, _CERTAIN)
    in_wind = None if wind is None else Run.of(in_trial_wind(flow, wind), tracks.first_time, _CERTAIN)
    notes = Notes()
    observed = ObservedTracks.beside(run.flow, tracks, notes)
    length, speed = eddy_scales(run, observed.fixes)
    step = fitting_step(observed, length, speed)
    departures = Departures.of(run, in_wind, observed, step, length, notes)
    usable = np.unique(departures.observations.track)
    _check_enough(len(usable), departures.observations.size, notes)

    left_out = usable[_ONE_IN // 2 :: _ONE_IN] if len(usable) >= _FEW_TRACKS else usable[:0]
    words = Wording(run.flow.domain.dimensional, run.flow.clock)
    runs_per_fit = 1 + len(Change._fields) + _ROUNDS_OF_TUNING
    with progress_bar(2 * runs_per_fit + 1 if left_out.size else runs_per_fit) as bar:
        fitter = _Fitter(flow, wind, tracks.first_time, observed, departures, length, step, bar.update)
        law, estimate, errors = fitter.fit(usable)
        held_out = ["Not scored: there are too few tracks to leave any out."]
        if left_out.size:
            trial_law, _, _ = fitter.fit(np.setdiff1d(usable, left_out))
            scores = fitter.scores(trial_law, fitter.forecasts(left_out))
            held_out = scores_in_words(scores, fitter.leads, len(left_out), words)

    report = [
        f"Fitted to {departures.observations.size:,} steps of {words.time(step)} along {len(usable)} tracks.",
        *parameters_in_words(law, errors, words, steady=len(run.flow.knots) == 1),
        *not_learnt(estimate, errors, notes),
        *held_out,
    ]
    notes.publish()
    ensemble = law.ensemble(flow, run.flow, wind, members, seed)
    assumptions = lines([*ensemble.attrs.get("assumptions", "").splitlines(), *notes.assumptions])
    return ensemble.assign_attrs(
        {FITTED_FIXES: fingerprint(observed.fixes.x, observed.fixes.y)}
        | ({"assumptions": assumptions} if assumptions else {})
        | credit(ensemble, tracks.dataset),
        title="Calibrated flow",
        perturbation=f"errors fitted to tracks, seed {seed}",
        fit=lines(report),
    )


def _checked_wind(wind: Any) -> xr.Dataset | None:
    if wind is None:
        return None
    if not isinstance(wind, xr.Dataset):
        raise InputError(
            f"wind={wind!r} cannot be used: the ensemble needs the wind everywhere. Give a gridded one, as from "
            "open_flow(path, field='wind')."
        )
    return without_uncertainty(as_flow(wind, field="wind"), "wind=")


def _check_enough(tracks: int, steps: int, notes: Notes) -> None:
    if tracks < _FEWEST_TRACKS or steps < _FEWEST_STEPS:
        raise InputError(
            f"{tracks} track(s) with {steps} usable step(s) are too few to learn errors from. Give at least "
            f"{_FEWEST_TRACKS} tracks and {_FEWEST_STEPS} steps within the flow's area and dates."
        )
    if tracks < _FEW_TRACKS:
        notes.assume(
            f"Only {tracks} tracks could be used, which are too few to leave some out and score the fit. "
            f"Give {_FEW_TRACKS} or more.",
            doubtful=True,
        )


@dataclass(frozen=True, eq=False)
class _Fitter:
    """Fits errors to any selection of the tracks."""

    flow: xr.Dataset
    wind: xr.Dataset | None
    first_time: Any
    observed: ObservedTracks
    departures: Departures
    flow_length: float
    step: float
    advance: Callable[[], Any]
    """Moves the progress bar on."""

    @property
    def leads(self) -> Floats:
        leads = _LEADS * self.step
        return leads[(leads <= self.observed.usual_duration / 2) | (_LEADS == 1)]

    def fit(self, tracks: Any) -> tuple[ErrorLaw, Estimate, dict[str, float]]:
        """Return the tuned law, and the estimate that it started from with its standard errors."""
        departures = self.departures.take(np.isin(self.departures.observations.track, tracks))
        with threadpool_limits(
            1
        ):  # NumPy's and SciPy's pools would spin against each other between small calls
            estimate = Estimate.of(departures, self.observed, self.flow_length, self.step)
            errors = estimate.standard_errors()
            law = estimate.law(windage_error=errors.get("windage_along", 0.0))
        self.advance()
        forecasts = self.forecasts(tracks)
        independent = np.minimum(self._independent(departures, law), len(forecasts.starts))

        def ranks_under(change: Change) -> Floats:
            return self.scores(law.changed(change, self.step), forecasts).rank

        tuning = Tuning(trust_in(errors), _ROUNDS_OF_TUNING)
        change = tuning.best(ranks_under, independent, law.unresolved)
        return law.changed(change, self.step), estimate, widened(errors, change)

    def _independent(self, departures: Departures, law: ErrorLaw) -> Floats:
        """Return about how many independent forecasts there are at each lead."""
        steps = departures.observations
        # Forecasts along one track overlap, and share an error that lasts for some steps.
        along_tracks = steps.size / (self.leads / self.step + 3)
        # Neighbouring tracks share the random field, over the area 2πL² and the time 2T.
        places = in_space(steps.x, steps.y, earth=self.observed.surface.earth) // (2.5 * law.length)
        times = steps.end // (2 * law.timescale) * (len(self.observed.flow.knots) > 1)
        return np.minimum(along_tracks, len(np.unique(np.column_stack([places, times]), axis=0)))

    def forecasts(self, tracks: Any) -> Forecasts:
        """Return forecasts from the starts of the departures of some tracks, or from an even sample of them."""
        starts = self.departures.starts[np.isin(self.departures.observations.track, tracks)]
        starts = np.sort(starts)[:: math.ceil(len(starts) / _MOST_FORECASTS)]
        return Forecasts.along(self.observed.fixes, self.observed.surface, starts, self.leads)

    def scores(self, law: ErrorLaw, forecasts: Forecasts) -> Scores:
        ensemble = law.ensemble(self.flow, self.observed.flow, self.wind, _TRIAL_MEMBERS, seed=0)
        scores = scores_of(
            Run.of(ensemble, self.first_time, {"coast": "slide"}, real_objects=True), forecasts
        )
        self.advance()
        return scores
