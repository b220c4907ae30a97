import numpy as np
import pytest
import shapely
import xarray as xr
from scipy.stats import invgauss

import lduq_xr as lq
from tests.closed_forms import DEGREE, days, flat, on_earth

SHORE = 10.05  # halfway between the last node of water and the first of land


def towards_a_shore(speed=1.0, along=0.0):
    flow = flat(lambda x, y: (speed, along), np.arange(-6, 11, 0.1), np.arange(-20, 20.1, 1.0))
    return flow.where(flow.x < SHORE)


BEACH = towards_a_shore()
FATES = ["stranded", "afloat", "left", "waiting"]


def test_the_share_ashore_follows_the_law_of_first_passage():
    distance, kappa = 4, 0.4
    found = BEACH.lduq.landfall(
        SHORE - distance, 0, duration=12, diffusivity=kappa, members=5, particles=1000
    )
    shape = distance**2 / (2 * kappa)
    expected = invgauss.cdf(found.time, distance / shape, scale=shape)
    assert abs(found.stranded.mean("member") - expected).max() < 0.03


def test_the_budget_adds_up_and_agrees_with_the_shore():
    found = towards_a_shore(along=2).lduq.landfall(4, 9, duration=9, over=12, diffusivity=0.3, members=4)
    np.testing.assert_allclose(sum(found[name] for name in FATES), 1)
    assert all(found[name].isel(time=-1).min() > 0.02 for name in FATES)
    assert found.fraction.sum() == pytest.approx(found.stranded.isel(time=-1).mean())
    np.testing.assert_allclose(found.waiting, 1 - found.time.expand_dims(member=4) / 12, atol=0.01)


def test_without_diffusion_it_lands_where_and_when_the_current_takes_it():
    found = towards_a_shore(along=0.5).lduq.landfall(4, 0.2, duration=8, dt=0.01)
    assert (found.shore_x.item(), found.shore_y.item(), found.probability.item()) == pytest.approx(
        (SHORE, 3, 1)
    )
    np.testing.assert_allclose(np.sort(found.shore_ends_y), [[2.5, 3.5]])
    np.testing.assert_allclose(found.arrival, SHORE - 4, atol=0.03)
    assert found.stranded.dims == ("time",)


def test_the_wind_drives_it_ashore_at_full_speed():
    lon, lat = np.arange(0, 6.0), np.arange(-2, 3.0)
    calm = on_earth(lambda lon, lat: (0, 1e-9), lon, lat).where(lambda flow: flow.lon < 3.5)
    wind = on_earth(lambda lon, lat: (DEGREE / 86400 / 0.1, 0), lon, lat).rename(u="u10", v="v10")
    found = calm.lduq.add(wind, factor=0.1).lduq.landfall(1, 0, time="2020-01-01", duration="4D")
    late = (found.arrival - np.datetime64("2020-01-03T12")) / np.timedelta64(1, "s")
    assert abs(late).max() < 5


def test_a_lasting_release_is_the_sum_of_its_instants():
    def tide(x, y, t):
        return 1 + 0.6 * np.sin(t), 1.5 * np.cos(0.7 * t)

    flow = flat(tide, np.arange(0, 10.5, 0.25), np.arange(-8, 8.1, 0.5), np.arange(0, 18.1, 0.5))
    flow = flow.where(flow.x < 10.1)
    lasting = flow.lduq.landfall(6, 0, time=1, duration=16, over=8, particles=8, dt=0.05, every=0.5)
    instants = [
        flow.lduq.landfall(6, 0, time=at, duration=17 - at, dt=0.05, every=0.5) for at in np.arange(1.5, 9)
    ]
    stranded = sum(each.stranded.reindex(time=lasting.time, fill_value=0) for each in instants)
    np.testing.assert_allclose(lasting.stranded, stranded / 8)
    places, counts = np.unique([each.shore_y.item() for each in instants], return_counts=True)
    assert len(places) > 3
    np.testing.assert_allclose([lasting.shore_y, lasting.fraction], [places, counts / 8])


