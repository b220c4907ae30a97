"""Eddies are followed by their water."""

import json

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import lduq_xr as lq
from lduq_xr.cli import main
from tests.closed_forms import DAY, DEGREE, days, flat, on_earth
from tests.diagnostics.test_eddy_census import vortex

X, Y = np.linspace(-2.5, 2.5, 81), np.linspace(-1.5, 1.5, 49)
RECORD = np.linspace(-1, 9, 41)
TIMES = np.arange(9.0)


def vortices(places, strength=lambda t: 1):
    """A flow with a vortex at each of the ``places(t)``."""

    def velocity(x, y, t):
        each = [vortex(x - a, y - b) for a, b in places(t)]
        return tuple(strength(t) * sum(component) for component in zip(*each, strict=True))

    return flat(velocity, X, Y, RECORD)


def fading():
    """One vortex, which stands still at the times 3 and 4."""
    return vortices(lambda t: [(0, 0)], lambda t: abs(t - 3.5) > 0.6)


def test_two_eddies_that_pass_each_other_keep_their_identities():
    tracks = vortices(lambda t: [(0.2 * (t - 4), 0.6), (0.2 * (4 - t), -0.6)]).lduq.track_eddies(TIMES, tau=1)
    tracks = tracks.sortby(tracks.core_y.isel(time=0, drop=True))
    np.testing.assert_allclose(tracks.core_x, np.outer([-0.2, 0.2], TIMES - 4), atol=0.1)
    assert (tracks.link_probability[:, 1:] == 1).all()
    assert tracks.link_probability[:, 0].isnull().all()
    assert (tracks.split_from == -1).all()
    assert (tracks.merged_into == -1).all()


def test_an_eddy_is_linked_to_where_its_water_went_and_not_to_the_nearest():
    def train(x, y, t):
        each = [vortex(x - 0.4 * t - start, y) for start in (-2, 0)]
        return 0.4 + each[0][0] + each[1][0], each[0][1] + each[1][1]

    flow = flat(train, np.linspace(-4, 4, 129), Y, RECORD)
    tracks = flow.lduq.track_eddies([0, 5], tau=1)  # by when the second is where the first was
    np.testing.assert_allclose(tracks.core_x.diff("time"), [[2], [2]], atol=0.1)


def closing(t):
    half_gap = (0.8 - 0.12 * t).clip(0)
    return [(-half_gap, 0), (half_gap, 0)]


@pytest.fixture(scope="module")
def merging():
    return vortices(closing).lduq.track_eddies(TIMES, tau=1)


def test_two_eddies_that_become_one_have_merged(merging):
    absorbed, survivor = merging.track.sortby(merging.lifetime).values
    assert merging.merged_into[absorbed] == survivor
    assert (merging.merged_into[survivor], merging.lifetime[survivor]) == (-1, 8)
    assert merging.core_x[absorbed, -1].isnull()


def test_one_eddy_that_becomes_two_has_split():
    tracks = vortices(lambda t: closing(8 - t)).lduq.track_eddies(TIMES, tau=1)
    assert tracks.split_from.values.tolist() == [-1, 0]
    assert tracks.core_x[:, -1].notnull().all()


@pytest.mark.parametrize(("bridge", "lifetimes"), [(2, [8]), (1, [2, 3])])
def test_a_loss_of_detection_is_bridged_only_if_it_is_short_enough(bridge, lifetimes):
    tracks = fading().lduq.track_eddies(TIMES, tau=0.25, bridge=bridge)
    assert tracks.lifetime.values.tolist() == lifetimes
    assert tracks.core_x.sel(time=[3, 4]).isnull().all()


def test_an_eddy_that_turns_the_other_way_is_another_eddy():
    tracks = vortices(lambda t: [(0, 0)], lambda t: np.sign(0.5 - t)).lduq.track_eddies([0, 1], tau=0.25)
    assert tracks.rotation.values.tolist() == [1, -1]


def test_a_faint_eddy_is_followed_only_if_a_census_counts_it_at_some_time():
    def velocity(x, y, t):
        shrinking, small = vortex(x + 1, y, 0.24 - 0.02 * t), vortex(x - 1, y, 0.08)
        return shrinking[0] + small[0], shrinking[1] + small[1]

    flow = flat(velocity, X, Y, RECORD)
    track = flow.lduq.track_eddies(TIMES, tau=0.25).squeeze("track")
    counted = [flow.lduq.eddies(time=time, tau=0.25).sizes["eddy"] for time in TIMES]
    assert (counted[0], counted[-1]) == (1, 0)
    np.testing.assert_array_equal(1 - track.faint, counted)


