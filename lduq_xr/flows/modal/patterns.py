"""Modes that live on a grid, on top of a background: empirical patterns, or waves fitted to a coast."""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.flows.modal.basis import Basis
from lduq_xr.flows.modal.harmonics import STREAM, Harmonics, U, V
from lduq_xr.flows.taper import coast_taper, taper_halo
from lduq_xr.geometry.axis import EDGE_TOLERANCE, Axis, brackets
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.differences import add_rotated_gradient, fill_vorticity
from lduq_xr.reading.recipes import Box, values_of
from lduq_xr.runtime.memory import require_memory

_MODES_AT_ONCE = 64
_MAKING = threading.Lock()


@dataclass(eq=False)
class Patterns(Basis):
    """Values at nodes, linear between them. Vectors are along the grid's own axes."""

    domain: Grid
    flow: xr.Dataset
    """With ``u_background`` and ``v_background``, and either patterns or the waves of a `Harmonics`."""
    times: Floats
    """Of the background."""

    @classmethod
    def of(cls, flow: xr.Dataset, clock: Clock) -> Self:
        times = clock.elapsed(flow.background_time.values) if "background_time" in flow.dims else np.zeros(1)
        names = [name for name in flow if str(name).endswith(("_background", "_pattern", "_basis"))]
        return cls(grid_of(flow), flow[names], times)

    def __post_init__(self) -> None:
        self.size = self.flow.sizes["mode"]
        finest = np.pi / min(self.domain.typical_cell)
        self.wavenumber = (
            min(Harmonics.of(self.flow).wavenumber, finest) if "u_basis" in self.flow else finest / 2
        )
        self._modes: Floats | None = None
        what = f"{self.size:,} modes on {np.prod(self.domain.shape):,} nodes"
        require_memory(
            24.0 * self.size * np.prod(self.domain.shape), what, "Use fewer modes, or coarsen the grid."
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "known"} | {"_modes": None}

    @cached_property
    def known(self) -> Floats:
        """The background's two components and vorticity, as (3, time, row, column), with NaN on land."""
        dims = ["background_time", "y", "x"]
        return self._with_vorticity(
            np.array(
                [values_of(self.flow.variables[f"{name}_background"].set_dims(dims)) for name in "uv"], float
            )
        )

    @property
    def modes(self) -> Floats:
        """The same of each mode, as (3, row, column, mode), with zero on land."""
        with _MAKING:
            if self._modes is None:
                land = np.isnan(self.known[0]).all(axis=0)
                modes = np.empty((3, *self.domain.shape, self.size))
                for start in range(0, self.size, _MODES_AT_ONCE):
                    part = self.flow.isel(mode=slice(start, start + _MODES_AT_ONCE))
                    velocity = self._of_waves(part, land) if "u_basis" in part else _of_patterns(part)
                    values = np.nan_to_num(self._with_vorticity(np.where(land, np.nan, velocity)))
                    modes[..., start : start + _MODES_AT_ONCE] = np.moveaxis(values, 1, -1)
                self._modes = modes
        return self._modes

    def _rimmed(self, values: Any, rows: int, columns: int) -> Any:
        """Continue ``values[..., row, column]`` round a period, or else hold its edges."""
        for dim, axis, rim in ((-2, self.domain.rows, rows), (-1, self.domain.columns, columns)):
            values = values.take(range(-rim, axis.size + rim), dim, mode="wrap" if axis.periodic else "clip")
        return values

    @property
    def _rim(self) -> Box:
        return Box.whole([1, 1, *self.domain.shape]).widened(1, 1)

    def _with_vorticity(self, velocity: Floats) -> Floats:
        grid = self.domain
        rim = self._rim
        vorticity = np.empty(velocity.shape[1:])
        u, v = grid.blank_beyond_edges(self._rimmed(velocity, 1, 1), rim.rows, rim.columns)
        fill_vorticity(u, v, grid.stencil(rim.rows, rim.columns), vorticity)
        cosine, sine = np.moveaxis(grid.frame(*map(range, grid.shape))[0], -1, 0)
        return np.array(
            [cosine * velocity[0] + sine * velocity[1], cosine * velocity[1] - sine * velocity[0], vorticity]
        )

    def _of_waves(self, part: xr.Dataset, land: Flags) -> Floats:
        """Return the rotated gradient of each wave's stream function, tapered to zero at the coast."""
        grid, rim, waves = self.domain, self._rim, Harmonics.of(part)
        a, b = waves.domain.positions(
            *(each.ravel() for each in grid.node_coordinates(rim.rows, rim.columns))
        )
        u, v, stream = waves.unscaled(a, b, (U, V, STREAM))
        stream += (waves.wavenumbers == 0) * (v * a[:, None] - u * b[:, None]) * (not land.any())
        length = float(part.domain.attrs["coast_length"])
        coast = land & waves.domain.holds(a, b).reshape(rim.shape[2:])[1:-1, 1:-1]
        rows, columns = taper_halo(grid, length)
        taper = coast_taper(self._rimmed(coast[None], rows + 1, columns + 1), grid, rim, length)
        stream = grid.blank_beyond_edges(stream.T.reshape(-1, *rim.shape[2:]) * taper, rim.rows, rim.columns)
        velocity = np.zeros((2, waves.size, *grid.shape))
        add_rotated_gradient(np.ascontiguousarray(stream), grid.stencil(rim.rows, rim.columns), *velocity)
        return velocity

    def _corners(self, a: Floats, b: Floats) -> tuple[Any, Any, Floats]:
        """Return the rows, columns and weights of the four nodes around each point. Outside, weights are NaN."""
        (rows, up), (columns, across) = _neighbours(self.domain.rows, b), _neighbours(self.domain.columns, a)
        return (
            rows.repeat(2, axis=0),
            np.tile(columns, (2, 1)),
            up.repeat(2, axis=0) * np.tile(across, (2, 1)),
        )

    def at(self, a: Floats, b: Floats) -> Floats:
        return np.asarray(
            sum(
                self.modes[:, row, column] * weight[:, None]
                for row, column, weight in zip(*self._corners(a, b), strict=True)
            )
        )

    def background(self, a: Floats, b: Floats, times: Floats) -> Floats:
        rows, columns, weights = self._corners(a, b)
        *knots, share = brackets(self.times, times)
        before, after = (self.known[:, each, rows, columns] for each in knots)
        nearest = np.where(share > 0.5, after[0], before[0])[
            np.nan_to_num(weights).argmax(axis=0), np.arange(len(a))
        ]
        values = (1 - share) * np.nan_to_num(before) + share * np.nan_to_num(after)
        return (values * weights).sum(axis=1) + 0 * nearest


def _of_patterns(part: xr.Dataset) -> Floats:
    return np.array(
        [values_of(part.variables[f"{name}_pattern"].transpose("mode", "y", "x")) for name in "uv"]
    )


def _neighbours(axis: Axis, positions: Floats) -> tuple[Any, Floats]:
    """Return the two nodes on either side of each position, and their weights."""
    last = axis.size - (not axis.periodic)
    positions = positions % axis.size if axis.periodic else positions
    inside = (positions >= -EDGE_TOLERANCE) & (positions <= last + EDGE_TOLERANCE)
    place = np.interp(np.where(inside, positions, 0), axis.nodes_at(range(last + 1)), np.arange(last + 1))
    cell = np.minimum(place.astype(int), last - 1)
    return np.array([cell, (cell + 1) % axis.size]), np.where(
        inside, [1 - (place - cell), place - cell], np.nan
    )
