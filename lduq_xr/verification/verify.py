"""Forecasts started on observed tracks, and scored against them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from lduq_xr.assimilation.fingerprint import share_recorded
from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import FITTED_FIXES, Kind, credit, lines
from lduq_xr.conventions.clock import Clock, Duration
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.notes import Notes
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.verification.following import followed, periods_covered, with_causes
from lduq_xr.verification.forecasts import NONE, Forecasts, Outcome, starts_every
from lduq_xr.verification.observed import ObservedTracks, checked_tracks
from lduq_xr.verification.scores import CHECKPOINTS, Scores, scored
from lduq_xr.verification.summary import summarised

FEW_TRACKS = 5
"""With fewer, resampling them tells little."""
_SHARED_BY_CHANCE = 0.03
"""Of the fixes. Positions that are rounded to a few digits now and then repeat."""
_DEFAULTS: RunOptions = {"members": 200, "coast": "slide"}


def verify(
    flow: xr.Dataset,
    tracks: Any,
    *,
    leads: Duration | Sequence[Duration],
    every: Duration | None = None,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Release a flow's members at observed fixes, and score them against the fixes one lead later.

    Parameters
    ----------
    flow
        Any flow. If it has no members of its own, 200 are drawn.
    tracks
        Tracks that the flow was not fitted to, or anything that `as_tracks` takes.
    leads
        How far ahead to forecast, such as ``["1D", "3D", "7D"]``. A fix within a tenth of the lead serves.
    every
        The time between the forecasts along one track. By default the shortest lead.
    **options
        See `RunOptions`. Here ``coast`` is "slide" by default, and the result is never lazy.

    Returns
    -------
    xarray.Dataset
        Along ``lead``: ``count``, ``error``, ``spread``, ``energy_score``, ``skill`` and ``persistence_error``;
        and on (lead, level) ``inside``, the share of the drifters in the region that should hold that `level`.
        Each has a 95% interval from resampling the tracks, as in ``error_low`` and ``error_high``.
        ``unscored`` counts by ``cause`` the forecasts that could not be scored. On (forecast, lead):
        ``separation``, ``forecast_spread``, ``outcome``, and ``rank``, which is below the levels that hold it.

    Examples
    --------
    >>> ensemble = lq.tutorial.synthetic_ocean().lduq.perturb("3 cm/s", length="50 km", timescale="10D", members=20)
    >>> scores = ensemble.lduq.verify(lq.tutorial.synthetic_drifters(), leads=["1D", "3D"], every="3D")
    >>> scores.inside.sel(level=0.9).dims
    ('lead',)
    """
    tracks = checked_tracks(tracks)
    run = Run.of(flow, tracks.first_time, _with_tiles_named(_DEFAULTS | options), real_objects=True)
    clock = run.flow.clock
    spans = _checked_leads(leads, clock)
    interval = spans.min() if every is None else clock.duration("every", every)
    notes = Notes()
    observed = ObservedTracks.beside(run.flow, tracks, notes)
    starts = starts_every(observed.fixes, interval, not_before=periods_covered(run)[0][0])
    forecasts = Forecasts.along(observed.fixes, observed.surface, starts, spans, CHECKPOINTS)

    scores = scores_of(run, forecasts)
    is_scored = scores.outcome == Outcome.SCORED
    shortest_scored = np.where(is_scored.any(axis=1), spans, spans + spans.max()).argmin()
    observed.account_for(scores.outcome[shortest_scored], notes)
    _note_doubts(run, forecasts, is_scored, spans, notes)
    notes.publish()
    result = summarised(run.flow, forecasts, scores, spans, observed.labels, run.settings.seed)
    assumptions = [*run.flow.attrs.get("assumptions", "").splitlines(), *notes.assumptions]
    return run.with_chunks(None).finish(
        result,
        Kind.SCORES,
        "Forecasts scored against tracks",
        every=clock.show_duration(interval),
        assumptions=lines(assumptions),
        **credit(flow, tracks.dataset),
    )


def scores_of(run: Run, forecasts: Forecasts) -> Scores:
    """Run the forecasts, and return their scores. Those that cannot be run get their cause."""
    scores = Scores(*followed(run, forecasts, partial(scored, forecasts.surface), len(Scores._fields)))
    return scores._replace(outcome=with_causes(run, forecasts, scores.outcome))


def _with_tiles_named(options: RunOptions) -> RunOptions:
    """Return the options with the user's tile of forecasts under the engine's name for points."""
    chunks = options.get("chunks")
    if not isinstance(chunks, Mapping):
        return options
    if set(chunks) - {"forecast"}:
        raise InputError(f"chunks={chunks!r} cannot be used. Give 'auto', or a size for 'forecast'.")
    return options | {"chunks": {"trajectory": chunks.get("forecast", -1)}}


def _checked_leads(leads: Any, clock: Clock) -> Floats:
    given = list(leads) if np.ndim(leads) else [leads]
    spans = np.array([clock.duration("leads", lead) for lead in given])
    if not spans.size or len(set(spans)) < len(spans):
        raise InputError(f"leads={leads!r} is empty or has repeats. Give durations such as ['1D', '3D'].")
    return spans


def _note_doubts(run: Run, forecasts: Forecasts, is_scored: Any, leads: Floats, notes: Notes) -> None:
    """Note what makes the scores less telling than they look."""
    for lead in leads[~is_scored.any(axis=1)]:
        notes.assume(
            f"No forecast could be scored at the lead of {run.flow.clock.show_duration(lead)}. "
            "The variable unscored counts the causes.",
            doubtful=True,
        )
    track_count = len(np.unique(forecasts.tracks[is_scored.any(axis=0)]))
    if track_count < FEW_TRACKS:
        notes.assume(
            f"Only {track_count} track(s) were scored, which are too few for confidence intervals to be trusted. "
            f"Give {FEW_TRACKS} or more.",
            doubtful=True,
        )
    compared = forecasts.checkpoints.swapaxes(1, 2)[is_scored]
    compared = forecasts.fixes.take(compared[compared != NONE])
    share = share_recorded(run.flow.attrs.get(FITTED_FIXES, ""), compared.x, compared.y)
    if share > _SHARED_BY_CHANCE:
        notes.assume(
            f"The flow was fitted to about {share:.0%} of these fixes, which flatters its scores. "
            "Verify on other tracks, or on later days.",
            doubtful=True,
        )
