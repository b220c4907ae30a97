"""The choice, among the variables of some files, of those that give the flow."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.fields import described_field
from lduq_xr.reading.currents.rules import FlowField, Rank
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import matches

Variables: TypeAlias = Mapping[str, xr.Variable]


class Candidate(NamedTuple):
    """Variables that could give the flow: a pair of velocity components, or a sea-surface height."""

    rank: Rank
    names: tuple[str, ...]
    field: FlowField
    field_is_known: bool = True
    """False for a plain ``u`` and ``v``, which are only presumed to be a current."""

    @property
    def is_height(self) -> bool:
        return len(self.names) == 1

    def __str__(self) -> str:
        """Return the keywords that would choose this candidate."""
        if self.is_height:
            return f"ssh={self.names[0]!r}"
        return f"u={self.names[0]!r}, v={self.names[1]!r}"


def gridded_variables(datasets: Sequence[xr.Dataset]) -> Variables:
    """Return the data variables of all the files that have enough dimensions to lie on a grid."""
    variables = {}
    for dataset in datasets:
        for name in dataset.data_vars:
            if dataset.variables[name].ndim >= 2:
                variables[str(name)] = dataset.variables[name]
    return variables


def choose_variables(variables: Variables, options: FlowOptions, notes: Notes) -> list[Candidate]:
    """Return the variables of the flow: one candidate, or one for each member of an ensemble."""
    field = options.get("field")
    candidates = sorted(_candidates(variables))
    if field is not None and field not in list(FlowField):
        raise InputError(
            f"field={field!r} is not known. Use one of {_listing([each.value for each in FlowField])}. "
            f"The data hold {_holdings(candidates)}."
        )
    if named := _named_by_user(variables, options):
        return [named]
    if not candidates:
        raise InputError(
            f"No velocity or sea-surface height was recognised among the variables {_listing(variables)}. "
            "Name them with u= and v=, or with ssh=. If the components are in separate files, open both."
        )

    eligible = candidates
    if field is not None:
        eligible = _of_field(candidates, FlowField(field), notes)
    best = [each for each in eligible if each.rank == eligible[0].rank]
    members = [each for each in best if matches(rules.MEMBER_SUFFIXES, member_suffix(each.names[0]))]
    if len(members) > 1:
        return members

    chosen = _only_one(best, variables)
    passed_over = [str(each) for each in candidates if each.names != chosen.names]
    if passed_over:
        notes.assume(f"{chosen} is the flow. The file also offers: {'; '.join(passed_over)}.")
    if chosen.rank in rules.PARTIAL_CURRENTS and field in (None, FlowField.CURRENT):
        notes.assume(f"{chosen} is only a part of the current, but the file has no more.", doubtful=True)
    return [chosen]


def member_suffix(name: str) -> str:
    """Return the part of a name such as ``uo_glor`` that could label a member."""
    return name.partition("_")[2]


def standard_errors_of(velocity: Candidate, variables: Variables) -> Candidate | None:
    """Return the standard errors of a velocity, if the files have them in a unit of speed."""
    if velocity.is_height:
        return None
    velocity_unit = variables[velocity.names[0]].attrs.get("units")
    for template in rules.STANDARD_ERRORS:
        names = tuple(template.format(name.removesuffix("_mean")) for name in velocity.names)
        if not all(name in variables for name in names):
            continue
        # HF radars give a "normalised" error, which has the unit 1 and is no speed.
        error_unit = variables[names[0]].attrs.get("units")
        if error_unit == velocity_unit or (error_unit and factor_to("m s-1", error_unit)):
            return velocity._replace(names=names)
    return None


def _named_by_user(variables: Variables, options: FlowOptions) -> Candidate | None:
    """Return the variables that ``u=`` and ``v=``, or ``ssh=``, name. A ``field=`` says what they are."""
    given = {}
    for keyword in ("u", "v", "ssh"):
        name = options.get(keyword)
        if not isinstance(name, str):
            continue
        if name not in variables:
            raise InputError(f"{keyword}={name!r} is not among the gridded variables: {_listing(variables)}.")
        given[keyword] = name
    if not given:
        return None

    field = options.get("field")
    if list(given) == ["ssh"]:
        if field not in (None, FlowField.CURRENT):
            raise InputError(f"ssh= gives a current, not field={field!r}. Leave one of the two out.")
        return Candidate(Rank.HEIGHT, (given["ssh"],), FlowField.CURRENT)
    if list(given) != ["u", "v"]:
        raise InputError(f"{' with '.join(given)} does not make a flow. Give both u= and v=, or ssh= alone.")

    x_component = variables[given["u"]]
    rule = _fitting_rule(given["u"], x_component, rules.VELOCITIES)
    velocity = _velocity((given["u"], given["v"]), x_component, rule)
    if field is None:
        return velocity
    return velocity._replace(field=FlowField(field))


def _of_field(candidates: list[Candidate], field: FlowField, notes: Notes) -> list[Candidate]:
    """Return the candidates that are of one field, in their order of preference."""
    found = [each for each in candidates if each.field == field]
    if found:
        return found
    # A file with nothing but a plain u and v could hold any field, so the user's word is taken for it.
    if not any(each.field_is_known for each in candidates):
        notes.assume(f"The file does not say what its velocity is of, so it is taken for the {field}.")
        return [each._replace(field=field) for each in candidates]
    raise InputError(
        f"field={field.value!r} was not found. The data hold {_holdings(candidates)}. "
        "Choose one of those, or name the components with u= and v=."
    )


def _only_one(equals: list[Candidate], variables: Variables) -> Candidate:
    """Choose among candidates of one rank. One without a vertical axis is already at the surface."""
    at_the_surface = [each for each in equals if not _has_levels(variables[each.names[0]])]
    remaining = at_the_surface or equals
    if len(remaining) > 1:
        choices = "; or ".join(map(str, remaining))
        raise InputError(f"Several variables could be the flow. Choose one: {choices}.")
    return remaining[0]


def _has_levels(variable: xr.Variable) -> bool:
    return any(size > 1 and matches(rules.LEVELS, dim) for dim, size in variable.sizes.items())


def _candidates(variables: Variables) -> Iterator[Candidate]:
    """Yield each height, and each velocity of which both components are there."""
    quantities = {name: each for name, each in variables.items() if not _is_flag_or_error(name, each)}
    for name, variable in quantities.items():
        if rule := _fitting_rule(name, variable, rules.VELOCITIES):
            if y_name := _y_component(name, quantities):
                yield _velocity((name, y_name), variable, rule)
        elif rule := _fitting_rule(name, variable, rules.HEIGHTS):
            yield Candidate(rule.rank, (name,), FlowField.CURRENT)


def _velocity(names: tuple[str, str], x_component: xr.Variable, rule: rules.Rule | None) -> Candidate:
    """Return the candidate for two components. Where the rule does not give the field, the description may."""
    if rule is not None and rule.field is not None:
        return Candidate(rule.rank, names, rule.field)
    if field := described_field(x_component):
        return Candidate(Rank.PLAIN_VELOCITY, names, field)
    return Candidate(Rank.PLAIN_VELOCITY, names, FlowField.CURRENT, field_is_known=False)


def _is_flag_or_error(name: str, variable: xr.Variable) -> bool:
    """Tell the flags and errors of a quantity from the quantity, whose standard name they often share."""
    has_flags = bool({"flag_values", "flag_masks", "flag_meanings"} & variable.attrs.keys())
    # CF puts a modifier after a space, as in "eastward_wind standard_error".
    has_modifier = " " in str(variable.attrs.get("standard_name", "")).strip()
    return has_flags or has_modifier or matches(rules.FLAGS_AND_ERRORS, name)


def _fitting_rule(name: str, variable: xr.Variable, table: Sequence[rules.Rule]) -> rules.Rule | None:
    """Return the first rule that fits a variable's standard name or its name."""
    standard_name = _standard_name(variable)
    by_standard_name = [rule for rule in table if matches(rule.standard_names, standard_name)]
    # The standard name settles the field. Only that of a current does not: producers also give it to tides.
    if by_standard_name and by_standard_name[0].field != FlowField.CURRENT:
        table = [rule for rule in table if rule.field == by_standard_name[0].field]
    for rule in table:
        if rule in by_standard_name or matches(rule.names, name):
            return rule
    return None


