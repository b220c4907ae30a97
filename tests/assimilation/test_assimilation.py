import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import lduq_xr as lq
from tests.closed_forms import points
from tests.twins import EDDY_CASE, KAPPA, SOURCE_CASE, model_of, modes_at, twin

SMALL = lq.fourier_model(1, damping=0.8, frequency=1.5, noise=0.7, forcing=0.2 + 0.1j)
DRIFT = -0.8 * np.eye(8) - SMALL.frequency.values[:, None] * np.eye(8)[::-1]
NOISE = 0.7**2 / 2 * np.eye(8)
PRIOR_MEAN, PRIOR = -np.linalg.solve(DRIFT, SMALL.forcing.values), NOISE / 1.6


def full(posterior, time):
    """Return the covariance matrix at one time."""
    lower = np.zeros((8, 8))
    lower[np.tril_indices(8)] = posterior.covariance[time]
    return lower + np.tril(lower, -1).T


def dense(tracks, steps, position_error=0.0):
    """Condition the joint Gaussian of all times on the first `steps` displacements."""
    times, x, y = tracks.time.values, tracks.x.values, tracks.y.values
    prior = np.block(
        [
            [expm(DRIFT * (s - t)) @ PRIOR if s > t else PRIOR @ expm(DRIFT.T * (t - s)) for t in times]
            for s in times
        ]
    )
    mean, rows, values, noise = np.tile(PRIOR_MEAN, len(times)), [], [], []
    for step, span in enumerate(np.diff(times)[:steps]):
        row = np.zeros((2, len(x), len(times), 8))
        for share in (np.arange(200) + 0.5) / 200:
            modes = modes_at(SMALL, *(each[:, step] + share * np.diff(each)[:, step] for each in (x, y)))
            row[:, :, step : step + 2] += span / 200 * modes[:, :, None] * [[1 - share], [share]]
        rows.append(row.reshape(2 * len(x), -1))
        values += [np.diff(x)[:, step], np.diff(y)[:, step]]
        noise += [2 * KAPPA * span + 2 * position_error**2] * 2 * len(x)
    rows = np.vstack(rows)
    gain = prior @ rows.T @ np.linalg.inv(rows @ prior @ rows.T + np.diag(noise))
    return (mean + gain @ (np.concatenate(values) - rows @ mean)).reshape(-1, 8), prior - gain @ rows @ prior


@pytest.fixture(scope="module", params=[3, 20], ids=["few tracers", "more tracers than modes"])
def small(request):
    return twin(SMALL, request.param, 1, duration=0.25, dt=0.01)[1].isel(time=[0, 5, 9, 15, 20, 25])


def test_smoother_and_samples_agree_with_one_dense_gaussian(small):
    posterior = SMALL.lduq.assimilate(small, diffusivity=KAPPA, position_error=0.01)
    mean, covariance = dense(small, 5, 0.01)
    np.testing.assert_allclose(posterior.coefficient_mean, mean, atol=2e-4)
    for time in range(6):
        np.testing.assert_allclose(
            full(posterior, time), covariance[8 * time :, 8 * time :][:8, :8], atol=2e-5
        )
    whitened = np.linalg.solve(
        np.linalg.cholesky(covariance),
        (posterior.lduq.sample(10000).coefficient.values - mean).reshape(10000, -1).T,
    )
    assert abs(whitened @ whitened.T / 10000 - np.eye(48)).max() < 0.05


def test_the_filter_agrees_with_a_dense_gaussian_of_the_past_alone(small):
    posterior = SMALL.lduq.assimilate(small, diffusivity=KAPPA, method="filter")
    for time in range(1, 6):
        mean, covariance = dense(small, time)
        np.testing.assert_allclose(posterior.coefficient_mean[time], mean[time], atol=2e-4)
        np.testing.assert_allclose(
            full(posterior, time), covariance[8 * time :, 8 * time :][:8, :8], atol=2e-5
        )
    np.testing.assert_allclose(
        posterior.lduq.sample(5000).coefficient.var("member"), posterior.coefficient_variance, rtol=0.1
    )


