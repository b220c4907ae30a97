"""An ensemble for gridded currents that come without one."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, inherited, member_coordinate, stamp
from lduq_xr.conventions.clock import Clock, Duration
from lduq_xr.conventions.errors import InputError, warn, whole_number
from lduq_xr.conventions.limits import member_count
from lduq_xr.conventions.units import EARTH_RADIUS, Quantity, factor_to, magnitude
from lduq_xr.flows.random_field import RandomField
from lduq_xr.flows.taper import coast_taper, taper_halo
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.differences import add_rotated_gradient
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.reading.currents.scalars import as_scalar
from lduq_xr.reading.recipes import Box, Recipe, Stored, lazy_pair, recipe_of, sizes_of
from lduq_xr.runtime.streams import Purpose, stream_keys


def perturb(
    flow: xr.Dataset,
    std: Quantity | xr.DataArray | None = None,
    *,
    length: Quantity,
    timescale: Duration | None = None,
    members: int = 50,
    seed: int = 0,
) -> xr.Dataset:
    """Make an ensemble by adding a random stream function to gridded currents.

    The error has no divergence and drives no water through a coast. Its stream function has the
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
    flow = as_flow(flow)
    if "u" not in flow:
        raise InputError(
            "perturb is for gridded currents. A model or a posterior has its own uncertainty: use sample()."
        )
    if "member" in flow.u.dims:
        raise InputError("This flow already has members. Perturb one of them, or its mean_flow().")
    grid = grid_of(flow)
    labels = np.arange(member_count(members))
    keys = stream_keys(whole_number("seed", seed, minimum=0), Purpose.PERTURBATION, labels)
    field = RandomField(grid, _resolved_length(length, grid), _phases(flow, timescale), keys)
    source = Perturbed(recipe_of(flow), _spread(flow, std, grid), field)
    ensemble = xr.Dataset(coords=flow.u.coords).assign_coords(member=member_coordinate(labels))
    for name, variable in zip("uv", lazy_pair(source, {"member": members} | sizes_of(flow.u)), strict=True):
        ensemble[name] = xr.Variable(variable.dims, variable.data, flow[name].attrs)
    spread = "the file's errors" if std is None else "a map" if np.ndim(std) else std
    recipe = f"std {spread}, length {length}, timescale {timescale}, seed {seed}"
    return stamp(
        ensemble, Kind.GRIDDED, "Perturbed flow", **inherited(flow) | {"perturbation": recipe}, seed=seed
    )


@dataclass(eq=False)
class Perturbed(Recipe):
    """A flow, plus the rotated gradient of a scaled and tapered random field."""

    flow: Recipe
    spread: float | Recipe
    field: RandomField

    def read(self, box: Box) -> Floats:
        grid, rim = self.field.grid, box.widened(1, 1)
        rows, columns = taper_halo(grid, self.field.length)
        single = rim._replace(members=np.array([0]))
        flow = self.flow.read_around(single.widened(rows, columns), grid, beyond="edge")
        amplitude = coast_taper(np.isnan(flow[0, 0] + flow[1, 0]), grid, rim, self.field.length)
        amplitude *= self._smooth_spread(single) * self._scale(rim)
        stream = self.field.read(rim, amplitude.max(axis=0) > 0)
        stream *= grid.blank_beyond_edges(amplitude, rim.rows, rim.columns)
        velocity = np.empty((2, *box.shape))
        velocity[...] = flow[..., rows + 1 : -rows - 1, columns + 1 : -columns - 1]
        slices = velocity.reshape(2, -1, *box.shape[2:])
        add_rotated_gradient(stream.reshape(-1, *rim.shape[2:]), grid.stencil(rim.rows, rim.columns), *slices)
        return velocity

    def _scale(self, box: Box) -> Floats:
        """Return the stream function's spread that gives centred differences a spread of 1: L, on a fine grid."""
        sizes = self.field.grid.cell_sizes(box.rows, box.columns)
        across, up = (-np.expm1(-2 * (size / self.field.length) ** 2) / (2 * size**2) for size in sizes)
        return np.sqrt(2 / (across + up))

    def _smooth_spread(self, box: Box) -> Floats | float:
        """Smooth a map of errors over L/2, as its own gradient would otherwise add to the velocity."""
        if not isinstance(self.spread, Recipe):
            return self.spread
        sigma = [self.field.length / size / 2 for size in reversed(self.field.grid.typical_cell)]
        rows, columns = radius = [math.ceil(3 * each) for each in sigma]
        errors = self.spread.read_around(box.widened(rows, columns), self.field.grid)[:, 0]
        if (errors < 0).any():
            raise InputError(f"std falls to {np.nanmin(errors):g}. A standard deviation cannot be negative.")
        spread = np.sqrt((errors**2).mean(axis=0))
        total, weight = (
            gaussian_filter(each, sigma, radius=radius, axes=(1, 2))[:, rows:-rows, columns:-columns]
            for each in (np.nan_to_num(spread), np.isfinite(spread).astype(float))
        )
        return total / np.maximum(weight, np.finfo(float).tiny)


