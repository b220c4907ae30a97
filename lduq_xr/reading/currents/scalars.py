"""A gridded quantity other than the flow: an integrand, or a map of errors."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.reading.currents.mosaic import join
from lduq_xr.reading.currents.pieces import cut_piece
from lduq_xr.reading.files import tidy
from lduq_xr.reading.lazy import lazy_pair
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe, Stored


@dataclass(eq=False)
class _WithWeight(Recipe):
    values: Recipe

    def read(self, box: Box) -> Floats:
        values = self.values.read(box)
        return np.concatenate([values, 0 * values + 1])


def as_scalar(array: xr.DataArray) -> xr.Dataset:
    """Return `array` in the shape of a flow, so that it can be interpolated like one.

    ``u`` holds the values and ``v`` is 1 beside each. Their ratio, once interpolated, leaves out the land.
    """
    name, notes = str(array.name or "the DataArray"), Notes()
    piece = cut_piece(tidy(array.to_dataset(name=name)), name, "t", {}, notes)
    mosaic = join([piece], lambda each: Stored([each.variable]), notes)
    values, weights = lazy_pair(_WithWeight(mosaic), mosaic.sizes)
    coordinates = mosaic.coordinates(notes)
    notes.publish()
    return xr.Dataset({"u": values, "v": weights}, coordinates)
