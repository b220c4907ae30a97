"""The quantities that a descriptor can integrate along a path."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.calendars import times_on_clock
from lduq_xr.conventions.errors import InputError, one_of, warn
from lduq_xr.conventions.units import magnitude
from lduq_xr.flows.flow import Flow
from lduq_xr.flows.terms import Currents
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.reading.currents.scalars import as_scalar
from lduq_xr.reading.lazy import recipe_of
from lduq_xr.transport.batch import ParticleBatch, PathIntegral, Stage
from lduq_xr.transport.domains import evaluator_for
from lduq_xr.transport.evaluator import Carried
from lduq_xr.transport.run import Run
from lduq_xr.transport.sampling import Tracker
from lduq_xr.transport.window import Window

DescriptorKind: TypeAlias = Literal["speed", "vorticity", "pnorm"] | xr.DataArray | Callable[..., Any]

_SPELLINGS = {
    "u": ("u",),
    "v": ("v",),
    "x": ("x", "lon", "longitude"),
    "y": ("y", "lat", "latitude"),
    "time": ("time", "t"),
}
_ARGUMENTS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
"""What a function's argument of each name is passed."""


@dataclass(frozen=True)
class Integrand:
    """A quantity F, and how a batch gathers it."""

    name: str
    units: str | None
    """Of its time integral."""
    carried: Carried = "velocity"
    bind: Callable[[ParticleBatch], Callable[[Stage], Floats]] | None = None

    def integral(self, batch: ParticleBatch) -> PathIntegral:
        return PathIntegral(self.carried, self.bind and self.bind(batch))


VORTICITY = Integrand("vorticity", "1", "vorticity")


def integrand_for(kind: DescriptorKind, p: float, run: Run, windows: list[Window]) -> Integrand:
    """Return the integrand that the argument `kind` stands for."""
    if isinstance(kind, xr.DataArray):
        return _of_scalar(kind, run, windows)
    if callable(kind):
        name = getattr(kind, "__name__", "<lambda>").replace("<lambda>", "function")
        return Integrand(name, None, bind=partial(_bind_function, kind, _argument_names(kind)))
    if one_of("kind", kind, ("speed", "vorticity", "pnorm")) == "pnorm":
        power = magnitude("p", p, "1", dimensional=False)
        units = "m" if power == 1 else None  # a fractional power of a unit has no CF spelling
        return Integrand("pnorm", units, bind=partial(_bind_function, partial(_pnorm, power), ("u", "v")))
    return Integrand("speed", "m") if kind == "speed" else VORTICITY


def _pnorm(power: float, u: Floats, v: Floats) -> Floats:
    return np.abs(u) ** power + np.abs(v) ** power


def _argument_names(function: Callable[..., Any]) -> tuple[str, ...]:
    """Return what to pass to a function: the arguments that it names, or else u and v."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a built-in, such as np.hypot
        return "u", "v"
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    required = [each for each in positional if each.default is each.empty]
    given = tuple(each.name for each in required)
    meant = tuple(_ARGUMENTS.get(name.lower(), "") for name in given)
    if given and all(meant):
        return meant
    if len(given) not in (0, 2) or any(name not in ("", own) for name, own in zip(meant, "uv", strict=False)):
        raise InputError(
            f"The function given as kind takes {given}. Name its arguments from u, v, x, y and time."
        )
    if any(
        each.kind == each.POSITIONAL_OR_KEYWORD for each in required
    ):  # a library's ufunc has no names to heed
        warn(
            f"The function given as kind takes {given}, and is passed u and v. "
            "To choose, name its arguments from u, v, x, y and time."
        )
    return "u", "v"


def _bind_function(
    function: Callable[..., Any], names: tuple[str, ...], batch: ParticleBatch
) -> Callable[[Stage], Floats]:
    domain, clock = batch.flow.domain, batch.flow.clock

    def integrand(stage: Stage) -> Floats:
        known: dict[str, Any] = {}
        known["u"], known["v"] = domain.east_north(stage.a, stage.b, stage.first, stage.second)
        if not set(names) <= known.keys():  # positions are dear on a curved grid, so only on request
            known["x"], known["y"] = domain.coordinates(stage.a, stage.b)
            known["time"] = clock.times(stage.time)
        values = np.asarray(function(*(known[name] for name in names)), float)
        if values.shape not in ((), stage.a.shape):
            raise InputError(
                f"The function given as kind returned the shape {values.shape}. Return one value a particle."
            )
        return values

    return integrand


def _of_scalar(array: xr.DataArray, run: Run, windows: list[Window]) -> Integrand:
    """Return the integrand that is a gridded DataArray. It is interpolated as if it were a flow."""
    dataset = as_scalar(array)
    if dataset.sizes.get("time", 1) > 1:
        times, steps = times_on_clock(dataset.time, run.flow.clock)
        dataset = dataset.isel(time=steps)
    else:
        times = np.zeros(1)
    grid = grid_of(dataset)
    if grid.earth != run.flow.domain.earth or "member" in dataset.dims:
        raise InputError(
            "The DataArray given as kind must have no members, and be in degrees just if the flow is."
        )
    scalar = Flow(grid, run.flow.clock, None, (Currents(recipe_of(dataset), times),))
    for window in windows:
        window.check_covered_by(scalar, run.settings.max_gap)
    unit = array.attrs.get("units")
    return Integrand(str(array.name or "scalar"), unit and f"{unit} s", bind=partial(_bind_scalar, scalar))


def _bind_scalar(scalar: Flow, batch: ParticleBatch) -> Callable[[Stage], Floats]:
    domain = batch.flow.domain
    tracker = Tracker(evaluator_for(scalar), cubic=batch.settings.interpolation == "cubic")

    def integrand(stage: Stage) -> Floats:
        # The last stage of a step may lie a little outside the flow, where the scalar may end too.
        x, y = domain.coordinates(*domain.held_inside(stage.a, stage.b))
        value, weight = tracker.read(*scalar.domain.positions(x, y), stage.time)
        return value / np.where(weight == 0, np.nan, weight)

    return integrand
