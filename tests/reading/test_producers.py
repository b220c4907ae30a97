"""Files in the layout of one producer or another give the velocity that they were written from."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import lduq_xr as lq
from lduq_xr.cli import main
from tests import grids
from tests.closed_forms import days, meander, on_earth, unit_vectors

CLEAN = on_earth(meander, np.arange(4, 9.1, 0.5), np.arange(40, 44.1, 0.5), days(4))
SPEED = {"units": "m s-1"}


def vectors(flow):
    return flow.u.values + 1j * flow.v.values


def saved(*datasets, **options):
    for number, dataset in enumerate(datasets):
        dataset.to_netcdf(f"part{number}.nc")
    return lq.open_flow([f"part{number}.nc" for number in range(len(datasets))], **options)


def assert_is_clean(flow, expected=CLEAN):
    np.testing.assert_array_equal(flow.time, expected.time)
    np.testing.assert_allclose(vectors(flow), vectors(expected), atol=1e-6)


def assert_is_the_flow_on_the_sphere(flow):
    """Compare the first map, but for its edges, with the flow from which `grids` writes its models."""
    first = flow.isel(time=0, x=slice(1, -1), y=slice(1, -1))
    lon, lat = (
        (first.longitude, first.latitude) if "longitude" in flow.coords else np.meshgrid(first.x, first.y)
    )
    lon, lat = np.asarray(lon), np.asarray(lat)
    velocity = grids.true_velocity(unit_vectors(lon, lat), 0)
    east, north = (
        (velocity * axis).sum(-1) for axis in (unit_vectors(lon + 90, 0), unit_vectors(lon, lat + 90))
    )
    np.testing.assert_allclose(vectors(first), east + 1j * north, atol=2e-4)


# Which variables


@pytest.mark.parametrize("other", ["zos", "x_wind y_wind"])
def test_currents_of_unknown_names_come_before_a_height_or_a_wind(other):
    unit = "m" if other == "zos" else "m/s"
    dataset = CLEAN.rename(u="UQ", v="VQ").assign(
        {name: (9 * CLEAN.u).assign_attrs(units=unit) for name in other.split()}
    )
    with pytest.warns(lq.AssumptionWarning, match="u='UQ', v='VQ' is taken for the current"):
        assert_is_clean(lq.as_flow(dataset))


@pytest.mark.parametrize("names", [("first", "second"), ("uo",), ("U1Q", "V1Q", "U2Q", "V2Q")])
def test_speeds_that_a_height_is_preferred_to_are_named(names):
    dataset = xr.Dataset(dict.fromkeys(names, CLEAN.u)).assign(ssh=CLEAN.u.assign_attrs(units="m"))
    with pytest.warns(lq.AssumptionWarning, match=f"Passed over: the speeds .*'{names[0]}'.*ssh='ssh'"):
        lq.as_flow(dataset)


def test_a_depth_mean_comes_before_the_slope_of_a_tide():
    assert_is_clean(lq.as_flow(CLEAN.rename(u="ubar", v="vbar").assign(zeta=CLEAN.u.assign_attrs(units="m"))))


def test_a_plain_velocity_that_is_described_as_wind_comes_after_a_height():
    dataset = CLEAN.assign(
        adt=CLEAN.u.assign_attrs(units="m"), u=CLEAN.u.assign_attrs(long_name="zonal wind")
    )
    assert "ssh='adt'" in lq.as_flow(dataset).recognised


def ice_drift(**variables):
    """Displacements over 48 hours, dated at their end."""
    ends = CLEAN.time.values[:, None] + np.array([-1, 1], "m8[D]")
    drift = {
        name: (172.8 * values).assign_attrs(
            units="km", standard_name=f"sea_ice_{name[1].lower()}_displacement"
        )
        for name, values in variables.items()
    }
    return xr.Dataset(drift).assign(time_bnds=(("time", "nv"), ends), time=ends[:, 1])


def test_old_and_new_ice_drift_join_with_the_corrected_sign_at_the_middle_of_each_interval():
    old = ice_drift(dX=CLEAN.u, dY=-CLEAN.v, dY_v1p4=CLEAN.v).isel(time=[0, 1])
    new = ice_drift(dX=CLEAN.u, dY=CLEAN.v).isel(time=[2, 3])
    flow = saved(old, new)
    assert_is_clean(flow)
    assert "Passed over: 'dY' where 'dY_v1p4' corrects it" in flow.assumptions


@pytest.mark.parametrize(
    ("speed", "direction", "attrs", "sign"),
    [
        ("wind_speed", "wind_dir", {}, -1),
        ("ws", "wd", {"standard_name": "wind_to_direction"}, 1),
        ("si10", "wdir10", {"long_name": "direction from which the wind blows, relative to true north"}, -1),
        ("cspd", "cdir", {"long_name": "direction, clockwise from true north"}, 1),
        ("sea_water_speed", "sea_water_velocity_from_direction", {}, -1),
    ],
)
def test_wind_comes_from_its_direction_and_a_current_goes_to_it(speed, direction, attrs, sign):
    bearing = np.degrees(np.arctan2(CLEAN.u, CLEAN.v)) % 360
    dataset = xr.Dataset(
        {
            speed: np.hypot(CLEAN.u, CLEAN.v).assign_attrs(SPEED),
            direction: bearing.assign_attrs(attrs | {"units": "degree"}),
        }
    )
    assert_is_clean(lq.as_flow(dataset), sign * CLEAN)
    assert_is_clean(lq.as_flow(dataset, u=speed, v=direction), sign * CLEAN)


# Times


def as_wind(flow):
    return flow.rename(u="u10", v="v10")


def test_era5_from_both_sides_of_2024_is_one_record():
    before = as_wind(CLEAN).isel(time=[0, 1])
    since = as_wind(CLEAN).isel(time=[2, 3]).rename(time="valid_time")
    since = since.assign_coords(number=0, expver=("valid_time", ["0001", "0005"]))
    flow = saved(since, before)
    assert "member" not in flow.dims
    assert_is_clean(flow)


def test_the_final_version_of_era5_is_filled_up_by_the_preliminary_one():
    final = CLEAN.where(CLEAN.time < CLEAN.time[2])
    preliminary = CLEAN.where(CLEAN.time >= CLEAN.time[2], 9.0)
    assert_is_clean(saved(as_wind(xr.concat([preliminary, final], pd.Index([5, 1], name="expver")))))


def runs(layout):
    """Two runs of three steps, a day apart. The older one is wrong wherever the newer one reaches."""
    older = CLEAN.isel(time=[0, 1, 2]).where(CLEAN.time[:3] == CLEAN.time[0], 9.0)
    pair = [each.rename(time="step").drop_vars("step") for each in (older, CLEAN.isel(time=[1, 2, 3]))]
    wind = as_wind(xr.concat(pair, "run"))
    starts, leads = CLEAN.time.values[:2], np.arange(3).astype("m8[D]").astype("m8[ns]")
    wind = wind.assign_coords(run=("run", starts, {"standard_name": "forecast_reference_time"}))
    if layout == "aggregation":
        return [wind.assign_coords(time=(("run", "step"), starts[:, None] + leads))]
    wind = wind.assign_coords(step=("step", [0, 24, 48], {"units": "hours"})).rename(run="time")
    if layout == "cfgrib":
        return [wind.assign_coords(valid_time=(("time", "step"), starts[:, None] + leads))]
    if layout == "a file a run":
        return [wind.isel(time=run) for run in (0, 1)]
    return [wind]


@pytest.mark.parametrize("layout", ["cfgrib", "start and lead", "aggregation", "a file a run"])
def test_forecast_runs_are_one_record_from_the_newest_or_the_one_selected(layout):
    assert_is_clean(saved(*runs(layout)))
    name = "run" if layout == "aggregation" else "time"
    older = lq.open_flow("part*.nc", select={name: "2020-01-01"})
    np.testing.assert_array_equal(older.time, CLEAN.time[:3])
    np.testing.assert_array_equal(older.u[1:], 9)


def test_a_snapshot_keeps_its_time_though_the_file_has_bounds():
    ends = CLEAN.time.values[:, None] + np.array([-1, 0], "m8[D]")
    dataset = CLEAN.assign(time_bnds=(("time", "nv"), ends))
    np.testing.assert_array_equal(lq.as_flow(dataset).time, CLEAN.time - np.timedelta64(12, "h"))
    for name in "uv":
        dataset[name] = dataset[name].assign_attrs(cell_methods="time: point")
    assert_is_clean(lq.as_flow(dataset))


def test_a_second_time_that_differs_is_named():
    dataset = CLEAN.assign_coords(time_centered=CLEAN.time.variable - np.timedelta64(12, "h"))
    with pytest.warns(lq.AssumptionWarning, match="time='time_centered'"):
        lq.as_flow(dataset)


@pytest.mark.parametrize(
    "attrs",
    [
        {"units": "days", "time_origin": "01-JAN-2020"},
        {"units": "days since 2020-01-01", "time_zone": "UTC+10"},
    ],
)
def test_an_epoch_or_a_zone_beside_the_unit_is_named(attrs):
    with pytest.warns(lq.AssumptionWarning, match=f"attribute {[*attrs][1]}=.*time_units="):
        lq.as_flow(CLEAN.assign_coords(time=("time", np.arange(4.0), attrs)))


def wrf():
    model = grids.collocated(
        grids.turned, names=("U10", "V10", "XLONG", "XLAT"), dims=("south_north", "west_east")
    )
    model = model.rename(time="Time").drop_vars("Time")
    for name in ("XLONG", "XLAT"):
        model.coords[name] = model[name].variable.set_dims(model.U10.sizes)
    for name in ("U10", "V10"):
        model[name].attrs["MemoryOrder"] = "XY "
    model["Times"] = "Time", np.array(pd.DatetimeIndex(grids.TIMES).strftime("%Y-%m-%d_%H:%M:%S"), "S19")
    return model


def test_wrf_has_its_dates_as_text_and_its_winds_along_the_grid():
    flow = saved(wrf())
    np.testing.assert_array_equal(flow.time, grids.TIMES)
    assert_is_the_flow_on_the_sphere(flow)


def test_a_moving_nest_is_refused():
    model = wrf()
    with pytest.raises(lq.InputError, match="'XLAT' change in time"):
        lq.as_flow(model.assign_coords(XLAT=model.XLAT + xr.Variable("Time", np.arange(5.0))))


# Places and directions


def with_angle(model, name="angle"):
    along = grids.turned(*np.meshgrid(grids.COLUMNS + 1e-4, grids.ROWS)) - grids.turned(
        *np.meshgrid(grids.COLUMNS, grids.ROWS)
    )
    lon, lat = model.lon_rho.values, model.lat_rho.values
    angle = np.arctan2(
        (along * unit_vectors(lon, lat + 90)).sum(-1), (along * unit_vectors(lon + 90, 0)).sum(-1)
    )
    return model.assign({name: (model.lon_rho.dims, angle)})


def recent_roms():
    model = grids.roms()
    for name in [name for name in model.coords if name != "ocean_time"]:
        word = {"lon": "longitude", "lat": "latitude"}[name[:3]]
        model[name].attrs["standard_name"] = f"grid_{word}_at_cell_center"
    return model


def misnamed(model):
    swaps = (("xi", "eta"), ("eta", "xi"))
    return model.rename(
        {f"{old}_{point}": f"{new}_{point}" for old, new in swaps for point in ("rho", "u", "v")}
    )


def sgrid():
    """Delft3D's names, which only the SGRID attributes tie together. Each face lies before its cell."""
    model = grids.mitgcm().drop_vars(["i", "i_g", "j", "j_g"])
    model = model.rename(i="MMAXZ", i_g="MMAX", j="NMAXZ", j_g="NMAX", UVEL="U1", VVEL="V1")
    faces = "MMAXZ: MMAX (padding: high) NMAXZ: NMAX (padding: high)"
    return model.assign(grid=((), 0, {"cf_role": "grid_topology", "face_dimensions": faces}))


