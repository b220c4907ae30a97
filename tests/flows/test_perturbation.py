import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.ndimage import binary_dilation, distance_transform_edt

import lduq_xr as lq
from lduq_xr.kernels.distance import lower_to_distance
from tests.closed_forms import DEGREE, days, flat, on_earth


def still_water(latitude=40.0):
    lon, lat = np.arange(0, 12, 0.1), np.arange(latitude - 4, latitude + 4, 0.1)
    return on_earth(lambda x, y, t: (1e-9, 0), lon, lat, days(11))


def errors(flow, std=0.05, **options):
    ensemble = flow.lduq.perturb(std, **{"length": "50 km", "timescale": "5D", "members": 30} | options)
    return (ensemble - lq.as_flow(flow)[["u", "v"]]).compute()


def correlation(array, **shift):
    return float((array * array.shift(shift)).mean() / (array**2).mean())


@pytest.mark.parametrize("latitude", [0, 40, -70])
def test_the_spread_length_and_memory_are_those_asked_for(latitude):
    error = errors(still_water(latitude))
    for component in (error.u, error.v):
        for dim in ("x", "y", "time"):  # everywhere, not just on average
            np.testing.assert_allclose(component.std(set(component.dims) - {dim}), 0.05, rtol=0.1)
    # A component's correlation along its own direction is the stream function's.
    for component, dim, cell in (
        (error.v, "y", 0.1 * DEGREE),
        (error.u, "x", 0.1 * DEGREE * np.cos(np.radians(latitude))),
    ):
        lag = round(5e4 / cell)
        assert lag * cell / np.sqrt(-2 * np.log(correlation(component, **{dim: lag}))) == pytest.approx(
            5e4, rel=0.1
        )
    for lag in (1, 3, 5):
        assert -lag / np.log(correlation(error.u, time=lag)) == pytest.approx(5, rel=0.1)
    assert abs(correlation(error.u, member=1)) < 0.03


def test_the_error_has_no_divergence_even_with_coasts_and_a_varying_spread(ocean):
    error = errors(ocean.isel(time=slice(3)), std=0.02 + 0.005 * ocean.x.assign_attrs(units="m/s"), members=2)
    stretching = error.u.differentiate("x")
    divergence = stretching + (error.v * np.cos(np.radians(error.y))).differentiate("y")
    assert abs(divergence[..., 1:-1, 1:-1]).max() < 1e-9 * abs(stretching).max()


def test_no_water_is_driven_through_a_coast():
    flow = still_water()
    error = errors(flow.where(flow.lon > 2.05))
    coast = error.isel(x=21)
    assert error.u.isel(x=20).isnull().all()
    assert abs(coast.u).max() < 1e-12
    assert error.v.std(["member", "time", "y"]).max() < 0.06


@pytest.mark.parametrize("slope", [0, 0.4, 1, 100])
@pytest.mark.parametrize("length", ["15 km", "50 km"])
def test_along_any_shore_the_error_keeps_its_size_and_drives_no_water_through_it(slope, length):
    flow = still_water(0).isel(time=slice(2))
    water = flow.lon - 6.02 > slope * (flow.lat - 0.01)
    error = errors(flow.where(water), length=length, members=60).isel(time=0)
    water = error.u.isel(member=0).notnull()
    coastal = water & binary_dilation(~water)
    along = (slope * error.u + error.v) / np.hypot(slope, 1)
    assert along.std("member").where(coastal).median() == pytest.approx(0.05, rel=0.25)
    # Each land node beside a coastal one is a piece of the shore, one cell long.
    across = (error.u - slope * error.v).where(coastal) / np.hypot(slope, 1)
    assert abs(across.mean(["x", "y"])).mean() < 0.05 * 0.05


def test_out_of_the_coasts_reach_the_members_are_those_of_the_open_sea():
    flow = still_water()
    open_sea, coastal = (errors(each, members=2) for each in (flow, flow.where(flow.lon > 2.05)))
    offshore = {"x": slice(2.1 + 1.8, None)}  # 2.5 lengths and a cell, at the northern edge
    xr.testing.assert_allclose(coastal.sel(offshore), open_sea.sel(offshore), atol=1e-14, rtol=0)


