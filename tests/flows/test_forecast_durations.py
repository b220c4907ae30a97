"""Durations count from the start of a forecast."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lduq_xr as lq

pytestmark = pytest.mark.filterwarnings("ignore:The fit of")  # so few tracks settle little

DAY = 86400.0
DATES = ["2020-01-04", "2020-01-05 12:00"]
DURATIONS = {
    "text": ["1D", "60h"],
    "datetime": [datetime.timedelta(days=1), datetime.timedelta(hours=60)],
    "numpy": np.array([24, 60], "timedelta64[h]"),
    "pandas": pd.to_timedelta(["1D", "60h"]),
    "mixed": ["1D", datetime.timedelta(hours=60)],
}


@pytest.fixture(scope="module")
def tracks(ocean):
    x, y = np.meshgrid([4.4, 5, 5.6], [36.9, 37.6])
    return ocean.lduq.advect(x, y, time="2020-01-01", duration="2D", every="12h", diffusivity=30, members=1)


@pytest.fixture(scope="module")
def model(tracks):
    return tracks.lduq.fit_model(modes=14)


@pytest.fixture(scope="module")
def posterior(model, tracks):
    """It ends on 2020-01-03."""
    return model.lduq.assimilate(tracks)


@pytest.mark.parametrize("durations", DURATIONS.values(), ids=DURATIONS)
def test_they_count_from_the_end_of_a_posterior(posterior, durations):
    xr.testing.assert_identical(posterior.lduq.forecast(durations), posterior.lduq.forecast(DATES))
    xr.testing.assert_identical(posterior.lduq.forecast(durations[0]), posterior.lduq.forecast(DATES[0]))


def test_they_count_from_the_initial_flow_or_from_start(model, posterior):
    for start in ({"initial": posterior}, {"initial": 0.1, "start": "2020-01-03"}):
        expected = model.lduq.forecast(DATES, **start)
        xr.testing.assert_identical(model.lduq.forecast(DURATIONS["text"], **start), expected)


def test_they_count_in_a_models_calendar(posterior):
    flow = posterior.convert_calendar("noleap")
    xr.testing.assert_identical(flow.lduq.forecast(["1D", "60h"]), flow.lduq.forecast(DATES))


def test_without_dates_or_a_start_they_count_from_zero(model):
    found = model.lduq.forecast(["1D", "60h"], initial=0.1)
    dated = model.lduq.forecast(DATES, initial=0.1, start="2020-01-03")
    np.testing.assert_array_equal(found.time, DURATIONS["numpy"])
    np.testing.assert_allclose(found.coefficient_mean, dated.coefficient_mean)


@pytest.mark.parametrize("spelling", ["text", "numpy"])
def test_they_count_from_the_end_of_a_flow_in_seconds(model, spelling):
    flow = model.lduq.forecast([0, 2 * DAY], initial=0.1)
    xr.testing.assert_identical(
        flow.lduq.forecast(DURATIONS[spelling]), flow.lduq.forecast([3 * DAY, 4.5 * DAY])
    )


def test_on_an_axis_of_timedeltas_text_counts_from_the_end_and_timedeltas_are_times(model):
    flow = model.lduq.forecast(["0D", "2D"], initial=0.1)
    times = np.array([72, 108], "timedelta64[h]")
    found = flow.lduq.forecast(["1D", "60h"])
    np.testing.assert_array_equal(found.time, times)
    xr.testing.assert_identical(found, flow.lduq.forecast(times))


def test_those_that_cannot_be_counted_are_refused(posterior, tracks, ocean):
    with pytest.raises(lq.InputError, match="before the forecast's start"):
        posterior.lduq.forecast("-1D")
    with pytest.raises(lq.InputError, match="time has no unit"):
        lq.dipole_model().lduq.forecast([0, 1]).lduq.forecast("1D")
    with pytest.raises(lq.InputError, match="start='2020-01-01'"):
        tracks.lduq.fit_model(modes=14, background=ocean).lduq.forecast("1D")
