"""Stored values, in SI units and with NaN for every kind of missing value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.conventions.units import factor_to
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.pieces import Piece
from lduq_xr.reading.currents.rules import FlowField, Rank
from lduq_xr.reading.currents.variables import Candidate
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import Box, Recipe, Stored
from lduq_xr.reading.recognition import FILL_VALUES, HUGE


@dataclass(eq=False)
class Cleaned(Recipe):
    """One variable without its undeclared fill values, converted, and refused beyond `limit`."""

    name: str
    stored: Recipe
    fill_values: Floats
    factor: float
    unit: str
    limit: float

    def read(self, box: Box) -> Floats:
        values = self.stored.read(box)
        if _largest(values) >= 0.999 * np.abs(self.fill_values).min():
            values[np.abs(values) > HUGE] = np.nan
            for fill_value in self.fill_values:
                values[np.abs(values - fill_value) <= 1e-6 * abs(fill_value)] = np.nan
        if self.factor != 1:
            values *= self.factor
        if (largest := _largest(values)) > self.limit:
            raise InputError(
                f"{self.name!r} reaches {largest:g} {self.unit}, and more than {self.limit:g} is impossible. "
                "If its unit is wrong, give units=, such as 'cm/s'. If that is a fill value, mask it first."
            )
        return values


def _largest(values: Floats) -> float:
    return float(
        max(np.fmax.reduce(values, axis=None, initial=0), -np.fmin.reduce(values, axis=None, initial=0))
    )


def cleaned(piece: Piece, quantity: Candidate, units: str | None, notes: Notes) -> Recipe:
    """Return the values of a velocity component or a height. `units` overrides the file's."""
    is_height = quantity.is_height
    target = "m" if is_height else "m s-1"
    spelling = units or str(piece.variable.attrs.get("units", "")).strip()
    could_be_air = quantity.field == FlowField.WIND or (quantity.rank == Rank.PLAIN_VELOCITY and spelling)
    limit = rules.HIGHEST_SEA if is_height else rules.FASTEST_AIR if could_be_air else rules.FASTEST_WATER
    factor = 1.0
    if piece.nodes.dimensional:
        moved = piece.interval and not factor_to(target, spelling)
        factor = _factor(piece.name, spelling, "m" if moved else target, notes) / (
            (moved and piece.interval) or 1
        )
    elif spelling not in ("", "1"):
        raise InputError(
            f"{piece.name!r} is in {spelling!r}, but its axes have no unit. Give axis_units=, such as 'm' "
            "or 'degrees', or units='1' for a dimensionless flow."
        )
    limit = limit if piece.nodes.earth else np.inf
    return Cleaned(piece.name, Stored([piece.variable]), _fill_values(piece), factor, target, limit)


def _factor(name: str, spelling: str, target: str, notes: Notes) -> float:
    if not spelling:
        notes.assume(
            f"Variables without a unit are taken to be in {target}. Override that with units=.", doubtful=True
        )
        return 1.0
    factor = factor_to(target, spelling)
    if factor is None:
        raise InputError(f"The unit {spelling!r} of {name!r} cannot be converted to {target}. Give units=.")
    return factor


def _fill_values(piece: Piece) -> Floats:
    """Return the usual fill values, and what the extreme integers become when the file is unpacked."""
    encoding = piece.variable.encoding
    if "scale_factor" not in encoding or "add_offset" in encoding or "_FillValue" in encoding:
        return np.array(FILL_VALUES)
    return np.array([*FILL_VALUES, *(encoding["scale_factor"] * np.array([-32768, -32767, 32767]))])


@dataclass(eq=False)
class Vector(Recipe):
    """Components side by side. A node that lacks one lacks all."""

    components: Sequence[Recipe]

    def read(self, box: Box) -> Floats:
        if len(self.components) == 1:
            return self.components[0].read(box)
        values = np.concatenate([component.read(box) for component in self.components])
        np.copyto(values, np.nan, where=np.isnan(values).any(axis=0))
        return values
