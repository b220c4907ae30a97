"""Fitting a model to tracks."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

import lduq_xr as lq
from lduq_xr.assimilation.likelihood import Likelihood, Statistics
from lduq_xr.assimilation.observations import Observations
from lduq_xr.assimilation.operator import Operator
from lduq_xr.flows.modal.harmonics import Harmonics
from lduq_xr.flows.modal.modes import fourier_modes, upper_waves
from lduq_xr.geometry.plane import Plane
from tests.twins import SOURCE_CASE, model_of, twin


@pytest.fixture(scope="module")
def tracks():
    return twin(model_of(SOURCE_CASE), 5, 0, duration=1, dt=0.1)[1]


@pytest.mark.parametrize("diffusivity", [0, 0.003])
def test_a_given_diffusivity_is_kept_by_the_model_and_its_posterior(tracks, diffusivity):
    model = tracks.lduq.fit_model(kmax=2, diffusivity=diffusivity, position_error=0.02)
    assert model.diffusivity == diffusivity
    assert model.lduq.assimilate(tracks).diffusivity == diffusivity


def test_errors_of_zero_override_those_of_the_model(tracks):
    model = model_of(SOURCE_CASE).assign(diffusivity=0.003).assign_attrs(position_error=0.02)
    assert model.lduq.assimilate(tracks, diffusivity=0).diffusivity == 0
    assert model.lduq.assimilate(tracks, position_error=0).position_error == 0


def test_tracks_without_any_error_cannot_be_fitted(tracks):
    with pytest.raises(lq.InputError, match="position_error= above 0"):
        tracks.lduq.fit_model(kmax=2, diffusivity=0)


@pytest.fixture(scope="module")
def likelihood():
    """The likelihood of 20 random displacements over the same unit of time."""
    generator = np.random.default_rng(0)
    x, y, u, v = generator.normal(size=(4, 20))
    observed = Observations(np.zeros(20), np.ones(20), x, y, u + 1j * v, np.full((20, 2), 0.1))
    basis = Harmonics.of(fourier_modes(Plane(False, False, (6, 7)), upper_waves(1, 1), uniform=True))
    return Likelihood.of(basis, Operator.suited_to(basis, observed), observed, STATISTICS)


STATISTICS = Statistics(0.8, 1.5, 2, 0.3, 0.7, 0.05, 0.2, 0.1, -0.2)


def test_the_misfit_is_that_of_a_gaussian_with_the_models_covariance(likelihood):
    (block,) = likelihood.blocks
    timescale = np.array([2] * 8 + [0.7] * 2)
    variance_of_time_mean = 2 * timescale**2 * (np.exp(-1 / timescale) - 1 + 1 / timescale)
    variances = STATISTICS.variances(likelihood.basis) * variance_of_time_mean
    covariance = block.modes * variances @ block.modes.T + (0.1 + 2 * 0.05) * np.eye(40)
    log_density = multivariate_normal(np.tile([0.1, -0.2], 20), covariance).logpdf(block.departure)
    constant = np.log(2 * np.pi * 2) / 2
    assert likelihood.misfit(STATISTICS).value == pytest.approx(-log_density / 40 - constant)


def test_the_gradient_of_the_misfit_is_that_of_its_values(likelihood):
    misfit = likelihood.misfit(STATISTICS)
    by_differences = approx_fprime(STATISTICS, lambda near: likelihood.misfit(Statistics(*near)).value)
    through_variances = approx_fprime(
        STATISTICS, lambda near: Statistics(*near).variances(likelihood.basis) @ misfit.by_variance
    )
    scales = np.append(STATISTICS[:6], np.ones(3))  # their derivatives are by the logarithm
    np.testing.assert_allclose(through_variances + misfit.by_statistic / scales, by_differences, rtol=2e-3)
