import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import lduq_xr as lq
from tests import grids, skill
from tests.closed_forms import DEGREE, RADIUS, points, unit_vectors
from tests.twins import KAPPA, SOURCE_CASE, model_of, twin


def test_floes_that_were_left_out_are_forecast_better_than_by_the_mean_drift(data):
    found = skill.floe_forecasts(
        data / "tracks/ift_interp_floe_trajectories_2020.csv", "2020-04-19", "2020-04-30"
    )
    assert found["error"] <= 0.85 * found["drift"]
    assert 0.83 <= found["inside"] <= 0.96


@pytest.fixture(scope="module")
def basin(mediterranean):
    return skill.basin_twin(mediterranean, seed=0)


def test_drifters_cut_the_error_of_altimetry_with_honest_intervals(mediterranean, basin):
    where = {
        "x": np.linspace(2, 8, 30),
        "y": np.linspace(37.2, 39.2, 12),
        "time": ["2005-05-05", "2005-05-11", "2005-05-17"],
    }
    error, inside = skill.velocity_skill(basin[0], mediterranean, basin[3], where)
    assert error < 2 / 3
    assert 0.91 < inside < 0.98


def test_the_fit_finds_the_error_that_the_twin_was_made_with(basin):
    model = basin[2]
    assert model.lduq.velocity(x=5, y=38, time="2005-05-10").u_std == pytest.approx(0.05, rel=0.2)
    assert 1 / model.damping[0] == pytest.approx(10 * 86400, rel=0.3)
    assert model.diffusivity == pytest.approx(5, rel=0.2)


def test_far_from_the_drifters_the_spread_is_the_priors_and_beyond_the_region_there_is_no_data(basin):
    _, tracks, model, posterior = basin
    after, before = (each.lduq.velocity(time="2005-05-10") for each in (posterior, model))
    fixes = unit_vectors(tracks.x.values, tracks.y.values).reshape(-1, 3)
    apart = RADIUS * np.arccos(
        np.nanmax(unit_vectors(*np.meshgrid(after.x, after.y)) @ fixes.T, axis=-1).clip(-1, 1)
    )
    ratios = (after.u_std / before.u_std.where(before.u_std > 0)).values[apart > 160e3]
    assert np.isfinite(ratios).sum() > 100
    assert np.nanmin(ratios) > 0.95
    assert posterior.lduq.velocity(x=18, y=35, time="2005-05-10").u.isnull()


def test_the_correction_has_no_divergence_and_crosses_no_coast(mediterranean, basin):
    member = basin[3].lduq.sample(1).lduq.velocity(time="2005-05-10").isel(member=0)
    change = (member - mediterranean.lduq.velocity(x=member.x, y=member.y, time="2005-05-10")).fillna(0)
    flux = change.u.differentiate("x") + (change.v * np.cos(np.radians(change.y))).differentiate("y")
    inner = {"x": slice(8, -8), "y": slice(8, -8)}
    assert member.u.isel(inner).isnull().sum() > 200
    assert abs(flux.isel(inner)).max() < 1e-3 * abs(change.u.differentiate("x")).max()


def test_the_real_drifter_is_forecast_from_the_filter(data, mediterranean):
    tracks = lq.open_tracks(data / "tracks/loopers_lumpkin_med.nc").sel(trajectory=[6077])
    (filtered, alone), count, _ = skill.drifter_forecasts(tracks, mediterranean)
    assert count == 35
    assert filtered < alone


@pytest.fixture(scope="module")
def patch():
    """Drifters in a synthetic flow about 0°E, 0°N, and the velocity at points among them."""
    model = lq.fourier_model(3, damping=1 / 5e5, noise=5e-5, period="400 km")
    truth = model.lduq.sample(
        1, time=np.datetime64("2020-01-01") + np.arange(41) * np.timedelta64(6, "h")
    ).isel(member=0)
    generator = np.random.default_rng(0)
    tracks = truth.lduq.advect(
        *generator.uniform(-1.2e5, 1.2e5, (2, 25)),
        time="2020-01-01",
        duration="10D",
        every="12h",
        diffusivity=10,
        members=1,
    )
    x, y = points(*generator.uniform(-1e5, 1e5, (2, 300)))
    return tracks.isel(member=0), truth.lduq.velocity(x=x, y=y, time="2020-01-06")


def moved(place, x, y):
    turn = Rotation.from_euler("yz", [-place[1], place[0]], degrees=True)
    return grids.degrees(unit_vectors(np.asarray(x) / DEGREE, np.asarray(y) / DEGREE) @ turn.as_matrix().T)


