"""Currents, winds and waves as their producers saved them → the standard gridded or meshed flow."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Unpack

import xarray as xr

from lduq_xr.conventions.attributes import (
    MODAL_KINDS,
    Kind,
    kind_of,
    stamp,
    velocity_attributes,
)
from lduq_xr.conventions.errors import InputError, check_keywords, one_of, warn
from lduq_xr.reading.currents.assembly import choose, flow_attributes, is_kept_lazy
from lduq_xr.reading.currents.candidates import Candidate, Variables
from lduq_xr.reading.currents.cleaning import Vector
from lduq_xr.reading.currents.components import FlowReader
from lduq_xr.reading.currents.fields import recorded_field, with_field
from lduq_xr.reading.currents.joining import JoinedVariable
from lduq_xr.reading.currents.meshes import standard as meshed
from lduq_xr.reading.currents.meshes.opening import assemble_meshed
from lduq_xr.reading.currents.meshes.text import is_text_mesh, text_meshes
from lduq_xr.reading.currents.meshes.topology import is_on_a_mesh
from lduq_xr.reading.currents.periods import with_periods
from lduq_xr.reading.currents.plausibility import check_plausible
from lduq_xr.reading.currents.preparing import prepared, with_grid_files
from lduq_xr.reading.currents.rules import FlowField
from lduq_xr.reading.currents.standard import holes_in, in_standard_order, is_standard_but_for_order
from lduq_xr.reading.currents.variables import (
    gridded_variables,
    standard_errors_of,
)
from lduq_xr.reading.files import decoded
from lduq_xr.reading.lazy import lazy_pair, loaded_pair
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recipes import DIMS, Recipe
from lduq_xr.reading.remote import fetching
from lduq_xr.reading.sources import Source, expanded, first_address, listed, name_of, open_source


def open_flow(paths: Source | Iterable[Source], **options: Unpack[FlowOptions]) -> xr.Dataset:
    """Open currents, wind, Stokes drift, tides or ice drift, on a grid or an unstructured mesh, as a lazy flow.

    Parameters
    ----------
    paths
        A NetCDF or GRIB file or a Zarr store; a glob or a folder; an address on an OPeNDAP server, the web or
        an object store; an open file; or a list of them, in any order. Files may hold different times,
        members or components, or the model's grid and mask. A mesh may also be in hgrid.gr3, in fort.14, or in
        nod2d.out and elem2d.out.
    **options
        ``field=`` chooses among what the files hold. It and the overrides of what is recognised are
        described in `as_flow`.

    Returns
    -------
    xarray.Dataset
        ``u`` and ``v`` in m/s on ([member,] [time,] y, x), with NaN on land. On a mesh, ``node`` or ``face``
        takes the place of y and x.

    Examples
    --------
    >>> lq.tutorial.synthetic_ocean().to_netcdf("ocean.nc")
    >>> dict(lq.open_flow("ocean.nc").sizes)
    {'time': 41, 'y': 81, 'x': 121}
    """
    check_keywords(options, FlowOptions)
    sources = expanded(paths)
    datasets = [dataset for source in sources if not is_text_mesh(source) for dataset in open_source(source)]
    datasets += text_meshes([source for source in sources if is_text_mesh(source)])
    if not _could_be_gridded(datasets[0]):
        if len(sources) > 1:
            raise InputError(
                f"'{name_of(sources[0])}' holds a {kind_of(datasets[0])}, which cannot be joined with other files."
            )
        return as_flow(decoded(datasets[0]), field=options.get("field"))
    datasets = with_field(datasets, options.get("field"))
    with fetching(first_address(sources)):
        flow = _assemble(datasets, options, lazy=True)
    flow.attrs.setdefault("source", listed(sources))
    return flow


def as_flow(dataset: xr.Dataset, **options: Unpack[FlowOptions]) -> xr.Dataset:
    """Recognise the currents in an open Dataset. Every method does this unasked.

    The attributes ``recognised`` and ``assumptions`` of the result say what was found and assumed.

    Parameters
    ----------
    dataset
        Velocity on a grid or a mesh, or sea-surface height on a grid, as its producer saved it.
    field : "current", "wind", "stokes", "tide" or "ice", optional
        Which of the velocities in the Dataset to take. By default it is the current, if there is one.
    u, v, ssh : str, optional
        The names of the two components, or of a speed and its direction; or of a height from which to take
        the geostrophic velocity.
    units : str, optional
        The unit of those variables, in place of the file's.
    depth : float or str, optional
        Use the level nearest this, not the one nearest the surface. A plain number is in metres if the file
        gives the levels in a length, and otherwise in the axis's own numbers.
    periodic : bool, "x", "y" or both, optional
        The axes of a flat grid that wrap round. A global longitude always does.
    x, y, time, member : str, optional
        The names of the coordinates.
    select : dict, optional
        A value for each other dimension, such as ``{"month": 1}``, or the date of one run of a forecast.
    mask : str or False, optional
        The name of the land mask; or False, to take neither a mask nor areas of zeros for land.
    quality : bool, optional
        False keeps the values that a quality flag or a valid range marks as invalid.
    vectors : "grid" or "earth", optional
        Whether the components on a curved grid, a projected mesh or FESOM's rotated one are along its axes, or
        eastward and northward.
    open_boundary : polygon or bool, optional
        The part of a mesh's edge that is open sea and not coast: what lies within a polygon (shapely or GeoJSON),
        all of it, or none. By default it is what the files mark.
    crs : str, optional
        The map projection of x and y, such as "EPSG:3413" or a proj string.
    axis_units, time_units : str, optional
        The units of the horizontal axes and of time, in place of the file's.

    Returns
    -------
    xarray.Dataset
        ``u`` and ``v`` in m/s on ([member,] [time,] y, x), with NaN on land, and ``u_std`` and ``v_std``
        where the file gives errors. A curved grid keeps its own nodes, with 2-D ``longitude`` and ``latitude``.
        A mesh follows the UGRID conventions: ``x`` and ``y`` along ``node``, ``face_nodes``, and ``u`` and ``v`` on
        ``node`` or ``face``.
        The attribute ``field`` says what the flow is. If it is a total that already holds the Stokes drift
        or the tide, the attribute ``includes`` names them, as in "stokes tide".

    Examples
    --------
    >>> flow = lq.tutorial.synthetic_ocean().lduq.as_flow()
    >>> print(flow.recognised.splitlines()[0])
    velocity: geostrophic, from ssh='adt'
    """
    check_keywords(options, FlowOptions)
    kind = kind_of(dataset)
    if kind not in MODAL_KINDS and not _could_be_gridded(dataset):
        raise InputError(f"This Dataset is of the kind '{kind}', not a flow. Pass the currents themselves.")
    field = options.get("field")
    (dataset,) = with_field([dataset], field)
    if kind in MODAL_KINDS:
        return dataset

    overrides = [name for name, value in options.items() if value is not None and name != "field"]
    if kind == Kind.GRIDDED and not overrides and is_standard_but_for_order(dataset):
        flow = in_standard_order(dataset)
        for sentence in holes_in(flow):
            warn(sentence)
        return _marked(flow, field)
    if kind == Kind.MESHED and not overrides and meshed.is_standard_but_for_order(dataset):
        return _marked(meshed.in_standard_order(dataset), field)
    is_lazy = any(variable.chunks for variable in dataset.variables.values())
    return _assemble([dataset], options, lazy=is_lazy)


def _could_be_gridded(dataset: xr.Dataset) -> bool:
    """Return False for those of the package's own Datasets that hold no velocity, such as a model or a map."""
    return kind_of(dataset) in (None, Kind.GRIDDED, Kind.MESHED) or (
        kind_of(dataset) == Kind.FIELD and "u" in dataset
    )


