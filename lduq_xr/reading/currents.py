"""Gridded currents as saved → the standard gridded flow."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Unpack

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import MODAL_KINDS, Kind, inherited, kind_of, stamp, velocity_attributes
from lduq_xr.conventions.errors import InputError, check_keywords
from lduq_xr.conventions.grid import Grid, grid_of
from lduq_xr.conventions.sources import DIMS, Source, lazy_pair, loaded_pair
from lduq_xr.reading.cleaning import Vector, cleaned
from lduq_xr.reading.files import Paths, decoded, expand, open_file, tidy
from lduq_xr.reading.geostrophy import EQUATORIAL_BAND, Geostrophic
from lduq_xr.reading.mosaic import Mosaic, join
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.periods import close_axis, periodic_axes
from lduq_xr.reading.pieces import cut_piece
from lduq_xr.reading.variables import Candidate, choose, errors_of

_SMALL = 2_000_000
"""Values up to which a flow that is not already lazy is simply loaded."""


def open_flow(paths: Paths, **options: Unpack[FlowOptions]) -> xr.Dataset:
    """Open gridded currents as a lazy flow.

    Parameters
    ----------
    paths
        A NetCDF file or Zarr store, a glob, a folder, or a list of them, in any order. Files may hold
        different times, different members or different components.
    **options
        Overrides of what is recognised, as in `as_flow`.

    Returns
    -------
    xarray.Dataset
        ``u`` and ``v`` in m/s on ([member,] [time,] y, x), with NaN on land.

    Examples
    --------
    >>> lq.tutorial.made_ocean().to_netcdf("ocean.nc")
    >>> dict(lq.open_flow("ocean.nc").sizes)
    {'time': 41, 'y': 81, 'x': 121}
    """
    check_keywords(options, FlowOptions)
    files = expand(paths)
    datasets = [open_file(path) for path in files]
    if kind_of(datasets[0]) not in (None, Kind.GRIDDED) and "u" not in datasets[0]:
        if len(files) > 1:
            raise InputError(
                f"'{files[0]}' holds a {kind_of(datasets[0])}, which cannot be joined with other files."
            )
        return as_flow(decoded(datasets[0]))
    flow = _assemble(datasets, options, lazy=True)
    flow.attrs.setdefault("source", files[0].name + (f" and {len(files) - 1} more" if files[1:] else ""))
    return flow


def as_flow(dataset: xr.Dataset, **options: Unpack[FlowOptions]) -> xr.Dataset:
    """Recognise the currents in an open Dataset. Every method does this unasked.

    The attributes ``recognised`` and ``assumptions`` of the result say what was found and assumed.

    Parameters
    ----------
    dataset
        Velocity or sea-surface height on a grid, as its producer saved it.
    u, v, ssh : str, optional
        The names of the two components, or of a height from which to take the geostrophic velocity.
    units : str, optional
        The unit of those variables, in place of the file's.
    depth : float or str, optional
        Use the level nearest this, not the one nearest the surface. In metres, or on an axis that is
        not a length in the axis's own numbers.
    periodic : bool, "x", "y" or both, optional
        The axes of a flat grid that wrap round. A global longitude always does.
    x, y, time, member : str, optional
        The names of the coordinates.
    select : dict, optional
        A value for each other dimension, such as ``{"month": 1}``.
    axis_units, time_units : str, optional
        The units of the horizontal axes and of time, in place of the file's.

    Returns
    -------
    xarray.Dataset
        ``u`` and ``v`` in m/s on ([member,] [time,] y, x), with NaN on land, and ``u_std`` and ``v_std``
        where the file gives errors.

    Examples
    --------
    >>> flow = lq.tutorial.made_ocean().lduq.as_flow()
    >>> print(flow.recognised.splitlines()[0])
    velocity: geostrophic, from ssh='adt'
    """
    check_keywords(options, FlowOptions)
    kind = kind_of(dataset)
    if kind in MODAL_KINDS:
        return dataset
    if kind not in (None, Kind.GRIDDED) and "u" not in dataset:
        raise InputError(f"This Dataset holds {kind}, not a flow. Pass the currents themselves.")
    if kind == Kind.GRIDDED and all(value is None for value in options.values()) and _is_standard(dataset):
        return dataset
    return _assemble([dataset], options, lazy=any(variable.chunks for variable in dataset.variables.values()))


def _is_standard(flow: xr.Dataset) -> bool:
    """Return whether a flow is still as `as_flow` left it. Attributes outlive changes that make them untrue."""
    if not {"u", "v", "x", "y"} <= flow.variables.keys():
        return False
    dims = tuple(dim for dim in DIMS if dim in flow.u.dims)
    axes = [flow[dim].values for dim in dims if dim != "member"]
    units = {flow.u.attrs.get("units"), flow.v.attrs.get("units")}
    return (
        flow.u.dims == flow.v.dims == dims
        and dims[-2:] == ("y", "x")
        and min(flow.u.shape[-2:]) > 1
        and units == {"m s-1" if "units" in flow.x.attrs else "1"}
        and all(len(axis) and (axis[1:] > axis[:-1]).all() for axis in axes)
    )


def _assemble(datasets: Sequence[xr.Dataset], options: FlowOptions, *, lazy: bool) -> xr.Dataset:
    datasets, notes = [tidy(dataset) for dataset in datasets], Notes()
    catalogue = {
        str(name): dataset.variables[name]
        for dataset in datasets
        for name in dataset.data_vars
        if dataset.variables[name].ndim >= 2
    }
    chosen = choose(catalogue, options, notes)
    notes.recognise(
        "velocity", "geostrophic, from " * (len(chosen[0].names) == 1) + "; ".join(map(str, chosen))
    )
    components = _components(datasets, chosen, options, notes)
    flow = xr.Dataset(coords=components[0].coordinates(notes))
    velocity = _velocity(components, grid_of(flow), notes)
    flow = _with_periods(flow, datasets[0], velocity, options, notes)
    sources = {("u", "v"): velocity}
    if len(chosen) == 1 and (errors := errors_of(chosen[0], catalogue)):
        notes.recognise("errors", " and ".join(map(repr, errors)))
        sources["u_std", "v_std"] = _errors(
            datasets, chosen[0]._replace(names=errors), components[0], options
        )
    sizes = {dim: flow.sizes[dim] for dim in DIMS if dim in flow.dims}
    expose = lazy_pair if lazy or prod(sizes.values()) > _SMALL else loaded_pair
    nodes = components[0].nodes
    for names, source in sources.items():
        for name, variable in zip(names, expose(source, sizes), strict=True):
            variable.attrs = velocity_attributes(name, earth=nodes.earth, dimensional=nodes.dimensional)
            flow[name] = variable
    earlier = inherited(datasets[0]) if kind_of(datasets[0]) else {}
    return stamp(flow, Kind.GRIDDED, "Gridded flow", **notes.publish() | earlier)


def _components(
    datasets: Sequence[xr.Dataset], chosen: list[Candidate], options: FlowOptions, notes: Notes
) -> list[Mosaic]:
    """Return u and v, or the height, each joined over the files and over the members' variables."""
    components = []
    for names in zip(*(candidate.names for candidate in chosen), strict=True):
        pieces = [
            cut_piece(each, name, options, notes) for name in names for each in datasets if name in each
        ]
        if len(names) > 1:
            pieces = [replace(piece, members=[piece.name.partition("_")[2]]) for piece in pieces]
        components.append(
            join(pieces, lambda piece: cleaned(piece, chosen[0].rank, options.get("units"), notes), notes)
        )
    _check_alike(components[0], components[-1])
    return components


