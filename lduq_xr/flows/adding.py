"""Adding wind, waves or tides to a flow."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import credit, inherited, kind_of, member_coordinate, stamp
from lduq_xr.conventions.errors import InputError, warn, whole_number
from lduq_xr.conventions.limits import member_count
from lduq_xr.conventions.units import Quantity, in_si, magnitude
from lduq_xr.flows.added import Added, Addition, Factor, added_term
from lduq_xr.flows.flow import Flow
from lduq_xr.flows.gaps import gaps_in
from lduq_xr.flows.lazy import lazy_dataset
from lduq_xr.flows.modal.additions import with_addition
from lduq_xr.flows.parsing import gridded_flow, parse_flow
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.grid import Discretised
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.reading.recipes import Box

_NAMES = {"current": "current", "wind": "wind", "stokes": "Stokes drift", "tide": "tide", "ice": "ice drift"}
_COUNTED_ONCE = ("stokes", "tide")
"""What a model's total current may hold already."""
_NODES_AT_ONCE = 2**20


def add(
    flow: xr.Dataset,
    other: xr.Dataset,
    *,
    factor: Quantity = 1,
    angle: Quantity = 0,
    factor_std: Quantity = 0,
    angle_std: Quantity = 0,
    members: int = 50,
    seed: int = 0,
) -> xr.Dataset:
    """Return `flow` plus `factor` times `other`, turned `angle` degrees clockwise.

    The sum keeps the grid or mesh and the land of `flow`. It covers the times that both cover, and has the time
    steps of both. Where `other` has no value over water, its nearest within two of its own cells is
    used. A larger hole is refused.

    Parameters
    ----------
    flow
        Any flow.
    other
        A flow with its own grid or mesh, times and calendar, such as ``open_flow(path, field="wind")``.
    factor
        The share of `other` to add, such as 0.03 or "3%" of the wind for oil.
    angle
        Degrees clockwise, which is to the right of the wind.
    factor_std, angle_std
        Their standard deviations. With either, each member draws its own factor and angle.
    members, seed
        How many members that makes, and what fixes their draws. An ensemble keeps the members that it
        has, and two ensembles pair theirs in order.

    Returns
    -------
    xarray.Dataset
        A lazy flow of the same kind as `flow`. Its attribute ``added`` names what was added.

    Examples
    --------
    >>> ocean = lq.tutorial.synthetic_ocean().lduq.as_flow()
    >>> wind = ocean.isel(time=0, drop=True).fillna(0) * 0 + 10
    >>> ocean.lduq.add(wind, factor=0.03, factor_std=0.01, members=8).u.dims
    ('member', 'time', 'y', 'x')
    """
    flow = as_flow(flow)
    other = _checked_other(other)
    parsed = parse_flow(flow, _first_time(other))
    _check_compatible(parsed, gridded_flow(other))
    drawn = Factor(
        in_si("factor", factor, "1"),
        in_si("angle", angle, "degree"),
        magnitude("factor_std", factor_std, "1", dimensional=True, zero=True),
        magnitude("angle_std", angle_std, "degree", dimensional=True, zero=True),
        whole_number("seed", seed, minimum=0),
        number=len(flow.attrs.get("added", "").splitlines()),
    )
    labels = _members_of_sum(flow, other, drawn, member_count(members))
    addition = Addition(other, drawn)
    _warn_of_doubts(flow, addition)
    attrs = _attributes(flow, addition)
    if "u" in flow:
        return _gridded_sum(flow, parsed, addition, labels, attrs)
    grid_of(other)  # which refuses a mesh
    return _modal_sum(flow, addition, labels, attrs)


def _checked_other(other: xr.Dataset) -> xr.Dataset:
    other = as_flow(other)
    if "u" not in other:
        raise InputError(
            "Only a gridded flow can be added. Add the gridded one to the model, or put the model on a grid "
            "with velocity(x=, y=, time=)."
        )
    return other


def _first_time(other: xr.Dataset) -> Any:
    return other.time.values[0] if other.u.sizes.get("time", 1) > 1 else None


def _check_compatible(flow: Flow, other: Flow) -> None:
    if (flow.domain.earth, flow.domain.dimensional) != (other.domain.earth, other.domain.dimensional):
        raise InputError(
            "The two flows must both be in degrees, both in metres, or both without units. "
            "Give the projected one its crs=, or the other its units."
        )


def _members_of_sum(flow: xr.Dataset, other: xr.Dataset, factor: Factor, count: int) -> list[Any] | None:
    """Return the labels of the members that the sum has."""
    own, others = (each.member.values.tolist() if "member" in each.dims else None for each in (flow, other))
    if own and others and len(own) != len(others):
        raise InputError(
            f"The flow has {len(own)} members and the added one {len(others)}, so they cannot be paired. "
            "Select as many of each, or add a mean_flow()."
        )
    if own or others or factor.certain:
        return own or others
    return list(range(count))


