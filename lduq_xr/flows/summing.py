"""Terms on one grid or mesh, added up at the times of the whole flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.axis import brackets
from lduq_xr.geometry.grid import Discretised
from lduq_xr.kernels.runs import runs_of
from lduq_xr.kernels.summing import add_terms, raise_to_squared_speed
from lduq_xr.reading.recipes import Box, Recipe


@dataclass(eq=False)
class Sum(Recipe):
    """The velocity of some terms at `knots`. It is the recipe of a lazy flow that has more than one."""

    grid: Discretised
    terms: Sequence[GriddedTerm]
    knots: Floats

    def read(self, box: Box) -> Floats:
        """Return the sum in a box, which may reach past the grid's edges."""
        summands = Summands(self, box)
        velocity = np.full((2, *box.shape), np.nan)
        u, v = velocity.reshape(2, len(box.members), len(box.times), -1)
        for member, time in np.ndindex(u.shape[:2]):
            summands.add_up(member, time, u[member, time], v[member, time])
        return velocity


class Summands:
    """The terms of a sum, read in one box.

    Each is held at its own times, and once for all members if it is certain. An hourly wind therefore does not
    make a daily error dearer to draw, nor larger in memory.
    """

    def __init__(self, total: Sum, box: Box) -> None:
        self._shape = box.shape[2:]
        times = total.knots[box.times]
        values = []
        # For each member, time and term: the two maps that the time lies between, and how far between them.
        self._maps = np.empty((len(box.members), len(times), len(total.terms), 2), np.int64)
        self._shares = np.empty((len(times), len(total.terms)))
        self._factors = np.column_stack([term.factors(box.members) for term in total.terms])
        for number, term in enumerate(total.terms):
            before, after, self._shares[:, number] = brackets(term.times, times)
            needed = np.union1d(before, after)
            own_box = box._replace(times=needed)
            if term.certain:
                own_box = own_box.for_one_member()
            velocity = np.ascontiguousarray(term.read_around(own_box, total.grid))
            values.append(velocity.reshape(2, len(own_box.members) * len(needed), -1))
            first_map = len(needed) * np.arange(len(own_box.members))[:, None, None]
            self._maps[:, :, number] = first_map + np.searchsorted(needed, np.column_stack([before, after]))
        self._values = tuple(values)
        ever_known = ~np.isnan(values[0][0]).all(axis=0)
        self.wet = ever_known.reshape(self._shape)
        """The nodes at which the first term, which has the land, is ever known."""
        self.runs = runs_of(ever_known)

    def add_up(self, member: int, time: int, u: Floats, v: Floats) -> None:
        """Fill flat `u` and `v` along the `runs`, for one of the box's members and one of its times."""
        add_terms(
            self._values, self._maps[member, time], self._shares[time], self._factors[member], self.runs, u, v
        )

    def fastest(self) -> Floats:
        """Return a bound on the sum's speed at each node, over all members and times."""
        speed = np.zeros(self._shape)
        for values, factors in zip(self._values, self._factors.T, strict=True):
            squared = np.zeros(self._shape)
            raise_to_squared_speed(values, squared.reshape(-1))
            speed += np.abs(factors).max() * np.sqrt(squared)
        return speed