def test_a_cell_counts_each_particle_once_and_none_is_jumped():
    flow = flat(lambda x, y: (-y, x), np.linspace(-2, 2, 41))
    # Half is released, and goes round three times in steps of more than a cell.
    options = {"duration": 20, "over": 40, "particles": 2, "dt": 0.15}
    enough, too_much = (flow.lduq.landfall(1, 0, threshold=each, **options) for each in (0.5, 0.6))
    angles = xr.DataArray(np.linspace(0, 2 * np.pi, 12, endpoint=False))
    on_the_circle = enough.passage_probability.sel(x=np.cos(angles), y=np.sin(angles), method="nearest")
    assert (on_the_circle == 1).all()
    assert enough.passage_probability.where(abs(np.hypot(enough.x, enough.y) - 1) > 0.1).max() == 0
    assert too_much.passage_probability.max() == 0
    assert enough.sizes["shore"] == 0


@pytest.mark.parametrize("as_given", [lambda shape: shape, shapely.geometry.mapping, shapely.to_geojson])
def test_a_polygon_is_covered_evenly(as_given):
    triangle = shapely.Polygon([(2, -2.5), (6, -2.5), (2, 1.5)])
    found = BEACH.lduq.landfall(as_given(triangle), duration=10, particles=3000)
    np.testing.assert_allclose(
        [found.shore_y, found.fraction], [[-2, -1, 0, 1], np.array([7, 5, 3, 1]) / 16], atol=0.005
    )


def test_a_disc_that_overlaps_the_land_is_released_on_its_water():
    found = BEACH.lduq.landfall(SHORE - 0.001, 0, radius=2, duration=3, particles=2000, every=1, dt=0.01)
    beyond_half_the_radius = (2 / 3) - np.sqrt(3) / (2 * np.pi)
    np.testing.assert_allclose(found.stranded, [0, 1 - beyond_half_the_radius, 1, 1], atol=0.02)


def test_a_polygon_across_the_date_line_lands_in_the_users_longitudes():
    flow = on_earth(lambda lon, lat: (DEGREE / 86400, 0), np.arange(175, 186.0), np.arange(-3, 4.0))
    slick = shapely.Polygon([(-179.5, -0.3), (179.5, -0.3), (179.5, 0.3), (-179.5, 0.3)])
    found = flow.where(flow.lon < 183.5).lduq.landfall(slick, time="2020-01-01", duration="8D")
    assert (found.shore_x.item(), found.fraction.item()) == pytest.approx((-176.5, 1))


def test_the_map_of_passage_is_in_the_users_longitudes_too():
    flow = on_earth(lambda lon, lat: (DEGREE / 86400, 0), np.arange(230, 241.0), np.arange(-3, 4.0))
    found = flow.where(flow.lon < 238.5).lduq.landfall(-125, 0, time="2020-01-01", duration="8D")
    passed = found.x[(found.passage_probability > 0).any("y")]
    assert (passed.values.tolist(), found.shore_x.item()) == ([-125, -124, -123, -122], pytest.approx(-121.5))


def test_stretches_are_hit_as_often_as_their_probability_says():
    sea = on_earth(lambda lon, lat, t: (0.25, 0), np.arange(0, 3.01, 0.1), np.arange(-2, 2.01, 0.1), days(13))
    sea = sea.where(sea.lon < 2.45 + 0.2 * np.sin(3 * sea.lat))
    errors = {"length": "60 km", "timescale": "5D"}
    ensemble, truths = (sea.lduq.perturb(0.06, members=count, seed=count, **errors) for count in (50, 30))
    stated, hit = [], []
    for y in (-0.8, -0.1, 0.6):
        release = {
            "time": "2020-01-01",
            "duration": "12D",
            "radius": "20 km",
            "particles": 60,
            "threshold": 0.03,
        }
        forecast = ensemble.lduq.landfall(1.4, y, **release)
        # The truths are followed by `advect`, from other points of the disc, and counted here.
        radius, turn = np.random.default_rng(0).random((2, 60))
        starts = 1.4 + 1j * y + 20e3 / DEGREE * np.sqrt(radius) * np.exp(2j * np.pi * turn)
        ends = truths.lduq.advect(starts.real, starts.imag, time="2020-01-01", duration="12D").isel(time=-1)
        off = np.maximum(abs(ends.x - forecast.shore_x), abs(ends.y - forecast.shore_y))
        on_it = (off == off.min("shore")) & (off < 0.05) & (ends.status == lq.Status.STRANDED)
        stated += forecast.probability.values.tolist()
        hit += (on_it.sum("trajectory") >= 2).mean("member").values.tolist()
    stated, hit = np.array(stated), np.array(hit)
    for low, high in ((0, 0.15), (0.15, 0.35), (0.35, 1)):
        among = (low <= stated) & (stated <= high)
        assert among.sum() >= 5
        assert hit[among].mean() == pytest.approx(stated[among].mean(), abs=0.1)


