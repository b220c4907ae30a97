import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lduq_xr as lq
from tests.closed_forms import points
from tests.twins import KAPPA, SOURCE_CASE, model_of, twin


@pytest.mark.parametrize(
    ("u", "v", "u_std", "v_std", "correlation", "exact", "gamma"),
    [
        (0, 0, 1, 1, 0, 1.25331414, 1.25331414),
        (2, 2, 2, 2, 0, 3.62581610, 3.77931016),
        (4, 2, 0.5, 2, 0, 4.82478221, 4.77766864),
        (1, 0, 2.5, 0, 0, 2.15219418, 2.23133897),
        (1, 1, 1, 2, 0.8, 2.23421057, 2.37202958),
        (3, 4, 0.01, 0.01, 0, 5.00001000, 5.00001571),
    ],
)
def test_the_table_of_expected_speeds(u, v, u_std, v_std, correlation, exact, gamma):
    moments = u, v, u_std**2, v_std**2, correlation * u_std * v_std
    assert lq.expected_speed(*moments) == pytest.approx(exact, abs=1e-7)
    assert lq.expected_speed(*moments, method="gamma") == pytest.approx(gamma, abs=1e-7)


@given(
    mean=st.floats(-20, 20),
    spread=st.floats(1e-3, 20),
    angle=st.floats(0, 7),
    exponent=st.integers(-100, 100),
)
def test_along_one_line_the_speed_is_a_folded_normal_at_any_scale(mean, spread, angle, exponent):
    exact = stats.foldnorm(abs(mean) / spread, scale=spread).mean()
    scale = 10.0**exponent
    c, s = np.cos(angle), np.sin(angle)
    variance = (spread * scale) ** 2
    assert lq.expected_abs(mean * scale, variance) / scale == pytest.approx(exact, rel=1e-9)
    assert lq.expected_speed(
        mean * scale * c, mean * scale * s, variance * c * c, variance * s * s, variance * c * s
    ) / scale == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("method", ["exact", "gamma", "rms", "mean"])
def test_without_variance_every_method_gives_the_speed_and_labels_survive(method):
    u = xr.DataArray([0, 3, np.nan], {"point": [7, 8, 9]})
    xr.testing.assert_allclose(lq.expected_speed(u, u * 4 / 3, 0, 0, method=method), u * 5 / 3)
    xr.testing.assert_equal(lq.expected_abs(-u.chunk(), 0).compute(), u)
    with pytest.raises(lq.InputError, match="variance"):
        lq.expected_speed(1, 1, -1, 1, method=method)


def contrast(field):
    return float(field.ld.std() / field.ld.mean())


AXIS = np.arange(24) * np.pi / 12


@pytest.mark.parametrize("kind", ["speed", "vorticity"])
def test_the_quadrupole_keeps_its_pattern(kind):
    model, where = lq.quadrupole_model(), {"tau": 5, "x": AXIS + np.pi / 24, "y": AXIS + np.pi / 24}
    certain = model.lduq.mean_flow().lduq.descriptor(kind, **where).ld
    assert xr.corr(certain, model.lduq.descriptor(kind, **where).ld) > 0.99
    assert xr.corr(certain, model.lduq.descriptor(kind, estimator="kde", **where).ld) > 0.95


def test_the_centre_of_the_quadrupole():
    model, centre = lq.quadrupole_model(), {"tau": 5, "x": np.pi / 2, "y": np.pi / 2}
    assert model.lduq.mean_flow().lduq.descriptor("vorticity", **centre).ld == pytest.approx(20)
    assert model.lduq.descriptor("vorticity", estimator="kde", **centre).ld == pytest.approx(43.04, abs=0.005)
    sampled = model.lduq.descriptor("vorticity", members=400, **centre)
    assert abs(sampled.ld - 43.04) < 3 * sampled.ld_stderr


@pytest.mark.parametrize(("kind", "before", "after"), [("speed", 0.22, 0.04), ("vorticity", 0.72, 0.15)])
def test_the_dipole_loses_its_pattern(kind, before, after):
    model = lq.dipole_model()
    assert contrast(model.lduq.mean_flow().lduq.descriptor(kind, tau=3)) == pytest.approx(before, abs=0.005)
    assert contrast(model.lduq.descriptor(kind, tau=3)) == pytest.approx(after, abs=0.01)
    assert contrast(model.lduq.descriptor(kind, tau=3, x=AXIS, y=AXIS, estimator="kde")) < after


