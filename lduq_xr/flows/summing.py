"""Terms on one grid, added up at the times of the whole flow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.axis import brackets
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.summing import add_between
from lduq_xr.reading.recipes import Box, Recipe


@dataclass(eq=False)
class Sum(Recipe):
    """The velocity of some terms at `knots`. It is the recipe of a lazy flow that has more than one."""

    grid: Grid
    terms: Sequence[GriddedTerm]
    knots: Floats

    def read(self, box: Box) -> Floats:
        summands = self.summands(box)
        velocity = np.empty((2, *box.shape))
        for member in range(len(box.members)):
            add_up(summands, member, range(len(box.times)), velocity[:, member])
        return velocity

    def summands(self, box: Box) -> list["Summand"]:
        """Read each term in a box, which may reach past the grid's edges."""
        times = self.knots[box.times]
        return [Summand.of(term, self.grid, box, times) for term in self.terms]


class Summand(NamedTuple):
    """One term in a box. It is held at its own times, and once for all members if it is certain.

    An hourly wind therefore does not make a daily error dearer to draw, nor larger in memory.
    """

    values: Floats
    """(component, member or 1, own time, row, column). They may be shared, and must not be changed."""
    factors: Any
    """One for each member of the box."""
    before: Integers
    after: Integers
    share: Floats
    """For each time of the box: the own times on either side of it, and how far it lies between them."""

    @classmethod
    def of(cls, term: GriddedTerm, grid: Grid, box: Box, times: Floats) -> Self:
        before, after, share = brackets(term.times, times)
        needed = np.union1d(before, after)
        own_box = box._replace(times=needed)
        if term.certain:
            own_box = own_box.for_one_member()
        values = np.ascontiguousarray(term.read_around(own_box, grid))
        before, after = np.searchsorted(needed, [before, after])
        return cls(values, term.factors(box.members), before, after, share)

    def of_member(self, member: int) -> Floats:
        """Return (component, own time, row, column), before the member's factor."""
        return self.values[:, member if self.values.shape[1] > 1 else 0]

    def fastest(self) -> Floats:
        """Return a bound on the speed at each node, over all members and times. On land it is 0."""
        u, v = np.fmax.reduce(np.abs(self.values), axis=(1, 2), initial=0)
        return np.abs(self.factors).max() * np.sqrt(u**2 + v**2)


def add_up(summands: Sequence[Summand], member: int, times: range, total: Floats) -> None:
    """Fill ``total[component, time, row, column]`` for one of the box's members, and some of its times."""
    # One time after another, so that the sum stays in the processor's cache while the terms are added.
    for place, time in enumerate(times):
        total[:, place] = 0
        for summand in summands:
            values = summand.of_member(member)
            add_between(
                _flat_pair(values[:, summand.before[time]]),
                _flat_pair(values[:, summand.after[time]]),
                summand.share[time],
                summand.factors[member],
                _flat_pair(total[:, place]),
            )


def _flat_pair(velocity: Floats) -> tuple[Floats, Floats]:
    return velocity[0].reshape(-1), velocity[1].reshape(-1)
