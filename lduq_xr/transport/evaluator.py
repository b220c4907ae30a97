"""What the stepper needs from a flow: its velocity, packed for the kernels, one leg of a journey at a time.

A journey is cut into *legs*, each as long as the memory allows. The terms are read once for each leg. A
leg is cut into *stretches* of a few knots, for which the terms are added up and packed into a *field*.
"""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.flows.flow import Flow
from lduq_xr.kernels.block import Field
from lduq_xr.transport.extent import Extent
from lduq_xr.transport.options import Settings
from lduq_xr.transport.pace import Gauge
from lduq_xr.transport.tables import Moments
from lduq_xr.transport.window import Window

BATCH = 5
"""Members that one task follows. It is fixed, so that sums over members round alike on any scheduler."""

VALUES_IN_MEMORY = 2**22
"""Of one component, over all terms, members and knots of a leg."""

Carried = Literal["velocity", "vorticity"]
"""What a field gives particles to integrate, beside moving them."""


class Motion(NamedTuple):
    """How particles will move in the fields that are asked for."""

    duration: float
    """How long they will travel, from within the request's extent."""
    wander: float
    """How far their random walk can take them meanwhile."""
    real: Any
    """The precision, as a NumPy type."""
    slides: bool
    tells_gaps: bool
    """Whether it matters if missing data is land or a gap, which takes a look at other times."""
    gauge: Gauge | None
    """If given, it is to measure each field before that is yielded."""
    blown_ashore: bool = False
    """Whether the velocity keeps its size up to the shore, and is not blended with still land."""


class Request(NamedTuple):
    """The part of a flow that some particles need during one leg."""

    members: Integers
    stretches: Sequence[range]
    """The knots of each field, in the order of travel."""
    extent: Extent
    carried: Carried
    cubic: bool
    motion: Motion | None = None
    """None if the flow is only to be evaluated within `extent`."""

    @property
    def knots(self) -> range:
        """Those of all stretches."""
        return range(min(each.start for each in self.stretches), max(each.stop for each in self.stretches))


class LegSize(NamedTuple):
    """How many intervals between knots a leg may have, and how many one of its stretches."""

    leg: int
    stretch: int


@dataclass(eq=False)
class Evaluator(ABC):
    """Turns the terms of a flow into fields. There is one for each kind of domain."""

    flow: Flow
    knots_per_plan: ClassVar[int | None] = None
    """For how many knots one task finds the `step_rates`. None stands for all of a window."""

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
    def step_rates(
        self, members: Integers, knots: range, seeds: Extent, window: Window, settings: Settings
    ) -> Floats:
        """Return the steps per time that are accurate enough, as (member, knot), judged from each member alone."""

    def gauge(self, seeds: Extent, window: Window, settings: Settings) -> Gauge | None:
        """Return what can measure the `step_rates` while the fields are made, so that the flow is read once."""
        return None

    @abstractmethod
    def leg_size(self, members: int, extent: Extent) -> LegSize:
        """Return how much of the record to hold in memory at once."""

    def may_be_in_water(self, a: Floats, b: Floats, time: float) -> Flags:
        """Return False for positions that are sure to be on land or outside for every member, where that is cheap."""
        return np.ones(len(a), bool)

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
    def moments(self, request: Request) -> Moments:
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

    def step_rates(
        self, members: Integers, knots: range, seeds: Extent, window: Window, settings: Settings
    ) -> Floats:
        return self.inner.step_rates(members, knots, seeds, window, settings)

    def leg_size(self, members: int, extent: Extent) -> LegSize:
        return self.inner.leg_size(members, extent)

    def extent_of(self, field: Field) -> Extent:
        return self.inner.extent_of(field)

    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        return self.inner.mean_vorticity(members, knots)

    def moments(self, request: Request) -> Moments:
        return self.inner.moments(request)


def batch_size(flow: Flow) -> int:
    """Return how many members one task follows. Two that share a random field stay together."""
    return BATCH + BATCH % 2 if flow.paired else BATCH


def in_batches(flow: Flow, members: Integers) -> list[Integers]:
    """Split members into as many as are read at once."""
    size = batch_size(flow)
    return [members[start : start + size] for start in range(0, len(members), size)]
