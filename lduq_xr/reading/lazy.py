"""A recipe as the lazy ``u`` and ``v`` of a Dataset, and the way back from those to the recipe.

The recipe travels inside the dask graph, and nowhere else. As long as the graph holds nothing but the
recipe and selections, the engine may ask the recipe directly. After anything else, such as arithmetic,
``where``, ``persist`` or ``load``, it reads the values that the Dataset shows.
"""

import math
import uuid
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import dask.core
import numpy as np
import xarray as xr
from dask.utils import key_split

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.reading.recipes import DIMS, SITE_DIMS, Box, Recipe, Stored, recipe_dim
from lduq_xr.reading.selections import Selected, Selection

_CHUNK_VALUES = 2**20
_CHUNK_SIDE = 1024
_NAME = "lduq-recipe-"
_ORIGINAL = "original-"
"""dask keeps the object behind an array in a layer that has the array's name after this."""
_SELECTING = ("getitem", "transpose", "rechunk-merge")
"""The layers that choose and arrange values without changing any."""


@dataclass(eq=False)
class _Component:
    """One component of a recipe, as the array-like that dask slices."""

    recipe: Recipe
    index: int
    sizes: dict[str, int]
    dtype = np.dtype(float)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def ndim(self) -> int:
        return len(self.sizes)

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        picks = {
            recipe_dim(dim): np.arange(self.sizes[dim])[part]
            for dim, part in zip(self.sizes, key, strict=True)
        }
        shape = [len(pick) for pick in picks.values() if np.ndim(pick)]  # an integer drops its dimension
        if 0 in shape:
            return np.empty(shape)
        selection = Selection(*(np.atleast_1d(picks.get(dim, 0)) for dim in DIMS))
        everything = Box.whole([len(indices) for indices in selection])
        values = Selected(self.recipe, selection).read(everything)
        # A copy, so that the chunk does not keep the other component in memory.
        return values[self.index].reshape(shape).copy()


def lazy_pair(recipe: Recipe, sizes: dict[str, int]) -> list[xr.Variable]:
    """Return the two components of `recipe` as dask-backed variables with dimensions `sizes`."""
    return [lazy_component(recipe, index, sizes) for index in range(2)]


def lazy_component(recipe: Recipe, index: int, sizes: dict[str, int]) -> xr.Variable:
    """Return one component of `recipe` as a dask-backed variable with dimensions `sizes`."""
    of_a_map: dict[str, int] = {dim: min(sizes[dim], _CHUNK_SIDE) for dim in ("y", "x") if dim in sizes}
    # A part of a mesh costs as much as all of it.
    of_a_map |= {dim: sizes[dim] for dim in SITE_DIMS if dim in sizes}
    chunk = {"member": 1, "time": max(1, _CHUNK_VALUES // math.prod(of_a_map.values())), **of_a_map}
    array = dask.array.from_array(
        _Component(recipe, index, sizes),
        chunks=tuple(chunk[dim] for dim in sizes),
        name=_NAME + uuid.uuid4().hex,
        fancy=False,
        meta=np.empty((0,) * len(sizes)),
    )
    return xr.Variable(tuple(sizes), array)


def loaded_pair(recipe: Recipe, sizes: dict[str, int]) -> list[xr.Variable]:
    """Return the components of `recipe` as variables in memory."""
    values = recipe.read(Box.whole(_shape_along_dims(sizes)))
    return [xr.Variable(tuple(sizes), component.reshape(tuple(sizes.values()))) for component in values]


def recipe_of(flow: xr.Dataset, names: Sequence[Hashable] = ("u", "v")) -> Recipe:
    """Return the quickest way to read the values that two variables of a flow show."""
    variables = [flow.variables[name] for name in names]
    first, second = (_traced(variable) for variable in variables)
    if first is None or second is None:
        return Stored(variables)
    (u, selection), (v, other_selection) = first, second
    belong_together = u.recipe is v.recipe and (u.index, v.index) == (0, 1)
    if not belong_together or not selection.equals(other_selection):
        return Stored(variables)
    if selection.equals(_everything(u)):
        return u.recipe
    return Selected(u.recipe, selection)


def _everything(component: _Component) -> Selection:
    return Selection(*map(np.arange, _shape_along_dims(component.sizes)))


def _shape_along_dims(sizes: Mapping[Any, int]) -> list[int]:
    standard = {recipe_dim(dim): size for dim, size in sizes.items()}
    return [standard.get(dim, 1) for dim in DIMS]


def _traced(variable: xr.Variable) -> tuple[_Component, Selection] | None:
    """Return the component that a variable is a part of, and which part; or None if it is no such part."""
    if variable.chunks is None:
        return None
    array = variable.data
    layers = getattr(array.dask, "layers", {})
    roots = [name for name in layers if name.startswith(_ORIGINAL + _NAME)]
    if len(roots) != 1:  # `persist` leaves none, and joining two flows leaves several
        return None
    root = roots[0]
    whole = root.removeprefix(_ORIGINAL)
    operations = set(layers) - {root, whole}
    if any(key_split(name) not in _SELECTING for name in operations):
        return None
    component = layers[root][root]
    if not operations and variable.dims == tuple(component.sizes):
        return component, _everything(component)
    selection = _selection(variable, root, component)
    return None if selection is None else (component, selection)


def _selection(variable: xr.Variable, root: str, component: _Component) -> Selection | None:
    """Find what a graph selects, by running it on arrays that hold their own indices.

    That needs no knowledge of how dask spells a selection, which changes from version to version.
    """
    array = variable.data
    edges = _chunks_along_edges(array)
    graph = dict(array.dask.cull(set(dask.core.flatten(edges))))
    found = {}
    for source, dim in enumerate(component.sizes):
        chunks = dask.core.get(graph | {root: _own_indices(component.shape, source)}, edges)
        lines = {name: _line(chunks[axis], axis) for axis, name in enumerate(variable.dims)}
        corner = next(iter(lines.values()))[:1]
        found[recipe_dim(dim)] = lines.pop(dim, corner)
        if any((line != corner).any() for line in lines.values()):
            return None  # dimensions were renamed, so that another one runs along this
    shape = _shape_along_dims(variable.sizes)
    return Selection(*(found.get(dim, np.zeros(size, int)) for dim, size in zip(DIMS, shape, strict=True)))


def _chunks_along_edges(array: Any) -> list[list[tuple[Any, ...]]]:
    """Return, for each axis, the keys of the chunks that lie along it from the array's first corner."""
    edges = []
    for axis, count in enumerate(array.numblocks):
        before = (0,) * axis
        after = (0,) * (array.ndim - axis - 1)
        edges.append([(array.name, *before, number, *after) for number in range(count)])
    return edges


def _own_indices(shape: tuple[int, ...], axis: int) -> Integers:
    """Return an array of any size that takes no memory, and holds each element's index along `axis`."""
    return np.broadcast_to(np.indices(shape, sparse=True)[axis], shape)


def _line(chunks: Sequence[Integers], axis: int) -> Integers:
    """Return the values along one axis from the first corner, given the chunks along it."""
    lines = [np.moveaxis(chunk, axis, -1)[(0,) * (chunk.ndim - 1)] for chunk in chunks if chunk.size]
    return np.concatenate(lines)
