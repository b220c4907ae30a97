"""Files as their producers saved them, against what netCDF4 reads from them directly."""

import warnings

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import DEGREE

EVERY = slice(None)
SURFACE = (EVERY, 0)

# The files, the options, the names of u, v, longitude and latitude, the index of the surface, and m/s per unit.
PLAIN_GRIDS = [
    ("altimetry/dt_blacksea*", {}, "ugos vgos longitude latitude", ..., 1),
    ("altimetry/nrt_global*", {}, "ugos vgos longitude latitude", ..., 1),
    ("altimetry/europe_2020/*", {}, "ugos vgos longitude latitude", ..., 1),
    (
        "currents/agulhas_2002/*",
        {},
        "eastward_eulerian_current_velocity northward_eulerian_current_velocity lon lat",
        ...,
        1,
    ),
    ("currents/currents.nc", {}, "uo vo longitude latitude", SURFACE, 1),
    ("currents/2019*", {}, "u v lon lat", SURFACE, 0.01),
    ("winds/eraint*", {"select": {"month": 1}}, "u v longitude latitude", (0, -1), 1),
    ("spill/lebanon_2006/*", {"field": "current"}, "uo vo lon lat", SURFACE, 1),
    ("spill/lebanon_2006/*", {"field": "wind"}, "U10M V10M lon lat", ..., 1),
    ("spill/ionian_2020/*", {"field": "wind"}, "u10 v10 longitude latitude", ..., 1),
    ("spill/ionian_2020/*", {"field": "stokes"}, "ust vst longitude latitude", ..., 1),
]


def raw(paths, name, index=...):
    for path in paths:
        with netCDF4.Dataset(path) as content, warnings.catch_warnings(action="ignore"):
            if name in content.variables:
                return np.ma.filled(content[name][index].astype(float), np.nan)
    raise KeyError(name)


def holding(paths, name):
    """Return those of the files that have a variable."""
    found = []
    for path in paths:
        with netCDF4.Dataset(path) as content:
            if name in content.variables:
                found.append(path)
    return found


def vectors(flow):
    return flow.u.values + 1j * flow.v.values


def direction_of_rows(longitude, latitude):
    """Return exp(i × the angle from east to a curved grid's rows), for all columns but the first and the last."""
    sphere = pyproj.Geod(ellps="sphere")
    here = longitude[:, 1:-1], latitude[:, 1:-1]
    ahead, _, _ = sphere.inv(*here, longitude[:, 2:], latitude[:, 2:])
    behind, _, _ = sphere.inv(*here, longitude[:, :-2], latitude[:, :-2])
    direction = np.exp(1j * np.radians(90 - ahead)) - np.exp(1j * np.radians(90 - behind))
    return direction / abs(direction)


@pytest.mark.parametrize(("pattern", "options", "names", "surface", "unit"), PLAIN_GRIDS)
def test_a_plain_grid_has_the_files_values_at_the_files_places(data, pattern, options, names, surface, unit):
    paths = sorted(data.glob(pattern))
    flow = lq.open_flow(paths, **options)

    u_name, v_name, x_name, y_name = names.split()
    files = holding(paths, u_name)
    u, v = (np.concatenate([raw([path], name, surface) for path in files]) for name in (u_name, v_name))
    in_the_files_order = flow.sel(x=raw(files, x_name), y=raw(files, y_name))
    assert in_the_files_order.sizes == flow.sizes
    np.testing.assert_allclose(vectors(in_the_files_order), unit * (u + 1j * v), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("folder", "field", "first", "hours", "count"),
    [
        ("lebanon_2006", "current", "2006-07-12 13:00", 1, 264),
        ("lebanon_2006", "wind", "2006-07-12 00:00", 6, 48),
        ("ionian_2020", "current", "2020-01-04 12:00", 24, 2),
        ("ionian_2020", "wind", "2020-01-03 00:00", 12, 9),
        ("ionian_2020", "stokes", "2020-01-03 12:00", 6, 13),
    ],
)
def test_each_field_of_a_folder_has_its_own_times(data, folder, field, first, hours, count):
    flow = lq.open_flow(data / "spill" / folder, field=field)
    expected = pd.date_range(first, periods=count, freq=f"{hours}h")
    assert flow.attrs["field"] == field
    assert list(flow.time.dt.strftime("%Y-%m-%d %H:%M").values) == list(expected.strftime("%Y-%m-%d %H:%M"))


@pytest.mark.parametrize(
    ("pattern", "names", "index"),
    [
        ("models/Arctic20*", "u v", (0, 0)),
        ("winds/testdata*", "x_wind_10m y_wind_10m", (0, 0, 0)),
    ],
)
def test_a_projected_grid_has_the_files_vectors_turned_by_its_rows(data, pattern, names, index):
    paths = sorted(data.glob(pattern))
    flow = lq.open_flow(paths).isel(time=0, member=0, missing_dims="ignore")
    longitude, latitude = raw(paths, "longitude"), raw(paths, "latitude")
    np.testing.assert_array_equal([flow.longitude, flow.latitude], [longitude, latitude])

    u, v = (raw(paths, name, index) for name in names.split())
    expected = (u + 1j * v)[:, 1:-1] * direction_of_rows(longitude, latitude)
    np.testing.assert_allclose(vectors(flow)[:, 1:-1], expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["dt_med_allsat_phy_l4_2005T2.nc", "dt_med_*20160515*"])
