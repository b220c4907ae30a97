"""Modes that live on a grid, on top of a background: empirical patterns, or waves fitted to a coast."""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.clock import Clock
from lduq_xr.flows.bilinear import Corners
from lduq_xr.flows.modal.basis import Basis
from lduq_xr.flows.modal.harmonics import STREAM, Harmonics, U, V
from lduq_xr.flows.taper import coast_taper, taper_halo
from lduq_xr.geometry.axis import brackets
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.grid import Grid
from lduq_xr.kernels.differences import add_rotated_gradient, fill_vorticity
from lduq_xr.reading.recipes import Box, Recipe, Stored, values_of
from lduq_xr.runtime.memory import require_memory

_MODES_AT_ONCE = 64
_TABULATING = threading.Lock()
"""The table of modes is large, so that threads must not each make their own."""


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
        nyquist = np.pi / min(self.domain.typical_cell)
        if "u_basis" in self.flow:
            self.wavenumber = min(Harmonics.of(self.flow).wavenumber, nyquist)
        else:
            self.wavenumber = nyquist / 2
        self._modes: Floats | None = None
        nodes = np.prod(self.domain.shape)
        what = f"{self.size:,} modes on {nodes:,} nodes"
        require_memory(24.0 * self.size * nodes, what, "Use fewer modes, or coarsen the grid.")

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the tables, which a worker makes more quickly than it receives them."""
        return {name: value for name, value in vars(self).items() if name != "known"} | {"_modes": None}

    @property
    def background_recipe(self) -> Recipe:
        """The background's eastward and northward components."""
        variables = []
        for name in ("u_background", "v_background"):
            variable = self.flow.variables[name].set_dims(["background_time", "y", "x"])
            variables.append(xr.Variable(("time", "y", "x"), variable.data))
        return Stored(variables)

    @cached_property
    def known(self) -> Floats:
        """The background's two components and vorticity, as (3, time, row, column), with NaN on land."""
        everything = Box.whole([1, len(self.times), *self.domain.shape])
        return self._with_vorticity(self.background_recipe.read(everything)[:, 0])

    @property
    def modes(self) -> Floats:
        """The same of each mode, as (3, row, column, mode), with zero on land."""
        with _TABULATING:
            if self._modes is None:
                self._modes = self._tabulated_modes()
        return self._modes

    def at(self, a: Floats, b: Floats) -> Floats:
        values = np.zeros((3, len(a), self.size))
        for rows, columns, weights in zip(*Corners.of(self.domain, a, b), strict=True):
            values += self.modes[:, rows, columns] * weights[:, None]
        return values

    def background(self, a: Floats, b: Floats, times: Floats) -> Floats:
        rows, columns, weights = Corners.of(self.domain, a, b)
        earlier, later, share = brackets(self.times, times)
        before = self.known[:, earlier, rows, columns]
        after = self.known[:, later, rows, columns]
        # As for particles, land counts as still water, and a point is on land if its nearest node is.
        at_corners = (1 - share) * np.nan_to_num(before) + share * np.nan_to_num(after)
        nearest_in_time = np.where(share > 0.5, after[0], before[0])
        nearest_corner = np.nan_to_num(weights).argmax(axis=0)
        on_land = np.isnan(nearest_in_time[nearest_corner, np.arange(len(a))])
        return np.where(on_land, np.nan, (at_corners * weights).sum(axis=1))

    def _tabulated_modes(self) -> Floats:
        land = np.isnan(self.known[0]).all(axis=0)
        modes = np.empty((3, *self.domain.shape, self.size))
        for start in range(0, self.size, _MODES_AT_ONCE):
            some = slice(start, start + _MODES_AT_ONCE)
            part = self.flow.isel(mode=some)
            velocity = self._of_waves(part, land) if "u_basis" in part else _of_patterns(part)
            values = self._with_vorticity(np.where(land, np.nan, velocity))
            modes[..., some] = np.moveaxis(np.nan_to_num(values), 1, -1)
        return modes

    @property
    def _rim(self) -> Box:
        """The whole grid, with one more node on each side for differences."""
        return Box.whole([1, 1, *self.domain.shape]).widened(1, 1)

    def _padded(self, values: Any, rows: int, columns: int) -> Any:
        """Continue ``values[..., row, column]`` by so many nodes: round a period, or else as on the edge."""
        for dim, axis, pad in ((-2, self.domain.rows, rows), (-1, self.domain.columns, columns)):
            values = values.take(range(-pad, axis.size + pad), dim, mode="wrap" if axis.periodic else "clip")
        return values

    def _with_vorticity(self, velocity: Floats) -> Floats:
        """Return eastward and northward `velocity` as its components along the grid's axes, and its vorticity."""
        grid, rim = self.domain, self._rim
        vorticity = np.empty(velocity.shape[1:])
        padded_u, padded_v = grid.blank_beyond_edges(self._padded(velocity, 1, 1), rim.rows, rim.columns)
        fill_vorticity(padded_u, padded_v, grid.stencil(rim.rows, rim.columns), vorticity)
        frame, _ = grid.frame(*map(range, grid.shape))
        cosine, sine = frame[..., 0], frame[..., 1]
        u, v = velocity
        return np.array([cosine * u + sine * v, cosine * v - sine * u, vorticity])

    def _of_waves(self, part: xr.Dataset, land: Flags) -> Floats:
        """Return the rotated gradient of each wave's stream function, tapered to zero at the coast."""
        grid, rim = self.domain, self._rim
        waves = Harmonics.of(part)
        x, y = grid.node_coordinates(rim.rows, rim.columns)
        a, b = waves.domain.positions(x.ravel(), y.ravel())
        u, v, stream = waves.unscaled(a, b, (U, V, STREAM))
        if not land.any():  # a uniform mode would run into any coast, so it is kept only in open water
            uniform = waves.wavenumbers == 0
            stream += uniform * (v * a[:, None] - u * b[:, None])

        # Nodes outside the model's region are NaN too, but they are no coast.
        in_region = waves.domain.holds(a, b).reshape(x.shape)[1:-1, 1:-1]
        length = float(part.domain.attrs["coast_length"])
        rows, columns = taper_halo(grid, length)
        coast = self._padded((land & in_region)[None], rows + 1, columns + 1)
        stream = stream.T.reshape(-1, *x.shape) * coast_taper(coast, grid, rim, length)
        stream = grid.blank_beyond_edges(np.ascontiguousarray(stream), rim.rows, rim.columns)

        velocity = np.zeros((2, waves.size, *grid.shape))
        add_rotated_gradient(stream, grid.stencil(rim.rows, rim.columns), velocity[0], velocity[1])
        return velocity


def _of_patterns(part: xr.Dataset) -> Floats:
    patterns = (part.variables[name].transpose("mode", "y", "x") for name in ("u_pattern", "v_pattern"))
    return np.array([values_of(pattern) for pattern in patterns])
