"""One call of a diagnostic: from its arguments to a labelled result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import dask
import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.attributes import FITTED_FIXES, Kind, member_coordinate, stamp
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.coordinates import positions_of
from lduq_xr.conventions.errors import InputError, warn
from lduq_xr.conventions.limits import require_within
from lduq_xr.flows.flow import Flow
from lduq_xr.flows.parsing import parse_flow
from lduq_xr.runtime.computing import compute
from lduq_xr.runtime.memory import require_memory
from lduq_xr.runtime.streams import Purpose, stream_keys
from lduq_xr.transport.domains import evaluator_for
from lduq_xr.transport.evaluator import Evaluator
from lduq_xr.transport.options import Chunks, RunOptions, Settings, members_and_seed
from lduq_xr.transport.sampling import members_at
from lduq_xr.transport.seeds import Seeds
from lduq_xr.transport.stopping import stop_counts, warn_if_many_stopped
from lduq_xr.transport.tiles import Job, Measure, tallied, tiled
from lduq_xr.transport.window import Direction, Window

_FEW_SEEDS = 9
"""Up to this many, all may well be on land without any mistake."""
_STOP_COUNTS = "stop_counts"
WET_SEEDS_KEY = "source"
"""The key of a field's `WetSeeds` in the encoding of its x. Of most others, xarray's writers would complain."""
_SHARED_BYTES = 2**27
"""Of what all members of a call need alike, such as the currents that an ensemble perturbs."""


class WetSeeds(NamedTuple):
    """The seeds that a field was computed on, and which of them are in the water at all its times."""

    x: xr.Variable
    y: xr.Variable
    wet: xr.Variable


@dataclass(frozen=True, eq=False)
class Run:
    """A flow with the settings and times of one call, all checked."""

    evaluator: Evaluator
    settings: Settings
    times: Floats
    """The times asked for, in the shape they were given."""
    only_member: Any = None
    """The label of a member that was selected. With its own unresolved motion it gives that member's result."""

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        time: Time,
        options: RunOptions,
        *,
        every_time: bool = False,
        real_objects: bool = False,
    ) -> Self:
        """Parse the arguments.

        With `every_time`, a `time` that is left out stands for all of the flow's. Particles that stand for
        `real_objects`, and not for the resolved water, take on the flow's unresolved motion.
        """
        members, seed = members_and_seed(options)
        flow = parse_flow(dataset, time, members=members, seed=seed)
        settings = Settings.of(options, flow, real_objects=real_objects)
        _warn_of_a_lone_calibrated_member(dataset)
        if flow.member_count > 1 or settings.unresolved:
            flow = flow.cached(_SHARED_BYTES)
        run = cls(evaluator_for(flow), settings, flow.knots)
        if flow.selected_member is not None and options.get("diffusivity") is None:
            run = replace(run, only_member=flow.selected_member)
        if every_time and time is None and len(flow.knots) > 1:
            return run
        return replace(run, times=_elapsed(flow, time))

    @property
    def flow(self) -> Flow:
        return self.evaluator.flow

    @property
    def labels(self) -> list[Any] | None:
        """The labels of the members, or None where nothing is uncertain."""
        if self.flow.members is None and self.settings.unresolved and self.only_member is None:
            return list(range(self.settings.members))
        return self.flow.members

    def check(self, windows: list[Window]) -> None:
        """Refuse windows that the flow does not cover, and warn if its single step is stretched over them."""
        for window in windows:
            window.check_covered_by(self.flow, self.settings.max_gap)
        only_time = self.flow.knots[0]
        if self.flow.assumed_steady and any(each.length or each.release != only_time for each in windows):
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

    def evaluator_at(self, time: float) -> Evaluator:
        """Return the evaluator of the flow at one instant. For a Gaussian flow, that is its mean."""
        return self._evaluator_of(self.flow.at(time))

    def _evaluator_of(self, flow: Flow) -> Evaluator:
        # Where it can, one evaluator serves all windows, and enters the graph once.
        return self.evaluator if flow is self.flow else evaluator_for(flow)

    def wet_at(self, x: Floats, y: Floats, time: float) -> Flags:
        """Return which points are in the water at a time. Only the nodes around them are read."""
        Window.instant(time).check_covered_by(self.flow, self.settings.max_gap)
        points = np.array(self.flow.domain.positions(x, y))
        (velocity,) = members_at(
            self.evaluator_at(time), np.array([0]), points, time, "velocity", cubic=False
        )
        return np.isfinite(velocity[0])

    def windows(self, tau: Duration, direction: Direction) -> list[Window]:
        """Return the window around each time."""
        if self.times.ndim > 1:
            raise InputError(f"time has {self.times.ndim} dimensions. Give one time, or a list.")
        span = self.flow.clock.duration("tau", tau)
        return [Window.around(float(time), span, direction) for time in self.times.flat]

    def follow(self, seeds: Seeds, windows: list[Window], measure: Measure) -> xr.Variable:
        """Release particles at the seeds, and return a measure of them, lazily, as (quantity, member, [time,] ...)."""
        if "time" in seeds.sizes:
            raise InputError(
                "x or y has the dimension 'time', but seeds start together. Select or rename it."
            )
        count = math.prod(seeds.sizes.values())
        self._require_memory(8.0 * len(windows) * count)
        require_within("seeds", count)
        require_within("maps in one call", len(windows))
        self.check(windows)
        results = [tiled(self._job(seeds, window, measure)) for window in windows]
        if not self.times.ndim:
            return results[0]
        return xr.Variable.concat(results, "time").transpose("quantity", "member", ...)

    def tally(self, seeds: Seeds, window: Window, measure: Measure) -> list[Any]:
        """Release particles at a list of seeds, and return for each batch of members the sum of a measure."""
        require_within("seeds", math.prod(seeds.sizes.values()))
        self.check([window])
        return compute(dask.delayed(list)(tallied(self._job(seeds, window, measure))))

    def _job(self, seeds: Seeds, window: Window, measure: Measure) -> Job:
        keys = stream_keys(self.settings.seed, Purpose.DIFFUSION, self.labels or [self.only_member or 0])
        evaluator = self._evaluator_of(self.flow.during(window.first, window.last))
        return Job(evaluator, self.settings, seeds, window, measure, keys)

    def stop_counts(self, values: xr.Variable) -> dict[str, xr.Variable]:
        """Return the variable from which `finish` warns of paths that stop, and which it then drops."""
        if self.settings.chunks is not None or self.settings.slides:
            return {}
        return {_STOP_COUNTS: stop_counts(values)}

    def field(
        self,
        variables: Mapping[str, xr.Variable],
        seeds: Seeds,
        title: str,
        kind: Kind = Kind.FIELD,
        /,
        **settings: Any,
    ) -> xr.Dataset:
        """Return the variables as a field on the seeds, at the times asked for."""
        coords = seeds.coords | {"time": self.flow.clock.coordinate(self.times)}
        result = self.finish(xr.Dataset(variables, coords), kind, title, **settings)
        if self.settings.chunks is None:
            _remember_wet_seeds(result)
        return result

    def finish(self, result: xr.Dataset, kind: Kind, title: str, /, **settings: Any) -> xr.Dataset:
        """Label a lazy result, and compute it unless the user asked for chunks."""
        if "member" in result.dims and self.labels:
            result = result.assign_coords(member=member_coordinate(self.labels))
        if kind != Kind.SCORES:
            result = result.assign_coords(self.flow.domain.result_coordinates)
        members = len(self.labels) if self.labels else None
        attrs = {**self.flow.attrs, **self.settings.attributes(self.flow.clock), **settings}
        attrs.pop(FITTED_FIXES, None)
        result = stamp(result, kind, title, **attrs, members=members)
        self._require_memory(result.nbytes)
        if self.settings.chunks is not None:
            return result
        result = compute(result)
        if _STOP_COUNTS in result:
            warn_if_many_stopped(result[_STOP_COUNTS].values, members or 1)
            result = result.drop_vars(_STOP_COUNTS)
        _warn_if_all_on_land(result, kind)
        return result

    def _require_memory(self, size: float) -> None:
        if self.settings.chunks is None:
            remedy = "Keep fewer seeds, members or times, or pass chunks='auto' and save the lazy result."
            require_memory(2 * size, "The result", remedy)  # its tiles, and the whole made of them