def test_the_mediterraneans_heights_give_g_over_f_times_their_slope(data, name):
    paths = sorted(data.glob(f"altimetry/{name}"))
    flow = lq.open_flow(paths).isel(time=0, missing_dims="ignore")

    height = raw(paths, "adt", 0)
    longitude, latitude = raw(paths, "longitude"), raw(paths, "latitude")
    rise_north, rise_east = np.gradient(height, DEGREE * latitude, DEGREE * longitude)
    radians = np.radians(latitude)[:, None]
    g_over_f = 9.81 / (2 * 7.292115e-5 * np.sin(radians))
    expected = g_over_f * (-rise_north + 1j * rise_east / np.cos(radians))

    offshore = np.isfinite(expected) & np.isfinite(height)
    np.testing.assert_allclose(vectors(flow)[offshore], expected[offshore], atol=1e-6)
    assert np.isnan(vectors(flow)[np.isnan(height)]).all()


@pytest.mark.parametrize(
    ("pattern", "u_name", "v_name"),
    [("models/nemo/*d05?.nc", "uos", "vos"), ("spill/ionian_2020/*", "vozocrtx", "vomecrty")],
)
def test_nemos_velocity_is_the_mean_over_each_cells_faces(data, pattern, u_name, v_name):
    paths = sorted(data.glob(pattern))
    flow = lq.open_flow(paths, field="current").isel(time=0)

    # Each cell has its own u on its east face, and its own v on its north face.
    u, v = (np.nan_to_num(raw(paths, name, 0)) for name in (u_name, v_name))
    along = (u[1:, :-2] + u[1:, 1:-1]) / 2
    across = (v[:-1, 1:-1] + v[1:, 1:-1]) / 2
    u_longitude = raw(holding(paths, u_name), "nav_lon")
    u_longitude[u_longitude == 0] = np.nan  # NEMO leaves its coordinates blank over some of the land.
    between_faces = (u_longitude[:, :-1] + u_longitude[:, 1:]) / 2
    assert np.nanmax(abs(flow.longitude.values[:, 1:] - between_faces)) < 0.01

    expected = (along + 1j * across) * direction_of_rows(flow.longitude.values, flow.latitude.values)[1:]
    expected[expected == 0] = np.nan
    np.testing.assert_allclose(vectors(flow)[1:, 1:-1], expected, rtol=1e-4)


def test_hycoms_components_are_interpolated_to_the_rows_of_u_and_the_columns_of_v(data):
    flow = lq.open_flow(data / "models/hycom*")
    for name, own_axis, other_axis in (("u", "y", "x"), ("v", "x", "y")):
        paths = [data / f"models/hycom.gdp.{name}.nc"]
        axes = {"y": raw(paths, "lat")[:, 0], "x": raw(paths, "lon")[0]}
        on_faces = xr.DataArray(raw(paths, name, SURFACE), axes, ("time", "y", "x"))
        np.testing.assert_array_equal(flow[own_axis], axes[own_axis])

        expected = on_faces.interp({other_axis: flow[other_axis].values}).values
        inside = np.isfinite(expected)
        assert inside.mean() > 0.8
        np.testing.assert_allclose(flow[name].values[inside], expected[inside], atol=1e-6)


def test_roms_vectors_are_turned_by_the_files_own_angle(data):
    paths = [data / "models/Nordic_subset.nc"]
    u, v = (raw(paths, name, (0, -1)) * (raw(paths, f"mask_{name}") > 0.5) for name in "uv")
    own = (
        ((u[1:, 1:] + u[1:, :-1]) + 1j * (v[1:, 1:] + v[:-1, 1:]))
        / 2
        * np.exp(1j * raw(paths, "angle")[1:, 1:])
    )
    flow = lq.open_flow(paths).isel(time=0)
    assert np.nanmax(abs(vectors(flow)[1:-1, 1:-1] - own[:-1, :-1])) < 0.005
    np.testing.assert_array_equal(flow.u.notnull(), raw(paths, "mask_rho") > 0.5)


@pytest.mark.parametrize(
    "name", ["barents", "data_drift_2018_March_Greenland", "loopers_lumpkin_med", "xr_spotter_bulk_test_data"]
)
def test_netcdf_tracks_open_with_all_their_good_fixes(data, name):
    paths = [data / f"tracks/{name}.nc"]
    latitudes = raw(paths, "lat" if name[0] in "bd" else "latitude")
    found = lq.open_tracks(paths).y.values
    np.testing.assert_array_equal(
        np.sort(found[np.isfinite(found)]), np.sort(latitudes[abs(latitudes) <= 90])
    )


@pytest.mark.parametrize(
    ("name", "keys", "units"),
    [("gdp-6203641", ["time"], [1]), ("ift_interp_floe_trajectories_2020", ["floe_id", "datetime"], [])],
)
def test_csv_tracks_open_with_all_their_good_fixes(data, name, keys, units):
    table = pd.read_csv(data / f"tracks/{name}.csv", skiprows=units).drop_duplicates(keys).sort_values(keys)
    found = lq.open_tracks(data / f"tracks/{name}.csv").y.values
    np.testing.assert_allclose(found[np.isfinite(found)], table.latitude)
