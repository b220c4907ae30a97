"""Laws that hold for every kind of flow and grid."""

import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import DAY, RADIUS, unit_vectors
from tests.laws.flows import CERTAIN_GRIDS, ENSEMBLES, EVERY_FLOW, FLAT, LAWS, MEMBERS, flow_and_place, wind

pytestmark = pytest.mark.filterwarnings(  # these few seeds are no search
    "ignore:No member comes near", "ignore:The source may well lie beyond"
)
DRAWS = {"members": MEMBERS, "precision": "double"}


def in_space(place, x, y):
    """Positions as vectors along a last axis, in which distances are true."""
    return np.stack([x, y, 0 * x], axis=-1) if place is FLAT else RADIUS * unit_vectors(x, y)


def ends_of(flow, place, x, y, **options):
    tracks = flow.lduq.advect(x, y, time=place.time, duration=place.tau, dt=place.dt, **DRAWS | options)
    return tracks.x.values[..., -1], tracks.y.values[..., -1]


def one_certain_flow(flow, place):
    """One member, where there are members or a law to draw them from."""
    if "u" not in flow and "coefficient" not in flow:
        span = np.linspace(0, 1, 21) if place is FLAT else xr.date_range(place.time, place.end, periods=9)
        flow = flow.lduq.sample(MEMBERS, time=None if "time" in flow.dims else span)
    return flow.isel(member=1, missing_dims="ignore")


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_backward_undoes_forward(name):
    flow, place = flow_and_place(name)
    flow = one_certain_flow(flow, place)
    start = in_space(place, *place.points)
    there = ends_of(flow, place, *place.points)
    back = flow.lduq.advect(*there, time=place.end, duration=place.backward, dt=place.dt).isel(time=0)
    travelled = np.linalg.norm(in_space(place, *there) - start, axis=-1)
    missed = np.linalg.norm(in_space(place, back.x.values, back.y.values) - start, axis=-1)
    assert travelled.mean() > (0.02 if place is FLAT else 3e3)
    assert missed.max() < 1e-3 * travelled.mean()


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_the_speed_descriptor_is_the_length_of_the_path(name):
    flow, place = flow_and_place(name)
    field = flow.lduq.descriptor(direction="forward", keep_members=True, **place.window, **DRAWS)
    tracks = flow.lduq.advect(*place.points, time=place.time, duration=place.tau, every=place.dt, **DRAWS)
    chords = np.diff(in_space(place, tracks.x.values, tracks.y.values), axis=-2)
    length = np.linalg.norm(chords, axis=-1).sum(axis=-1)
    np.testing.assert_allclose(
        field.get("ld_member", field.ld).values.reshape(length.shape), length, rtol=0.01
    )
    assert (field.coverage == 1).all()


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_particles_move_with_the_velocity_and_gather_the_vorticity_that_are_reported(name):
    flow, place = flow_and_place(name)
    flow = one_certain_flow(flow, place)
    tracks = flow.lduq.advect(*place.points, time=place.time, duration=place.tau, every=place.dt)
    felt = flow.lduq.velocity(x=tracks.x.drop_vars("time"), y=tracks.y.drop_vars("time"), time=tracks.time)
    felt = felt.transpose("trajectory", "time")
    step = place.dt if place is FLAT else DAY / 24
    gathered = {"speed": np.hypot(felt.u, felt.v), "vorticity": abs(felt.vorticity)}
    for kind, integrand in gathered.items():
        field = flow.lduq.descriptor(kind, direction="forward", **place.window)
        expected = np.trapezoid(integrand, dx=step)
        np.testing.assert_allclose(field.ld.values.ravel(), expected, atol=0.01 * expected.mean())


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_the_ftle_is_the_stretching_of_neighbouring_paths(name):
    flow, place = flow_and_place(name)
    x, y = place.points
    shifts = 1e-6 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    starts = [(x + across, y + up) for across, up in shifts]

    def arms(points):
        east, west, north, south = (in_space(place, *each) for each in points)
        return np.stack([east - west, north - south], axis=-1)

    before, after = arms(starts), arms([ends_of(flow, place, *each) for each in starts])
    stretching = np.linalg.svd(after @ np.linalg.pinv(before), compute_uv=False)[..., 0]
    expected = np.log(stretching) / (place.tau if place is FLAT else 2 * DAY)
    field = flow.lduq.ftle(keep_members=True, **place.window, **DRAWS)
    found = field.get("ftle_member", field.ftle).values.reshape(expected.shape)
    np.testing.assert_allclose(found, expected, atol=0.01 * expected.mean())


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_among_close_seeds_the_barriers_field_is_the_ftle(name):
    flow, place = flow_and_place(name)
    close = 1e-4 * np.arange(-2, 3)
    window = place.window | {"x": place.x[2] + close, "y": place.y[1] + close, "direction": "forward"}
    found, expected = (
        method(**window, **DRAWS).ftle[2, 2] for method in (flow.lduq.barriers, flow.lduq.ftle)
    )
    assert float(found) == pytest.approx(float(expected), rel=0.02)


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_a_release_passes_through_the_cell_in_which_its_track_ends(name):
    flow, place = flow_and_place(name)
    x, y = place.x[2], place.y[1]
    found = flow.lduq.landfall(x, y, time=place.time, duration=place.tau, dt=place.dt, particles=1, **DRAWS)
    nodes = (
        (found.longitude, found.latitude) if "longitude" in found.coords else np.meshgrid(found.x, found.y)
    )
    nodes = in_space(place, *np.array(nodes))
    for end in in_space(place, *ends_of(flow, place, x, y)).reshape(-1, 3):
        nearest = np.linalg.norm(nodes - end, axis=-1).argmin()
        assert found.passage_probability.values.flat[nearest] > 0
    assert (found.passage_probability > 0).mean() < 0.1


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_the_source_of_a_particle_is_where_it_was_released(name):
    flow, place = flow_and_place(name)
    flow = one_certain_flow(flow, place)
    target = np.ravel(ends_of(flow, place, place.x[2], place.y[1]))
    for method in ("forward", "backward"):
        distance = flow.lduq.source(target, method=method, **place.window | {"time": place.end}).distance
        assert distance[1, 2] < 1e-3 * distance.median()


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_a_saved_flow_gives_the_same_answers(name):
    flow, place = flow_and_place(name)
    expected = flow.lduq.lavd(**place.window, **DRAWS)
    assert expected.lavd.min() > 0
    flow.to_netcdf("flow.nc")
    flow.lduq.save("flow.zarr")
    for saved in (lq.open_flow("flow.nc"), xr.open_zarr("flow.zarr", consolidated=False)):
        xr.testing.assert_allclose(saved.lduq.lavd(**place.window, **DRAWS), expected, rtol=1e-9, atol=0)
    expected.to_netcdf("result.nc")
    xr.testing.assert_identical(xr.load_dataset("result.nc"), expected)


