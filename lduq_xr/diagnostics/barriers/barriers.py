"""Barriers to transport, as curves with a probability."""

from dataclasses import dataclass
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.errors import InputError, one_of
from lduq_xr.conventions.units import Quantity, magnitude
from lduq_xr.diagnostics.barriers import maps
from lduq_xr.diagnostics.barriers.ridges import ridges
from lduq_xr.diagnostics.barriers.seed_grid import SeedGrid
from lduq_xr.diagnostics.statistics import COVERAGE, summarise
from lduq_xr.geometry.grid import Domain
from lduq_xr.geometry.points import PointSet
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.tiles import Measure

_LEAST_STRETCHING = 2.0
"""Water that is stretched by less has no barrier, however it compares with the rest of the map."""
_TOP = 99
"""The percentile that stands for a map's strongest ridges."""
_LEAST_SUPPORT = 0.25
"""Of the members' ridges along an ensemble's curve, where 1 is all of them exactly on it."""
_POINTS_PER_SEGMENT = 3


def barriers(
    flow: xr.Dataset,
    *,
    time: Time = None,
    tau: Duration,
    x: Coordinates = None,
    y: Coordinates = None,
    direction: Literal["forward", "backward"] = "backward",
    kind: Literal["ftle", "descriptor"] = "ftle",
    distance: Quantity | None = None,
    prominence: float = 0.4,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Find the barriers to transport as curves, and how probable each is.

    A barrier is a ridge of the stretching between neighbouring seeds. Ridges are found in each member, since a
    mean would smear them. The curves of an ensemble follow the lines along which its members' ridges gather.

    Parameters
    ----------
    flow, time, tau, x, y, **options
        As in `descriptor`, for one time and a grid of seeds. By default particles slide along the coast. The
        result is never lazy.
    direction
        "backward" gives the barriers that attract, along which things gather. "forward" gives those that repel.
    kind
        The ridges are those of the "ftle", or of the gradient of the speed "descriptor".
    distance
        How near a member's ridge must be to a point to count for it. By default, one cell of the seeds.
    prominence
        The least height of a ridge, as a share of the way from the map's median to its strongest ridges.

    Returns
    -------
    xarray.Dataset
        Along ``barrier``, strongest first: ``curve_x`` and ``curve_y``, padded with NaN; ``length``; and the
        means along the curve of the field, ``strength``, and of the map of probability, ``probability``. On the
        grid: ``barrier_probability``, the share of members with a ridge within `distance`; ``coverage``; and the
        field, which is ``ftle``, or ``ld_gradient`` beside ``ld``. Paths that stop make no ridges.

    Examples
    --------
    >>> found = lq.tutorial.synthetic_ocean().lduq.barriers(time="2020-01-21", tau="10D")
    >>> float(found.probability.min()) > 0.9
    True
    """
    options.setdefault("coast", "slide")
    run = Run.of(flow, time, options).at_one_time("barriers").with_chunks(None)
    domain = run.flow.domain
    seeds = Seeds.spanning(run.evaluator, x, y)
    (window,) = run.windows(tau, one_of("direction", direction, ("forward", "backward")))
    grid = SeedGrid.of(PointSet.of(seeds.x, seeds.y, earth=domain.earth).in_order(), domain.modulo)
    near = (
        grid.cell_size
        if distance is None
        else magnitude("distance", distance, "m", dimensional=domain.dimensional)
    )
    share = magnitude("prominence", prominence, "1", dimensional=False, zero=True)
    if share > 1:
        raise InputError(f"prominence={prominence!r} cannot be used. Give a share from 0 to 1.")
    search = _Search(grid, one_of("kind", kind, ("ftle", "descriptor")), window.length, near, share)

    # Each member's ridges are found in its own whole map, and only sums over the members are kept.
    followed = run.follow(seeds, [window], Measure(maps.paths, len(maps.QUANTITIES), nan_on_land=True))
    whole_maps = followed.data.rechunk({2: -1, 3: -1})
    values = xr.Variable(followed.dims, whole_maps.map_blocks(search.of_members, meta=np.empty((0,) * 4)))
    variables = summarise(run, values, _quantities(kind, domain)) | run.stop_counts(values)
    settings = {"kind": kind, "tau": window.show_tau(run.flow.clock), "direction": direction}
    field = run.field(
        variables, seeds, "Barriers", Kind.BARRIERS, **settings, distance=near, prominence=share
    )

    strength = field["ftle" if kind == "ftle" else "ld_gradient"]
    curves = search.curves(strength.values, field.barrier_probability.values, field.support.values)
    table = _table(grid, curves, strength, field.barrier_probability, domain)
    return field.drop_vars(
        ["stranded", "support", "ld_gradient" if kind == "ftle" else "ftle"], errors="ignore"
    ).assign(table)


def _quantities(kind: str, domain: Domain) -> dict[str, dict[str, Any]]:
    """Return the attributes of what `_Search.of_members` gives."""
    main = {"ftle": described("finite-time Lyapunov exponent", "s-1", dimensional=domain.dimensional)}
    if kind == "descriptor":
        main = {"ld": described("speed descriptor", "m", dimensional=domain.dimensional)}
    return main | {
        "coverage": COVERAGE,
        "stranded": described("stranded", None),
        "ld_gradient": described("gradient of the speed descriptor", "1"),
        "barrier_probability": described("probability of a barrier nearby", "1"),
        "support": described("nearness of the members' ridges", "1"),
    }


@dataclass(frozen=True, eq=False)
class _Search:
    """The search for ridges in the maps of one call."""

    grid: SeedGrid
    kind: str
    tau: float
    distance: float
    prominence: float

    def of_members(self, paths: Floats) -> Floats:
        """Return the `_quantities` from the `maps.paths`, both as (quantity, member, row, column)."""
        return np.stack([self._of_member(paths[:, member]) for member in range(paths.shape[1])], axis=1)

    def _of_member(self, paths: Floats) -> Floats:
        grid = self.grid
        length, coverage, stranded = paths[:3]
        displacement = grid.continued(np.moveaxis(paths[3:], 0, -1))
        if self.kind == "ftle":
            strength = maps.log_stretching(grid, displacement) / self.tau
            main = strength[grid.own]
        else:
            strength = maps.gradient(
                grid, np.where(np.isnan(displacement[..., 0]), np.nan, grid.continued(length))
            )
            main = length

        # A member whose path stopped counts as one without a ridge there. Only land has no probability.
        apart = self._distances(self._ridges(strength), np.isfinite(coverage))
        is_near = np.where(np.isnan(apart), np.nan, apart <= self.distance)
        support = np.exp(-0.5 * (apart / max(self.distance, grid.cell_size)) ** 2)
        return np.array([main, coverage, stranded, strength[grid.own], is_near, support])

    def _ridges(self, strength: Floats) -> list[Floats]:
        """Return the ridges of the field at all of the grid's nodes."""
        # Both are logarithms of a stretching, since a gradient of lengths is at most that.
        heights = strength * self.tau if self.kind == "ftle" else np.log1p(strength)
        known = heights[np.isfinite(heights)]
        if not known.size:
            return []
        median, top = np.percentile(known, [50, _TOP])
        return ridges(
            self.grid, heights, max(median + self.prominence * (top - median), np.log(_LEAST_STRETCHING))
        )

    def _distances(self, curves: list[Floats], wet: Any) -> Floats:
        """Return how far each seed in the water is from the nearest curve. It is infinite beyond all that matters."""
        if not curves:
            return np.where(wet, np.inf, np.nan)
        starts, ends = (
            np.concatenate([each[:-1] for each in curves]),
            np.concatenate([each[1:] for each in curves]),
        )
        shares = np.linspace(0, 1, _POINTS_PER_SEGMENT + 1)[:, None, None]
        points = self.grid.points_at((starts + shares * (ends - starts)).reshape(-1, 2))
        reach = 3 * max(self.distance, self.grid.cell_size)
        tree = KDTree(points, balanced_tree=False)
        at_nodes = np.full(self.grid.nodes.x.shape, np.inf)
        wanted = self.grid.continued(wet).astype(bool)
        at_nodes[wanted], _ = tree.query(self.grid.nodes.points[wanted], distance_upper_bound=reach)
        # Beside a seam, the nearest curve may lie next to one of the seed's images.
        apart = np.full(wet.shape, np.inf)
        np.minimum.at(apart, np.ix_(self.grid.rows, self.grid.columns), at_nodes)
        return np.where(wet, self.grid.continued(apart)[self.grid.own], np.nan)

    def curves(self, strength: Floats, probability: Floats, support: Floats) -> list[Floats]:
        """Return the curves of the result, from the means over the members."""
        members_agree = np.isin(probability[np.isfinite(probability)], (0, 1)).all()
        if members_agree:
            return self._ridges(self.grid.continued(strength))
        return ridges(self.grid, self.grid.continued(support), _LEAST_SUPPORT)


def _table(
    grid: SeedGrid, curves: list[Floats], strength: xr.DataArray, probability: xr.DataArray, domain: Domain
) -> dict[str, Any]:
    """Return the variables along ``barrier``."""
    fields = [grid.continued(each.values) for each in (strength, probability)]
    lengths, means = np.zeros(len(curves)), np.zeros((2, len(curves)))
    positions = np.full((2, len(curves), max(map(len, curves), default=1)), np.nan)
    for index, curve in enumerate(curves):
        steps = np.linalg.norm(np.diff(grid.points_at(curve), axis=0), axis=-1)
        lengths[index] = steps.sum()
        # The nearest node, as the probability is one of a neighbourhood already.
        middles = (curve[1:] + curve[:-1]).T[::-1] / 2
        for mean, values in zip(means, fields, strict=True):
            along = ndimage.map_coordinates(values, middles, order=0)
            mean[index] = np.nansum(along * steps) / steps[np.isfinite(along)].sum().clip(
                np.finfo(float).tiny
            )
        positions[:, index, : len(curve)] = grid.coordinates_at(curve)

    order = np.argsort(-means[0], kind="stable")
    variables: dict[str, Any] = {
        "barrier": ("barrier", np.arange(len(curves)), {"long_name": "barrier"}),
        "length": ("barrier", lengths[order], described("length", "m", dimensional=domain.dimensional)),
        "strength": (
            "barrier",
            means[0, order],
            described(f"mean {strength.long_name} along it", strength.units),
        ),
        "probability": ("barrier", means[1, order], described("mean probability of a barrier nearby", "1")),
    }
    for name, values in zip("xy", positions, strict=True):
        attrs = domain.attributes(name)
        variables[f"curve_{name}"] = (
            ("barrier", "vertex"),
            values[order],
            attrs | {"long_name": f"{attrs['long_name']} of the curve"},
        )
    return variables
