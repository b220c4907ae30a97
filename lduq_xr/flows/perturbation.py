"""An ensemble for gridded currents that come without one."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import FITTED_FIXES, kind_of
from lduq_xr.conventions.clock import Duration
from lduq_xr.conventions.errors import InputError, warn, whole_number
from lduq_xr.conventions.limits import member_count
from lduq_xr.conventions.units import EARTH_RADIUS, Quantity, magnitude
from lduq_xr.flows.error_maps import spread_of
from lduq_xr.flows.flow import Flow
from lduq_xr.flows.lazy import lazy_dataset
from lduq_xr.flows.meshes.random_error import MeshedError, Vertices
from lduq_xr.flows.parsing import gridded_flow
from lduq_xr.flows.random_error import RandomError
from lduq_xr.flows.random_field import RandomField
from lduq_xr.flows.summing import Sum
from lduq_xr.flows.terms import GriddedTerm
from lduq_xr.flows.unresolved import Unresolved
from lduq_xr.geometry.grid import Discretised, Grid
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.reading.recipes import Recipe, Stored
from lduq_xr.runtime.streams import Purpose, pairing, stream_keys

_USUAL_MEMBERS = 50


class _Sizes(NamedTuple):
    """The arguments that describe the error."""

    std: Quantity | xr.DataArray | None
    relative: float
    length: Quantity | None
    timescale: Duration | None

    def completed_from(self, like: xr.Dataset, flow: Flow) -> "_Sizes":
        """Take what was not given from another ensemble."""
        attrs = like.attrs if kind_of(like) else {}
        if "error_length" not in attrs:
            raise InputError("like= records no errors. Give an ensemble that calibrate or perturb made.")
        if self.std is None and "error_std" not in attrs:
            raise InputError("The errors of like= were a map, which is not kept with it. Give that as std.")
        if " x wind" in attrs.get("added", "") and "added" not in flow.attrs:
            warn(f"like= has {attrs['added']}, and this flow has none. Its errors assume that: use add().")
        timescale = self.timescale
        if timescale is None and "error_timescale" in attrs and len(flow.knots) > 1:
            timescale = flow.clock.as_argument(attrs["error_timescale"])
        return _Sizes(
            float(attrs["error_std"]) if self.std is None else self.std,
            self.relative or float(attrs["error_relative"]),
            float(attrs["error_length"]) if self.length is None else self.length,
            timescale,
        )

    def in_words(self, spread: float | Recipe) -> str:
        std = str(spread if self.std is None else self.std)
        if isinstance(spread, Recipe):
            std = "the file's errors" if self.std is None else "a map"
        relative = f", relative {self.relative:g}" if self.relative else ""
        return f"std {std}{relative}, length {self.length}, timescale {self.timescale}"


def perturb(
    flow: xr.Dataset,
    std: Quantity | xr.DataArray | None = None,
    *,
    length: Quantity | None = None,
    timescale: Duration | None = None,
    members: int = 50,
    seed: int = 0,
    antithetic: bool = False,
    relative: Quantity = 0,
    like: xr.Dataset | None = None,
) -> xr.Dataset:
    """Make an ensemble by adding a random stream function to gridded or meshed currents.

    The error has no divergence, drives no water through a coast, and keeps its size along the shore. Its stream
    function has the correlation exp(−r²/2L²) in space and exp(−|Δt|/T) in time. The probabilities that follow
    are only as true as these numbers: `calibrate` learns them from drifters.

    Parameters
    ----------
    flow
        Gridded or meshed currents without members.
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
    relative
        A further error in proportion to the currents, such as 0.4. The variance of each component is then
        std² + (relative × the local root mean square speed)².
    like
        An ensemble from `calibrate` or `perturb`, whose errors and unresolved motion to use. Any of the
        arguments above that is given replaces its own.

    Returns
    -------
    xarray.Dataset
        A lazy flow with the dimension ``member``.

    Examples
    --------
    >>> ocean = lq.tutorial.synthetic_ocean()
    >>> ocean.lduq.perturb("5 cm/s", length="50 km", timescale="10D", members=8).u.dims
    ('member', 'time', 'y', 'x')
    """
    dataset = without_uncertainty(as_flow(flow), "perturb")
    certain = gridded_flow(dataset)
    grid, currents = certain.domain, certain.terms[0]
    assert isinstance(grid, Discretised)
    assert isinstance(currents, GriddedTerm)
    labels = np.arange(member_count(members))
    drawn_for, signs = pairing(labels, antithetic=antithetic)
    keys = stream_keys(whole_number("seed", seed, minimum=0), Purpose.PERTURBATION, drawn_for)
    sizes = _Sizes(std, magnitude("relative", relative, "1", dimensional=True, zero=True), length, timescale)
    if like is not None:
        sizes = sizes.completed_from(like, certain)
    metres, memory = _resolved_length(sizes.length, grid), _memory(certain, sizes.timescale)
    phases = np.zeros(1) if memory is None else certain.knots / memory
    has_only_relative = sizes.relative > 0 and sizes.std is None and "u_std" not in dataset
    spread = 0.0 if has_only_relative else spread_of(dataset, sizes.std, grid)
    from_like = {} if like is None else _attributes_lent_by(like)
    has_all_times = np.array_equal(currents.times, certain.knots)
    land = currents if has_all_times else Sum(grid, [currents], certain.knots)
    draws = keys, signs, spread, land, sizes.relative
    error: GriddedTerm
    if isinstance(grid, Mesh):
        noise = RandomField(Vertices(grid), metres, phases)
        error = MeshedError(certain.knots, noise, *draws, mesh=grid, drying=certain.drying)
    else:
        assert isinstance(grid, Grid)
        error = RandomError(certain.knots, RandomField(grid, metres, phases), *draws, grid=grid)
    return lazy_dataset(
        certain.plus(error, labels.tolist()),
        dataset,
        "Perturbed flow",
        perturbation=f"{sizes.in_words(spread)}, seed {seed}",
        error_std=None if isinstance(spread, Recipe) else spread,
        error_relative=sizes.relative,
        error_length=metres,
        error_timescale=memory,
        **from_like,
        seed=seed,
        antithetic=antithetic or None,
        sampling_error=None if sizes.relative and spread == 0 else _sampling_error(spread, len(labels)),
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


def _attributes_lent_by(like: xr.Dataset) -> dict[str, Any]:
    """Return its unresolved motion, and the fixes by which `verify` knows the tracks that taught the errors."""
    unresolved = Unresolved.stored(like.attrs)
    attrs: dict[str, Any] = unresolved.attributes() if unresolved else {}
    if FITTED_FIXES in like.attrs:
        attrs[FITTED_FIXES] = like.attrs[FITTED_FIXES]
    return attrs


def without_uncertainty(flow: xr.Dataset, function: str) -> xr.Dataset:
    """Return a standard flow, which for this `function` must be gridded and without members."""
    if "u" not in flow:
        raise InputError(
            f"{function} is for gridded or meshed currents. A model or a posterior has its own uncertainty: "
            "use sample()."
        )
    if "member" in flow.u.dims:
        raise InputError(f"This flow already has members. Give {function} one of them, or its mean_flow().")
    return flow


def lengths_held(grid: Discretised) -> tuple[float, float]:
    """Return the shortest and the longest correlation length: a cell, and well below the domain's period."""
    period = EARTH_RADIUS if grid.earth else min(each or math.inf for each in grid.modulo)
    return 0.99 * max(grid.typical_cell), period / 3


def _resolved_length(length: Quantity | None, grid: Discretised) -> float:
    """Return the correlation length in metres."""
    if length is None:
        raise InputError(
            "length= is needed, such as '50 km'. Or learn the errors from drifters with calibrate, or give like=."
        )
    metres = magnitude("length", length, "m", dimensional=grid.dimensional)
    shortest, longest = lengths_held(grid)
    if shortest <= metres <= longest:
        return metres
    bound = f"below one cell of the grid, {shortest:.3g}" if metres < shortest else f"above {longest:.3g}"
    unit = " m" if grid.dimensional else ""
    raise InputError(f"length={length!r} is {bound}{unit}. Give a length that the grid can hold.")


def _memory(flow: Flow, timescale: Duration | None) -> float | None:
    """Return the error's time scale on the flow's clock, or None for a steady flow."""
    if len(flow.knots) == 1:
        if timescale is not None:
            warn(
                f"The flow is steady, so each member's error is steady too, and timescale={timescale!r} is not used."
            )
        return None
    if timescale is None:
        raise InputError("timescale= is needed for a flow that changes in time. Give one like '10D'.")
    return flow.clock.duration("timescale", timescale)
