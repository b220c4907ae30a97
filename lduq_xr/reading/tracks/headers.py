"""The part that each name plays, in the header of a table or among the variables of tracks."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.options import TrackOptions
from lduq_xr.reading.recognition import matches
from lduq_xr.reading.tracks import rules

_UNIT_IN_NAME = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*")


def split_name(name: Hashable) -> tuple[str, str]:
    """Return a column's name as words joined by underscores, and the unit that follows it in brackets."""
    match = _UNIT_IN_NAME.fullmatch(name := unicodedata.normalize("NFKC", str(name)))
    word, unit = match.groups() if match else (str(name), "")
    word = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", "_", word)  # camelCase
    return re.sub(r"[\W_]+", "_", word).strip("_").lower(), unit.strip()


def find(names: Iterable[Hashable], role: str, given: str | None = None) -> Hashable | None:
    """Return the name that plays a role of `rules.TRACK_COLUMNS`. Earlier patterns win."""
    words = {name: split_name(name)[0] for name in names}
    if given is not None:
        return (
            given
            if given in words
            else next((name for name, word in words.items() if word == split_name(given)[0]), None)
        )
    for pattern in rules.TRACK_COLUMNS[role]:
        if found := [
            name
            for name, word in words.items()
            if matches(pattern, word) or matches(pattern, word.replace("_", ""))
        ]:
            if len(found) > 1 and role in ("longitude", "latitude"):
                raise InputError(f"The {role} could be any of {found}. Choose with x= and y=.")
            return found[0]
    return None


def position_names(names: list[Hashable], options: TrackOptions) -> tuple[Hashable, Hashable, bool] | None:
    """Return the names of x and y, and whether those say that they are degrees."""
    for roles in (("longitude", "latitude"), ("x", "y")):
        x, y = (find(names, role, options.get(key)) for role, key in zip(roles, ("x", "y"), strict=True))  # type: ignore[arg-type]
        if x is not None and y is not None:
            return x, y, find([x], "longitude") is not None
    return None


def is_header(options: TrackOptions, cells: list[str]) -> bool:
    """Return whether the cells of a line name a position and a time."""
    names: list[Any] = cells
    timed = any(find(names, role, options.get("time")) is not None for role in ("time", "date", "year"))
    return len(cells) > 2 and timed and position_names(names, options) is not None


def missing(names: Iterable[Hashable], what: str) -> InputError:
    """Return the error for tracks without `what`."""
    return InputError(f"No {what} was recognised among {list(names)}. Name them with x=, y=, time= and id=.")
