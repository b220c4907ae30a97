"""The tracks of particles."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.attributes import STATUS_ATTRIBUTES, Kind, trajectory_coordinate
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.status import Status
from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.runtime.memory import require_memory
from lduq_xr.transport.batch import ParticleBatch, PathIntegral
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.schedule import breaks, subdivide
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.tiles import Measure
from lduq_xr.transport.timetable import TimedBatch, Timetable
from lduq_xr.transport.window import Window

_FEWEST_FIXES, _MOST_FIXES = 20, 100
_SAME_TIME = 1e-9
"""As a share of the duration."""
_OWN_NAMES = ("x", "y", "status", "time", "member", "crs", "release_time")


def advect(
    flow: xr.Dataset,
    x: Coordinates,
    y: Coordinates,
    *,
    time: Time = None,
    duration: Duration,
    every: Duration | None = None,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Follow particles through a flow.

    Parameters
    ----------
    flow
        Any flow.
    x, y
        The points of release, one x for each y. DataArrays keep their labels along ``trajectory``.
    time
        When they are released: one time, or one for each point. A steady flow needs none.
    duration
        How long they are followed, from the first release. A negative duration runs backward from the last.
    every
        The time between positions. By default there are enough for a picture, and at most 101.
    **options
        See `RunOptions`.

    Returns
    -------
    xarray.Dataset
        ``x``, ``y`` and ``status`` on ([member,] trajectory, time), ascending in time and with both ends.
        A particle that strands or leaves the data stays where that happened. Before its own
        ``release_time`` it has no position.

    Examples
    --------
    >>> ocean = lq.tutorial.synthetic_ocean()
    >>> ocean.lduq.advect([3, 4], [38, 38], time="2020-01-05", duration="10D", every="1D").x.shape
    (2, 11)
    """
    run = Run.of(flow, _of_points(time, x, y), options, real_objects=True)
    clock, domain = run.flow.clock, run.flow.domain
    span = clock.duration("duration", duration, signed=True)
    if span == 0:
        raise InputError(
            "duration is zero. Give a positive one to run forward, or a negative one to run backward."
        )
    seeds, releases = _points_and_releases(run, x, y)
    first = float(releases.min() if span > 0 else releases.max())
    run = replace(run, times=np.asarray(first))
    window = Window(first, (first + span,), "duration" if span > 0 else "|duration|")
    if np.ptp(releases) >= abs(span):
        raise InputError(
            f"The releases span {clock.show_duration(np.ptp(releases))}, and duration={duration!r} counts from the "
            "first of them. Give a longer one."
        )
    times = _fix_times(run, window, None if every is None else clock.duration("every", every))

    coords = _labels(x, y, seeds) | {"time": clock.coordinate(np.sort(times))}
    paths = partial(_paths, times)
    if np.ptp(releases) > 0:
        paths = partial(_paths_with_own_releases, *_timetable(times, releases))
        coords["release_time"] = xr.Variable(
            "trajectory", clock.times(releases), {"long_name": "time of release"}
        )
        if clock.origin is None and clock.unit is not None:
            coords["release_time"].attrs["units"] = clock.unit
    values = run.follow(seeds, [window], Measure(paths, 3 * len(times)))
    path_x, path_y, status = values.data.reshape(3, len(times), *values.shape[1:]).transpose(0, 2, 3, 1)
    dims = ("member", "trajectory", "time")
    variables = {
        "x": (dims, path_x, domain.attributes("x")),
        "y": (dims, path_y, domain.attributes("y")),
        "status": (dims, status.astype(np.int8), STATUS_ATTRIBUTES),
    }
    tracks = xr.Dataset(variables, coords)
    tracks = tracks if run.labels else tracks.isel(member=0)
    return run.finish(
        tracks,
        Kind.TRACKS,
        "Particle tracks",
        featureType="trajectory",
        released=clock.show(window.release),
        direction="forward" if span > 0 else "backward",
    )


def _of_points(time: Time, x: Coordinates, y: Coordinates) -> Time:
    """Return times that are labelled like the points in the points' own order of dimensions."""
    if not all(isinstance(each, xr.DataArray) for each in (time, x, y)) or not time.ndim:
        return time
    points, _ = xr.broadcast(x, y)
    if not set(time.dims) <= set(points.dims):
        return time.values
    try:
        xr.align(time, points, join="exact")
    except ValueError as error:
        raise InputError(
            "time and x share a dimension, but differ along it. Give one time for each point."
        ) from error
    return time.broadcast_like(points).transpose(*points.dims).values


def _points_and_releases(run: Run, x: Coordinates, y: Coordinates) -> tuple[Seeds, Floats]:
    """Return the points, and the time of each. One point with several times is released at each of them."""
    seeds = Seeds.points(run.evaluator, x, y)
    count = seeds.sizes["trajectory"]
    releases = run.times.ravel()
    if count == 1 and len(releases) > 1:
        repeated = (each.values.repeat(len(releases)) for each in (seeds.x, seeds.y))
        return Seeds.points(run.evaluator, *repeated), releases
    if len(releases) not in (1, count):
        raise InputError(
            f"There are {count} points and {len(releases)} times. Give one time, or one for each point."
        )
    return seeds, np.broadcast_to(releases, count)


