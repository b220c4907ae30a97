import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import lduq_xr as lq
from tests.closed_forms import (
    DAY,
    DEGREE,
    RADIUS,
    days,
    distance,
    flat,
    globe_rotation,
    meander,
    on_earth,
    rotation,
    unit_vectors,
)

INTERPOLATIONS = pytest.mark.parametrize("interpolation", ["linear", "cubic"])
GLOBE = np.arange(0, 360, 1.0), np.arange(-90, 90.5, 1.0)


def end_of(tracks, index=-1):
    return np.array([tracks.x.isel(time=index), tracks.y.isel(time=index)])


@INTERPOLATIONS
def test_solid_rotation_turns_particles_by_omega_t(interpolation):
    tracks = flat(rotation).lduq.advect([1.0, 1.95], [0, 0], duration=2, dt=0.01, interpolation=interpolation)
    np.testing.assert_allclose(
        tracks.x + 1j * tracks.y, np.outer([1, 1.95], np.exp(1j * tracks.time)), atol=1e-9
    )


@INTERPOLATIONS
@pytest.mark.parametrize("duration", [1.0, -1.0])
def test_a_saddle_stretches_and_squeezes_exponentially(interpolation, duration):
    tracks = flat(lambda x, y: (x, -y)).lduq.advect(
        0.5, 0.6, duration=duration, dt=0.01, interpolation=interpolation
    )
    np.testing.assert_allclose(tracks.x[0], 0.5 * np.exp(tracks.time), rtol=1e-9)
    np.testing.assert_allclose(tracks.y[0], 0.6 * np.exp(-tracks.time), rtol=1e-9)


@given(
    st.lists(st.floats(-1, 1), min_size=4, max_size=4),
    st.integers(0, 99),
    st.sampled_from(["linear", "cubic"]),
)
def test_any_linear_flow_on_any_uneven_grid_follows_the_matrix_exponential(entries, seed, interpolation):
    matrix = np.reshape(entries, (2, 2))
    x, y = np.cumsum(np.random.default_rng(seed).uniform(0.2, 1, (2, 30)), axis=1) - 8
    flow = flat(lambda x, y: (matrix[0, 0] * x + matrix[0, 1] * y, matrix[1, 0] * x + matrix[1, 1] * y), x, y)
    tracks = flow.lduq.advect(0.4, -0.3, duration=1, dt=0.01, interpolation=interpolation)
    np.testing.assert_allclose(end_of(tracks)[:, 0], expm(matrix) @ [0.4, -0.3], atol=1e-8)


def test_the_error_falls_with_the_fourth_power_of_the_step():
    flow = flat(lambda x, y, t: (-(1 + t) * y, (1 + t) * x), time=np.array([0.0, 2.0]))
    ends = [end_of(flow.lduq.advect(1, 0, time=0, duration=2, dt=dt))[:, 0] for dt in (0.2, 0.1, 0.05, 0.025)]
    errors = np.linalg.norm(np.array(ends) - [np.cos(4), np.sin(4)], axis=1)
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 4, atol=0.1)


def test_cubic_interpolation_converges_faster_than_linear():
    def error(nodes, interpolation):
        flow = flat(lambda x, y: (np.sin(x + 2 * y), x), np.linspace(-2, 2, nodes))
        found = flow.lduq.velocity(
            x=np.linspace(-1, 1, 77), y=np.linspace(-1, 1, 53), interpolation=interpolation
        )
        return float(abs(found.u - np.sin(found.x + 2 * found.y)).max())

    assert np.log2(error(41, "linear") / error(81, "linear")) == pytest.approx(2, abs=0.2)
    assert np.log2(error(41, "cubic") / error(81, "cubic")) > 2.8


@INTERPOLATIONS
def test_a_round_trip_in_a_flow_without_symmetry_returns_to_the_start(interpolation):
    flow = on_earth(meander, np.arange(0, 20, 0.25), np.arange(30, 45, 0.25), days(12))
    options = {"dt": "1h", "interpolation": interpolation}
    out = flow.lduq.advect([5, 7, 9], [35, 37, 40], time="2020-01-01 07:00", duration="10D", **options)
    back = flow.lduq.advect(*end_of(out), time=out.time[-1], duration="-10D", **options)
    assert distance(out.isel(time=0), out.isel(time=-1)).min() > 5e4
    assert distance(out.isel(time=0), back.isel(time=0)).max() < 0.5
    assert (back.time.diff("time") > np.timedelta64(0, "s")).all()


def test_rigid_rotation_of_the_globe_crosses_the_seam_with_continuous_longitudes():
    velocity, spin = globe_rotation(30)
    tracks = on_earth(velocity, *GLOBE).lduq.advect([-10, 350, 170], [20, 20, -30], duration="100D")
    exact = Rotation.from_rotvec(spin * 100 * DAY).apply(unit_vectors(*end_of(tracks, 0)))
    assert RADIUS * np.linalg.norm(unit_vectors(*end_of(tracks)) - exact, axis=1).max() < 1000
    np.testing.assert_allclose(tracks.x[1] - tracks.x[0], 360)
    assert abs(tracks.x.diff("time")).max() < 10


