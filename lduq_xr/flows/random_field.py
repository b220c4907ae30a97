"""A Gaussian random field, any part of which can be made without making the rest."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.random import fill_normal
from lduq_xr.kernels.smoothing import REACH, SERIES, WORK, Rings, smooth
from lduq_xr.reading.recipes import Box

_SPACING = 0.8
"""Of the white noise, in correlation lengths. The lattice then shows in a gradient's variance by 1%."""


@dataclass(frozen=True, eq=False)
class RandomField:
    """Unit variance, with the correlation exp(−r²/2L²) in space and exp(−|Δt|/T) in time."""

    grid: Grid
    length: float
    phases: Floats
    """Each of the flow's times, divided by T."""
    keys: Integers
    """One for each member."""

    def read(self, box: Box, wanted: Flags) -> Floats:
        """Return (member, time, row, column), with zero at the nodes that are not `wanted`."""
        values = np.zeros((len(box.members) * len(box.times), wanted.size))
        if wanted.any():
            x, y = (each.ravel() for each in self.grid.node_coordinates(box.rows, box.columns))
            x, y = (np.radians(x), np.radians(y)) if self.grid.earth else (x, y)
            nodes = np.flatnonzero(wanted)
            rings, labels = self._lattice(x[nodes], y[nodes])
            smooth(rings, self._noise(box, labels), x, y, nodes, np.empty(1, WORK), values)
        return values.reshape(box.shape)

    def _lattice(self, x: Floats, y: Floats) -> tuple[Rings, Integers]:
        """Return the rings within reach of some nodes, and a label for each of their points."""
        sphere = self.grid.earth
        length = self.length / EARTH_RADIUS if sphere else self.length
        reach, gap = REACH * length, _SPACING * length
        period_x, period_y = (2 * math.pi, math.pi) if sphere else self.grid.modulo
        ring_count = 2 * math.ceil(period_y / gap / 2) if period_y else 2**31
        spacing = period_y / ring_count if period_y else gap
        rings = np.arange(
            math.floor((y.min() - reach) / spacing) - 1, math.ceil((y.max() + reach) / spacing) + 1
        )
        radius, pad = np.ones(len(rings)), np.full(len(rings), reach)
        if sphere:
            rings = rings[np.abs(rings + 0.5) < ring_count / 2]
            latitude = (rings + 0.5) * spacing
            radius = np.cos(latitude)
            narrowest = np.sqrt(radius * np.cos(np.minimum(np.abs(latitude) + reach, math.pi / 2)))
            pad = 2 * np.arcsin(np.minimum(reach / (2 * narrowest), 1))
        count = np.ceil(period_x * radius / gap).astype(int) if period_x else np.full(len(rings), 2**32)
        step = period_x / count if period_x else np.full(len(rings), gap)
        first = np.floor((x.min() - pad) / step).astype(int)
        last = np.ceil((x.max() + pad) / step).astype(int)
        sizes = last - first + 1
        start = np.cumsum(sizes) - sizes - first
        points = np.arange(sizes.sum()) - np.repeat(start, sizes)
        labels = np.repeat(rings % ring_count << 32, sizes) + points % np.repeat(count, sizes)
        return Rings(sphere, length, spacing, int(rings[0]), step, radius, start), labels

    def _noise(self, box: Box, labels: Integers) -> Floats:
        """Return white noise with memory in time, as (point, member × time), padded for `smooth`.

        A step is drawn given the two on either side that come before it in a binary tree of the steps.
        For a Markov process that is exact, and it reaches any step through log₂(steps) others.
        """
        keys = self.keys[box.members]

        @cache
        def at(step: int) -> Floats:
            fresh = np.empty((len(labels), len(keys)))
            fill_normal(keys, step, labels, fresh)
            if step == 0:
                return fresh
            before, after = step - (step & -step), step + (step & -step)
            past = math.exp(self.phases[before] - self.phases[step])
            if after >= len(self.phases):
                return past * at(before) + math.sqrt(1 - past**2) * fresh
            future = math.exp(self.phases[step] - self.phases[after])
            unknown_past, unknown_future, unknown = 1 - past**2, 1 - future**2, 1 - (past * future) ** 2
            mean = (past * unknown_future * at(before) + future * unknown_past * at(after)) / unknown
            return mean + math.sqrt(unknown_past * unknown_future / unknown) * fresh

        noise = np.stack([at(int(step)) for step in box.times], axis=-1).reshape(len(labels), -1)
        at.cache_clear()  # the function refers to itself, so its arrays would wait for the collector
        return np.pad(noise, ((0, 0), (0, -noise.shape[1] % SERIES)))