def _standard_name(variable: xr.Variable) -> str | None:
    """Return the CF standard name. Some producers keep it in ``long_name``, where it is a single word."""
    text = str(variable.attrs.get("standard_name") or variable.attrs.get("long_name") or "")
    if not text or " " in text:
        return None
    return text


def _y_component(x_name: str, variables: Variables) -> str | None:
    """Return the y component that goes with an x component, by its name or else by its standard name."""
    spellings = {name.lower(): name for name in variables}
    for y_name in _y_names(x_name):
        if y_name in spellings:
            return spellings[y_name]

    x_standard_name = str(variables[x_name].attrs.get("standard_name", ""))
    y_standard_names = set(_y_names(x_standard_name))
    found = [name for name, each in variables.items() if each.attrs.get("standard_name") in y_standard_names]
    if len(found) == 1:
        return found[0]
    return None


def _y_names(x_name: str) -> Iterator[str]:
    """Yield the names that a y component could have. Each differs in one place: "uuss" gives "vuss" first."""
    x_name = x_name.lower()
    for x_word, y_word in rules.X_TO_Y:
        for place in re.finditer(x_word, x_name):
            yield x_name[: place.start()] + y_word + x_name[place.end() :]


def _holdings(candidates: list[Candidate]) -> str:
    """List the fields of some candidates, each with its variables, for a message."""
    entries = [f"{each.field.value!r} ({each})" for each in candidates]
    return "; ".join(entries) or "no velocity that was recognised"


def _listing(names: Sequence[str] | Variables) -> str:
    return ", ".join(map(repr, names)) or "(there are none on a grid)"