def _warn_of_a_lone_calibrated_member(dataset: xr.Dataset) -> None:
    """Warn of the file that ``lduq calibrate --members 1`` writes, if it is used in the place of the currents."""
    is_calibrated = {"fit", "error_length"} <= dataset.attrs.keys()
    if is_calibrated and dataset.sizes.get("member") == 1:
        warn(
            "This calibrated ensemble has one member, so it has no spread, and its probabilities are 0 or 1. "
            "Take its errors with currents.lduq.perturb(like=it), or give the currents and --like."
        )


def _remember_wet_seeds(field: xr.Dataset) -> None:
    """Note which seeds are in the water, so that a picture can tell land from sea that the user masks.

    `where` masks every variable, but leaves the encoding of a coordinate. A coordinate of its own would keep
    the results of two flows from merging, and an attribute would make a lazy result differ from a computed one.
    """
    x, y = (field.variables[each.name] for each in positions_of(field))
    seed_dims = {*x.dims, *y.dims}
    maps = [name for name in field if seed_dims <= set(field[name].dims)]
    if len(seed_dims) != 2 or not maps:
        return
    wet = field.variables["coverage" if "coverage" in maps else maps[0]].notnull()
    always_wet = wet.all([dim for dim in wet.dims if dim not in seed_dims])
    bare_x, bare_y = (xr.Variable(each.dims, each.values) for each in (x, y))
    x.encoding[WET_SEEDS_KEY] = WetSeeds(bare_x, bare_y, always_wet)


def _warn_if_all_on_land(result: xr.Dataset, kind: Kind) -> None:
    main = result["coverage" if "coverage" in result else next(iter(result))]
    suspicious = kind == Kind.TRACKS or (kind in (Kind.FIELD, Kind.BARRIERS) and main.size > _FEW_SEEDS)
    if suspicious and main.isnull().all():
        warn(
            "No seed is in the water. Check that x is the longitude and y the latitude, and both within the data."
        )


def _elapsed(flow: Flow, time: Time) -> Floats:
    """Return the argument `time` on the flow's clock."""
    if time is None:
        if len(flow.knots) > 1:
            first, last = map(flow.clock.show, flow.knots[[0, -1]])
            raise InputError(
                f"time= is needed, as this flow changes in time. Give one from {first} to {last}."
            )
        return np.asarray(flow.knots[0])
    times = flow.clock.elapsed(time)
    if not times.size or not np.isfinite(times).all():
        raise InputError(f"time={time!r} is empty or has missing values. Give at least one time.")
    return times
