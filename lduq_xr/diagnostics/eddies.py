"""Eddies, each with the probability that it is real."""

from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr
from scipy import ndimage

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.attributes import Kind, described
from lduq_xr.conventions.clock import Duration, Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import magnitude
from lduq_xr.diagnostics.detection import PaddedGrid, Thresholds
from lduq_xr.diagnostics.estimators import pathwise
from lduq_xr.diagnostics.integrands import VORTICITY
from lduq_xr.diagnostics.statistics import summarise
from lduq_xr.geometry.grid import Domain
from lduq_xr.geometry.points import PointSet
from lduq_xr.geometry.sphere import seen_from
from lduq_xr.transport.batch import ParticleBatch
from lduq_xr.transport.options import RunOptions
from lduq_xr.transport.run import Run
from lduq_xr.transport.sampling import members_at
from lduq_xr.transport.seeds import Coordinates, Seeds
from lduq_xr.transport.tiles import Measure

_DEFAULT = Thresholds()
_CORE = 2
"""In a member's marks: 1 inside an eddy, and this times the rotation at a core."""


def eddies(
    flow: xr.Dataset,
    *,
    time: Time = None,
    tau: Duration,
    x: Coordinates = None,
    y: Coordinates = None,
    prominence: float = _DEFAULT.prominence,
    strength: float = _DEFAULT.strength,
    roundness: float = _DEFAULT.roundness,
    **options: Unpack[RunOptions],
) -> xr.Dataset:
    """Find eddies in the vorticity descriptor, and in each member's own to learn how far to trust them.

    A core is a peak of the descriptor. Its boundary is the outermost closed contour that holds no other
    core and is round enough.

    Parameters
    ----------
    flow, time, tau, x, y, **options
        As in `descriptor`, for one time and a grid of seeds. The result is never lazy, as the number of
        eddies is not known beforehand.
    prominence
        The least share of its height by which a core stands above its boundary.
    strength
        The least height of a core, in medians of the map. Raise it to leave out weak peaks, such as a jet's bends.
    roundness
        The least roundness of a boundary: 1 for a circle, and 0.6 for an ellipse three times as long as wide.

    Returns
    -------
    xarray.Dataset
        Along ``eddy``, strongest first: ``core_x``, ``core_y``, ``rotation`` (+1 anticlockwise), ``radius``
        (of the disc with the same area), ``boundary_x``, ``boundary_y``, and ``probability``, the share of
        members with a core of that rotation inside the boundary. On the grid: ``ld``, and
        ``eddy_probability``, the share of members in which the point is in an eddy.

    Examples
    --------
    >>> found = lq.quadrupole_model().lduq.mean_flow().lduq.eddies(tau=1)
    >>> sorted(found.rotation.values.tolist())
    [-1, -1, 1, 1]
    """
    run = Run.of(flow, time, options).at_one_time("eddies")
    domain = run.flow.domain
    seeds = Seeds.spanning(run.evaluator, x, y)
    windows = run.windows(tau, "both")
    thresholds = _checked(Thresholds(prominence, strength, roundness))
    padded = PaddedGrid.of(PointSet.of(seeds.x, seeds.y, earth=domain.earth).in_order(), domain.modulo)
    values = run.follow(seeds, windows, Measure(_descriptor_and_vorticity, 2))
    whole = values.data.rechunk({2: -1, 3: -1})
    marks = whole.map_blocks(partial(_marks, padded, thresholds), drop_axis=0, meta=np.empty(0, np.int8))
    quantities = {"ld": described("vorticity descriptor", "1"), "vorticity": described("vorticity", None)}
    variables = summarise(run, values, quantities)
    variables["marks"] = xr.Variable(values.dims[1:], marks)
    field = run.with_chunks(None).field(
        variables,
        seeds,
        "Eddies",
        Kind.EDDIES,
        tau=windows[0].show_tau(run.flow.clock),
        direction="both",
        **thresholds._asdict(),
    )
    inside = (field.marks != 0).mean("member").where(field.ld.notnull()).variable
    inside.attrs = described("probability of being in an eddy", "1")
    return field.drop_vars(["marks", "vorticity", "member"], errors="ignore").assign(
        {"eddy_probability": inside} | _table(field, padded, thresholds, domain)
    )


