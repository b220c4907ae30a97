"""A flow's velocity and vorticity at any points and times."""

import math
from typing import Any

import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, described, member_coordinate, stamp, velocity_attributes
from lduq_xr.conventions.clock import Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.grid import Domain
from lduq_xr.runtime.memory import require_memory
from lduq_xr.transport.instants import values_at
from lduq_xr.transport.options import Interpolation
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds

_MEANINGS = {
    "vorticity": ("relative vorticity", "s-1"),
    "uv_cov": ("covariance of the two components", "m2 s-2"),
    "vorticity_std": ("standard deviation of the relative vorticity", "s-1"),
}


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
        For a Gaussian flow they are the means, with ``u_std``, ``v_std``, ``uv_cov`` and ``vorticity_std``.

    Examples
    --------
    >>> lq.tutorial.synthetic_ocean().lduq.velocity(x=[3, 4, 5], y=[38, 39], time="2020-01-05").u.dims
    ('y', 'x')
    """
    run = Run.of(flow, time, {"interpolation": interpolation}, every_time=True)
    seeds = Seeds.spanning(run.evaluator, x, y)
    times = _labelled_times(run, time)
    sizes = _joint_sizes(times, seeds)
    members = run.flow.own_members
    values_per_point = 17 + 3 * len(members or [])  # with the positions, and what is needed on the way
    require_memory(
        8.0 * values_per_point * math.prod(sizes.values()), "The velocities", "Ask for fewer times or points."
    )

    points: list[Floats] = [each.set_dims(sizes).values.ravel() for each in (seeds.x, seeds.y, times)]
    coords = seeds.coords | {"time": run.flow.clock.coordinate(times.values, times.dims)}
    if members:
        sizes = {"member": len(members)} | sizes
        coords["member"] = member_coordinate(members)
    variables = {
        name: (tuple(sizes), values.reshape(tuple(sizes.values())), _attributes(name, run.flow.domain))
        for name, values in values_at(run, *points).items()
    }
    result = xr.Dataset(variables, coords | run.flow.domain.result_coordinates)
    return stamp(result, Kind.FIELD, "Velocity", **run.flow.attrs, interpolation=run.settings.interpolation)


def _labelled_times(run: Run, time: Time) -> xr.Variable:
    if isinstance(time, xr.DataArray):
        return xr.Variable(time.dims, run.times)
    if run.times.ndim > 1:
        raise InputError(f"time has {run.times.ndim} dimensions. Give a list, or a DataArray.")
    return xr.Variable(("time",) * run.times.ndim, run.times)


def _joint_sizes(times: xr.Variable, seeds: Seeds) -> dict[Any, int]:
    """Return the dimensions of the result: those of the times alone, and then those of the points."""
    if any(seeds.sizes.get(dim, size) != size for dim, size in times.sizes.items()):
        raise InputError(
            "time shares a dimension with x or y, but differs in length. Give one time for each point."
        )
    return {dim: size for dim, size in times.sizes.items() if dim not in seeds.sizes} | seeds.sizes


def _attributes(name: str, domain: Domain) -> dict[str, Any]:
    if name in _MEANINGS:
        return described(*_MEANINGS[name], dimensional=domain.dimensional)
    return velocity_attributes(name, earth=domain.earth, dimensional=domain.dimensional)
