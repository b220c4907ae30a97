"""Vectors as models keep them: each component at its own points, and along the grid's own axes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.conventions.errors import InputError, one_of
from lduq_xr.geometry.grid import Grid
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.nodes import Nodes, at_indices
from lduq_xr.reading.currents.pieces import Piece
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe
from lduq_xr.reading.recognition import matches

_UNTURNED = 0.01
"""Radians between a grid's axis and east, within which the difference is not worth a warning."""


@dataclass(eq=False)
class Face:
    """One component, and where the cells' centres lie among its own nodes."""

    source: Recipe
    grid: Grid
    columns: Floats
    rows: Floats
    dry: Flags | None = None
    """Its nodes that touch a cell of land."""

    def read(self, box: Box) -> tuple[Floats, Flags]:
        """Return the component at the centres, with no flow through dry faces, and where all around are dry."""
        places = [
            each[span.start : span.stop]
            for each, span in ((self.rows, box.rows), (self.columns, box.columns))
        ]
        rows, columns = (range(int(np.floor(each.min())), int(np.floor(each.max())) + 2) for each in places)
        (values,) = self.source.read_around(
            box._replace(rows=rows, columns=columns), self.grid, beyond="edge"
        )
        if self.dry is not None:
            across: Any = "wrap" if self.grid.columns.periodic else "clip"
            values[..., self.dry.take(rows, 0, mode="clip").take(columns, 1, mode=across)] = np.nan
        dry = np.isnan(values)
        values = np.nan_to_num(values, copy=False)
        for axis, each, span in zip((-2, -1), places, (rows, columns), strict=True):
            below, above = (rounded(each).astype(int) - span.start for rounded in (np.floor, np.ceil))
            share = (each % 1).reshape(-1, *[1] * (-1 - axis))
            values = (1 - share) * values.take(below, axis) + share * values.take(above, axis)
            dry = dry.take(below, axis) & dry.take(above, axis)
        return values, dry


@dataclass(eq=False)
class Centred(Recipe):
    """Two components brought to the cells' centres. A cell is land if all its faces are."""

    faces: list[Face]

    def read(self, box: Box) -> Floats:
        (u, dry_u), (v, dry_v) = (face.read(box) for face in self.faces)
        return np.where(dry_u & dry_v, np.nan, [u, v])


def is_staggered(first: Nodes, second: Nodes) -> bool:
    """Return whether two components are at different points."""
    return not first.coincide(second) or (first.on_a_face and second.on_a_face)


def centres_of(first: Nodes, second: Nodes) -> Nodes:
    """Return the file's own centres, or else the points in the rows of u and the columns of v."""
    if first.centres or second.centres or first.coincide(second):
        return first.centres or second.centres or first
    if not (first.curved or second.curved):
        return replace(first, x=second.x)
    columns, _ = _places(second, first)
    return at_indices(first, columns, np.arange(float(first.shape[0])))


def face_of(source: Recipe, own: Nodes, centres: Nodes, side: str, wet: Flags | None) -> Face:
    """Return the component `side`, "u" or "v", given the cells that are `wet` if the file says."""
    columns, rows = _places(centres, own)
    if own.on_a_face and own.coincide(centres):
        columns, rows = columns - 0.5 * (side == "u"), rows - 0.5 * (side == "v")
    if wet is None:
        return Face(source, own.grid, columns, rows)
    dry = np.zeros(own.shape, bool)
    land_rows, land_columns = np.nonzero(~wet)
    for rounded in (np.floor, np.ceil):
        row, column = rounded(rows[land_rows]).astype(int), rounded(columns[land_columns]).astype(int)
        column = column % own.shape[1] if own.grid.columns.periodic else column
        inside = (row >= 0) & (row < own.shape[0]) & (column >= 0) & (column < own.shape[1])
        dry[row[inside], column[inside]] = True
    return Face(source, own.grid, columns, rows, dry)


def _places(wanted: Nodes, among: Nodes) -> tuple[Floats, Floats]:
    """Return the fractional indices of one grid's columns and rows among those of another."""
    if wanted.curved or among.curved:
        rows, columns = (
            np.unique(np.linspace(0.25, 0.75, 5) * (size - 1) // 1).astype(int) for size in wanted.shape
        )
        x, y = (
            each[np.ix_(rows, columns)] for each in wanted.grid.node_coordinates(*map(range, wanted.shape))
        )
        a, b = among.grid.positions(x, y)
        shifts = [np.ravel(each) for each in (a - columns, b - rows[:, None])]
        places = [
            np.arange(size) + (np.median(each) if np.ptp(each) < 0.5 else np.nan)
            for size, each in zip(wanted.shape[::-1], shifts, strict=True)
        ]
    else:
        axes = (among.grid.columns, among.grid.rows)
        places = [
            np.interp(
                np.unwrap(position, period=axis.size) if axis.periodic else position,
                axis.nodes_at(reach := range(-axis.size, 2 * axis.size)),
                reach,
            )
            for axis, position in zip(axes, among.grid.positions(wanted.x, wanted.y), strict=True)
        ]
    for each, axis in zip(places, (among.grid.columns, among.grid.rows), strict=True):
        if not (np.abs(np.diff(each) - 1) < 0.3).all() or not (
            axis.periodic or -1.6 < each[0] < each[-1] < axis.size + 0.6
        ):
            raise InputError(
                "The two components are on different grids, which are not one staggered grid. Open matching files."
            )
        halves = np.round(2 * each) / 2
        each[...] = np.where(np.abs(each - halves) < 0.03, halves, each)
    return places[0], places[1]


@dataclass(eq=False)
class Turned(Recipe):
    """Components along a grid's first axis and at a right angle to it, turned to east and north."""

    source: Recipe
    grid: Grid

    def read(self, box: Box) -> Floats:
        along, across = self.source.read(box)
        cosine, sine = np.moveaxis(self.grid.frame(box.rows, box.columns)[0], -1, 0)
        return np.array([cosine * along - sine * across, sine * along + cosine * across])


def follows_the_grid(piece: Piece, given: str | None, notes: Notes, *, staggered: bool) -> bool:
    """Return whether the first component of a vector on a curved grid is along the grid, and not eastward."""
    attrs = piece.variable.attrs
    if given is not None:
        return one_of("vectors", given, ("grid", "earth")) == "grid"
    if staggered:
        return True
    for text in (attrs.get("standard_name"), piece.name, attrs.get("long_name")):
        if matches(rules.ALONG_THE_GRID, text) or matches(rules.EASTWARD, text):
            return matches(rules.ALONG_THE_GRID, text)
    frame = piece.nodes.grid.frame(*map(range, piece.nodes.shape))[0]
    notes.assume(
        f"{piece.name!r} is taken to be along the grid's own axis. If it is eastward, give vectors='earth'.",
        doubtful=bool(np.abs(np.arctan2(frame[..., 1], frame[..., 0])).max() > _UNTURNED),
    )
    return True