@pytest.mark.parametrize("name", EVERY_FLOW)
def test_adding_a_wind_adds_its_share_to_the_velocity(name):
    flow, place = flow_and_place(name)
    where = {"x": place.x, "y": place.y, "time": place.time}
    gust = wind(place).lduq.velocity(**where)
    before, after = (
        each.lduq.velocity(**where) for each in (flow, flow.lduq.add(wind(place), factor=0.02, angle=90))
    )
    # The wind is interpolated to the flow's nodes first, which rounds off its kinks.
    tolerance = 0.05 * 0.02 * float(np.hypot(gust.u, gust.v).mean())
    assert abs(after.u - before.u - 0.02 * gust.v).max() < tolerance
    assert abs(after.v - before.v + 0.02 * gust.u).max() < tolerance
    if "u_std" in before:
        xr.testing.assert_allclose(after.u_std, before.u_std)


@pytest.mark.parametrize("name", LAWS | ENSEMBLES)
def test_the_estimators_meet_the_expected_integrand_over_a_short_window(name):
    flow, place = flow_and_place(name)
    tau, seconds = (1e-3, 1e-3) if place is FLAT else ("1min", 60)
    where = {"x": place.x, "y": place.y, "time": place.time}
    if name == "posterior with uncertain wind":  # its members are few, and its modes' own law is known
        flow = flow.lduq.sample(MEMBERS)
    expected = flow.lduq.expected_integrand("vorticity", **where).expected
    for estimator in ("expected", "kde"):
        field = flow.lduq.descriptor("vorticity", tau=tau, estimator=estimator, **where, **DRAWS)
        # On a grid, the moments are those of the members drawn; with four, only their size can be held.
        tolerance = 0.02 if "u_background" not in flow and "u" not in flow else 0.5
        assert abs(field.ld.mean() / (2 * seconds) / expected.mean() - 1) < tolerance


@pytest.mark.parametrize(
    "name", [name for name in CERTAIN_GRIDS | ENSEMBLES | LAWS if "flat" not in name][::3]
)
def test_away_from_land_neither_the_coasts_rule_nor_the_precision_matters(name):
    flow, place = flow_and_place(name)
    expected = flow.lduq.descriptor(**place.window, **DRAWS).ld
    found = flow.lduq.descriptor(coast="slide", **place.window, **DRAWS | {"precision": "single"}).ld
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def answers(flow, place):
    """What each diagnostic says of a flow."""
    window = place.window | DRAWS
    return {
        "descriptor": flow.lduq.descriptor(**window).ld,
        "expected": flow.lduq.descriptor(estimator="expected", **window).ld,
        "ftle": flow.lduq.ftle(**window).ftle,
        "lavd": flow.lduq.lavd(**window).lavd,
        "source": flow.lduq.source((place.x[2], place.y[1]), **window).distance,
        "eddies": flow.lduq.eddies(**window).ld,
    }


