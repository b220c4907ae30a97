"""The skill of assimilation on the Earth."""

import numpy as np
import pandas as pd
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import DEGREE, points


def floe_forecasts(path, first, last):
    """Leave every fifth floe out, and forecast its next day.

    Returns the root mean square error and that of the mean drift in km, and the share in the 90% intervals.
    """
    tracks = lq.open_tracks(path).sel(time=slice(first, last)).dropna("trajectory", how="all", subset=["x"])
    left_out = np.arange(tracks.sizes["trajectory"]) % 5 == 0
    seen, unseen = tracks.isel(trajectory=~left_out), tracks.isel(trajectory=left_out)
    model = seen.lduq.fit_model()
    posterior, rows = model.lduq.assimilate(seen), []
    drift = np.nanmean(_kilometres(seen.shift(time=-1), seen), axis=(1, 2))
    for day in posterior.time.values[:-1]:
        pair = unseen.reindex(time=[day, day + np.timedelta64(1, "D")]).dropna("trajectory", subset=["x"])
        if pair.sizes["trajectory"]:
            start = pair.isel(time=0)
            ends = posterior.lduq.advect(
                start.x.values,
                start.y.values,
                time=day,
                duration="1D",
                members=200,
                diffusivity=float(posterior.diffusivity),
            )
            moved, members = _kilometres(pair.isel(time=1), start), _kilometres(ends.isel(time=-1), start)
            low, high = np.percentile(members, [5, 95], axis=1)
            rows.append(
                np.vstack(
                    [
                        np.hypot(*(members.mean(axis=1) - moved)),
                        np.hypot(*(drift[:, None] - moved)),
                        ((low < moved) & (moved < high)).mean(axis=0),
                    ]
                )
            )
    error, plain, inside = np.hstack(rows)[:, np.isfinite(np.hstack(rows)[0])]
    return pd.Series(
        {
            "error": np.sqrt((error**2).mean()),
            "drift": np.sqrt((plain**2).mean()),
            "inside": inside.mean(),
            "count": len(error),
            "mean ratio": error.mean() / plain.mean(),
            "fit": model.fit,
        }
    )


def _kilometres(end, start):
    east = (end.x.values - start.x.values) * np.cos(np.radians(start.y.values))
    return np.array([east, end.y.values - start.y.values]) * DEGREE / 1e3


def basin_twin(ocean, seed):
    """Return the truth, 40 drifters in the Algerian basin, the model and the posterior."""
    truth = ocean.lduq.perturb(0.05, length="50 km", timescale="10D", members=1, seed=seed).isel(member=0)
    x, y = np.random.default_rng(seed).uniform((2, 37.2), (8, 39.2), (40, 2)).T
    tracks = truth.lduq.advect(
        x, y, time="2005-05-01", duration="20D", every="12h", diffusivity=5, members=1, seed=seed
    )
    model = tracks.lduq.fit_model(background=ocean)
    return truth, tracks, model, model.lduq.assimilate(tracks)


def velocity_skill(truth, plain, posterior, where):
    """Return the posterior's error as a share of the `plain` flow's, and the share in its 95% intervals."""
    true, guess, found = (each.lduq.velocity(**where) for each in (truth, plain, posterior))
    errors, before, spread = (
        np.array([each.u, each.v])
        for each in (found - true, guess - true, xr.Dataset({"u": found.u_std, "v": found.v_std}))
    )
    wet = np.isfinite(errors) & (spread > 0)
    return np.sqrt((errors[wet] ** 2).mean() / (before[wet] ** 2).mean()), (abs(errors) < 1.96 * spread)[
        wet
    ].mean()


def drifter_forecasts(tracks, ocean):
    """Return the root mean square error in km of one-day forecasts: by the filter, and by the currents alone."""
    model = tracks.lduq.fit_model(background=ocean)
    posterior, errors = model.lduq.assimilate(tracks, method="filter"), []
    fixes = tracks.isel(trajectory=0).dropna("obs", subset=["x"]).swap_dims(obs="time")
    for start in range(4, fixes.sizes["time"] - 4, 4):
        here, later = fixes.isel(time=start), fixes.isel(time=start + 4)
        forecast = posterior.sel(time=slice(None, here.time.values)).lduq.forecast(
            fixes.time.values[start : start + 5]
        )
        ends = (
            each.lduq.advect(*points([here.x], [here.y]), time=here.time.values, duration="1D")
            for each in (forecast.lduq.mean_flow(), ocean)
        )
        errors.append([np.hypot(*_kilometres(each.isel(time=-1, trajectory=0), later)) for each in ends])
    return np.sqrt(np.mean(np.square(errors), axis=0)), len(errors), model.fit
