"""Local means over a mesh, by way of coarse bins. Their cost does not grow with the number of vertices within reach."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.geometry.meshes.mesh import Mesh

_REACH = 2.5
"""In standard deviations of the Gaussian."""


class Smoother(NamedTuple):
    """The bin and the area of each vertex, and the weight of each bin that is near a vertex."""

    bins: Integers
    areas: Floats
    near_vertices: Integers
    near_bins: Integers
    weights: Floats


def smoother_of(mesh: Mesh, width: float) -> Smoother:
    """Return what averages with a Gaussian whose standard deviation is about `width`."""
    vertices = mesh.vertices_in_space
    _, bins = np.unique(np.floor(vertices / width), axis=0, return_inverse=True)
    bins = bins.ravel()
    middles = np.column_stack([np.bincount(bins, axis) / np.bincount(bins) for axis in vertices.T])
    near = KDTree(vertices).sparse_distance_matrix(KDTree(middles), _REACH * width, output_type="ndarray")
    # The weights fall to zero at the rim, as a step there would show in the gradient.
    weights = np.exp(-((near["v"] / width) ** 2) / 2) - np.exp(-(_REACH**2) / 2)
    areas = mesh.areas_around_vertices.sum(axis=1)
    return Smoother(bins, areas, near["i"].astype(np.int32), near["j"].astype(np.int32), weights)


def local_mean(smoother: Smoother, values: Floats) -> Floats:
    """Return the mean around each vertex of the values that are not NaN, or 0 where there are none."""

    def gathered(amounts: Floats) -> Any:
        in_bins = np.bincount(smoother.bins, amounts)
        return np.bincount(
            smoother.near_vertices, smoother.weights * in_bins[smoother.near_bins], len(values)
        )

    water = gathered(smoother.areas * np.isfinite(values))
    return gathered(smoother.areas * np.nan_to_num(values)) / water.clip(np.finfo(float).tiny)
