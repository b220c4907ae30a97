"""A fitted model, in words."""

import numpy as np
import xarray as xr

from lduq_xr.assimilation.likelihood import Statistics
from lduq_xr.conventions.clock import Clock
from lduq_xr.flows.modal.background import eddy_length
from lduq_xr.flows.modal.harmonics import Harmonics
from lduq_xr.geometry.plane import Plane


def in_words(model: xr.Dataset, statistics: Statistics, clock: Clock) -> list[str]:
    """Say what was fitted."""
    plane, waves = Plane.of(model), Harmonics.of(model)

    def speed(value: float) -> str:
        return f"{100 * value:.3g} cm/s" if plane.dimensional else f"{value:.3g}"

    def length(value: float) -> str:
        return f"{float(f'{value / 1e3:.3g}'):g} km" if plane.dimensional else f"{value:.3g}"

    def time(value: float) -> str:
        return f"{value / 86400:.3g} days" if clock.unit else f"{value:.3g}"

    width, height = np.diff(plane.extent)[::2]
    subject = "Departures from the background" if "u_background" in model else "Eddies"
    sentences = [
        f"{subject}: speed {speed(statistics.speed)} per component, length {length(eddy_length(model))}, time "
        f"scale {time(statistics.timescale)}.",
        f"Region: {length(width)} by {length(height)}, with {waves.size} modes down to a wavelength of "
        f"{length(2 * np.pi / waves.wavenumber)}.",
    ]
    if (waves.wavenumbers == 0).any():
        heading = np.degrees(np.arctan2(statistics.drift_u, statistics.drift_v)) % 360
        sentences.append(
            f"Mean drift: {speed(np.hypot(statistics.drift_u, statistics.drift_v))} towards {heading:.0f}°, "
            f"varying by {speed(statistics.uniform_speed)} over {time(statistics.uniform_timescale)}."
        )
    return sentences
