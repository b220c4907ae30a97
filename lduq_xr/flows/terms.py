"""What a flow is a sum of. Currents, a random error, a posterior's modes and a share of the wind are all terms.

A new kind of velocity is a subclass of `GriddedTerm` with its `times` and a `read` method.
"""

from abc import ABC
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.geometry.grid import Discretised
from lduq_xr.reading.recipes import Box, Recipe
from lduq_xr.reading.selections import Selected, Selection
from lduq_xr.runtime.cache import ArrayCache


class DataTimes(NamedTuple):
    """The times at which there are data. A long wait between two of them is a gap, not to be interpolated."""

    times: Floats
    longest_step: float = 0.0
    """A wait up to this long is no gap, however short the steps around it."""


class Term(ABC):
    """One part of a flow's velocity. It is linear in time between its `times`."""

    times: Floats
    """On the flow's clock, ascending. A steady term has one."""

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time at which it may be used."""
        if len(self.times) == 1:
            return -np.inf, np.inf
        return self.times[0], self.times[-1]

    @property
    def data_times(self) -> DataTimes | None:
        """The times of its data, or None for a term that is computed and so has no gaps."""
        return None

    def during(self, first: float, last: float) -> "Term":
        """Return the term with which to follow particles from one time to another."""
        return self

    def at(self, time: float) -> "Term":
        """Return the term with which to evaluate the flow at one instant."""
        return self

    def cached(self, cache: ArrayCache) -> "Term":
        """Return the term so that it keeps in `cache` what all members need alike."""
        return self


class GriddedTerm(Term, Recipe):
    """A term with an eastward and a northward component at each node of the flow's grid, or site of its mesh.

    In the boxes that `read` is given, ``times`` count the term's own `times`.
    """

    certain: bool = True
    """Whether `read` gives the same for every member. It is then asked for member 0 alone."""

    def factors(self, members: Integers) -> Any:
        """Return the complex number by which each member multiplies u + iv, to scale and turn it."""
        return np.ones(len(members), complex)

    def during(self, first: float, last: float) -> "GriddedTerm":
        return self

    def at(self, time: float) -> "GriddedTerm":
        return self

    def cached(self, cache: ArrayCache) -> "GriddedTerm":
        return _Cached(self, cache) if self.certain else self


@dataclass(eq=False)
class Currents(GriddedTerm):
    """Velocities as a file or a Dataset holds them, with NaN on land."""

    recipe: Recipe
    times: Floats
    certain: bool = True
    longest_step: float = 0.0

    @property
    def data_times(self) -> DataTimes:
        return DataTimes(self.times, self.longest_step)

    def read(self, box: Box) -> Floats:
        return self.recipe.read(box)

    def read_around(self, box: Box, grid: Discretised, *, beyond: str = "nan") -> Floats:
        return self.recipe.read_around(box, grid, beyond=beyond)  # which may know a quicker way


@dataclass(eq=False)
class Part(GriddedTerm):
    """What is left of a term when members, nodes or a stretch of time are selected from its flow."""

    whole: GriddedTerm
    members: Integers | None
    nodes: tuple[Integers, Integers] | None
    """The members, and the rows and columns, that were selected, as indices in the whole. None stands for all."""
    period: tuple[float, float]
    """The first and last time that were selected, on the part's clock."""
    shift: float
    """From the whole's clock to the part's."""

    def __post_init__(self) -> None:
        self.times = self.whole.times + self.shift
        self.certain = self.whole.certain or (self.members is not None and len(self.members) == 1)

    @property
    def span(self) -> tuple[float, float]:
        first, last = super().span
        return max(first, self.period[0]), min(last, self.period[1])

    @property
    def data_times(self) -> DataTimes | None:
        data = self.whole.data_times
        return data and data._replace(times=data.times + self.shift)

    def read(self, box: Box) -> Floats:
        box = self._in_whole(box)
        if self.nodes is None:
            return self.whole.read(box)
        selection = Selection(np.arange(box.members.max() + 1), np.arange(len(self.times)), *self.nodes)
        return Selected(self.whole, selection).read(box)

    def read_around(self, box: Box, grid: Discretised, *, beyond: str = "nan") -> Floats:
        if self.nodes is None:  # the whole may know a quicker way
            return self.whole.read_around(self._in_whole(box), grid, beyond=beyond)
        return super().read_around(box, grid, beyond=beyond)

    def factors(self, members: Integers) -> Any:
        return self.whole.factors(self._members_of_whole(members))

    def _in_whole(self, box: Box) -> Box:
        if self.whole.certain:
            return box.for_one_member()
        return box._replace(members=self._members_of_whole(box.members))

    def _members_of_whole(self, members: Integers) -> Integers:
        if self.members is None:
            return members
        # A single member stands for all, when it is perturbed into a new ensemble.
        return self.members[members % len(self.members)]

    def cached(self, cache: ArrayCache) -> GriddedTerm:
        if self.certain:
            return super().cached(cache)
        return replace(self, whole=self.whole.cached(cache))


@dataclass(eq=False)
class _Cached(GriddedTerm):
    """A certain term, whose values one batch of members leaves for the next."""

    term: GriddedTerm
    cache: ArrayCache

    def __post_init__(self) -> None:
        self.times = self.term.times

    @property
    def span(self) -> tuple[float, float]:
        return self.term.span

    @property
    def data_times(self) -> DataTimes | None:
        return self.term.data_times

    def factors(self, members: Integers) -> Any:
        return self.term.factors(members)

    def during(self, first: float, last: float) -> GriddedTerm:
        term = self.term.during(first, last)
        return self if term is self.term else term

    def at(self, time: float) -> GriddedTerm:
        term = self.term.at(time)
        return self if term is self.term else term

    def cached(self, cache: ArrayCache) -> Self:
        return self

    def read(self, box: Box) -> Floats:
        return self.term.read(box)

    def read_around(self, box: Box, grid: Discretised, *, beyond: str = "nan") -> Floats:
        key = self.term, box.key, beyond
        return self.cache.get(key, lambda: self.term.read_around(box, grid, beyond=beyond))