def mom5():
    model = grids.collocated(grids.turned, attrs=grids.ALONG, names=("u", "v", "geolon_c", "geolat_c"))
    nominal = {"xu_ocean": (grids.COLUMNS, "degrees_E"), "yu_ocean": (60 + grids.ROWS / 4, "degrees_N")}
    model = model.rename(x="xu_ocean", y="yu_ocean")
    return model.assign_coords(
        {name: (name, values, {"units": unit}) for name, (values, unit) in nominal.items()}
    )


def mom6(*, symmetric):
    """Return the velocities on nominal axes, and the static file. A symmetric grid also has the first faces."""
    first = -1 if symmetric else 0
    indices = {
        "xh": grids.COLUMNS,
        "yh": grids.ROWS,
        "xq": np.arange(first, len(grids.COLUMNS)) + 0.5,
        "yq": np.arange(first, len(grids.ROWS)) + 0.5,
    }
    nominal = {name: (name, indices[name], {"units": "degrees_east"}) for name in ("xh", "xq")}
    nominal |= {name: (name, 60 + indices[name] / 4, {"units": "degrees_north"}) for name in ("yh", "yq")}

    velocities = xr.Dataset(coords=nominal | {"time": grids.TIMES})
    for name, (y, x), direction, attrs in (
        ("uo", ("yh", "xq"), "i", grids.ALONG[0]),
        ("vo", ("yq", "xh"), "j", grids.ALONG[1]),
    ):
        values, _, _ = grids.component(grids.turned, indices[x], indices[y], direction)
        velocities[name] = ("time", y, x), values, SPEED | attrs

    static = xr.Dataset(coords=nominal | {"time": ("time", [0.0], {"units": "days since 1900-01-01"})})
    for point, (y, x) in {
        "": ("yh", "xh"),
        "_u": ("yh", "xq"),
        "_v": ("yq", "xh"),
        "_c": ("yq", "xq"),
    }.items():
        _, lon, lat = grids.component(grids.turned, indices[x], indices[y], "i")
        static[f"geolon{point}"] = (y, x), lon, {"units": "degrees_east"}
        static[f"geolat{point}"] = (y, x), lat, {"units": "degrees_north"}
        static[f"wet{point}"] = (y, x), np.ones_like(lon), {"long_name": "0 if land, 1 if ocean"}

    anticlockwise = with_angle(grids.roms()).angle.values
    static["cos_rot"] = ("yh", "xh"), np.cos(anticlockwise)
    static["sin_rot"] = ("yh", "xh"), -np.sin(anticlockwise)
    return [velocities, static]


