"""The attributes that say what a Dataset is, how it was made and what its variables mean."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.status import Status
from lduq_xr.conventions.version import FORMAT_VERSION, __version__

_KIND = "lduq_kind"
_FORMAT = "lduq_format_version"
FITTED_FIXES = "fitted_fixes"
"""The attribute by which `verify` knows the tracks that a flow was fitted to."""
WIND_VARIABLES = "wind_variables"
"""The attribute that names the two variables of the tracks from which a model has its wind."""
_INHERITED = (
    "source",
    "recognised",
    "assumptions",
    "field",
    "includes",
    "perturbation",
    "fit",
    "added",
    "longest_step",
    "land_changes",
    "antithetic",
    "sampling_error",
    "error_std",
    "error_relative",
    "error_length",
    "error_timescale",
    "unresolved_speed",
    "unresolved_timescale",
    "unresolved_diffusivity",
    "unresolved_tail",
    FITTED_FIXES,
    "windage",
    WIND_VARIABLES,
)
_CREDITS = {
    "acknowledgement": "acknowledgement",
    "acknowledgment": "acknowledgement",
    "license": "license",
    "licence": "license",
}
_POSITIONS = {"X": ("longitude", "x_seed", "x"), "Y": ("latitude", "y_seed", "y")}
"""For each axis, the first of these that a Dataset has holds its positions. A later one only counts nodes."""
_DEGREES = (), np.int8(0), {"grid_mapping_name": "latitude_longitude", "long_name": "x and y are degrees"}
"""Without it, trajan takes positions that are called x and y for metres."""


class Kind(StrEnum):
    """The kinds of Dataset that the package makes."""

    MODEL = "model"
    GAUSSIAN = "Gaussian flow"
    SAMPLED = "sampled flow"
    GRIDDED = "gridded flow"
    MESHED = "meshed flow"
    TRACKS = "tracks"
    FIELD = "field"
    EDDIES = "eddies"
    SCORES = "scores"
    LANDFALL = "landfall"
    BARRIERS = "barriers"
    EDDY_TRACKS = "eddy tracks"


MODAL_KINDS = (Kind.MODEL, Kind.GAUSSIAN, Kind.SAMPLED)
"""The flows that are sums of modes."""


def kind_of(dataset: xr.Dataset) -> Kind | None:
    """Return the kind of one of the package's Datasets, or None for any other."""
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            f"Expected an xarray Dataset, not a {type(dataset).__name__}. Open files with lq.open_flow."
        )
    version = dataset.attrs.get(_FORMAT, FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise InputError(
            f"This Dataset has format version {version}, and lduq-xr {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade lduq-xr to open it."
        )
    if empty := [
        dim
        for dim in ("member", "trajectory", "time", "mode", "y", "x", "node", "face")
        if dataset.sizes.get(dim) == 0
    ]:
        raise InputError(
            f"Nothing is left along {empty[0]!r}. Check the selection, and the order of a slice's ends."
        )
    return Kind(dataset.attrs[_KIND]) if _KIND in dataset.attrs else None


def stamp(dataset: xr.Dataset, kind: Kind, title: str, /, **settings: Any) -> xr.Dataset:
    """Return `dataset` with fresh attributes and encodings. Settings that are None are left out."""
    dataset = dataset.copy()  # drop_encoding would copy the values too
    dataset.encoding = {}
    for variable in dataset.variables.values():
        variable.encoding = {}
    dataset.attrs = {
        "Conventions": "CF-1.11, ACDD-1.3",
        "title": title,
        "summary": f"{title}, from lduq-xr: Lagrangian descriptors with uncertainty. "
        "The other attributes hold its settings.",
        "keywords": "Lagrangian transport, uncertainty",
        "history": f"Made by lduq-xr {__version__}",
        _KIND: kind.value,
        _FORMAT: FORMAT_VERSION,
    } | {
        name: int(value) if isinstance(value, bool) else value  # NetCDF has no booleans
        for name, value in settings.items()
        if value is not None
    }
    for name in dataset.coords:
        if name in dataset.dims:
            is_text = dataset[name].dtype.kind == "U"  # CF wants names as arrays of characters
            dataset[name].encoding = {"dtype": "S1"} if is_text else {"_FillValue": None}
    _mark_axes(dataset)
    if kind == Kind.TRACKS and dataset.x.attrs.get("units") == "degrees_east":
        dataset = dataset.assign_coords(crs=_DEGREES)
        dataset.status.attrs["grid_mapping"] = "crs"
    return dataset


def _mark_axes(dataset: xr.Dataset) -> None:
    """Give the attribute ``axis`` to the coordinates that hold positions. CF allows it on no data variable."""
    for axis, names in _POSITIONS.items():
        name = next((name for name in names if name in dataset.coords), None)
        if name is None:
            continue
        position = dataset.variables[name]
        # No variable may have two coordinates for one axis, and seeds can bring the user's own along.
        is_taken = any(
            other.attrs.get("axis") == axis and set(other.dims) <= set(position.dims)
            for other in dataset.coords.values()
        )
        if not is_taken:
            position.attrs = position.attrs | {"axis": axis}
        if position.attrs.get("units") == "m":  # Without this name, readers take an axis for degrees.
            position.attrs = position.attrs | {"standard_name": f"projection_{axis.lower()}_coordinate"}


def inherited(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the attributes that pass from a flow to whatever is made of it."""
    return {name: dataset.attrs[name] for name in _INHERITED if name in dataset.attrs} | credit(dataset)


def credit(*sources: Any) -> dict[str, str]:
    """Return what the producers of some Datasets or tables say of whom to credit, and on what terms."""
    found: dict[str, list[str]] = {}
    for source in sources:
        for name, text in source.attrs.items():
            spelling = _CREDITS.get(str(name).lower())
            if spelling and isinstance(text, str):
                found.setdefault(spelling, []).extend(text.splitlines())
    return {name: text for name, sentences in found.items() if (text := lines(sentences))}


def lines(sentences: Iterable[str]) -> str | None:
    """Join sentences into one attribute, each once."""
    return "\n".join(dict.fromkeys(sentences)) or None


def described(long_name: str, units: str | None, *, dimensional: bool = True) -> dict[str, Any]:
    """Return a variable's attributes. On a dimensionless flow every unit is 1."""
    if units is None:
        return {"long_name": long_name}
    return {"long_name": long_name, "units": units if dimensional else "1"}


def position_attributes(name: str, *, earth: bool, dimensional: bool) -> dict[str, Any]:
    """Return the attributes of the coordinate `name`, which is "x" or "y"."""
    if earth:
        word, side = ("longitude", "east") if name == "x" else ("latitude", "north")
        return {"standard_name": word, "long_name": word, "units": f"degrees_{side}"}
    return described(name, "m" if dimensional else None)


def velocity_attributes(name: str, *, earth: bool, dimensional: bool) -> dict[str, Any]:
    """Return the attributes of `name`: "u", "v", or either followed by "_std"."""
    directions = {"u": "eastward", "v": "northward"} if earth else {"u": "x", "v": "y"}
    direction = directions[name[0]]
    prefix = "standard deviation of " if name.endswith("_std") else ""
    return described(f"{prefix}{direction} velocity", "m s-1", dimensional=dimensional)


def member_coordinate(labels: Any) -> xr.Variable:
    """Return the coordinate of an ensemble's members."""
    return xr.Variable("member", labels, {"long_name": "ensemble member"})


def trajectory_coordinate(labels: Any) -> xr.Variable:
    """Return the coordinate that names tracks."""
    return xr.Variable("trajectory", labels, {"long_name": "trajectory", "cf_role": "trajectory_id"})


STATUS_ATTRIBUTES = {
    "long_name": "what has become of the particle",
    "flag_values": np.array(list(Status), np.int8),
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}