def assert_same_answers(uncertain, certain, place):
    expected = answers(certain, place)
    for question, found in answers(uncertain, place).items():
        # F_E is interpolated as a table, and the FTLE is a difference of close paths.
        tolerance = 2e-3 if question in ("expected", "ftle") else 1e-8
        np.testing.assert_allclose(found, expected[question], atol=tolerance * found.mean(), err_msg=question)
    assert (
        uncertain.lduq.descriptor(**place.window, **DRAWS).ld_std.max() < 1e-9 * expected["descriptor"].max()
    )


@pytest.mark.parametrize("name", CERTAIN_GRIDS)
def test_currents_with_an_error_of_zero_give_the_certain_answer(name):
    flow, place = flow_and_place(name)
    scales = {"length": 1, "timescale": 1} if place is FLAT else {"length": "150 km", "timescale": "9D"}
    assert_same_answers(flow.lduq.perturb(0, members=MEMBERS, **scales), flow, place)


@pytest.mark.parametrize(
    "model",
    [
        lambda: lq.fourier_model(1, damping=1, noise=0, forcing=0.3 + 0.2j),
        lambda: lq.basin_model(2, damping=1, noise=0, forcing=0.3),
    ],
    ids=["Fourier", "basin"],
)
def test_a_forecast_without_noise_gives_the_answer_of_its_mean(model):
    forecast = model().lduq.forecast(np.linspace(0, 1, 21))
    assert_same_answers(forecast, forecast.lduq.mean_flow(), FLAT)


@pytest.mark.parametrize("name", ENSEMBLES)
def test_selecting_members_commutes_with_computing(name):
    flow, place = flow_and_place(name)
    window = place.window | {"dt": None}
    whole = flow.lduq.descriptor(keep_members=True, **window).ld_member
    some = flow.isel(member=[3, 1]).lduq.descriptor(keep_members=True, **window).ld_member
    xr.testing.assert_allclose(some, whole.sel(member=[3, 1]), rtol=1e-12)
    np.testing.assert_allclose(
        flow.sel(member=2).lduq.descriptor(**window).ld, whole.sel(member=2), rtol=1e-12
    )
    assert whole.std("member").min() > 0


@pytest.mark.parametrize("name", [name for name in CERTAIN_GRIDS | ENSEMBLES if "posterior" not in name])
def test_selecting_times_and_nodes_commutes_with_computing(name):
    flow, place = flow_and_place(name)
    window = place.window | {"direction": "forward", "precision": "double"}
    part = flow.isel(time=slice(1, None))
    if "face_nodes" in flow:
        part = part.isel(node=np.flatnonzero(flow.y > flow.y.min() + 0.3)[::-1]).transpose("node", ...)
    elif "u" in flow and name != "flat and periodic":  # a part of a periodic axis is no longer periodic
        part = part.isel(y=slice(1, -1)).transpose("x", ...)
    # A part of a mesh is charted from another centre, and so its sides are straight in a slightly different way.
    tolerance = 1e-4 if "face_nodes" in flow else 1e-9
    xr.testing.assert_allclose(
        part.lduq.descriptor(**window), flow.lduq.descriptor(**window), rtol=tolerance, atol=0
    )


@pytest.mark.filterwarnings("ignore:Only . track", "ignore:The flow was fitted to")
@pytest.mark.parametrize("name", EVERY_FLOW)
def test_verify_finds_the_error_and_the_spread_that_advect_shows(name):
    flow, place = flow_and_place(name)
    options = {"dt": place.dt, "coast": "stop", "diffusivity": 0, **DRAWS}
    tracks = flow.lduq.advect(*place.points, time=place.time, duration=place.tau, every=place.tau, **options)
    ends = in_space(place, tracks.x.values[..., -1], tracks.y.values[..., -1])
    ends = ends.reshape(-1, *ends.shape[-2:])
    scores = flow.lduq.verify(tracks.isel(member=0, missing_dims="ignore"), leads=place.tau, **options)
    distances = np.linalg.norm(ends - ends.mean(axis=0), axis=-1)
    np.testing.assert_allclose(scores.separation[:, 0], distances[0], rtol=0.01, atol=1e-6)
    spread = np.sqrt((distances**2).sum(axis=0) / max(len(ends) - 1, 1))
    np.testing.assert_allclose(scores.forecast_spread[:, 0], spread, rtol=0.01, atol=1e-6)
