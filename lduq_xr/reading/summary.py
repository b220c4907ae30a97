"""What a Dataset holds, in words: for ``lduq info`` and the accessor's repr."""

import html
import warnings

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.coordinates import on_earth, positions_of
from lduq_xr.conventions.errors import AssumptionWarning, InputError
from lduq_xr.geometry.plane import Plane
from lduq_xr.reading.anything import standard
from lduq_xr.reading.options import FlowOptions, TrackOptions

_OVERRIDES: dict[Kind | None, type] = {Kind.GRIDDED: FlowOptions, Kind.TRACKS: TrackOptions}
_SENTENCES = {"fitted": "fit", "perturbed with": "perturbation", "assumed": "assumptions"}


def of_anything(dataset: xr.Dataset) -> list[tuple[str, str]]:
    """Return the `summary` of what would be recognised in a Dataset, or why nothing is."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AssumptionWarning)  # the summary lists them
            return summary(standard(dataset))
    except InputError as error:
        return [("not recognised", str(error))]


def summary(dataset: xr.Dataset) -> list[tuple[str, str]]:
    """Return (label, text) rows about one of the package's Datasets. No gridded values are read."""
    kind, attrs = kind_of(dataset), dataset.attrs
    rows = [("kind", str(kind)), ("size", ", ".join(f"{dim} {size}" for dim, size in dataset.sizes.items()))]
    if kind == Kind.GRIDDED:
        rows[1:1] = [(name, str(attrs[name])) for name in ("field", "includes") if name in attrs]
    rows += [("variables", ", ".join(map(str, dataset))), *_area(dataset), *_period(dataset)]
    rows += [line.partition(": ")[::2] for line in attrs.get("recognised", "").splitlines()]
    rows += [(label, line) for label, name in _SENTENCES.items() for line in attrs.get(name, "").splitlines()]
    if "recognised" in attrs and kind in _OVERRIDES:
        rows.append(("override with", ", ".join(f"{name}=" for name in _OVERRIDES[kind].__annotations__)))
    return rows


def _area(dataset: xr.Dataset) -> list[tuple[str, str]]:
    if "domain" in dataset.coords and "period" in dataset.domain.attrs:
        plane = Plane.of(dataset)
        x, y = plane.coordinates(
            *np.meshgrid(*(np.linspace(low, high, 33) for low, high in np.reshape(plane.extent, (2, 2))))
        )
        earth, metres = plane.earth, plane.dimensional
    elif "x" in dataset.variables or "longitude" in dataset.variables:
        x, y = (each.values for each in positions_of(dataset))
        earth = on_earth(dataset)
        metres = positions_of(dataset)[0].attrs.get("units") == "m"
    else:
        return []
    units = ("°E", "°N") if earth else (" m" * metres,) * 2
    spans = (f"{np.fmin.reduce(each, None):g} to {np.fmax.reduce(each, None):g}" for each in (x, y))
    return [("area", ", ".join(span + unit for span, unit in zip(spans, units, strict=True)))]


def _period(dataset: xr.Dataset) -> list[tuple[str, str]]:
    if "time" not in dataset.coords or not dataset.time.size:
        return []
    clock = Clock.of(dataset.time)
    times = clock.elapsed(dataset.time.values[dataset.time.notnull().values])
    return [("period", " to ".join(dict.fromkeys(map(clock.show, (times.min(), times.max())))))]


def as_text(rows: list[tuple[str, str]]) -> str:
    """Lay rows out for a terminal."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)


def as_html(rows: list[tuple[str, str]]) -> str:
    """Lay rows out for a notebook. The classes keep MathJax from reading dollar signs."""
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    body = "".join(
        f"<tr>{cell('th', html.escape(label))}{cell('td', html.escape(text))}</tr>" for label, text in rows
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'
