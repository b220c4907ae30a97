"""Units as files and users spell them, converted to SI."""

import math
import re
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from lduq_xr.conventions.errors import InputError

if TYPE_CHECKING:
    import pint

Quantity: TypeAlias = float | str

EARTH_RADIUS = 6_371_000.0
EARTH_ROTATION = 7.292115e-5
GRAVITY = 9.81
METRES_PER_DEGREE = EARTH_RADIUS * math.pi / 180

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
_UDUNITS_POWER = re.compile(r"(?<=[a-z])(-?\d+)")
_UDUNITS_PRODUCT = re.compile(r"(?<=[a-z\d])\.(?=[a-z])")
# Loading pint's tables takes a third of a second, which the commonest spellings need not wait for.
_COMMON = {
    ("m", "m"): 1.0,
    ("km", "m"): 1e3,
    ("m/s", "m s-1"): 1.0,
    ("m s-1", "m s-1"): 1.0,
    ("s", "s"): 1.0,
}


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint

    registry: pint.UnitRegistry[Any] = pint.UnitRegistry(on_redefinition="ignore")
    registry.define("@alias knot = kts = kn")
    return registry


@cache
def factor_to(target: str, spelling: str) -> float | None:
    """Return the factor from the unit `spelling` to `target`, or None if it is no such unit."""
    if (spelling, target) in _COMMON:
        return _COMMON[spelling, target]
    source, goal = (
        _UDUNITS_PRODUCT.sub(" ", _UDUNITS_POWER.sub(r"**\1", text.lower().replace("_", " ")))
        for text in (spelling, target)
    )
    try:
        return float(_registry().Quantity(source).to(goal).magnitude)
    except Exception:  # pint's parser lets errors of many types through
        return None


def in_si(name: str, value: object, unit: str, *, dimensional: bool = True) -> float:
    """Return an argument such as ``50e3`` or ``"50 km"`` as a finite number of `unit`."""
    if isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value)):
        number, spelling = float(match[1]), match[2].strip()
        if spelling and not dimensional:
            raise InputError(f"{name}={value!r} has a unit, but the flow has none. Give a plain number.")
        factor = factor_to(unit, spelling) if spelling else 1.0
        if factor is not None:
            return number * factor
    elif np.ndim(value) == 0 and not isinstance(value, bool | str):  # type: ignore[arg-type]
        number = np.asarray(value).item()
        if isinstance(number, Real) and math.isfinite(number):
            return float(number)
    raise InputError(f"{name}={value!r} is not understood. Give a number of {unit}, or a string with a unit.")


def magnitude(name: str, value: object, unit: str, *, dimensional: bool, zero: bool = False) -> float:
    """Return `in_si` of an argument that must be positive, or may also be `zero`."""
    number = in_si(name, value, unit, dimensional=dimensional)
    if number < 0 or (number == 0 and not zero):
        raise InputError(
            f"{name}={value!r} cannot be used. Give a value {'of 0 or more' if zero else 'above 0'}."
        )
    return number