def test_a_path_over_the_pole_is_flagged_and_one_that_passes_by_is_right():
    velocity, spin = globe_rotation(90)
    tracks = on_earth(velocity, *GLOBE).lduq.advect([-90, -60], [70, 70], duration="50D")
    assert tracks.status[:, -1].values.tolist() == [lq.Status.NEAR_POLE, lq.Status.MOVING]
    exact = Rotation.from_rotvec(spin * 50 * DAY).apply(unit_vectors(-60, 70))
    assert RADIUS * np.linalg.norm(unit_vectors(*end_of(tracks))[1] - exact) < 5000


def test_a_periodic_flow_carries_particles_round_and_round():
    for endpoint in (False, True):
        axis = np.linspace(0, 2 * np.pi, 64, endpoint=endpoint)
        flow = flat(lambda x, y: (1 + 0.5 * np.cos(x), 0.5), axis)
        tracks = flow.lduq.as_flow(periodic=True).lduq.advect(
            1, 1, duration=4 * np.pi / 0.75**0.5, interpolation="cubic"
        )
        assert end_of(tracks)[0, 0] == pytest.approx(1 + 4 * np.pi, abs=1e-3)


@pytest.mark.parametrize("earth", [False, True])
def test_diffusion_spreads_particles_by_two_kappa_t(earth):
    if earth:
        flow = on_earth(lambda x, y: (0 * x + 1e-9, 0), np.arange(0, 10, 0.1), np.arange(55, 65, 0.1))
        seeds, duration, expected, metres = (5, 60), "10D", 2 * 100 * 10 * DAY, np.array([DEGREE / 2, DEGREE])
    else:
        flow = flat(lambda x, y: (0, 0), np.linspace(-200, 200, 11), np.linspace(-200, 200, 41))
        seeds, duration, expected, metres = (0, 0), 2.0, 2 * 100 * 2, np.ones(2)
    tracks = flow.lduq.advect(
        np.full(2000, seeds[0]), seeds[1], duration=duration, diffusivity=100, members=10
    )
    moves = (end_of(tracks) - end_of(tracks, 0)) * metres[:, None, None]
    np.testing.assert_allclose(
        np.cov(moves.reshape(2, -1)) / expected, np.eye(2), atol=0.04
    )  # 4 standard errors
    assert abs(np.corrcoef(moves[0, 0], moves[0, 1])[0, 1]) < 0.09


def test_tracks_on_real_currents_agree_with_scipy(mediterranean):
    flow = lq.as_flow(mediterranean.sel(time=slice("2005-05-10", "2005-05-20"))).fillna(0)
    axes = np.arange(11) * DAY, flow.y.values, flow.x.values
    currents = RegularGridInterpolator(
        axes, np.stack([flow.u / np.cos(np.radians(flow.y)), flow.v], axis=-1) / DEGREE
    )

    def rates(t, position):
        return currents((t, position[1], position[0]))

    x, y = [3, 6, 18, 27], [38, 39, 35, 34]
    tracks = mediterranean.lduq.advect(x, y, time="2005-05-10", duration="10D", dt="10min")
    exact = np.array(
        [
            solve_ivp(rates, (0, 10 * DAY), seed, rtol=1e-9, atol=1e-10).y[:, -1]
            for seed in zip(x, y, strict=True)
        ]
    )
    assert (
        distance(tracks.isel(time=-1), xr.Dataset({"x": ("p", exact[:, 0]), "y": ("p", exact[:, 1])})).max()
        < 10
    )


@pytest.fixture
def channel():
    flow = flat(lambda x, y: (1, 0), np.arange(11.0))
    return flow.where((flow.x < 8) | (flow.y < 5))


def test_particles_stop_where_they_leave_or_strand(channel):
    tracks = channel.lduq.advect([6, 6, 9, 12], [2, 8, 8, 2], duration=8, every=1, dt=0.01)
    status = lq.Status
    assert tracks.status[:, -1].values.tolist() == [
        status.LEFT_DOMAIN,
        status.STRANDED,
        *[status.NO_POSITION] * 2,
    ]
    np.testing.assert_allclose(tracks.x[:, -1], [10, 7.5, np.nan, np.nan], atol=2e-3)
    np.testing.assert_array_equal(tracks.status[0, :4], status.MOVING)
    assert tracks.x[2:].isnull().all()


def test_a_stopped_particle_keeps_what_it_gathered(channel):
    field = channel.lduq.descriptor(tau=8, x=[6, 9], y=[2, 8], direction="forward", dt=0.01)
    np.testing.assert_allclose(field.ld, [[4, 1], [1.5, np.nan]], atol=2e-3)
    np.testing.assert_allclose(field.coverage, np.array([[4, 1], [1 + np.log(2), np.nan]]) / 8, atol=1e-3)


def test_every_gives_both_ends_even_if_it_does_not_divide_the_duration():
    tracks = flat(rotation).lduq.advect(1, 0, time=3, duration=-1, every=0.4)
    np.testing.assert_allclose(tracks.time, [2, 2.2, 2.6, 3])
    assert tracks.x[0, -1] == 1
