"""Gridded currents as saved → the standard gridded flow."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Unpack

import xarray as xr

from lduq_xr.conventions.attributes import (
    MODAL_KINDS,
    Kind,
    credit,
    inherited,
    kind_of,
    stamp,
    velocity_attributes,
)
from lduq_xr.conventions.errors import InputError, check_keywords
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.reading.currents.cleaning import Vector
from lduq_xr.reading.currents.components import Reader
from lduq_xr.reading.currents.periods import close_axis, periodic_axes
from lduq_xr.reading.currents.variables import choose, errors_of
from lduq_xr.reading.files import Paths, decoded, expand, listed, open_file, tidy
from lduq_xr.reading.lazy import lazy_pair, loaded_pair
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recipes import DIMS, Recipe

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
    flow.attrs.setdefault("source", listed(files))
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
    mask : str or False, optional
        The name of the land mask; or False, to take neither a mask nor areas of zeros for land.
    vectors : "grid" or "earth", optional
        Whether the components on a curved grid are along its axes, or eastward and northward.
    crs : str, optional
        The map projection of x and y, such as "EPSG:3413" or a proj string.
    axis_units, time_units : str, optional
        The units of the horizontal axes and of time, in place of the file's.

    Returns
    -------
    xarray.Dataset
        ``u`` and ``v`` in m/s on ([member,] [time,] y, x), with NaN on land, and ``u_std`` and ``v_std``
        where the file gives errors. A curved grid keeps its own nodes, with 2-D ``longitude`` and ``latitude``.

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
        raise InputError(f"This Dataset is of the kind '{kind}', not a flow. Pass the currents themselves.")
    if kind == Kind.GRIDDED and all(value is None for value in options.values()) and _is_standard(dataset):
        return dataset
    return _assemble([dataset], options, lazy=any(variable.chunks for variable in dataset.variables.values()))


def _is_standard(flow: xr.Dataset) -> bool:
    """Return whether a flow is still as `as_flow` left it. Attributes outlive changes that make them untrue."""
    curved = {"longitude", "latitude"} <= flow.coords.keys() and flow.longitude.ndim == 2
    if not {"u", "v", *(() if curved else "xy")} <= flow.variables.keys():
        return False
    dims = tuple(dim for dim in DIMS if dim in flow.u.dims)
    axes = [flow[dim].values for dim in dims if dim != "member"]
    units = {flow.u.attrs.get("units"), flow.v.attrs.get("units")}
    return (
        flow.u.dims == flow.v.dims == dims
        and dims[-2:] == ("y", "x")
        and min(flow.u.shape[-2:]) > 1
        and units == {"m s-1" if curved or "units" in flow.x.attrs else "1"}
        and all(len(axis) and (axis[1:] > axis[:-1]).all() for axis in axes)
    )


def _assemble(datasets: Sequence[xr.Dataset], options: FlowOptions, *, lazy: bool) -> xr.Dataset:
    datasets = [tidy(dataset) for dataset in datasets]
    notes = Notes()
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
    reader = Reader(datasets, options, notes)
    parts = reader.components(chosen)
    velocity, nodes = reader.velocity(parts, chosen[0].rank)
    flow = xr.Dataset(coords=replace(parts[0], nodes=nodes).coordinates(notes))
    flow = _with_periods(flow, datasets[0], velocity, options, notes)
    sources = {("u", "v"): velocity}
    if len(chosen) == 1 and (names := errors_of(chosen[0], catalogue)):
        errors = replace(reader, notes=Notes()).components([chosen[0]._replace(names=names)])
        if all(each.is_like(parts[0]) and each.nodes.coincide(nodes) for each in errors):
            notes.recognise("errors", " and ".join(map(repr, names)))
            sources["u_std", "v_std"] = Vector(errors)
    sizes = {dim: flow.sizes[dim] for dim in DIMS if dim in flow.dims}
    expose = lazy_pair if lazy or prod(sizes.values()) > _SMALL else loaded_pair
    for names, source in sources.items():
        for name, variable in zip(names, expose(source, sizes), strict=True):
            variable.attrs = velocity_attributes(name, earth=nodes.earth, dimensional=nodes.dimensional)
            flow[name] = variable
    earlier = inherited(datasets[0]) if kind_of(datasets[0]) else credit(*datasets)
    return stamp(flow, Kind.GRIDDED, "Gridded flow", **notes.publish() | earlier)


def _with_periods(
    flow: xr.Dataset, original: xr.Dataset, velocity: Recipe, options: FlowOptions, notes: Notes
) -> xr.Dataset:
    grid = grid_of(flow)
    names = periodic_axes(options.get("periodic"))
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
