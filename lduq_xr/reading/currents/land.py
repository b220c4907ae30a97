"""Land that is not marked by missing values: it is in a mask variable, or the values there are zero."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import ndimage

from lduq_xr.conventions.arrays import Flags, Floats
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.grid_points import GridPoint, preference
from lduq_xr.reading.currents.nodes import Nodes
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe, values_of
from lduq_xr.reading.recognition import matches

_ABRUPT = 1e-4
"""Zeros are land if the values beside them are at least this share of the largest, and do not fade away."""


@dataclass(eq=False)
class Masked(Recipe):
    """Values with NaN where a mask is not `wet`."""

    source: Recipe
    wet: Flags

    def read(self, box: Box) -> Floats:
        values = self.source.read(box)
        values[..., ~self.wet[box.rows.start : box.rows.stop, box.columns.start : box.columns.stop]] = np.nan
        return values


@dataclass(eq=False)
class ZerosAsLand(Recipe):
    """Values with NaN where they are always exactly zero, if such nodes form a coast anywhere.

    The whole grid is only looked at once a zero has been met.
    """

    source: Recipe
    whole: Box

    def read(self, box: Box) -> Floats:
        values = self.source.read(box)
        if not values[0].all() and (zero := ~values.any(axis=0)).any():
            values[
                :, zero & self.land[box.rows.start : box.rows.stop, box.columns.start : box.columns.stop]
            ] = np.nan
        return values

    @cached_property
    def land(self) -> Flags:
        size = np.zeros(self.whole.shape[2:])
        for time in np.unique(self.whole.times[[0, len(self.whole.times) // 2, -1]]):
            values = self.source.read(
                self.whole._replace(members=self.whole.members[:1], times=np.array([time]))
            )
            size = np.maximum(size, np.abs(values).max(axis=(0, 1, 2)))
            zero = size == 0
            if not (zero[1:, 1:] & zero[1:, :-1] & zero[:-1, 1:] & zero[:-1, :-1]).any():
                return np.zeros_like(zero)
        patches = ndimage.binary_opening(zero, np.ones((2, 2)))
        shore = size[ndimage.binary_dilation(patches) & (size > 0)]
        return zero & bool(shore.size and np.median(shore) > _ABRUPT * np.nanmax(size))


def find_mask(dataset: xr.Dataset, nodes: Nodes, side: GridPoint, given: str | None) -> Hashable | None:
    """Return the name of the land mask on the dimensions of `nodes`: that of the `side` itself, if it has one."""
    usable = [name for name, each in dataset.variables.items() if set(nodes.dims) <= set(each.dims)]
    if given:
        return given if given in usable else None
    named = [
        name
        for name in usable
        if matches(rules.MASKS, name)
        or matches("(land|sea)_binary_mask", dataset[name].attrs.get("standard_name"))
    ]
    return min(named, key=lambda name: preference(side, name), default=None)


def wet_nodes(
    mask: xr.DataArray, nodes: Nodes, sample: Callable[[], Floats] | None, notes: Notes
) -> Flags | None:
    """Return where a mask has water, or None if it is no plain mask. `sample` reads one map of the flow."""
    plane = mask.variable.isel(dict.fromkeys(set(mask.dims) - set(nodes.dims), 0) | nodes.order)
    values = values_of(plane.transpose(*nodes.dims[::-1])).astype(float)
    codes = dict(
        zip(
            str(mask.attrs.get("flag_meanings", "")).lower().split(),
            np.ravel(mask.attrs.get("flag_values", mask.attrs.get("flag_masks", (0, 1)))),
            strict=False,
        )
    )
    marked = values > 1e-3
    if "land" in codes:
        wet = np.isfinite(values) & (np.round(values) != codes["land"])
    elif np.fmax.reduce(values, axis=None, initial=0) > 1.001 and not matches("km[ut]", mask.name):
        return None
    else:
        wet = marked if _marks_water(mask, marked, sample, notes) else ~marked
    notes.recognise("land", f"mask={mask.name!r}")
    return wet


def _marks_water(
    mask: xr.DataArray, marked: Flags, sample: Callable[[], Floats] | None, notes: Notes
) -> bool:
    """Tell whether 1 is water: from the attributes, else from where the flow varies, else from the name."""
    stated = {"land_binary_mask": False, "sea_binary_mask": True}.get(mask.attrs.get("standard_name", ""))
    text = " ".join(f"{key}={value}" for key, value in mask.attrs.items()).lower()
    for pattern, water in ((rules.ONE_IS_WATER, True), (rules.ONE_IS_LAND, False)) if stated is None else ():
        if matches(pattern, text):
            return water
    if stated is not None or matches(rules.WATER_MASKS, mask.name) or sample is None:
        return stated is not False
    if marked.all() or not marked.any():
        return bool(marked.any())
    values = sample()
    inside, outside = (
        len(np.unique(each[np.isfinite(each)])) > 1 for each in (values[marked], values[~marked])
    )
    water = inside if inside != outside else not matches(".*land.*|lsm", mask.name)
    if inside == outside:
        notes.assume(
            f"In {mask.name!r}, 1 is taken for {'water' if water else 'land'}. If not, give it the standard_name "
            f"'{'land' if water else 'sea'}_binary_mask', or ignore it with mask=False.",
            doubtful=True,
        )
    return water
