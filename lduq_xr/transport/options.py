"""The keywords shared by everything that moves particles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypedDict

import numpy as np

from lduq_xr.conventions.clock import Clock, Duration
from lduq_xr.conventions.errors import check_keywords, one_of, warn, whole_number
from lduq_xr.conventions.limits import member_count
from lduq_xr.conventions.units import Quantity, magnitude
from lduq_xr.flows.flow import Flow
from lduq_xr.flows.unresolved import NO_UNRESOLVED_MOTION, Unresolved
from lduq_xr.geometry.grid import Discretised
from lduq_xr.geometry.meshes.mesh import Mesh

Interpolation = Literal["linear", "cubic"]
Coast = Literal["stop", "slide"]
Precision = Literal["single", "double"]
Chunks = Literal["auto"] | Mapping[str, int] | None


class RunOptions(TypedDict, total=False):
    """The keywords that every function which moves particles takes.

    Attributes
    ----------
    members : int, default 50
        How many members to draw, where the flow is uncertain but has none of its own.
    seed : int, default 0
        Fixes the random numbers, whatever the chunks or the scheduler.
    diffusivity : float or str, optional
        κ in m²/s. Above zero, particles also take a random walk of variance 2κt along each axis. If it is left
        out, `advect`, `landfall`, `source` and `verify` apply the unresolved motion of a flow that was fitted to
        tracks. A given value, zero included, replaces that motion.
    interpolation : "linear" or "cubic", default "linear"
        In space, for gridded flows. On a mesh, and in time, it is always linear.
    dt : duration, optional
        The longest step. Steps also end on the flow's own times. By default it is chosen at each of those, from
        the fastest water near the seeds and from an ensemble's own sampling error.
    coast : "stop" or "slide", default "stop"
        At the shore a particle strands, as oil does, or runs along it, as water does. No step crosses land.
    precision : "single" or "double", optional
        Of the stepping. By default single for a gridded or meshed ensemble, whose sampling error is far larger,
        and else double. Sums of waves without a background are always stepped in double precision.
    chunks : "auto" or dict, optional
        Return a lazy Dataset tiled this way, such as ``{"x": 128, "y": 128}``. By default, compute now.
    max_gap : duration, optional
        The longest gap in a gridded record to interpolate across. By default, 4.5 of the steps around it.
    """

    members: int
    seed: int
    diffusivity: Quantity | None
    interpolation: Interpolation
    dt: Duration | None
    coast: Coast
    precision: Precision | None
    chunks: Chunks
    max_gap: Duration | None


@dataclass(frozen=True)
class Settings:
    """`RunOptions`, checked and in the engine's units."""

    members: int
    seed: int
    unresolved: Unresolved
    interpolation: Interpolation
    dt: float | None
    coast: Coast
    precision: Precision
    chunks: Chunks
    max_gap: float | None
    blown_ashore: bool = False
    """Whether objects strand at full speed. A current dies away at the shore, but wind and waves do not."""

    @classmethod
    def of(cls, options: RunOptions, flow: Flow, *, real_objects: bool) -> Self:
        """Check the options. Particles that stand for `real_objects` take on the flow's unresolved motion."""
        clock = flow.clock
        members, seed = members_and_seed(options)
        coast = one_of("coast", options.get("coast", "stop"), ("stop", "slide"))
        dt, max_gap = options.get("dt"), options.get("max_gap")
        return cls(
            members=members,
            seed=seed,
            unresolved=_unresolved(options.get("diffusivity"), flow, real_objects=real_objects),
            interpolation=_interpolation(options.get("interpolation", "linear"), flow),
            dt=None if dt is None else clock.duration("dt", dt),
            coast=coast,
            precision=_precision(options.get("precision"), flow),
            chunks=options.get("chunks"),
            max_gap=None if max_gap is None else clock.duration("max_gap", max_gap),
            blown_ashore=real_objects and coast == "stop" and "added" in flow.attrs,
        )

    @property
    def slides(self) -> bool:
        return self.coast == "slide"

    @property
    def real(self) -> type:
        """The type in which particles are stepped."""
        return np.float32 if self.precision == "single" else np.float64

    def attributes(self, clock: Clock) -> dict[str, Any]:
        """Return the settings that decide a result's numbers."""
        dt = "chosen from the flow" if self.dt is None else clock.show_duration(self.dt)
        applied = NO_UNRESOLVED_MOTION if self.unresolved.is_plain_diffusion else self.unresolved.attributes()
        return {
            "seed": self.seed,
            "diffusivity": self.unresolved.diffusivity,
            **applied,
            "interpolation": self.interpolation,
            "dt": dt,
            "coast": self.coast,
            "precision": self.precision,
        }


def _unresolved(diffusivity: Quantity | None, flow: Flow, *, real_objects: bool) -> Unresolved:
    if diffusivity is not None:
        dimensional = flow.domain.dimensional
        return Unresolved(
            diffusivity=magnitude("diffusivity", diffusivity, "m2 s-1", dimensional=dimensional, zero=True)
        )
    if real_objects and flow.unresolved:
        return flow.unresolved
    return Unresolved()


def _interpolation(given: Interpolation, flow: Flow) -> Interpolation:
    one_of("interpolation", given, ("linear", "cubic"))
    if given == "cubic" and isinstance(flow.domain, Mesh):
        warn("On a mesh the velocity is linear in each triangle, so interpolation='cubic' is not used.")
        return "linear"
    return given


def _precision(given: Precision | None, flow: Flow) -> Precision:
    if given is None:
        has_sampling_error = flow.is_gridded_ensemble and flow.attrs.get("sampling_error") != 0
        return "single" if has_sampling_error else "double"
    one_of("precision", given, ("single", "double"))
    return given if isinstance(flow.domain, Discretised) else "double"


def members_and_seed(options: RunOptions) -> tuple[int, int]:
    """Return the two options that are needed to parse a flow, before its units are known."""
    check_keywords(options, RunOptions)
    return member_count(options.get("members", 50)), whole_number("seed", options.get("seed", 0), minimum=0)