def _labels(x: Coordinates, y: Coordinates, seeds: Seeds) -> dict[Hashable, xr.Variable]:
    """Return the coordinates along ``trajectory``: those of the points, if they came as DataArrays."""
    count = seeds.sizes["trajectory"]
    coords: dict[Hashable, xr.Variable] = {"trajectory": trajectory_coordinate(np.arange(count))}
    labelled = [each for each in (y, x) if isinstance(each, xr.DataArray) and each.shape == (count,)]
    for points in labelled:
        for name, coordinate in points.coords.items():
            # Points along an axis, or along a track, have positions or times as their coordinates.
            if coordinate.ndim != 1 or name in (*_OWN_NAMES, points.name) or _is_stacked(points, name):
                continue
            if name in points.dims:
                coords["trajectory"] = trajectory_coordinate(coordinate.values)
            else:
                coords[name] = xr.Variable("trajectory", coordinate.values, coordinate.attrs)
    return coords


def _is_stacked(points: xr.DataArray, name: Hashable) -> bool:
    """Return whether a coordinate holds the tuples that `stack` makes, which no file can keep."""
    return name in points.dims and isinstance(points.indexes[name], pd.MultiIndex)


def _timetable(times: Floats, releases: Floats) -> tuple[Timetable, Integers]:
    """Return when each particle is released and looked at, and the index in that timetable of each of `times`."""
    sense = np.sign(times[-1] - times[0])
    # A release that misses a recorded time only by rounding is at that time.
    place = np.interp(sense * releases, sense * times, np.arange(len(times)))
    nearest = times[place.round().astype(int)]
    releases = np.where(np.abs(releases - nearest) < _SAME_TIME * np.ptp(times), nearest, releases)
    in_order, indices = np.unique(sense * np.concatenate([times, releases]), return_inverse=True)
    of_times, of_releases = indices[: len(times)], indices[len(times) :]
    looks = np.where(of_times[:, None] > of_releases, of_times[:, None], -1)
    return Timetable(sense * in_order, of_releases, looks), of_times


def _fix_times(run: Run, window: Window, every: float | None) -> Floats:
    """Return the times to record, in the order of travel. Left to itself, it adds no steps to a given dt."""
    start, end = window.release, window.ends[0]
    if every is None:
        step = run.settings.dt or window.length / _FEWEST_FIXES
        step_ends = subdivide(breaks(run.flow.knots, start, end, np.empty(0)), step)
        stride = math.ceil((len(step_ends) - 1) / _MOST_FIXES)
        return np.append(step_ends[:-1:stride], end)
    count = max(math.ceil(window.length / every - 1e-6), 1)
    require_memory(200.0 * count, f"Each track of {count:,} positions", "Give a longer `every`.")
    return np.append(start + math.copysign(every, end - start) * np.arange(count), end)


def _paths(times: Floats, batch: ParticleBatch) -> Floats:
    """Return x, y and status as (3, time, member, seed), ascending in time."""
    particles = batch.released()
    start = np.stack([particles.a, particles.b, particles.status], axis=1)[:, None]
    legs = batch.legs(particles, times[-1], PathIntegral(), times[1:])
    a, b, status = np.concatenate([start, *legs], axis=1).transpose(2, 1, 0, 3)
    status[:, particles.status == Status.NO_POSITION] = Status.NO_POSITION
    values = _as_tracks(batch, a, b, status)
    return values if times[-1] > times[0] else values[:, ::-1]


def _paths_with_own_releases(timetable: Timetable, of_times: Integers, batch: ParticleBatch) -> Floats:
    """Return the same as `_paths`, for particles that have no position before their own release."""
    timetable = timetable.of_seeds(batch.labels)
    timed = TimedBatch.of(batch, timetable)
    timed.follow()
    a, b, status = timed.seen
    # Until it is released a particle waits at its seed, so that its longitude can be followed from there.
    is_before = (timetable.looks < 0)[:, None]
    a, b = (np.where(is_before, seed, path) for seed, path in zip(batch.positions, (a, b), strict=True))
    is_at_release = (of_times[:, None] == timetable.releases)[:, None]
    status = np.where(is_at_release & (status[-1] != Status.NO_POSITION), Status.MOVING, status)
    values = _as_tracks(batch, a, b, status)
    return values if timetable.times[-1] > timetable.times[0] else values[:, ::-1]


def _as_tracks(batch: ParticleBatch, a: Floats, b: Floats, status: Floats) -> Floats:
    """Return x, y and status from positions that are (time, member, seed) in the order of travel."""
    domain = batch.flow.domain
    x, y = domain.coordinates(a, b)
    if domain.earth and not domain.continuous:
        x = np.unwrap(x, period=360, axis=0)
    period_x, period_y = domain.modulo
    values = np.stack([_from_seed(x, batch.x, period_x), _from_seed(y, batch.y, period_y), status])
    values[:2, status == Status.NO_POSITION] = np.nan
    return values


def _from_seed(track: Floats, seed: Floats, period: float | None) -> Floats:
    """Return ``track[time, ...]`` in the user's own convention of longitude, and starting exactly on its seed."""
    whole_turns = nearest_turn(track[0], seed, period) - track[0]
    track = track + whole_turns
    track[0] = seed
    return track
