"""What a Dataset holds, in words: for ``lduq info`` and the accessor's repr."""

import html

import xarray as xr

from lduq_xr.conventions.attributes import kind_of
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.grid import on_earth, positions_of

_OVERRIDES = (
    "u=, v=, ssh=, units=, depth=, x=, y=, time=, member=, select=, periodic=, axis_units=, time_units="
)


def summary(dataset: xr.Dataset) -> list[tuple[str, str]]:
    """Return (label, text) rows about one of the package's Datasets. Only coordinates are read."""
    rows = [
        ("kind", str(kind_of(dataset))),
        ("size", ", ".join(f"{dim} {size}" for dim, size in dataset.sizes.items())),
    ]
    rows.append(("variables", ", ".join(map(str, dataset))))
    if "x" in dataset.coords or "longitude" in dataset.coords:
        x, y = positions_of(dataset)
        units = ("°E", "°N") if on_earth(dataset) else (" m" * ("units" in x.attrs),) * 2
        rows.append(
            (
                "area",
                ", ".join(
                    f"{float(each.min()):g} to {float(each.max()):g}{unit}"
                    for each, unit in zip((x, y), units, strict=True)
                ),
            )
        )
    if "time" in dataset.coords:
        clock = Clock.of(dataset.time)
        times = clock.elapsed(dataset.time.values[dataset.time.notnull().values])
        rows.append(("period", " to ".join(dict.fromkeys(map(clock.show, (times.min(), times.max()))))))
    recognised = [line.partition(": ")[::2] for line in dataset.attrs.get("recognised", "").splitlines()]
    rows += recognised + [("assumed", line) for line in dataset.attrs.get("assumptions", "").splitlines()]
    return [*rows, ("override with", _OVERRIDES)] if recognised else rows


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
