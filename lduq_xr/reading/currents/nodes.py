"""The nodes of a grid, put in order."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.attributes import position_attributes
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.curvilinear import Curvilinear, grid_of
from lduq_xr.geometry.grid import Grid
from lduq_xr.geometry.sphere import degrees_of, nearest_turn, unit_vectors

_SAME_PLACE = 0.01
"""In cells."""
_MOST_OVERLAP = 6
"""Columns that a global model repeats."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """Where a variable's values are, and how to take them in that order."""

    x: Floats
    y: Floats
    """Two axes, or two (row, column) arrays."""
    earth: bool
    dimensional: bool
    dims: tuple[Hashable, Hashable]
    """The file's names for the dimensions x and y."""
    order: dict[Hashable, Any] = field(default_factory=dict)
    centres: "Nodes | None" = None
    """Those of the cells, if these are on their faces and the file gives both."""
    on_a_face: bool = False
    """Whether the model is known to keep this component half a cell on, whatever the coordinates say."""

    @property
    def curved(self) -> bool:
        return self.x.ndim == 2

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), self.x.shape[-1]

    @cached_property
    def grid(self) -> Grid:
        return grid_of(xr.Dataset(coords=self.coordinates()))

    @property
    def right_handed(self) -> bool:
        row, column = (np.array(self.shape) - 1) // 2
        corner = unit_vectors(
            *(each[[row, row, row + 1], [column, column + 1, column]] for each in (self.x, self.y))
        )
        return bool(np.linalg.det(corner) > 0)

    def transposed(self) -> Self:
        return replace(self, x=self.x.T, y=self.y.T, dims=self.dims[::-1])

    def coincide(self, other: "Nodes") -> bool:
        """Return whether two grids are one."""
        if (self.x.shape, self.y.shape) != (other.x.shape, other.y.shape):
            return False
        if np.array_equal(self.x, other.x) and np.array_equal(self.y, other.y):
            return True
        if self.curved:
            mine, theirs = unit_vectors(self.x, self.y), unit_vectors(other.x, other.y)
            return bool(np.abs(mine - theirs).max() <= _SAME_PLACE * np.abs(np.diff(mine, axis=1)).max())
        return all(
            np.abs(mine - theirs).max() <= _SAME_PLACE * np.diff(mine).min()
            for mine, theirs in ((self.x, other.x), (self.y, other.y))
        )

    def coordinates(self) -> dict[str, xr.Variable]:
        attrs = {
            name: position_attributes(name, earth=self.earth, dimensional=self.dimensional) for name in "xy"
        }
        if self.curved:
            return {
                attrs[name]["standard_name"]: xr.Variable(("y", "x"), each, attrs[name])
                for name, each in (("x", self.x), ("y", self.y))
            }
        return {name: xr.Variable(name, each, attrs[name]) for name, each in (("y", self.y), ("x", self.x))}


def mended(name: str, nodes: Nodes) -> Nodes | None:
    """Return 2-D coordinates as two axes if they are such, with any holes filled, or None if they are blank."""
    x, y = nodes.x, nodes.y
    filler = (x == y) & np.isin(x, (0, -1))  # models leave these where a processor had only land
    known = (
        (np.abs(x) < 1e9) & (np.abs(y) < (90.001 if nodes.earth else 1e9)) & ~(filler & (filler.sum() > 2))
    )
    if known.sum() < 4 or min(x.shape) < 2 or not (np.ptp(x[known]) or np.ptp(y[known])):
        return None
    if not known.all() and nodes.earth:
        vectors = np.where(
            known[..., None], unit_vectors(np.where(known, x, 0), np.where(known, y, 0)), np.nan
        )
        filled = degrees_of(_filled_along_rows(_filled_along_rows(vectors).swapaxes(0, 1)).swapaxes(0, 1))
        x = np.where(known, x, nearest_turn(filled[0], x[known].mean(), 360))
        y = np.where(known, y, filled[1])
    nodes = replace(nodes, x=x, y=y)
    for each in (nodes, nodes.transposed()):
        steps = np.abs(np.diff(each.x[0])).min(), np.abs(np.diff(each.y[:, 0])).min()
        if (
            np.ptp(each.x, axis=0).max() < _SAME_PLACE * steps[0]
            and np.ptp(each.y, axis=1).max() < _SAME_PLACE * steps[1]
        ):
            return replace(each, x=each.x[0], y=each.y[:, 0])
    if not nodes.earth:
        raise InputError(
            f"{name!r} is on a flat grid with bent axes. Give its longitudes and latitudes, or interpolate it."
        )
    return nodes