def _check_alike(first: Mosaic, second: Mosaic) -> None:
    same_times = first.times is second.times or (first.times is not None and first.times.equals(second.times))
    if not same_times or first.members != second.members:
        raise InputError(
            f"{first.name!r} and {second.name!r} differ in their times or members. Open matching files."
        )
    if not first.nodes.coincide(second.nodes):
        raise InputError(f"{first.name!r} and {second.name!r} are on different grids. Open matching files.")


def _errors(
    datasets: Sequence[xr.Dataset], errors: Candidate, velocity: Mosaic, options: FlowOptions
) -> Source:
    components = _components(datasets, [errors], options, Notes())
    _check_alike(velocity, components[0])
    return Vector(components)


def _velocity(components: list[Mosaic], grid: Grid, notes: Notes) -> Source:
    if len(components) == 2:
        return Vector(components)
    if not grid.earth:
        raise InputError(
            f"{components[0].name!r} is a height on a flat grid, where the Coriolis parameter is not known. "
            "Give u and v, or use longitude and latitude."
        )
    if (np.abs(components[0].nodes.y) < EQUATORIAL_BAND).any():
        notes.assume(
            f"Within {EQUATORIAL_BAND:g}° of the equator geostrophy fails, so there is no data there."
        )
    return Geostrophic(components[0], grid)


def _with_periods(
    flow: xr.Dataset, original: xr.Dataset, velocity: Source, options: FlowOptions, notes: Notes
) -> xr.Dataset:
    grid, names = grid_of(flow), periodic_axes(options.get("periodic"))
    if grid.earth:
        if names and not grid.columns.periodic:
            raise InputError(
                "periodic= is for flat grids, and this one covers a part of the Earth. Leave it out."
            )
        return flow
    shape = [flow.sizes.get(dim, 1) for dim in DIMS]
    for name in "xy":
        period = original[name].attrs.get("period") if name in original.coords else None
        if period and options.get("periodic") is None:
            flow[name].attrs["period"] = period
        elif name in names:
            axis = close_axis(flow.variables[name], velocity, shape, notes)
            flow = flow.drop_vars(name).assign_coords({name: axis})
    return flow
