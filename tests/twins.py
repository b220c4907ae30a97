"""Twin experiments: a truth drawn from a model, and tracers in it."""

import numpy as np

import lduq_xr as lq

KAPPA = 0.005
EDDY_CASE, SOURCE_CASE = (4, 1.0, 0.75), (2, 0.5, 0.5)


def model_of(case):
    return lq.fourier_model(case[0], damping=case[1], noise=case[2])


def twin(model, tracers, seed, *, duration=10.0, dt=0.005):
    """Return the truth and the tracks."""
    truth = model.lduq.sample(1, seed=seed, time=np.linspace(0, duration, round(duration / dt) + 1)).isel(
        member=0
    )
    x, y = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, tracers))
    tracks = truth.lduq.advect(
        x, y, time=0, duration=duration, every=dt, diffusivity=KAPPA, members=1, seed=seed
    )
    return truth, tracks.isel(member=0)


def modes_at(model, x, y):
    """Return u and v of each real coefficient as (2, point, mode), from the paper's formula alone."""
    real = (model["mode"] > model.partner).values
    kx, ky = (np.where(real, each, -each) for each in (model.kx.values, model.ky.values))
    waves = np.exp(1j * (np.outer(x, kx) + np.outer(y, ky))) * np.where(real, 1, 1j)
    return np.array([2 * (waves * 1j * each / np.hypot(kx, ky)).real for each in (-ky, kx)])
