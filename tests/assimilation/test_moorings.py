"""The same measured velocity gives the same posterior, however it is named, laid out and scaled."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import days

U, V, ERROR = 0.2, -0.1, 0.01
TIME = days(6)
FLAT = lq.fourier_model(1, damping=1e-6, noise=1e-4, period="500 km")
REGION = FLAT.assign_coords(domain=FLAT.domain.assign_attrs(extent=[-2e5, 2e5, -2e5, 2e5], centre=[-20, 38]))
LON, LAT = -20.3, 38.4


def series(value, units="m/s", **attrs):
    return xr.Variable("time", np.full(6, float(value)), {"units": units, **attrs})


def assert_shows_the_current(posterior, x, y):
    """The prior is about 20 times as wide as the error, so the posterior at the mooring is the measurement."""
    found = posterior.lduq.velocity(x=x, y=y, time=posterior.time.values[0])
    np.testing.assert_allclose([found.u, found.v], [U, V], rtol=0.01)
    np.testing.assert_allclose([found.u_std, found.v_std], ERROR, rtol=0.02)


@pytest.mark.parametrize(
    ("speed_unit", "speed", "error_unit", "error", "length_unit", "length"),
    [
        ("cm/s", 0.01, "mm s-1", 0.001, "km", 1000),
        ("knots", 1852 / 3600, "m/s", 1, "m", 1),
        ("cm s-1", 0.01, "", 0.01, "", 1),  # an error without a unit has that of its velocity
    ],
)
def test_velocities_errors_and_positions_are_converted(
    speed_unit, speed, error_unit, error, length_unit, length
):
    mooring = xr.Dataset(
        {
            "u": series(U / speed, speed_unit),
            "v": series(V / speed, speed_unit),
            "u_std": series(ERROR / error, error_unit),
            "v_std": series(ERROR / error, error_unit),
            "x": ((), 1e5 / length, {"units": length_unit}),
            "y": ((), 3e5 / length, {"units": length_unit}),
        },
        {"time": TIME},
    )
    assert_shows_the_current(FLAT.lduq.assimilate(mooring), 1e5, 3e5)


def at_sea(**variables):
    return xr.Dataset({"u": series(U), "v": series(V)} | variables, {"time": TIME})


LAYOUTS = {
    "one position": lambda: at_sea(lon=LON, lat=LAT),
    "a position at each time": lambda: at_sea(
        lon=series(LON, "degrees_east"), lat=series(LAT, "degrees_north")
    ),
    "degrees west": lambda: at_sea(longitude=((), -LON, {"units": "degrees_west"}), latitude=LAT),
    "standard names": lambda: at_sea(
        a=((), LON, {"standard_name": "longitude"}), b=((), LAT, {"standard_name": "latitude"})
    ),
    "stations at one depth": lambda: (
        at_sea().expand_dims(["station", "depth"]).assign(lon=("station", [LON]), lat=("station", [LAT]))
    ),
    "axes of one node": lambda: (
        at_sea().expand_dims(LONGITUDE=[LON], LATITUDE=[LAT]).rename(u="UCUR", v="VCUR", time="TIME")
    ),
    "swinging round its anchor": lambda: at_sea(
        lon=("time", LON + 1e-4 * np.cos(np.arange(6))), lat=("time", LAT + 1e-4 * np.sin(np.arange(6)))
    ).assign_attrs(featureType="timeSeries"),
    "undecoded times": lambda: at_sea(lon=LON, lat=LAT).assign_coords(
        time=("time", np.arange(6), {"units": "days since 2020-01-01"})
    ),
    "a table": lambda: pd.DataFrame({"lon": LON, "lat": LAT, "u (cm/s)": 100 * U, "v (cm/s)": 100 * V}, TIME),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_mooring_on_the_earth_gives_its_velocity_in_any_layout(layout):
    posterior = REGION.lduq.assimilate(LAYOUTS[layout](), velocity_error=ERROR)
    assert_shows_the_current(posterior, LON, LAT)
    assert posterior.observations == 6


def test_a_drifter_that_reports_its_velocity_is_still_a_track():
    deployed = {"deploy_lon": ((), LON, {"standard_name": "longitude"})}
    deployed |= {"deploy_lat": ((), LAT, {"standard_name": "latitude"})}
    drifter = at_sea(lon=("time", LON + 0.1 * np.arange(6)), lat=series(LAT, "degrees_north"), **deployed)
    xr.testing.assert_equal(
        REGION.lduq.assimilate(drifter, diffusivity=10),
        REGION.lduq.assimilate(drifter[["lon", "lat"]], diffusivity=10),
    )


def test_each_set_of_observations_counts_time_in_its_own_unit():
    def mooring(times, unit):
        return at_sea(x=1e5, y=3e5).assign_coords(time=("time", times, {"units": unit}))

    in_days, in_hours = mooring(np.arange(6.0), "days"), mooring(24 * np.arange(6.0), "hours")
    xr.testing.assert_allclose(
        FLAT.lduq.assimilate([in_days, in_hours], velocity_error=ERROR),
        FLAT.lduq.assimilate([in_days, in_days], velocity_error=ERROR),
    )


def test_a_mooring_whose_velocity_is_not_recognised_is_warned_of():
    mooring = LAYOUTS["a position at each time"]().rename(u="first", v="second")
    with pytest.warns(lq.AssumptionWarning, match="never moves.*as u and v"):
        REGION.lduq.assimilate(mooring, diffusivity=10)


@pytest.mark.parametrize(
    ("mooring", "message"),
    [
        (at_sea(lon=LON, lat=LAT, u=series(U, "kg")), "'kg' of the observed 'u'"),
        (at_sea().expand_dims(depth=[5, 500]).assign(lon=LON, lat=LAT), r"isel\(depth=0\)"),
    ],
)
def test_velocities_without_one_clear_value_are_refused(mooring, message):
    with pytest.raises(lq.InputError, match=message):
        REGION.lduq.assimilate(mooring, velocity_error=ERROR)