def _filled_along_rows(vectors: Floats) -> Floats:
    indices = np.arange(vectors.shape[1])
    for row in vectors:
        if 2 <= (known := np.isfinite(row[:, 0])).sum() < len(row):
            row[:] = make_interp_spline(indices[known], row[known], k=1)(indices)
    return vectors


def shifted(nodes: Nodes, columns: Floats, rows: Floats) -> Nodes:
    """Return the nodes that lie at fractional indices among others, or a little beyond them."""
    if nodes.curved:
        x, y = Curvilinear.of(nodes.x, nodes.y).coordinates(*np.meshgrid(columns, rows))
    else:
        axes = np.unwrap(nodes.x, period=360) if nodes.earth else nodes.x, nodes.y
        x, y = (
            make_interp_spline(np.arange(len(axis)), axis, k=1)(places)
            for axis, places in zip(axes, (columns, rows), strict=True)
        )
    return Nodes(x, y, nodes.earth, nodes.dimensional, nodes.dims)


def ordered(name: str, nodes: Nodes) -> Nodes:
    """Return the nodes with ascending axes, and without the columns that a global grid repeats."""
    columns, rows = (
        nodes.order.get(dim, np.arange(size)) for dim, size in zip(nodes.dims, nodes.shape[::-1], strict=True)
    )
    if nodes.curved:
        width = nodes.shape[1] - _overlap(nodes)
        x, y, columns = nodes.x[:, :width], nodes.y[:, :width], columns[:width]
    else:
        x, across = _eastward(nodes.x) if nodes.earth else np.unique(nodes.x, return_index=True)
        y, up = np.unique(nodes.y, return_index=True)
        columns, rows = columns[across], rows[up]
    if min(len(columns), len(rows)) < 2:
        raise InputError(
            f"{name!r} has {len(columns)} by {len(rows)} nodes. A flow needs at least two along each axis."
        )
    return replace(nodes, x=x, y=y, order={nodes.dims[0]: _indexer(columns), nodes.dims[1]: _indexer(rows)})


def _overlap(nodes: Nodes) -> int:
    def apart(one: int, other: int) -> float:
        first, second = (unit_vectors(nodes.x[:, index], nodes.y[:, index]) for index in (one, other))
        return float(np.median(np.linalg.norm(first - second, axis=-1)))

    counts = range(1, _MOST_OVERLAP + 1) if nodes.shape[1] > 2 * _MOST_OVERLAP else ()
    return next((count for count in counts if apart(0, -count) < 0.1 * apart(0, 1)), 0)


def _eastward(longitudes: Floats) -> tuple[Floats, Integers]:
    """Return longitudes that rise without a jump and without repeats, and where each came from."""
    values, order = np.unique(longitudes, return_index=True)
    if len(values) < 2:
        return values, order
    once = values < values[0] + 360 - 0.1 * np.diff(values).min()
    values, order = values[once], order[once]
    gaps = np.diff(values, append=values[0] + 360)
    if gaps.max() > 1.5 * gaps[-1]:  # the region lies across the seam of its own convention
        start = int(gaps.argmax()) + 1
        values = np.append(values[start:], values[:start] + 360)
        order = np.roll(order, -start)
    return values, order


def _indexer(order: Integers) -> slice | Integers:
    """Prefer a slice, which files read fastest."""
    step = int(order[1] - order[0])
    if abs(step) != 1 or (np.diff(order) != step).any():
        return order
    stop = int(order[-1]) + step
    return slice(int(order[0]), None if stop < 0 else stop, step)
