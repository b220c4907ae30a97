"""The chosen variables of one or many files → one vector on one grid, with NaN on land."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.attributes import kind_of
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.currents.cleaning import Vector, cleaned
from lduq_xr.reading.currents.geostrophy import EQUATORIAL_BAND, Geostrophic
from lduq_xr.reading.currents.grid_points import VECTOR_POINTS, GridPoint
from lduq_xr.reading.currents.land import Masked, ZerosAsLand, find_mask, wet_nodes
from lduq_xr.reading.currents.mosaic import Mosaic, join
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.currents.pieces import Piece, at_level, cut_piece
from lduq_xr.reading.currents.rules import FlowField
from lduq_xr.reading.currents.staggering import (
    Centred,
    Turned,
    centres_of,
    face_of,
    follows_the_grid,
    is_staggered,
)
from lduq_xr.reading.currents.variables import Candidate
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import FlowOptions
from lduq_xr.reading.recipes import DIMS, Box, Recipe

_QUICK_LOOK = 2**21
"""Nodes of a map that is read at once, to report its land."""


@dataclass(frozen=True)
class Reader:
    """The files of one flow, the user's overrides, and the notes on what was found."""

    datasets: Sequence[xr.Dataset]
    options: FlowOptions
    notes: Notes

    def components(self, chosen: list[Candidate]) -> list[Mosaic]:
        """Return u and v, or the height, each joined over the files and over the members' variables."""
        sides: tuple[GridPoint, ...] = ("t",) if chosen[0].is_height else VECTOR_POINTS
        names = zip(*(candidate.names for candidate in chosen), strict=True)
        clean = partial(cleaned, quantity=chosen[0], units=self.options.get("units"), notes=self.notes)
        parts = [
            join(self._pieces(each, side), clean, self.notes) for each, side in zip(names, sides, strict=True)
        ]
        if not parts[0].is_like(parts[-1]):
            raise InputError(
                f"{parts[0].name!r} and {parts[-1].name!r} differ in their times or members. Open matching files."
            )
        return parts

    def _pieces(self, names: tuple[str, ...], side: GridPoint) -> list[Piece]:
        pieces: list[Piece] = []
        for name, dataset in ((name, each) for name in names for each in self.datasets if name in each):
            piece = cut_piece(dataset, name, side, self.options, self.notes)
            if pieces and not pieces[0].nodes.coincide(piece.nodes):
                raise InputError(
                    f"The files hold {names[0]!r} on different grids. Open only those of one grid."
                )
            members = [name.partition("_")[2]] if len(names) > 1 else piece.members
            pieces.append(replace(piece, nodes=(pieces or [piece])[0].nodes, members=members))
        return pieces

    def velocity(self, parts: list[Mosaic], field: FlowField) -> tuple[Recipe, Nodes]:
        """Return the eastward and northward velocity, and its nodes."""
        nodes = parts[0].nodes
        staggered = is_staggered(parts[0].nodes, parts[-1].nodes)
        if staggered:
            source, nodes = self._centred(parts, field)
        else:
            source = self._with_land(Vector(parts), parts[0], "u" if len(parts) == 2 else "t", field)
        if len(parts) == 1:
            return self._geostrophic(source, parts[0]), nodes
        if nodes.curved:
            along = follows_the_grid(
                parts[0].first, self.options.get("vectors"), self.notes, staggered=staggered
            )
            self.notes.recognise(
                "vectors", "along the grid, turned to east and north" if along else "east and north"
            )
            source = Turned(source, nodes.grid) if along else source
        return source, nodes

    def _centred(self, parts: list[Mosaic], field: FlowField) -> tuple[Recipe, Nodes]:
        centres = centres_of(parts[0].nodes, parts[1].nodes)
        own_cells = centres is (parts[0].nodes.centres or parts[1].nodes.centres)
        wet = self._wet(centres, "t", parts[0], field, sampled=False) if own_cells else None
        sources = [
            self._with_land(part, part, side, field, zeros=False)
            for part, side in zip(parts, VECTOR_POINTS, strict=True)
        ]
        source: Recipe = Centred(
            [
                face_of(each, part.nodes, centres, side, wet)
                for each, part, side in zip(sources, parts, VECTOR_POINTS, strict=True)
            ]
        )
        self.notes.recognise(
            "staggering", "each component is averaged from its own points to the cells' centres"
        )
        if wet is not None:
            return Masked(source, wet), centres
        return self._without_zeros(source, replace(parts[0], nodes=centres), field), centres

    def _with_land(
        self, source: Recipe, part: Mosaic, side: GridPoint, field: FlowField, *, zeros: bool = True
    ) -> Recipe:
        if (wet := self._wet(part.nodes, side, part, field, sampled=True)) is not None:
            return Masked(source, wet)
        return self._without_zeros(source, part, field) if zeros else source

    def _seeks_land(self, field: FlowField) -> bool:
        return (
            self.options.get("mask") is not False
            and field != FlowField.WIND
            and kind_of(self.datasets[0]) is None
        )

    def _wet(
        self, nodes: Nodes, side: GridPoint, part: Mosaic, field: FlowField, *, sampled: bool
    ) -> Flags | None:
        given = self.options.get("mask")
        given = given if isinstance(given, str) else None
        holders = [each for each in self.datasets if part.name in each][:1]
        holders += [each for each in self.datasets if part.name not in each]
        if given and not any(given in each.variables for each in holders):
            raise InputError(f"mask={given!r} is not among the variables {list(holders[0].variables)}.")
        for dataset in holders if given or self._seeks_land(field) else ():
            name = find_mask(dataset, nodes, side, given)
            if name is not None and all(
                dataset.sizes[dim] == holders[0].sizes.get(dim) for dim in nodes.dims
            ):
                sample = partial(_first_map, part) if sampled else None
                return wet_nodes(at_level(dataset, name, self.options), nodes, sample, self.notes)
        return None

    def _without_zeros(self, source: Recipe, part: Mosaic, field: FlowField) -> Recipe:
        if field == FlowField.STOKES or not (part.nodes.dimensional and self._seeks_land(field)):
            return source
        checked = ZerosAsLand(source, Box.whole([part.sizes.get(dim, 1) for dim in DIMS]))
        costly = part.first.variable.chunks or prod(part.nodes.shape) > _QUICK_LOOK
        if not costly and not checked.land.any():
            return source
        self.notes.assume(
            "Any areas where the flow is always exactly zero are taken for land. Keep them with mask=False."
        )
        return checked

    def _geostrophic(self, height: Recipe, part: Mosaic) -> Recipe:
        if not part.nodes.earth:
            raise InputError(
                f"{part.name!r} is a height on a flat grid, where the Coriolis parameter is not known. "
                "Give u and v, or use longitude and latitude."
            )
        if (np.abs(part.nodes.y) < EQUATORIAL_BAND).any():
            self.notes.assume(
                f"Within {EQUATORIAL_BAND:g}° of the equator geostrophy fails, so there is no data there."
            )
        return Geostrophic(height, part.nodes.grid)


def _first_map(part: Mosaic) -> Floats:
    return part.parts[0].stored.read(Box.whole([1, 1, *part.nodes.shape]))[0, 0, 0]  # type: ignore[attr-defined]
