"""What particles do at land, at gaps in the data, and where the land changes."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import lduq_xr as lq
from tests import grids
from tests.closed_forms import DAY, DEGREE, days, flat, on_earth, rotation
from tests.laws.flows import SEA, corrected

STRANDED, GAP, MOVING = lq.Status.STRANDED, lq.Status.DATA_GAP, lq.Status.MOVING
EVERY_WAY = pytest.mark.parametrize(
    "options", [{}, {"precision": "single"}, {"interpolation": "cubic"}], ids=["double", "single", "cubic"]
)


def on_land(flow, tracks, time=None):
    """How many positions have a node without data for their nearest."""
    x, y = (xr.DataArray(tracks[name].values.ravel()) for name in "xy")
    return int((flow.lduq.velocity(x=x, y=y, time=time).u.isnull() & x.notnull()).sum())


@settings(max_examples=20)
@given(
    seed=st.integers(0, 2**16),
    coast=st.sampled_from(["stop", "slide"]),
    precision=st.sampled_from(["single", "double"]),
    diffusivity=st.sampled_from([0, 2]),
    uneven=st.booleans(),
)
def test_no_step_of_any_length_leaves_the_water_that_it_starts_in(
    seed, coast, precision, diffusivity, uneven
):
    random = np.random.default_rng(seed)
    axis = np.arange(24) + uneven * random.uniform(-0.2, 0.2, 24)
    flow = flat(lambda x, y: (0, 0), axis)
    water = random.random(flow.u.shape) > 0.4  # near the threshold at which it falls apart into many basins
    flow = flow.copy(data={name: np.where(water, random.normal(1, 3, water.shape), np.nan) for name in "uv"})
    rows, columns = np.nonzero(water)
    options = {"coast": coast, "precision": precision, "diffusivity": diffusivity, "members": 2}
    tracks = flow.lduq.advect(axis[columns], axis[rows], duration=8, every=1, dt=1, **options)
    basins, _ = ndimage.label(water)  # nodes that touch only at a corner are not joined
    row, column = (abs(tracks[name].values[..., None] - axis).argmin(axis=-1) for name in "yx")
    assert (basins[row, column] == basins[rows, columns][:, None]).all()
    assert (tracks.status == STRANDED).any() == (coast == "stop")


def shore(u, v, **axes):
    """Water up to x = 10.5, with a uniform current."""
    flow = flat(lambda x, y, *_: (u, v), np.arange(16.0), np.arange(60.0), **axes)
    return flow.where(flow.x <= 10)


@EVERY_WAY
@pytest.mark.parametrize("sign", [1, -1], ids=["forward", "backward"])
def test_a_particle_pushed_obliquely_ashore_slides_at_the_tangential_speed(options, sign):
    flow = shore(0.8 * sign, 0.6 * sign)
    tracks = flow.lduq.advect(8, 5, duration=60 * sign, every=10, coast="slide", **options).isel(
        time=slice(None, None, sign)
    )
    np.testing.assert_allclose(tracks.y[0].diff("time")[1:], 6, rtol=1e-4)
    assert float(tracks.y[0, -1]) == pytest.approx(5 + 36, abs=1)
    assert (tracks.x[0, 1:] >= 10).all() & (tracks.x < 10.5).all()
    direction = "forward" if sign > 0 else "backward"
    at_the_shore = flow.lduq.descriptor(tau=20, x=10.4, y=5, direction=direction, coast="slide", **options)
    assert float(at_the_shore.ld) == pytest.approx(0.6 * 20, rel=1e-4)


def test_a_sliding_particle_leaves_the_shore_with_the_water():
    flow = shore(-1, 0)
    assert float(flow.lduq.advect(10.45, 5, duration=4, coast="slide").x[0, -1]) == pytest.approx(6.45)


def test_the_current_behind_a_thin_wall_is_not_felt():
    flow = flat(lambda x, y: (0 * x, np.sign(5 - x)), np.arange(11.0), np.arange(30.0))
    tracks = flow.where(flow.x != 5).lduq.advect([4.4, 5.6], [15, 15], duration=10, coast="slide")
    np.testing.assert_allclose(tracks.y[:, -1], [25, 5])


@EVERY_WAY
def test_at_the_rim_of_a_rotating_disc_a_particle_keeps_its_arc(options):
    flow = flat(rotation, np.arange(-33.0, 34))
    flow = flow.where(np.hypot(flow.x, flow.y) <= 30)
    angles = np.linspace(0, np.pi / 2, 40)
    tracks = flow.lduq.advect(
        29.6 * np.cos(angles), 29.6 * np.sin(angles), duration=2 * np.pi, coast="slide", **options
    )
    tracks = tracks.dropna("trajectory")
    turned = np.ptp(np.unwrap(np.arctan2(tracks.y, tracks.x)), axis=1)
    arc = np.hypot(tracks.x.diff("time"), tracks.y.diff("time")).sum("time")
    assert tracks.sizes["trajectory"] > 25
    assert min(turned.min() / (2 * np.pi), arc.min() / (2 * np.pi * 29.6)) > 0.95
    assert on_land(flow, tracks) == 0


def test_on_a_curved_grid_a_particle_slides_along_the_grids_own_shore():
    flow = lq.as_flow(grids.roms()).isel(time=0, drop=True).compute()
    flow = flow.assign(u=xr.full_like(flow.u, 0.3), v=xr.full_like(flow.v, 0)).where(flow.y >= 40)
    start = flow.isel(y=40, x=40)
    tracks = flow.lduq.advect(
        start.longitude.item(), start.latitude.item(), duration="3D", every="1D", coast="slide"
    )
    east = DEGREE * np.cos(np.radians(50.1)) * float(tracks.x[0, 2] - tracks.x[0, 1])
    north = DEGREE * float(tracks.y[0, 2] - tracks.y[0, 1])
    # Its rows run 35° from east.
    assert np.degrees(np.arctan2(north, east)) == pytest.approx(35, abs=1)
    assert np.hypot(east, north) == pytest.approx(0.3 * DAY * np.cos(np.radians(35)), rel=0.02)


def test_diffusion_keeps_a_closed_basin_evenly_filled():
    flow = flat(lambda x, y: (0, 0), np.arange(8.0))
    flow = flow.where((abs(flow.x - 3.5) < 3) & (abs(flow.y - 3.5) < 3))
    x, y = np.random.default_rng(0).uniform(0.5, 6.5, (2, 4000))
    end = flow.lduq.advect(x, y, duration=20, every=20, diffusivity=0.2, members=5, coast="slide").isel(
        time=-1
    )
    counts, _ = np.histogram(end.x, np.linspace(0.5, 6.5, 25))
    assert counts.sum() == 20_000
    assert abs(counts - counts.mean()).max() < 4 * np.sqrt(counts.mean())


def test_a_posterior_with_a_background_slides_too():
    posterior = corrected("regular")
    ashore = posterior.lduq.add(on_earth(lambda *_: (0, -1), np.arange(-5, 20.0), np.arange(30, 50.0)))
    # The model's region ends a little off the coast, so an island is put into its background.
    island = (abs(ashore.x - 5) < 1.1) & (abs(ashore.y - 37.4) < 0.3)
    ashore = ashore.assign({name: ashore[name].where(~island) for name in ("u_background", "v_background")})
    call = {"time": SEA.time, "duration": "1D", "members": 3}
    assert (ashore.lduq.advect([4.8, 5.2], [38, 38], **call).status[..., -1] == STRANDED).all()
    slid = ashore.lduq.advect([4.8, 5.2], [38, 38], coast="slide", **call)
    assert (slid.status == MOVING).all()
    assert (slid.y[..., -1] > 37.7).all() & (slid.y[..., -1] < 37.8).all()


@pytest.mark.parametrize("precision", ["single", "double"])
def test_where_a_particle_stranded_is_a_place_to_start_from(precision):
    flow = on_earth(lambda *_: (1, 0.3), np.arange(170, 174, 0.1), np.arange(60, 64, 0.1))
    flow = flow.where(flow.lon + 0.5 * flow.lat < 203.03)
    end = flow.lduq.advect(
        np.full(50, 170.5), np.linspace(60.5, 62.5, 50), duration="9D", precision=precision
    ).isel(time=-1)
    assert (end.status == STRANDED).all()
    back = flow.lduq.advect(end.x, end.y, duration="-6h").isel(time=0)
    assert (back.status == MOVING).all()
    assert (end.x - back.x > 0.1).all()


def radar(hole_days):
    """0.1 m/s east, with no data from 1°E on during some days, and land north of 1°N."""
    flow = on_earth(lambda *_: (0.1, 0), np.arange(0, 2, 0.05), np.arange(0, 2, 0.05), days(40))
    hole = (flow.lon > 0.99) & flow.time.isin(days(40)[hole_days])
    return flow.where(~hole & ((flow.lat < 1) | (flow.lon < 0.99)))


@pytest.mark.parametrize("coast", ["stop", "slide"])
def test_a_hole_in_the_coverage_is_a_gap_and_not_a_beach(coast):
    tracks = radar(slice(5, 30)).lduq.advect(
        [0.8, 0.8], [0.5, 1.5], time="2020-01-10", duration="5D", coast=coast
    )
    assert tracks.status[:, -1].values.tolist() == [GAP, STRANDED if coast == "stop" else MOVING]
    assert float(tracks.x[0, -1]) == pytest.approx(0.975, abs=1e-5)
    assert "data_gap" in tracks.status.flag_meanings


def test_a_sliding_particle_passes_a_lone_gap_at_the_shore_but_not_one_in_open_water():
    flow = shore(0, 1, time=np.arange(30.0))
    flow = flow.where(~(flow.x.isin([5, 10]) & (flow.y == 20) & (flow.time > 5)))
    end = flow.lduq.advect([10.2, 5], [10, 10], time=0, duration=20, coast="slide").isel(time=-1)
    assert end.status.values.tolist() == [MOVING, GAP]
    np.testing.assert_allclose(end.y, [30, 19.5], atol=0.2)


def test_a_particle_stops_at_the_last_time_with_data_and_passes_a_hole_that_has_closed():
    flow = radar([5])
    tracks = flow.lduq.advect([1.1, 0.2], [0.5, 0.5], time="2020-01-01", duration="15D", every="1D")
    assert tracks.status[:, -1].values.tolist() == [GAP, MOVING]
    np.testing.assert_allclose(
        tracks.x[:, -1], np.add([1.1, 0.2], np.array([4, 15]) * 0.1 * DAY / DEGREE), atol=1e-4
    )


@pytest.mark.parametrize("files", [1, 4])
def test_a_flat_that_dries_strands_a_particle_or_makes_it_wait(files):
    flow = on_earth(lambda *_: (0.1, 0), np.arange(0, 2, 0.05), np.arange(0, 1, 0.05), days(8))
    dry = (flow.lon > 0.99) & flow.time.isin(days(8)[[0, 3, 4]])
    flow["wetdry_mask"] = (~dry).broadcast_like(flow.u).astype(float)
    for number, part in enumerate(np.array_split(np.arange(8), files)):
        flow.isel(time=part).to_netcdf(f"part{number}.nc")
    flats = lq.open_flow("part*.nc")
    np.testing.assert_array_equal(flats.u.isnull(), flow.wetdry_mask == 0)
    call = {"time": "2020-01-02", "duration": "6D", "dt": "1h"}
    assert flats.lduq.advect(1.2, 0.5, **call).status[0, -1] == STRANDED
    waited = flats.lduq.advect(1.2, 0.5, coast="slide", **call)
    assert (waited.status == MOVING).all()
    # It lies dry for the two days in which a dry time is the nearest.
    assert float(waited.x[0, -1] - 1.2) * DEGREE == pytest.approx(4 * 0.1 * DAY, rel=0.02)


def test_many_stranded_paths_give_one_warning_that_names_the_remedy():
    flow, seeds = shore(1, 0.2), {"x": np.arange(11.0), "y": np.arange(5.0, 25), "direction": "forward"}
    for diagnostic in (lq.descriptor, lq.ftle, lq.lavd):
        with pytest.warns(lq.AssumptionWarning, match=r'27% of the paths stop.*coast="slide"') as caught:
            field = diagnostic(flow, tau=3, dt=0.05, **seeds)
        assert (len(caught), "stop_counts" in field) == (1, False)
    with warnings.catch_warnings(action="error"):
        assert (flow.lduq.descriptor(tau=3, coast="slide", **seeds).coverage == 1).all()
        assert (flow.lduq.descriptor(tau=1, **seeds).coverage < 1).mean() == 1 / 11


def test_stopped_paths_make_no_ridge_in_the_ftle():
    field = shore(1, 0.7).lduq.ftle(tau=4, x=np.linspace(1, 10.4, 95), y=[10, 20])
    assert (field.ftle.isnull() == (field.coverage < 1)).all()
    assert 0.3 < field.ftle.isnull().mean() < 0.5
    assert field.ftle.where(field.x < 5.9).max() < 1e-6
    assert field.ftle.max() * 4 < 0.2  # the last half cell slows the water, and shears it a little


def test_sliding_gives_the_same_numbers_in_any_tiles(ensemble):
    call = {
        "time": "2020-01-21",
        "tau": "6D",
        "coast": "slide",
        "x": np.linspace(0, 12, 50),
        "y": np.linspace(35, 38, 24),
    }
    few = ensemble.isel(member=slice(3))
    xr.testing.assert_identical(
        few.lduq.descriptor(chunks={"x": 9, "y": 13}, **call).compute(), few.lduq.descriptor(**call)
    )


def test_in_the_mediterranean_hardly_any_sliding_particle_stops_and_none_is_on_land(mediterranean):
    flow = lq.as_flow(mediterranean).compute()
    x, y = np.meshgrid(np.linspace(-5, 36, 192), np.linspace(30.5, 45.5, 96))
    call = {"time": "2005-05-15", "every": "3D", "coast": "slide"}
    forward, backward = (
        flow.lduq.advect(x, y, duration=each, **call).dropna("trajectory") for each in ("30D", "-30D")
    )
    stopped = (forward.status[:, -1] != MOVING) | (backward.status[:, 0] != MOVING)
    assert stopped.mean() < 0.005
    ever_wet = flow[["u", "v"]].max("time", keep_attrs=True)
    assert on_land(ever_wet, forward) + on_land(ever_wet, backward) == 0
