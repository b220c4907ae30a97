"""Adding wind and waves."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import lduq_xr as lq
from tests import grids
from tests.closed_forms import DAY, DEGREE, START, days, flat, meander, on_earth, rhumb_line

RELEASE = {"time": "2020-02-27", "duration": "2D"}


def current():
    """0.1 m/s east, daily, in a calendar without leap years."""
    times = xr.date_range("2020-02-25", periods=8, calendar="noleap", use_cftime=True)
    flow = on_earth(lambda *_: (0.1, 0), np.arange(-2, 3, 0.1), np.arange(38, 42, 0.1), days(8))
    return flow.assign_coords(time=times)


def south_wind():
    """10 m/s from the south, every five hours, on a coarse grid of 0 to 360 that runs from north to south."""
    times = np.datetime64("2020-02-24T01", "ns") + np.arange(50) * np.timedelta64(5, "h")
    return on_earth(lambda *_: (0, 10), np.arange(0, 360, 1.5), np.arange(50, 30, -1.5), times)


def drift(factor, angle):
    """The metres east and north in two days."""
    turn = np.radians(angle)
    return 2 * DAY * (0.1 + 10 * factor * np.sin(turn)), 2 * DAY * 10 * factor * np.cos(turn)


def test_a_current_and_a_turned_wind_on_other_grids_times_and_calendars_add_up():
    end = (
        current().lduq.add(south_wind(), factor=0.03, angle=20).lduq.advect(-0.2, 39, **RELEASE).isel(time=-1)
    )
    x, y = rhumb_line(-0.2, 39, *drift(0.03, 20))
    assert end.time.item().isoformat() == "2020-03-01T00:00:00"
    assert DEGREE * np.hypot(end.x - x, end.y - y).item() < 0.1


def test_uncertain_factors_spread_the_members_as_the_closed_form_says():
    members = 1000
    oil = current().lduq.add(south_wind(), factor=0.03, angle=20, factor_std=0.005, members=members)
    end = oil.lduq.advect(-0.2, 39, every="2D", **RELEASE).isel(time=-1, trajectory=0)
    _, per_factor = drift(1, 20)
    factors = DEGREE * (end.y.values - 39) / per_factor
    assert abs(factors.mean() - 0.03) < 3 * 0.005 / np.sqrt(members)
    assert abs(factors.std() / 0.005 - 1) < 3 / np.sqrt(2 * members)
    np.testing.assert_allclose(end.x, rhumb_line(-0.2, 39, *drift(factors, 20))[0], atol=1e-5)


def test_uncertain_angles_turn_each_member_and_two_additions_draw_apart():
    still = flat(lambda x, y: (0, 0))
    east = flat(lambda x, y: (1, 0))
    turned = still.lduq.add(east, angle=30, angle_std=10, members=900).lduq.velocity(x=0, y=0)
    angles = -np.degrees(np.arctan2(turned.v, turned.u))
    assert (abs(angles.mean() - 30) < 1, abs(angles.std() - 10) < 0.7) == (True, True)
    np.testing.assert_allclose(np.hypot(turned.u, turned.v), 1)
    twice = still.lduq.add(east, factor_std=1, members=900).lduq.add(east, factor_std=1)
    assert abs(twice.lduq.velocity(x=0, y=0).u.std() - np.sqrt(2)) < 0.1


def test_the_sum_has_the_times_of_both_within_the_span_of_both():
    currents = on_earth(meander, np.arange(4.0), np.arange(4.0), days(4))
    wind = on_earth(meander, np.arange(4.0), np.arange(4.0), days(8, 0.75) + np.timedelta64(30, "h"))
    total = currents.lduq.add(wind)
    assert ((total.time - START) / np.timedelta64(1, "h")).values.tolist() == [30, 48, 66, 72]
    with pytest.raises(lq.InputError, match="before the data"):
        total.lduq.advect(1, 1, time="2020-01-02", duration="1D")
    with pytest.raises(lq.InputError, match="no time in common"):
        currents.lduq.add(wind.assign_coords(time=wind.time + np.timedelta64(9, "D")))


@settings(max_examples=15)
@given(st.floats(-0.1, 0.1), st.floats(-180, 180), st.integers(0, 2**16))
def test_the_sum_shows_what_xarray_interpolates(factor, angle, seed):
    random = np.random.default_rng(seed)
    currents = lq.as_flow(on_earth(meander, np.arange(1, 4, 0.3), np.arange(31, 34, 0.4), days(3)))
    lon, lat = (low + np.arange(6) + random.uniform(-0.2, 0.2, 6) for low in (0, 30))
    wind = on_earth(lambda *_: (0, 0), lon, lat, days(7, 0.375))
    wind = wind.copy(data={name: random.normal(0, 5, wind.u.shape) for name in "uv"})
    total = currents.lduq.add(wind, factor=factor, angle=angle)
    own = currents.interp(time=total.time)
    other = wind.interp(time=total.time, lon=total.x, lat=total.y)
    expected = own.u + 1j * own.v + factor * np.exp(-1j * np.radians(angle)) * (other.u + 1j * other.v)
    np.testing.assert_allclose(total.u + 1j * total.v, expected, atol=1e-9)


def test_a_wind_on_a_curved_grid_is_added_to_a_regular_one_and_the_reverse():
    curved = lq.as_flow(grids.roms())
    regular = lq.as_flow(grids.regular())
    inner = regular.sel(x=slice(177, 181), y=slice(48.5, 51.5))
    np.testing.assert_allclose(inner.lduq.add(curved, factor=-1).u, 0, atol=1e-4)
    middle = curved.isel(x=slice(25, 65), y=slice(25, 55))
    np.testing.assert_allclose(middle.lduq.add(regular, factor=-1).v, 0, atol=1e-4)


def with_hole(cells):
    wind = on_earth(lambda *_: (10, 0), np.arange(-8, 9.0), np.arange(32, 49.0))
    return wind.where((abs(wind.lon) > cells) | (abs(wind.lat - 40) > cells))


def test_a_small_hole_takes_the_nearest_value_and_a_large_one_is_refused_unless_it_is_on_land():
    np.testing.assert_allclose(current().lduq.add(with_hole(1), factor=0.01).u, 0.2)
    with pytest.raises(lq.InputError, match=r"no value at x=.*in the water"):
        current().lduq.add(with_hole(2), factor=0.01)
    island = current().where(lambda flow: (abs(flow.lon) > 1.05) | (abs(flow.lat - 40) > 1.05))
    total = island.lduq.add(with_hole(2), factor=0.01)
    np.testing.assert_allclose(total.u, island.u + 0.1)


@pytest.mark.parametrize("curved", [False, True])
def test_a_wind_may_fall_short_of_the_water_by_two_of_its_cells(curved):
    def wind(east):
        flow = on_earth(lambda *_: (10, 0), east - 0.5 * np.arange(12)[::-1], np.arange(37, 43, 0.5))
        if not curved:
            return flow
        flow = flow.rename(lon="i", lat="j")
        lat, lon = xr.broadcast(flow.j, flow.i)
        flow = flow.assign_coords(lon=lon.variable, lat=lat.variable + 1e-3 * lon.variable).drop_vars(
            ["i", "j"]
        )
        return lq.as_flow(flow, x="lon", y="lat", vectors="earth")

    np.testing.assert_allclose(current().lduq.add(wind(1.95), factor=0.01).u, 0.2)
    with pytest.raises(lq.InputError, match="no value at"):
        current().lduq.add(wind(1.8), factor=0.01)


def test_a_hole_that_opens_later_is_refused_when_it_is_met():
    wind = south_wind()
    wind = wind.where((wind.time < np.datetime64("2020-02-28")) | (wind.lat > 46))
    with pytest.raises(lq.InputError, match="no value at"):
        current().lduq.add(wind, factor=0.03).lduq.advect(0, 39, **RELEASE)


def test_one_records_times_do_not_hide_a_gap_in_the_other():
    currents = on_earth(meander, np.arange(6.0), np.arange(6.0), np.delete(days(16), range(5, 12)))
    wind = on_earth(meander, np.arange(6.0), np.arange(6.0), days(70, 0.25) - np.timedelta64(10, "m"))
    currents.lduq.add(wind, factor=0.03).to_netcdf("sum.nc")
    for total in (currents.lduq.add(wind, factor=0.03), lq.open_flow("sum.nc")):
        assert total.lduq.advect(1, 1, time="2020-01-01", duration="4D").status.max() == 0
        with pytest.raises(lq.InputError, match="gap in the data, from 2020-01-05 to 2020-01-13"):
            total.lduq.advect(1, 1, time="2020-01-04", duration="2D")


def test_an_ensemble_keeps_its_members_and_two_ensembles_pair_theirs():
    def ensemble(speeds, labels):
        members = [flat(lambda x, y, speed=speed: (speed, 0)) for speed in speeds]
        return xr.concat(members, xr.DataArray(labels, dims="member"))

    currents, winds = ensemble([1, 2, 3], ["a", "b", "c"]), ensemble([10, 20, 30], [7, 8, 9])
    assert currents.lduq.add(winds).lduq.velocity(x=0, y=0).u.to_series().to_dict() == pytest.approx(
        {"a": 11, "b": 22, "c": 33}
    )
    assert currents.lduq.add(winds.isel(member=0), factor_std=0.1).member.values.tolist() == ["a", "b", "c"]
    model = lq.fourier_model(1, damping=1, noise=0)
    wide = ensemble([10, 20, 30], [7, 8, 9]).assign_coords(
        x=lambda flow: 4 * flow.x, y=lambda flow: 4 * flow.y
    )
    np.testing.assert_allclose(model.lduq.add(wide).lduq.velocity(x=1, y=1).u, [10, 20, 30])
    np.testing.assert_allclose(model.lduq.add(wide).lduq.mean_flow().lduq.velocity(x=1, y=1).u, 20)
    with pytest.raises(lq.InputError, match="cannot be paired"):
        currents.lduq.add(winds.isel(member=[0, 1]))


def test_what_was_added_to_a_model_stays_through_forecasts_samples_and_means():
    east = flat(lambda x, y: (1, 0), np.arange(-1, 8.0))
    model = lq.fourier_model(1, damping=1, noise=0).lduq.add(east, factor=0.5, factor_std=0.1, members=6)
    speeds = model.lduq.velocity(x=1, y=1).u
    sampled = model.lduq.forecast([0, 1]).lduq.sample(6)
    np.testing.assert_allclose(sampled.lduq.velocity(x=1, y=1, time=0.5).u, speeds)
    np.testing.assert_allclose(sampled.lduq.mean_flow().lduq.velocity(x=1, y=1, time=0.5).u, speeds.mean())
    assert speeds.std() > 0.01
    tracks = sampled.isel(member=0).lduq.advect([1, 2], [1, 2], time=0, duration=1)
    with pytest.raises(lq.InputError, match="Add it afterwards"):
        model.lduq.assimilate(tracks, diffusivity=0.01)


def test_the_attributes_name_what_was_added_and_credit_its_producer():
    stokes = lq.as_flow(south_wind()).assign_attrs(field="stokes", source="waves.nc", license="CC-BY-4.0")
    total = current().lduq.add(stokes, factor="2%", angle=5)
    tracks = total.lduq.advect(0, 39, **RELEASE)
    assert tracks.added == "0.02 x Stokes drift from waves.nc, turned 5 degrees clockwise"
    assert tracks.license == "CC-BY-4.0"
    with pytest.warns(lq.AssumptionWarning, match="already holds the Stokes drift"):
        total.lduq.perturb(0.01, length="50 km", timescale="5D").lduq.add(stokes, factor=0.02)


def test_the_whole_wind_is_warned_of():
    with pytest.warns(lq.AssumptionWarning, match="factor=0.03"):
        current().lduq.add(lq.as_flow(south_wind()).assign_attrs(field="wind"))


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (lambda: lq.quadrupole_model(), {}, "Only a gridded flow"),
        (lambda: flat(lambda x, y: (1, 0)), {}, "both be in degrees"),
        (south_wind, {"factor": np.nan}, "factor=nan"),
        (south_wind, {"factor_std": -1}, "factor_std=-1"),
        (south_wind, {"angle": "left"}, "angle='left'"),
        (
            lambda: south_wind().assign_coords(time=("time", np.arange(50.0), {"units": "h"})),
            {},
            "kind of time",
        ),
    ],
)
def test_what_cannot_be_added_is_refused(other, options, message):
    with pytest.raises(lq.InputError, match=message):
        current().lduq.add(other(), **options)


def by_hand(total, paths, names):
    """A producer's two components as u + iv, interpolated by xarray alone to the nodes and times of a sum."""
    other = xr.concat([xr.load_dataset(path)[list(names)] for path in paths], "time").astype(float)
    other = other.rename({name: name[:3] for name in ("longitude", "latitude") if name in other.dims})
    lon, lat = (total.longitude, total.latitude) if "longitude" in total else (total.x, total.y)
    times = [np.datetime64(str(time), "ns") for time in total.time.values]
    u, v = other.interp(lon=lon, lat=lat).interp(time=times).transpose("time", "y", "x").values()
    return u.values + 1j * v.values


