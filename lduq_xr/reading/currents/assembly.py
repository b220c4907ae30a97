"""What putting a standard flow together has in common, whether it is on a grid or on a mesh."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import xarray as xr

from lduq_xr.conventions.attributes import Kind, credit, inherited, kind_of
from lduq_xr.reading.currents.candidates import Candidate, Variables
from lduq_xr.reading.currents.drying import CHANGING_LAND
from lduq_xr.reading.currents.fields import included_fields
from lduq_xr.reading.currents.rules import FlowField, Rank
from lduq_xr.reading.currents.variables import choose_variables
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions

_MOST_VALUES_LOADED = 2_000_000
"""A flow with no more values than this is simply loaded, unless it is already lazy."""

_KEPT_ATTRIBUTES = ("includes", "added", "longest_step", "seed")
"""What a saved flow says of itself that cannot be recognised again from its values."""


def choose(
    variables: Variables, recorded: FlowField | None, options: FlowOptions, notes: Notes
) -> list[Candidate]:
    """Choose the variables of the flow, and note the choice. A saved flow keeps its `recorded` field."""
    if recorded is None:
        chosen = choose_variables(variables, options, notes)
    else:
        chosen = choose_variables(variables, options | {"field": None}, notes)
        chosen = [each._replace(field=recorded, field_is_known=True) for each in chosen]

    finding = "; ".join(map(str, chosen))
    if chosen[0].is_height:
        finding = f"geostrophic, from {finding}"
    notes.recognise("velocity", finding)
    return chosen


def is_kept_lazy(sizes: Mapping[str, int], *, lazy: bool) -> bool:
    """Return whether a flow with these sizes stays unread. It does if its source is `lazy`."""
    return lazy or prod(sizes.values()) > _MOST_VALUES_LOADED


def flow_attributes(
    datasets: Sequence[xr.Dataset], chosen: Candidate, variables: Variables, notes: Notes
) -> dict[str, Any]:
    """Return the attributes of a standard flow, and warn of what is doubtful in the `notes`."""
    attributes = notes.publish()
    attributes["includes"] = _includes(chosen, variables)
    attributes["land_changes"] = CHANGING_LAND in notes.recognised or None
    attributes |= _passed_on(datasets)
    attributes["field"] = chosen.field.value
    return attributes


def _includes(chosen: Candidate, variables: Variables) -> str | None:
    """Return the attribute that names the other fields which a total current already holds."""
    if chosen.field != FlowField.CURRENT or chosen.is_height or chosen.rank == Rank.PART_OF_CURRENT:
        return None
    name = chosen.names[0]
    return " ".join(included_fields(name, variables[name])) or None


def _passed_on(datasets: Sequence[xr.Dataset]) -> dict[str, Any]:
    """Return the attributes that a flow takes over from its files."""
    first = datasets[0]
    if kind_of(first) is None:
        return credit(*datasets)
    attributes = inherited(first)
    if kind_of(first) in (Kind.GRIDDED, Kind.MESHED):
        attributes |= {name: first.attrs[name] for name in _KEPT_ATTRIBUTES if name in first.attrs}
    return attributes
