"""One call of a diagnostic: from its arguments to a labelled result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.attributes import Kind, inherited, member_coordinate, stamp
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.errors import InputError, warn
from lduq_xr.conventions.limits import require_within
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.runtime.computing import compute
from lduq_xr.runtime.memory import require_memory
from lduq_xr.runtime.streams import Purpose, stream_keys
from lduq_xr.transport.media import Modes, prepare
from lduq_xr.transport.medium import Medium
from lduq_xr.transport.options import Chunks, RunOptions, Settings
from lduq_xr.transport.sampling import members_at
from lduq_xr.transport.seeds import Seeds
from lduq_xr.transport.tiles import Job, Measure, tiled
from lduq_xr.transport.window import Direction, Window

_FEW_SEEDS = 9


@dataclass(frozen=True, eq=False)
class Run:
    """A flow with the settings and times of one call, all checked."""

    flow: xr.Dataset
    medium: Medium
    settings: Settings
    modes: Modes | None
    times: Floats
    """The times asked for, in the shape they were given."""

    @classmethod
    def of(cls, flow: xr.Dataset, time: Time, options: RunOptions, *, every_time: bool = False) -> Self:
        """With `every_time`, a `time` that is left out stands for all of the flow's."""
        flow = as_flow(flow)
        medium, settings, modes = prepare(flow, time, options)
        all_times = every_time and time is None and len(medium.knots) > 1
        return cls(flow, medium, settings, modes, medium.knots if all_times else _elapsed(medium, time))

    @property
    def labels(self) -> list[Any] | None:
        """The labels of the members, or None where nothing is uncertain."""
        if self.medium.labels is None and self.settings.diffusivity > 0:
            return list(range(self.settings.members))
        return self.medium.labels

    def check(self, windows: list[Window]) -> None:
        """Refuse windows that the flow does not cover, and warn if its single step is stretched over them."""
        for window in windows:
            self.medium.check(window, self.settings)
        only = self.medium.knots[0]
        if self.flow.sizes.get("time") == 1 and any(each.length or each.release != only for each in windows):
            warn("The flow has a single time step, so it is taken to be steady.")

    def at_one_time(self, name: str) -> Self:
        """Return the run of the diagnostic `name`, which takes no list of times."""
        if self.times.size != 1:
            raise InputError(
                f"{name} takes a single time, and {self.times.size} were given. Call it once for each."
            )
        return replace(self, times=self.times.reshape(()))

    def with_chunks(self, chunks: Chunks) -> Self:
        return replace(self, settings=replace(self.settings, chunks=chunks))

    def wet_at(self, x: Floats, y: Floats, time: float) -> Flags:
        """Return which points are in the water at a time. Only the nodes around them are read."""
        self.medium.check(Window(time, (time,)), self.settings)
        points = np.array(self.medium.domain.positions(x, y))
        if self.modes:
            return np.isfinite(self.modes.basis.background(points[0], points[1], np.full(len(x), time))[0])
        return np.isfinite(
            next(members_at(self.medium, np.array([0]), points, time, "velocity", cubic=False))[0]
        )

    def windows(self, tau: Duration, direction: Direction) -> list[Window]:
        """Return the window around each time."""
        if self.times.ndim > 1:
            raise InputError(f"time has {self.times.ndim} dimensions. Give one time, or a list.")
        span = self.medium.clock.duration("tau", tau)
        return [Window.around(float(time), span, direction) for time in self.times.flat]

    def follow(self, seeds: Seeds, windows: list[Window], measure: Measure) -> xr.Variable:
        """Return a measure, lazily, as (quantity, member, [time,] ...)."""
        if "time" in seeds.sizes:
            raise InputError(
                "x or y has the dimension 'time', but seeds start together. Select or rename it."
            )
        self._require_memory(8.0 * len(windows) * math.prod(seeds.sizes.values()))
        require_within("seeds", math.prod(seeds.sizes.values()))
        require_within("maps in one call", len(windows))
        keys = stream_keys(self.settings.seed, Purpose.DIFFUSION, self.labels or [0])
        self.check(windows)
        results = [
            tiled(Job(self._during(window), self.settings, seeds, window, measure, keys))
            for window in windows
        ]
        if not self.times.ndim:
            return results[0]
        return xr.Variable.concat(results, "time").transpose("quantity", "member", ...)

    def _during(self, window: Window) -> Medium:
        return self.modes.during(window).medium() if self.modes else self.medium

    def field(
        self,
        variables: Mapping[str, xr.Variable],
        seeds: Seeds,
        title: str,
        made: Kind = Kind.FIELD,
        **settings: Any,
    ) -> xr.Dataset:
        """Return the variables as a field on the seeds, at the times asked for."""
        coords = seeds.coords | {"time": self.medium.clock.coordinate(self.times)}
        return self.finish(xr.Dataset(variables, coords), made, title, **settings)

    def finish(self, result: xr.Dataset, kind: Kind, title: str, /, **settings: Any) -> xr.Dataset:
        """Label a lazy result, and compute it unless the user asked for chunks."""
        if "member" in result.dims and self.labels:
            result = result.assign_coords(member=member_coordinate(self.labels))
        members = len(self.labels) if self.labels else None
        settings = inherited(self.flow) | self.settings.attributes(self.medium.clock) | settings
        result = stamp(result, kind, title, **settings, members=members)
        self._require_memory(result.nbytes)
        if self.settings.chunks is not None:
            return result
        result = compute(result)
        first = result[next(iter(result))]
        if (kind == Kind.TRACKS or (kind == Kind.FIELD and first.size > _FEW_SEEDS)) and first.isnull().all():
            warn(
                "No seed is in the water. Check that x is the longitude and y the latitude, and both within the data."
            )
        return result

    def _require_memory(self, size: float) -> None:
        if self.settings.chunks is None:
            remedy = "Keep fewer seeds, members or times, or pass chunks='auto' and save the lazy result."
            require_memory(2 * size, "The result", remedy)  # its tiles, and the whole made of them


def _elapsed(medium: Medium, time: Time) -> Floats:
    if time is None:
        if len(medium.knots) > 1:
            first, last = map(medium.clock.show, medium.knots[[0, -1]])
            raise InputError(
                f"time= is needed, as this flow changes in time. Give one from {first} to {last}."
            )
        return np.asarray(medium.knots[0])
    times = medium.clock.elapsed(time)
    if not times.size or not np.isfinite(times).all():
        raise InputError(f"time={time!r} is empty or has missing values. Give at least one time.")
    return times
