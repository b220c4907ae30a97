"""Every diagnostic on every kind of flow, before and after it is saved."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests import grids
from tests.twins import KAPPA, SOURCE_CASE, model_of, twin

FLAT = {"time": 0.5, "tau": 0.3, "x": np.linspace(0.5, 3, 12), "y": np.linspace(0.5, 3, 10)}
SEA = {"time": "2020-01-04", "tau": "2D", "x": np.linspace(3, 7, 14), "y": np.linspace(37, 40, 12)}
PACIFIC = SEA | {"x": np.linspace(177, 181, 12), "y": np.linspace(48, 51, 10)}
TIMES = np.linspace(0, 1, 21)


@cache
def sea():
    return lq.as_flow(
        lq.tutorial.made_ocean().isel(time=slice(9), longitude=slice(10, 90, 2), latitude=slice(0, 64, 2))
    )


def posterior(**options):
    model = model_of(SOURCE_CASE)
    return model.lduq.assimilate(twin(model, 8, 0, duration=1, dt=0.05)[1], diffusivity=KAPPA, **options)


@cache
def drifters(background=None):
    truth = (
        sea()
        if background is None
        else grids.roms().lduq.perturb(0.05, length="60 km", timescale="9D", members=1)
    )
    where = SEA if background is None else PACIFIC
    x, y = np.meshgrid(where["x"][1::3], where["y"][1::3])
    return truth.lduq.advect(x, y, time="2020-01-01", duration="6D", every="1D", diffusivity=30, members=1)


def corrected(background, tracks):
    return tracks.lduq.fit_model(background=background, modes=40).lduq.assimilate(tracks)


FLOWS = {
    "model": (lambda: model_of(SOURCE_CASE), FLAT),
    "forced model": (
        lambda: lq.fourier_model(1, damping=1, noise=0.5, forcing=xr.DataArray(1j * TIMES, {"time": TIMES})),
        FLAT,
    ),
    "shallow water": (lambda: lq.shallow_water_model(1, rossby=0.5, damping=1, noise=0.3), FLAT),
    "basin": (lambda: lq.basin_model(2, damping=1, noise=0.5), FLAT),
    "forecast": (lambda: lq.dipole_model().lduq.forecast([0, 1], initial=1), FLAT),
    "posterior": (posterior, FLAT),
    "diagonal filter": (lambda: posterior(method="filter", covariance="diagonal"), FLAT),
    "forecast from a posterior": (lambda: posterior().isel(time=slice(3)).lduq.forecast(TIMES[2:]), FLAT),
    "sampled ensemble": (lambda: posterior().lduq.sample(4), FLAT),
    "mean": (lambda: posterior().lduq.mean_flow(), FLAT),
    "gridded": (sea, SEA),
    "gridded ensemble": (lambda: sea().lduq.perturb(0.05, length="60 km", timescale="9D", members=4), SEA),
    "curvilinear ensemble": (
        lambda: grids.roms().lduq.perturb(0.05, length="60 km", timescale="9D", members=4),
        PACIFIC,
    ),
    "fitted model": (lambda: drifters().lduq.fit_model(modes=40), SEA),
    "posterior on the Earth": (lambda: corrected(None, drifters()), SEA),
    "with a background": (lambda: corrected(sea(), drifters()), SEA),
    "with a curvilinear background": (lambda: corrected(grids.roms(), drifters("roms")), PACIFIC),
    "EOF": (lambda: sea().lduq.fit_model(basis="eof", modes=3), SEA),
}


@pytest.mark.filterwarnings("ignore:No member comes near")
@pytest.mark.parametrize("name", FLOWS)
@pytest.mark.filterwarnings("ignore:The source may well lie beyond")  # these few seeds are no search
def test_every_diagnostic_takes_every_flow_also_from_a_file(name):
    flow, where = FLOWS[name][0](), FLOWS[name][1] | {"members": 4}
    x, y, time, tau = where["x"][5], where["y"][5], where["time"], where["tau"]
    tracks = flow.lduq.advect([x], [y], time=time, duration=tau, members=4, diffusivity=1e-3)
    results = {
        "ld": flow.lduq.descriptor("vorticity", **where),
        "ftle": flow.lduq.ftle(**where),
        "lavd": flow.lduq.lavd(**where),
        "distance": flow.lduq.source((x, y), **where),
        "distance_of_mean": flow.lduq.source((x, y), method="backward", diffusivity=1e-3, **where),
        "eddy_probability": flow.lduq.eddies(**where),
        "u": flow.lduq.velocity(x=where["x"], y=where["y"], time=time),
        "expected": flow.lduq.expected_integrand(x=where["x"], y=where["y"], time=time),
        "density": tracks.lduq.kde(),
        "x": tracks,
    }
    for variable, result in results.items():
        assert np.isfinite(result[variable]).mean() > 0.9, variable
        result.to_netcdf("result.nc")
        xr.testing.assert_equal(xr.load_dataset("result.nc"), result)
    for estimator in ("expected", "kde"):
        ratio = (
            flow.lduq.descriptor("vorticity", estimator=estimator, **where).ld.mean()
            / results["ld"].ld.mean()
        )
        assert 0.5 < ratio < 2
    assert np.isfinite(flow.lduq.mean_flow().lduq.descriptor(**where).ld).any()
    assert flow.lduq.plot().artists
    assert "kind" in repr(flow.lduq)
    flow.to_netcdf("flow.nc")
    flow.lduq.save("flow.zarr")
    with xr.open_dataset("flow.nc") as saved:
        for again in (saved, lq.open_flow("flow.nc"), xr.open_zarr("flow.zarr", consolidated=False)):
            xr.testing.assert_allclose(again.lduq.descriptor("vorticity", **where), results["ld"], rtol=1e-9)
