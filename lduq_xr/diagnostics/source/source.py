"""Where something that was seen at a target came from."""

import math
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.errors import InputError, one_of, warn, whole_number
from lduq_xr.conventions.units import Quantity
from lduq_xr.diagnostics.densities import Bandwidth, bandwidths_of
from lduq_xr.diagnostics.source.backward import backward_maps
from lduq_xr.diagnostics.source.forward import forward_maps
from lduq_xr.diagnostics.source.search import NEAR, VARIABLES, Search
from lduq_xr.diagnostics.source.sightings import Sighting, listed_sightings
from lduq_xr.geometry.grid import Domain
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.polygons import is_shape
from lduq_xr.runtime.memory import require_memory
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.seeds import Coordinates, Seeds

_PARTICLES = {"forward": 2_000, "backward": 10_000}
"""With these, another seed moves a few hundredths of the probability."""
_BACKWARD_MEMBERS = 1000
_BACKWARD_MEMBERS_OF_AN_AREA = 160
"""These leave each member enough copies to cover a disc or a polygon."""
_ARRIVAL = 0.2
"""As a share of tau."""
_NARROWEST = 1e-6
"""A bandwidth, as a share of the flow's resolution. It keeps candidates without any spread ranked."""
_CUT_OFF = 0.25
"""Of the peak. An edge that cuts a Gaussian there loses a twentieth of it."""


