"""The choice, among a file's variables, of those that give the flow."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.rules import Rank
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import matches

Catalogue = Mapping[str, xr.Variable]


class Candidate(NamedTuple):
    """A pair of velocity components, or a height alone."""

    rank: Rank
    names: tuple[str, ...]

    def __str__(self) -> str:
        keywords = ("ssh",) if len(self.names) == 1 else ("u", "v")
        return ", ".join(f"{keyword}={name!r}" for keyword, name in zip(keywords, self.names, strict=True))


def choose(catalogue: Catalogue, options: FlowOptions, notes: Notes) -> list[Candidate]:
    """Return the variables of the flow: one candidate, or one for each member."""
    if named := _named(catalogue, options):
        return [named]
    candidates = sorted(_candidates(catalogue))
    if not candidates:
        raise InputError(
            f"No velocity or sea-surface height was recognised among the variables {_listing(catalogue)}. "
            "Name them with u= and v=, or with ssh=. If the components are in separate files, open both."
        )
    best = [candidate for candidate in candidates if candidate.rank == candidates[0].rank]
    members = [each for each in best if matches(rules.MEMBER_SUFFIXES, each.names[0].partition("_")[2])]
    if len(members) > 1:
        return members
    best = [each for each in best if not _has_levels(catalogue[each.names[0]])] or best
    if len(best) > 1:
        raise InputError(f"Several variables could be the flow. Choose one: {'; or '.join(map(str, best))}.")
    if others := [str(each) for each in candidates if each not in best]:
        notes.assume(f"{best[0]} is the flow. The file also offers: {'; '.join(others)}.")
    if best[0].rank in (Rank.PART_OF_CURRENT, Rank.HEIGHT_ANOMALY):
        notes.assume(f"{best[0]} is only a part of the current, but the file has no more.", doubtful=True)
    return best


def errors_of(candidate: Candidate, catalogue: Catalogue) -> tuple[str, ...] | None:
    """Return the names of the standard errors of a velocity, if the file has them in a unit of speed."""
    for pattern in rules.ERRORS if len(candidate.names) == 2 else ():
        names = tuple(pattern.format(name.removesuffix("_mean")) for name in candidate.names)
        if all(name in catalogue for name in names):
            own, theirs = (catalogue[name].attrs.get("units") for name in (candidate.names[0], names[0]))
            if own == theirs or (theirs and factor_to("m s-1", theirs)):
                return names
    return None


def _named(catalogue: Catalogue, options: FlowOptions) -> Candidate | None:
    given = {key: name for key in ("u", "v", "ssh") if isinstance(name := options.get(key), str)}
    for keyword, name in given.items():
        if name not in catalogue:
            raise InputError(f"{keyword}={name!r} is not among the gridded variables: {_listing(catalogue)}.")
    if list(given) == ["ssh"]:
        return Candidate(Rank.HEIGHT, (given["ssh"],))
    if list(given) == ["u", "v"]:
        rank = _rank(given["u"], catalogue[given["u"]], rules.VELOCITIES)
        return Candidate(Rank.UNKNOWN if rank is None else rank, (given["u"], given["v"]))
    if given:
        raise InputError(f"{' with '.join(given)} does not make a flow. Give both u= and v=, or ssh= alone.")
    return None


def _candidates(catalogue: Catalogue) -> Iterator[Candidate]:
    values = {name: variable for name, variable in catalogue.items() if _holds_values(name, variable)}
    for name, variable in values.items():
        if (rank := _rank(name, variable, rules.VELOCITIES)) is not None:
            if partner := _partner(name, values):
                yield Candidate(rank, (name, partner))
        elif (rank := _rank(name, variable, rules.HEIGHTS)) is not None:
            yield Candidate(rank, (name,))


def _holds_values(name: str, variable: xr.Variable) -> bool:
    """Tell a quantity from its flags and errors, which often share its standard name."""
    is_flag = {"flag_values", "flag_masks", "flag_meanings"} & variable.attrs.keys()
    has_modifier = " " in str(variable.attrs.get("standard_name", "")).strip()
    return not (is_flag or has_modifier or matches(rules.NOT_A_VALUE, name))


def _rank(name: str, variable: xr.Variable, table: Sequence[rules.Rule]) -> Rank | None:
    """Return the rank of the first rule that fits. Some producers keep the standard name in `long_name`."""
    standard_name = variable.attrs.get("standard_name") or variable.attrs.get("long_name")
    if standard_name and " " in str(standard_name):
        standard_name = None
    for rule in table:
        if matches(rule.standard_names, standard_name) or matches(rule.names, name):
            return rule.rank
    return None


def _partner(name: str, catalogue: Catalogue) -> str | None:
    """Return the y component that goes with the x component `name`: by its name, or else its standard name."""
    by_name = {other.lower(): other for other in catalogue}
    for swapped in _swaps(name):
        if swapped in by_name:
            return by_name[swapped]
    wanted = set(_swaps(str(catalogue[name].attrs.get("standard_name", ""))))
    found = [other for other, variable in catalogue.items() if variable.attrs.get("standard_name") in wanted]
    return found[0] if len(found) == 1 else None


def _swaps(name: str) -> Iterator[str]:
    name = name.lower()
    for old, new in rules.PARTNERS:
        for match in re.finditer(old, name):
            yield name[: match.start()] + new + name[match.end() :]


def _has_levels(variable: xr.Variable) -> bool:
    return any(size > 1 and matches(rules.LEVELS, dim) for dim, size in variable.sizes.items())


def _listing(catalogue: Catalogue) -> str:
    return ", ".join(map(repr, catalogue)) or "(there are none on a grid)"