def test_a_twin_has_the_same_skill_anywhere_on_the_earth(patch):
    (tracks, truth), errors = patch, []
    for place in ((10, 35), (180, 35), (-60, -55), (0, 90)):
        lon, lat = moved(place, tracks.x, tracks.y)
        drifters = xr.Dataset(
            {"lon": (tracks.x.dims, lon), "lat": (tracks.x.dims, lat)}, {"time": tracks.time.values}
        )
        posterior = drifters.lduq.fit_model(modes=200).lduq.assimilate(drifters)
        ends = (
            posterior.lduq.mean_flow()
            .lduq.advect(*moved(place, truth.x, truth.y), time="2020-01-06", duration="100s")
            .isel(time=-1)
        )
        true = unit_vectors(*moved(place, truth.x + 100 * truth.u, truth.y + 100 * truth.v))
        errors.append(np.sqrt(((unit_vectors(ends.x, ends.y) - true) ** 2).sum(-1).mean()) * RADIUS / 100)
        state = posterior.lduq.velocity(
            x=ends.x.reset_coords(drop=True), y=ends.y.reset_coords(drop=True), time="2020-01-06"
        )
        heading = state.u.values[:, None] * unit_vectors(ends.x + 90, 0) + state.v.values[
            :, None
        ] * unit_vectors(ends.x, ends.y + 90)
        np.testing.assert_allclose(
            100 * heading,
            RADIUS * (unit_vectors(ends.x, ends.y) - unit_vectors(*moved(place, truth.x, truth.y))),
            atol=0.05,
        )
    assert errors[0] < 0.5 * np.sqrt((truth.u**2 + truth.v**2).mean())
    np.testing.assert_allclose(errors, errors[0], rtol=0.1)


def test_flat_tracks_give_back_their_model():
    fitted = twin(model_of(SOURCE_CASE), 16, 0, dt=0.05)[1].lduq.fit_model()
    assert abs(fitted.kx).max() == 2
    assert (fitted.damping[0], fitted.noise[:24].mean(), fitted.diffusivity) == pytest.approx(
        (0.5, 0.5, KAPPA), rel=0.3
    )


def test_eofs_span_their_record_and_learn_from_drifters(ocean):
    record = ocean.isel(x=slice(None, None, 2), y=slice(None, None, 2))
    model, where = record.lduq.fit_model(basis="eof", modes=10), {"time": "2020-01-08"}
    prior = model.lduq.velocity(**where)
    np.testing.assert_allclose(prior.u, record.u.mean("time"), atol=0.02)
    assert float(
        np.hypot(prior.u_std, prior.v_std).mean()
        / np.hypot(record.u.std("time"), record.v.std("time")).mean()
    ) == pytest.approx(1, abs=0.02)
    posterior = model.lduq.assimilate(lq.tutorial.synthetic_drifters(40), diffusivity=20)
    assert skill.velocity_skill(record, model, posterior, where)[0] < 0.3
    assert (
        posterior.lduq.forecast("2020-01-25").lduq.velocity().u_std.mean()
        > posterior.lduq.velocity(**where).u_std.mean()
    )


def test_a_record_on_the_earth_gives_a_fourier_model_of_its_speed(ocean):
    state = ocean.lduq.fit_model().lduq.velocity(x=6, y=39, time="2020-01-08")
    assert state.u_std == pytest.approx(float(np.sqrt((ocean.u.var() + ocean.v.var()) / 2)), rel=0.2)


def test_tracks_that_cannot_be_used_are_refused(ocean):
    tracks = lq.tutorial.synthetic_drifters(8)

    def changed(name, values):
        return tracks.assign({name: tracks[name].copy(data=values)})

    for call, message in (
        (
            lambda: changed("x", tracks.x + 40).lduq.fit_model(background=ocean),
            "outside the background's area",
        ),
        (
            lambda: tracks.lduq.fit_model(background=ocean.isel(time=slice(9))),
            "outside the background's time",
        ),
        (lambda: tracks.isel(trajectory=[0], time=slice(5)).lduq.fit_model(), "too few"),
        (
            lambda: changed("x", tracks.x + 15 * tracks.trajectory).lduq.fit_model(),
            "too large for one projection",
        ),
        (lambda: model_of(SOURCE_CASE).lduq.assimilate(tracks, diffusivity=1), "model is flat"),
        (lambda: tracks.lduq.fit_model(basis="eof"), "needs a gridded record"),
    ):
        with pytest.raises(lq.InputError, match=message):
            call()


@pytest.mark.filterwarnings("ignore:The fit of .* ended on a bound")
def test_too_few_modes_do_not_invent_a_fast_flow(mediterranean):
    x, y = np.random.default_rng(0).uniform((4.5, 37.5), (6.5, 38.8), (12, 2)).T
    tracks = mediterranean.lduq.advect(x, y, time="2005-05-12", duration="5D", every="6h")
    state = tracks.lduq.fit_model(modes=30).lduq.assimilate(tracks).lduq.velocity(time="2005-05-15")
    assert np.hypot(state.u, state.v).median() < 0.3
