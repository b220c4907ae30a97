"""The mean and spread over members, gathered batch by batch as the batches finish."""

from functools import reduce
from typing import Any, NamedTuple

import dask.array
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats


class Moments(NamedTuple):
    """Statistics over the members that are not NaN."""

    mean: xr.Variable
    std: xr.Variable
    stderr: xr.Variable


def member_moments(values: xr.Variable) -> Moments:
    """Reduce a lazy variable over ``member``, in an order that does not depend on the scheduler."""
    values = values.transpose("member", ...)
    statistics = dask.array.reduction(
        values.data,
        chunk=_of_batch,
        combine=_merged,
        aggregate=_finished,
        axis=0,
        keepdims=True,
        output_size=3,
        split_every=2,  # two at a time, so that few batches wait in memory
        concatenate=False,
        dtype=float,
        meta=np.empty((0,) * values.ndim),
    )
    mean, std, stderr = (xr.Variable(values.dims[1:], statistics[index]) for index in range(3))
    return Moments(mean, std, stderr)


def _of_batch(values: Floats, **_: Any) -> Floats:
    """Return the count, the mean and the sum of squared departures from it."""
    known = ~np.isnan(values)
    count = known.sum(axis=0)
    # Python's sum adds the members in order. NumPy's order, and so its rounding, depends on the tile's shape.
    mean = sum(np.where(known, values, 0)) / np.maximum(count, 1)
    squares = sum(np.where(known, values - mean, 0) ** 2)
    return np.stack([count, mean, squares])


def _merged(parts: Floats | list[Floats], **_: Any) -> Floats:
    return reduce(_merge, parts) if isinstance(parts, list) else parts


def _merge(one: Floats, other: Floats) -> Floats:
    """Apply Chan's update, which does not cancel as a plain sum of squares would."""
    count, mean, squares = one
    other_count, other_mean, other_squares = other
    total = count + other_count
    share = other_count / np.maximum(total, 1)
    shift = other_mean - mean
    return np.stack([total, mean + share * shift, squares + other_squares + count * share * shift**2])


def _finished(parts: Floats | list[Floats], **_: Any) -> Floats:
    count, mean, squares = _merged(parts)
    std = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    stderr = std / np.sqrt(np.maximum(count, 1))
    return np.stack([np.where(count > 0, mean, np.nan), std, stderr])
