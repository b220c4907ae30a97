"""Joining the eddies of one time to those of the next, by the water that they carry.

The water of an eddy is a parcel at each of its seeds, in each member. From one time to the next a parcel moves
to the seed nearest to where its particle arrives. The parcels of an eddy that is lost from view travel on, so
that it can be known again.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.diagnostics.eddies.census import Census
from lduq_xr.geometry.points import PointSet, in_space
from lduq_xr.geometry.sphere import nearest_turn

NONE = -1
"""Stands for no track, no eddy and no seed."""
_LEAST_SHARE = 1 / 3
"""Of the smaller eddy's water, that two must share. It is below a half, as boundaries shift from time to time."""


@dataclass(frozen=True, eq=False)
class SeedGrid:
    """The seeds, between which the parcels move."""

    point_set: PointSet
    modulo: tuple[float | None, float | None]

    @cached_property
    def areas(self) -> Floats:
        return self.point_set.areas.ravel()

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.point_set.points.reshape(-1, 3))

    @cached_property
    def _cell_diagonals(self) -> Floats:
        return np.hypot(*self.point_set.cell_sizes).ravel()

    def nearest(self, x: Floats, y: Floats) -> Integers:
        """Return the seed nearest to each position, or `NONE` if that is NaN or off the grid."""
        grid = self.point_set
        x_period, y_period = self.modulo
        points = in_space(
            nearest_turn(x, grid.x.mean(), x_period),
            nearest_turn(y, grid.y.mean(), y_period),
            earth=grid.earth,
        )
        known = np.isfinite(points).all(axis=-1)
        distances, found = self._tree.query(points[known])
        seeds = np.full(len(points), NONE)
        seeds[known] = np.where(distances <= self._cell_diagonals[found], found, NONE)
        return seeds


@dataclass
class Track:
    """What holds for the whole life of one eddy."""

    rotation: int
    first: int
    """The number of the time at which it was first seen."""
    last: int
    split_from: int = NONE
    merged_into: int = NONE


@dataclass(eq=False)
class Linker:
    """Takes one census after another, and keeps only the water of the eddies that may be seen again."""

    seeds: SeedGrid
    bridge: int
    """For how many times in a row an eddy may go unseen."""
    min_link_probability: float = 0
    """A link that holds in a smaller share of the members is not made."""
    tracks: list[Track] = field(default_factory=list)
    _now: int = 0
    _water: pd.DataFrame = field(default_factory=lambda: _parcels([], [], [], []))
    """The parcels within the boundaries of the mean maps' eddies. They decide the links."""
    _members_water: pd.DataFrame = field(default_factory=lambda: _parcels([], [], [], []))
    """The parcels within each member's counterparts of those eddies. They give the links' probabilities."""
    _past_water: list[pd.DataFrame] = field(default_factory=list)
    """`_water` of the last few times, oldest first. A part that splits off may go unseen for a while too."""

    def add(self, census: Census) -> tuple[Integers, Floats]:
        """Return the track of each eddy, and the probability of the link to it, which is NaN for a new track."""
        member_count = len(census.members)
        eddy_of_seed = np.broadcast_to(
            census.mean.labels.astype(int) - 1, (member_count, self.seeds.areas.size)
        )
        arrived = self._parcels_in(eddy_of_seed)
        members_eddy_of_seed = census.counterpart_maps()
        members_arrived = self._parcels_in(members_eddy_of_seed)

        overlaps = self._ranked(_overlaps(self._water, arrived, eddy_of_seed, by=[]), census.mean.rotations)
        track_of_eddy = _continued(overlaps, len(census.mean.peaks))
        in_members = _overlaps(self._members_water, members_arrived, members_eddy_of_seed, by=["member"])
        holding = in_members.eddy[in_members.track == track_of_eddy[in_members.eddy]]
        shares = np.bincount(holding, minlength=len(track_of_eddy)) / member_count

        # A track ends at a weak link. Its water is forgotten, or it would count as merged into the new track.
        is_weak = (track_of_eddy != NONE) & (shares < self.min_link_probability)
        ended = track_of_eddy[is_weak]
        overlaps = overlaps[~overlaps.track.isin(ended)]
        track_of_eddy[is_weak] = NONE
        link_probabilities = np.where(track_of_eddy == NONE, np.nan, shares)

        parents = self._parents(track_of_eddy, arrived, eddy_of_seed, census.mean.rotations)
        self._begin_tracks(track_of_eddy, parents, census.mean.rotations)
        self._record_merges(track_of_eddy, overlaps)
        owners = np.setdiff1d(self._water.owner, ended).tolist()
        lost = [number for number in owners if self._may_return(self.tracks[number])]
        self._water = _renewed(self._water, lost, arrived, track_of_eddy)
        self._members_water = _renewed(self._members_water, lost, members_arrived, track_of_eddy)
        self._past_water = [*self._past_water, self._water][-1 - self.bridge :]
        return track_of_eddy, link_probabilities

    def carry(self, arrivals: Floats) -> None:
        """Move the water on to the next time. `arrivals` holds ([x, y], member, seed) of the particles then."""
        for parcels in (*self._past_water, self._members_water):  # the last of the past is `_water` itself
            on_grid = parcels.seed.to_numpy() != NONE
            x, y = np.where(on_grid, arrivals[:, parcels.member, parcels.seed], np.nan)
            parcels["seed"] = self.seeds.nearest(x, y)
        self._now += 1

    def _parcels_in(self, eddy_of_seed: Integers) -> pd.DataFrame:
        """Return the parcels of the eddies in maps of (member, seed). Their owners are the eddies' numbers."""
        members, seeds = np.nonzero(eddy_of_seed != NONE)
        return _parcels(eddy_of_seed[members, seeds], members, seeds, self.seeds.areas[seeds])

    def _ranked(self, overlaps: pd.DataFrame, rotations: Integers) -> pd.DataFrame:
        """Keep the pairs that turn the same way. Put first the tracks seen latest, and of those the most water."""
        tracks = [self.tracks[number] for number in overlaps.track]
        overlaps = overlaps.assign(last_seen=[track.last for track in tracks])
        same_way = rotations[overlaps.eddy] == [track.rotation for track in tracks]
        return overlaps[same_way].sort_values(["last_seen", "shared"], ascending=False)

    def _parents(
        self, track_of_eddy: Integers, arrived: pd.DataFrame, eddy_of_seed: Integers, rotations: Integers
    ) -> dict[int, int]:
        """Return for each new eddy the living track that its water was last in, if there is one."""
        areas = np.bincount(arrived.owner, arrived.area)
        is_new = np.append(track_of_eddy == NONE, False)  # the last stands for no eddy
        parents: dict[int, int] = {}
        for water in self._past_water:
            eddies = _eddies_holding(water, eddy_of_seed)
            chosen = is_new[eddies] & np.isin(water.owner, track_of_eddy)
            shared = water.area[chosen].groupby([eddies[chosen], water.owner.to_numpy()[chosen]]).sum()
            # Later water, and of that the larger share, has the last word.
            for (eddy, track), area in shared.sort_values().items():
                if area >= _LEAST_SHARE * areas[eddy] and self.tracks[track].rotation == rotations[eddy]:
                    parents[eddy] = track
        return parents

    def _begin_tracks(self, track_of_eddy: Integers, parents: dict[int, int], rotations: Integers) -> None:
        """Give a track to each eddy that has none, and note that all have been seen now."""
        for eddy in np.flatnonzero(track_of_eddy == NONE).tolist():
            track_of_eddy[eddy] = len(self.tracks)
            self.tracks.append(Track(rotations[eddy], self._now, self._now, parents.get(eddy, NONE)))
        for number in track_of_eddy:
            self.tracks[number].last = self._now

    def _record_merges(self, track_of_eddy: Integers, overlaps: pd.DataFrame) -> None:
        """End each track that has no eddy now, if its water has gone into another's."""
        absorbed = ~overlaps.track.isin(track_of_eddy) & (overlaps.shared >= _LEAST_SHARE * overlaps.of_track)
        merges = overlaps[absorbed].drop_duplicates("track")
        for number, eddy in zip(merges.track, merges.eddy, strict=True):
            self.tracks[number].merged_into = track_of_eddy[eddy]

    def _may_return(self, track: Track) -> bool:
        return track.merged_into == NONE and 0 < self._now - track.last <= self.bridge


