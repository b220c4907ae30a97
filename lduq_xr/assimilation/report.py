"""A fitted model in words, for its attribute ``fit``."""

import numpy as np
import xarray as xr

from lduq_xr.assimilation.likelihood import Statistics
from lduq_xr.conventions.clock import Clock
from lduq_xr.flows.modal.background import eddy_length
from lduq_xr.flows.modal.harmonics import Harmonics


def in_words(model: xr.Dataset, statistics: Statistics, clock: Clock) -> list[str]:
    """Return sentences on the eddies, the region and the mean drift of a regional model."""
    basis = Harmonics.of(model)
    plane = basis.domain

    def speed(value: float) -> str:
        if plane.dimensional:
            return f"{100 * value:.3g} cm/s"
        return f"{value:.3g}"

    def length(value: float) -> str:
        if plane.dimensional:
            return f"{_three_digits(value / 1e3):g} km"
        return f"{value:.3g}"

    def time(value: float) -> str:
        if clock.unit is not None:
            return f"{value / 86400:.3g} days"
        return f"{value:.3g}"

    subject = "Departures from the background" if "u_background" in model else "Eddies"
    low_a, high_a, low_b, high_b = plane.extent
    sentences = [
        f"{subject}: speed {speed(statistics.speed)} per component, length {length(eddy_length(model))}, time "
        f"scale {time(statistics.timescale)}.",
        f"Region: {length(high_a - low_a)} by {length(high_b - low_b)}, with {basis.size} modes down to a "
        f"wavelength of {length(2 * np.pi / basis.wavenumber)}.",
    ]
    has_uniform_flow = (basis.wavenumbers == 0).any()
    if has_uniform_flow:
        drift = np.hypot(statistics.drift_u, statistics.drift_v)
        heading = np.degrees(np.arctan2(statistics.drift_u, statistics.drift_v)) % 360  # clockwise from north
        sentences.append(
            f"Mean drift: {speed(drift)} towards {heading:.0f}°, "
            f"varying by {speed(statistics.uniform_speed)} over {time(statistics.uniform_timescale)}."
        )
    return sentences


def timescales_in_words(model: xr.Dataset, clock: Clock) -> str:
    """Return a sentence on the range of the time scales 1/d, for modes that were calibrated one by one."""
    shortest = clock.show_duration(_three_digits(1 / model.damping.values.max()))
    longest = clock.show_duration(_three_digits(1 / model.damping.values.min()))
    return f"Their time scales are {shortest} to {longest}."


def _three_digits(value: float) -> float:
    """Round to three significant digits. Unlike the format ".3g", this lets 1230 be written out in full."""
    return float(f"{value:.3g}")