def _checked(given: Thresholds) -> Thresholds:
    thresholds = Thresholds(
        *(
            magnitude(name, value, "1", dimensional=False, zero=True)
            for name, value in given._asdict().items()
        )
    )
    if max(thresholds.prominence, thresholds.roundness) >= 1:
        raise InputError("prominence and roundness are shares. Give values from 0 to below 1.")
    return thresholds


def _descriptor_and_vorticity(batch: ParticleBatch) -> Floats:
    points = batch.positions
    distinct, which = np.unique(batch.members, return_inverse=True)
    vorticity = members_at(batch.evaluator, distinct, points, batch.window.release, "vorticity", cubic=False)
    return np.array([pathwise(VORTICITY, batch)[0], np.array(list(vorticity))[which, 0]])


def _marks(padded: PaddedGrid, thresholds: Thresholds, values: Floats) -> Any:
    marks = np.empty(values.shape[1:], np.int8)
    for own, descriptor, vorticity in zip(marks, *values, strict=True):
        found = padded.find(descriptor, thresholds)
        wide = (found.labels > 0).astype(np.int8)
        wide.flat[found.cores] = _CORE * _rotations(padded, vorticity, found.cores)
        own[...] = wide[padded.original]
    return marks


def _rotations(padded: PaddedGrid, vorticity: Floats, cores: Any) -> Any:
    return np.where(padded.spread(vorticity).flat[cores] < 0, -1, 1).astype(np.int8)


def _table(field: xr.Dataset, padded: PaddedGrid, thresholds: Thresholds, domain: Domain) -> dict[str, Any]:
    """Return the eddies of the members' mean descriptor."""
    found = padded.find(field.ld.values, thresholds)
    marks = field.marks.values
    boxes = ndimage.find_objects(found.labels)
    own = np.flatnonzero(padded.is_own(found.cores)).tolist()
    rotations = _rotations(padded, field.vorticity.values, found.cores)
    lines = [padded.boundary(found, index, boxes[index]) for index in own]
    cores, numbers = np.empty((len(own), 2)), np.empty((len(own), 2))
    boundaries = np.full((len(own), 2, max((line.shape[1] for line in lines), default=1)), np.nan)
    for row, (index, line) in enumerate(zip(own, lines, strict=True)):
        cores[row] = x, y = padded.core(found, index)
        east, north = seen_from((x, y), line[0], line[1], equal_area=True) if domain.earth else line
        area = (east[:-1] @ north[1:] - east[1:] @ north[:-1]) / 2
        boundaries[row, :, : line.shape[1]] = line if area > 0 else line[:, ::-1]
        box = boxes[index]
        within = marks[:, padded.rows[box[0], None], padded.columns[box[1]]][
            :, found.labels[box] == index + 1
        ]
        numbers[row] = np.sqrt(abs(area) / np.pi), (within == _CORE * rotations[index]).any(axis=1).mean()
    table: dict[str, Any] = {"eddy": ("eddy", np.arange(len(own)), {"long_name": "eddy"})}
    for axis, name in enumerate("xy"):
        attrs = domain.attributes(name)
        table[f"core_{name}"] = (
            "eddy",
            cores[:, axis],
            attrs | {"long_name": f"{attrs['long_name']} of the core"},
        )
        table[f"boundary_{name}"] = (
            ("eddy", "vertex"),
            boundaries[:, axis],
            attrs | {"long_name": f"{attrs['long_name']} of the boundary"},
        )
    return table | {
        "rotation": ("eddy", rotations[own], described("rotation: +1 anticlockwise, −1 clockwise", "1")),
        "radius": (
            "eddy",
            numbers[:, 0],
            described("radius of the disc with the same area", "m", dimensional=domain.dimensional),
        ),
        "probability": (
            "eddy",
            numbers[:, 1],
            described("share of members with such a core inside the boundary", "1"),
        ),
    }
