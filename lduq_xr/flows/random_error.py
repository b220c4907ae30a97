"""The term that `perturb` adds: a random velocity that has no divergence and crosses no coast."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import gaussian_filter

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.random_field import RandomField
from lduq_xr.flows.taper import mirrored_taper, taper_halo
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.axis import Axis
from lduq_xr.geometry.grid import Discretised, Grid
from lduq_xr.kernels.differences import Differences, rotated_gradient
from lduq_xr.reading.recipes import Box, Recipe
from lduq_xr.runtime.cache import ArrayCache


@dataclass(eq=False)
class RandomTerm(GriddedTerm):
    """The rotated gradient of a stream function, which is a random field times an amplitude."""

    times: Floats
    noise: RandomField
    keys: Integers
    """Of each member's random numbers."""
    signs: Floats
    """1 for each member, or −1 for the second of an antithetic pair."""
    spread: float | Recipe
    """The standard deviation of each velocity component: one number, or maps at `times`."""
    currents: Recipe
    """At `times`. They are read for their land and their speed."""
    relative: float = 0.0
    """The further standard deviation for each unit of the currents' local root mean square speed."""
    cache: ArrayCache = field(default_factory=ArrayCache)
    certain = False

    def cached(self, cache: ArrayCache) -> Self:
        return replace(self, cache=cache)

    def factors(self, members: Integers) -> Any:
        return self.signs[members].astype(complex)

    @staticmethod
    def stated_spread(errors: Floats) -> Floats:
        """Return (time, row, column) from what was read of `spread`, which may have a map for each component."""
        if (errors < 0).any():
            raise InputError(f"std falls to {np.nanmin(errors):g}. A standard deviation cannot be negative.")
        return np.sqrt((errors[:, 0] ** 2).mean(axis=0))


@dataclass(eq=False, kw_only=True)
class RandomError(RandomTerm):
    """On a grid, where the gradient is found by centred differences."""

    grid: Grid

    def read(self, box: Box) -> Floats:
        rim = box.widened(1, 1)  # for the differences at the edge of the box
        shared = rim.for_one_member()
        amplitude = self.cache.get((self.noise, shared.key), lambda: self._amplitude(shared))
        differences = self.cache.get((self.grid, rim.rows, rim.columns), lambda: self._differences(rim))

        # The two members of an antithetic pair have one key, and so one field to draw.
        keys, which = np.unique(self.keys[box.members], return_inverse=True)
        stream = self.noise.read(rim, keys, amplitude, self.cache).reshape(len(keys), *rim.shape[1:])
        columns = _columns_to_visit((amplitude != 0).any(axis=0))
        velocity = np.empty((2, *box.shape))
        for place, field_number in enumerate(which):
            rotated_gradient(
                stream[field_number], differences, columns, velocity[0, place], velocity[1, place]
            )
        return velocity

    def read_around(self, box: Box, grid: Discretised, *, beyond: str = "nan") -> Floats:
        # It can be drawn across a seam, and beyond an edge the currents are NaN. That spares a padded copy.
        return self.read(box)

    def _differences(self, rim: Box) -> Differences:
        grid = self.grid
        metric = grid.stencil(rim.rows, rim.columns).metric[1:-1, 1:-1]
        (east_a, east_b), (north_a, north_b) = np.moveaxis(metric, (2, 3), (0, 1))
        area = east_a * north_b - east_b * north_a
        to_velocity = np.array([east_b, -east_a, north_b, -north_a]) / area
        return Differences(
            _slope_weights(grid.columns, rim.columns), _slope_weights(grid.rows, rim.rows), to_velocity
        )

    def _amplitude(self, box: Box) -> Floats:
        """Return the spread of the stream function as (time, row, column), which is negative just inland."""
        grid, length = self.grid, self.noise.length
        surroundings = box.widened(*taper_halo(grid, length))
        u, v = self.currents.read_around(surroundings, grid, beyond="edge")[:, 0]
        amplitude = mirrored_taper(np.isnan(u + v), grid, box, length)

        # The velocity is found by centred differences, so it is their variance that must come out right.
        width, height = grid.cell_sizes(box.rows, box.columns)
        variance = (
            _centred_difference_variance(width, length) + _centred_difference_variance(height, length)
        ) / 2
        amplitude *= self._smooth_spread(box) / np.sqrt(variance)
        return amplitude

    def _smooth_spread(self, box: Box) -> Floats | float:
        """Return the standard deviation. Maps are smoothed, as their own gradient would add to the velocity."""
        spread = self._smoothed(box, self._stated_spread) if isinstance(self.spread, Recipe) else self.spread
        if not self.relative:
            return spread
        return np.sqrt(spread**2 + self.relative**2 * self._smoothed(box, self._squared_speed))

    def _stated_spread(self, box: Box) -> Floats:
        assert isinstance(self.spread, Recipe)
        return self.stated_spread(self.spread.read_around(box, self.grid))

    def _squared_speed(self, box: Box) -> Floats:
        u, v = self.currents.read_around(box, self.grid)[:, 0]
        return u**2 + v**2

    def _smoothed(self, box: Box, read: Callable[[Box], Floats]) -> Floats:
        """Return the maps that `read` gives, averaged over the water within about L/2."""
        width, height = self.grid.typical_cell
        sigma = self.noise.length / 2 / np.array([height, width])
        rows, columns = (math.ceil(3 * cells) for cells in sigma)
        values = read(box.widened(rows, columns))

        def smoothed(maps: Floats) -> Floats:
            whole = gaussian_filter(maps, sigma, radius=(rows, columns), axes=(1, 2))
            return whole[:, rows:-rows, columns:-columns]

        # Dividing by the smoothed share of water keeps the land from lowering the errors beside it.
        water = smoothed(np.isfinite(values).astype(float))
        return smoothed(np.nan_to_num(values)) / np.maximum(water, np.finfo(float).tiny)


def _slope_weights(axis: Axis, rim: range) -> Floats:
    """Return the weights of the change from the node before, and of that to the next, for the nodes inside a rim."""
    per_width = 1 / np.diff(axis.nodes_at(rim))
    if not axis.periodic:  # at an edge the difference is one-sided
        starts = np.array(rim[:-1])
        per_width[(starts < 0) | (starts >= axis.size - 1)] = 0
    behind, ahead = per_width[:-1], per_width[1:]
    return np.array([behind**2, ahead**2]) / np.maximum(behind + ahead, np.finfo(float).tiny)


def _columns_to_visit(drawn: Flags) -> Integers:
    """Return, for each row inside a rim, the start and stop of the columns next to a node that was `drawn`."""
    beside = drawn[1:-1, 1:-1] | drawn[:-2, 1:-1] | drawn[2:, 1:-1] | drawn[1:-1, :-2] | drawn[1:-1, 2:]
    start = beside.argmax(axis=1)
    stop = beside.shape[1] - beside[:, ::-1].argmax(axis=1)
    return np.column_stack([start, np.where(beside.any(axis=1), stop, start)])


def _centred_difference_variance(spacing: Floats, length: float) -> Floats:
    """Return the variance of the centred difference of a unit field with Gaussian correlation."""
    # The two nodes lie 2 * spacing apart. On a fine grid this tends to 1 / length².
    decorrelation = -np.expm1(-2 * (spacing / length) ** 2)
    return decorrelation / (2 * spacing**2)
