"""Adding one term's velocity to a sum."""

from lduq_xr.conventions.arrays import Floats
from lduq_xr.runtime.compiler import kernel


@kernel
def add_between(
    before: tuple[Floats, Floats],
    after: tuple[Floats, Floats],
    share: float,
    factor: complex,
    total: tuple[Floats, Floats],
) -> None:
    """Add to `total` the velocity that lies a `share` of the way from `before` to `after`, times `factor`.

    Each is a pair of flat arrays, u and v. The factor multiplies u + iv, so it both scales and turns.
    """
    for node in range(len(total[0])):
        u = before[0][node] + share * (after[0][node] - before[0][node])
        v = before[1][node] + share * (after[1][node] - before[1][node])
        total[0][node] += factor.real * u - factor.imag * v
        total[1][node] += factor.real * v + factor.imag * u
