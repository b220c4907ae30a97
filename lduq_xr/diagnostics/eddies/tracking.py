"""Eddies through their lives."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, pairwise
from typing import Any, Unpack

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.errors import InputError, share, whole_number
from lduq_xr.diagnostics.eddies.census import Census, Finder, column_attributes, senses
from lduq_xr.diagnostics.eddies.detection import Thresholds
from lduq_xr.diagnostics.eddies.linking import NONE, Linker, SeedGrid, Track
from lduq_xr.diagnostics.eddies.maps import MAP_COUNT, MAPS, MAPS_AND_ARRIVALS
from lduq_xr.geometry.grid import Domain
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.runtime.computing import compute, worker_count
from lduq_xr.runtime.memory import require_memory
from lduq_xr.runtime.progress import progress
from lduq_xr.transport.domains import evaluator_for
from lduq_xr.transport.evaluator import batch_size
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.window import Window

_DEFAULT = Thresholds()
_OF_SIGHTINGS = {
    "link_probability": described("share of members in which the link from the last sighting holds", "1"),
    "faint": described("1 where the eddy is too small or too weak for a census to count it, and else 0", "1"),
}

Sightings = dict[str, Any]
"""The eddies of one time, as columns. One of them is ``track``."""


def track_eddies(
    flow: xr.Dataset,
    times: Time,
    *,
    tau: Duration,
    x: Coordinates = None,
    y: Coordinates = None,
    bridge: int = 2,
    min_link_probability: float = 0,
    prominence: float = _DEFAULT.prominence,
    strength: float = _DEFAULT.strength,
    roundness: float = _DEFAULT.roundness,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Find the eddies at each time, and link each to the one that holds most of its water at the next.

    Where two eddies become one, the one that gives more water lives on, and the other has merged into it.
    Where one becomes two, the one that takes more water lives on, and the other has split from it.
    An eddy that `eddies` counts at any of the times is also followed while it is too faint for that.

    Parameters
    ----------
    flow, tau, x, y, prominence, strength, roundness, **options
        As in `eddies`, except that ``coast`` is "slide" by default.
    times
        Two or more, in rising order. The flow must reach `tau` before the first and after the last.
    bridge
        For how many of the times in a row an eddy may go unseen, and still be the same eddy.
    min_link_probability
        A new track begins where a smaller share of the members than this has the link. By default the mean
        maps alone decide the links, however few members agree.

    Returns
    -------
    xarray.Dataset
        On (``track``, ``time``), and NaN where the eddy is not seen: ``core_x``, ``core_y``, ``radius``,
        ``probability`` and the other numbers of `eddies`; ``link_probability``, the share of members in
        which the link from the last sighting holds; and ``faint``, which is 1 or 0.
        Along ``track``: ``rotation``, on the Earth ``sense``,
        ``lifetime`` from the first sighting to the last, and the tracks that it ``split_from`` and
        ``merged_into``, or −1. On the grid: ``eddy_frequency``, the share of times and members in an eddy.

    Examples
    --------
    >>> tracks = lq.quadrupole_model().lduq.mean_flow().lduq.track_eddies([0, 1, 2], tau=1)
    >>> tracks.lifetime.values.tolist()
    [2.0, 2.0, 2.0, 2.0]
    """
    if times is None:
        raise InputError("times is None. Give the times at which to find the eddies, in rising order.")
    sliding: RunOptions = {"coast": "slide"}
    run = Run.of(flow, times, sliding | options)
    domain, clock = run.flow.domain, run.flow.clock
    if run.times.ndim != 1 or run.times.size < 2 or (np.diff(run.times) <= 0).any():
        raise InputError(
            "Tracking needs a list of two or more times, each later than the one before. For one time, use eddies."
        )
    seeds = Seeds.spanning(run.evaluator, x, y)
    finder = Finder.on(seeds, domain, Thresholds(prominence, strength, roundness), keep_faint=True)
    grid = SeedGrid(PointSet.of(seeds.x, seeds.y, earth=domain.earth), domain.modulo)
    linker = Linker(
        grid, whole_number("bridge", bridge, minimum=0), share("min_link_probability", min_link_probability)
    )
    windows = run.windows(tau, "both")

    history: list[Sightings] = []
    in_eddy, in_water = np.zeros((2, grid.areas.size))
    for census, arrivals in progress(_censuses(run, seeds, finder, windows), len(windows)):
        tracks, link_probabilities = linker.add(census)
        if arrivals is not None:
            linker.carry(arrivals)
        columns = census.columns(domain, uncertain=run.labels is not None)
        columns |= {"track": tracks, "link_probability": link_probabilities, "faint": census.mean.faint}
        history.append(columns)
        in_eddy += census.eddy_probability() * census.mean.in_water
        in_water += census.mean.in_water

    kept, history = _without_the_ever_faint(linker.tracks, history)
    variables = _by_track_and_time(history, len(kept), domain)
    variables |= _by_track(kept, variables["core_y"].values, run)
    frequency = (in_eddy / np.where(in_water > 0, in_water, np.nan)).reshape(grid.point_set.x.shape)
    attrs = described("share of the time in an eddy", "1")
    variables["eddy_frequency"] = xr.Variable(tuple(seeds.sizes), frequency, attrs)
    settings = {"tau": windows[0].show_tau(clock), "bridge": linker.bridge, **finder.thresholds._asdict()}
    settings["min_link_probability"] = linker.min_link_probability or None
    return run.with_chunks(None).field(variables, seeds, "Eddy tracks", Kind.EDDY_TRACKS, **settings)


