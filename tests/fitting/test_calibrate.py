"""The errors of gridded currents, learnt from drifters and lent to other flows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import days, flat, meander, on_earth

LONGITUDES, LATITUDES = np.arange(0, 14.1, 0.2), np.arange(32, 44.1, 0.2)


def drifters_in(truth, count, seed, duration="16D", **options):
    x, y = np.random.default_rng(seed).uniform((2, 35), (8, 41), (count, 2)).T
    return truth.lduq.advect(
        x, y, time="2020-01-02", duration=duration, every="12h", members=1, seed=seed, **options
    )


@pytest.fixture(scope="module")
def sea():
    return lq.as_flow(on_earth(meander, LONGITUDES, LATITUDES, days(11, 2)))


@pytest.fixture(scope="module")
def wind():
    def gusts(lon, lat, t):
        return 8 * np.cos(0.8 * t + 0.1 * lat), 8 * np.sin(0.5 * t + 0.2 * lon)

    return lq.as_flow(on_earth(gusts, np.arange(-1, 16.0), np.arange(31, 46.0), days(41, 0.5)), field="wind")


@pytest.fixture(scope="module")
def truth(sea, wind):
    errors = sea.lduq.perturb(0.06, length="50 km", timescale="8D", members=1, seed=4).isel(member=0)
    return errors.lduq.add(wind, factor=0.02, angle=15)


@pytest.fixture(scope="module")
def drifters(truth):
    return drifters_in(truth, 80, seed=1, diffusivity=30)


@pytest.fixture(scope="module")
def calibrated(sea, drifters, wind):
    return sea.lduq.calibrate(drifters, wind=wind, members=40)


def test_the_errors_of_a_twin_are_recovered(sea, calibrated):
    assert np.hypot(calibrated.error_std, 0.2 * calibrated.error_relative) == pytest.approx(0.06, rel=0.2)
    assert calibrated.error_length == pytest.approx(50e3, rel=0.2)
    assert calibrated.error_timescale == pytest.approx(8 * 86400, rel=0.4)
    assert calibrated.unresolved_diffusivity == pytest.approx(30, rel=0.5)
    windage = next(line for line in calibrated.fit.splitlines() if line.startswith("Windage")).split()
    assert float(windage[1].rstrip("%")) == pytest.approx(2, abs=0.15)
    assert float(windage[6].rstrip("°")) == pytest.approx(15, abs=4)
    assert "On 20 tracks left out" in calibrated.fit
    assert calibrated.sizes["member"] == 40


def test_other_drifters_lie_in_the_regions_and_the_fitted_ones_are_warned_of(truth, drifters, calibrated):
    scores = calibrated.lduq.verify(
        drifters_in(truth, 150, seed=2, diffusivity=30), leads=["1D", "4D"], every="2D"
    )
    np.testing.assert_allclose(scores.inside.sel(level=[0.5, 0.9]), [[0.5, 0.9]] * 2, atol=0.07)
    with pytest.warns(lq.AssumptionWarning, match="fitted to about 100% of these fixes"):
        calibrated.lduq.verify(
            drifters.assign(x=drifters.x.copy(data=drifters.x.values - 360)).isel(trajectory=slice(20)),
            leads="1D",
            every="4D",
        )


def test_the_fitted_drifters_are_known_to_an_ensemble_that_borrows_the_errors(
    sea, drifters, calibrated, wind
):
    borrowed = sea.lduq.add(wind, factor=0.02).lduq.perturb(like=calibrated, members=10)
    with pytest.warns(lq.AssumptionWarning, match="fitted to about 100% of these fixes"):
        borrowed.lduq.verify(drifters.isel(trajectory=slice(20)), leads="1D", every="4D")


def test_a_calibrated_ensemble_of_one_member_is_warned_of(calibrated):
    calibrated.isel(member=[0], time=slice(8)).lduq.save("errors.nc")
    with pytest.warns(lq.AssumptionWarning, match="has one member"):
        lq.open_flow("errors.nc").lduq.advect(5, 38, time="2020-01-01", duration="1D")


def test_like_gives_another_period_the_same_errors_also_from_a_file(sea, calibrated, wind):
    calibrated.isel(member=[0], time=[0, 1]).lduq.save("calibrated.nc")
    saved, later = lq.open_flow("calibrated.nc"), sea.isel(time=slice(5, None))
    with pytest.warns(lq.AssumptionWarning, match="this flow has none"):
        lent = later.lduq.perturb(like=saved, members=2)
    timescale = pd.Timedelta(seconds=calibrated.error_timescale)
    stated = later.lduq.perturb(
        calibrated.error_std,
        relative=calibrated.error_relative,
        length=calibrated.error_length,
        timescale=timescale,
        members=2,
    )
    xr.testing.assert_allclose(lent.u, stated.u)
    assert lent.unresolved_diffusivity == calibrated.unresolved_diffusivity
    with pytest.raises(lq.InputError, match="records no errors"):
        later.lduq.perturb(like=sea)


def test_a_relative_error_follows_the_local_speed():
    shear = on_earth(lambda lon, lat: (0.05 * (lat - 32), 0 * lon), LONGITUDES, LATITUDES)
    ensemble = shear.lduq.perturb(0.05, relative=0.4, length="40 km", members=60).sel(y=slice(34, 42))
    spread = np.sqrt((ensemble.u.var("member", ddof=1) + ensemble.v.var("member", ddof=1)).mean("x") / 2)
    np.testing.assert_allclose(spread, np.hypot(0.05, 0.4 * 0.05 * (ensemble.y - 32)), rtol=0.07)


def test_lone_drifters_take_the_length_from_the_flow_and_say_so(sea):
    truth = sea.lduq.perturb(0.06, length="50 km", timescale="8D", members=1).isel(member=0)
    with pytest.warns(lq.AssumptionWarning) as warned:
        ensemble = sea.lduq.calibrate(drifters_in(truth, 4, seed=3))
    assert any("Only 4 tracks" in str(each.message) for each in warned)
    assert "Not learnt: the length, as only" in ensemble.fit
    assert "Not scored" in ensemble.fit


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda tracks: tracks.assign(x=tracks.x + 50), "outside the flow's area"),
        (
            lambda tracks: tracks.assign_coords(time=tracks.time + np.timedelta64(400, "D")),
            "outside the flow's dates",
        ),
        (lambda tracks: tracks.isel(trajectory=[0, 1]), "too few to learn"),
    ],
)
def test_tracks_that_cannot_teach_the_errors_are_refused_with_the_cause(sea, drifters, change, message):
    with xr.set_options(keep_attrs=True), pytest.raises(lq.InputError, match=message):
        sea.lduq.calibrate(change(drifters))


def test_only_certain_gridded_flows_and_winds_are_calibrated(sea, drifters, calibrated):
    with pytest.raises(lq.InputError, match="already has members"):
        calibrated.lduq.calibrate(drifters)
    with pytest.raises(lq.InputError, match="needs the wind everywhere"):
        sea.lduq.calibrate(drifters, wind=("u_wind", "v_wind"))


def test_a_steady_flow_on_a_torus_whose_eddies_are_far_larger_than_its_errors_is_calibrated():
    axis = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    cells = lq.as_flow(flat(lambda x, y: (np.sin(y), np.cos(x)), axis), periodic=True)
    truth = cells.lduq.perturb(0.2, length=0.4, members=1).isel(member=0)
    x, y = np.random.default_rng(0).uniform(0, 6, (2, 40))
    tracks = truth.lduq.advect(x, y, time=0, duration=1.6, every=0.1, diffusivity=1e-4, members=1)
    ensemble = cells.lduq.calibrate(tracks)
    assert (ensemble.error_std, ensemble.error_length) == pytest.approx((0.2, 0.4), rel=0.2)
