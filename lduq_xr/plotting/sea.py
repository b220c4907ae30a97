"""Telling sea that has no value from land.

Both are NaN in a map. Its ``coverage`` is NaN only on land, until `where` masks that too. A computed result
therefore also remembers which of its seeds were in the water.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lduq_xr.conventions.coordinates import positions_of
from lduq_xr.transport.run import WET_SEEDS_KEY, WetSeeds


def known_sea(dataset: xr.Dataset) -> NDArray[np.complex128]:
    """Return the positions that are known to be in the water at all of a result's times, as x + iy."""
    x, y = (each.variable for each in positions_of(dataset))
    found = [np.empty(0, complex)]
    remembered = x.encoding.get(WET_SEEDS_KEY)
    if isinstance(remembered, WetSeeds):  # a result that was read from a file has the file's name here
        found.append(_positions(*remembered))
    if "coverage" in dataset and not dataset.coverage.chunks:
        wet = dataset.coverage.variable.notnull()
        other_dims = [dim for dim in wet.dims if dim not in (*x.dims, *y.dims)]
        found.append(_positions(x, y, wet.all(other_dims)))
    return np.concatenate(found)


def land_of(
    array: xr.DataArray, x: xr.DataArray, y: xr.DataArray, sea: NDArray[np.complex128]
) -> xr.DataArray:
    """Return where a map at `x` and `y` has no value, and is not known to be `sea`."""
    land = array.isnull()
    if not sea.size:
        return land
    flags = land.values.copy()
    flags[land.values] = ~np.isin(_positions(x.variable, y.variable, land.variable), sea)
    return land.copy(data=flags)


def _positions(x: xr.Variable, y: xr.Variable, where: xr.Variable) -> NDArray[np.complex128]:
    sizes = dict(x.sizes) | dict(y.sizes)
    sizes = dict(where.sizes) | sizes  # in the order of `where`
    chosen = where.set_dims(sizes).values
    return x.set_dims(sizes).values[chosen] + 1j * y.set_dims(sizes).values[chosen]