GRIDS = {
    "recent ROMS": lambda: [recent_roms()],
    "ROMS with its angle": lambda: [with_angle(grids.roms())],
    "ROMS with its grid apart": lambda: [
        grids.roms().reset_coords()[["u", "v"]],
        grids.roms().drop_vars(["u", "v"]),
    ],
    "misnamed dimensions": lambda: [misnamed(grids.roms())],
    "misnamed dimensions and an angle": lambda: [misnamed(with_angle(grids.roms()))],
    "columns reversed, which only the angle shows": lambda: [
        with_angle(grids.roms()).isel({f"xi_{point}": slice(None, None, -1) for point in ("rho", "u", "v")})
    ],
    "SGRID": lambda: [sgrid()],
    "MOM5": lambda: [mom5()],
    "MOM6": lambda: mom6(symmetric=False),
    "MOM6 on a symmetric grid": lambda: mom6(symmetric=True),
    "MOM5 with a static file": lambda: [
        mom5().drop_vars(["geolon_c", "geolat_c"]),
        mom5().drop_vars(["u", "v", "time"]),
    ],
}


@pytest.mark.parametrize("form", GRIDS)
def test_place_and_direction_come_from_the_true_positions(form):
    assert_is_the_flow_on_the_sphere(saved(*GRIDS[form]()))


