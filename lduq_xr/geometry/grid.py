"""The geometry of a gridded flow: where its nodes are, and how large its cells."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Stencil
from lduq_xr.conventions.attributes import position_attributes
from lduq_xr.conventions.units import METRES_PER_DEGREE
from lduq_xr.geometry.axis import Axis

POLAR_ROWS = 3
"""Rows next to a pole in which longitude changes too fast to follow."""


@dataclass(frozen=True, eq=False)
class Domain(ABC):
    """A map between the user's coordinates (x, y) and the positions (a, b) in which particles step.

    On a grid, positions count mean spacings from the first node, so on an even axis they are the nodes' indices.
    On a plane they are its own lengths, and on a mesh they are those of its chart.
    """

    earth: bool
    """Whether x and y are degrees of longitude and latitude."""
    dimensional: bool
    """Whether lengths and times have units."""
    continuous: ClassVar[bool] = True
    """Whether x follows a path without jumps of 360°."""

    @abstractmethod
    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Convert the user's coordinates to positions."""

    @abstractmethod
    def coordinates(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Convert positions to the user's coordinates."""

    @property
    @abstractmethod
    def modulo(self) -> tuple[float | None, float | None]:
        """The shift in x and in y that leads to the same place, where there is one."""

    @property
    @abstractmethod
    def wraps(self) -> tuple[float | None, float | None]:
        """The periods of the positions a and b, as `modulo` gives those of the coordinates."""

    def attributes(self, name: str) -> dict[str, Any]:
        """Return the attributes of "x" or "y". On a flat, periodic axis they hold its ``period``."""
        periods = dict(zip("xy", self.modulo, strict=True))
        period = None if self.earth else periods[name]
        attrs = position_attributes(name, earth=self.earth, dimensional=self.dimensional)
        return attrs | ({"period": period} if period else {})

    @property
    def result_coordinates(self) -> dict[str, xr.Variable]:
        """What every result on this domain carries. On a mesh that is the shoreline."""
        return {}

    def held_inside(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Move positions that are past an edge back onto it."""
        return a, b

    def east_north(self, a: Floats, b: Floats, along: Floats, across: Floats) -> tuple[Floats, Floats]:
        """Turn a vector at (a, b) from the domain's own axes to east and north."""
        return along, across


class Discretised(Domain):
    """A domain on which the velocity is given at fixed places: a grid's nodes, or the one row of a mesh's sites."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""

    @abstractmethod
    def node_coordinates(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        """Return x and y of a block of those places."""

    @property
    @abstractmethod
    def typical_cell(self) -> tuple[float, float]:
        """The median width and height of the cells."""

    @property
    @abstractmethod
    def span(self) -> float:
        """About the length of the domain's longer side."""

    @abstractmethod
    def own_seeds(self) -> tuple[Any, Any]:
        """Return the x and y that a diagnostic takes when the user gives none."""


@dataclass(frozen=True, eq=False)
class Grid(Discretised):
    """A domain with nodes in rows and columns."""

    columns: Axis
    rows: Axis

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.size, self.columns.size

    @property
    def wraps(self) -> tuple[float | None, float | None]:
        return (
            self.columns.size if self.columns.periodic else None,
            self.rows.size if self.rows.periodic else None,
        )

    @property
    def span(self) -> float:
        return float(max(np.multiply(self.shape[::-1], self.typical_cell)))

    @abstractmethod
    def metric(self, rows: range, columns: range) -> Floats:
        """Return ∂(east, north)/∂(a, b) in metres at a block of nodes, as (row, column, 2, 2).

        If it is the same all along each row, one column stands for all.
        """

    def held_inside(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        a, b = (
            each if axis.periodic else each.clip(0, axis.size - 1)
            for each, axis in ((a, self.columns), (b, self.rows))
        )
        return a, b

    def own_seeds(self) -> tuple[Any, Any]:
        x, y = self.node_coordinates(range(self.rows.size), range(self.columns.size))
        return xr.DataArray(x, dims=("y", "x")), xr.DataArray(y, dims=("y", "x"))

    def stencil(self, rows: range, columns: range) -> Stencil:
        """Return the geometry of a block of nodes for the kernels."""
        metric = _at_each_node(self.metric(rows, columns), columns)
        return Stencil(metric, self.columns.nodes_at(columns), self.rows.nodes_at(rows))

    @property
    def row_limits(self) -> tuple[float, float]:
        """The lowest and highest b at which a particle can be followed."""
        return 0.0, self.rows.size - 1.0

    def blank_beyond_edges(self, values: Floats, rows: range, columns: range) -> Floats:
        """Set the nodes of ``values[..., row, column]`` that lie outside the grid to NaN, and return it."""
        for dim, axis, span in ((-2, self.rows, rows), (-1, self.columns, columns)):
            if not axis.periodic:
                values.swapaxes(0, dim)[: max(-span.start, 0)] = np.nan
                values.swapaxes(0, dim)[max(axis.size - span.start, 0) :] = np.nan
        return values

    def frame(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        """Return each node's own axes, and the matrix from metres along them to positions.

        The axes are given as (row, column, 2): the cosine and sine of the first one's angle from east.
        The matrix is (row, column, 4), one of its rows after the other.
        """
        axes, inverse = self.compact_frame(rows, columns)
        return _at_each_node(axes, columns), _at_each_node(inverse, columns)

    def compact_frame(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        """Return the `frame`, in which one column stands for all if it does so in the `metric`."""
        (east_a, east_b), (north_a, north_b) = np.moveaxis(self.metric(rows, columns), (2, 3), (0, 1))
        width = np.sqrt(east_a**2 + north_a**2)
        cosine, sine = east_a / width, north_a / width
        # In those axes a step in a is (width, 0) metres, and a step in b is (shear, height).
        shear = cosine * east_b + sine * north_b
        height = cosine * north_b - sine * east_b
        inverse = np.stack([1 / width, -shear / (width * height), np.zeros_like(width), 1 / height], axis=-1)
        return np.stack([cosine, sine], axis=-1), inverse

    def cell_sizes(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        """Return the width and the height of the cells at a block of nodes."""
        metric = self.metric(rows, columns)
        per_position = np.sqrt(metric[..., 0, :] ** 2 + metric[..., 1, :] ** 2)
        width = per_position[..., 0] * self.columns.cell_widths(columns)
        height = per_position[..., 1] * self.rows.cell_widths(rows)[:, None]
        return width, _at_each_node(height, columns)

    @cached_property
    def typical_cell(self) -> tuple[float, float]:
        """The median width and height of the cells along the middle row and column."""
        row_count, column_count = self.shape
        row, column = row_count // 2, column_count // 2
        row_widths, row_heights = self.cell_sizes(range(row, row + 1), range(column_count))
        column_widths, column_heights = self.cell_sizes(range(row_count), range(column, column + 1))
        width = np.median(np.append(row_widths, column_widths))
        height = np.median(np.append(row_heights, column_heights))
        return float(width), float(height)


class Rectilinear(Grid):
    """A grid whose columns have one x each and whose rows have one y: flat, or longitude and latitude."""

    def positions(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.columns.position(x), self.rows.position(y)

    def coordinates(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        return self.columns.coordinate(a), self.rows.coordinate(b)

    @property
    def modulo(self) -> tuple[float | None, float | None]:
        return self.columns.modulo, self.rows.modulo

    def own_seeds(self) -> tuple[Any, Any]:
        return self.columns.values, self.rows.values

    def node_coordinates(self, rows: range, columns: range) -> tuple[Floats, Floats]:
        x, y = np.meshgrid(self.columns.values_at(columns), self.rows.values_at(rows))
        return x, y

    def metric(self, rows: range, columns: range) -> Floats:
        width = np.full(len(rows), self.columns.spacing)
        height = self.rows.spacing
        if self.earth:
            limit = 90 - height / 4  # a row on the pole itself would have no width
            latitude = self.rows.coordinate(self.rows.nodes_at(rows)).clip(-limit, limit)
            width = width * METRES_PER_DEGREE * np.cos(np.radians(latitude))
            height = height * METRES_PER_DEGREE
        metric = np.zeros((len(rows), 1, 2, 2))
        metric[..., 0, 0], metric[..., 1, 1] = width[:, None], height
        return metric

    @property
    def row_limits(self) -> tuple[float, float]:
        low, high = super().row_limits
        if not self.earth or self.rows.size <= 2 * POLAR_ROWS + 1:
            return low, high
        south, north = self.rows.position(np.array([-90.0, 90.0]))
        return max(low, south + POLAR_ROWS), min(high, north - POLAR_ROWS)


def _at_each_node(values: Floats, columns: range) -> Floats:
    return values if values.shape[1] == len(columns) else values.repeat(len(columns), axis=1)
