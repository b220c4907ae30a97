"""A flow is a sum of terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.meshes.drying import Drying
from lduq_xr.flows.modal.terms import Law
from lduq_xr.flows.terms import Term
from lduq_xr.flows.unresolved import Unresolved
from lduq_xr.geometry.grid import Domain
from lduq_xr.runtime.cache import ArrayCache

_SAME_TIME = 1e-9
"""Two times are one if they differ by less than this share of the flow's span."""


@dataclass(frozen=True, eq=False)
class Flow:
    """A velocity in space and time, for one member or many. `parsing.parse_flow` makes it from a Dataset."""

    domain: Domain
    clock: Clock
    members: list[Any] | None
    """Their labels, or None for a flow without uncertainty."""
    terms: tuple[Term, ...]
    """The land is where the first of them is NaN."""
    law: Law | None = None
    """The Gaussian law that the members are drawn from, where the Dataset had that and no members."""
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """What results inherit: the source, what was assumed, and whom to credit."""
    assumed_steady: bool = False
    """Whether it is steady only because its record has a single time step."""
    is_gridded_ensemble: bool = False
    """Whether its members are given on a grid or a mesh. One member that was selected from such a flow counts too."""
    selected_member: Any = None
    """The label of the one member that was selected from an ensemble, if the flow is that."""
    drying: Drying | None = None
    """Which faces of its mesh are dry, beside those that have no velocity."""

    @cached_property
    def knots(self) -> Floats:
        """The times between which the sum is linear. A steady flow has one."""
        return common_times(self.terms, self.clock)

    @property
    def member_count(self) -> int:
        return len(self.members) if self.members else 1

    @property
    def own_members(self) -> list[Any] | None:
        """The labels of the members that the Dataset itself has, as against those drawn from a `law`."""
        return None if self.law else self.members

    @property
    def paired(self) -> bool:
        """Whether the members labelled 2n and 2n + 1 have opposite errors."""
        return self.own_members is not None and bool(self.attrs.get("antithetic"))

    @property
    def sampling_error(self) -> float:
        """The standard error of the members' mean velocity in m/s, or 0 where that is not known."""
        return float(self.attrs.get("sampling_error", 0)) if self.is_gridded_ensemble else 0.0

    @property
    def unresolved(self) -> Unresolved | None:
        """What real objects do beyond this flow, if it was fitted to tracks."""
        return Unresolved.stored(self.attrs)

    @property
    def land_changes(self) -> bool:
        """Whether missing values that come and go are land that dries and floods, and not gaps in the data."""
        return bool(self.attrs.get("land_changes"))

    def plus(self, term: Term, members: list[Any] | None = None) -> Self:
        """Return the flow with one more term, and with `members` if that makes it an ensemble."""
        return replace(self, terms=(*self.terms, term), members=members or self.members)

    def during(self, first: float, last: float) -> Self:
        """Return the flow in which to follow particles from one time to another."""
        return self._with_each_term(lambda term: term.during(first, last))

    def at(self, time: float) -> Self:
        """Return the flow to evaluate at one instant. Of a `law`, that is the mean."""
        flow = self._with_each_term(lambda term: term.at(time))
        return replace(flow, members=None) if self.law else flow

    def cached(self, capacity: int) -> Self:
        """Return the flow so that its members share up to `capacity` bytes of what they all need."""
        cache = ArrayCache(capacity)
        return self._with_each_term(lambda term: term.cached(cache))

    def _with_each_term(self, change: Callable[[Term], Term]) -> Self:
        terms = tuple(change(term) for term in self.terms)
        return self if terms == self.terms else replace(self, terms=terms)


def common_times(terms: Sequence[Term], clock: Clock) -> Floats:
    """Return the times of all terms, within the span that all of them cover."""
    changing = [term for term in terms if len(term.times) > 1]
    if not changing:
        return terms[0].times
    first = max(term.span[0] for term in changing)
    last = min(term.span[1] for term in changing)
    if first >= last:
        spans = dict.fromkeys(" to ".join(map(clock.show, term.span)) for term in changing)
        raise InputError(
            f"The parts of this flow have no time in common: they cover {', and '.join(spans)}. "
            "Use times that all of them cover."
        )
    times = np.unique(np.concatenate([term.times for term in changing]).clip(first, last))
    distinct = np.diff(times) > _SAME_TIME * (last - first)
    return times[np.append(True, distinct)]