def test_a_map_of_errors_sets_the_spread_from_place_to_place():
    flow = still_water()
    std = (
        (3 + flow.lon[::7] / 3 + 0 * flow.lat[::-1])
        .assign_attrs(units="cm/s")
        .reindex(lon=[-1, 13], method="nearest")
    )
    spread = errors(flow, std).u.std(["member", "time", "y"])
    np.testing.assert_allclose(spread, std.isel(lat=0).interp(lon=spread.x) / 100, rtol=0.1)


def test_the_error_is_seamless_round_the_globe_and_round_a_periodic_box():
    globe = on_earth(lambda x, y: (1e-9, 0), np.arange(0, 360, 2.0), np.arange(-89, 90, 2.0))
    box = flat(lambda x, y: (0, 0), np.arange(64) / 6.4).lduq.as_flow(periodic=True)
    for flow, length in ((globe, "900 km"), (box, 0.7)):
        v = errors(flow, length=length, timescale=None, members=100).v
        jumps = (v - v.roll(x=1)).std(["member", "y"])
        np.testing.assert_allclose(jumps, jumps.median(), rtol=0.15)
        assert float(v.std()) == pytest.approx(0.05, rel=0.1)


def test_any_part_is_the_same_alone_as_within_the_whole(ensemble):
    part = {"member": [4, 1], "time": slice(17, 30, 5), "y": slice(3, 40), "x": slice(70, 110)}
    xr.testing.assert_identical(ensemble.isel(part).compute(), ensemble.compute().isel(part))


def test_the_seed_decides_the_members_and_their_number_does_not(ocean):
    few, more, other = (
        errors(ocean.isel(time=[0, 1]), members=n, seed=s).u for n, s in ((2, 0), (3, 0), (2, 1))
    )
    xr.testing.assert_identical(few, more[:2])
    assert abs(float(xr.corr(few, other))) < 0.2


def test_the_mean_flow_is_the_mean_of_the_members(ensemble):
    part = ensemble.isel(time=[0, 1])
    np.testing.assert_allclose(part.lduq.mean_flow().u, part.u.values.mean(axis=0))


def test_european_altimetry_runs_with_its_own_errors(data):
    flow = lq.open_flow(data / "altimetry/europe_2020/*.nc")
    ensemble = flow.lduq.perturb(length="60 km", timescale="10D", members=10)
    offshore = ~binary_dilation(flow.u[0].isnull(), iterations=15)
    scaled = (
        ((ensemble.u - flow.u) / np.sqrt((flow.u_std**2 + flow.v_std**2) / 2))
        .isel(time=0)
        .values[:, offshore]
    )
    assert scaled.std() == pytest.approx(1, rel=0.1)
    field = ensemble.lduq.descriptor(time="2020-06-05", tau="4D", x=np.arange(-20, -12), y=np.arange(40, 50))
    assert (field.ld_std > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"std": None}, "no errors of its own"),
        ({"std": -1}, "0 or more"),
        ({"std": "5 km"}, "not understood"),
        ({"length": 50}, "below one cell"),
        ({"timescale": 10}, "bare number"),
        ({"members": 0}, "whole number"),
    ],
)
def test_unusable_errors_are_refused(ocean, options, message):
    with pytest.raises(lq.InputError, match=message):
        ocean.lduq.perturb(**{"std": 0.05, "length": "50 km", "timescale": "10D"} | options)


@given(arrays(bool, (9, 12), elements=st.sampled_from([False] * 9 + [True])), st.floats(0.5, 2))
def test_the_distance_to_the_shore_is_that_of_scipys_transform(marked, width):
    marked[4, 5] = True
    squared = np.full(marked.shape, np.inf)
    wide, ones = np.pad(marked, 12), np.ones(marked.shape)
    lower_to_distance(wide, width**2 * ones, ones, np.empty((len(wide), 12)), squared)
    np.testing.assert_allclose(np.sqrt(squared), distance_transform_edt(~marked, (1, width)))
