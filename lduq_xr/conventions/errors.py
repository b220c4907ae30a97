"""The package's error and warning, and the checks on plain arguments."""

import importlib
import sys
import warnings
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

_PACKAGE = str(Path(__file__).parents[1])
_Choice = TypeVar("_Choice")


class InputError(ValueError):
    """Input that cannot be used. The message gives the value, the rule and the remedy."""


class AssumptionWarning(UserWarning):
    """Something was assumed that could be wrong. The message says how to override it."""


def warn(message: str) -> None:
    """Issue an `AssumptionWarning` that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AssumptionWarning, stacklevel=level)


def one_of(name: str, value: _Choice, choices: Collection[Any]) -> _Choice:
    """Return `value`, which must be among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known. Use one of {', '.join(map(repr, choices))}.")
    return value


def whole_number(name: str, value: object, *, minimum: int) -> int:
    """Return `value`, which must be an integer from `minimum` up that fits in 64 bits."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not minimum <= int(value) < 2**63:
        raise InputError(f"{name}={value!r} cannot be used. Give a whole number, {minimum} or more.")
    return int(value)


def share(name: str, value: object) -> float:
    """Return `value`, which must be a number from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name}={value!r} cannot be used. Give a share from 0 to 1.")
    return float(value)


def check_keywords(given: Mapping[str, Any], known: type) -> None:
    """Refuse keywords that the TypedDict `known` lacks, as Python would for a plain signature."""
    for name in given.keys() - known.__annotations__.keys():
        raise TypeError(f"Unexpected keyword {name!r}. The options are: {', '.join(known.__annotations__)}.")


def require_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}, which is not installed. It comes with the '{extra}' extra of lduq-xr, "
            f"or with: pip install {module.partition('.')[0]}"
        ) from error