def test_nominal_axes_alone_are_warned_of_in_the_arctic():
    with pytest.warns(lq.AssumptionWarning, match="only nominal north of about 65"):
        lq.as_flow(mom5().drop_vars(["geolon_c", "geolat_c"]))


def test_an_angle_that_the_positions_contradict_is_named():
    model = with_angle(grids.roms())
    with pytest.warns(lq.AssumptionWarning, match="'angle', which is not the angle"):
        assert_is_the_flow_on_the_sphere(lq.as_flow(model.assign(angle=model.angle + 0.6)))


@pytest.mark.parametrize("has_axes", [True, False])
def test_a_staggered_tile_on_its_side(has_axes):
    def place(i, j):
        return unit_vectors(171 + 0.16 * j, 55 - 0.12 * i)

    u, _, _ = grids.component(place, grids.COLUMNS - 0.5, grids.ROWS, "i")
    v, _, _ = grids.component(place, grids.COLUMNS, grids.ROWS - 0.5, "j")
    _, lon, lat = grids.component(place, grids.COLUMNS, grids.ROWS, "i")
    tile = grids.mitgcm()
    for name, values in {"UVEL": u, "VVEL": v, "XC": lon % 360, "YC": lat}.items():
        tile[name].values = values
    assert_is_the_flow_on_the_sphere(
        lq.as_flow(tile if has_axes else tile.drop_vars(["i", "i_g", "j", "j_g"]))
    )


