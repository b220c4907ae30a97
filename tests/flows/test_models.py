import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import lduq_xr as lq
from tests.closed_forms import points
from tests.twins import modes_at

X, Y = np.random.default_rng(0).uniform(0, 6, (2, 30))


def gradients(flow, x, y, step=1e-5):
    """Return the derivatives of the flow by x and by y, from centred differences, and the flow itself."""

    def at(dx, dy):
        return flow.lduq.velocity(**dict(zip("xy", points(x + dx, y + dy), strict=True)))

    return (at(step, 0) - at(-step, 0)) / (2 * step), (at(0, step) - at(0, -step)) / (2 * step), at(0, 0)


@given(kmax=st.integers(1, 9), seed=st.integers(0, 99))
def test_the_kernel_sums_the_fourier_modes(kmax, seed):
    model = lq.fourier_model(kmax, damping=1, noise=1)
    flow = model.lduq.sample(1, seed=seed).isel(member=0)
    found = flow.lduq.velocity(**dict(zip("xy", points(X, Y), strict=True)))
    assert model.sizes["mode"] == (2 * kmax + 1) ** 2 - 1
    np.testing.assert_allclose(
        [found.u, found.v], modes_at(model, X, Y) @ flow.coefficient.values, atol=1e-11
    )


@pytest.mark.parametrize(
    "model",
    [
        lq.fourier_model(3, damping=1, noise=1, period=(7, 11)),
        lq.basin_model(3, damping=1, noise=1, size=(7, 6.5)),
        lq.shallow_water_model(2, rossby=0.3, damping=1, noise={"balanced": 1, "gravity": 0}),
        lq.quadrupole_model(),
        lq.dipole_model(),
    ],
    ids=lambda model: model.title,
)
def test_incompressible_modes_have_no_divergence_and_their_own_vorticity(model):
    along_x, along_y, here = gradients(model.lduq.sample(2), X, Y)
    assert abs(along_x.u + along_y.v).max() < 1e-7 < abs(here.vorticity).max()
    np.testing.assert_allclose(along_x.v - along_y.u, here.vorticity, atol=1e-7)


def test_no_flow_crosses_the_walls_of_a_basin():
    flow = lq.basin_model(4, damping=1, noise=0.1, size=(2, 1)).lduq.sample(3, time=np.linspace(0, 5, 51))
    assert abs(flow.lduq.velocity(x=[0, 2], time=1).u).max() < 1e-13
    assert abs(flow.lduq.velocity(y=[0, 1], time=1).v).max() < 1e-13
    assert (flow.lduq.descriptor(time=2.5, tau=2.5).coverage == 1).all()
    assert flow.lduq.velocity(x=2.1, y=0.5, time=1).u.isnull().all()


def test_shallow_water_eigenpairs_satisfy_their_equations():
    rossby = 0.3
    model = lq.shallow_water_model(2, rossby=rossby, damping=1, noise=1)
    upper = model.sel(mode=model["mode"] > model.partner)
    u, v, h = (
        (upper[f"{name}_basis"][:, 0] - 1j * upper[f"{name}_basis"][:, 1]).values / 2 for name in "uvh"
    )
    kx, ky, rate = upper.kx.values, upper.ky.values, 1j * rossby * upper.frequency.values
    np.testing.assert_allclose(
        [rate * u, rate * v, rate * h],
        [v - 1j * kx * h, -u - 1j * ky * h, -1j * (kx * u + ky * v)],
        atol=1e-12,
    )
    np.testing.assert_allclose(abs(u) ** 2 + abs(v) ** 2 + abs(h) ** 2, 1)
    np.testing.assert_allclose(
        model.frequency, model.branch * np.sqrt(model.kx**2 + model.ky**2 + 1) / rossby
    )


def test_inertial_motion_turns_clockwise():
    model = lq.shallow_water_model(1, rossby=0.5, damping=0, noise=0)
    times = np.linspace(0, 1, 5)
    state = model.lduq.forecast(times, initial=(model.kx == 0) & (model.ky == 0)).lduq.velocity(x=1, y=2)
    turn = (state.u + 1j * state.v).values
    np.testing.assert_allclose(turn / turn[0], np.exp(-1j * times / 0.5))


def test_a_forecast_solves_the_equations_of_its_mean_and_variance():
    times, forced = np.array([0, 0.4, 1.7, 3]), np.linspace(0, 3, 7)
    forcing = xr.DataArray(np.sin(forced) + 1j * forced, {"time": forced})
    model = lq.fourier_model(1, damping=0.7, frequency=2, noise=0.9, forcing=forcing)
    found = model.lduq.forecast(times, initial=1 - 2j)
    exact = solve_ivp(
        lambda t, m: (2j - 0.7) * m + np.interp(t, forced, forcing.values),
        (0, 3),
        [1 - 2j],
        t_eval=times,
        rtol=1e-11,
        atol=1e-12,
    )
    np.testing.assert_allclose(
        found.coefficient_mean[:, -1] + 1j * found.coefficient_mean[:, 0], exact.y[0], atol=1e-7
    )
    np.testing.assert_allclose(
        found.coefficient_variance[:, [0, -1]].sum("mode"), 0.81 / 1.4 * -np.expm1(-1.4 * times)
    )


