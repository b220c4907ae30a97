"""The density of an ensemble's positions."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, described, inherited, stamp
from lduq_xr.conventions.clock import Clock, Time
from lduq_xr.conventions.coordinates import on_earth
from lduq_xr.conventions.errors import InputError
from lduq_xr.diagnostics.densities import Bandwidth, Cloud, Periods, bandwidths_of
from lduq_xr.diagnostics.density_grid import default_axes
from lduq_xr.geometry.points import PointSet
from lduq_xr.reading.tracks.direction import runs_backward
from lduq_xr.reading.tracks.opening import as_tracks
from lduq_xr.runtime.memory import require_memory
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.window import Window


def kde(
    tracks: xr.Dataset,
    *,
    x: Coordinates = None,
    y: Coordinates = None,
    time: Time = None,
    bandwidth: Bandwidth = "silverman",
    pooled: bool = False,
) -> xr.Dataset:
    """Map the kernel density of where an ensemble's particles are.

    The kernel is a product of Gaussians. It wraps round a periodic axis, and on the Earth it lies on an
    equal-area map about the particles, so the density integrates to 1 everywhere.

    Parameters
    ----------
    tracks
        The result of `advect` on an uncertain flow, or any tracks.
    x, y
        Where to evaluate it, as in `descriptor`. By default, a grid that holds the particles and their
        kernels.
    time
        One time or a list, also between those of the tracks. By default, the end of the journey,
        which is the earliest time of tracks that ran backward.
    bandwidth
        "silverman" for std · n^(−1/6) along each axis; or one length, or two.
    pooled
        Give one density for all trajectories, and not one for each. Tracks without members always are.

    Returns
    -------
    xarray.Dataset
        ``density`` per unit area (m⁻² on the Earth), and its ``bandwidth_x`` and ``bandwidth_y``. Particles
        without any spread are a point mass, which fills its cell.

    Examples
    --------
    >>> tracks = lq.quadrupole_model().lduq.advect(1, 1, duration=0.5)
    >>> tracks.lduq.kde().density.dims
    ('y', 'x')
    """
    if not _is_snapshot(tracks):
        tracks = as_tracks(tracks)
    clock = Clock.of(tracks.time)
    earth = on_earth(tracks)
    dimensional = earth or tracks.x.attrs.get("units") == "m"
    periods = tracks.x.attrs.get("period"), tracks.y.attrs.get("period")
    given_bandwidths = bandwidths_of(bandwidth, dimensional=dimensional)

    # There is one density for each time and each group of particles.
    times, positions = _positions_at(tracks, clock, time)
    by_trajectory = "member" in tracks.dims and tracks.sizes.get("trajectory", 1) > 1 and not pooled
    groups = positions.swapaxes(2, 3) if by_trajectory else positions.reshape(times.size, 2, 1, -1)
    shape = times.size, groups.shape[2]
    clouds = _clouds(groups, periods, earth=earth)

    if x is None or y is None:
        default_x, default_y = default_axes(
            positions[:, 0], positions[:, 1], clouds.values(), given_bandwidths, periods, earth=earth
        )
        x = default_x if x is None else x
        y = default_y if y is None else y
    seeds = Seeds.labelled(x, y, {name: tracks[name].attrs for name in "xy"})
    point_set = PointSet.of(seeds.x, seeds.y, earth=earth)
    density, bandwidths = _densities(clouds, shape, point_set, given_bandwidths)

    field = _labelled(density, bandwidths, seeds, clock.coordinate(times.ravel()), dimensional=dimensional)
    if by_trajectory:
        labels = xr.Variable("trajectory", tracks.trajectory.values, {"long_name": "trajectory"})
        field = field.assign_coords(trajectory=labels)
    else:
        field = field.isel(trajectory=0)
    if not times.ndim:
        field = field.isel(time=0)
    return stamp(field, Kind.FIELD, "Density", **inherited(tracks), members=tracks.sizes.get("member"))


def _is_snapshot(tracks: xr.Dataset) -> bool:
    """Return whether these are the package's tracks at a single time, as ``isel(time=-1)`` leaves them."""
    if not isinstance(tracks, xr.Dataset):
        return False
    return {"x", "y", "status", "time"} <= set(tracks.variables) and not tracks.time.ndim


