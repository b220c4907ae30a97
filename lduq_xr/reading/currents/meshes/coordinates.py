"""Where the nodes of a mesh are, in degrees or in metres."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents.meshes import rules
from lduq_xr.reading.currents.meshes.text import FROM_TEXT
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recognition import matches, metres_per


class NodePositions(NamedTuple):
    """The two variables that place the nodes, still unread."""

    x: xr.Variable
    y: xr.Variable
    names: tuple[str, str]

    @property
    def dim(self) -> Hashable:
        return self.x.dims[0]


class Unit(NamedTuple):
    """What the numbers in such variables are."""

    earth: bool
    dimensional: bool
    factor: float = 1.0
    """To degrees or to metres."""


def node_positions(
    dataset: xr.Dataset, stated: list[str], not_on: Hashable, options: FlowOptions
) -> NodePositions | None:
    """Return the nodes' coordinates: the user's, the `stated` ones, or the first that fit. They are `not_on` faces."""
    listed = {
        str(name): each
        for name, each in dataset.variables.items()
        if each.ndim == 1 and each.dims != (not_on,)
    }
    given_x, given_y = options.get("x"), options.get("y")
    if given_x or given_y:
        if given_x not in listed or given_y not in listed:
            raise InputError(
                f"x={given_x!r} and y={given_y!r} must both name coordinates of the mesh's nodes."
            )
        return NodePositions(listed[given_x], listed[given_y], (given_x, given_y))

    pairs = []
    if len(stated) >= 2 and set(stated[:2]) <= listed.keys():
        is_y_first = _is_a_y(stated[0], listed[stated[0]])
        pairs.append((stated[1], stated[0]) if is_y_first else (stated[0], stated[1]))
    for x_pattern, y_pattern in rules.NODE_COORDINATES:
        x_names, y_names = (
            [name for name in listed if matches(each, name)] for each in (x_pattern, y_pattern)
        )
        pairs += zip(x_names, y_names, strict=False)
    for x, y in pairs:
        # FVCOM writes both degrees and metres, and leaves at zero the pair that it does not have.
        if listed[x].dims == listed[y].dims and (listed[x][:1000].values.any() or listed[y].values.any()):
            return NodePositions(listed[x], listed[y], (x, y))

    if (
        "nodes" in dataset.variables and dataset.variables["nodes"].ndim == 2
    ):  # FESOM's, before it had lon and lat
        both = dataset.variables["nodes"]
        x_row, y_row = both if both.shape[0] == 2 else both.T
        return NodePositions(x_row, y_row, ("nodes", "nodes"))
    return None


def _is_a_y(name: str, variable: xr.Variable) -> bool:
    is_named_so = matches(r"latitude|projection_y_coordinate", variable.attrs.get("standard_name"))
    return is_named_so or any(matches(y_pattern, name) for _, y_pattern in rules.NODE_COORDINATES)


def unit_of(
    dataset: xr.Dataset, nodes: NodePositions, x: Floats, y: Floats, options: FlowOptions, notes: Notes
) -> Unit:
    """Return the unit of the nodes' coordinates, whose values are `x` and `y`."""
    name, attrs = nodes.names[0], nodes.x.attrs
    unit = options.get("axis_units") or str(attrs.get("units", "")).strip()
    fits_the_globe = bool(np.nanmax(np.abs(x)) <= 720 and np.nanmax(np.abs(y)) <= 90.001)
    if not unit:
        unit = _implied_unit(dataset, nodes, y, fits_the_globe, notes)
    if matches(r"rad(ians?)?", unit):
        return Unit(True, True, float(np.degrees(1)))
    if matches(r"deg.*|°.*", unit):
        if not fits_the_globe:
            raise InputError(
                f"{nodes.names[1]!r} reaches {np.nanmax(np.abs(y)):g}, and {name!r} {np.nanmax(np.abs(x)):g}, which "
                "are no degrees. Give axis_units=, such as 'm'."
            )
        return Unit(True, True)
    if unit == "1":
        return Unit(False, False)
    return Unit(False, True, metres_per(name, unit))


def _implied_unit(
    dataset: xr.Dataset, nodes: NodePositions, y: Floats, fits_the_globe: bool, notes: Notes
) -> str:
    name = nodes.names[0]
    if name == "nodes":
        return "radians" if np.nanmax(np.abs(y)) <= np.pi / 2 else "degrees"
    if matches(r"(\w*_)?lon(gitude)?", name) or nodes.x.attrs.get("standard_name") == "longitude":
        return "degrees"
    if "ics" in dataset.attrs:  # ADCIRC's and SCHISM's choice of coordinates, in which 1 is Cartesian.
        return "m" if np.all(np.ravel(dataset.attrs["ics"]) == 1) else "degrees"
    if FROM_TEXT not in dataset.attrs:
        return "m" if nodes.x.attrs.get("standard_name") == "projection_x_coordinate" else "1"
    unit = "degrees" if fits_the_globe else "m"
    notes.assume(
        f"The mesh's file gives no unit, and its numbers suggest {unit}. Override that with axis_units=."
    )
    return unit
