"""Sine and cosine as polynomials, because calls to the maths library keep a loop from being vectorised."""

import math

import numpy as np

from lduq_xr.runtime.compiler import inlined

# Taylor's coefficients, highest first. Within ±π/2 the first term left out is below 2e-17.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))


@inlined
def sine_cosine(angle: float) -> tuple[float, float]:
    """Return the sine and the cosine of `angle`, as exact as the angle itself."""
    half_turns = np.rint(angle * (1 / math.pi))
    rest = angle - half_turns * math.pi
    sign = 1.0 - 2.0 * (half_turns - 2.0 * np.floor(0.5 * half_turns))
    square = rest * rest
    sine = cosine = 0.0
    for term in range(len(_SINE)):
        sine = sine * square + _SINE[term]
        cosine = cosine * square + _COSINE[term]
    return sign * rest * sine, sign * cosine
