"""An ensemble for gridded currents that come without one."""

import math

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.clock import Duration
from lduq_xr.conventions.errors import InputError, warn, whole_number
from lduq_xr.conventions.limits import member_count
from lduq_xr.conventions.units import EARTH_RADIUS, Quantity, magnitude
from lduq_xr.flows.error_maps import spread_of
from lduq_xr.flows.flow import Flow
from lduq_xr.flows.lazy import lazy_dataset
from lduq_xr.flows.parsing import gridded_flow
from lduq_xr.flows.random_error import RandomError
from lduq_xr.flows.random_field import RandomField
from lduq_xr.flows.summing import Sum
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.geometry.grid import Grid
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.reading.recipes import Recipe, Stored
from lduq_xr.runtime.streams import Purpose, pairing, stream_keys

_USUAL_MEMBERS = 50


def perturb(
    flow: xr.Dataset,
    std: Quantity | xr.DataArray | None = None,
    *,
    length: Quantity,
    timescale: Duration | None = None,
    members: int = 50,
    seed: int = 0,
    antithetic: bool = False,
) -> xr.Dataset:
    """Make an ensemble by adding a random stream function to gridded currents.

    The error has no divergence, drives no water through a coast, and keeps its size along the shore.
    Its stream function has the
    correlation exp(−r²/2L²) in space and exp(−|Δt|/T) in time.

    Parameters
    ----------
    flow
        Gridded currents without members.
    std
        The standard deviation of each velocity component: m/s, a string such as "5 cm/s", or a map.
        By default, the file's own errors.
    length
        L: metres, or a string such as "50 km".
    timescale
        T, such as "10D". A steady flow needs none.
    members, seed
        The size of the ensemble, and what fixes its random numbers.
    antithetic
        Make the members in pairs, the second with the first one's error reversed. A mean over them is then
        more precise, and its standard error is taken over the pairs.

    Returns
    -------
    xarray.Dataset
        A lazy flow with the dimension ``member``.

    Examples
    --------
    >>> ocean = lq.tutorial.made_ocean()
    >>> ocean.lduq.perturb("5 cm/s", length="50 km", timescale="10D", members=8).u.dims
    ('member', 'time', 'y', 'x')
    """
    dataset = _without_uncertainty(as_flow(flow))
    certain = gridded_flow(dataset)
    grid, currents = certain.domain, certain.terms[0]
    assert isinstance(grid, Grid)
    assert isinstance(currents, GriddedTerm)
    labels = np.arange(member_count(members))
    drawn_for, signs = pairing(labels, antithetic=antithetic)
    keys = stream_keys(whole_number("seed", seed, minimum=0), Purpose.PERTURBATION, drawn_for)
    noise = RandomField(grid, _resolved_length(length, grid), _in_timescales(certain, timescale))
    spread = spread_of(dataset, std, grid)
    has_all_times = np.array_equal(currents.times, certain.knots)
    land = currents if has_all_times else Sum(grid, [currents], certain.knots)
    error = RandomError(certain.knots, noise, keys, signs, spread, land)
    return lazy_dataset(
        certain.plus(error, labels.tolist()),
        dataset,
        "Perturbed flow",
        perturbation=f"std {_described(std)}, length {length}, timescale {timescale}, seed {seed}",
        seed=seed,
        antithetic=antithetic or None,
        sampling_error=_sampling_error(spread, len(labels)),
    )


def _sampling_error(spread: float | Recipe, members: int) -> float | None:
    """Return the standard error of the members' mean velocity, by which the default step is chosen.

    Of a map, its small errors count. If it is lazy they are not known yet, and the step stays that of a certain flow.
    """
    if isinstance(spread, Stored) and not any(variable.chunks for variable in spread.variables):
        known = spread.variables[0].values[np.isfinite(spread.variables[0].values)]
        spread = float(np.percentile(known, 10)) if known.size else 0.0
    if isinstance(spread, Recipe):
        return None
    # A few members are stepped as fifty would be, so that adding more leaves their results as they were.
    return spread / math.sqrt(max(members, _USUAL_MEMBERS))


def _without_uncertainty(flow: xr.Dataset) -> xr.Dataset:
    if "u" not in flow:
        raise InputError(
            "perturb is for gridded currents. A model or a posterior has its own uncertainty: use sample()."
        )
    if "member" in flow.u.dims:
        raise InputError("This flow already has members. Perturb one of them, or its mean_flow().")
    return flow


def _resolved_length(length: Quantity, grid: Grid) -> float:
    """Return the correlation length in metres, which must be at least a cell and well below the domain's period."""
    metres = magnitude("length", length, "m", dimensional=grid.dimensional)
    shortest = 0.99 * max(grid.typical_cell)
    period = EARTH_RADIUS if grid.earth else min(each or math.inf for each in grid.modulo)
    longest = period / 3
    if shortest <= metres <= longest:
        return metres
    bound = f"below one cell of the grid, {shortest:.3g}" if metres < shortest else f"above {longest:.3g}"
    unit = " m" if grid.dimensional else ""
    raise InputError(f"length={length!r} is {bound}{unit}. Give a length that the grid can hold.")


def _in_timescales(flow: Flow, timescale: Duration | None) -> Floats:
    """Return each of the flow's times, divided by the error's memory."""
    if len(flow.knots) == 1:
        if timescale is not None:
            warn(
                f"The flow is steady, so each member's error is steady too, and timescale={timescale!r} is not used."
            )
        return np.zeros(1)
    if timescale is None:
        raise InputError("timescale= is needed for a flow that changes in time. Give one like '10D'.")
    return flow.knots / flow.clock.duration("timescale", timescale)


def _described(std: Quantity | xr.DataArray | None) -> str:
    if std is None:
        return "the file's errors"
    return "a map" if np.ndim(std) else str(std)
