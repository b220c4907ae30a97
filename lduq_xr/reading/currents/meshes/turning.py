"""Meshes on a map projection or about a rotated pole: their longitudes and latitudes, and where their north is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError, one_of
from lduq_xr.geometry.meshes.mesh import Mesh
from lduq_xr.geometry.sphere import offsets
from lduq_xr.reading.currents.meshes import rules
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe


@dataclass(eq=False)
class Turned(Recipe):
    """A velocity times a complex factor of size 1 at each site."""

    velocity: Recipe
    turn: Any

    def read(self, box: Box) -> Floats:
        u, v = self.velocity.read(box)
        turned = (u + 1j * v) * self.turn[box.columns.start : box.columns.stop]
        return np.array([turned.real, turned.imag])


@dataclass(frozen=True)
class Projection:
    """The user's ``crs=`` of a mesh in metres."""

    crs: str

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the longitude and latitude of points that are given in metres."""
        crs, metres_per_unit = self._parsed()
        return pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(
            x / metres_per_unit, y / metres_per_unit
        )

    def turn(self, longitude: Floats, latitude: Floats) -> Any:
        """Return the factor that turns a vector from the map's axes to east + i north."""
        crs, metres_per_unit = self._parsed()
        x, y = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform(
            longitude, latitude
        )
        return _turn_for(
            offsets(longitude, latitude, *self.degrees(x * metres_per_unit, y * metres_per_unit + 1))
        )

    def _parsed(self) -> tuple[pyproj.CRS, float]:
        try:
            crs = pyproj.CRS(self.crs)
        except pyproj.exceptions.CRSError as error:
            raise InputError(
                f"crs={self.crs!r} is not understood ({error}). Give one such as 'EPSG:32631'."
            ) from error
        if not crs.is_projected:
            raise InputError(
                f"crs={self.crs!r} is no map projection. For a mesh in degrees, give axis_units='degrees'."
            )
        return crs, crs.axis_info[0].unit_conversion_factor


def _turn_for(own_north: Any) -> Any:
    """Return the turn to east + i north from axes whose own north points along a complex number."""
    return np.exp(1j * np.angle(-1j * own_north))


def towards_east(
    velocity: Recipe,
    mesh: Mesh,
    projection: Projection | None,
    part: xr.Dataset,
    name: str,
    given: str | None,
    notes: Notes,
) -> Recipe:
    """Return the velocity as east and north. `part` is one of its files, and `given` the user's ``vectors=``."""
    if given is not None:
        one_of("vectors", given, ("grid", "earth"))
    if given == "earth" or not mesh.earth:
        return velocity
    if projection:
        if given is None and "eastward" in str(part.variables[name].attrs.get("standard_name")):
            return velocity
        notes.recognise("vectors", "along the projection's axes, and turned to east and north")
        return Turned(velocity, projection.turn(*mesh.sites))
    if not _is_about_fesoms_pole(part, given, notes):
        return velocity
    notes.recognise("vectors", "about FESOM's rotated pole, and turned to east and north")
    return Turned(velocity, _turn_for(offsets(*mesh.sites, *np.array(rules.FESOM_POLE))))


def _is_about_fesoms_pole(part: xr.Dataset, given: str | None, notes: Notes) -> bool:
    """FESOM computes about a pole on Greenland, and writes its vectors so unless it is told to turn them back."""
    is_fesom = {"nod2", "elem"} & set(part.dims) or any(str(key).startswith("FESOM") for key in part.attrs)
    if given == "grid" and not is_fesom:
        raise InputError("vectors='grid' is for FESOM, or for a mesh in metres with its crs=. Leave it out.")
    if given == "grid" or not is_fesom or part.attrs.get("FESOM_autorotate_back_to_geo", 0) != 0:
        return given == "grid"
    if part.attrs.get("FESOM_force_rotation", 0) != 0:
        notes.assume(
            "FESOM wrote the velocity about its rotated pole, and does not record the angles. The usual ones, 50°, 15° "
            "and −90°, are taken. Give vectors='grid' to confirm that, or vectors='earth' if it is east and north.",
            doubtful=True,
        )
        return True
    notes.assume(
        "The velocity is taken for east and north, though FESOM may have written it about its rotated pole. "
        "Give vectors='grid' if it did, or vectors='earth'.",
        doubtful=True,
    )
    return False
