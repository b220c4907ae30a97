"""What a Dataset holds, in words, for ``lduq info`` and for the accessor's repr."""

import html
import warnings
from typing import TypeAlias

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.coordinates import on_earth, positions_of
from lduq_xr.conventions.errors import AssumptionWarning, InputError
from lduq_xr.geometry.plane import Plane
from lduq_xr.reading.anything import standard
from lduq_xr.reading.notes import PASSED_OVER
from lduq_xr.reading.options import FlowOptions, TrackOptions

Rows: TypeAlias = list[tuple[str, str]]
"""The lines of a summary, each with a label and a text."""

_OPTIONS_OF_KIND: dict[Kind | None, type] = {
    Kind.GRIDDED: FlowOptions,
    Kind.MESHED: FlowOptions,
    Kind.TRACKS: TrackOptions,
}

_LABELS = {"fit": "fitted", "perturbation": "perturbed with", "assumptions": "assumed"}
"""The attributes that hold a sentence on each line, and the label under which each is shown."""

_OVERRIDES = {
    "velocity": "u= and v=, ssh=, field=, units=",
    "grid": "x= and y=, crs=, axis_units=",
    "mesh": "x= and y=, crs=, axis_units=",
    "open boundary": "open_boundary=",
    "time": "time=, time_units=",
    "level": "depth=",
    "members": "member=",
    "land": "mask=",
    "land in time": "mask=",
    "validity": "quality=False",
    "vectors": "vectors=",
    "angle": "vectors=",
    "errors": "std= of perturb",
    "columns": "x=, y=, id=",
    "variables": "x=, y=, time=",
    "layout": "id=",
    "drogue": "drogued=",
}
"""For each thing that is recognised, the arguments that choose otherwise."""

_SAMPLES_ACROSS = 33
"""A model's rectangle is curved in degrees, so its extent is found from this many points along each side."""


def of_anything(dataset: xr.Dataset) -> Rows:
    """Return the `summary` of what would be recognised in any Dataset, or the reason why nothing is."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AssumptionWarning)  # The summary lists the assumptions itself.
            return summary(standard(dataset))
    except InputError as error:
        return [("not recognised", str(error))]


def summary(dataset: xr.Dataset) -> Rows:
    """Describe one of the package's Datasets. No gridded values are read."""
    kind, attrs = kind_of(dataset), dataset.attrs
    rows = [("kind", str(kind))]
    for name in ("field", "includes"):
        if name in attrs:
            rows.append((name, str(attrs[name])))
    rows.append(("size", ", ".join(f"{dim} {size}" for dim, size in dataset.sizes.items())))
    rows.append(("variables", ", ".join(map(str, dataset))))
    if area := _area(dataset):
        rows.append(("area", area))
    if period := _period(dataset):
        rows.append(("period", period))

    return rows + _notes(dataset)


def _notes(dataset: xr.Dataset) -> Rows:
    """Return what was recognised, assumed and passed over, with the arguments that override it."""
    attrs = dataset.attrs
    options = _OPTIONS_OF_KIND.get(kind_of(dataset)) if "recognised" in attrs else None
    rows = []
    for line in attrs.get("recognised", "").splitlines():
        role, _, finding = line.partition(": ")
        if options and role in _OVERRIDES:
            finding += f"  (override: {_OVERRIDES[role]})"
        rows.append((role, finding))

    sentences = [
        (label, each) for name, label in _LABELS.items() for each in attrs.get(name, "").splitlines()
    ]
    rows += [(label, each) for label, each in sentences if not each.startswith(PASSED_OVER)]
    rows += [
        ("passed over", each.removeprefix(PASSED_OVER))
        for _, each in sentences
        if each.startswith(PASSED_OVER)
    ]
    if options:
        rows.append(("override with", ", ".join(f"{keyword}=" for keyword in options.__annotations__)))
    return rows


def _area(dataset: xr.Dataset) -> str | None:
    """Return the extent of a Dataset's positions, or None if it has none."""
    if "domain" in dataset.coords and "period" in dataset.domain.attrs:  # A sum of modes has no nodes.
        plane = Plane.of(dataset)
        x, y = _points_across(plane)
        in_degrees, in_metres = plane.earth, plane.dimensional
    elif "x" in dataset.variables or "longitude" in dataset.variables:
        x_positions, y_positions = positions_of(dataset)
        x, y = x_positions.values, y_positions.values
        in_degrees, in_metres = on_earth(dataset), x_positions.attrs.get("units") == "m"
    else:
        return None

    if in_degrees:
        return f"{_span(x)}°E, {_span(y)}°N"
    if in_metres:
        return f"{_span(x)} m, {_span(y)} m"
    return f"{_span(x)}, {_span(y)}"


def _points_across(plane: Plane) -> tuple[Floats, Floats]:
    left, right, bottom, top = np.ravel(plane.extent)
    across = np.linspace(left, right, _SAMPLES_ACROSS)
    up = np.linspace(bottom, top, _SAMPLES_ACROSS)
    return plane.coordinates(*np.meshgrid(across, up))


def _span(values: Floats) -> str:
    # Unlike nanmin and nanmax, these do not warn if every value is missing.
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return f"{lowest:g} to {highest:g}"


def _period(dataset: xr.Dataset) -> str | None:
    """Return the first and the last time of a Dataset, or None if it has no times."""
    if "time" not in dataset.coords or not dataset.time.size:
        return None
    clock = Clock.of(dataset.time)
    known_times = dataset.time.values[dataset.time.notnull().values]
    elapsed = clock.elapsed(known_times)
    first, last = clock.show(elapsed.min()), clock.show(elapsed.max())
    if first == last:
        return first
    return f"{first} to {last}"


def as_text(rows: Rows) -> str:
    """Lay a summary out for a terminal."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)


def as_html(rows: Rows) -> str:
    """Lay a summary out for a notebook."""
    body = "".join(f"<tr>{_cell('th', label)}{_cell('td', text)}</tr>" for label, text in rows)
    # The classes keep MathJax from reading a dollar sign in a variable's name as the start of a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>'
