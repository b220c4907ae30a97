"""Adding up the velocities of terms, and bounding their speed.

Arrays are flat in space. Much of a box may be land, so the work is done in *runs* of nodes that hold the water.
"""

from typing import Any

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.runtime.compiler import kernel


@kernel
def add_terms(
    terms: tuple[Floats, ...],
    maps: Integers,
    shares: Floats,
    factors: Any,
    runs: Integers,
    u: Floats,
    v: Floats,
) -> None:
    """Set `u` and `v` to the sum of some terms at one time.

    Each term is (component, map, node). It lies ``shares[term]`` of the way between its two ``maps[term]``.
    Its factor multiplies u + iv, so that it both scales and turns. `runs` is (run, [start, stop]).
    """
    for run in range(len(runs)):
        nodes = slice(runs[run, 0], runs[run, 1])
        total_u, total_v = u[nodes], v[nodes]
        total_u[:] = 0.0
        total_v[:] = 0.0
        for number in range(len(terms)):
            term, share = terms[number], shares[number]
            scale, turn = factors[number].real, factors[number].imag
            u_before, u_after = term[0, maps[number, 0], nodes], term[0, maps[number, 1], nodes]
            v_before, v_after = term[1, maps[number, 0], nodes], term[1, maps[number, 1], nodes]
            for node in range(len(total_u)):
                own_u = u_before[node] + share * (u_after[node] - u_before[node])
                own_v = v_before[node] + share * (v_after[node] - v_before[node])
                total_u[node] += scale * own_u - turn * own_v
                total_v[node] += scale * own_v + turn * own_u


@kernel
def raise_to_squared_speed(velocity: Floats, out: Floats) -> None:
    """Raise ``out[node]`` to the largest squared speed in ``velocity[component, map, node]``, leaving out NaN."""
    for number in range(velocity.shape[1]):
        u, v = velocity[0, number], velocity[1, number]
        for node in range(len(out)):
            squared = u[node] * u[node] + v[node] * v[node]
            out[node] = squared if squared > out[node] else out[node]