def _parcels(owners: Any, members: Any, seeds: Any, areas: Any) -> pd.DataFrame:
    numbers = pd.DataFrame({"owner": owners, "member": members, "seed": seeds}, dtype=np.int32)
    return numbers.assign(area=np.asarray(areas, float))


def _eddies_holding(parcels: pd.DataFrame, eddy_of_seed: Integers) -> Integers:
    """Return the eddy that each parcel is in, or `NONE`."""
    return np.where(parcels.seed == NONE, NONE, eddy_of_seed[parcels.member, parcels.seed])


def _overlaps(
    carried: pd.DataFrame, arrived: pd.DataFrame, eddy_of_seed: Integers, *, by: list[str]
) -> pd.DataFrame:
    """Return a row for each track and eddy that share enough water: over all members, or `by` member.

    It has the areas ``shared``, ``of_track`` and ``of_eddy``.
    """
    eddies = _eddies_holding(carried, eddy_of_seed)
    carried = carried.rename(columns={"owner": "track"}).assign(eddy=eddies)
    arrived = arrived.rename(columns={"owner": "eddy"})
    pairs = carried[eddies != NONE].groupby([*by, "track", "eddy"]).area.sum().reset_index(name="shared")
    for name, parcels in (("track", carried), ("eddy", arrived)):
        totals = parcels.groupby([*by, name]).area.sum().rename(f"of_{name}")
        pairs = pairs.join(totals, on=[*by, name])
    enough = pairs.shared >= _LEAST_SHARE * np.minimum(pairs.of_track, pairs.of_eddy)
    return pairs[enough].reset_index(drop=True)


def _continued(overlaps: pd.DataFrame, eddy_count: int) -> Integers:
    """Return the track that each eddy continues. Pairs are taken in order, and each track and eddy only once."""
    track_of_eddy = np.full(eddy_count, NONE)
    taken = set()
    for track, eddy in zip(overlaps.track, overlaps.eddy, strict=True):
        if track not in taken and track_of_eddy[eddy] == NONE:
            track_of_eddy[eddy] = track
            taken.add(track)
    return track_of_eddy


def _renewed(
    carried: pd.DataFrame, lost: list[int], arrived: pd.DataFrame, track_of_eddy: Integers
) -> pd.DataFrame:
    """Return the water of the tracks that are `lost`, with that of the eddies now in view."""
    in_view = arrived.assign(owner=track_of_eddy[arrived.owner])
    return pd.concat([carried[carried.owner.isin(lost)], in_view], ignore_index=True)
