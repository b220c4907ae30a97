"""Tracks as a list of displacements, without gaps and outliers."""

from typing import NamedTuple, Self

import numpy as np
import pyproj
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats, Integers
from lduq_xr.conventions.clock import Clock
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.status import Status
from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.geometry.sphere import nearest_turn
from lduq_xr.reading.notes import Notes

SPHERE = pyproj.Geod(a=EARTH_RADIUS, b=EARTH_RADIUS)
_GAP = 5.0
"""In median intervals between fixes."""
_TOO_FAST = 8.0
"""Times the upper quartile of all speeds. A Gaussian velocity exceeds that once in 1e38 draws."""


class Surface(NamedTuple):
    """What positions lie on."""

    earth: bool
    modulo: tuple[float | None, float | None] = (None, None)

    def between(self, x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> Floats:
        """Return the shortest way from each point to the other, as east + i north at the first."""
        if self.earth:
            azimuth, _, distance = SPHERE.inv(x0, y0, x1, y1)
            return distance * np.exp(1j * np.radians(90 - azimuth))
        return nearest_turn(x1 - x0, 0, self.modulo[0]) + 1j * nearest_turn(y1 - y0, 0, self.modulo[1])


class Fixes(NamedTuple):
    """Positions, sorted by track and then by time."""

    track: Integers
    time: Floats
    x: Floats
    y: Floats

    @classmethod
    def of(cls, tracks: xr.Dataset, clock: Clock) -> Self:
        """Take the fixes of standard tracks. Particles that have stopped tell nothing of the flow."""
        if tracks.sizes.get("member", 1) > 1:
            raise InputError(
                f"The tracks have {tracks.sizes['member']} members. Select one, as in .isel(member=0)."
            )
        tracks = tracks.squeeze("member") if "member" in tracks.dims else tracks
        sizes = {"trajectory": 1} | dict(tracks.x.sizes)
        x, y, status, time = (
            tracks.variables[name].set_dims(sizes).values for name in ("x", "y", "status", "time")
        )
        good = np.isfinite(x + y) & (status == Status.MOVING)
        return cls(
            np.nonzero(good)[0], clock.elapsed(time[good]), x[good].astype(float), y[good].astype(float)
        )

    def take(self, which: Flags | Integers) -> Self:
        return type(self)(*(each[which] for each in self))  # type: ignore[arg-type]

    @property
    def joined(self) -> Flags:
        """Whether each fix but the last is followed by one of the same track."""
        return self.track[1:] == self.track[:-1]

    def speeds(self, surface: Surface, stride: int = 1) -> Floats:
        """Return the speed from each fix to the one `stride` later, or NaN if that is of another track."""
        distance = np.abs(
            surface.between(self.x[:-stride], self.y[:-stride], self.x[stride:], self.y[stride:])
        )
        span = self.time[stride:] - self.time[:-stride]
        return distance / np.where(self.track[stride:] == self.track[:-stride], span, np.nan)

    def thinned(self, step: float) -> Self:
        """Keep the first fix of each track in each `step` of time, and its last."""
        bins = np.floor((self.time - self.time.min()) / step + 1e-6)
        return self.take(np.append(True, ~self.joined | (np.diff(bins) > 0)) | np.append(~self.joined, True))


def without_outliers(fixes: Fixes, surface: Surface, notes: Notes) -> Fixes:
    """Drop the fixes that a track leaps to and back from, or leaps from at its start or to at its end."""
    count = len(fixes.time)
    while len(fixes.time) > 2 and fixes.joined.any():
        speeds = np.pad(fixes.speeds(surface), 2, constant_values=np.nan)
        earlier, before, after, later = (speeds[shift : len(speeds) - 3 + shift] for shift in range(4))
        past = np.pad(fixes.speeds(surface, 2), 1, constant_values=np.nan)
        calm = np.where(np.isnan(before), later, np.where(np.isnan(after), earlier, past))
        limit = _TOO_FAST * np.fmax(_usual(speeds), calm / 2)
        wild = np.fmin(before, after) > np.where(np.isnan(calm), np.inf, limit)
        if not wild.any():
            break
        fixes = fixes.take(~wild)
    if dropped := count - len(fixes.time):
        notes.assume(f"{dropped} fix(es) far off their tracks were rejected as outliers.", doubtful=True)
    return fixes


def usable_steps(fixes: Fixes, surface: Surface, notes: Notes) -> Integers:
    """Return the fixes from which the displacement to the next is used: not across a gap, nor a leap."""
    starts = np.flatnonzero(fixes.joined)
    if not starts.size:
        return starts
    spans, speeds, tracks = np.diff(fixes.time)[starts], fixes.speeds(surface)[starts], fixes.track[starts]
    own_span, own_speed = (
        xr.DataArray(each).to_series().groupby(tracks).transform("median").values for each in (spans, speeds)
    )
    few = np.bincount(tracks)[tracks] < 5  # too few for their own median to be trusted
    gaps = spans > _GAP * np.maximum(np.median(spans), np.where(few, 0, own_span))
    leaps = speeds > _TOO_FAST * np.maximum(_usual(speeds), np.where(few, 0, own_speed))
    if gaps.any():
        notes.assume(f"Tracks were split at {gaps.sum()} long gap(s).")
    if leaps.any():
        notes.assume(
            f"{leaps.sum()} displacement(s) far faster than the rest were rejected as outliers.",
            doubtful=True,
        )
    return starts[~gaps & ~leaps]


def _usual(speeds: Floats) -> float:
    moving = speeds[speeds > 0]
    return float(np.percentile(moving, 75)) if moving.size else np.inf
