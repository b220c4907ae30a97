"""The Lagrangian descriptor: the integral of a positive quantity along the path through each point."""

from typing import Unpack

import xarray as xr

from lduq_xr.conventions.attributes import described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.diagnostics.estimators import Estimator, measure_for
from lduq_xr.diagnostics.integrands import DescriptorKind, integrand_for
from lduq_xr.diagnostics.statistics import labelled, reported
from lduq_xr.flows.expectation import Expectation
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.window import Direction


def descriptor(
    flow: xr.Dataset,
    kind: DescriptorKind = "speed",
    *,
    time: Time = None,
    tau: Duration,
    x: Coordinates = None,
    y: Coordinates = None,
    direction: Direction = "both",
    estimator: Estimator = "pathwise",
    expectation: Expectation = "exact",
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
    estimator
        What is averaged over the members. "pathwise", the definition: each member's own F along its own
        path. "expected": F_E, the expectation of F, at each member's position. "kde", the paper's: F_E
        against the kernel density of those positions. With the last two, the spread is that of the paths
        alone.
    expectation
        How F_E is found: the `method` of `expected_speed`.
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
    >>> ensemble = lq.tutorial.synthetic_ocean().lduq.perturb(0.05, length="50 km", timescale="10D", members=5)
    >>> list(ensemble.lduq.descriptor("vorticity", time="2020-01-21", tau="5D"))
    ['ld', 'ld_std', 'ld_stderr', 'coverage']
    """
    run = Run.of(flow, time, options)
    seeds = Seeds.spanning(run.evaluator, x, y)
    windows = run.windows(tau, direction)
    integrand = integrand_for(kind, p, run, windows)
    values = run.follow(seeds, windows, measure_for(run, integrand, estimator, expectation))
    attrs = described(
        f"{integrand.name} descriptor", integrand.units, dimensional=run.flow.domain.dimensional
    )
    variables = reported(run, "ld", values, attrs, keep_members=keep_members)
    if normalize:
        variables |= _normalized(variables, seeds)
    return run.field(
        variables,
        seeds,
        "Lagrangian descriptor",
        kind=integrand.name,
        p=p if integrand.name == "pnorm" else None,
        tau=windows[0].show_tau(run.flow.clock),
        direction=direction,
        estimator=estimator,
        expectation=None if estimator == "pathwise" else expectation,
        normalize=normalize,
    )


def _normalized(variables: dict[str, xr.Variable], seeds: Seeds) -> dict[str, xr.Variable]:
    largest = abs(variables["ld"]).fillna(0).max(list(seeds.sizes))
    largest = largest.where(largest > 0, 1)
    return {
        name: labelled(each / largest, each.attrs | {"units": "1"})
        for name, each in variables.items()
        if name.startswith("ld")
    }