def _resolved_length(length: Quantity, grid: Grid) -> float:
    metres = magnitude("length", length, "m", dimensional=grid.dimensional)
    shortest = 0.99 * max(grid.typical_cell)
    longest = (EARTH_RADIUS if grid.earth else min(period or math.inf for period in grid.modulo)) / 3
    if not shortest <= metres <= longest:
        unit = " m" * grid.dimensional
        bound = f"below one cell of the grid, {shortest:.3g}" if metres < shortest else f"above {longest:.3g}"
        raise InputError(f"length={length!r} is {bound}{unit}. Give a length that the grid can hold.")
    return metres


def _phases(flow: xr.Dataset, timescale: Duration | None) -> Floats:
    if flow.u.sizes.get("time", 1) == 1:
        if timescale is not None:
            warn(
                f"The flow is steady, so each member's error is steady too, and timescale={timescale!r} is not used."
            )
        return np.zeros(1)
    if timescale is None:
        raise InputError("timescale= is needed for a flow that changes in time. Give one like '10D'.")
    clock = Clock.of(flow.time)
    return clock.elapsed(flow.time.values) / clock.duration("timescale", timescale)


def _spread(flow: xr.Dataset, std: Quantity | xr.DataArray | None, grid: Grid) -> float | Recipe:
    if std is None:
        if "u_std" not in flow or "v_std" not in flow:
            raise InputError(
                "This flow has no errors of its own in a unit of speed. Give std, such as '5 cm/s'."
            )
        return recipe_of(flow, ("u_std", "v_std"))
    if not isinstance(std, xr.DataArray) or not std.ndim:
        speed = magnitude("std", std, "m s-1", dimensional=grid.dimensional, zero=True)
        if grid.earth and speed >= 1 and isinstance(std, Real):
            warn(
                f"std={speed:g} is taken in m/s, more than most currents. Give its unit, as in '{speed:g} cm/s'."
            )
        return speed
    unit = std.attrs.get("units") if grid.dimensional else None
    factor = factor_to("m s-1", unit) if unit else 1.0
    if factor is None:
        raise InputError(
            f"std has the unit {unit!r}, which is not a speed. Set std.attrs['units'] = 'm/s' if it is."
        )
    return Stored([_on_grid(std, flow, grid).variable * factor])


def _on_grid(std: xr.DataArray, flow: xr.Dataset, grid: Grid) -> xr.DataArray:
    """Return a map at the flow's own nodes and times, interpolated if it has others."""

    def differs(dim: str) -> bool:
        return dim not in flow.u.dims or not np.array_equal(std[dim], flow[dim])

    if any(differs(str(dim)) for dim in std.dims):
        std = as_scalar(std).u
        std = std.squeeze("time", drop=True) if std.sizes.get("time") == 1 else std
    curved = "longitude" in std.coords or ("longitude" in flow.coords and "x" in std.coords)
    if curved and not np.array_equal(std.coords.get("longitude", 0), flow.coords.get("longitude", 1)):
        raise InputError(
            "On a curved grid, a map of std must be on the flow's own nodes. Interpolate it to them."
        )
    targets = {str(dim): flow[dim].values for dim in std.dims if differs(str(dim)) and dim in flow.u.dims}
    if "x" in targets and grid.earth:
        targets["x"] = (targets["x"] - std.x.values[0] + 1e-4) % 360 + std.x.values[0] - 1e-4
    for dim, target in targets.items():
        low, high = std[dim].values[[0, -1]]
        slack = np.diff(std[dim].values).max() / 2
        if target.min() < low - slack or target.max() > high + slack:
            raise InputError(
                f"std covers {dim} from {low} to {high}, less than the flow. Extend it, or cut the flow."
            )
        std = std.interp({dim: target.clip(low, high)})
    if set(std.dims) - set(flow.u.dims):
        raise InputError(
            f"std has the dimensions {std.dims}, and the flow only {flow.u.dims}. Select or average."
        )
    return std