def test_flat_croco_has_its_metres_beside_its_indices():
    columns, rows = np.meshgrid(np.arange(6.0), np.arange(5.0))
    counts = {
        "xi_rho": 1 + columns[0],
        "xi_u": 1.5 + columns[0, 1:],
        "eta_rho": 1 + rows[:, 0],
        "eta_v": 1.5 + rows[1:, 0],
    }
    model = xr.Dataset(
        {
            "u": (("eta_rho", "xi_u"), 0.1 * (columns[:, 1:] - 0.5), SPEED),
            "v": (("eta_v", "xi_rho"), 0.2 * (rows[1:] - 0.5), SPEED),
            "x_rho": (("eta_rho", "xi_rho"), 2500 * columns, {"units": "meter"}),
            "y_rho": (("eta_rho", "xi_rho"), 1500 * rows, {"units": "meter"}),
        },
        {name: (name, values, {"axis": "X" if name[0] == "x" else "Y"}) for name, values in counts.items()},
    )
    inner = lq.as_flow(model).isel(x=slice(1, -1), y=slice(1, -1))
    np.testing.assert_allclose(
        vectors(inner), 0.1 * inner.x.values / 2500 + 0.2j * inner.y.values[:, None] / 1500
    )


@pytest.mark.parametrize(("easting", "northing"), [(3000.0, 1500.0), (3e6, 1.5e6)], ids=["km, as in CF", "m"])
def test_a_false_origin_is_in_the_unit_of_the_axes(easting, northing):
    model = grids.stereographic("cf")
    model = model.assign_coords(x=model.x.copy(data=model.x + 3000), y=model.y.copy(data=model.y + 1500))
    model.crs.attrs |= {"false_easting": easting, "false_northing": northing}
    corner = lq.as_flow(model).isel(x=0, y=0)
    assert (corner.longitude, corner.latitude) == pytest.approx(
        pyproj.Proj(grids.POLAR)(-540e3, -480e3, inverse=True)
    )


@pytest.mark.parametrize(("unit", "factor"), [("degrees_west", -1), ("radians", np.pi / 180)])
def test_longitudes_towards_the_west_or_in_radians(unit, factor):
    flow = lq.as_flow(CLEAN.assign_coords(lon=("lon", factor * CLEAN.lon.values, {"units": unit})))
    np.testing.assert_allclose(flow.x, CLEAN.lon)
    assert_is_clean(flow)


def test_a_westward_component_has_its_sign_reversed():
    assert_is_clean(lq.as_flow(CLEAN.assign(u=(-CLEAN.u).assign_attrs(SPEED, long_name="Westward velocity"))))


def test_a_list_of_points_is_called_a_mesh():
    points = CLEAN.stack(nele=["lat", "lon"]).reset_index("nele")
    with pytest.raises(lq.InputError, match="unstructured mesh"):
        lq.as_flow(points)


# Levels


def layered(dim, levels, **attrs):
    layers = xr.concat([CLEAN, CLEAN / 2, CLEAN / 4], dim, combine_attrs="override")
    return layers.assign_coords({dim: (dim, levels, attrs)})


@pytest.mark.parametrize(
    "dataset",
    [
        layered("k", [0, 1, 2]).assign_coords(Z=("k", [-5.0, -15, -25], {"units": "m"})),
        layered("pres", [5.0, 15, 25], units="dbar"),
        layered("z_t", [500.0, 1500, 2500], units="centimeters"),
    ],
)
def test_a_depth_in_metres_is_found_on_any_axis_that_tells_it(dataset):
    assert_is_clean(lq.as_flow(dataset, depth="15 m"), CLEAN / 2)


def test_a_depth_in_metres_is_refused_on_levels_that_follow_the_floor():
    with pytest.raises(lq.InputError, match="not at fixed depths"):
        lq.as_flow(layered("level", [3, 2, 1], positive="up"), depth="2 m")


def test_the_surface_of_the_air_is_its_lowest_level():
    assert_is_clean(lq.as_flow(as_wind(layered("level", [60, 59, 58], positive="down"))))
    assert_is_clean(lq.as_flow(as_wind(layered("plev", [1e5, 8e4, 5e4], units="Pa"))))


def test_levels_that_are_only_counted_are_warned_of():
    with pytest.warns(lq.AssumptionWarning, match="layer = 1"):
        lq.as_flow(layered("layer", [1, 2, 3]))


