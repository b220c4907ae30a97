"""Displacements and velocities in one form: the mean velocity along a short path, over its own interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from lduq_xr.assimilation.fixes import SPHERE, Fixes, Surface, usable_steps, without_outliers
from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.coordinates import on_earth, positions_of
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import magnitude
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.tracks.opening import as_tracks

_SHORTEST_STEP = 6 * 3600.0
_FEWEST_STEPS, _MOST_STEPS = 24, 400
"""On the Earth, fixes are thinned to `_SHORTEST_STEP`, or so that the record has this many steps."""


class Observations(NamedTuple):
    """Each starts at (x, y). A velocity at a fixed point has no length and takes no time."""

    start: Floats
    end: Floats
    x: Floats
    y: Floats
    velocity: Any
    """East + i north."""
    variance: Floats
    """(observation, 2): of its error, diffusion apart."""

    def take(self, which: Flags | Integers) -> Self:
        return type(self)(*(each[which] for each in self))

    @property
    def spans(self) -> Floats:
        return self.end - self.start

    def noise(self, diffusivity: float) -> Floats:
        """Return the variance of each component's whole error."""
        return self.variance + 2 * diffusivity / np.where(self.spans > 0, self.spans, np.inf)[:, None]

    def along(self, shares: Floats, *, earth: bool) -> tuple[Floats, Floats, Any]:
        """Return x and y at shares of each path, and the turn that brings a vector there back to its start."""
        way = (self.velocity * self.spans)[:, None] * shares
        if not earth:
            return self.x[:, None] + way.real, self.y[:, None] + way.imag, np.ones(way.shape)
        outset = np.broadcast_arrays(
            self.x[:, None], self.y[:, None], 90 - np.angle(self.velocity, deg=True)[:, None], np.abs(way)
        )
        x, y, back = SPHERE.fwd(outset[0], outset[1], outset[2], outset[3])
        return x, y, -np.exp(1j * np.radians(back - outset[2]))


class Errors(NamedTuple):
    """What the user states of the observations. None is not stated."""

    diffusivity: float | None
    position_error: float | None
    velocity_error: float | None

    @classmethod
    def of(cls, *given: Any, dimensional: bool) -> Self:
        units = zip(cls._fields, given, ("m2 s-1", "m", "m s-1"), strict=True)
        return cls(
            *(
                None if value is None else magnitude(name, value, unit, dimensional=dimensional, zero=True)
                for name, value, unit in units
            )
        )


@dataclass(frozen=True, eq=False)
class ObservedData:
    """All that was observed, as standard Datasets."""

    datasets: list[xr.Dataset]

    @classmethod
    def of(cls, observations: Any) -> Self:
        """Take tracks, velocities at fixed points, or a list of either."""
        given = (
            observations
            if isinstance(observations, Sequence) and not isinstance(observations, str)
            else [observations]
        )
        datasets = [_standard(each) for each in given]
        if len({on_earth(each) for each in datasets}) != 1:
            raise InputError("Give at least one set of observations, and either all in degrees or none.")
        return cls(datasets)

    @property
    def earth(self) -> bool:
        return on_earth(self.datasets[0])

    @property
    def dimensional(self) -> bool:
        return self.earth or positions_of(self.datasets[0])[0].attrs.get("units") == "m"

    @property
    def clock(self) -> Clock:
        return Clock.of(self.datasets[0].time)

    def observations(
        self, surface: Surface, errors: Errors, every: float | None, notes: Notes
    ) -> Observations:
        """Return what can be used, in order of time. Fixes closer together than `every` are thinned."""
        parts = []
        for dataset in self.datasets:
            if kind_of(dataset) == Kind.TRACKS:
                fixes = without_outliers(Fixes.of(dataset, self.clock), surface, notes)
                parts.append(
                    _displacements(
                        _thinned(fixes, surface, every, notes), surface, errors.position_error or 0, notes
                    )
                )
            else:
                parts.append(_velocities(dataset, self.clock, errors.velocity_error))
        joined = Observations(*map(np.concatenate, zip(*parts, strict=True)))
        if not joined.start.size:
            raise InputError(
                "The observations hold no usable step. A track needs two good fixes, at different times."
            )
        return joined.take(np.argsort(joined.end, kind="stable"))

    def period(self) -> tuple[float, float]:
        """Return the times of the first and the last fix or velocity."""
        times = np.concatenate(
            [
                Fixes.of(each, self.clock).time
                if kind_of(each) == Kind.TRACKS
                else self.clock.elapsed(each.time.values).ravel()
                for each in self.datasets
            ]
        )
        return times.min(), times.max()


def _standard(dataset: Any) -> xr.Dataset:
    if (
        not (isinstance(dataset, xr.Dataset) and {"u", "v"} <= set(dataset))
        or kind_of(dataset) == Kind.TRACKS
    ):
        return as_tracks(dataset)
    if not {"x", "y", "time"} <= set(dataset.variables):
        return as_tracks(dataset) if dataset.u.ndim < 3 else as_flow(dataset)
    moving = kind_of(dataset) is None and dataset.x.ndim > 1 and set(dataset.x.dims) & set(dataset.time.dims)
    return as_tracks(dataset) if moving else dataset


def _thinned(fixes: Fixes, surface: Surface, every: float | None, notes: Notes) -> Fixes:
    if not fixes.joined.any() or not (every or surface.earth):
        return fixes
    span = np.ptp(fixes.time)
    step = every or min(_SHORTEST_STEP * np.ceil(span / _MOST_STEPS / _SHORTEST_STEP), span / _FEWEST_STEPS)
    if np.median(np.diff(fixes.time)[fixes.joined]) > 0.75 * step:
        return fixes
    if not every:
        notes.assume(
            f"Fixes were thinned to one in {step / 3600:.3g} hours. Choose another step with every=."
        )
    return fixes.thinned(step)


def _displacements(fixes: Fixes, surface: Surface, position_error: float, notes: Notes) -> Observations:
    starts = usable_steps(fixes, surface, notes)
    first, second = fixes.take(starts), fixes.take(starts + 1)
    spans = second.time - first.time
    velocity = surface.between(first.x, first.y, second.x, second.y) / spans
    return Observations(
        first.time,
        second.time,
        first.x,
        first.y,
        velocity,
        np.outer(2 * (position_error / spans) ** 2, [1, 1]),
    )


def _velocities(dataset: xr.Dataset, clock: Clock, error: float | None) -> Observations:
    if dataset.sizes.get("member", 1) > 1:
        raise InputError("The observed velocities have members. Select one, as in .isel(member=0).")
    if error is None and not {"u_std", "v_std"} <= set(dataset):
        raise InputError(
            "Observed velocities need their error. Give velocity_error=, or the variables u_std and v_std."
        )
    times = xr.Variable(dataset.time.dims, clock.elapsed(dataset.time.values))
    spreads = (
        (dataset.u_std.variable, dataset.v_std.variable) if error is None else [xr.Variable((), error)] * 2
    )
    columns = (times, *(each.variable for each in (*positions_of(dataset), dataset.u, dataset.v)), *spreads)
    sizes = {dim: size for each in columns for dim, size in each.sizes.items()}
    table = np.array([each.set_dims(sizes).values.ravel() for each in columns], float)
    time, x, y, u, v, u_std, v_std = table[:, np.isfinite(table).all(axis=0)]
    return Observations(time, time, x, y, u + 1j * v, np.column_stack([u_std, v_std]) ** 2)