def source(
    flow: xr.Dataset,
    target: Any,
    *,
    time: Time = None,
    tau: Any,
    x: Coordinates = None,
    y: Coordinates = None,
    norm: float = 2,
    method: Literal["forward", "backward"] = "forward",
    bandwidth: Bandwidth = "silverman",
    radius: Quantity = 0,
    arrival: Duration | None = None,
    particles: int | None = None,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Map where a particle that is at `target` at `time` was, a time `tau` earlier.

    Parameters
    ----------
    flow
        Any flow.
    target
        Its x and y, at sea or ashore. One on land, within two cells of the water, is moved there with a warning.
        Or a polygon, such as a slick's outline, from shapely or GeoJSON. Or a list of ``(x, y, time)``: sightings
        of different parts of one release.
    time
        When it was seen. A steady flow needs none. For a list it is by default the latest sighting.
    tau
        How long before that it was released. If that is not known, a list of equally likely durations.
    x, y
        The candidates, as the seeds of `descriptor`.
    norm
        The p of the distance ``(|Δx|^p + |Δy|^p)^(1/p)``. It may be ``np.inf``.
    method
        "forward" follows every candidate to `time`. "backward" follows one ensemble back from the target,
        of 1000 members by default, and takes its density: far cheaper, but the same only if the flow
        has no divergence and nothing strands. Its distances are those between a candidate and that ensemble,
        and it takes several sightings to be independent.
    bandwidth
        As in `kde`. At the shore, Silverman's is at least half a cell.
    radius
        The target is anywhere within this distance of its point.
    arrival
        A particle counts where it is afloat at the sighting, or where it stranded at most this long before.
        By default that is a fifth of `tau`.
    particles
        With a random walk, how many are followed from each candidate that matters (by default 2,000), or back from
        the target (10,000). They are shared among the members. If ``members=`` is given for a flow that has none
        of its own, there is by default one for each.
    **options
        See `RunOptions`.

    Returns
    -------
    xarray.Dataset
        ``distance``, the members' mean. With uncertainty also ``distance_of_mean``; ``likelihood``, the
        density of the end points at the target, with ``log_likelihood``; and ``probability``, which sums
        to 1 over the cells, with ``probability_stderr``; and ``sampling_error``, the share of it that the limited
        number of members and particles is expected to misplace. With a list of durations ``probability`` is
        over all of them, the rest have the dimension ``tau``, and ``tau_probability`` weighs the durations.

    Examples
    --------
    >>> found = lq.tutorial.synthetic_ocean().lduq.source((6, 39.8), time="2020-01-21", tau="5D", diffusivity=100)
    >>> round(float(found.probability.sum()), 9)
    1.0
    """
    one_of("method", method, ("forward", "backward"))
    members_are_given = "members" in options
    if method == "backward":
        is_an_area = is_shape(target) or bool(radius)
        options.setdefault("members", _BACKWARD_MEMBERS_OF_AN_AREA if is_an_area else _BACKWARD_MEMBERS)
    run, sightings = _run_and_sightings(flow, target, time, radius, options)
    clock, domain = run.flow.clock, run.flow.domain
    seeds = Seeds.spanning(run.evaluator, x, y)
    several_taus = np.ndim(tau) > 0
    spans = _checked_spans(run, tau if several_taus else [tau], sightings)
    if (
        particles is None
        and members_are_given
        and run.flow.own_members is None
        and sightings[0].place.is_point
    ):
        particles = run.settings.members
    search = Search(
        domain,
        sightings,
        _checked_norm(norm),
        bandwidths_of(bandwidth, dimensional=domain.dimensional),
        narrowest=_NARROWEST * run.evaluator.resolution,
        arrival=0.0 if arrival is None else clock.duration("arrival", arrival, signed=True),
        copies=_copies(run, sightings, method, particles),
    )
    if search.arrival < 0:
        raise InputError(f"arrival={arrival!r} cannot be used. Give a duration of zero or more.")

    maps_for = backward_maps if method == "backward" else forward_maps
    searches = [replace(search, arrival=_ARRIVAL * span) if arrival is None else search for span in spans]
    releases = float(run.times) - spans
    maps = xr.Variable.concat(
        [maps_for(run, seeds, *each) for each in zip(searches, releases, strict=True)], "tau"
    )
    variables = _variables(run, seeds, maps)
    if several_taus:
        taus = clock.duration_coordinate("tau", spans, "time since the release")
        seeds = replace(seeds, coords=seeds.coords | {"tau": taus})
    else:
        variables.pop("tau_probability", None)
        variables = {name: each.isel(tau=0, missing_dims="ignore") for name, each in variables.items()}

    shortest_and_longest = dict.fromkeys(map(clock.show_duration, (spans.min(), spans.max())))
    first, *others = (each.place for each in sightings)
    field = run.field(
        variables,
        seeds,
        "Source",
        target=[first.x, first.y],
        target_outline=None if first.is_point else first.outline.wkt,
        sightings=[value for each in sightings for value in (each.place.x, each.place.y)] if others else None,
        tau=" to ".join(shortest_and_longest),
        direction="backward",
        method=method,
        norm=search.norm,
    )
    if run.labels and run.settings.chunks is None:
        _warn_if_missed(field, seeds, domain)
    return field


def _run_and_sightings(
    flow: xr.Dataset, target: Any, time: Time, radius: Quantity, options: RunOptions
) -> tuple[Run, list[Sighting]]:
    """Return the run at the time from which tau counts: the one given, or else that of the latest sighting."""
    listed = listed_sightings(target)
    if listed is None:
        run = Run.of(flow, time, options, real_objects=True).at_one_time("source")
        return run, [Sighting.of(run, target, float(run.times), radius)]

    places, times = zip(*listed, strict=True)
    run = Run.of(flow, [*times] if time is None else [*times, time], options, real_objects=True)
    sightings = [
        Sighting.of(run, place, float(at), radius) for place, at in zip(places, run.times, strict=False)
    ]
    return replace(run, times=np.asarray(run.times.max() if time is None else run.times[-1])), sightings


def _checked_spans(run: Run, taus: Any, sightings: list[Sighting]) -> Any:
    clock = run.flow.clock
    spans = np.array([clock.duration("tau", each) for each in taus])
    if not spans.size:
        raise InputError("tau is empty. Give at least one duration.")
    first_seen, last_release = min(each.time for each in sightings), float(run.times) - spans.min()
    if first_seen <= last_release:
        raise InputError(
            f"The sighting at {clock.show(first_seen)} is not after the release at {clock.show(last_release)}. "
            "Give a longer tau."
        )
    return spans


def _copies(run: Run, sightings: list[Sighting], method: str, particles: int | None) -> int:
    """Return how many particles each member gets. Copies differ by their random walk, or by where they start."""
    count = _PARTICLES[method] if particles is None else whole_number("particles", particles, minimum=1)
    require_memory(500.0 * count, f"{count:,} particles", "Give fewer.")
    start_apart = method == "backward" and not all(each.place.is_point for each in sightings)
    if not (run.settings.unresolved or start_apart):
        return 1
    return math.ceil(count / len(run.labels or [0]))


def _variables(run: Run, seeds: Seeds, maps: xr.Variable) -> dict[str, xr.Variable]:
    """Name the ``maps[tau, quantity, ...]``. Without uncertainty, only the first of them means anything."""
    domain = run.flow.domain
    names = list(VARIABLES) if run.labels else list(VARIABLES)[:1]
    variables = {}
    for index, name in enumerate(names):
        attrs = described(*VARIABLES[name], dimensional=domain.dimensional)
        variables[name] = xr.Variable(("tau", *seeds.sizes), maps.data[:, index], attrs)
    if run.labels:
        relative_error = variables.pop("relative_error")
        return _probabilities(variables["log_likelihood"], relative_error, seeds, domain) | variables
    return variables


def _warn_if_missed(field: xr.Dataset, seeds: Seeds, domain: Domain) -> None:
    """Warn of the wrong candidates, which a probability that sums to 1 over any cannot show."""
    if not (field.nearest_member < NEAR).any():
        warn(
            "No member comes near the target from any of the candidates, so the map rests on the kernel's tails. "
            "Widen x and y, or try another tau, more members or a diffusivity."
        )
        return
    on_edges = [field.likelihood.isel({dim: [0, -1]}).max() for dim in _dims_with_edges(seeds, domain)]
    if any(highest > _CUT_OFF * field.likelihood.max() for highest in on_edges):
        warn(
            "The source may well lie beyond the edge of the candidates, but the probability sums to 1 over them. "
            "Widen x and y."
        )


def _dims_with_edges(seeds: Seeds, domain: Domain) -> list[Any]:
    """Return the dimensions along which a grid of candidates ends, and does not go all the way round."""
    if len(seeds.sizes) != 2:
        return []
    dims = []
    for axis, period in zip((seeds.x, seeds.y), domain.modulo, strict=True):
        goes_round = period is not None and np.ptp(axis.values) > 0.8 * period
        if not goes_round:
            dims += [dim for dim, size in axis.sizes.items() if size > 2]
    return dims


def _probabilities(
    logs: xr.Variable, relative_error: xr.Variable, seeds: Seeds, domain: Domain
) -> dict[str, xr.Variable]:
    """Apply Bayes's rule, with a prior that is even over the area and over the durations."""
    areas = xr.Variable(
        tuple(seeds.sizes), PointSet.of(seeds.x, seeds.y, earth=domain.earth).in_order().areas
    )
    lowest = -np.finfo(float).max
    peak = logs.fillna(lowest).max().clip(lowest)  # taken off, so that far candidates do not all underflow
    weights = np.exp(logs - peak) * areas
    joint = weights / weights.sum().clip(np.finfo(float).tiny)
    stderr = np.sqrt(((joint * relative_error) ** 2).sum("tau", min_count=1))
    # What one cell has too much, another lacks. The mean size of a normal error is √(2/π) of its spread.
    misplaced = np.sqrt(2 / np.pi) * stderr.sum() / 2
    parts = {
        "probability": (joint.sum("tau", min_count=1), "probability that the source is in the cell", "1"),
        "probability_stderr": (stderr, "standard error of the probability", "1"),
        "sampling_error": (misplaced, "share of the probability that sampling is expected to misplace", "1"),
        "tau_probability": (joint.sum(list(seeds.sizes)), "probability of the time since the release", "1"),
        "likelihood": (np.exp(logs), "density of the members at the target", "m-2"),
    }
    return {
        name: xr.Variable(each.dims, each.data, described(text, unit, dimensional=domain.dimensional))
        for name, (each, text, unit) in parts.items()
    }


def _checked_norm(norm: Any) -> float:
    if isinstance(norm, bool) or not isinstance(norm, int | float | np.number) or not norm > 0:
        raise InputError(f"norm={norm!r} cannot be used. Give a number above 0, such as 1, 2 or np.inf.")
    return float(norm)
