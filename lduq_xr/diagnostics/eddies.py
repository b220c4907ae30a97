"""Eddies, each with the probability that it is real."""

from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import shapely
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
from lduq_xr.diagnostics.statistics import COVERAGE, summarise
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
        members with a core of that rotation inside the boundary. On the grid: ``ld``, ``coverage``, and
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

    # Each member's eddies are found in its own whole map, and kept only as marks on the grid.
    values = run.follow(seeds, windows, Measure(_descriptor_and_vorticity, 4))
    whole_maps = values.data[::3].rechunk({2: -1, 3: -1})
    marks = whole_maps.map_blocks(partial(_marks, padded, thresholds), drop_axis=0, meta=np.empty(0, np.int8))
    quantities = {
        "ld": described("vorticity descriptor", "1"),
        "coverage": COVERAGE,
        "stranded": described("stranded", None),
        "vorticity": described("vorticity", None),
    }
    variables = summarise(run, values, quantities) | {"marks": xr.Variable(values.dims[1:], marks)}
    run = run.with_chunks(None)
    variables |= run.stop_counts(values)
    settings = {"tau": windows[0].show_tau(run.flow.clock), "direction": "both", **thresholds._asdict()}
    field = run.field(variables, seeds, "Eddies", Kind.EDDIES, **settings)

    inside = (field.marks != 0).mean("member").where(field.ld.notnull()).variable
    inside.attrs = described("probability of being in an eddy", "1")
    table = _table(field, padded, thresholds, domain)
    field = field.drop_vars(["marks", "stranded", "vorticity", "member"], errors="ignore")
    return field.assign({"eddy_probability": inside} | table)


def _checked(given: Thresholds) -> Thresholds:
    numbers = [
        magnitude(name, value, "1", dimensional=False, zero=True) for name, value in given._asdict().items()
    ]
    thresholds = Thresholds(*numbers)
    if max(thresholds.prominence, thresholds.roundness) >= 1:
        raise InputError("prominence and roundness are shares. Give values from 0 to below 1.")
    return thresholds


def _descriptor_and_vorticity(batch: ParticleBatch) -> Floats:
    """Return what `pathwise` does, and the vorticity at the release, whose sign tells the rotation."""
    distinct, which = np.unique(batch.members, return_inverse=True)
    carried = members_at(
        batch.evaluator, distinct, batch.positions, batch.window.release, "vorticity", cubic=False
    )
    vorticity = np.array([scalar for scalar, _ in carried])
    return np.concatenate([pathwise(VORTICITY, batch), vorticity[None, which]])


def _marks(padded: PaddedGrid, thresholds: Thresholds, values: Floats) -> Any:
    """Return the marks of each member, from ``values[[descriptor, vorticity], member, row, column]``."""
    marks = np.empty(values.shape[1:], np.int8)
    for own, descriptor, vorticity in zip(marks, *values, strict=True):
        found = padded.find(descriptor, thresholds)
        on_padded_grid = (found.labels > 0).astype(np.int8)
        on_padded_grid.flat[found.cores] = _CORE * _rotations(padded, vorticity, found.cores)
        own[...] = on_padded_grid[padded.original]
    return marks


def _rotations(padded: PaddedGrid, vorticity: Floats, cores: Any) -> Any:
    return np.where(padded.spread(vorticity).flat[cores] < 0, -1, 1).astype(np.int8)


class _Eddy(NamedTuple):
    core: tuple[float, float]
    boundary: Floats
    """([x, y], vertex), closed and anticlockwise."""
    rotation: int
    radius: float
    probability: float


def _table(field: xr.Dataset, padded: PaddedGrid, thresholds: Thresholds, domain: Domain) -> dict[str, Any]:
    """Return the variables along ``eddy``: the eddies of the members' mean descriptor."""
    found = padded.find(field.ld.values, thresholds)
    boxes = ndimage.find_objects(found.labels)
    rotations = _rotations(padded, field.vorticity.values, found.cores)
    marks = field.marks.values
    table = []
    # On a periodic grid, an eddy near the seam is found again in the padding. Only its own copy counts.
    for index in np.flatnonzero(padded.is_own(found.cores)).tolist():
        core_x, core_y = padded.core(found, index)
        core = core_x, core_y
        rows, columns = box = boxes[index]
        boundary = padded.boundary(found, index, box)
        area = _signed_area(boundary, core, domain)
        marks_inside = marks[:, padded.rows[rows, None], padded.columns[columns]][
            :, found.labels[box] == index + 1
        ]
        has_the_core = (marks_inside == _CORE * rotations[index]).any(axis=1)
        anticlockwise = boundary if area > 0 else boundary[:, ::-1]
        table.append(
            _Eddy(core, anticlockwise, rotations[index], np.sqrt(abs(area) / np.pi), has_the_core.mean())
        )
    return _as_variables(table, domain)


def _signed_area(boundary: Floats, core: tuple[float, float], domain: Domain) -> float:
    """Return the true area inside a closed line, which is negative if it runs clockwise."""
    if domain.earth:
        boundary = seen_from(core, boundary[0], boundary[1], equal_area=True)
    ring = shapely.LinearRing(boundary.T)
    area = shapely.Polygon(ring).area
    return area if ring.is_ccw else -area


def _as_variables(table: list[_Eddy], domain: Domain) -> dict[str, Any]:
    vertices = max((eddy.boundary.shape[1] for eddy in table), default=1)
    boundaries = np.full((len(table), 2, vertices), np.nan)
    for padded_line, eddy in zip(boundaries, table, strict=True):
        padded_line[:, : eddy.boundary.shape[1]] = eddy.boundary

    variables: dict[str, Any] = {"eddy": ("eddy", np.arange(len(table)), {"long_name": "eddy"})}
    for axis, name in enumerate("xy"):
        attrs = domain.attributes(name)
        of_core = attrs | {"long_name": f"{attrs['long_name']} of the core"}
        of_boundary = attrs | {"long_name": f"{attrs['long_name']} of the boundary"}
        variables[f"core_{name}"] = "eddy", np.array([eddy.core[axis] for eddy in table], float), of_core
        variables[f"boundary_{name}"] = ("eddy", "vertex"), boundaries[:, axis], of_boundary
    columns = {
        "rotation": (np.int8, described("rotation: +1 anticlockwise, −1 clockwise", "1")),
        "radius": (
            float,
            described("radius of the disc with the same area", "m", dimensional=domain.dimensional),
        ),
        "probability": (float, described("share of members with such a core inside the boundary", "1")),
    }
    for name, (dtype, attrs) in columns.items():
        variables[name] = "eddy", np.array([getattr(eddy, name) for eddy in table], dtype), attrs
    return variables
