"""An edit to a modal flow's Dataset is honoured, or refused with a remedy that works."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from lduq_xr.flows.modal import covariance
from tests.twins import KAPPA, twin

MODEL = lq.fourier_model(1, damping=0.5, noise=0.5, frequency=1)
SAVED = Path(__file__).parents[1] / "saved/format1"


@pytest.fixture(scope="module")
def tracks():
    return twin(MODEL, 6, 0, duration=2, dt=0.05)[1]


@pytest.fixture(scope="module")
def posterior(tracks):
    return MODEL.lduq.assimilate(tracks, diffusivity=KAPPA)


def anomalies(flow):
    return flow.lduq.sample(3).coefficient - flow.coefficient_mean


def assert_members_have_the_stated_variance(flow):
    variance = flow.lduq.sample(400).coefficient.var("member", ddof=1)
    assert float((variance / flow.coefficient_variance).mean()) == pytest.approx(1, abs=4 * np.sqrt(2 / 400))


@pytest.mark.parametrize(
    "arithmetic",
    [lambda flow: flow * 2, lambda flow: -flow, lambda flow: flow + 1, lambda flow: flow**2, abs],
)
def test_arithmetic_on_the_whole_dataset_is_refused(posterior, arithmetic):
    for flow in (MODEL, posterior, posterior.lduq.mean_flow()):
        with xr.set_options(keep_attrs=True), pytest.raises(lq.InputError, match=r"coefficient=2 \* flow"):
            arithmetic(flow).lduq.velocity(x=1, y=2, time=1)


def test_doubling_the_coefficients_doubles_the_velocity():
    flow = lq.quadrupole_model().lduq.mean_flow()
    doubled = flow.assign(coefficient=2 * flow.coefficient)
    assert float(doubled.lduq.velocity(x=np.pi / 2, y=0).u) == pytest.approx(2)


def test_averaging_and_masking_members_are_not_taken_for_arithmetic():
    drawn = MODEL.lduq.sample(3)
    u = drawn.lduq.velocity(x=1, y=2).u
    assert float(drawn.mean("member", keep_attrs=True).lduq.velocity(x=1, y=2).u) == pytest.approx(u.mean())
    np.testing.assert_allclose(drawn.where(drawn.member > 0, drop=True).lduq.velocity(x=1, y=2).u, u[1:])


def test_a_posterior_inflated_as_the_remedy_says_has_wider_members(posterior):
    wide = posterior.assign(
        coefficient_variance=4 * posterior.coefficient_variance,
        covariance=4 * posterior.covariance,
        residual=2 * posterior.residual,
    )
    xr.testing.assert_allclose(anomalies(wide), 2 * anomalies(posterior))


@pytest.mark.parametrize(
    "names",
    [
        ["covariance", "coefficient_variance"],
        ["covariance"],
        ["coefficient_variance"],
        ["residual"],
        ["gain"],
    ],
    ids=" and ".join,
)
def test_a_posterior_inflated_in_part_is_refused(posterior, names):
    edited = posterior.assign({name: 1.5 * posterior[name] for name in names})
    with pytest.raises(lq.InputError, match=r"residual=f\*\*0.5"):
        edited.lduq.descriptor(x=1, y=2, time=1, tau=0.3)


def test_a_posterior_inflated_at_a_few_times_is_refused(posterior):
    factor = xr.where(abs(posterior.time - 0.6) < 0.12, 4, 1)
    edited = posterior.assign(
        {name: factor * posterior[name] for name in ("covariance", "coefficient_variance")}
    )
    with pytest.raises(lq.InputError, match="disagrees with its gain and residual"):
        edited.lduq.sample(2)


def test_a_posterior_whose_correlations_were_removed_is_refused(posterior):
    rows, columns = np.tril_indices(8)
    edited = posterior.assign(covariance=posterior.covariance * (rows == columns))
    with pytest.raises(lq.InputError, match="disagrees with its gain and residual"):
        edited.lduq.sample(2)


def test_a_diagonal_posterior_honours_an_even_inflation_and_refuses_a_sudden_one(tracks):
    plain = MODEL.lduq.assimilate(tracks, diffusivity=KAPPA, covariance="diagonal")
    wide = plain.assign(coefficient_variance=4 * plain.coefficient_variance)
    xr.testing.assert_allclose(anomalies(wide), 2 * anomalies(plain))
    sudden = plain.assign(coefficient_variance=xr.where(plain.time > 1, 9, 1) * plain.coefficient_variance)
    with pytest.raises(lq.InputError, match="same factor at all times"):
        sudden.lduq.sample(2)


def test_an_inflated_forecast_is_refused_and_one_with_more_noise_has_wider_members():
    forecast = MODEL.lduq.forecast([0, 1, 2])
    edited = forecast.assign(coefficient_variance=4 * forecast.coefficient_variance)
    for use in (lambda: edited.lduq.sample(2), lambda: edited.lduq.descriptor(x=1, y=2, time=1, tau=1)):
        with pytest.raises(lq.InputError, match="change the noise of its model"):
            use()
    noisier = MODEL.assign(noise=2 * MODEL.noise).lduq.forecast([0, 1, 2])
    xr.testing.assert_allclose(anomalies(noisier), 2 * anomalies(forecast))


@pytest.mark.parametrize("method", ["smoother", "filter"])
@pytest.mark.parametrize("diffusivity", [KAPPA, 1e-9])
def test_untouched_posteriors_in_single_precision_are_drawn_from(tracks, method, diffusivity, monkeypatch):
    monkeypatch.setattr(covariance, "_DOUBLE_PRECISION_UP_TO", 0)
    posterior = MODEL.lduq.assimilate(tracks, diffusivity=diffusivity, method=method)
    assert posterior.gain.dtype == np.float32
    assert_members_have_the_stated_variance(posterior)


def test_modes_too_weak_for_single_precision_are_not_taken_for_an_edit(tracks, monkeypatch):
    steep = lq.fourier_model(4, damping=0.1, noise=lambda kx, ky: np.exp(-2.0 * (kx**2 + ky**2)))
    monkeypatch.setattr(covariance, "_DOUBLE_PRECISION_UP_TO", 0)
    posterior = steep.lduq.assimilate(tracks, diffusivity=KAPPA)
    assert posterior.coefficient_variance.min() < np.finfo(np.float32).tiny
    total = posterior.lduq.sample(400).coefficient.var("member", ddof=1).sum()
    assert float(total / posterior.coefficient_variance.sum()) == pytest.approx(1, abs=4 * np.sqrt(2 / 400))


@pytest.mark.parametrize("name", ["posterior", "diagonal", "forecast", "regional"])
@pytest.mark.parametrize("times", [slice(None), slice(1, None), [1]], ids=["all", "a stretch", "one"])
def test_saved_flows_are_drawn_from_after_a_selection_in_time(name, times):
    assert_members_have_the_stated_variance(xr.load_dataset(SAVED / f"{name}.nc").isel(time=times))
