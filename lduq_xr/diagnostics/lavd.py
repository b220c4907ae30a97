"""The Lagrangian-averaged vorticity deviation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Unpack

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.attributes import described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.diagnostics.estimators import pathwise
from lduq_xr.diagnostics.integrands import VORTICITY
from lduq_xr.diagnostics.statistics import reported
from lduq_xr.kernels.block import Field
from lduq_xr.transport.batch import ParticleBatch
from lduq_xr.transport.evaluator import Evaluator, Request, Wrapper
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.tiles import Measure
from lduq_xr.transport.window import Direction, knots_around


def lavd(
    flow: xr.Dataset,
    *,
    time: Time = None,
    tau: Duration,
    x: Coordinates = None,
    y: Coordinates = None,
    direction: Direction = "forward",
    keep_members: bool = False,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Map ``∫ |ω − ω̄| dt``, where ω̄ is the mean vorticity over the whole of the flow's water at each time.

    Unlike the vorticity descriptor, it is the same for a rotating observer.

    Parameters
    ----------
    flow, time, tau, x, y, direction, keep_members, **options
        As in `descriptor`.

    Returns
    -------
    xarray.Dataset
        ``lavd`` and ``coverage``; with uncertainty also ``lavd_std`` and ``lavd_stderr``.

    Examples
    --------
    >>> centre = lq.quadrupole_model().lduq.mean_flow().lduq.lavd(tau=5, x=np.pi / 2, y=np.pi / 2)
    >>> round(float(centre.lavd), 6)
    10.0
    """
    run = Run.of(flow, time, options)
    seeds = Seeds.spanning(run.evaluator, x, y)
    windows = run.windows(tau, direction)
    values = run.follow(seeds, windows, Measure(_deviations, 3, nan_on_land=True, survey=_mean_vorticity))
    variables = reported(
        run,
        "lavd",
        values,
        described("Lagrangian-averaged vorticity deviation", "1"),
        keep_members=keep_members,
    )
    return run.field(variables, seeds, "LAVD", tau=windows[0].show_tau(run.flow.clock), direction=direction)


def _mean_vorticity(evaluator: Evaluator, members: Integers, knots: range) -> Floats:
    return evaluator.mean_vorticity(members, knots)


@dataclass(eq=False)
class _LessTheMean(Wrapper):
    """Gives particles the vorticity less its mean over the whole flow."""

    means: dict[int, Floats]
    """For each member, at each knot of the window."""
    first_knot: int

    def fields(self, request: Request) -> Iterator[Field]:
        turns = product(request.members, request.stretches)
        for (member, knots), field in zip(turns, self.inner.fields(request), strict=True):
            field.lower_scalar(self.means[member][np.array(knots) - self.first_knot])
            yield field


def _deviations(batch: ParticleBatch) -> Floats:
    first_knot = knots_around(batch.flow.knots, batch.window.first, batch.window.last).start
    means = dict(zip(batch.members.tolist(), batch.survey, strict=True))
    evaluator = _LessTheMean.around(batch.evaluator, means, first_knot)
    return pathwise(VORTICITY, replace(batch, evaluator=evaluator))
