"""Where particles start."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError
from lduq_xr.geometry.grid import Domain
from lduq_xr.runtime.cache import ArrayCache
from lduq_xr.transport.evaluator import Evaluator
from lduq_xr.transport.extent import Extent

Coordinates: TypeAlias = Any
"""Plain 1-D arrays, which span a grid, or DataArrays, which are points where they share a dimension."""


@dataclass(frozen=True, eq=False)
class Seeds:
    """Positions in the user's coordinates. `x` and `y` broadcast against each other."""

    x: xr.Variable
    y: xr.Variable
    coords: dict[Hashable, xr.Variable]
    cache: ArrayCache = field(default_factory=lambda: ArrayCache(2**24))
    """The latest tiles, which the next batch of members needs again."""

    @classmethod
    def spanning(cls, evaluator: Evaluator, x: Coordinates, y: Coordinates) -> Self:
        """Follow xarray's rule for indexing. What is left out is the flow's own."""
        if x is None or y is None:
            own_x, own_y = evaluator.own_seeds()
            x = own_x if x is None else x
            y = own_y if y is None else y
        return cls.labelled(x, y, {name: evaluator.flow.domain.attributes(name) for name in "xy"})

    @classmethod
    def labelled(cls, x: Coordinates, y: Coordinates, attributes: dict[str, dict[str, Any]]) -> Self:
        """Return seeds whose coordinates have the `attributes` of "x" and of "y"."""
        x, y = _labelled("x", x), _labelled("y", y)
        try:
            xr.align(x, y, join="exact")
        except ValueError as error:
            raise InputError(
                "x and y share a dimension, but differ along it. Give one x for each y."
            ) from error
        if attributes["y"].get("units") == "degrees_north" and (np.abs(y.values) > 90.001).any():
            raise InputError(
                f"y reaches {np.nanmax(np.abs(y)):g}, which is no latitude. x is longitude and y latitude."
            )
        coords = {key: each.variable for array in (x, y) for key, each in array.coords.items() if each.ndim}
        for name, array in (("x", x), ("y", y)):
            attrs = attributes[name]
            # On a curved grid, "x" and "y" already name the dimensions that count its nodes.
            is_taken = name in (*x.dims, *y.dims) and array.dims != (name,)
            key = attrs.get("standard_name", f"{name}_seed") if is_taken else name
            coords[key] = xr.Variable(array.dims, array.values, attrs)
        return cls(x.variable, y.variable, coords)

    @classmethod
    def points(cls, evaluator: Evaluator, x: Coordinates, y: Coordinates) -> Self:
        """Pair each x with its y, along the dimension ``trajectory``."""
        both_labelled = isinstance(x, xr.DataArray) and isinstance(y, xr.DataArray)
        try:
            pair = xr.broadcast(x, y) if both_labelled else np.broadcast_arrays(x, y)
        except ValueError as error:
            raise InputError(
                f"x has the shape {np.shape(x)} and y {np.shape(y)}. Give one x for each y."
            ) from error
        x, y = (xr.DataArray(np.ravel(each), dims="trajectory") for each in pair)
        return cls.spanning(evaluator, x, y)

    @property
    def sizes(self) -> dict[Hashable, int]:
        return dict(self.y.sizes) | dict(self.x.sizes)

    def take(self, indices: Sequence[Integers]) -> tuple[Floats, Floats, Integers]:
        """Return x, y and the number of each seed in a tile, given its indices along each dimension."""
        picks = dict(zip(self.sizes, indices, strict=True))
        sizes = {dim: len(pick) for dim, pick in picks.items()}
        x, y = (
            each.isel(picks, missing_dims="ignore").set_dims(sizes).values.ravel()
            for each in (self.x, self.y)
        )
        numbers: Any = 0
        for size, index in zip(self.sizes.values(), np.ix_(*indices), strict=True):
            numbers = numbers * size + index
        return x, y, np.ravel(numbers)

    def extent(self, domain: Domain) -> Extent | None:
        """Return the extent of the seeds, judged from at most 64 along each dimension of a grid."""
        most = 64 if len(self.sizes) > 1 else 65536
        indices = [np.linspace(0, size - 1, min(size, most)).astype(int) for size in self.sizes.values()]
        return Extent.of(*domain.positions(*self.take(indices)[:2]))


def _labelled(name: str, values: Coordinates) -> xr.DataArray:
    """Return the argument x or y as a DataArray of floats. A plain axis gets the dimension `name`."""
    try:
        array = values if isinstance(values, xr.DataArray) else np.asarray(values)
        array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold numbers: degrees on the Earth, and otherwise the flow's own."
        ) from error
    if not array.size:
        raise InputError(f"{name} is empty. Give at least one position.")
    if isinstance(array, xr.DataArray):
        if "member" in array.dims:
            raise InputError(
                f"{name} has the dimension 'member', which the flow's members need. Select or rename it."
            )
        is_axis = array.dims == (array.name,)  # such as another file's own longitude
        return xr.DataArray(array.values, dims=name) if is_axis else array.compute()
    if array.ndim > 1:
        raise InputError(
            f"{name} has {array.ndim} dimensions. Give 1-D arrays for a grid, or DataArrays with shared dimensions."
        )
    return xr.DataArray(array, dims=(name,) * array.ndim)