# Masks

WET = ~((CLEAN.lon > 7.2) & (CLEAN.lat > 41.2)).transpose("lat", "lon")


def test_a_mask_in_a_file_of_its_own_is_matched_by_its_places():
    wider = WET.reindex(lon=np.arange(0, 12, 0.5), lat=np.arange(50, 30, -0.5), fill_value=True)
    wider = wider.assign_coords(lon=wider.lon.copy(data=wider.lon + 360)).rename(
        lon="longitude", lat="latitude"
    )
    assert_is_clean(saved(CLEAN, wider.astype("i1").to_dataset(name="sea_mask")), CLEAN.where(WET))


def test_a_mask_of_another_region_is_named_or_refused():
    elsewhere = (
        WET.assign_coords(lon=WET.lon.copy(data=WET.lon + 20)).astype("i1").to_dataset(name="sea_mask")
    )
    with pytest.warns(lq.AssumptionWarning, match="Passed over: the masks 'sea_mask'"):
        assert_is_clean(saved(CLEAN, elsewhere))
    with pytest.raises(lq.InputError, match="mask='sea_mask' does not lie on"):
        lq.open_flow("part*.nc", mask="sea_mask")


@pytest.mark.parametrize("mask", [None, "tmask", "umask"])
def test_nemos_masks_apply_on_dimensions_of_other_names(mask):
    wet = np.tile(grids.COLUMNS < 60, (81, 1))
    masks = {"tmask": wet, "umask": wet & np.roll(wet, -1, axis=1), "vmask": wet}
    files = [
        each.rename(x=f"x_grid_{side}", y=f"y_grid_{side}")
        for each, side in zip(grids.nemo(), "UV", strict=True)
    ]
    mesh = xr.Dataset({name: (("y", "x"), values.astype("i1")) for name, values in masks.items()})
    np.testing.assert_array_equal(saved(*files, mesh, mask=mask).u[0].notnull(), wet)


def test_the_mask_is_that_of_the_selected_tile():
    tiles = xr.concat([CLEAN.assign(maskC=~WET), CLEAN.assign(maskC=WET)], pd.Index([3, 7], name="tile"))
    assert_is_clean(lq.as_flow(tiles, select={"tile": 7}), CLEAN.where(WET))


def test_a_mask_that_the_flow_contradicts_is_turned_round_with_a_warning():
    dataset = CLEAN.where(WET, 0).assign(lsm=WET.astype("i1").assign_attrs(standard_name="land_binary_mask"))
    with pytest.warns(lq.AssumptionWarning, match="'lsm' has its land where the flow is"):
        assert_is_clean(lq.as_flow(dataset), CLEAN.where(WET))


def test_a_changing_mask_in_a_file_of_its_own_is_followed_in_time():
    wet = WET | (CLEAN.time > CLEAN.time[1])
    assert_is_clean(saved(CLEAN, wet.astype("i1").to_dataset(name="wetdry_mask")), CLEAN.where(wet))


ONES = WET.astype("i1").drop_attrs(deep=False)


@pytest.mark.parametrize(
    "mask",
    [
        (2 - ONES + 8 * (CLEAN.lon > 8)).assign_attrs(
            flag_masks=[1, 2, 4, 8], flag_meanings="water land lake ice"
        ),
        ONES.assign_attrs(flag_values=[0, 1], flag_meanings="land_point sea_point"),
        (0.92 - 0.9 * ONES).assign_attrs(standard_name="land_binary_mask"),
    ],
    ids=["bits", "other words", "fractions"],
)
def test_a_mask_of_bits_or_of_fractions(mask):
    assert_is_clean(lq.as_flow(CLEAN.assign(mask=mask)), CLEAN.where(WET))


@pytest.mark.parametrize("name", ["mask", "dry_mask"])
def test_a_mask_that_changes_from_one_file_of_a_step_to_the_next(name):
    wet = WET | (CLEAN.time < CLEAN.time[2])
    mask = ~wet if name == "dry_mask" else wet.assign_attrs(standard_name="sea_binary_mask")
    dataset = CLEAN.assign({name: mask.astype("i1")})
    assert_is_clean(saved(*(dataset.isel(time=step) for step in range(4))), CLEAN.where(wet))


