"""`field=` chooses among the currents, wind, Stokes drift, tide and ice drift that some files hold."""

import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import days, on_earth


def uniform(names, speed, **attrs):
    """A synthetic file whose two components, called `names`, are `speed` and minus half of it."""
    plain = on_earth(lambda lon, lat, t: (speed, -speed / 2), np.arange(8.0), np.arange(30.0, 37), days(3))
    plain.u.attrs |= attrs
    x_name, y_name = names.split()
    return plain.rename(u=x_name, v=y_name)


def assert_is(flow, field, speed):
    assert flow.attrs["field"] == field
    np.testing.assert_allclose(flow.u, speed)
    np.testing.assert_allclose(flow.v, -speed / 2)


SPEEDS = {"current": 0.4, "wind": 30.0, "stokes": 0.1, "tide": 0.7, "ice": 0.2}
USUAL_NAMES = {
    "current": "uo vo",
    "wind": "uwnd vwnd",
    "stokes": "VSDX VSDY",
    "tide": "utide vtide",
    "ice": "usi vsi",
}


def all_fields(**other_names):
    names = USUAL_NAMES | other_names
    return xr.merge(uniform(names[field], speed) for field, speed in SPEEDS.items())


@pytest.mark.parametrize(
    ("field", "names"),
    [
        *USUAL_NAMES.items(),
        ("wind", "u10 v10"),
        ("wind", "U10M V10M"),
        ("wind", "UGRD_10maboveground VGRD_10maboveground"),
        ("wind", "air_u air_v"),
        ("stokes", "ust vst"),
        ("stokes", "uuss vuss"),
        ("tide", "u_tidal v_tidal"),
        ("ice", "ice_u ice_v"),
    ],
)
def test_each_field_is_chosen_by_its_producers_names(field, names):
    all_fields(**{field: names}).to_netcdf("all.nc")
    assert_is(lq.open_flow("all.nc", field=field), field, SPEEDS[field])


@pytest.mark.parametrize(
    ("field", "attrs"),
    [
        ("wind", {"standard_name": "eastward_wind"}),
        ("stokes", {"standard_name": "sea_surface_wave_stokes_drift_x_velocity"}),
        ("tide", {"standard_name": "eastward_sea_water_velocity_due_to_tides"}),
        ("ice", {"standard_name": "eastward_sea_ice_velocity"}),
    ],
)
def test_a_standard_name_counts_for_more_than_a_name(field, attrs):
    file = xr.merge([uniform("uo vo", 0.3, **attrs), uniform("water_u water_v", 0.5)])
    assert_is(lq.as_flow(file, field=field), field, 0.3)
    assert_is(lq.as_flow(file, field="current"), "current", 0.5)


def test_unasked_the_current_comes_first_and_the_wind_before_a_wave_models_drift():
    assert_is(lq.as_flow(all_fields()), "current", 0.4)
    assert_is(lq.as_flow(xr.merge([uniform("u10 v10", 9), uniform("ust vst", 0.1)])), "wind", 9)


def test_of_several_winds_the_one_at_ten_metres_is_taken():
    file = xr.merge([uniform("u100 v100", 12), uniform("u10 v10", 9)])
    assert_is(lq.as_flow(file, field="wind"), "wind", 9)


@pytest.mark.parametrize("field", ["stokes", "waves", 3])
def test_a_field_that_is_lacking_or_unknown_is_refused_with_what_there_is(field):
    file = xr.merge([uniform("u v", 0.4), uniform("u10 v10", 9)])
    with pytest.raises(lq.InputError, match=r"'current' \(u='u', v='v'\); 'wind' \(u='u10', v='v10'\)"):
        lq.as_flow(file, field=field)


def test_a_plain_velocity_is_what_its_description_says_or_else_what_the_user_says():
    assert_is(lq.as_flow(uniform("u v", 9, long_name="U component of wind")), "wind", 9)
    assert_is(lq.as_flow(uniform("u v", 9), field="wind"), "wind", 9)
    assert_is(lq.as_flow(uniform("a b", 30, units=""), u="a", v="b", units="m/s", field="wind"), "wind", 30)
    with pytest.raises(lq.InputError, match="hold 'current'"):
        lq.as_flow(uniform("u v", 0.4, long_name="u-momentum component"), field="wind")