def test_without_damping_the_variance_grows_linearly():
    found = (
        lq.basin_model(1, damping=0, noise=2, forcing=3)
        .lduq.forecast([0, 5], initial=1)
        .isel(time=-1, mode=0)
    )
    assert (found.coefficient_mean, found.coefficient_variance) == pytest.approx((16, 20))


def test_samples_have_the_exact_memory_even_at_long_steps():
    model = lq.fourier_model(1, damping=0.5, frequency=1.2, noise=1, forcing=0.3)
    series = model.lduq.sample(4000, time=[0, 1.5]).coefficient
    values = (series[..., 4:] + 1j * series[..., 3::-1].values).values
    assert values.mean() == pytest.approx(0.3 / (0.5 - 1.2j), abs=0.025)
    values -= values.mean()
    assert (abs(values) ** 2).mean() == pytest.approx(1, abs=0.03)
    assert (values[:, 1] * values[:, 0].conj()).mean() == pytest.approx(np.exp(1.5 * (1.2j - 0.5)), abs=0.03)


def test_the_dipole_has_the_mean_that_the_paper_assumes_unless_forced_as_printed():
    mean = lq.dipole_model().lduq.velocity(x=X[0], y=Y[0])
    assert (mean.u, mean.v) == pytest.approx((np.sin(Y[0]) + np.cos(Y[0]), -np.sin(X[0]) - np.cos(X[0])))
    printed = lq.dipole_model(centred=False).lduq.mean_flow().coefficient.values
    assert printed[2] + 1j * printed[1] == pytest.approx(0.8 * (1 + 1j) / (0.8 - 1j))


@pytest.mark.parametrize("form", ["series", "uneven series", "grid"])
def test_fitting_recovers_the_parameters_within_sampling_error(form):
    model = lq.fourier_model(
        2, damping=lambda kx, ky: 0.5 + 0.1 * (kx**2 + ky**2), frequency=0.8, noise=0.6, forcing=0.3 - 0.2j
    )
    times = np.arange(4000) * 0.2
    times = (
        np.sort(np.random.default_rng(1).choice(times, 2500, replace=False)) if "uneven" in form else times
    )
    record = model.lduq.sample(1, time=times).isel(member=0)
    if form == "grid":
        axis = 1 + np.arange(6) * np.pi / 3
        record = record.lduq.velocity(x=axis, y=axis)[["u", "v"]]
    fitted = record.lduq.fit_model()
    error = np.sqrt(model.damping / 800)  # of the complex rate, from a record of this length
    assert abs((fitted.damping - model.damping) / error).max() < 4
    assert abs((fitted.frequency - model.frequency) / error).max() < 4
    np.testing.assert_allclose(fitted.noise, model.noise, rtol=0.05)
    np.testing.assert_allclose(fitted.forcing, model.forcing, atol=0.08)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lq.fourier_model(2, damping=0, noise=1).lduq.descriptor(tau=1), "no equilibrium"),
        (lambda: lq.fourier_model(2, damping=-1, noise=1).lduq.forecast([0, 1]), "no equilibrium"),
        (lambda: lq.fourier_model(2, damping=1, noise=-1), "noise falls to -1"),
        (lambda: lq.fourier_model(2, damping=[1, 2], noise=1), "24 values along 'mode'"),
        (lambda: lq.fourier_model(1, damping=range(1, 9), noise=1), "would not be real"),
        (lambda: lq.fourier_model(0, damping=1, noise=1), "kmax=0"),
        (lambda: lq.basin_model(1, damping=1, noise=1, forcing=1j), "the mode is real"),
        (lambda: lq.dipole_model().isel(mode=[0]).lduq.velocity(), "without their partners"),
        (lambda: lq.dipole_model().lduq.forecast([1, 0]), "ascends"),
        (
            lambda: lq.dipole_model().lduq.forecast([1, 2]).lduq.forecast([0, 3]),
            "before the forecast's start",
        ),
        (lambda: lq.dipole_model().lduq.sample(2, time=[0, 1]).lduq.fit_model(), "too few"),
    ],
)
def test_models_that_make_no_sense_are_refused(call, message):
    with pytest.raises(lq.InputError, match=message):
        call()


def test_samples_can_be_joined_along_members():
    drawn = lq.dipole_model().lduq.sample(4, time=[0, 1])
    joined = xr.concat([drawn.isel(member=[0, 1]), drawn.isel(member=[2, 3])], "member", data_vars="all")
    xr.testing.assert_equal(joined.lduq.velocity(x=1, y=2), drawn.lduq.velocity(x=1, y=2))