def test_a_named_mask_of_unexplained_codes_is_refused():
    with pytest.raises(lq.InputError, match="holds codes other than 0 and 1"):
        lq.as_flow(CLEAN.assign(basins=2 + WET), mask="basins")


# Validity


def test_a_packed_valid_range_applies_before_unpacking():
    packed = (1e4 * CLEAN).round().where(WET, -31000).astype("i2")
    for name in "uv":
        packed[name].attrs = SPEED | {"scale_factor": 1e-4, "valid_range": np.int16([-30000, 30000])}
    flow = saved(packed)
    np.testing.assert_allclose(vectors(flow), vectors(CLEAN.where(WET)), atol=1e-4)
    assert f"{4 * int((~WET).sum())} of the first {CLEAN.u.size}" in flow.assumptions


def test_a_valid_range_in_another_unit_is_ignored_with_a_warning():
    attrs = {"units": "cm/s", "valid_min": -2.0, "valid_max": 2.0}
    dataset = CLEAN.assign({name: (100 * CLEAN[name]).assign_attrs(attrs) for name in "uv"})
    with pytest.warns(lq.AssumptionWarning, match="taken for a slip"):
        assert_is_clean(lq.as_flow(dataset))


def radar(**legend):
    flags = xr.ones_like(CLEAN.u, "i1").drop_attrs(deep=False)
    flags[1, 2, 3] = 4
    return CLEAN.assign(
        QCflag=flags.assign_attrs(legend),
        TEMP=CLEAN.u.drop_attrs(deep=False),
        TEMP_QC=(4 + 0 * flags).assign_attrs(legend),
    )


@pytest.mark.parametrize("key", ["flag_values", "flag_masks"])
def test_failed_vectors_are_missing_and_counted_and_can_be_kept(key):
    dataset = radar(**{key: [1, 2, 3, 4, 9], "flag_meanings": "pass not_evaluated suspect fail missing_data"})
    flow = lq.as_flow(dataset)
    assert_is_clean(flow, CLEAN.where(dataset.QCflag == 1))
    assert f"'QCflag' marks as failed are missing: 1 of the first {CLEAN.u.size}" in flow.assumptions
    assert_is_clean(lq.as_flow(dataset, quality=False))


@pytest.mark.parametrize(
    ("name", "meanings"),
    [
        ("QCflag", "Good data, Bad data"),
        ("check", "pass fail"),
        ("status_flag", "nominal_quality not_enough_neighbours"),
    ],
)
def test_a_flag_of_any_name_and_wording(name, meanings):
    flag = (4 - 3 * ONES).assign_attrs(flag_values=[1, 4], flag_meanings=meanings)
    assert_is_clean(lq.as_flow(CLEAN.assign({name: flag})), CLEAN.where(WET))


def test_a_flag_without_a_legend_is_named():
    with pytest.warns(lq.AssumptionWarning, match="quality flag 'QCflag', which does not say"):
        assert_is_clean(lq.as_flow(radar()))


def test_a_packing_that_xarray_does_not_know_is_named():
    with pytest.warns(lq.AssumptionWarning, match="attribute scale=0.01 of 'u'"):
        lq.as_flow(CLEAN.assign(u=CLEAN.u.assign_attrs(scale=0.01)))


@pytest.mark.parametrize(
    ("dataset", "message"), [(CLEAN * np.nan, "no velocity anywhere"), (CLEAN * 100, "which no current does")]
)
def test_a_flow_without_sea_or_too_fast_for_one_is_warned_of(dataset, message):
    with pytest.warns(lq.AssumptionWarning, match=message):
        lq.as_flow(dataset.map(lambda each: each.assign_attrs(SPEED)))


def test_an_impossible_speed_is_refused_on_opening():
    with pytest.raises(lq.InputError, match="'uo' reaches"):
        saved((100 * CLEAN).map(lambda each: each.assign_attrs(SPEED)).rename(u="uo", v="vo"))


def test_info_shows_what_was_read_assumed_and_passed_over_with_each_override(capsys):
    layered("depth", [1.0, 5, 9], units="m").assign(zos=CLEAN.u.assign_attrs(units="m")).to_netcdf("ocean.nc")
    assert main(["info", "ocean.nc"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "level depth = 1 m (override: depth=)" in lines
    assert any(line.startswith("assumed Of 3 levels") and "depth=" in line for line in lines)
    assert any(line.startswith("passed over ssh='zos'") for line in lines)
