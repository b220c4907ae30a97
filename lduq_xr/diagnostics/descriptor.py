"""The Lagrangian descriptor: the integral of a positive quantity along the path through each point."""

from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.diagnostics.integrands import DescriptorKind, Integrand, integrand_for
from lduq_xr.diagnostics.statistics import labelled, summarise
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.swarm import Swarm
from lduq_xr.transport.tiles import Measure
from lduq_xr.transport.window import Direction

_COVERAGE = described("share of the window spent moving in the data", "1")


def descriptor(
    flow: xr.Dataset,
    kind: DescriptorKind = "speed",
    *,
    time: Time = None,
    tau: Duration,
    x: Coordinates = None,
    y: Coordinates = None,
    direction: Direction = "both",
    normalize: bool = False,
    keep_members: bool = False,
    p: float = 0.5,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Map the Lagrangian descriptor M = ∫ F dt and, for an uncertain flow, its spread.

    Sharp changes in M mark barriers to transport, and the peaks of the vorticity descriptor mark eddies.

    Parameters
    ----------
    flow
        Any flow.
    kind
        F: "speed", "vorticity" (its magnitude), "pnorm" (``|u|**p + |v|**p``), a gridded DataArray, or a
        function of arrays whose arguments are named from ``u``, ``v``, ``x``, ``y`` and ``time``.
    time
        t*, when the paths pass through the seeds, or a list of such times. A steady flow needs none.
    tau
        τ, such as "15D": how long the paths are followed in each direction.
    x, y
        The seeds: 1-D arrays span a grid, and DataArrays that share a dimension are points. By default,
        the flow's own grid.
    direction
        "both", "forward" or "backward".
    normalize
        Divide by the largest value of each map.
    keep_members
        Also return each member's map.
    p
        The power of "pnorm".
    **options
        See `RunOptions`.

    Returns
    -------
    xarray.Dataset
        ``ld`` (metres for the speed) and ``coverage``; with uncertainty also ``ld_std``, ``ld_stderr``
        and, if kept, ``ld_member``. Seeds on land or outside the data give NaN.

    Examples
    --------
    >>> ensemble = lq.tutorial.made_ocean().lduq.perturb(0.05, length="50 km", timescale="10D", members=5)
    >>> list(ensemble.lduq.descriptor("vorticity", time="2020-01-21", tau="5D"))
    ['ld', 'ld_std', 'ld_stderr', 'coverage']
    """
    run = Run.of(flow, time, options)
    seeds, windows = Seeds.spanning(run.medium, x, y), run.windows(tau, direction)
    integrand = integrand_for(kind, p, run, windows)
    totals, coverage = run.follow(seeds, windows, Measure(partial(_pathwise, integrand), 2))
    attrs = described(
        f"{integrand.name} descriptor", integrand.units, dimensional=run.medium.chart.dimensional
    )
    variables = summarise(run, "ld", totals, attrs)
    if keep_members and run.labels:
        variables["ld_member"] = labelled(totals, attrs, "each member's ")
    if normalize:
        variables = _normalized(variables, seeds)
    variables |= summarise(run, "coverage", coverage, _COVERAGE, spread=False)
    return run.field(
        variables,
        seeds,
        "Lagrangian descriptor",
        kind=integrand.name,
        p=p if integrand.name == "pnorm" else None,
        tau=run.medium.clock.show_duration(abs(windows[0].ends[0] - windows[0].release)),
        direction=direction,
        normalize=normalize,
    )


def _pathwise(integrand: Integrand, swarm: Swarm) -> Floats:
    """Return each member's own integral along its own path, and the share of the window that it moved."""
    cargo = integrand.cargo(swarm)
    journeys = [swarm.travel(end, cargo) for end in swarm.window.ends]
    total, lifetime = sum(np.stack([each.total, each.lifetime]) for each in journeys)  # type: ignore[misc]
    return np.stack([total, np.round(lifetime / swarm.window.length, 12)])


def _normalized(variables: dict[str, xr.Variable], seeds: Seeds) -> dict[str, xr.Variable]:
    largest = abs(variables["ld"]).fillna(0).max(list(seeds.sizes))
    largest = largest.where(largest > 0, 1)
    return {name: labelled(each / largest, each.attrs | {"units": "1"}) for name, each in variables.items()}
