"""The block of particles that advances together, and what the stepper asks of a velocity field.

A position is held as a whole number, its *origin*, plus a small offset. Single precision then resolves a
ten-millionth of a cell on a grid of any size.

A field is a NamedTuple of arrays that `implements` the functions at the end of this file.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lduq_xr.conventions.arrays import aligned
from lduq_xr.kernels.lanes import WIDTH, Lanes, load, load_channels, maximum, minimum
from lduq_xr.runtime.compiler import inlined

SIZE = 128
"""Enough particles to hide the latency of each look-up, and few enough to stay in the first cache."""
CHANNELS = 4
"""The numbers that a field gives at a position: the two rates, and the two components that it carries."""
MARGIN = 1e-5
"""In cells: how far short of land or an edge a particle is kept, so that no rounding can put it there."""
NOT_PLACED = -1
"""The ``place`` of a particle that no field has looked for yet."""

_ROW = SIZE + 16  # rows a power of two apart would compete for the same cache sets

Block = Any
Field = Any


@cache
def _layout(real: Any) -> Any:
    """Return the record of a block. In one record every offset is a constant, which spares registers."""
    rows = {
        # The particles.
        "origin_a origin_b a b": real,
        "moving": real,  # 1 or 0; during a step, the share of it that is taken
        "total lifetime": np.float64,  # long sums, so always in double precision
        "particle status": np.int64,
        "place": np.int32,  # where the field last found it: on a mesh, its triangle
        # The step in progress.
        "sum_a sum_b sum_total kick_a kick_b": real,
        "room": real,  # how far from its origin a particle is sure to meet neither land nor an edge
        "hindered": np.int32,  # whether it has met either
        # Where the field is asked, as offsets from the origin.
        "at_a at_b": real,
        # Scratch space for the field.
        "node code origin_node": np.int32,
        "lowest_a highest_a lowest_b highest_b": real,
        "triangle passed on_the_way beyond": np.int32,
        "from_a from_b to_a to_b": np.float64,
    }
    fields: list[Any] = [(name, dtype, (_ROW,)) for names, dtype in rows.items() for name in names.split()]
    fields += [
        ("cell", real, (2, _ROW)),
        ("share", real, (2, _ROW)),
        ("per_width", real, (2, _ROW)),  # of the cell; and those of its neighbours, in its own width:
        ("width_before", real, (2, _ROW)),
        ("width_after", real, (2, _ROW)),
        ("weight", real, (2, 4, _ROW)),
        ("scales", real, (WIDTH, CHANNELS)),
        ("wave_sums", real, (3, _ROW)),
        ("frame", np.float64, (6, _ROW)),
        ("barycentric", np.float64, (3, _ROW)),
        ("found", real, (_ROW, CHANNELS)),  # the field's answers
        ("has_looked_around", np.int64),  # whenever the field is asked
        ("is_new", np.int64),  # whether the field has yet to see these particles
        ("lanes", np.int64),  # how many are in use, rounded up to whole vectors
        ("coast_is_dear", np.int64),  # whether the field takes longer over a vector that is next to land
        ("stage_factors", real, (2,)),
        ("direction", np.float64),  # 1 forward in time, and -1 backward
    ]
    return np.dtype(fields, align=True)


def new_block(real: Any = np.float64) -> Any:
    """Return the work space for one call of a kernel, in the precision `real`."""
    work = aligned((1,), _layout(np.dtype(real)))
    for name in ("per_width", "width_before", "width_after"):  # only an uneven axis sets them
        work[name] = 1
    return work


@inlined
def get(row: Any, lane: int) -> Lanes:
    """Return the vector that starts at `lane` in a row of the block."""
    return load(row, lane, WIDTH)


@inlined
def answers(block: Block, lane: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the four channels of ``found``, for the vector that starts at `lane`."""
    return load_channels(block.found, lane * CHANNELS)


@inlined
def unsigned(index: int) -> Any:
    """Return an index that numba need not test for being negative, which would double the cost of a look-up."""
    return np.uint64(index)


@inlined
def clipped(lanes: Lanes, low: Any, high: Any) -> Lanes:
    """Return each lane held between two bounds, and `low` for NaN."""
    return minimum(maximum(lanes, low), high)


@inlined
def between(start: Lanes, end: Lanes, share: Any) -> Lanes:
    """Return the value that lies a `share` of the way from `start` to `end`."""
    return start + share * (end - start)


@inlined
def use_lanes(block: Block, count: int) -> None:
    """Let the loops over a block cover its first `count` lanes. A sum of waves takes two vectors at once."""
    block.lanes = (count + 2 * WIDTH - 1) // (2 * WIDTH) * (2 * WIDTH)


@inlined
def split(position: float) -> tuple[float, float]:
    """Return a position as its origin and its offset."""
    origin = np.floor(position + 0.5)
    return origin, position - origin


@inlined
def asked_at(block: Block, lane: int) -> tuple[float, float]:
    """Return the whole position at which the field is asked."""
    return np.float64(block.origin_a[lane]) + block.at_a[lane], np.float64(block.origin_b[lane]) + block.at_b[
        lane
    ]


class Move(NamedTuple):
    """A particle's straight way through one step."""

    a: float
    b: float
    along_a: float
    along_b: float
    knot: int
    """The earlier of the two data times that the step lies between."""
    nearest_knot: int
    """The one that is nearer to the step's end."""
    bounces: bool
    """Whether a sliding particle is reflected by the shore, as a random walk must be to stay well mixed."""


class Arrival(NamedTuple):
    """Where a `Move` ends."""

    a: float
    b: float
    share: float
    """Of the step that was taken."""
    status: int
    hindered: bool
    """If not, it ends just where it was headed."""


def evaluate(field: Field, block: Block, knot: int, later: float) -> None:
    """Look the field up at ``at_a``, ``at_b``, a share `later` of the way from `knot` to the next.

    Each lane of ``found`` gets the velocity along a and b in positions per time, and then the vector that the
    field carries: the velocity itself, or the vorticity and zero.
    """
    raise NotImplementedError


def evaluate_scale(field: Field, block: Block) -> None:
    """Set ``found`` to the matrix that turns metres into positions, row by row."""
    raise NotImplementedError


def look_around(field: Field, block: Block) -> None:
    """Set ``room``. It may be less than the truth, which only costs time."""
    raise NotImplementedError


def look_ahead(field: Field, block: Block, knot: int) -> None:
    """Once ``sum_a`` and ``sum_b`` hold a step's displacement, widen the ``room`` of those whose way is clear."""
    raise NotImplementedError


def is_in_water(field: Field, a: float, b: float, knot: int) -> bool:
    """Return whether a particle can be at a position."""
    raise NotImplementedError


def walk(field: Field, block: Block, lane: int, move: Move) -> Arrival:
    """Return how far the particle in one lane gets, of which ``room`` could not tell."""
    raise NotImplementedError


@inlined
def share_until_edge(position: float, along: float, low: float, high: float) -> float:
    """Return the share of a move along one axis after which it leaves the range from `low` to `high`."""
    if along > 0:
        return max((high - position) / along, 0.0)
    if along < 0:
        return max((low - position) / along, 0.0)
    return math.inf
