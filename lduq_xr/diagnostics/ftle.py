"""The finite-time Lyapunov exponent."""

from dataclasses import replace
from typing import Literal, NamedTuple, Unpack

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.errors import one_of
from lduq_xr.conventions.status import Status
from lduq_xr.diagnostics.statistics import reported
from lduq_xr.geometry.points import in_space
from lduq_xr.geometry.sphere import nudged
from lduq_xr.kernels.stepper import Particles
from lduq_xr.transport.batch import ParticleBatch
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.tiles import Measure

_APART = {"double": 2e-6, "single": 5e-4}
"""The four particles around each seed, as a share of the flow's resolution. Rounding must not swamp it."""
_CROSS = np.array([[1.0, -1, 0, 0], [0, 0, 1, -1]])[..., None]


def ftle(
    flow: xr.Dataset,
    *,
    time: Time = None,
    tau: Duration,
    x: Coordinates = None,
    y: Coordinates = None,
    direction: Literal["forward", "backward"] = "forward",
    keep_members: bool = False,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Map the finite-time Lyapunov exponent: the logarithm of the greatest stretching, divided by τ.

    Ridges of the forward exponent repel, and those of the backward one attract. Each seed has four close
    particles of its own, so its value depends neither on its neighbours nor on the tiles. A path that
    stops on land or at an edge has no exponent, since the stop itself would pass for a ridge. It gives NaN, with
    a ``coverage`` below 1, and an ensemble's mean is over its other members. The default precision is double.

    Parameters
    ----------
    flow, time, tau, x, y, keep_members, **options
        As in `descriptor`.
    direction
        "forward" or "backward".

    Returns
    -------
    xarray.Dataset
        ``ftle`` in 1/s and ``coverage``; with uncertainty also ``ftle_std`` and ``ftle_stderr``.

    Examples
    --------
    >>> saddle = lq.quadrupole_model().lduq.mean_flow().lduq.ftle(tau=2, x=0, y=0)
    >>> round(float(saddle.ftle), 3)
    1.0
    """
    options["precision"] = options.get("precision") or "double"
    run = Run.of(flow, time, options)
    seeds = Seeds.spanning(run.evaluator, x, y)
    windows = run.windows(tau, one_of("direction", direction, ("forward", "backward")))
    values = run.follow(seeds, windows, Measure(_exponents, 3, nan_on_land=True, particles=4))
    attrs = described("finite-time Lyapunov exponent", "s-1", dimensional=run.flow.domain.dimensional)
    variables = reported(run, "ftle", values, attrs, keep_members=keep_members)
    return run.field(variables, seeds, "FTLE", tau=windows[0].show_tau(run.flow.clock), direction=direction)


def _exponents(batch: ParticleBatch) -> Floats:
    """Return the exponent, the coverage and whether the path stranded, from four particles around each seed."""
    east, north = _APART[batch.settings.precision] * batch.evaluator.resolution * _CROSS
    if batch.flow.domain.earth:
        x, y = nudged(batch.x, batch.y, east, north)
    else:
        x, y = batch.x + east, batch.y + north
    # The four share their seed's label, and so its random walk, which would otherwise pass for stretching.
    cross = replace(batch, x=x.ravel(), y=y.ravel(), labels=np.tile(batch.labels, 4))
    ends = cross.travel(batch.window.ends[0])

    before = _arm_products(batch, cross.released())
    after = _arm_products(batch, ends)
    statuses = ends.status.reshape(len(batch.members), 4, -1)
    completed = (statuses == Status.MOVING).all(axis=1)
    squared_stretching = np.where(completed, _largest_eigenvalue(after, before), np.nan)
    squared_stretching[squared_stretching == 0] = 1  # all four slid into one corner of the coast
    exponent = np.log(squared_stretching) / (2 * batch.window.length)
    lifetime = ends.lifetime.reshape(statuses.shape).min(axis=1)
    coverage = np.where(completed, 1.0, lifetime / batch.window.length)
    return np.array([exponent, coverage, (statuses == Status.STRANDED).any(axis=1)])


class _Symmetric(NamedTuple):
    """The entries of symmetric 2 × 2 matrices."""

    first: Floats
    mixed: Floats
    second: Floats

    @property
    def determinant(self) -> Floats:
        return self.first * self.second - self.mixed**2


def _arm_products(batch: ParticleBatch, particles: Particles) -> _Symmetric:
    """Return the scalar products of the two arms of each cross, in true lengths."""
    domain = batch.flow.domain
    points = in_space(*domain.coordinates(particles.a, particles.b), earth=domain.earth)
    east, west, north, south = points.reshape(len(batch.members), 4, -1, 3).swapaxes(0, 1)
    across, up = east - west, north - south
    return _Symmetric(np.vecdot(across, across), np.vecdot(across, up), np.vecdot(up, up))


def _largest_eigenvalue(after: _Symmetric, before: _Symmetric) -> Floats:
    """Return that of before⁻¹ × after, which is the Cauchy–Green tensor in the basis of the arms."""
    trace = after.first * before.second + after.second * before.first - 2 * after.mixed * before.mixed
    half_trace = trace / (2 * before.determinant)
    determinant = after.determinant / before.determinant
    return half_trace + np.sqrt((half_trace**2 - determinant).clip(0))
