"""What the stepper needs from a flow: its velocity, packed for the kernels, one leg of a journey at a time.

A journey is cut into *legs*, each as long as the memory allows. The terms are read once for each leg. A
leg is cut into *stretches* of a few knots, for which the terms are added up and packed into a *field*.
"""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.flow import Flow
from lduq_xr.kernels.block import Field
from lduq_xr.kernels.gridded import GriddedField
from lduq_xr.transport.window import Window

BATCH = 5
"""Members that one task follows. It is fixed, so that sums over members round alike on any scheduler."""

VALUES_IN_MEMORY = 2**22
"""Of one component, over all terms, members and knots of a leg."""

Carried = Literal["velocity", "vorticity"]
"""What a field gives particles to integrate, beside moving them."""


class Extent(NamedTuple):
    """The range of some positions."""

    low_a: float
    high_a: float
    low_b: float
    high_b: float

    @classmethod
    def of(cls, a: Floats, b: Floats) -> Self | None:
        """Return the extent of the finite positions, or None if there are none."""
        finite = np.isfinite(a + b)
        if not finite.all():
            a, b = a[finite], b[finite]
        if not a.size:
            return None
        return cls(a.min(), a.max(), b.min(), b.max())

    def widened(self, margin: float) -> "Extent":
        return Extent(self.low_a - margin, self.high_a + margin, self.low_b - margin, self.high_b + margin)

    def holds(self, other: "Extent") -> bool:
        along_a = self.low_a <= other.low_a and other.high_a <= self.high_a
        along_b = self.low_b <= other.low_b and other.high_b <= self.high_b
        return bool(along_a and along_b)


NOWHERE = Extent(0, 0, 0, 0)
"""Stands in where no position is finite."""


class Request(NamedTuple):
    """The part of a flow that some particles need during one leg."""

    members: Integers
    stretches: Sequence[range]
    """The knots of each field, in the order of travel."""
    extent: Extent
    carried: Carried
    cubic: bool
    duration: float = 0.0
    """How long the particles will travel from within `extent`."""
    wander: float = 0.0
    """How far their random walk can take them meanwhile."""

    @property
    def knots(self) -> range:
        """Those of all stretches."""
        return range(min(each.start for each in self.stretches), max(each.stop for each in self.stretches))


class LegSize(NamedTuple):
    """How many intervals between knots a leg may have, and how many one of its stretches."""

    leg: int
    stretch: int


class NodeMoments(NamedTuple):
    """The moments over all members of what a flow's fields carry, at the nodes of a grid."""

    values: Floats
    """([two means, two variances, covariance], knot, row, column)"""
    layout: GriddedField
    """A field with those nodes, and the land that all members have."""
    covers: Extent
    origin: tuple[float, float] = (0.0, 0.0)
    density: tuple[float, float] = (1.0, 1.0)
    """Nodes per unit of the flow's own positions, counted from `origin`."""


@dataclass(eq=False)
class Evaluator(ABC):
    """Turns the terms of a flow into fields. There is one for each kind of domain."""

    flow: Flow

    @cached_property
    def token(self) -> str:
        """Its name in a graph."""
        return uuid.uuid4().hex

    @property
    @abstractmethod
    def resolution(self) -> float:
        """The spacing of a grid that resolves the flow."""

    @abstractmethod
    def own_seeds(self) -> tuple[Any, Any]:
        """Return the x and y at which to seed when the user gives none."""

    @abstractmethod
    def time_steps(self, members: Integers, extent: Extent, window: Window, diffusivity: float) -> Floats:
        """Return the longest accurate step for each member, judged from that member alone."""

    @abstractmethod
    def leg_size(self, members: int, extent: Extent) -> LegSize:
        """Return how much of the record to hold in memory at once."""

    def table_size(self, members: int, extent: Extent) -> int:
        """Return for how many intervals between knots to hold the `moments` in memory at once."""
        return self.leg_size(members, extent).stretch

    @abstractmethod
    def extent_of(self, field: Field) -> Extent:
        """Return the positions that one of its fields covers."""

    @abstractmethod
    def fields(self, request: Request) -> Iterator[Field]:
        """Yield, for each member in turn, the field of each stretch. Each is valid only until the next."""

    @abstractmethod
    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        """Return the mean over all of the flow's water, as (member, knot)."""

    @abstractmethod
    def moments(self, request: Request) -> NodeMoments:
        """Return the moments at the request's knots, around its extent."""


@dataclass(eq=False)
class Wrapper(Evaluator):
    """An evaluator that moves particles as `inner` does, and gives them something else to integrate."""

    inner: Evaluator

    @classmethod
    def around(cls, inner: Evaluator, *fields: Any) -> Self:
        return cls(inner.flow, inner, *fields)

    @property
    def resolution(self) -> float:
        return self.inner.resolution

    def own_seeds(self) -> tuple[Any, Any]:
        return self.inner.own_seeds()

    def time_steps(self, members: Integers, extent: Extent, window: Window, diffusivity: float) -> Floats:
        return self.inner.time_steps(members, extent, window, diffusivity)

    def leg_size(self, members: int, extent: Extent) -> LegSize:
        return self.inner.leg_size(members, extent)

    def extent_of(self, field: Field) -> Extent:
        return self.inner.extent_of(field)

    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        return self.inner.mean_vorticity(members, knots)

    def moments(self, request: Request) -> NodeMoments:
        return self.inner.moments(request)


def in_batches(members: Integers) -> list[Integers]:
    """Split members into as many as are read at once."""
    return [members[start : start + BATCH] for start in range(0, len(members), BATCH)]
