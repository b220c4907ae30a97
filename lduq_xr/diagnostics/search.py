"""How near the end points of members come to a target: their distance, and their density there."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.diagnostics.densities import (
    Cloud,
    gathered,
    log_kernel,
    log_sum,
    member_mean,
    silverman,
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


@dataclass(frozen=True)
class Search:
    """What is looked for, and how nearness to it is judged."""

    domain: Domain
    target: tuple[float, float]
    norm: float
    bandwidths: Floats | None
    narrowest: float

    @property
    def periods(self) -> tuple[float | None, float | None]:
        return (None, None) if self.domain.earth else self.domain.modulo

    def offsets(self, x: Floats, y: Floats, origin: tuple[float, float]) -> Floats:
        """Return how far east and north of `origin` some points are."""
        return seen_from(origin, x, y) if self.domain.earth else np.array([x - origin[0], y - origin[1]])

    def length(self, offsets: Any) -> Floats:
        shortest = [nearest_turn(each, 0, period) for each, period in zip(offsets, self.periods, strict=True)]
        return np.linalg.norm(shortest, self.norm, axis=0)

    def maps(self, offsets: Floats) -> Floats:
        """Return `VARIABLES` from the end points, as offsets (2, member, ...) from the target."""
        axes = list(zip(offsets, self.periods, strict=True))
        widths = (
            [np.maximum(silverman(*axis), self.narrowest) for axis in axes]
            if self.bandwidths is None
            else self.bandwidths
        )
        logs = sum(
            log_kernel(each, width, period) for (each, period), width in zip(axes, widths, strict=True)
        )
        likelihood = log_sum(np.asarray(logs)) - np.log(np.isfinite(offsets[0]).sum(axis=0).clip(1))
        scaled = [
            nearest_turn(each, 0, period) / width for (each, period), width in zip(axes, widths, strict=True)
        ]
        mean = [member_mean(gathered(*axis)) for axis in axes]
        return np.array(
            [
                member_mean(self.length(offsets)),
                self.length(mean),
                likelihood,
                np.fmin.reduce(np.hypot(*scaled)),
            ]
        )


def maps_of_cloud(search: Search, point_set: PointSet, ends: Floats, wet: Floats) -> Floats:
    """Return `VARIABLES` from particles run back from the target. Those that stopped came from no candidate."""
    x, y, moving = ends.reshape(3, -1)[:, np.isfinite(ends[0]).ravel()]
    distance = sum(
        search.length(search.offsets(point_set.x, point_set.y, origin)) for origin in zip(x, y, strict=True)
    ) / len(x)
    kept = moving > 0 if moving.any() else np.isfinite(x)
    cloud = Cloud.of(x[kept], y[kept], point_set, search.periods)
    widths = (
        np.maximum(cloud.silverman(), search.narrowest) if search.bandwidths is None else search.bandwidths
    )
    likelihood = cloud.log_density(widths, widths) + np.log(kept.mean())
    mean = np.array([gathered(*axis).mean() for axis in zip(cloud.positions, cloud.periods, strict=True)])
    # The density is at most that of all kernels at the nearest member's distance, which bounds that distance.
    nearest = np.sqrt(2 * (-np.log(2 * np.pi * widths.prod() * kept.sum()) - likelihood).clip(0))
    maps = np.array([np.ravel(distance), search.length(cloud.points - mean[:, None]), likelihood, nearest])
    return np.where(wet, maps, np.nan).reshape(-1, *point_set.x.shape)
