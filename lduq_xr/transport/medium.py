"""What the engine needs from a flow of any kind."""

import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.clock import Clock
from lduq_xr.geometry.grid import Domain
from lduq_xr.kernels.block import Field
from lduq_xr.transport.options import Settings
from lduq_xr.transport.window import Window

BATCH = 5
"""Members that one task follows. It is fixed, so that sums over members round alike on any scheduler."""

VALUES_IN_MEMORY = 2**21
"""Of one component, over all members and knots of a leg."""

Carried = Literal["velocity", "vorticity"]


class Extent(NamedTuple):
    """The range of some positions."""

    low_a: float
    high_a: float
    low_b: float
    high_b: float

    @classmethod
    def of(cls, a: Floats, b: Floats) -> Self | None:
        """Return the extent of the finite positions, or None if there are none."""
        if not (finite := np.isfinite(a + b)).all():
            a, b = a[finite], b[finite]
        return cls(a.min(), a.max(), b.min(), b.max()) if a.size else None

    def widened(self, margin: float) -> "Extent":
        return Extent(self.low_a - margin, self.high_a + margin, self.low_b - margin, self.high_b + margin)

    def holds(self, other: "Extent") -> bool:
        return bool((np.subtract(self, other) * [-1, 1, -1, 1] >= 0).all())


class Request(NamedTuple):
    """The part of a flow that some particles need."""

    members: Integers
    knots: range
    extent: Extent
    carried: Carried
    cubic: bool
    duration: float = 0.0
    """How long the particles will travel from within `extent`."""
    wander: float = 0.0
    """How far their random walk can take them meanwhile."""


@dataclass(eq=False)
class Medium(ABC):
    """A flow, ready to be cut into the fields that the kernels take."""

    domain: Domain
    clock: Clock
    knots: Floats
    """The times between which it is linear. A steady flow has one."""
    labels: list[Any] | None
    """Of its members, if it is an ensemble."""

    @cached_property
    def token(self) -> str:
        """Its name in a graph."""
        return uuid.uuid4().hex

    def check(self, window: Window, settings: Settings) -> None:
        """Refuse a window that the flow does not cover."""
        if len(self.knots) > 1:
            window.check_within(self.knots, self.clock)

    @property
    @abstractmethod
    def resolution(self) -> float:
        """The spacing of a grid that resolves it."""

    @abstractmethod
    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        """Return the mean over all its water, as (member, knot)."""

    @abstractmethod
    def own_seeds(self) -> tuple[Any, Any]:
        """Return the x and y at which to seed when the user gives none."""

    @abstractmethod
    def time_steps(self, members: Integers, extent: Extent, window: Window, diffusivity: float) -> Floats:
        """Return the longest accurate step for each member, judged from that member alone."""

    @abstractmethod
    def knots_per_leg(self, members: int, extent: Extent) -> int:
        """Return how many intervals between knots to hold in memory at once."""

    @abstractmethod
    def fields(self, request: Request) -> Iterator[Field]:
        """Yield the field of each member in turn. Each is valid only until the next."""


@dataclass(eq=False)
class Wrapper(Medium):
    """A medium that moves particles as `flow` does, and gives them something else to gather."""

    flow: Medium

    @classmethod
    def around(cls, flow: Medium, *rest: Any) -> Self:
        return cls(flow.domain, flow.clock, flow.knots, flow.labels, flow, *rest)

    @property
    def resolution(self) -> float:
        return self.flow.resolution

    def mean_vorticity(self, members: Integers, knots: range) -> Floats:
        return self.flow.mean_vorticity(members, knots)

    def own_seeds(self) -> tuple[Any, Any]:
        return self.flow.own_seeds()

    def time_steps(self, members: Integers, extent: Extent, window: Window, diffusivity: float) -> Floats:
        return self.flow.time_steps(members, extent, window, diffusivity)

    def knots_per_leg(self, members: int, extent: Extent) -> int:
        return self.flow.knots_per_leg(members, extent)
