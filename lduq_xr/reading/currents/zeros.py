"""Land that a file marks only by a velocity of exactly zero, as many models do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.reading.recipes import Box, Recipe

_ABRUPT = 1e-4
"""Zeros are land if the values beside them reach this share of the largest.

A synthetic vortex also ends in zeros, once its values underflow. But it fades towards them, and a sea does not.
"""


@dataclass(eq=False)
class ZerosAsLand(Recipe):
    """Values with NaN where they are always exactly zero, provided that such nodes form a coast somewhere."""

    source: Recipe
    whole: Box
    """All the members, times and nodes of the source."""

    def read(self, box: Box) -> Floats:
        values = self.source.read(box)
        # Finding the land means reading whole maps, so it waits until a node without any motion has been met.
        if values[0].all():
            return values
        still = ~values.any(axis=0)
        if still.any():
            land = self.land[box.rows.start : box.rows.stop, box.columns.start : box.columns.stop]
            values[:, still & land] = np.nan
        return values

    @cached_property
    def land(self) -> Flags:
        """The nodes that are zero at the first, the middle and the last time, if they have a coast."""
        no_land = np.zeros(self.whole.shape[2:], bool)
        largest = np.zeros(no_land.shape)
        times = self.whole.times
        for time in np.unique(times[[0, len(times) // 2, -1]]):
            one_map = self.whole._replace(members=self.whole.members[:1], times=np.array([time]))
            magnitude = np.abs(self.source.read(one_map)).max(axis=(0, 1, 2))
            largest = np.maximum(largest, magnitude)
            if not _fills_a_cell(largest == 0):
                return no_land

        zero = largest == 0
        # Only areas are asked for a coast: a flow may well be zero at a point or along a line.
        areas = ndimage.binary_opening(zero, np.ones((2, 2)))
        along_the_coast = largest[ndimage.binary_dilation(areas) & (largest > 0)]
        if along_the_coast.size and np.median(along_the_coast) > _ABRUPT * np.nanmax(largest):
            return zero
        return no_land


def _fills_a_cell(zero: Flags) -> bool:
    """Return whether all four corners of any one cell are zero."""
    return bool((zero[1:, 1:] & zero[1:, :-1] & zero[:-1, 1:] & zero[:-1, :-1]).any())