def _positions_at(tracks: xr.Dataset, clock: Clock, time: Time) -> tuple[Floats, Floats]:
    """Return the times asked for, and the positions then as (time, axis, member, trajectory).

    A position is linear in time between the fixes of its track, and NaN before the first and after the last.
    """
    dates = np.asarray(tracks.time.values)  # of a single date, `values` is no array
    timed = ~pd.isna(dates)
    fix_times = np.full(tracks.time.shape, np.nan)
    fix_times[timed] = clock.elapsed(dates[timed])
    first, last = np.nanmin(fix_times), np.nanmax(fix_times)

    if time is not None:
        times = clock.elapsed(time)
    elif runs_backward(tracks):
        times = np.asarray(first)
    else:
        times = np.asarray(last)
    for each in times.flat:
        Window(each, (each,)).check_within(np.array([first, last]), clock)
    wanted = times.ravel().clip(first, last)  # the check lets a time overhang by rounding

    # Lay x, y and the times out with a row for each particle, whichever dimensions the tracks lack.
    fix_dim = tracks.time.dims[-1] if tracks.time.ndim else "time"
    sizes = {dim: tracks.sizes.get(dim, 1) for dim in ("member", "trajectory", fix_dim)}
    x = tracks.variables["x"].set_dims(sizes).values.reshape(-1, sizes[fix_dim])
    y = tracks.variables["y"].set_dims(sizes).values.reshape(x.shape)
    fix_times = np.broadcast_to(fix_times, tuple(sizes.values())).reshape(x.shape)

    positions = np.full((times.size, 2, len(x)), np.nan)
    for particle, own_times in enumerate(fix_times):
        known = np.isfinite(own_times + x[particle] + y[particle])
        if not known.any():
            continue
        for axis, values in enumerate((x[particle], y[particle])):
            positions[:, axis, particle] = np.interp(wanted, own_times[known], values[known], np.nan, np.nan)
    if np.isnan(positions).all():
        raise InputError(
            "No track has a position at that time. Choose another, or release the particles in the water."
        )
    return times, positions.reshape(times.size, 2, sizes["member"], sizes["trajectory"])


def _clouds(groups: Floats, periods: Periods, *, earth: bool) -> dict[tuple[int, int], Cloud]:
    """Return the cloud of each (time, group) that has any position, from (time, axis, group, particle)."""
    clouds = {}
    for time, group in np.ndindex(groups.shape[0], groups.shape[2]):
        x, y = groups[time, :, group]
        known = np.isfinite(x + y)
        if known.any():
            clouds[time, group] = Cloud.of(x[known], y[known], periods, earth=earth)
    return clouds


def _densities(
    clouds: dict[tuple[int, int], Cloud], shape: tuple[int, int], point_set: PointSet, given: Floats | None
) -> tuple[Floats, Floats]:
    """Return the densities and their bandwidths, for the `shape` (time, group). Without a cloud they are NaN."""
    size = 16.0 * math.prod(shape) * point_set.x.size
    require_memory(size, "The densities", "Use fewer times or points, or pooled=True.")
    density = np.full((*shape, *point_set.x.shape), np.nan)
    bandwidths = np.full((*shape, 2), np.nan)
    cell_sizes = point_set.cell_sizes.reshape(2, -1)
    for index, cloud in clouds.items():
        bandwidths[index] = cloud.silverman() if given is None else given
        points = cloud.project(point_set.x, point_set.y)
        log_density = cloud.log_density(points, bandwidths[index], cell_sizes)
        density[index] = np.exp(log_density).reshape(point_set.x.shape)
    return density, bandwidths


def _labelled(
    density: Floats, bandwidths: Floats, seeds: Seeds, time: xr.Variable, *, dimensional: bool
) -> xr.Dataset:
    """Return the densities and bandwidths as a Dataset, whose first dimensions are time and trajectory."""
    dims = ("time", "trajectory")
    attrs = described("density of the particles", "m-2", dimensional=dimensional)
    variables = {"density": xr.Variable((*dims, *seeds.sizes), density, attrs)}
    for axis, name in enumerate("xy"):
        attrs = described(f"bandwidth along {name}", "m", dimensional=dimensional)
        variables[f"bandwidth_{name}"] = xr.Variable(dims, bandwidths[..., axis], attrs)
    return xr.Dataset(variables, seeds.coords | {"time": time})