@pytest.mark.parametrize(
    ("folder", "currents", "added"),
    [
        ("lebanon_2006", "Sea_*", {"wind": ("Wind_*", ("U10M", "V10M"), 0.03)}),
        (
            "ionian_2020",
            "test_[UV]_*",
            {"wind": ("test_wind_*", ("u10", "v10"), 0.03), "stokes": ("test_waves_*", ("ust", "vst"), 1)},
        ),
    ],
)
def test_real_currents_wind_and_waves_add_up_as_xarray_interpolates_them(data, folder, currents, added):
    folder = data / "spill" / folder
    total = own = lq.open_flow(folder / currents, field="current")
    for field, (pattern, _, factor) in added.items():
        total = total.lduq.add(lq.open_flow(folder / pattern, field=field), factor=factor)
    own = own.interp(time=total.time)
    expected = own.u.values + 1j * own.v.values
    water = np.isfinite(expected)
    for pattern, names, factor in added.values():
        expected = expected + factor * by_hand(total, sorted(folder.glob(pattern)), names)
    found = total.u.values + 1j * total.v.values
    known = np.isfinite(expected)
    assert known.sum() > 0.8 * water.sum()
    np.testing.assert_allclose(found[known], expected[known], atol=1e-5)
    np.testing.assert_array_equal(np.isfinite(found), water)