def test_selected_members_give_their_own_budgets(ensemble):
    release = {"time": "2020-01-05", "duration": "15D", "over": "1D", "particles": 30, "diffusivity": 300}
    whole, some = (
        each.lduq.landfall(8.3, 41.3, **release) for each in (ensemble, ensemble.isel(member=[7, 2]))
    )
    assert some.stranded.max() > 0
    xr.testing.assert_equal(some.stranded, whole.stranded.sel(member=[7, 2]))


def test_a_sum_of_modes_has_a_passage_and_no_shore():
    found = lq.quadrupole_model().lduq.landfall(1, 1, time=0, duration=1, members=5, particles=3)
    assert (found.afloat == 1).all()
    assert found.passage_probability.sel(x=1, y=1, method="nearest") == 1


def test_a_radius_that_looks_like_degrees_is_warned_of_and_over_may_be_zero(ocean):
    with pytest.warns(lq.AssumptionWarning, match="in metres, not degrees"):
        found = ocean.lduq.landfall(5, 38, time="2020-01-05", duration="1D", radius=0.1, over=0)
    assert found.waiting.max() == 0


def test_a_release_just_inland_moves_to_the_water():
    with pytest.warns(lq.AssumptionWarning, match=r"moved 0.2 to the nearest water, at \(10, 0\)"):
        assert BEACH.lduq.landfall(10.2, 0, duration=1).stranded[-1] == 1


@pytest.mark.parametrize(
    ("release", "options", "cause"),
    [
        ((10.3, 0), {}, "on land, more than 2 cells from the water"),
        ((shapely.box(10.4, 0, 10.6, 1),), {}, "on land, more than 2 cells from the water"),
        ((shapely.Polygon(),), {}, "polygon is empty"),
        ((shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]),), {}, "crosses itself"),
        ((shapely.LineString([(0, 0), (1, 1)]),), {}, "LineString has no area"),
        (({"type": "Polygon"},), {}, "cannot be read"),
        ((3,), {}, "as x and y, or as one polygon"),
        ((3, 0), {"threshold": 5}, "share from 0 to 1"),
        ((3, 0), {"over": -1}, "zero or more"),
    ],
)
def test_a_release_that_cannot_be_is_refused_with_the_cause(release, options, cause):
    with pytest.raises(lq.InputError, match=cause):
        BEACH.lduq.landfall(*release, duration=1, **options)


def test_a_wind_that_ends_too_early_is_named(ocean):
    wind = on_earth(lambda lon, lat, t: (5, 0), np.arange(-4, 15, 3.0), np.arange(30, 46, 3.0), days(8))
    oil = ocean.lduq.add(wind.rename(u="u10", v="v10"), factor=0.03)
    with pytest.raises(lq.InputError, match=r"ends after the data \(2020-01-01 to 2020-01-08\).*wind"):
        oil.lduq.landfall(5, 38, time="2020-01-05", duration="10D")


def test_the_jiyeh_oil_goes_north_and_strands_in_lebanon(data):
    current, wind = (lq.open_flow(data / "spill/lebanon_2006", field=field) for field in ("current", "wind"))
    oil = current.lduq.add(wind, factor=0.03, factor_std=0.01, members=10)
    found = oil.lduq.landfall(
        35.167, 33.683, time="2006-07-13 08:00", duration="9D", over="144h", particles=50
    )
    in_lebanon_to_the_north = (found.shore_y > 33.683) & (found.shore_y < 34.65)
    assert found.fraction[in_lebanon_to_the_north].sum() > 0.8
