"""The range of some positions."""

from typing import NamedTuple, Self

import numpy as np

from lduq_xr.conventions.arrays import Floats


class Extent(NamedTuple):
    """The least and the greatest a, and b."""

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

    def joined(self, other: "Extent") -> "Extent":
        """Return the extent of both."""
        low_a, high_a = min(self.low_a, other.low_a), max(self.high_a, other.high_a)
        return Extent(low_a, high_a, min(self.low_b, other.low_b), max(self.high_b, other.high_b))

    def holds(self, other: "Extent") -> bool:
        return self.joined(other) == self


NOWHERE = Extent(0, 0, 0, 0)
"""Stands in where no position is finite."""
EVERYWHERE = Extent(-np.inf, np.inf, -np.inf, np.inf)