def _warn_of_doubts(flow: xr.Dataset, addition: Addition) -> None:
    field = addition.other.attrs.get("field")
    for part in _parts(addition.other):
        if part in _parts(flow):
            warn(
                f"The flow already holds the {_NAMES[part]}, which will now count twice. "
                "Open the current without it, by naming its components with u= and v=."
            )
    if field == "wind" and abs(addition.factor.mean) >= 1 and flow.attrs.get("field") != "wind":
        warn(
            f"factor={addition.factor.mean:g} adds the whole speed of the wind or more. What floats moves "
            "with a few per cent of it, as in factor=0.03."
        )
    if addition.other.sizes.get("time") == 1:
        warn("The added flow has a single time step, so it is taken to be steady.")


def _parts(flow: xr.Dataset) -> list[str]:
    """Return which of the parts that must not be added twice a flow holds."""
    held = [flow.attrs.get("field"), *flow.attrs.get("includes", "").split()]
    return [part for part in _COUNTED_ONCE if part in held]


def _attributes(flow: xr.Dataset, addition: Addition) -> dict[str, Any]:
    """Return the attributes of the sum: what was added, what that assumed, and the credit for both."""
    other, factor = addition
    sentence = f"{_with_spread(factor.mean, factor.std)} x {_NAMES.get(other.attrs.get('field', ''), 'flow')}"
    if "source" in other.attrs:
        sentence += f" from {' '.join(other.attrs['source'].splitlines())}"
    if factor.angle or factor.angle_std:
        sentence += f", turned {_with_spread(factor.angle, factor.angle_std)} degrees clockwise"
    if not factor.certain:
        sentence += f", seed {factor.seed}"
    assumptions = flow.attrs.get("assumptions", "").splitlines()
    assumptions += [f"In the added flow: {line}" for line in other.attrs.get("assumptions", "").splitlines()]
    return credit(flow, other) | {
        "added": "\n".join([*flow.attrs.get("added", "").splitlines(), sentence]),
        "assumptions": "\n".join(assumptions) or None,
        "includes": " ".join(dict.fromkeys(_parts(flow) + _parts(other))) or None,
        "seed": flow.attrs.get("seed", None if factor.certain else factor.seed),
    }


def _with_spread(mean: float, std: float) -> str:
    return f"({mean:g} +/- {std:g})" if std else f"{mean:g}"


def _gridded_sum(
    dataset: xr.Dataset, flow: Flow, addition: Addition, labels: list[Any] | None, attrs: dict[str, Any]
) -> xr.Dataset:
    grid, land = flow.domain, flow.terms[0]
    assert isinstance(grid, Discretised)
    assert isinstance(land, GriddedTerm)
    if len(flow.knots) == 1 and _first_time(addition.other) is not None:
        # A steady flow has no use for a clock of its own, and takes that of the other.
        if flow.assumed_steady:
            warn("The flow has a single time step, so it is taken to be steady.")
        flow = replace(flow, clock=gridded_flow(addition.other).clock)
    total = flow.plus(added_term(addition, grid, flow.clock, labels or [0], land), labels)
    _check_covers(total)
    knots, longest_step = _outside_gaps(total)
    return lazy_dataset(total, dataset, "Sum of flows", knots=knots, longest_step=longest_step, **attrs)


def _modal_sum(
    dataset: xr.Dataset, addition: Addition, labels: list[Any] | None, attrs: dict[str, Any]
) -> xr.Dataset:
    if labels and "member" not in dataset.dims:
        dataset = dataset.drop_vars("member", errors="ignore").assign_coords(member=member_coordinate(labels))
    kind = kind_of(dataset)
    assert kind
    settings = inherited(dataset) | {name: dataset.attrs.get(name) for name in ("between_times",)} | attrs
    total = stamp(with_addition(dataset, addition), kind, dataset.attrs.get("title", "Flow"), **settings)
    _check_covers(parse_flow(total))
    return total


def _check_covers(total: Flow) -> None:
    """Refuse now, and not in the middle of a long run, a last term that lacks the flow's times or its water."""
    term = total.terms[-1]
    assert isinstance(term, Added)
    first_step = np.searchsorted(term.times, total.knots[0]).clip(0, len(term.times) - 1)
    rows, columns = (range(size) for size in term.other.target.shape)
    height = max(_NODES_AT_ONCE // len(columns), 1)
    for start in rows[::height]:
        term.read(Box(np.array([0]), np.array([first_step]), rows[start : start + height], columns))


def _outside_gaps(total: Flow) -> tuple[Floats, float | None]:
    """Return the times to show, and the longest step between them that is no gap.

    One record's times must not fill a gap in the other, or a saved sum would hide that gap. And where an
    hourly record joins a daily one at half past the hour, the longer steps must not pass for gaps.
    """
    knots = total.knots
    if len(knots) == 1:
        return knots, None
    shown = np.ones(len(knots), bool)
    in_gap = np.zeros(len(knots) - 1, bool)
    for term in total.terms:
        for start, end in gaps_in(term.data_times, knots[0], knots[-1]):
            shown[1:-1] &= (knots[1:-1] <= start) | (knots[1:-1] >= end)
            in_gap |= (knots[:-1] < end) & (knots[1:] > start)
    return knots[shown], float(np.diff(knots)[~in_gap].max(initial=0))
