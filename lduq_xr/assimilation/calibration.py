"""The parameters of each mode, from series of its coefficients."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.errors import InputError

FEWEST_TIMES = 5
_NO_MEMORY = 5.0
"""The damping times the interval, beyond which a series cannot tell one damping from another."""


def calibrated(series: Floats, knots: Floats, partner: Integers) -> dict[str, Any]:
    """Return damping, frequency, noise and forcing from ``series[member, time, mode]``.

    They follow from each complex series' mean, variance and autocorrelation at one step. If the steps
    are uneven, that is the start of a search for the greatest likelihood.
    """
    if len(knots) < FEWEST_TIMES:
        raise InputError(
            f"The record has {len(knots)} time(s), too few to fit a model. Give {FEWEST_TIMES} or more."
        )
    if not np.isfinite(series).all():
        raise InputError("The coefficients have missing values. Drop those times.")
    own, spans = np.arange(len(partner)), np.diff(knots)
    other = series[..., partner] * (own != partner)
    values = np.where(own < partner, other - 1j * series, series + 1j * other)
    mean = values.mean(axis=(0, 1))
    values = values - mean
    variance = (np.abs(values) ** 2).mean(axis=(0, 1))
    memory = (values[:, 1:] * values[:, :-1].conj()).mean(axis=(0, 1))
    memory /= ((np.abs(values[:, 1:]) ** 2 + np.abs(values[:, :-1]) ** 2).mean(axis=(0, 1)) / 2).clip(
        np.finfo(float).tiny
    )
    memory = np.where(own == partner, memory.real.clip(0), memory)
    damping = -np.log(np.abs(memory).clip(np.exp(-_NO_MEMORY), np.exp(-0.1 / len(knots)))) / spans.mean()
    frequency = np.angle(memory) / spans.mean()
    for mode in (
        np.flatnonzero((own >= partner) & (variance > 0)) if np.ptp(spans) > 0.01 * spans.mean() else ()
    ):
        decay, turn = _likeliest(values[..., mode], spans, damping[mode], frequency[mode])
        damping[[partner[mode], mode]] = decay
        frequency[[partner[mode], mode]] = np.array([-turn, turn]) * (mode != partner[mode])
    forcing = mean * (damping - 1j * frequency)
    return {
        "damping": damping,
        "frequency": frequency,
        "noise": np.sqrt(2 * damping * variance),
        "forcing": forcing,
    }


def _likeliest(values: Any, spans: Floats, damping: float, frequency: float) -> tuple[float, float]:
    def misfit(guess: Floats) -> float:
        growth = np.exp(damping * (1j * guess[1] - np.exp(guess[0])) * spans)
        fresh = 1 - np.abs(growth) ** 2
        return (
            np.log((np.abs(values[:, 1:] - growth * values[:, :-1]) ** 2 / fresh).mean())
            + np.log(fresh).mean()
        )

    best = minimize(misfit, [0, frequency / damping], bounds=[(-5, 5), (None, None)]).x
    return damping * np.exp(best[0]), damping * best[1]