def test_a_height_gives_only_a_current():
    height = uniform("adt other", 0.1, units="m")
    assert lq.as_flow(height, field="current").attrs["field"] == "current"
    with pytest.raises(lq.InputError, match="ssh= gives a current"):
        lq.as_flow(height, ssh="adt", field="wind")


@pytest.mark.parametrize(("field", "land"), [("current", 63), ("tide", 63), ("wind", 0), ("stokes", 0)])
def test_a_calm_is_not_land(field, land):
    file = all_fields()
    flow = lq.as_flow(file.where(file.lon > 2, 0), field=field)
    assert flow.u.isnull().sum() == land


@pytest.mark.parametrize(
    ("names", "attrs", "includes"),
    [
        ("utotal vtotal", {"long_name": "Eastward total velocity (Eulerian + Waves + Tide)"}, "stokes tide"),
        ("utotal vtotal", {}, "stokes tide"),
        ("utotal vtotal", {"long_name": "geostrophic + Ekman velocity"}, None),
        ("uo vo", {"long_name": "geostrophic velocity + Ekman velocity + tide velocity"}, "tide"),
        ("u v", {"long_name": "current including Stokes drift, without tides"}, "stokes"),
        ("uo vo", {"long_name": "Eastward Eulerian velocity (Navier-Stokes current)"}, None),
        ("uo vo", {"standard_name": "eastward_sea_water_velocity_assuming_no_tide"}, None),
        ("uo_detided vo_detided", {"long_name": "de-tided current, tides removed"}, None),
    ],
)
def test_a_total_says_what_it_includes(names, attrs, includes):
    flow = lq.as_flow(uniform(names, 0.4, **attrs), field="current")
    assert flow.attrs.get("includes") == includes


def test_the_parts_of_a_total_include_nothing():
    file = xr.merge([all_fields(), uniform("utotal vtotal", 1.2)])
    assert_is(lq.as_flow(file, field="current"), "current", 1.2)
    assert "includes" not in lq.as_flow(file, field="tide").attrs


@pytest.mark.parametrize(("names", "field"), [("utotal vtotal", "current"), ("u10 v10", "wind")])
def test_a_saved_flow_keeps_what_it_says_of_itself(names, field):
    flow = lq.as_flow(uniform(names, 3)).assign_attrs(added="0.03 of the wind", longest_step=3600.0, seed=7)
    flow.to_netcdf("flow.nc")
    for again in (
        lq.open_flow("flow.nc"),
        lq.open_flow("flow.nc", field=field),
        flow.lduq.as_flow(mask=False),
    ):
        assert_is(again, field, 3)
        assert flow.attrs.items() <= again.attrs.items()


def test_a_producers_attributes_of_the_same_names_are_not_taken_over():
    flow = lq.as_flow(uniform("uo vo", 0.4).assign_attrs(field="wind", seed=7))
    assert flow.attrs["field"] == "current"
    assert "seed" not in flow.attrs


def test_a_standard_flow_cannot_become_another_field():
    wind = lq.as_flow(all_fields(), field="wind")
    wind.to_netcdf("wind.nc")
    assert wind.lduq.as_flow(field="wind") is wind
    with pytest.raises(lq.InputError, match="holds 'wind'"):
        wind.lduq.as_flow(field="current")
    with pytest.raises(lq.InputError, match="holds 'wind'"):
        lq.open_flow("wind.nc", field="stokes")


def test_saved_flows_of_different_fields_are_not_joined():
    for field in ("current", "wind"):
        lq.as_flow(all_fields(), field=field).to_netcdf(f"{field}.nc")
    assert_is(lq.open_flow("*.nc", field="wind"), "wind", 30)
    with pytest.raises(lq.InputError, match="'current' and 'wind'"):
        lq.open_flow("*.nc")


def test_the_summary_shows_the_field():
    rows = [line.split(None, 1) for line in repr(uniform("utotal vtotal", 1).lduq).splitlines()]
    assert ["field", "current"] in rows
    assert ["includes", "stokes tide"] in rows


def test_nemo_files_of_one_step_each_are_a_record_and_no_ensemble():
    file = uniform("uo vo", 0.4).rename(time="time_counter")
    for step in range(3):
        file.isel(time_counter=step).to_netcdf(f"{step}.nc")
    np.testing.assert_array_equal(lq.open_flow("*.nc").time, days(3))
