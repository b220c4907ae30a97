"""Where and when a release comes ashore."""

import math
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, described
from lduq_xr.conventions.clock import Clock, Duration, Time
from lduq_xr.conventions.coordinates import positions_of
from lduq_xr.conventions.errors import InputError, share, whole_number
from lduq_xr.conventions.units import Quantity
from lduq_xr.diagnostics.landfall.following import tally_of
from lduq_xr.diagnostics.landfall.shores import shore_of
from lduq_xr.diagnostics.landfall.tally import FATES, Table, Tally, of_all_members
from lduq_xr.diagnostics.places import Place
from lduq_xr.geometry.cells import Cells
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.grid import Grid
from lduq_xr.geometry.polygons import is_shape
from lduq_xr.geometry.sphere import nearest_turn, shift_to_nearest_turn
from lduq_xr.runtime.memory import require_memory
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Seeds
from lduq_xr.transport.tiles import Measure
from lduq_xr.transport.timetable import Timetable
from lduq_xr.transport.window import Window

_QUANTILES = np.array([0.05, 0.5, 0.95])
_MOST_INSTANTS = 100
"""Into which a lasting release is cut. Steps end on each of them."""
_MOST_TIMES = 100
_ROUND_STEPS = 60.0 * np.array([1, 5, 15, 30, 60, 180, 360, 720, 1440])
"""In seconds, from a minute to a day."""
_LARGEST_WHOLE_GRID = 2**20
_MARGIN = 20
"""Of a grid with more nodes than the first, only those within so many cells of any particle are given."""
_LONG_NAMES = {
    "stranded": "share of the release that is ashore",
    "afloat": "share of the release that is afloat",
    "left": "share of the release that has left the data",
    "waiting": "share that is still to be released",
}