@pytest.fixture(scope="module")
def four_members():
    """In one of them the eddy is gone at the times 3 and 4."""
    return xr.concat([vortices(lambda t: [(0, 0)])] * 3 + [fading()], "member")


def test_a_links_probability_is_the_share_of_members_in_which_it_holds(four_members):
    track = four_members.lduq.track_eddies(TIMES[1:7], tau=0.25).squeeze("track")
    np.testing.assert_array_equal(track.probability, [1, 1, 0.75, 0.75, 1, 1])
    np.testing.assert_array_equal(track.link_probability, [np.nan, 1, 0.75, 0.75, 0.75, 1])


@pytest.mark.parametrize(("least", "lifetimes"), [(0.75, [5]), (0.8, [1, 0, 0, 1])])
def test_a_new_track_begins_at_each_link_that_too_few_members_have(four_members, least, lifetimes):
    tracks = four_members.lduq.track_eddies(TIMES[1:7], tau=0.25, min_link_probability=least)
    assert tracks.lifetime.values.tolist() == lifetimes
    assert not (tracks.link_probability < least).any()
    assert (tracks.merged_into == -1).all()


def test_a_cluster_gives_the_same_tracks(four_members, cluster):
    flow = four_members.sel(time=slice(0, 5))
    with dask.config.set(scheduler="synchronous"):
        alone = flow.lduq.track_eddies(TIMES[1:5], tau=0.25)
    with Client(cluster):
        xr.testing.assert_identical(flow.lduq.track_eddies(TIMES[1:5], tau=0.25), alone)


def crossing_the_date_line(latitude):
    def velocity(lon, lat, day):
        u, v = vortex(lon % 360 - 179 - 0.25 * day, lat - latitude, 1.2)
        return u + 0.25 * DEGREE * np.cos(np.radians(latitude)) / DAY, v

    return on_earth(velocity, np.arange(-180, 180, 0.5), latitude + np.arange(-4, 4.1, 0.5), days(11))


@pytest.mark.parametrize(("latitude", "sense"), [(20, "cyclone"), (-20, "anticyclone")])
def test_a_track_crosses_the_date_line_in_either_hemisphere(latitude, sense):
    tracks = crossing_the_date_line(latitude).lduq.track_eddies(days(10)[1::2], tau="1D")
    track = tracks.squeeze("track")
    assert (track.sense, track.lifetime) == (sense, np.timedelta64(8, "D"))
    np.testing.assert_allclose(track.core_x, 179.25 + 0.5 * np.arange(5), atol=0.1)
    (feature,) = json.loads(json.dumps(tracks.lduq.to_geojson(), allow_nan=False))["features"]
    west, east = feature["geometry"]["coordinates"]
    assert (west[-1][0], east[0][0]) == (180, -180)


def test_the_table_and_the_picture_of_a_saved_selection_hold_its_sightings(merging):
    merging.to_netcdf("tracks.nc")
    saved = xr.load_dataset("tracks.nc")
    assert len(saved.lduq.to_dataframe()) == merging.core_x.count()
    longest = saved.where(saved.lifetime == 8)
    assert longest.lduq.to_dataframe().time.tolist() == TIMES.tolist()
    assert len(longest.lduq.to_geojson()["features"]) == 1
    assert len(longest.lduq.plot().artists[1].get_segments()) == 8


def test_a_flow_without_eddies_has_no_track_no_row_and_no_line():
    tracks = flat(lambda x, y: (0, 0)).lduq.track_eddies([0, 1], tau=1)
    assert tracks.sizes["track"] == 0
    assert tracks.lduq.to_geojson()["features"] == []
    assert tracks.lduq.plot().artists[1].get_segments() == []


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1], {}, "two or more times"),
        ([2, 1], {}, "each later"),
        ([1, 9], {}, "after"),
        ([1, 2], {"bridge": -1}, "bridge"),
        ([1, 2], {"min_link_probability": 50}, "min_link_probability"),
    ],
)
def test_bad_times_are_refused(times, options, message):
    with pytest.raises(lq.InputError, match=message):
        fading().lduq.track_eddies(times, tau=1, **options)


def test_the_command_gives_the_table_that_python_does():
    ocean = lq.tutorial.synthetic_ocean()
    ocean.to_netcdf("ocean.nc")
    flags = "--times 2020-01-10 2020-01-14 --every 2D --tau 3D --table tracks.csv"
    assert main(["track-eddies", "ocean.nc", *flags.split()]) == 0
    expected = ocean.lduq.track_eddies(days(14)[9::2], tau="3D").lduq.to_dataframe()
    assert len(expected) >= 3 * 5
    np.testing.assert_allclose(pd.read_csv("tracks.csv")[["track", "core_x"]], expected[["track", "core_x"]])
