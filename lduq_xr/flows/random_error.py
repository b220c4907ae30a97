"""The term that `perturb` adds: a random velocity that has no divergence and crosses no coast."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.random_field import RandomField
from lduq_xr.flows.taper import coast_taper, taper_halo
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.kernels.differences import add_rotated_gradient
from lduq_xr.reading.recipes import Box, Recipe
from lduq_xr.runtime.cache import ArrayCache


@dataclass(eq=False)
class RandomError(GriddedTerm):
    """The rotated gradient of a stream function, which is a random field times an amplitude."""

    times: Floats
    noise: RandomField
    spread: float | Recipe
    """The standard deviation of each velocity component: one number, or maps at `times`."""
    currents: Recipe
    """At `times`. They are read for their land."""
    cache: ArrayCache = field(default_factory=ArrayCache)
    certain = False

    def cached(self, cache: ArrayCache) -> Self:
        return replace(self, cache=cache)

    def read(self, box: Box) -> Floats:
        grid = self.noise.grid
        rim = box.widened(1, 1)  # for the differences at the edge of the box
        shared = rim.for_one_member()
        amplitude = self.cache.get((self.noise, shared.key), lambda: self._amplitude(shared))
        stream = self.noise.read(rim, wanted=(amplitude != 0).any(axis=0))
        stream *= amplitude

        velocity = np.zeros((2, *box.shape))
        u, v = velocity.reshape(2, -1, *box.shape[2:])
        add_rotated_gradient(stream.reshape(-1, *rim.shape[2:]), grid.stencil(rim.rows, rim.columns), u, v)
        return velocity

    def _amplitude(self, box: Box) -> Floats:
        """Return the spread of the stream function as (time, row, column), with NaN beyond the grid."""
        grid, length = self.noise.grid, self.noise.length
        surroundings = box.widened(*taper_halo(grid, length))
        u, v = self.currents.read_around(surroundings, grid, beyond="edge")[:, 0]
        amplitude = coast_taper(np.isnan(u + v), grid, box, length)

        # The velocity is found by centred differences, so it is their variance that must come out right.
        width, height = grid.cell_sizes(box.rows, box.columns)
        variance = (
            _centred_difference_variance(width, length) + _centred_difference_variance(height, length)
        ) / 2
        amplitude *= self._smooth_spread(box) / np.sqrt(variance)
        return grid.blank_beyond_edges(amplitude, box.rows, box.columns)

    def _smooth_spread(self, box: Box) -> Floats | float:
        """Smooth a map of errors over L/2, as its own gradient would otherwise add to the velocity."""
        if not isinstance(self.spread, Recipe):
            return self.spread
        grid = self.noise.grid
        width, height = grid.typical_cell
        sigma = self.noise.length / 2 / np.array([height, width])
        rows, columns = (math.ceil(3 * cells) for cells in sigma)
        errors = self.spread.read_around(box.widened(rows, columns), grid)[:, 0]
        if (errors < 0).any():
            raise InputError(f"std falls to {np.nanmin(errors):g}. A standard deviation cannot be negative.")
        spread = np.sqrt((errors**2).mean(axis=0))  # over the two components, if each has a map

        def smoothed(maps: Floats) -> Floats:
            whole = gaussian_filter(maps, sigma, radius=(rows, columns), axes=(1, 2))
            return whole[:, rows:-rows, columns:-columns]

        # Dividing by the smoothed share of water keeps the land from lowering the errors beside it.
        water = smoothed(np.isfinite(spread).astype(float))
        return smoothed(np.nan_to_num(spread)) / np.maximum(water, np.finfo(float).tiny)


def _centred_difference_variance(spacing: Floats, length: float) -> Floats:
    """Return the variance of the centred difference of a unit field with Gaussian correlation."""
    # The two nodes lie 2 * spacing apart. On a fine grid this tends to 1 / length².
    decorrelation = -np.expm1(-2 * (spacing / length) ** 2)
    return decorrelation / (2 * spacing**2)
