"""How near an ensemble comes to a target: the distances and likelihoods from which `source` makes its maps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.diagnostics.densities import (
    Cloud,
    Periods,
    log_kernel,
    log_sum,
    member_mean,
    silverman,
    unwrapped_about_mean,
)
from lduq_xr.geometry.grid import Domain
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.sphere import nearest_turn, seen_from

VARIABLES = {
    "distance": ("distance from the target", "m"),
    "distance_of_mean": ("distance of the members' mean from the target", "m"),
    "log_likelihood": ("logarithm of the likelihood", "1"),
    "nearest_member": ("distance of the nearest member, in bandwidths", "1"),
}
"""The long name and the unit of each map, in the order in which the maps are stacked."""


@dataclass(frozen=True)
class Search:
    """The target of a search for a source, and the way in which nearness to it is judged."""

    domain: Domain
    target: tuple[float, float]
    norm: float
    """The p of the distance (|Δx|^p + |Δy|^p)^(1/p)."""
    bandwidths: Floats | None
    """Those that the user gave along x and y, or None for Silverman's rule."""
    narrowest: float
    """The least bandwidth that Silverman's rule may give, so that members without spread have a likelihood."""

    @property
    def periods(self) -> Periods:
        """The periods of the offsets. On the Earth those are metres on a map, which does not wrap round."""
        if self.domain.earth:
            return None, None
        return self.domain.modulo

    def offsets(self, x: Floats, y: Floats, origin: tuple[float, float]) -> Floats:
        """Return how far east and north of `origin` some points are, along a new first axis."""
        if self.domain.earth:
            return seen_from(origin, x, y)
        return np.array([x - origin[0], y - origin[1]])

    def length(self, offsets: Any) -> Floats:
        """Return the length of offsets east and north, taking the short way round a periodic axis."""
        east = nearest_turn(offsets[0], 0, self.periods[0])
        north = nearest_turn(offsets[1], 0, self.periods[1])
        return np.linalg.norm([east, north], self.norm, axis=0)

    def maps(self, offsets: Floats) -> Floats:
        """Return the maps of `VARIABLES` for the forward method, which follows members from every candidate.

        `offsets` says how far from the target each member ended, as (axis, member, ...).
        """
        east, north = offsets
        x_period, y_period = self.periods
        if self.bandwidths is None:
            x_bandwidth = np.maximum(silverman(east, x_period), self.narrowest)
            y_bandwidth = np.maximum(silverman(north, y_period), self.narrowest)
        else:
            x_bandwidth, y_bandwidth = self.bandwidths

        distance = member_mean(self.length(offsets))
        mean_east = member_mean(unwrapped_about_mean(east, x_period))
        mean_north = member_mean(unwrapped_about_mean(north, y_period))
        distance_of_mean = self.length([mean_east, mean_north])

        # The likelihood of a candidate is the kernel density of its members' end points, at the target.
        log_kernels = log_kernel(east, x_bandwidth, x_period) + log_kernel(north, y_bandwidth, y_period)
        member_count = np.isfinite(east).sum(axis=0).clip(1)
        log_likelihood = log_sum(log_kernels) - np.log(member_count)

        bandwidths_east = nearest_turn(east, 0, x_period) / x_bandwidth
        bandwidths_north = nearest_turn(north, 0, y_period) / y_bandwidth
        nearest_member = np.fmin.reduce(np.hypot(bandwidths_east, bandwidths_north))
        return np.array([distance, distance_of_mean, log_likelihood, nearest_member])


def maps_of_cloud(search: Search, point_set: PointSet, ends: Floats, wet: Floats) -> Floats:
    """Return the maps of `VARIABLES` for the backward method, which follows one ensemble back from the target.

    `point_set` holds the candidates, and `wet` says which of them are in the water. `ends` holds, along its
    first axis, the x and the y at which each particle ended, and whether it was still moving.
    """
    ends = ends.reshape(3, -1)
    x, y, moving = ends[:, np.isfinite(ends[0])]

    # One particle at a time, as all pairs of a particle and a candidate may not fit in memory.
    total_distance = np.zeros(point_set.x.shape)
    for end in zip(x, y, strict=True):
        total_distance += search.length(search.offsets(point_set.x, point_set.y, end))
    distance = total_distance.ravel() / len(x)

    # A particle that stranded or left the data came from no candidate. It adds no kernel, but it does lower
    # the likelihood. If all of them stopped, the places where they did so are the only evidence.
    counted = moving > 0
    if not counted.any():
        counted[:] = True
    cloud = Cloud.of(x[counted], y[counted], search.periods, earth=point_set.earth)
    candidates = cloud.project(point_set.x, point_set.y)
    bandwidths = search.bandwidths
    if bandwidths is None:
        bandwidths = np.maximum(cloud.silverman(), search.narrowest)
    # No bandwidth is zero, so the sizes of the cells play no part.
    log_density = cloud.log_density(candidates, bandwidths, cell_sizes=np.zeros(2))
    log_likelihood = log_density + np.log(counted.mean())
    distance_of_mean = search.length(candidates - cloud.mean()[:, None])

    # This estimate spares a second pass over all pairs: it is the distance, in bandwidths, at which one
    # particle's kernel alone would give the likelihood.
    log_peak_of_one = -np.log(2 * np.pi * bandwidths.prod() * counted.sum())
    nearest_member = np.sqrt(2 * (log_peak_of_one - log_likelihood).clip(0))

    maps = np.array([distance, distance_of_mean, log_likelihood, nearest_member])
    return np.where(wet, maps, np.nan).reshape(-1, *point_set.x.shape)
