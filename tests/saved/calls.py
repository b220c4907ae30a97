"""One small use of every public call, on synthetic flows in open water.

`tests.saved.record` writes down what a release answers, and tests/test_promises.py holds every later commit
to that. So a call here may use only what the oldest release has, and must never be changed.
"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import lduq_xr as lq
from tests import grids
from tests.closed_forms import days, meander, on_earth

SEA = {"time": "2020-01-04", "x": [4.5, 5.2, 6.1], "y": [37.4, 38.3]}
PACIFIC = {"time": "2020-01-04", "x": [178.5, 179.2, 180.4], "y": [49.6, 50.3]}
TORUS = {"time": 0.4, "x": [0.7, 1.9, 2.6], "y": [1.1, 2.4]}


@cache
def sea():
    return on_earth(meander, np.arange(1, 10, 0.2), np.arange(34, 42, 0.2), days(8))


def ensemble(currents):
    return lq.perturb(currents, 0.05, length="60 km", timescale="9D", members=3, seed=1)


def torus_model():
    return lq.fourier_model(2, damping=0.5, noise=0.5, frequency=1, forcing=0.2j)


@cache
def torus_tracks():
    truth = lq.sample(torus_model(), 1, time=np.linspace(0, 0.8, 17))
    x, y = np.arange(6.0), np.arange(6.0)[::-1]
    return lq.advect(truth, x, y, time=0, duration=0.8, every=0.05, dt=0.025, diffusivity=0.005)


def torus_posterior(**options):
    return lq.assimilate(torus_model(), torus_tracks(), diffusivity=0.005, **options)


@cache
def drifters():
    x, y = np.meshgrid([3.5, 4.6, 5.7, 6.8], [36.6, 37.8, 39])
    return lq.advect(
        sea(), x, y, time="2020-01-01", duration="6D", every="1D", dt="3h", diffusivity=30, members=1
    )


def regional_model():
    """A model on the Earth with stated parameters, so that no answer hangs on where an optimiser stops."""
    domain = {"period": [1.6e6, 1.6e6], "extent": [-4e5, 4e5, -4e5, 4e5], "centre": [5.5, 38.0]}
    model = lq.fourier_model(2, damping=2e-6, noise=6e-5, period="1600 km")
    return model.assign_coords(domain=model.domain.assign_attrs(domain))


def regional_posterior(**options):
    return lq.assimilate(regional_model(), drifters(), diffusivity=30, **options)


# Each flow, with its seeds, a window and a step.
AT_SEA, IN_THE_PACIFIC, ON_THE_TORUS = (SEA, "2D", "3h"), (PACIFIC, "2D", "3h"), (TORUS, 0.3, 0.025)
FLOWS = {
    "gridded": (sea, AT_SEA),
    "perturbed": (lambda: ensemble(sea()), AT_SEA),
    "staggered and curved": (lambda: ensemble(grids.roms()), IN_THE_PACIFIC),
    "model": (torus_model, ON_THE_TORUS),
    "forecast": (lambda: lq.forecast(lq.dipole_model(), [0, 1], initial=1), ON_THE_TORUS),
    "posterior": (torus_posterior, ON_THE_TORUS),
    "sampled": (lambda: lq.sample(torus_posterior(covariance="diagonal"), 3), ON_THE_TORUS),
    "regional": (regional_posterior, AT_SEA),
    "with a background": (lambda: regional_posterior(background=sea()), AT_SEA),
    "empirical modes": (lambda: lq.fit_model(sea(), basis="eof", modes=2), AT_SEA),
}


def diagnostics_of(name):
    """Return each diagnostic of one of the `FLOWS`."""
    build, (seeds, tau, dt) = FLOWS[name]
    flow = build()
    x, y, time = seeds["x"], seeds["y"], seeds["time"]
    maps = seeds | {"tau": tau, "dt": dt, "members": 3}
    paths = {"time": time, "duration": tau, "every": tau, "dt": dt, "members": 3}
    return {
        "descriptor": lq.descriptor(flow, keep_members=True, **maps),
        "descriptor at the default step": lq.descriptor(flow, **maps | {"dt": None}),
        "vorticity descriptor": lq.descriptor(flow, "vorticity", interpolation="cubic", **maps),
        "pnorm descriptor": lq.descriptor(flow, "pnorm", direction="backward", normalize=True, **maps),
        "expected descriptor": lq.descriptor(flow, estimator="expected", **maps),
        "kde descriptor": lq.descriptor(flow, estimator="kde", **maps),
        "ftle": lq.ftle(flow, **maps),
        "lavd": lq.lavd(flow, **maps),
        "source": lq.source(flow, (x[1], y[1]), **maps)[["distance"]],
        "advect": lq.advect(flow, x[:2], y, **paths),
        "advect with diffusion": lq.advect(flow, x[:2], y, diffusivity=0.01, seed=2, **paths),
        "velocity": lq.velocity(flow, **seeds),
        "expected_integrand": lq.expected_integrand(flow, **seeds),
    }


def other_calls():
    """Return what the calls that are no diagnostic of every flow give."""
    few = {"x": [10, 20], "y": [12], "time": [3]}
    quadrupole = lq.mean_flow(lq.quadrupole_model())
    axis = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    eddies = lq.eddies(quadrupole, tau=1, dt=0.05, x=axis, y=axis)
    cloud = lq.advect(lq.quadrupole_model(), 1, 1, duration=0.5, dt=0.025, members=20)
    search = {"time": "2020-01-04", "tau": "2D", "dt": "3h", "diffusivity": 300, "members": 20}
    search |= {"x": np.linspace(4.2, 5.4, 5), "y": np.linspace(37.5, 38.7, 5)}
    table = pd.DataFrame({"id": [7, 7, 9], "time": days(3), "lon": [2, 1, 5], "lat": [40, 41, 42]})
    table.to_csv("tracks.csv", index=False)
    lq.save(lq.as_flow(sea()), "sea.nc")
    boundary = np.array(lq.to_geojson(eddies)["features"][0]["geometry"]["coordinates"][0])
    return {
        "as_flow": lq.as_flow(lq.tutorial.made_ocean()).isel(x=[30, 50], y=[26], time=[3]),
        "save and open_flow": lq.open_flow("sea.nc").isel(few),
        "as_tracks": lq.as_tracks(table),
        "open_tracks": lq.open_tracks("tracks.csv"),
        "perturb": ensemble(sea()).isel(few),
        "mean_flow": lq.mean_flow(ensemble(sea())).isel(few),
        "fourier_model": torus_model().isel(mode=[0, 23]),
        "shallow_water_model": lq.shallow_water_model(1, rossby=0.5, damping=1, noise=0.3).isel(mode=[0, 1]),
        "basin_model": lq.basin_model(2, damping=1, noise=0.5),
        "quadrupole_model": lq.quadrupole_model(),
        "dipole_model": lq.dipole_model(),
        "forecast": lq.forecast(lq.dipole_model(), [0, 0.5], initial=1),
        "sample": lq.sample(lq.dipole_model(), 2, seed=4, time=[0, 0.02]),
        "assimilate": torus_posterior().isel(time=[8], mode=[0, 1], next_mode=[0], pair=[0, 1]),
        "fit_model": lq.fit_model(lq.sample(lq.dipole_model(), 2, time=np.arange(40) / 10)),
        "eddies": eddies.isel(x=[6], y=[6, 12]).sortby(["core_x", "core_y"]).drop_dims("vertex"),
        "to_dataframe": lq.to_dataframe(eddies).sum().to_frame().T.to_xarray(),
        "to_geojson": xr.Dataset({"width": np.ptp(boundary[:, 0])}),
        "kde": lq.kde(cloud, x=[0.9, 1.2], y=[0.8, 1]),
        "source forward": lq.source(sea(), (5.2, 38), **search),
        "source backward": lq.source(sea(), (5.2, 38), method="backward", **search),
        "expected_speed": xr.Dataset({"speed": lq.expected_speed(0.3, -0.2, 1, 0.5, 0.2)}),
        "expected_abs": xr.Dataset({"magnitude": lq.expected_abs(2, 25)}),
    }
