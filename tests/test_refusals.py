import datetime

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import flat, rotation


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"time": "2020-02-05", "tau": "15D"},
            r"2020-01-21 to 2020-02-20 ends after the data \(2020-01-01 to 2020-02-10\). Use tau <= 5 days",
        ),
        ({"time": "2020-01-03"}, "starts before the data.*tau <= 2 days or a later time"),
        ({"time": "1999-01-01"}, "Use a time within the data"),
        ({"time": None}, "time= is needed"),
        ({"time": 5}, "bare number"),
        ({"time": "soon"}, "not a date"),
        ({"time": "02/01/2020"}, "day first or month first"),
        ({"tau": 15}, "tau=15 is a bare number.*'15D'"),
        ({"tau": "15"}, "bare number"),
        ({"tau": "-1D"}, "above zero"),
        ({"tau": "1M"}, "not a duration"),
        ({"dt": 3600}, "dt=3600 is a bare number"),
        ({"kind": "strain"}, "one of 'speed'"),
        ({"kind": lambda a, b, c: a}, "Name its arguments"),
        ({"direction": "up"}, "one of 'both'"),
        ({"interpolation": "spline"}, "one of 'linear'"),
        ({"diffusivity": -1}, "0 or more"),
        ({"chunks": {"lon": 5}}, "dict of sizes"),
        ({"x": []}, "is empty"),
        ({"x": np.ones((2, 2))}, "1-D arrays"),
        ({"y": [140]}, "no latitude"),
        ({"x": np.zeros(10**6), "y": np.zeros(10**6)}, r"would need [\d,.]+ GB"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(ocean, options, message):
    with (
        dask.config.set(scheduler=lambda *_, **__: pytest.fail("work began")),
        pytest.raises(lq.InputError, match=message),
    ):
        ocean.lduq.descriptor(**{"time": "2020-01-21", "tau": "5D"} | options)


def test_a_file_without_velocity_lists_its_variables():
    with pytest.raises(lq.InputError, match=r"No velocity.*'salt'.*u= and v="):
        flat(rotation).rename(u="salt", v="temp").lduq.descriptor(tau=1)


def test_a_unit_on_a_dimensionless_flow_and_a_misspelt_keyword_are_refused():
    with pytest.raises(lq.InputError, match="has no unit"):
        flat(rotation).lduq.descriptor(tau="1D")
    with pytest.raises(TypeError, match="'member'"):
        flat(rotation).lduq.descriptor(tau=1, member=3)


@pytest.mark.parametrize(
    "tau", ["2d", "48h", "2 days", np.timedelta64(2, "D"), pd.Timedelta(days=2), datetime.timedelta(2)]
)
@pytest.mark.parametrize(
    "time", [np.datetime64("2020-01-03"), datetime.datetime(2020, 1, 3), "2020-01-03T02:00+02:00"]
)
def test_times_and_durations_may_be_spelt_in_many_ways(ocean, time, tau):
    expected = ocean.lduq.descriptor(time="2020-01-03", tau="2D", x=3, y=38)
    xr.testing.assert_identical(ocean.lduq.descriptor(time=time, tau=tau, x=3, y=38), expected)


def test_selections_and_seeds_that_make_no_sense_are_refused(ensemble):
    where = {"time": "2020-01-21", "tau": "1D"}
    for call, message in (
        (lambda: ensemble.isel(member=[]).lduq.ftle(**where), "Nothing is left along 'member'"),
        (lambda: ensemble.lduq.source((5, 38), x=[5, 5.8, 5.4], y=[38, 39], **where), "each in order"),
        (lambda: ensemble.lduq.eddies(x=[5, np.nan, 6], **where), "each in order"),
        (lambda: lq.dipole_model().isel(mode=0).lduq.plot(), "single mode"),
    ):
        with pytest.raises(lq.InputError, match=message):
            call()
    with pytest.warns(lq.AssumptionWarning, match="No seed is in the water"):
        ensemble.lduq.descriptor(x=np.arange(36, 42), y=np.arange(3, 9), **where)


def test_tracks_that_all_start_on_land_or_outside_are_warned_of(ocean):
    with pytest.warns(lq.AssumptionWarning, match="x is the longitude"):
        ocean.lduq.advect(38, 5.5, time="2020-01-21", duration="1D")


def test_the_remedy_for_tracks_that_outlast_the_data_names_their_own_keyword(ocean):
    with pytest.raises(lq.InputError, match="Use duration <= 2 days"):
        ocean.lduq.advect(5.5, 38, time="2020-02-08", duration="5D")


def test_a_bare_std_that_was_probably_meant_in_centimetres_is_warned_of(ocean):
    ocean.lduq.perturb("5 m/s", length="50 km", timescale="10D")
    with pytest.warns(lq.AssumptionWarning, match="'5 cm/s'"):
        ocean.lduq.perturb(5, length="50 km", timescale="10D")
