"""The finite-time Lyapunov exponent."""

from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.errors import one_of
from lduq_xr.diagnostics.statistics import reported
from lduq_xr.geometry.points import in_space
from lduq_xr.geometry.sphere import nudged
from lduq_xr.kernels.stepper import Particles
from lduq_xr.transport.batch import ParticleBatch
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.tiles import Measure

_APART = 2e-6
"""The four particles around each seed, as a share of the flow's resolution."""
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
    particles of its own, so its value depends neither on its neighbours nor on the tiles. Where
    ``coverage`` is below 1 they stopped on land or at an edge, and it is the stretching of where they stopped.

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
    run = Run.of(flow, time, options)
    seeds = Seeds.spanning(run.evaluator, x, y)
    windows = run.windows(tau, one_of("direction", direction, ("forward", "backward")))
    values = run.follow(seeds, windows, Measure(_exponents, 2, particles=4))
    attrs = described("finite-time Lyapunov exponent", "s-1", dimensional=run.flow.domain.dimensional)
    variables = reported(run, "ftle", values, attrs, keep_members=keep_members)
    return run.field(variables, seeds, "FTLE", tau=windows[0].show_tau(run.flow.clock), direction=direction)


def _exponents(batch: ParticleBatch) -> Floats:
    east, north = _APART * batch.evaluator.resolution * _CROSS
    x, y = (
        nudged(batch.x, batch.y, east, north)
        if batch.flow.domain.earth
        else (batch.x + east, batch.y + north)
    )
    cross = replace(batch, x=x.ravel(), y=y.ravel(), labels=np.tile(batch.labels, 4))
    ends = cross.travel(batch.window.ends[0])
    (a, b, c), (p, q, r) = _products(batch, cross.released()), _products(batch, ends)
    # The squared stretchings are the eigenvalues of the final matrix of products over the initial one.
    half_trace, determinant = np.array([(p * c + r * a) / 2 - q * b, p * r - q * q]) / (a * c - b * b)
    largest = half_trace + np.sqrt((half_trace**2 - determinant).clip(0))
    lifetime = ends.lifetime.reshape(len(largest), 4, -1).min(axis=1)
    return np.array([np.log(np.where(largest == 0, 1, largest)) / 2, lifetime]) / batch.window.length


def _products(batch: ParticleBatch, particles: Particles) -> tuple[Floats, Floats, Floats]:
    """Return the scalar products of the two arms of each cross, in true lengths."""
    domain = batch.flow.domain
    points = in_space(*domain.coordinates(particles.a, particles.b), earth=domain.earth).reshape(
        len(particles.a), 4, -1, 3
    )
    first, second = points[:, 0] - points[:, 1], points[:, 2] - points[:, 3]
    return np.vecdot(first, first), np.vecdot(first, second), np.vecdot(second, second)
