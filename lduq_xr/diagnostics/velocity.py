"""A flow's velocity and vorticity at any points and times."""

import math
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import (
    Kind,
    described,
    inherited,
    member_coordinate,
    stamp,
    velocity_attributes,
)
from lduq_xr.conventions.clock import Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.memory import require_memory
from lduq_xr.transport.options import Interpolation
from lduq_xr.transport.run import Run
from lduq_xr.transport.sampling import members_at
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.window import Window


def velocity(
    flow: xr.Dataset,
    *,
    x: Coordinates = None,
    y: Coordinates = None,
    time: Time = None,
    interpolation: Interpolation = "linear",
) -> xr.Dataset:
    """Evaluate a flow, exactly as particles feel it.

    Parameters
    ----------
    flow
        Any flow.
    x, y, time
        Plain 1-D arrays span a grid, and DataArrays that share a dimension are points. By default, the
        flow's own grid and times.
    interpolation
        "linear" or "cubic", for gridded flows.

    Returns
    -------
    xarray.Dataset
        ``u`` and ``v`` in m/s and ``vorticity`` in 1/s, for each member of an ensemble. NaN on land.

    Examples
    --------
    >>> lq.tutorial.made_ocean().lduq.velocity(x=[3, 4, 5], y=[38, 39], time="2020-01-05").u.dims
    ('y', 'x')
    """
    run = Run.of(flow, time, {"interpolation": interpolation}, every_time=True)
    seeds = Seeds.spanning(run.medium, x, y)
    times = _labelled_times(run, time)
    sizes = _joint_sizes(times, seeds)
    members = len(run.labels or [0])
    require_memory(
        8.0 * (8 + 3 * members) * math.prod(sizes.values()),
        "The velocities",
        "Ask for fewer times or points.",
    )
    points = (each.set_dims(sizes).values.ravel() for each in (seeds.x, seeds.y, times))
    variables = {}
    for name, values in _evaluate(run, *points).items():
        dims = ("member", *sizes) if values.ndim > 1 else tuple(sizes)
        variables[name] = (
            dims,
            values.reshape((*values.shape[:-1], *sizes.values())),
            _attributes(name, run),
        )
    coords = seeds.coords | {"time": run.medium.clock.coordinate(times.values, times.dims)}
    result = xr.Dataset(variables, coords)
    if "member" in result.dims:
        result = result.assign_coords(member=member_coordinate(run.labels))
    return stamp(result, Kind.FIELD, "Velocity", **inherited(run.flow), interpolation=interpolation)


def _labelled_times(run: Run, time: Time) -> xr.Variable:
    if not isinstance(time, xr.DataArray) and run.times.ndim > 1:
        raise InputError(f"time has {run.times.ndim} dimensions. Give a list, or a DataArray.")
    return xr.Variable(time.dims if isinstance(time, xr.DataArray) else ("time",) * run.times.ndim, run.times)


def _joint_sizes(times: xr.Variable, seeds: Seeds) -> dict[Any, int]:
    if any(seeds.sizes.get(dim, size) != size for dim, size in times.sizes.items()):
        raise InputError(
            "time shares a dimension with x or y, but differs in length. Give one time for each point."
        )
    return {dim: size for dim, size in times.sizes.items() if dim not in seeds.sizes} | seeds.sizes


def _evaluate(run: Run, x: Floats, y: Floats, times: Floats) -> dict[str, Floats]:
    """Return each variable as ([member,] point)."""
    medium, cubic = run.medium, run.settings.interpolation == "cubic"
    members, points = np.arange(len(run.labels or [0])), np.array(medium.chart.positions(x, y))
    values = np.empty((3, len(members), len(x)))
    order = np.argsort(times, kind="stable")
    distinct, starts = np.unique(times[order], return_index=True)
    for time in distinct:
        medium.check(Window(time, (time,)), run.settings)
    for time, group in zip(distinct, np.split(order, starts[1:]), strict=True):
        here = np.ascontiguousarray(points[:, group])
        for member, vector in enumerate(members_at(medium, members, here, time, "velocity", cubic=cubic)):
            values[:2, member, group] = medium.chart.east_north(*here, *vector)
        for member, vector in enumerate(members_at(medium, members, here, time, "vorticity", cubic=cubic)):
            values[2, member, group] = vector[0]
    return dict(zip(("u", "v", "vorticity"), values if run.labels else values[:, 0], strict=True))


def _attributes(name: str, run: Run) -> dict[str, Any]:
    chart = run.medium.chart
    if name == "vorticity":
        return described("relative vorticity", "s-1", dimensional=chart.dimensional)
    return velocity_attributes(name, earth=chart.earth, dimensional=chart.dimensional)
