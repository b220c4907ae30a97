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
from lduq_xr.diagnostics.densities import Bandwidth, Cloud, bandwidths_of
from lduq_xr.geometry.points import PointSet
from lduq_xr.reading.tracks.opening import as_tracks
from lduq_xr.runtime.memory import require_memory
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.window import Window

_SIDE = 128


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
        Where to evaluate it, as in `descriptor`. By default, a grid around the particles.
    time
        One time or a list, also between those of the tracks. By default, the end of the journey.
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
    tracks = tracks if _is_snapshot(tracks) else as_tracks(tracks)
    clock, earth = Clock.of(tracks.time), on_earth(tracks)
    dimensional = earth or tracks.x.attrs.get("units") == "m"
    given = bandwidths_of(bandwidth, dimensional=dimensional)
    periods = tracks.x.attrs.get("period"), tracks.y.attrs.get("period")
    times, positions = _positions_at(tracks, clock, time)
    apart = "member" in tracks.dims and positions.shape[-1] > 1 and not pooled
    clouds = positions.swapaxes(2, 3) if apart else positions.reshape(len(positions), 2, 1, -1)
    x, y = (
        _around(positions[:, axis], given is None, periods[axis], earth and axis == 1)
        if each is None
        else each
        for axis, each in enumerate((x, y))
    )
    seeds = Seeds.labelled(x, y, {name: tracks[name].attrs for name in "xy"})
    point_set = PointSet.of(seeds.x, seeds.y, earth=earth)
    shape = len(clouds), clouds.shape[2]
    require_memory(
        16.0 * math.prod(shape) * point_set.x.size,
        "The densities",
        "Use fewer times or points, or pooled=True.",
    )
    density, widths = np.full((*shape, point_set.x.size), np.nan), np.full((*shape, 2), np.nan)
    for index in np.ndindex(shape):
        own = clouds[index[0], :, index[1]]
        if (known := np.isfinite(own).all(axis=0)).any():
            cloud = Cloud.of(own[0, known], own[1, known], point_set, periods)
            widths[index] = cloud.silverman() if given is None else given
            density[index] = np.exp(cloud.log_density(widths[index], point_set.cell_sizes.reshape(2, -1)))
    dims, units = ("time", "trajectory"), {"dimensional": dimensional}
    variables = {
        "density": (
            (*dims, *seeds.sizes),
            density.reshape(*shape, *point_set.x.shape),
            described("density of the particles", "m-2", **units),
        )
    }
    variables |= {
        f"bandwidth_{name}": (dims, widths[..., axis], described(f"bandwidth along {name}", "m", **units))
        for axis, name in enumerate("xy")
    }
    field = xr.Dataset(variables, seeds.coords | {"time": clock.coordinate(times.ravel())})
    field = (
        field.assign_coords(trajectory=("trajectory", tracks.trajectory.values, {"long_name": "trajectory"}))
        if apart
        else field.isel(trajectory=0)
    )
    return stamp(
        field if times.ndim else field.isel(time=0),
        Kind.FIELD,
        "Density",
        **inherited(tracks),
        members=tracks.sizes.get("member"),
    )


def _is_snapshot(tracks: xr.Dataset) -> bool:
    return (
        isinstance(tracks, xr.Dataset)
        and {"x", "y", "status", "time"} <= set(tracks.variables)
        and not tracks.time.ndim
    )


def _positions_at(tracks: xr.Dataset, clock: Clock, time: Time) -> tuple[Floats, Floats]:
    """Return the times, and (time, [x, y], member, trajectory), linear between the fixes of each track."""
    along = tracks.time.dims[-1] if tracks.time.ndim else "time"
    sizes = {dim: tracks.sizes.get(dim, 1) for dim in ("member", "trajectory", along)}
    stamps = tracks.time.values
    knots = np.full(stamps.shape, np.nan)
    knots[~pd.isna(stamps)] = clock.elapsed(stamps[~pd.isna(stamps)])
    ends = np.array([np.nanmin(knots), np.nanmax(knots)])
    backward = tracks.attrs.get("released") == clock.show(ends[1])
    times = np.asarray(ends[int(not backward)]) if time is None else clock.elapsed(time)
    for each in times.flat:
        Window(each, (each,)).check_within(ends, clock)
    values = [tracks.variables[name].set_dims(sizes).values.reshape(-1, sizes[along]) for name in "xy"]
    knots = np.broadcast_to(knots, tuple(sizes.values())).reshape(-1, sizes[along])
    positions = np.full((times.size, 2, len(knots)), np.nan)
    for index, (own, *pair) in enumerate(zip(knots, *values, strict=True)):
        if (known := np.isfinite(own + pair[0] + pair[1])).any():
            positions[..., index] = np.transpose(
                [
                    np.interp(times.ravel().clip(*ends), own[known], each[known], np.nan, np.nan)
                    for each in pair
                ]
            )
    if np.isnan(positions).all():
        raise InputError(
            "No track has a position at that time. Choose another, or release the particles in the water."
        )
    return times, positions.reshape(times.size, 2, sizes["member"], sizes["trajectory"])


def _around(values: Floats, narrow: bool, period: float | None, latitude: bool) -> Floats:
    """Return an axis that covers one period, or else the particles with room for their kernels."""
    if period:
        return np.linspace(0, period, _SIDE, endpoint=False)
    low, high = np.nanmin(values), np.nanmax(values)
    margin = (0.6 if narrow else 1.5) * (high - low) or 1.0
    low, high = np.clip([low - margin, high + margin], *((-90, 90) if latitude else (-np.inf, np.inf)))
    return np.linspace(low, high, _SIDE)
