"""Fitted quantities in words."""

import cmath
import math
from typing import NamedTuple

from lduq_xr.conventions.clock import Clock

_NEARLY_GAUSSIAN = 50


class Wording(NamedTuple):
    """Writes SI quantities in the units that oceanographers use, or bare where a flow has no units."""

    dimensional: bool
    clock: Clock

    def speed(self, value: float) -> str:
        return f"{100 * value:.3g} cm/s" if self.dimensional else f"{value:.3g}"

    def length(self, value: float) -> str:
        return f"{three_digits(value / 1e3):g} km" if self.dimensional else f"{value:.3g}"

    def time(self, value: float) -> str:
        if self.clock.unit is None:
            return f"{value:.3g}"
        days = f"{value / 86400:.3g}"
        return "1 day" if days == "1" else f"{days} days"

    def diffusivity(self, value: float) -> str:
        return f"{three_digits(value):g} m²/s" if self.dimensional else f"{value:.3g}"

    @staticmethod
    def windage(factor: complex) -> str:
        return f"{abs(factor):.2%} of the wind, turned {-math.degrees(cmath.phase(factor)):.0f}° clockwise"

    @staticmethod
    def tails(degrees_of_freedom: float) -> str:
        if degrees_of_freedom > _NEARLY_GAUSSIAN:
            return "alike for all objects"
        return f"far more for a few objects (Student's t with {degrees_of_freedom:.1f} degrees of freedom)"


def three_digits(value: float) -> float:
    """Round to three significant digits. Unlike the format ".3g", this lets 1230 be written out in full."""
    return float(f"{value:.3g}")
