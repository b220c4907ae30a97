"""The record of what reading recognised and what it had to assume."""

from dataclasses import dataclass, field
from typing import Any

from lduq_xr.conventions.attributes import lines
from lduq_xr.conventions.errors import warn


@dataclass
class Notes:
    """Sentences for a Dataset's ``recognised`` and ``assumptions`` attributes."""

    recognised: dict[str, str] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def recognise(self, role: str, finding: str) -> None:
        """Record what plays a role. The first finding stands."""
        self.recognised.setdefault(role, finding)

    def assume(self, sentence: str, *, doubtful: bool = False) -> None:
        """Record an assumption. One that is `doubtful` will also be warned of."""
        self.assumptions.append(sentence)
        if doubtful:
            self.doubts.append(sentence)

    def publish(self) -> dict[str, Any]:
        """Warn once of each doubt, and return the attributes."""
        for sentence in dict.fromkeys(self.doubts):
            warn(sentence)
        return {
            "recognised": lines(f"{role}: {finding}" for role, finding in self.recognised.items()),
            "assumptions": lines(self.assumptions),
        }