@pytest.fixture(scope="module")
def posterior():
    model = model_of(SOURCE_CASE)
    return model.lduq.assimilate(twin(model, 8, 0, duration=2, dt=0.025)[1], diffusivity=KAPPA)


@pytest.mark.parametrize("kind", ["speed", "vorticity"])
def test_the_estimators_agree_with_brute_force_quadrature(posterior, kind):
    x, y = points([0.1, 2, 4, 5.5], [3, 6.2, 1, 4])
    where, axis = {"time": 0.5, "tau": 1, "x": x, "y": y, "direction": "forward"}, np.arange(96) * np.pi / 48
    tracks = posterior.lduq.advect(x, y, time=0.5, duration=1, every=0.025)
    at_members = posterior.lduq.expected_integrand(
        kind,
        x=tracks.x.rename(member="m").drop_vars("m"),
        y=tracks.y.rename(member="m").drop_vars("m"),
        time=tracks.time,
    ).expected.mean("m")
    np.testing.assert_allclose(
        posterior.lduq.descriptor(kind, estimator="expected", **where).ld,
        at_members.integrate("time"),
        rtol=0.004,
    )
    density = tracks.lduq.kde(x=axis, y=axis, time=tracks.time.values)
    smoothed = (
        density.density
        * posterior.lduq.expected_integrand(kind, x=axis, y=axis, time=tracks.time.values).expected
    ).sum(["x", "y"]) * axis[1] ** 2
    resolved = np.minimum(density.bandwidth_x, density.bandwidth_y) > axis[1] / 2
    assert resolved.mean() > 0.7
    np.testing.assert_allclose(
        posterior.lduq.descriptor(kind, estimator="kde", **where).ld,
        smoothed.where(resolved, at_members).integrate("time"),
        rtol=0.01,
    )


@pytest.mark.parametrize("estimator", ["pathwise", "expected", "kde"])
@pytest.mark.parametrize("kind", ["speed", "vorticity"])
def test_every_estimator_meets_the_deterministic_descriptor_without_variance(ocean, estimator, kind):
    model = lq.fourier_model(2, damping=1, noise=0, forcing=lambda kx, ky: 0.2 * (abs(kx) + 1j * ky))
    flat = {"tau": 1, "x": AXIS, "y": [1, 2], "dt": 0.02}
    dated = {"time": "2020-01-10", "tau": "3D", "y": [37, 41.9]}
    for flow, where, tolerance in (
        (model, flat, 1e-3),
        (ocean.lduq.perturb(0, length="50 km", timescale="9D", members=3), dated, 1e-9),
    ):
        found = flow.lduq.descriptor(kind, estimator=estimator, members=3, **where)
        xr.testing.assert_allclose(
            found.ld, flow.lduq.mean_flow().lduq.descriptor(kind, **where).ld, rtol=tolerance
        )


@pytest.mark.parametrize("estimator", ["expected", "kde"])
def test_an_ensemble_is_estimated_from_its_moments_whatever_the_chunks(ensemble, estimator):
    where = {"time": "2020-01-15", "tau": "4D", "x": np.linspace(1, 11, 12), "y": np.linspace(35, 42, 9)}
    found = ensemble.lduq.descriptor(estimator=estimator, **where)
    assert float(abs(found.ld / ensemble.lduq.descriptor(**where).ld - 1).median()) < 0.04
    xr.testing.assert_allclose(
        found,
        ensemble.lduq.descriptor(estimator=estimator, chunks={"x": 5, "y": 4}, **where).compute(),
        rtol=1e-12,
    )


def test_the_domain_mean_of_the_descriptor_is_that_of_the_integrand(posterior):
    member = posterior.lduq.sample(1).isel(member=0)
    state = member.sel(time=slice(0.499, 1.501)).lduq.velocity()
    assert member.lduq.descriptor(time=1, tau=0.5).ld.mean() == pytest.approx(
        float(np.hypot(state.u, state.v).mean(["x", "y"]).integrate("time")), rel=0.01
    )