def _marked(flow: xr.Dataset, field: str | None) -> xr.Dataset:
    """Give a standard flow the user's `field`, if it does not say what it is."""
    if field is None or recorded_field(flow) is not None:
        return flow
    one_of("field", field, [each.value for each in FlowField])
    return flow.assign_attrs(field=str(field))


def _assemble(datasets: Sequence[xr.Dataset], options: FlowOptions, *, lazy: bool) -> xr.Dataset:
    """Build the standard flow from the files of one record, noting what is recognised on the way."""
    if any(is_on_a_mesh(dataset) for dataset in datasets):
        return assemble_meshed(datasets, options, lazy=lazy)
    if options.get("open_boundary") is not None:
        raise InputError("open_boundary= is for an unstructured mesh. The edges of a grid are always open.")
    notes = Notes()
    datasets = prepared(datasets, options, notes)
    variables = gridded_variables(datasets)
    chosen = choose(variables, recorded_field(datasets[0]), options, notes)

    reader = FlowReader(with_grid_files(datasets, chosen[0].names), chosen, options, notes)
    components = reader.components()
    velocity, nodes = reader.velocity(components)
    layout = replace(components[0], nodes=nodes)  # The velocity's nodes are not u's own, if it is staggered.
    if kind_of(datasets[0]) is None:
        check_plausible(velocity, layout, chosen[0], notes)
    flow = xr.Dataset(coords=layout.coordinates(notes))
    flow = with_periods(flow, datasets[0], velocity, options.get("periodic"), notes)

    sources = {("u", "v"): velocity}
    if errors := _standard_errors(reader, chosen, variables, layout):
        sources["u_std", "v_std"] = errors

    sizes = {dim: flow.sizes[dim] for dim in DIMS if dim in flow.dims}
    expose = lazy_pair if is_kept_lazy(sizes, lazy=lazy) else loaded_pair
    for names, source in sources.items():
        for name, variable in zip(names, expose(source, sizes), strict=True):
            variable.attrs = velocity_attributes(name, earth=nodes.earth, dimensional=nodes.dimensional)
            flow[name] = variable

    # The period of a flat axis is only known by now, and with it whether the axis was cut across its seam.
    flow = in_standard_order(flow)
    for sentence in holes_in(flow):
        notes.assume(sentence, doubtful=True)

    return stamp(flow, Kind.GRIDDED, "Gridded flow", **flow_attributes(datasets, chosen[0], variables, notes))


def _standard_errors(
    reader: FlowReader, chosen: list[Candidate], variables: Variables, layout: JoinedVariable
) -> Recipe | None:
    """Return the errors that the files give for the velocity, if they have its members, times and nodes."""
    if len(chosen) > 1:  # The members are the uncertainty.
        return None
    errors = standard_errors_of(chosen[0], variables)
    if errors is None:
        return None
    # The errors get notes of their own, which are dropped: they would repeat those of the velocity.
    components = replace(reader, chosen=[errors], notes=Notes()).components()
    for component in components:
        if not component.has_times_and_members_of(layout) or not component.nodes.coincide(layout.nodes):
            return None
    reader.notes.recognise("errors", " and ".join(map(repr, errors.names)))
    return Vector(components)
