"""From the velocity at a mesh's vertices to what the stepper reads, and to the pace that it must keep."""

import math
from typing import Any

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.kernels.meshes.triangles import ASHORE, DRY, Triangles, corner_of
from lduq_xr.runtime.compiler import kernel


@kernel
def pack(velocity: Any, scalar: Floats, scale: Floats, out: Any) -> None:
    """Fill ``out[vertex, channel]`` from a complex velocity. It carries that itself, if the `scalar` is empty."""
    for vertex in range(len(out)):
        along, across = velocity[vertex].real, velocity[vertex].imag
        if math.isnan(along + across):
            along = across = 0.0
        out[vertex, 0], out[vertex, 1] = scale[vertex] * along, scale[vertex] * across
        if len(scalar):
            out[vertex, 2], out[vertex, 3] = scalar[vertex], 0.0
        else:
            out[vertex, 2], out[vertex, 3] = along, across


@kernel
def fill_states(corners: Any, dry: Flags, ashore: Flags, out: Any) -> None:
    """Fill in each triangle's state. `ashore` comes with the vertices on the mesh's edge, and gains the dry ones."""
    for triangle in range(len(out)):
        if dry[triangle]:
            for vertex in corners[triangle]:
                ashore[vertex] = True
    for triangle in range(len(out)):
        first, second, third = corners[triangle, 0], corners[triangle, 1], corners[triangle, 2]
        out[triangle] = DRY * dry[triangle] + ASHORE * (ashore[first] | ashore[second] | ashore[third])


@kernel
def largest_rate(values: Any) -> float:
    """Return the most positions per time that any of ``values[vertex, channel]`` moves along an axis."""
    largest = 0.0
    for vertex in range(len(values)):
        largest = max(largest, max(abs(values[vertex, 0]), abs(values[vertex, 1])))
    return largest


@kernel
def measure_pace(
    mesh: Triangles, values: Any, knot: int, region: tuple[float, float, float, float]
) -> tuple[float, float, float, float]:
    """Measure the wet triangles that reach into a region, from ``values[vertex, channel]``.

    Return the most triangles that are passed in a unit of time, the largest velocity gradient, its root mean
    square, and the root mean square rate in positions.
    """
    low_a, high_a, low_b, high_b = region
    fastest = steepest = squared_gradients = squared_rates = 0.0
    count = 0
    for triangle in range(len(mesh.corners)):
        a0, b0 = corner_of(mesh, triangle, 0)
        a1, b1 = corner_of(mesh, triangle, 1)
        a2, b2 = corner_of(mesh, triangle, 2)
        is_beside = (max(a0, a1, a2) < low_a) | (min(a0, a1, a2) > high_a)
        is_above_or_below = (max(b0, b1, b2) < low_b) | (min(b0, b1, b2) > high_b)
        if is_beside | is_above_or_below | (mesh.states[knot, triangle] & DRY):
            continue
        first, second, third = mesh.corners[triangle, 0], mesh.corners[triangle, 1], mesh.corners[triangle, 2]
        squared_rate = squared_change = 0.0
        for axis in range(2):
            at_first, at_second, at_third = values[first, axis], values[second, axis], values[third, axis]
            squared_rate += (at_first**2 + at_second**2 + at_third**2) / 3
            squared_change += (
                (at_first - at_second) ** 2 + (at_second - at_third) ** 2 + (at_third - at_first) ** 2
            )
        # Along the sides, and not across them: a sliver's steep gradient acts only for the moment of its crossing.
        squared_sides = (a0 - a1) ** 2 + (a1 - a2) ** 2 + (a2 - a0) ** 2
        squared_sides += (b0 - b1) ** 2 + (b1 - b2) ** 2 + (b2 - b0) ** 2
        per_squared_sides = 1.0 / squared_sides
        squared_gradient = 2 * squared_change * per_squared_sides
        fastest = max(fastest, 3 * squared_rate * per_squared_sides)
        steepest = max(steepest, squared_gradient)
        squared_gradients += squared_gradient
        squared_rates += squared_rate
        count += 1
    per_count = 1.0 / max(count, 1)
    typical_gradient, typical_rate = (
        math.sqrt(squared_gradients * per_count),
        math.sqrt(squared_rates * per_count),
    )
    return math.sqrt(fastest), math.sqrt(steepest), typical_gradient, typical_rate
