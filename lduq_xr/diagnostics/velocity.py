"""A flow's velocity and vorticity at any points and times."""

import math
from functools import partial
from typing import Any, get_args

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import (
    Kind,
    described,
    inherited,
    kind_of,
    member_coordinate,
    stamp,
    velocity_attributes,
)
from lduq_xr.conventions.clock import Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.runtime.memory import require_memory
from lduq_xr.transport.medium import Carried
from lduq_xr.transport.options import Interpolation
from lduq_xr.transport.run import Run
from lduq_xr.transport.sampling import members_at
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.window import Window

_LONG_NAMES = {
    "u": None,
    "v": None,
    "vorticity": ("relative vorticity", "s-1"),
    "u_std": None,
    "v_std": None,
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
    >>> lq.tutorial.made_ocean().lduq.velocity(x=[3, 4, 5], y=[38, 39], time="2020-01-05").u.dims
    ('y', 'x')
    """
    run = Run.of(flow, time, {"interpolation": interpolation}, every_time=True)
    seeds = Seeds.spanning(run.medium, x, y)
    times = _labelled_times(run, time)
    sizes = _joint_sizes(times, seeds)
    members = 3 if _is_gaussian(run) else len(run.labels or [0])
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


def _is_gaussian(run: Run) -> bool:
    return kind_of(run.flow) in (Kind.MODEL, Kind.GAUSSIAN)


def _evaluate(run: Run, x: Floats, y: Floats, times: Floats) -> dict[str, Floats]:
    """Return each variable as ([member,] point)."""
    points = np.array(run.medium.domain.positions(x, y))
    order = np.argsort(times, kind="stable")
    distinct, starts = np.unique(times[order], return_index=True)
    run.check([Window(time, (time,)) for time in distinct])
    gaussian = _is_gaussian(run)
    names = list(_LONG_NAMES)[: None if gaussian else 3]
    values = np.empty((len(names), 1 if gaussian else len(run.labels or [0]), len(x)))
    for time, group in zip(distinct, np.split(order, starts[1:]), strict=True):
        values[..., group] = (_of_law if gaussian else _of_members)(run, points.take(group, axis=1), time)
    if run.medium.domain.earth and (pole := np.abs(y) > 90 - 1e-9).any():
        values[..., pole] = _at_a_pole(
            values[..., pole],
            np.sign(y[pole]) * (run.medium.domain.coordinates(*points[:, pole])[0] - x[pole]),
        )
    return dict(zip(names, values if run.labels and not gaussian else values[:, 0], strict=True))


def _at_a_pole(values: Floats, degrees: Floats) -> Floats:
    """Turn the variables to the meridian that the user named, as east at a pole depends on it."""
    turn = np.exp(1j * np.radians(degrees))
    vector = (values[0] + 1j * values[1]) * turn
    values[:2] = vector.real, vector.imag
    if len(values) > 3:
        half = (values[3] ** 2 + values[4] ** 2) / 2
        ellipse = ((values[3] ** 2 - values[4] ** 2) / 2 + 1j * values[5]) * turn**2
        values[3:6] = *np.sqrt(np.clip([half + ellipse.real, half - ellipse.real], 0, None)), ellipse.imag
    return values


def _of_members(run: Run, points: Floats, time: float) -> Floats:
    members = np.arange(len(run.labels or [0]))
    cubic = run.settings.interpolation == "cubic"
    (along, across), (vorticity, _) = (
        np.stack(list(members_at(run.medium, members, points, time, carried, cubic=cubic)), axis=1)
        for carried in get_args(Carried)
    )
    return np.array([*run.medium.domain.east_north(points[0], points[1], along, across), vorticity])


def _of_law(run: Run, points: Floats, time: float) -> Floats:
    assert run.modes
    turned = partial(run.medium.domain.east_north, points[0], points[1])
    state = run.modes.series.state(time)
    along, across, vorticity, first, second, spread, both = run.modes.basis.moments(
        points[0], points[1], state, time
    )
    left, right = turned(first, both), turned(both, second)  # the covariance turns on both its sides
    (u_var, uv_cov), (_, v_var) = turned(left[0], right[0]), turned(left[1], right[1])
    u_std, v_std, vorticity_std = np.sqrt(np.clip([u_var, v_var, spread], 0, None))
    return np.array([*turned(along, across), vorticity, u_std, v_std, uv_cov, vorticity_std])[:, None]


def _attributes(name: str, run: Run) -> dict[str, Any]:
    domain = run.medium.domain
    if special := _LONG_NAMES[name]:
        return described(*special, dimensional=domain.dimensional)
    return velocity_attributes(name, earth=domain.earth, dimensional=domain.dimensional)
