"""The term that `add` makes: another gridded flow, such as the wind, scaled and turned."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.calendars import times_on_clock
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.meshes.regridding import FromMesh
from lduq_xr.flows.regridding import FARTHEST_FILL, Regridded
from lduq_xr.flows.terms import DataTimes, GriddedTerm
from lduq_xr.geometry.axis import brackets
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.grid import Discretised
from lduq_xr.geometry.meshes.dataset import mesh_of
from lduq_xr.kernels.random import fill_normal
from lduq_xr.reading.lazy import recipe_of
from lduq_xr.reading.recipes import Box
from lduq_xr.runtime.streams import Purpose, stream_keys


class Factor(NamedTuple):
    """By how much a flow is scaled and turned. Each member draws its own from two Gaussians."""

    mean: float
    angle: float
    """In degrees clockwise."""
    std: float = 0.0
    angle_std: float = 0.0
    seed: int = 0
    number: int = 0
    """How many flows were added before this one. It keeps their draws independent under one seed."""

    @property
    def certain(self) -> bool:
        return self.std == 0 and self.angle_std == 0

    def drawn(self, labels: Sequence[Any]) -> Any:
        """Return each member's factor on u + iv."""
        noise = np.zeros((2, len(labels)))
        if not self.certain:
            keys = stream_keys(self.seed, Purpose.ADDED_FACTOR, labels)
            fill_normal(keys, self.number, np.arange(2), noise)
        scale = self.mean + self.std * noise[0]
        angle = self.angle + self.angle_std * noise[1]
        return scale * np.exp(-1j * np.radians(angle))

    def settings(self) -> dict[str, Any]:
        """Return all but the mean, as the attributes that `stored` reads."""
        return {name: value for name, value in self._asdict().items() if name != "mean"}

    @classmethod
    def stored(cls, variable: xr.DataArray) -> Self:
        attrs = variable.attrs
        spreads = float(attrs["std"]), float(attrs["angle_std"])
        return cls(float(variable), float(attrs["angle"]), *spreads, int(attrs["seed"]), int(attrs["number"]))


class Addition(NamedTuple):
    """What is to be added: a standard gridded flow, and its factor."""

    other: xr.Dataset
    factor: Factor

    def mean(self, labels: Sequence[Any] | None) -> "Addition":
        """Return the mean over the members with these `labels`, as an addition without uncertainty."""
        factors = self.factor.drawn(labels or [0])
        if "member" not in self.other.dims:
            mean = factors.mean()
            return Addition(self.other, Factor(abs(mean), -np.degrees(np.angle(mean))))
        velocity = (self.other.u + 1j * self.other.v) * xr.Variable("member", factors)
        velocity = velocity.mean("member", skipna=False)
        u = velocity.real.assign_attrs(self.other.u.attrs)
        v = velocity.imag.assign_attrs(self.other.v.attrs)
        return Addition(xr.Dataset({"u": u, "v": v}, attrs=self.other.attrs), Factor(1, 0))


@dataclass(eq=False)
class Added(GriddedTerm):
    """Another flow at this flow's nodes."""

    other: Regridded | FromMesh
    times: Floats
    steps: Integers
    """Which of the other flow's time steps each of `times` is."""
    longest_step: float
    member_factors: Any
    land: GriddedTerm | None
    """The term that is NaN on this flow's land, where the other flow need have no values."""
    certain: bool = True

    @property
    def data_times(self) -> DataTimes:
        return DataTimes(self.times, self.longest_step)

    def factors(self, members: Integers) -> Any:
        return self.member_factors[members % len(self.member_factors)]

    def read(self, box: Box) -> Floats:
        velocity = self.other.read(box._replace(times=self.steps[box.times]))
        missing = np.isnan(velocity[0] + velocity[1])
        if missing.any():
            self._refuse_holes(box, missing.any(axis=0))
            velocity[:, missing] = 0
        return velocity

    def _refuse_holes(self, box: Box, missing: Flags) -> None:
        """Refuse nodes in the water that are ``missing[time, row, column]``."""
        holes = missing & self._water(box)
        if not holes.any():
            return
        _, row, column = np.argwhere(holes)[0]
        x, y = self.other.target.node_coordinates(box.rows[row : row + 1], box.columns[column : column + 1])
        raise InputError(
            f"The added flow has no value at x={x.item():g}, y={y.item():g}, which is in the water, nor within "
            f"{FARTHEST_FILL} of its own cells from there. Give one that covers all the water, fill its "
            "holes, or select the part of the flow that it covers."
        )

    def _water(self, box: Box) -> Flags:
        """Return where the flow has water at the box's times, as (time, row, column)."""
        if self.land is None:
            return np.ones(box.shape[1:], bool)
        before, after, share = brackets(self.land.times, self.times[box.times])
        nearest, which = np.unique(np.where(share > 0.5, after, before), return_inverse=True)
        u = self.land.read(box.for_one_member()._replace(times=nearest))[0, 0]
        return np.isfinite(u)[which]


def added_term(
    addition: Addition, grid: Discretised, clock: Clock, labels: Sequence[Any], land: GriddedTerm | None
) -> Added:
    """Return an addition as a term of the flow that has this grid and clock, and members with these labels."""
    other = addition.other
    times, steps = np.zeros(1), np.array([0])
    if other.u.sizes.get("time", 1) > 1:
        times, steps = times_on_clock(other.time, clock)
    return Added(
        _at_nodes_of(grid, other),
        times,
        steps,
        float(other.attrs.get("longest_step", 0)),
        addition.factor.drawn(labels),
        land,
        certain="member" not in other.u.dims,
    )


def _at_nodes_of(grid: Discretised, other: xr.Dataset) -> Regridded | FromMesh:
    if kind_of(other) == Kind.MESHED:
        return FromMesh(recipe_of(other), mesh_of(other), grid)
    return Regridded(recipe_of(other), grid_of(other), grid)
