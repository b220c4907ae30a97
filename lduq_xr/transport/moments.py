"""The mean and spread over members, gathered batch by batch as the batches finish."""

from functools import partial, reduce
from typing import Any, NamedTuple

import dask.array
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.kernels.statistics import add_member, merge_moments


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


def stderr_over_pairs(values: xr.Variable, labels: list[int]) -> xr.Variable:
    """Return the standard error of the mean over members, of which those labelled 2n and 2n + 1 are a pair.

    The two of a pair are not independent, but the pairs are. A member whose partner was not selected counts as one.
    """
    data = values.transpose("member", ...).data
    pairs = np.array(labels) // 2
    order = np.argsort(pairs, kind="stable")
    pairs = pairs[order]
    if (np.diff(order) != 1).any():
        data = data[order]
    # Move each border between batches back to the start of its pair. Unless members were selected, it is there.
    borders = np.cumsum(data.chunks[0])[:-1]
    borders = np.unique([0, *np.searchsorted(pairs, pairs[borders]), len(pairs)])
    batches = np.split(pairs, borders[1:-1])
    data = data.rechunk({0: tuple(map(len, batches))})
    chunks = (tuple(len(set(batch)) for batch in batches), *data.chunks[1:])
    means = data.map_blocks(partial(_pair_means, batches), chunks=chunks, meta=np.empty((0,) * data.ndim))
    return member_moments(xr.Variable(values.transpose("member", ...).dims, means)).stderr


def _pair_means(batches: list[Integers], values: Floats, block_id: Any = None) -> Floats:
    pairs = batches[block_id[0]]
    means = []
    for pair in np.unique(pairs):
        count, mean, _ = _of_batch(values[pairs == pair])
        means.append(np.where(count > 0, mean, np.nan))
    return np.array(means)


def _of_batch(values: Floats, **_: Any) -> Floats:
    """Return the count, the mean and the sum of squared departures from it."""
    sums = np.zeros((3, *values.shape[1:]))
    count, mean, squares = sums.reshape(3, -1)
    for member in values:
        add_member(np.ravel(member), count, mean, squares)
    return sums


def _merged(parts: Floats | list[Floats], **_: Any) -> Floats:
    return reduce(_merge, parts) if isinstance(parts, list) else parts


def _merge(one: Floats, other: Floats) -> Floats:
    merged = np.empty_like(one)
    merge_moments(one.reshape(3, -1), other.reshape(3, -1), merged.reshape(3, -1))
    return merged


def _finished(parts: Floats | list[Floats], **_: Any) -> Floats:
    count, mean, squares = _merged(parts)
    std = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    stderr = std / np.sqrt(np.maximum(count, 1))
    return np.stack([np.where(count > 0, mean, np.nan), std, stderr])
