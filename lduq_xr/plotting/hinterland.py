"""Telling the land around a mesh from the sea beyond its open boundary.

A result has no values in either, and its shoreline has gaps where the boundary is open. So each place is
given to the nearer of the two: the shoreline, or the open rim of the water.
"""

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.plotting.maps import Canvas

_ON_SHORE, _AT_END = 1.5, 4
"""In cells: so near to the shoreline a cell lies on it, and so near to one of its ends a cell meets it."""
_SURROUNDINGS = np.geomspace(0.005, 3, 40)
"""The distances beyond the grid at which places are judged, in lengths of the grid."""
_WIDEST = 45
"""In degrees. With its surroundings, a wider grid would reach round the Earth."""


def has_hinterland(canvas: Canvas) -> bool:
    """Return whether a map is a straight grid over all of a mesh, so that it shows where the mesh is open."""
    if not canvas.shoreline or canvas.x.ndim != 1 or min(canvas.x.size, canvas.y.size) < 2:
        return False
    if canvas.earth and np.ptp(canvas.x.values) > _WIDEST:
        return False
    points = np.vstack(_shoreline(canvas))
    for axis, along in zip((canvas.x.values, canvas.y.values), points.T, strict=True):
        slack = _AT_END * _spacing(axis)
        if along.min() < axis.min() - slack or along.max() > axis.max() + slack:
            return False
    return True


def hinterland(canvas: Canvas, water: xr.DataArray) -> tuple[Floats, Floats, Floats]:
    """Return x, y and a map (y, x) that is positive where the shore is nearer than the open boundary."""
    cell = np.array([_spacing(canvas.x.values), _spacing(canvas.y.values)])
    lines = [shapely.LineString(line / cell) for line in _shoreline(canvas)]
    shore = KDTree(shapely.get_coordinates(shapely.segmentize(lines, 0.5)))
    ends = shapely.get_coordinates(shapely.boundary(lines))
    nodes = _nodes(canvas.x.values, canvas.y.values) / cell
    is_water = water.transpose(*canvas.y.dims, *canvas.x.dims).values
    rim = nodes[_open_rim(is_water, nodes, shore, ends)]

    x, y = _with_surroundings(canvas.x.values), _with_surroundings(canvas.y.values)
    if canvas.earth:
        y = y[np.abs(y) <= 90]
    if not rim.size:
        return x, y, np.ones((y.size, x.size))
    places = _nodes(x, y) / cell
    to_rim, _ = KDTree(rim).query(places)
    to_shore, _ = shore.query(places)
    return x, y, to_rim - to_shore


def _open_rim(water: Flags, nodes: Floats, shore: KDTree, ends: Floats) -> Flags:
    """Return the cells of water that lie along an open boundary. All positions are counted in cells."""
    rim = water & ~ndimage.binary_erosion(water)
    to_shore, _ = shore.query(nodes[rim])
    rim[rim] = to_shore > _ON_SHORE

    # The rim of a dry flat is no shoreline either, but it meets neither the grid's edge nor a shoreline's end.
    anchors = rim.copy()
    anchors[1:-1, 1:-1] = False
    if ends.size:
        to_end, _ = KDTree(ends).query(nodes[rim])
        anchors[rim] |= to_end < _AT_END
    return ndimage.binary_propagation(anchors, structure=np.ones((3, 3)), mask=rim)


def _shoreline(canvas: Canvas) -> list[Floats]:
    """Return the lines of the shore in the map's own longitudes."""
    return [np.column_stack(canvas.in_one_piece(*line.T)) for line in canvas.shoreline]


def _spacing(axis: Floats) -> float:
    return float(np.abs(np.diff(axis)).max())


def _nodes(x: Floats, y: Floats) -> Floats:
    """Return the nodes of a straight grid as (y, x, [x, y])."""
    return np.stack(np.meshgrid(x, y), axis=-1)


def _with_surroundings(axis: Floats) -> Floats:
    """Return an axis, continued on both sides in growing steps."""
    beyond = np.ptp(axis) * _SURROUNDINGS
    return np.sort(np.concatenate([axis.min() - beyond, axis, axis.max() + beyond]))
