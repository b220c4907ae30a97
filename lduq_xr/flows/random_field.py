"""A Gaussian random field, any part of which can be drawn without drawing the rest.

White noise lives on a fixed lattice of points, which does not depend on the flow's grid. The noise at a point
is a pure function of the member, the time step and the point's label. The field at a node is a weighted sum
of the noise around it.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.kernels.random import fill_normal
from lduq_xr.kernels.smoothing import MOST_POINTS, REACH, SERIES, WORK, Rings, Weights, find_weights, smooth
from lduq_xr.reading.recipes import Box
from lduq_xr.runtime.cache import ArrayCache

_SPACING = 0.8
"""Of the white noise, in correlation lengths. The lattice then shows in a gradient's variance by 1%."""
_NODES_AT_ONCE = 2**15
"""Their weights take 13 MB."""
_USUAL_POINTS = 40
"""Within reach of a node, with some to spare."""


class Nodes(Protocol):
    """What the field needs to know of the places at which it is drawn. A `Grid` is such."""

    @property
    def earth(self) -> bool: ...

    @property
    def modulo(self) -> tuple[float | None, float | None]: ...

    def node_coordinates(self, rows: range, columns: range) -> tuple[Floats, Floats]: ...


class _Smoother(NamedTuple):
    """What turns noise into the field at some nodes."""

    labels: Integers
    """Of the points of the lattice that they need."""
    weights: Weights


@dataclass(frozen=True, eq=False)
class RandomField:
    """Unit variance, with the correlation exp(−r²/2L²) in space and exp(−|Δt|/T) in time."""

    grid: Nodes
    length: float
    phases: Floats
    """Each of the flow's times, divided by T."""

    def read(self, box: Box, keys: Integers, amplitude: Floats, cache: ArrayCache) -> Floats:
        """Return the field of each key, times ``amplitude[time, row, column]``, as (key × time, row, column)."""
        amplitude = amplitude.reshape(len(box.times), -1)
        wanted = np.flatnonzero((amplitude != 0).any(axis=0))
        values = np.zeros((len(keys) * len(box.times), amplitude.shape[1]))
        for start in range(0, len(wanted), _NODES_AT_ONCE):
            nodes = wanted[start : start + _NODES_AT_ONCE]
            # The weights cost more than the sums, and all members and times share them.
            key = self, box.rows, box.columns, nodes.tobytes()
            labels, weights = cache.get(key, partial(self._smoother, box, nodes))
            smooth(weights, self._noise(keys, box.times, labels), amplitude, nodes, np.empty(1, WORK), values)
        return values.reshape(-1, *box.shape[2:])

    def _smoother(self, box: Box, nodes: Integers) -> _Smoother:
        x, y = (each.ravel()[nodes] for each in self.grid.node_coordinates(box.rows, box.columns))
        if self.grid.earth:
            x, y = np.radians(x), np.radians(y)
        rings, labels = self._lattice(x, y)
        for points_per_node in (_USUAL_POINTS, MOST_POINTS):  # next to a pole there are more
            room = points_per_node * len(nodes) + MOST_POINTS
            weights = Weights(np.zeros(len(nodes) + 1, np.int64), np.empty(room, np.int32), np.empty(room))
            if find_weights(rings, x, y, np.empty(1, WORK), weights):
                break
        # Keep only the points that are used. Those far inland need no noise.
        points = weights.points[: weights.starts[-1]]
        used = np.zeros(len(labels), bool)
        used[points] = True
        renumbered = (np.cumsum(used) - 1).astype(np.int32)[points]
        return _Smoother(
            labels[used], Weights(weights.starts, renumbered, weights.values[: len(points)].copy())
        )

    def _lattice(self, x: Floats, y: Floats) -> tuple[Rings, Integers]:
        """Return the rings of points within reach of some nodes, and a label for each of their points."""
        sphere = self.grid.earth
        length = self.length / EARTH_RADIUS if sphere else self.length
        reach, gap = REACH * length, _SPACING * length
        period_x, period_y = (2 * math.pi, math.pi) if sphere else self.grid.modulo

        # Along y. A whole number of rings fills a period, or reaches from pole to pole.
        ring_count = 2 * math.ceil(period_y / gap / 2) if period_y else 2**31
        spacing = period_y / ring_count if period_y else gap
        rings = np.arange(
            math.floor((y.min() - reach) / spacing) - 1, math.ceil((y.max() + reach) / spacing) + 1
        )
        radius = np.ones(len(rings))
        reach_in_x = np.full(len(rings), reach)
        if sphere:
            rings = rings[np.abs(rings + 0.5) < ring_count / 2]
            latitude = (rings + 0.5) * spacing
            radius = np.cos(latitude)
            narrowest = np.sqrt(radius * np.cos(np.minimum(np.abs(latitude) + reach, math.pi / 2)))
            reach_in_x = 2 * np.arcsin(np.minimum(reach / (2 * narrowest), 1))

        # Along x. A whole number of points goes round each ring.
        per_ring = np.full(len(rings), 2**32)
        step = np.full(len(rings), gap)
        if period_x:
            per_ring = np.ceil(period_x * radius / gap).astype(int)
            step = period_x / per_ring
        first = np.floor((x.min() - reach_in_x) / step).astype(int)
        last = np.ceil((x.max() + reach_in_x) / step).astype(int)
        sizes = last - first + 1
        start = np.cumsum(sizes) - sizes - first

        # A label holds the ring in its upper half and the point in its lower, each within one period.
        points = np.arange(sizes.sum()) - np.repeat(start, sizes)
        labels = np.repeat(rings % ring_count << 32, sizes) + points % np.repeat(per_ring, sizes)
        return Rings(sphere, length, spacing, int(rings[0]), step, radius, start), labels

    def _noise(self, keys: Integers, steps: Integers, labels: Integers) -> Floats:
        """Return white noise with memory in time, as (point, key × step), padded for `smooth`."""
        drawn: dict[int, Floats] = {}
        count = len(keys) * len(steps)
        noise = np.zeros((len(labels), count + -count % SERIES))
        for place, step in enumerate(steps.tolist()):
            noise[:, place : count : len(steps)] = self._noise_at(step, keys, labels, drawn).T
        return noise

    def _noise_at(self, step: int, keys: Integers, labels: Integers, drawn: dict[int, Floats]) -> Floats:
        """Return (key, point) at one time step. `drawn` holds the steps that are known already.

        A step is drawn given the two on either side that come before it in a binary tree of the steps.
        For a Markov process that is exact, and it reaches any step through log₂(steps) others.
        """
        if step in drawn:
            return drawn[step]
        noise = np.empty((len(keys), len(labels)))
        fill_normal(keys, step, labels, noise.T)
        if step > 0:
            distance = step & -step  # the largest power of two that divides it
            before, after = step - distance, step + distance
            # Its correlations with those two. Past the end of the record there is nothing to correlate with.
            past = math.exp(self.phases[before] - self.phases[step])
            future = math.exp(self.phases[step] - self.phases[after]) if after < len(self.phases) else 0.0
            unknown = 1 - (past * future) ** 2
            noise *= math.sqrt((1 - past**2) * (1 - future**2) / unknown)
            noise += past * (1 - future**2) / unknown * self._noise_at(before, keys, labels, drawn)
            if future:
                noise += future * (1 - past**2) / unknown * self._noise_at(after, keys, labels, drawn)
        drawn[step] = noise
        return noise
