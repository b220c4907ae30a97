"""The Dataset of a basis of waves, before it has parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.flows.modal.harmonics import TERMS
from lduq_xr.geometry.plane import Plane


def upper_waves(across: int, up: int) -> Integers:
    """Return one of each pair k and −k, as (2, wave)."""
    waves = np.indices((2 * across + 1, 2 * up + 1)).reshape(2, -1) - np.array([[across], [up]], int)
    return waves[:, waves.shape[1] // 2 + 1 :]


def fourier_modes(plane: Plane, waves: Integers, *, uniform: bool = False) -> xr.Dataset:
    """Return the incompressible modes at ±`waves` and, if asked, two real modes for a `uniform` flow."""
    across, up = waves / np.array(plane.period)[:, None]
    modes = conjugate_modes(
        plane, waves, {"u": -1j * up / np.hypot(across, up), "v": 1j * across / np.hypot(across, up)}
    )
    if not uniform:
        return modes
    count = modes.sizes["mode"]
    terms = {
        name: np.vstack([modes[f"{name}_basis"], np.outer(each, [1, 0, 0, 0])])
        for name, each in zip("uv", np.eye(2), strict=True)
    }
    return modes_of_terms(
        plane,
        np.pad(with_opposites(waves), ((0, 0), (0, 2))),
        terms,
        np.append(modes.partner, [count, count + 1]),
    )


def with_opposites(values: Any) -> Any:
    """Return a quantity that changes sign with k, for −k in reverse order and then for k."""
    return np.concatenate([-values[..., ::-1], values], axis=-1)


def conjugate_modes(plane: Plane, waves: Integers, vectors: Mapping[str, Any]) -> xr.Dataset:
    """Return the modes of û r exp(i k·x) + c.c. The place of k holds Re û, and that of −k holds Im û."""
    terms = {}
    for name, vector in vectors.items():
        weight = np.concatenate([np.conj(2j * vector)[::-1], 2 * vector])
        terms[name] = np.column_stack([weight.real, -weight.imag, -weight.imag, -weight.real])
    return modes_of_terms(plane, with_opposites(waves), terms, np.arange(2 * waves.shape[1])[::-1])


def modes_of_terms(
    plane: Plane, waves: Integers, terms: Mapping[str, Floats], partner: Integers
) -> xr.Dataset:
    """Return the modes at `waves` whose components have these weights of the four `TERMS`."""
    bases = {
        f"{name}_basis": (
            ("mode", "term"),
            each + 0.0,
            {"long_name": f"{name} of the mode", "comment": f"The weights of {TERMS}"},
        )
        for name, each in terms.items()
    }
    numbers = {
        f"k{name}": ("mode", each, {"long_name": f"waves in one period of {name}"})
        for name, each in zip("xy", waves, strict=True)
    }
    return xr.Dataset(bases, mode_coordinates(partner) | numbers | {"domain": plane.variable()})


def mode_coordinates(partner: Integers) -> dict[str, Any]:
    """Return the coordinates that every model has along ``mode``."""
    meaning = "mode with the other part of the complex coefficient; the later of the two holds the real part"
    return {
        "mode": ("mode", np.arange(len(partner)), {"long_name": "mode"}),
        "partner": ("mode", partner, {"long_name": meaning}),
    }
