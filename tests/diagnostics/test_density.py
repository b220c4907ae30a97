import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lduq_xr as lq
from tests.closed_forms import DEGREE, flat, globe_rotation, on_earth

STILL = flat(lambda x, y: (0.3, 0), np.linspace(-50, 50, 11))


def test_the_density_matches_scipy_at_the_same_bandwidth():
    tracks = STILL.lduq.advect(0, 1, duration=2, diffusivity=0.2)
    ends = np.array([tracks.x[:, 0, -1], tracks.y[:, 0, -1]])
    ends = np.linalg.solve(np.linalg.cholesky(np.cov(ends)), ends) * [
        [2],
        [0.5],
    ]  # SciPy's kernel is then a product
    tracks.x[:, 0, -1], tracks.y[:, 0, -1] = ends
    for bandwidth, factor in (("silverman", "silverman"), ((0.6, 0.15), 0.3)):
        found = tracks.lduq.kde(bandwidth=bandwidth).density
        exact = stats.gaussian_kde(ends, factor)([each.ravel() for each in np.meshgrid(found.x, found.y)])
        np.testing.assert_allclose(found.values.ravel(), exact, rtol=1e-9, atol=1e-15)
        assert found.integrate(["x", "y"]) == pytest.approx(1, abs=1e-3)


@given(start=st.floats(-7, 7), diffusivity=st.sampled_from([0.02, 0.5, 20]))
def test_on_a_torus_it_integrates_to_one_and_knows_no_edge(start, diffusivity):
    tracks = lq.fourier_model(1, damping=1, noise=0).lduq.advect(
        start, 0, duration=1, diffusivity=diffusivity
    )
    found = tracks.lduq.kde().density
    assert found.mean() * (2 * np.pi) ** 2 == pytest.approx(1, abs=1e-6)
    xr.testing.assert_allclose(
        found, tracks.assign(x=tracks.x.copy(data=tracks.x % (2 * np.pi))).lduq.kde().density
    )


@pytest.mark.parametrize("start", [(179.9, 40), (0, -70), (20, 86)])
def test_on_the_sphere_it_integrates_to_one(start):
    flow = on_earth(globe_rotation(0, 0.01)[0], np.arange(-180, 180.0), np.arange(-90, 90.1, 0.25))
    tracks = flow.lduq.advect(*start, duration="10D", diffusivity=5000)
    found = tracks.lduq.kde(x=np.arange(-180, 180, 0.5), y=np.arange(-1, 1.001, 0.02) * 4 + start[1]).density
    assert (found * np.cos(np.radians(found.y))).sum() * 0.5 * 0.08 * DEGREE**2 == pytest.approx(1, abs=2e-3)


def test_no_spread_is_a_point_mass_and_times_between_fixes_are_interpolated():
    tracks = STILL.lduq.advect([0, 1], [1, 1], duration=2, every=2, diffusivity=0.01)
    found = tracks.lduq.kde(x=np.arange(-2, 3, 0.02), y=np.arange(-1, 3, 0.02), time=[0, 1]).density
    assert found.dims == ("time", "trajectory", "y", "x")
    assert (found[0, 0] > 0).sum() == 1
    np.testing.assert_allclose(found.sum(["x", "y"]) * 0.02**2, 1)
    np.testing.assert_allclose(
        (found[1] * found.x).sum(["x", "y"]) * 0.02**2, tracks.x.mean(["member", "time"])
    )
    with pytest.raises(lq.InputError, match="after the data"):
        tracks.lduq.kde(time=3)
