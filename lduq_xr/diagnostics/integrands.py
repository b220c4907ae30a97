"""The quantities that a descriptor can integrate along a path."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError, one_of
from lduq_xr.conventions.units import magnitude
from lduq_xr.reading.currents.scalars import as_scalar
from lduq_xr.transport.batch import ParticleBatch, PathIntegral, Stage
from lduq_xr.transport.gridded import GriddedMedium
from lduq_xr.transport.medium import Carried, Medium
from lduq_xr.transport.run import Run
from lduq_xr.transport.sampling import Tracker
from lduq_xr.transport.window import Window

DescriptorKind: TypeAlias = Literal["speed", "vorticity", "pnorm"] | xr.DataArray | Callable[..., Any]

_ARGUMENTS = ("u", "v", "x", "y", "time", "t")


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
    """Return what to pass: the arguments that the function names, or else u and v."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a built-in, such as np.hypot
        return "u", "v"
    required = tuple(
        each.name
        for each in parameters
        if each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
    )
    if required and set(required) <= set(_ARGUMENTS):
        return required
    if len(required) not in (0, 2):
        raise InputError(
            f"The function given as kind takes {required}. Name its arguments from {_ARGUMENTS}."
        )
    return "u", "v"


def _bind_function(
    function: Callable[..., Any], names: tuple[str, ...], batch: ParticleBatch
) -> Callable[[Stage], Floats]:
    domain, clock = batch.medium.domain, batch.medium.clock

    def integrand(stage: Stage) -> Floats:
        known: dict[str, Any] = dict(zip("uv", domain.east_north(*stage[1:]), strict=True))
        if not set(names) <= known.keys():
            known["x"], known["y"] = domain.coordinates(stage.a, stage.b)
            known["time"] = known["t"] = clock.times(stage.time)
        values = np.asarray(function(*(known[name] for name in names)), float)
        if values.shape not in ((), stage.a.shape):
            raise InputError(
                f"The function given as kind returned the shape {values.shape}. Return one value a particle."
            )
        return values

    return integrand


def _of_scalar(array: xr.DataArray, run: Run, windows: list[Window]) -> Integrand:
    scalar = GriddedMedium.of(as_scalar(array), None)
    if scalar.domain.earth != run.medium.domain.earth or scalar.labels is not None:
        raise InputError(
            "The DataArray given as kind must have no members, and be in degrees just if the flow is."
        )
    if len(scalar.knots) > 1:
        scalar.knots = run.medium.clock.elapsed(scalar.clock.times(scalar.knots))
        scalar.clock = run.medium.clock
        for window in windows:
            scalar.check(window, run.settings)
    unit = array.attrs.get("units")
    return Integrand(str(array.name or "scalar"), unit and f"{unit} s", bind=partial(_bind_scalar, scalar))


def _bind_scalar(scalar: Medium, batch: ParticleBatch) -> Callable[[Stage], Floats]:
    domain = batch.medium.domain
    tracker = Tracker(scalar, cubic=batch.settings.interpolation == "cubic")

    def integrand(stage: Stage) -> Floats:
        a, b = scalar.domain.positions(*domain.coordinates(*domain.held_inside(stage.a, stage.b)))
        value, weight = tracker.read(a, b, stage.time)
        return value / np.where(weight == 0, np.nan, weight)

    return integrand
