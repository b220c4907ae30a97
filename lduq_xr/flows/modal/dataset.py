"""Flows that are sums of modes: models, Gaussian flows and samples, taken apart and put together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import MODAL_KINDS, Kind, inherited, kind_of, stamp
from lduq_xr.conventions.clock import Clock, Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.flows.modal.basis import Basis
from lduq_xr.flows.modal.edits import check_no_arithmetic
from lduq_xr.flows.modal.gaussian import Gaussian, gaussian_of
from lduq_xr.flows.modal.harmonics import Harmonics
from lduq_xr.flows.modal.patterns import Patterns
from lduq_xr.flows.modal.series import RandomSeries, Series, StoredSeries
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.plane import Plane

_OF_A_SERIES = (
    "coefficient",
    "coefficient_mean",
    "coefficient_variance",
    "covariance",
    "gain",
    "residual",
    "step",
)


@dataclass(frozen=True, eq=False)
class ModalDataset:
    """One such Dataset, with its basis and its times."""

    dataset: xr.Dataset
    basis: Basis
    clock: Clock
    knots: Floats

    @classmethod
    def of(cls, flow: xr.Dataset, time: Time = None, clock: Clock | None = None) -> Self:
        """If the flow has no times of its own, and no `clock` is given, its clock follows the `time` asked for."""
        if kind_of(flow) not in MODAL_KINDS:
            raise InputError(
                "This Dataset is not a model, nor made from one. Use lq.fourier_model, or fit_model() on your data."
            )
        if missing := [
            name
            for name in ("damping", "frequency", "noise", "forcing", "partner")
            if name not in flow.variables
        ]:
            raise InputError(
                f"This {kind_of(flow)} has lost the variables {missing}. Keep the whole Dataset."
            )
        flow = _with_one_model(flow)
        check_no_arithmetic(flow)
        if "time" in flow.coords:
            flow = (
                flow
                if flow.time.ndim == 0 or flow.indexes["time"].is_monotonic_increasing
                else flow.sortby("time")
            )
            clock = clock or Clock.of(flow.time)
        elif "background_time" in flow.dims:
            clock = clock or Clock.of(flow.background_time)
        domain = Plane.of(flow) if "domain" in flow.coords else grid_of(flow)
        clock = clock or Clock.around(time, dimensional=domain.dimensional, earth=domain.earth)
        knots = clock.elapsed(flow.time.values).ravel() if "time" in flow.coords else np.zeros(1)
        return cls(
            flow, Patterns.of(flow, clock) if "u_background" in flow else Harmonics.of(flow), clock, knots
        )

    @property
    def sampled(self) -> bool:
        return "coefficient" in self.dataset

    def gaussian(self) -> Gaussian:
        """Return the law of the coefficients."""
        if self.sampled:
            raise InputError(
                "This flow is already sampled. Use the model, forecast or posterior that it came from."
            )
        return gaussian_of(self.dataset, self.clock, self.knots)

    def series(self, members: int, seed: int) -> Series:
        """Return the flow's own series, or so many `members` drawn from its law."""
        if not self.sampled:
            return RandomSeries.of(self.gaussian(), members, seed)
        coefficient = self.dataset.coefficient
        labels = coefficient.member.values.tolist() if "member" in coefficient.dims else None
        return StoredSeries(self.knots, labels, coefficient.variable.set_dims(["member", "time", "mode"]))

    @property
    def model(self) -> xr.Dataset:
        """The parameters and the basis alone."""
        return self.dataset.drop_vars([*_OF_A_SERIES, "time", "member"], errors="ignore")

    def holding(
        self, variables: Mapping[str, Any], knots: Floats | None, title: str, **settings: Any
    ) -> xr.Dataset:
        """Return a flow with the same model and other `variables`, at `knots` or else at this one's times."""
        if knots is not None:
            coords = {"time": self.clock.coordinate(knots)}
        else:
            coords = {"time": self.dataset.time.variable} if "time" in self.dataset.coords else {}
        flow = self.model.assign(variables).assign_coords(coords)
        kind = Kind.SAMPLED if "coefficient" in variables else Kind.GAUSSIAN
        return stamp(flow, kind, title, **inherited(self.dataset) | settings)


def _with_one_model(flow: xr.Dataset) -> xr.Dataset:
    """Undo what joining samples along members or times does to the model's variables: it repeats them."""
    if "mode" not in flow.dims:
        raise InputError(
            "A single mode was selected, which leaves no flow. Select a list of modes, or plot with mode=."
        )
    for name in set(flow.data_vars) - set(_OF_A_SERIES):
        if repeats := dict.fromkeys({"member", "time"} & set(flow[name].dims), 0):
            first = flow.variables[name].isel(repeats)
            if not first.broadcast_equals(flow.variables[name]):
                raise InputError(
                    f"Flows with different models were joined: {name!r} varies along {list(repeats)}."
                )
            flow = flow.assign({name: first})
    return flow
