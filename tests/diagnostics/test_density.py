import numpy as np
import pandas as pd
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
    # Without any correlation between x and y, SciPy's kernel is a product too.
    uncorrelated = np.linalg.solve(np.linalg.cholesky(np.cov(ends)), ends)
    ends = uncorrelated * [[2], [0.5]]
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


def particles_at(x, y, units):
    table = pd.DataFrame({"id": range(len(x)), "time": pd.Timestamp("2020-01-01"), "x": x, "y": y})
    return lq.as_tracks(table, axis_units=units)


# A grid that reaches three bandwidths along both axes leaves out 0.54% of a Gaussian.
MOST_LEFT_OUT = 0.0055


@pytest.mark.parametrize(
    ("x", "y", "bandwidth"),
    [
        ([0, 10, 30], [5, 0, 20], "5 km"),
        ([0, 10, 30], [5, 0, 20], ("5 km", 20)),
        ([7], [7], "5 km"),
        ([0, 10], [0, 20], "silverman"),
    ],
    ids=["wide kernels", "one wide axis", "one particle", "two particles"],
)
def test_the_default_grid_holds_the_kernels_on_a_plane(x, y, bandwidth):
    density = particles_at(x, y, "m").lduq.kde(bandwidth=bandwidth).density
    assert density.integrate(["x", "y"]) == pytest.approx(1, abs=MOST_LEFT_OUT)


@pytest.mark.parametrize(
    ("longitudes", "latitudes", "bandwidth"),
    [
        ([2, 2.01], [32, 32.01], "50 km"),
        ([2, 2.01], [-78, -78.01], "50 km"),
        ([2], [32], "100 m"),
        ([179.99, -179.99], [10, 10.01], "20 km"),
        ([20, 21], [89.8, 89.81], "100 km"),
        ([2, 3], [0, 1], "2500 km"),
    ],
    ids=["mid-latitudes", "high latitudes", "one particle", "date line", "pole", "a hemisphere"],
)
def test_the_default_grid_holds_the_kernels_on_the_earth(longitudes, latitudes, bandwidth):
    density = particles_at(longitudes, latitudes, "degrees").lduq.kde(bandwidth=bandwidth).density
    mass = (density * np.cos(np.radians(density.y))).integrate(["x", "y"]) * DEGREE**2
    assert mass == pytest.approx(1, abs=MOST_LEFT_OUT)


@pytest.fixture(scope="module")
def backward():
    return STILL.lduq.advect(0, 0, time=5, duration=-4, every=1, diffusivity=0.01, members=1).isel(member=0)


def default_time(tracks):
    return tracks.lduq.kde(x=[0], y=[0], bandwidth=1).time.item()


@pytest.mark.parametrize(
    "change",
    [
        lambda tracks: tracks,
        lambda tracks: tracks.isel(time=slice(-1)),
        lambda tracks: tracks.isel(time=slice(-2, None, -1)),
        lambda tracks: tracks.isel(trajectory=0),
        lambda tracks: tracks.transpose(),
    ],
    ids=["whole", "without the release", "reversed", "one trajectory", "transposed"],
)
def test_the_journey_of_backward_tracks_ends_at_their_earliest_time(backward, change):
    assert default_time(change(backward)) == 1


def test_backward_tracks_keep_their_direction_when_read_from_several_files(backward):
    backward.isel(time=[0, 1]).lduq.save("early.nc")
    backward.isel(time=[2, 3]).lduq.save("late.nc")
    assert default_time(lq.open_tracks(["early.nc", "late.nc"])) == 1


def test_forward_tracks_end_at_their_latest_time():
    tracks = STILL.lduq.advect(0, 0, time=1, duration=4, every=1)
    assert default_time(tracks.isel(time=slice(1, -1))) == 4


@pytest.mark.parametrize(("duration", "end"), [(4, 9), (-4, 1)])
def test_tracks_of_the_first_release_tell_their_direction_by_their_time_of_release(duration, end):
    tracks = STILL.lduq.advect(0, 0, time=5, duration=duration)
    del tracks.attrs["direction"]
    assert default_time(tracks) == end


def test_dated_tracks_at_a_single_time_have_the_density_of_that_time(ensemble):
    tracks = ensemble.lduq.advect(5.5, 39, time="2020-01-21", duration="5D")
    snapshot = tracks.isel(time=-1)
    xr.testing.assert_allclose(snapshot.lduq.kde().density, tracks.lduq.kde().density)