def landfall(
    flow: xr.Dataset,
    x: Any,
    y: float | None = None,
    *,
    time: Time = None,
    duration: Duration,
    over: Duration | None = None,
    radius: Quantity = 0,
    particles: int = 200,
    threshold: float = 0.01,
    every: Duration | None = None,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Find which shores a release reaches, how likely that is, and how soon.

    The particles only drift. They do not evaporate, sink or come afloat again.

    Parameters
    ----------
    flow
        Any flow. For oil, `add` about 3% of the wind.
    x, y
        The point of release. One on land, within two cells of the water, is moved there with a warning.
        Or `x` alone is a polygon: from shapely, or as GeoJSON in a mapping, a text or a file.
    time
        When the release begins. A steady flow needs none.
    duration
        How long it is followed, from that time.
    over
        How long the release lasts, at an even rate. By default it is at once.
    radius
        Spread the release evenly over the water within this distance of the point.
    particles
        How many are released in each member.
    threshold
        The share of the release from which on a shore or a cell counts as reached.
    every
        The time between entries of the budget. By default there are at most 101.
    **options
        See `RunOptions`. The result is never lazy. With a random walk and no ``dt``, there are at least 500 steps.

    Returns
    -------
    xarray.Dataset
        Along ``shore``, each side of a cell or of a triangle on which anything lands: its middle
        ``shore_x``, ``shore_y`` and its ends ``shore_ends_x``, ``shore_ends_y``; ``fraction``, the mean share of
        the release that lands there; ``probability``, the share of members in which at least `threshold` does;
        and ``arrival``, the quantiles of the first landing over the members that have one. On ([member,] time):
        ``stranded``, ``afloat``, ``left`` and ``waiting``, which add up to 1. On the grid:
        ``passage_probability``, the share of members in which at least `threshold` passes through the cell.

    Examples
    --------
    >>> ocean = lq.tutorial.synthetic_ocean()
    >>> spill = ocean.lduq.landfall(7, 41.3, time="2020-01-05", duration="20D", over="2D", diffusivity=200, members=5)
    >>> bool(np.isclose(spill.fraction.sum(), spill.stranded.isel(time=-1).mean()))
    True
    """
    run = Run.of(flow, time, options, real_objects=True).at_one_time("landfall").with_chunks(None)
    clock = run.flow.clock
    if (y is None) != is_shape(x):
        raise InputError("Give the release as x and y, or as one polygon.")
    count = whole_number("particles", particles, minimum=1)
    threshold = share("threshold", threshold)
    start = float(run.times)
    window = Window(start, (start + clock.duration("duration", duration),), "duration")
    lasting = 0.0 if over is None else clock.duration("over", over, signed=True)
    if lasting < 0:
        raise InputError(f"over={over!r} cannot be used. Give a duration of zero or more.")
    times = _budget_times(clock, window, None if every is None else clock.duration("every", every))
    require_memory(
        100.0 * count + 64.0 * len(times) * len(run.labels or [0]), "The release", "Give fewer particles."
    )
    window.check_covered_by(run.flow, run.settings.max_gap)
    place = Place.of(run, "release", x if y is None else (x, y), radius)
    place = place.in_the_water(run, "release", start, at_the_shore=False)

    timetable = _timetable(window, lasting, count)
    seeds = Seeds.points(run.evaluator, *place.points(run, start, len(timetable.releases)))
    grid_seeds = Seeds.spanning(run.evaluator, None, None)
    domain = run.flow.domain
    cells = Cells(domain if isinstance(domain, Grid) else grid_of(xr.Dataset(coords=grid_seeds.coords)))
    tallies: list[Tally] = run.tally(seeds, window, Measure(partial(tally_of, timetable, times, cells), 1))

    # One particle is the least that reaches anything, and rounding must not lose a share that is just enough.
    enough = max(math.ceil(threshold * count - 1e-9), 1)
    passage = _passage(run, of_all_members([each.passages for each in tallies]), grid_seeds, cells, enough)
    if domain.earth:
        passage = _around_longitude(passage, place.x)
    parts = [_shore(run, tallies, cells, place, count, enough), _budget(run, tallies, times, count), passage]
    return run.finish(
        xr.merge(parts, compat="override", join="exact"),
        Kind.LANDFALL,
        "Landfall",
        release=[place.x, place.y],
        release_outline=None if place.is_point else place.outline.wkt,
        released=clock.show(start),
        duration=clock.show_duration(window.length),
        over=clock.show_duration(lasting) if lasting else None,
        threshold=threshold,
        particles=count,
    )


def _budget_times(clock: Clock, window: Window, every: float | None) -> Floats:
    if every is None:
        every = window.length / _MOST_TIMES
        if clock.unit is not None and every > _ROUND_STEPS[0] / 2:
            longer = _ROUND_STEPS[every <= _ROUND_STEPS]
            every = longer[0] if longer.size else _ROUND_STEPS[-1] * math.ceil(every / _ROUND_STEPS[-1])
    count = max(math.ceil(window.length / every - 1e-6), 1)
    require_memory(200.0 * count, f"A budget of {count:,} times", "Give a longer `every`.")
    return np.append(window.first + every * np.arange(count), window.last)


def _timetable(window: Window, lasting: float, count: int) -> Timetable:
    """Return when those particles are released that are before the window's end, which is the one look at them."""
    instant_count = min(count, _MOST_INSTANTS) if lasting else 1
    instant = np.arange(count) * instant_count // count
    instants = window.first + lasting * (np.arange(instant_count) + 0.5) / instant_count
    instants = instants[instants < window.last]
    if not instants.size:
        raise InputError(
            "Nothing is released before the end of duration=. Give a longer one, or more particles."
        )
    releases = instant[instant < len(instants)]
    return Timetable(np.append(instants, window.last), releases, np.full((1, len(releases)), len(instants)))


def _budget(run: Run, tallies: list[Tally], times: Floats, count: int) -> xr.Dataset:
    released = np.concatenate([each.budget for each in tallies], axis=1)
    shares = np.array([*released, count - released.sum(axis=0)]) / count
    variables = {
        name: (("member", "time"), values, described(_LONG_NAMES[name], "1"))
        for name, values in zip(FATES, shares, strict=True)
    }
    budget = xr.Dataset(variables, {"time": run.flow.clock.coordinate(times)})
    return budget if run.labels else budget.isel(member=0)


def _shore(run: Run, tallies: list[Tally], cells: Cells, place: Place, count: int, enough: int) -> xr.Dataset:
    domain, clock = run.flow.domain, run.flow.clock
    landings = of_all_members([each.landings for each in tallies])
    firsts = of_all_members([each.first_landings for each in tallies]).values
    arrival = np.empty((0, len(_QUANTILES)))
    if firsts.size:
        arrival = np.nanquantile(np.where(np.isfinite(firsts), firsts, np.nan), _QUANTILES, axis=0).T
    if clock.dated:
        arrival = arrival.round()  # to seconds

    ends_x, ends_y = shore_of(domain, cells).ends_of_sides(landings.places)
    if domain.earth:  # In the user's own convention of longitude.
        ends_x = nearest_turn(ends_x, place.x, 360)

    def position(name: str, long_name: str) -> dict[str, Any]:
        return domain.attributes(name) | {"long_name": long_name}

    in_time = {key: value for key, value in clock.coordinate(0.0).attrs.items() if key.startswith("units")}
    variables = {
        "probability": (
            "shore",
            (landings.values >= enough).mean(axis=0),
            described("probability of being reached", "1"),
        ),
        "fraction": (
            "shore",
            landings.values.mean(axis=0) / count,
            described("mean share that lands there", "1"),
        ),
        "arrival": (
            ("shore", "quantile"),
            clock.times(arrival),
            {"long_name": "time of the first landing"} | in_time,
        ),
        "shore_x": ("shore", ends_x.mean(axis=1), position("x", "x of the stretch's middle")),
        "shore_y": ("shore", ends_y.mean(axis=1), position("y", "y of the stretch's middle")),
        "shore_ends_x": (("shore", "end"), ends_x, position("x", "x of the stretch's ends")),
        "shore_ends_y": (("shore", "end"), ends_y, position("y", "y of the stretch's ends")),
    }
    coords = {
        "shore": ("shore", np.arange(len(landings.places)), {"long_name": "stretch of shore"}),
        "quantile": ("quantile", _QUANTILES, described("quantile over the members that land there", "1")),
    }
    return xr.Dataset(variables, coords)


def _passage(run: Run, passages: Table, seeds: Seeds, cells: Cells, enough: int) -> xr.Dataset:
    height, width = cells.grid.shape
    row, column = np.divmod(passages.places, width)
    rows, columns = range(height), range(width)
    if height * width > _LARGEST_WHOLE_GRID:
        rows = rows[max(row.min() - _MARGIN, 0) : row.max() + _MARGIN + 1]
        columns = columns[max(column.min() - _MARGIN, 0) : column.max() + _MARGIN + 1]

    x, y = cells.grid.node_coordinates(rows, columns)
    wet = run.wet_at(x.ravel(), y.ravel(), float(run.times)).reshape(x.shape)
    probability = np.where(wet, 0.0, np.nan)
    probability[row - rows.start, column - columns.start] = (passages.values >= enough).mean(axis=0)
    part = xr.Dataset(coords=seeds.coords).isel(
        y=slice(rows.start, rows.stop), x=slice(columns.start, columns.stop)
    )
    attrs = described("probability that the release passes through the cell", "1")
    return part.assign(passage_probability=(("y", "x"), probability, attrs))


def _around_longitude(passage: xr.Dataset, longitude: float) -> xr.Dataset:
    """Return the map moved by whole turns to the user's convention of longitude, in which the shore is too."""
    x, _ = positions_of(passage)
    middle = float(x.min() + x.max()) / 2
    shift = float(shift_to_nearest_turn(middle, longitude, 360))
    if not shift:
        return passage
    return passage.assign_coords({x.name: (x.dims, x.values + shift, x.attrs)})
