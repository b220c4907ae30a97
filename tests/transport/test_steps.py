"""The default step, single precision and antithetic pairs."""

import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import DAY, DEGREE, days, distance, meander, on_earth

WINDOW = {"time": "2020-01-10", "tau": "10D", "direction": "forward"}
SEEDS = {"x": np.linspace(2, 9, 16), "y": np.linspace(37, 41, 10)}


def stage_times(flow, **call):
    times = []
    flow.lduq.descriptor(lambda time: times.append(time) or 1, **call)
    return np.unique(times)


@pytest.mark.parametrize("first_day", [3, 13, 22])
def test_a_short_strong_eddy_gets_short_steps_whenever_it_comes(first_day):
    def eddy(lon, lat, day):
        x, y = DEGREE * (lon - 2), DEGREE * lat
        strength = xr.where((day >= first_day) & (day <= first_day + 4), 1, 0.05)
        turning = strength * np.exp(0.5 - (x**2 + y**2) / (2 * 25e3**2)) / 25e3
        return -y * turning, x * turning

    flow = on_earth(eddy, np.arange(0, 4, 0.05), np.arange(-2, 2, 0.05), days(31))
    call = {
        "time": "2020-01-01",
        "tau": "30D",
        "direction": "forward",
        "x": np.linspace(2.05, 2.3, 6),
        "y": 0,
    }
    np.testing.assert_allclose(
        flow.lduq.descriptor(**call).ld, flow.lduq.descriptor(dt="10min", **call).ld, rtol=0.1
    )
    per_day, _ = np.histogram(stage_times(flow, **call).astype(float), days(31).astype(float))
    assert per_day[first_day + 1] > 4 * per_day[first_day - 3]


def test_fast_water_that_particles_reach_only_after_a_long_way_shortens_the_step():
    def jet(lon, lat, day):
        return 0.3 + 0 * lon, xr.where(lon > 4.5, 1.5, 0) * np.sin(30 * lon)

    flow = on_earth(jet, np.arange(0, 12, 0.02), np.arange(-1, 1, 0.02), days(31))
    call = {"time": "2020-01-01", "duration": "25D"}
    found, exact = (flow.lduq.advect(0.1, 0, dt=dt, every="25D", **call) for dt in (None, "5min"))
    assert distance(found, exact).max() < 100


def test_a_given_step_is_obeyed_by_an_ensemble(ensemble):
    times = stage_times(ensemble.isel(member=[0]), dt="8h", x=5, y=38, **WINDOW)
    assert list(np.unique(np.diff(times))) == [np.timedelta64(4, "h")]


@pytest.mark.parametrize("std", [0.05, 0.002])
def test_an_ensembles_step_and_rounding_stay_under_a_fifth_of_its_standard_error(ocean, std):
    ensemble = ocean.lduq.perturb(std, length="50 km", timescale="10D")
    found = ensemble.lduq.descriptor(**WINDOW, **SEEDS)
    exact = ensemble.lduq.descriptor(dt="1h", precision="double", **WINDOW, **SEEDS)
    assert (found.precision, exact.precision) == ("single", "double")
    assert (abs(found.ld - exact.ld) / exact.ld_stderr).where(exact.coverage == 1).quantile(0.9) < 0.2


def test_a_larger_sampling_error_allows_longer_steps(ocean):
    fast = ocean.assign({name: (2 * ocean[name]).assign_attrs(ocean[name].attrs) for name in "uv"})

    def steps(std):
        member = fast.lduq.perturb(std, length="200 km", timescale="10D").isel(member=[0])
        return len(stage_times(member, x=5, y=38, **WINDOW))

    assert steps(0.1) < 0.7 * steps(0.002)


def test_single_precision_resolves_slow_water_far_from_the_grids_origin():
    flow = on_earth(lambda *_: (1e-3, 0), np.arange(0, 360, 0.01), np.arange(-0.02, 0.03, 0.01))
    end = flow.lduq.advect(350.003, 0, duration="1D", dt="1min", every="1D", precision="single").x[0, -1]
    # Each of the 1440 steps rounds an offset below half a cell. The whole position could not even hold a step.
    rounding = 1440 * 2.0**-26 * 0.01 * DEGREE
    assert float(end - 350.003) * DEGREE == pytest.approx(1e-3 * DAY, abs=rounding)


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_single_precision_agrees_with_double_to_its_rounding(interpolation):
    flow = on_earth(meander, np.arange(0, 14, 0.1), np.arange(34, 44, 0.1), days(21))
    call = WINDOW | SEEDS | {"interpolation": interpolation}
    single, double = (flow.lduq.descriptor(precision=each, **call).ld for each in ("single", "double"))
    assert 0 < abs(single / double - 1).max() < 1e-5
    single, double = (flow.lduq.ftle(precision=each, **call).ftle for each in ("single", "double"))
    assert abs(single - double).quantile(0.9) < 0.01 * double.mean()


def test_the_second_of_a_pair_has_the_first_ones_error_reversed(ocean):
    errors = {"std": 0.05, "length": "50 km", "timescale": "10D", "members": 4}
    plain, paired = (
        ocean.lduq.perturb(antithetic=each, **errors).u[:, 5] - ocean.u[5] for each in (False, True)
    )
    np.testing.assert_allclose(
        paired, plain[[0, 0, 2, 2]] * np.reshape([1, -1, 1, -1], (4, 1, 1)), atol=1e-15
    )
    forecast = lq.dipole_model().lduq.forecast([0, 1], initial=1)
    drawn = forecast.lduq.sample(6, antithetic=True).coefficient
    np.testing.assert_allclose(drawn.mean("member"), forecast.coefficient_mean, atol=1e-14)
    assert drawn[:, 1].std("member").min() > 0.1
    with pytest.raises(lq.InputError, match="even number"):
        forecast.lduq.sample(5, antithetic=True)


@pytest.mark.parametrize("members", [slice(None), slice(1, None), [9, 2, 3, 0, 8, 1, 6, 7]])
def test_the_standard_error_of_pairs_is_that_of_their_means(ocean, members):
    paired = ocean.lduq.perturb(0.05, length="50 km", timescale="10D", members=14, antithetic=True)
    field = paired.isel(member=members).lduq.descriptor(keep_members=True, **WINDOW, **SEEDS)
    means = field.ld_member.groupby(field.member // 2).mean()
    np.testing.assert_allclose(field.ld_stderr, means.std("member", ddof=1) / np.sqrt(means.sizes["member"]))


def test_the_standard_error_is_the_scatter_over_seeds_and_pairs_lower_it(ocean):
    currents = ocean.isel(time=slice(9, 16), x=slice(10, 100), y=slice(12, 70)).compute()

    def scatter_and_stated(antithetic):
        errors = {"length": "50 km", "timescale": "10D", "members": 20, "antithetic": antithetic}
        call = WINDOW | {"tau": "5D", "x": np.linspace(3, 7.5, 10), "y": np.linspace(37.5, 40.5, 8)}
        fields = [
            currents.lduq.perturb(0.05, seed=seed, **errors).lduq.descriptor(**call) for seed in range(30)
        ]
        fields = xr.concat(fields, "seed")
        return fields.ld.var("seed", ddof=1), (fields.ld_stderr**2).mean("seed")

    (plain, plain_stated), (paired, paired_stated) = map(scatter_and_stated, (False, True))
    assert np.sqrt(plain_stated / plain).median() == pytest.approx(1, abs=0.2)
    assert np.sqrt(paired_stated / paired).median() == pytest.approx(1, abs=0.2)
    assert (plain / paired).median() > 1.5