def test_as_the_step_shrinks_they_tend_to_the_corrected_continuous_equations():
    def path(t):
        return np.array([1 + np.sin(2 * t), 4 - t]), np.array([2 + t**2, 1 + np.cos(t)])

    def filtering(t, state):
        mean, covariance, modes = state[:8], state[8:].reshape(8, 8), modes_at(SMALL, *path(t)).reshape(4, 8)
        gain, moved = covariance @ modes.T / 0.1, np.ravel(path(t + 1e-30j)).imag / 1e-30
        change = DRIFT @ covariance + covariance @ DRIFT.T + NOISE - gain @ modes @ covariance
        return np.append(DRIFT @ mean + SMALL.forcing.values + gain @ (moved - modes @ mean), change)

    def smoothing(t, state):
        filtered, covariance = forward.sol(t), state[8:].reshape(8, 8)
        pull = NOISE @ np.linalg.inv(filtered[8:].reshape(8, 8))
        change = (DRIFT + pull) @ covariance + covariance @ (DRIFT + pull).T - NOISE
        return np.append(DRIFT @ state[:8] + SMALL.forcing.values + pull @ (state[:8] - filtered[:8]), change)

    forward = solve_ivp(
        filtering, (0, 1), np.append(PRIOR_MEAN, PRIOR), dense_output=True, rtol=1e-9, atol=1e-11
    )
    backward = solve_ivp(smoothing, (1, 0.5), forward.y[:, -1], rtol=1e-9, atol=1e-11)
    for method, exact in (("filter", forward.sol(0.5)), ("smoother", backward.y[:, -1])):
        errors = []
        for steps in (10, 40, 160):
            times = np.linspace(0, 1, steps + 1)
            tracks = xr.Dataset(
                {name: (("trajectory", "time"), each) for name, each in zip("xy", path(times), strict=True)},
                {"time": times},
            )
            posterior = SMALL.lduq.assimilate(tracks, diffusivity=0.05, method=method)
            errors.append(
                abs(
                    np.append(posterior.coefficient_mean[steps // 2], full(posterior, steps // 2)) - exact
                ).max()
            )
        assert errors[2] < errors[1] / 4 < errors[0] / 16
        assert errors[2] < 1e-3


def skill(truth, posterior):
    """Return the squared error over the prior's variance, and the share of true values in the 95% interval."""
    error = (posterior.coefficient_mean - truth.coefficient.interp(time=posterior.time)).values
    prior = float((truth.noise**2 / (4 * truth.damping)).mean())
    return (error**2).mean() / prior, (
        abs(error) < 1.96 * np.sqrt(posterior.coefficient_variance.values)
    ).mean()


def scores(case, tracers, seeds, forms):
    """Return the error as a share of the signal, the share of true values in the 95% interval, and the spread."""
    model, rows = model_of(case), []
    for truth, tracks in (twin(model, tracers, seed) for seed in range(seeds)):
        posteriors = (model.lduq.assimilate(tracks, diffusivity=KAPPA, **form) for form in forms)
        rows.append(
            [
                (*skill(truth, each), each.coefficient_variance.mean() * 4 * case[1] / case[2] ** 2)
                for each in posteriors
            ]
        )
    squared, covered, variance = np.mean(rows, axis=0).T
    return np.sqrt(squared), covered, np.sqrt(variance)


@pytest.mark.parametrize(
    ("case", "tracers", "seeds", "table"),
    [(EDDY_CASE, 32, 2, (0.33, 0.24, 0.28)), (SOURCE_CASE, 16, 4, (0.28, 0.20, 0.22))],
)
def test_twin_experiments_have_the_known_errors_and_honest_intervals(case, tracers, seeds, table):
    errors, covered, _ = scores(case, tracers, seeds, [{"method": "filter"}, {}, {"covariance": "diagonal"}])
    np.testing.assert_allclose(errors, table, atol=0.015)
    np.testing.assert_allclose(covered, [0.95, 0.95, 0.925], atol=0.02)


def test_with_four_tracers_the_error_is_the_posteriors_own_spread():
    """On average no estimate can do better than that, though a single seed may."""
    errors, covered, spread = scores(SOURCE_CASE, 4, 8, [{"method": "filter"}, {}])
    np.testing.assert_allclose(errors, spread, rtol=0.05)
    np.testing.assert_allclose(covered, 0.95, atol=0.02)


@pytest.fixture(scope="module")
def experiment():
    model = model_of(SOURCE_CASE)
    truth, tracks = twin(model, 16, 0, duration=6, dt=0.01)
    return model, truth, tracks, model.lduq.assimilate(tracks, diffusivity=KAPPA)


def test_intervals_stay_honest_when_fixes_are_ten_times_as_far_apart():
    model = model_of(EDDY_CASE)
    truth, tracks = twin(model, 32, 0)
    posterior = model.lduq.assimilate(tracks.isel(time=slice(None, None, 10)), diffusivity=KAPPA)
    squared, covered = skill(truth, posterior)
    assert squared < 0.3**2
    assert 0.93 < covered < 0.97
    assert float(
        posterior.lduq.sample(50).coefficient.var("member", ddof=1).mean()
        / posterior.coefficient_variance.mean()
    ) == pytest.approx(1, abs=0.03)


def test_wrapped_tracks_give_the_same_posterior(experiment):
    model, _, tracks, posterior = experiment
    wrapped = model.lduq.assimilate(
        tracks.assign(x=tracks.x % (2 * np.pi), y=tracks.y % (2 * np.pi)), diffusivity=KAPPA
    )
    np.testing.assert_allclose(wrapped.coefficient_mean, posterior.coefficient_mean, atol=1e-9)


@pytest.mark.parametrize("method", ["smoother", "filter"])
def test_tracks_that_report_start_and_end_apart_are_each_used_over_their_own_intervals(experiment, method):
    model, truth, tracks, _ = experiment
    generator = np.random.default_rng(2)
    table = tracks[["x", "y"]].drop_vars("member").to_dataframe().reset_index()
    table = table[(generator.random(len(table)) < 0.15) & (abs(table.time - 2 - table.trajectory / 8) < 2.6)]
    posterior = model.lduq.assimilate(table.sample(frac=1, random_state=0), diffusivity=KAPPA, method=method)
    squared, covered = skill(truth, posterior)
    assert posterior.time.values[[0, -1]].tolist() == [table.time.min(), table.time.max()]
    assert squared < 0.5**2
    assert 0.92 < covered < 0.98


def test_a_fix_far_off_is_rejected_and_a_gap_is_split(experiment):
    model, _, tracks, clean = experiment
    x = tracks.x.copy()
    x[3, 100] += 2.5
    x[5, 200:300] = np.nan
    with pytest.warns(lq.AssumptionWarning, match="1 fix"):
        posterior = model.lduq.assimilate(tracks.assign(x=x), diffusivity=KAPPA)
    assert "split at 1 long gap" in posterior.assumptions
    assert abs(posterior.coefficient_mean - clean.coefficient_mean)[100].max() < 0.01


def test_moorings_and_tracks_together_err_less_than_either_alone(experiment):
    model, truth, tracks, alone = experiment
    generator = np.random.default_rng(3)
    x, y = points(*generator.uniform(0, 6.28, (2, 10)))
    moorings = truth.lduq.velocity(x=x, y=y, time=np.linspace(0, 6, 61))[["u", "v"]]
    moorings = moorings.map(lambda each: each + generator.normal(0, 0.2, each.shape))
    squared, covered = skill(truth, model.lduq.assimilate(moorings, velocity_error=0.2))
    both = skill(truth, model.lduq.assimilate([tracks, moorings], diffusivity=KAPPA, velocity_error=0.2))
    assert both[0] < min(squared, skill(truth, alone)[0])
    assert squared < 0.3
    assert min(covered, both[1]) > 0.92


def test_gravity_waves_are_recovered_with_honest_intervals():
    model = lq.shallow_water_model(1, rossby=0.5, damping=0.5, noise=0.4)
    truth, tracks = twin(model, 12, 0, dt=0.02)
    squared, covered = skill(truth, model.lduq.assimilate(tracks, diffusivity=KAPPA))
    assert squared < 0.5
    assert 0.92 < covered < 0.98


def test_the_spread_of_the_velocity_is_that_of_the_samples(experiment):
    posterior = experiment[3].isel(time=slice(100, 104))
    exact = posterior.lduq.velocity(time=1.01)
    members = posterior.lduq.sample(4000).coefficient.isel(time=1).values
    u, v = (
        modes_at(posterior, exact.x.values, np.full(exact.x.size, exact.y[9]))
        @ (members - members.mean(axis=0)).T
    )
    np.testing.assert_allclose([exact.u_std[9], exact.v_std[9]], [u.std(axis=1), v.std(axis=1)], rtol=0.05)
    np.testing.assert_allclose(
        exact.uv_cov[9], (u * v).mean(axis=1), atol=0.06 * float(exact.u_std.max()) ** 2
    )
    xr.testing.assert_allclose(
        exact.isel(x=[3], y=[9]), posterior.lduq.velocity(x=exact.x[[3]], y=exact.y[[9]], time=1.01)
    )


def test_a_forecast_from_the_end_of_a_posterior_relaxes_to_the_equilibrium(experiment):
    model, _, _, posterior = experiment
    spread = posterior.lduq.forecast([6, 7, 60]).lduq.velocity(x=1, y=2).u_std
    assert spread[0] == pytest.approx(posterior.lduq.velocity(x=1, y=2, time=6).u_std)
    assert spread[0] < spread[1] < spread[2] == pytest.approx(model.lduq.velocity(x=1, y=2).u_std)


def test_a_posterior_gives_the_descriptor_of_its_samples(experiment):
    posterior, where = experiment[3], {"time": 3, "tau": 0.3, "x": [1, 2], "y": [3]}
    xr.testing.assert_allclose(
        posterior.lduq.descriptor(members=7, seed=5, **where),
        posterior.lduq.sample(7, seed=5).lduq.descriptor(**where),
    )


def test_what_cannot_be_assimilated_is_refused(experiment):
    model, _, tracks, posterior = experiment
    for call, message in (
        (lambda: posterior.lduq.descriptor(time=5.5, tau=1), "ends after the data"),
        (lambda: posterior.lduq.velocity(time=-1), "before the data"),
        (lambda: posterior.isel(time=slice(None, None, 2)).lduq.sample(2), "lost its memory"),
        (lambda: model.lduq.assimilate(tracks.isel(time=[0]), diffusivity=1), "no usable step"),
        (lambda: model.lduq.assimilate(tracks), "diffusivity="),
        (lambda: model.lduq.assimilate(tracks, diffusivity=-1), "diffusivity=-1"),
        (
            lambda: model.assign(damping=0 * model.damping).lduq.assimilate(tracks, diffusivity=1),
            "no equilibrium",
        ),
        (lambda: posterior.lduq.assimilate(tracks, diffusivity=1), "starts from a model"),
        (
            lambda: lq.fourier_model(70, damping=1, noise=1).lduq.assimilate(tracks, diffusivity=1),
            r"19,880 modes at 601 times would need .* GB.*diagonal",
        ),
    ):
        with pytest.raises(lq.InputError, match=message):
            call()
