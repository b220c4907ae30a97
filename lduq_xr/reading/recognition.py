"""What the readers of currents and of tracks both recognise: names, fill values and units of length."""

import re
from collections.abc import Hashable

from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to

TIMES = r"t|mt|(.*_)?time(_.*|\d)?|date(time)?|step"
FILL_VALUES = (-99999.0, -9999.0, -999.9, -999.0, 999.0, 9999.0, 99999.0, -32768.0, -32767.0, 32767.0)
"""Taken for missing even when a file does not declare them, as is anything beyond `HUGE`."""
HUGE = 1e9


def matches(pattern: str, name: Hashable) -> bool:
    """Return whether a rule's pattern fits a name."""
    return bool(name) and re.fullmatch(pattern, str(name).strip().lower()) is not None


def metres_per(name: Hashable, unit: str) -> float:
    """Return the length of the unit of the coordinate `name`."""
    factor = factor_to("m", unit) if unit else None
    if factor is None:
        raise InputError(
            f"The unit {unit!r} of {name!r} is not a length. Give axis_units=, such as 'km' or '1'."
        )
    return factor