def _censuses(
    run: Run, seeds: Seeds, finder: Finder, windows: list[Window]
) -> Iterator[tuple[Census, Floats | None]]:
    """Yield the census of each time, and where its particles are at the next, as ([x, y], member, seed).

    Only as many times are computed at once as keep the workers busy, so memory does not grow with their number.
    """
    onward = [replace(window, ends=(*window.ends, later.release)) for window, later in pairwise(windows)]
    windows = [*onward, windows[-1]]
    run.check(windows)
    if run.flow.assumed_steady:  # which has now been said once for all times
        run = replace(run, evaluator=evaluator_for(replace(run.flow, assumed_steady=False)))

    batches = math.ceil(len(run.labels or [0]) / batch_size(run.flow))
    at_once = math.ceil(worker_count() / batches)
    for start in range(0, len(windows), at_once):
        lazy = [_lazy_census(run, seeds, finder, window) for window in windows[start : start + at_once]]
        # One Dataset holds them all, so that they are computed side by side.
        block = compute(
            xr.Dataset(
                {(number, name): each for number, one in enumerate(lazy) for name, each in one.items()}
            )
        )
        for number in range(len(lazy)):
            census = Census.of(block[number, "in_mean"].item(), block[number, "in_members"].values)
            arrivals = block.variables.get((number, "arrivals"))
            yield census, None if arrivals is None else arrivals.values.reshape(2, len(census.members), -1)


def _lazy_census(run: Run, seeds: Seeds, finder: Finder, window: Window) -> dict[str, xr.Variable]:
    goes_on = len(window.ends) > 2
    run = replace(run, times=np.asarray(window.release))
    values = run.follow(seeds, [window], MAPS_AND_ARRIVALS if goes_on else MAPS)
    in_mean, in_members = finder.lazily(values)
    variables = {"in_mean": in_mean, "in_members": in_members}
    if goes_on:
        variables["arrivals"] = values[MAP_COUNT:]
    return variables


def _without_the_ever_faint(
    tracks: list[Track], history: list[Sightings]
) -> tuple[list[Track], list[Sightings]]:
    """Keep the tracks that `eddies` counts at some time, and number them anew."""
    is_kept = np.zeros(len(tracks), bool)
    for sightings in history:
        is_kept[sightings["track"][~sightings["faint"]]] = True
    numbers = np.append(np.where(is_kept, is_kept.cumsum() - 1, NONE), NONE)  # so that NONE stays NONE

    kept = [
        replace(track, split_from=numbers[track.split_from], merged_into=numbers[track.merged_into])
        for track in compress(tracks, is_kept)
    ]
    kept_history = []
    for sightings in history:
        renumbered = sightings | {"track": numbers[sightings["track"]]}
        kept_history.append(
            {name: column[is_kept[sightings["track"]]] for name, column in renumbered.items()}
        )
    return kept, kept_history


def _by_track_and_time(history: list[Sightings], count: int, domain: Domain) -> dict[str, xr.Variable]:
    attributes = column_attributes(domain) | _OF_SIGHTINGS
    names = [name for name in history[0] if name not in ("track", "rotation")]
    require_memory(
        8.0 * len(names) * count * len(history), "The tracks", "Keep fewer times or a smaller region."
    )
    variables = {}
    for name in names:
        values = np.full((count, len(history)), np.nan)
        for time, sightings in enumerate(history):
            values[sightings["track"], time] = sightings[name]
        variables[name] = xr.Variable(("track", "time"), values, attributes[name])
    for name, period in zip(("core_x", "core_y"), domain.modulo, strict=True):
        _unwrap(variables[name].values, period)
    return variables


def _unwrap(positions: Floats, period: float | None) -> None:
    """Shift ``positions[track, time]`` by whole periods, so that no track jumps where it crosses a seam."""
    latest = np.full(len(positions), np.nan)
    for now in positions.T:
        now[:] = nearest_turn(now, np.where(np.isnan(latest), now, latest), period)
        latest = np.where(np.isnan(now), latest, now)


def _by_track(tracks: list[Track], core_y: Floats, run: Run) -> dict[str, xr.Variable]:
    def column(name: str) -> Any:
        return np.array([getattr(track, name) for track in tracks], np.int32)

    numbers = np.arange(len(tracks))
    rotations = column("rotation").astype(np.int8)
    lifetimes = run.times[column("last")] - run.times[column("first")]
    variables = {
        "track": xr.Variable("track", numbers, {"long_name": "eddy track"}),
        "rotation": xr.Variable("track", rotations, column_attributes(run.flow.domain)["rotation"]),
        "lifetime": run.flow.clock.duration_coordinate(
            "track", lifetimes, "time from first to last sighting"
        ),
    }
    for name in ("split_from", "merged_into"):
        attrs = described(f"track that it {name.replace('_', ' ')}, or −1", None)
        variables[name] = xr.Variable("track", column(name), attrs)
    if run.flow.domain.earth:
        variables["sense"] = senses("track", rotations, core_y[numbers, column("first")])
    return variables
