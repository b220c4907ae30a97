"""The Lagrangian-averaged vorticity deviation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from lduq_xr.transport.medium import Medium, Request, Wrapper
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
    seeds = Seeds.spanning(run.medium, x, y)
    windows = run.windows(tau, direction)
    values = run.follow(seeds, windows, Measure(_deviations, 2, survey=_mean_vorticity))
    variables = reported(
        run,
        "lavd",
        values,
        described("Lagrangian-averaged vorticity deviation", "1"),
        keep_members=keep_members,
    )
    return run.field(variables, seeds, "LAVD", tau=windows[0].show_tau(run.medium.clock), direction=direction)


def _mean_vorticity(medium: Medium, members: Integers, knots: range) -> Floats:
    return medium.mean_vorticity(members, knots)


@dataclass(eq=False)
class _Deviating(Wrapper):
    """A flow that carries its vorticity less the `means` of each member, which start at the knot `first`."""

    means: dict[int, Floats]
    first: int

    def fields(self, request: Request) -> Iterator[Field]:
        for member, field in zip(request.members, self.flow.fields(request), strict=True):
            field.lower_scalar(self.means[member][np.array(request.knots) - self.first])
            yield field


def _deviations(batch: ParticleBatch) -> Floats:
    first = knots_around(batch.medium.knots, batch.window.first, batch.window.last).start
    means = dict(zip(batch.members.tolist(), batch.survey, strict=True))
    return pathwise(VORTICITY, replace(batch, medium=_Deviating.around(batch.medium, means, first)))
