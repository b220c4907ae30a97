"""The part of a recipe that is left after ``sel`` or ``isel``."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.reading.recipes import Box, Recipe, as_indexer


class Selection(NamedTuple):
    """For each index of the part, along each dimension, the index in the whole."""

    members: Integers
    times: Integers
    rows: Integers
    columns: Integers

    def equals(self, other: "Selection") -> bool:
        return all(np.array_equal(mine, theirs) for mine, theirs in zip(self, other, strict=True))


@dataclass(eq=False)
class Selected(Recipe):
    """A recipe, seen through a selection."""

    whole: Recipe
    selection: Selection

    def read(self, box: Box) -> Floats:
        members = self.selection.members[box.members]
        times = self.selection.times[box.times]
        rows = self.selection.rows[box.rows]
        columns = self.selection.columns[box.columns]
        # A recipe reads unbroken blocks of nodes, so read the block around the chosen ones.
        block = Box(members, times, _spanning(rows), _spanning(columns))
        values = self.whole.read(block)
        values = values[..., as_indexer(rows - block.rows.start), :]
        values = values[..., as_indexer(columns - block.columns.start)]
        return np.ascontiguousarray(values)


def _spanning(indices: Integers) -> range:
    return range(indices.min(), indices.max() + 1)
