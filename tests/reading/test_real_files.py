"""Files as their producers saved them, against what netCDF4 reads from them directly."""

import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial import KDTree

import lduq_xr as lq
from tests.closed_forms import unit_vectors

pytestmark = pytest.mark.filterwarnings("ignore:The flow has a single time step")

# The files, the names of u, v, longitude and latitude, the index of the first map at the surface, and m/s per unit.
CURRENTS = {
    "altimetry/dt_blacksea*": ("ugos vgos longitude latitude", (0,), 1),
    "altimetry/nrt_global*": ("ugos vgos longitude latitude", (0,), 1),
    "altimetry/europe_2020/*": ("ugos vgos longitude latitude", (0,), 1),
    "currents/agulhas_2002/*": (
        "eastward_eulerian_current_velocity northward_eulerian_current_velocity lon lat",
        (0,),
        1,
    ),
    "currents/currents.nc": ("uo vo longitude latitude", (0, 0), 1),
    "currents/2019*": ("u v lon lat", (0, 0), 0.01),
    "models/Arctic20*": ("u v longitude latitude", (0, 0), 1),
    "models/Nordic*": ("u v lon_rho lat_rho", (0, -1), 1),
    "models/nemo/*d05?.nc": ("uos vos nav_lon nav_lat", (0,), 1),
    "models/hycom*": ("u v lon lat", (0, 0), 1),
    "winds/eraint*": ("u v longitude latitude", (0, -1), 1),
    "winds/testdata*": ("x_wind_10m y_wind_10m longitude latitude", (0, 0, 0), 1),
}


def raw(paths, name, index=...):
    for path in paths:
        with netCDF4.Dataset(path) as content, warnings.catch_warnings(action="ignore"):
            if name in content.variables:
                return np.ma.filled(content[name][index].astype(float), np.nan)
    raise KeyError(name)


@pytest.mark.parametrize("pattern", CURRENTS)
def test_path_speeds_and_land_agree_with_the_files_own(data, pattern):
    (names, index, unit), paths = CURRENTS[pattern], sorted(data.glob(pattern))
    flow = lq.open_flow(paths, select={"month": 1} if "eraint" in pattern else None).isel(
        member=0, missing_dims="ignore"
    )
    field = flow.lduq.descriptor(
        time=flow.time.values[0] if "time" in flow.dims else None, tau="10s", direction="forward"
    )
    u, v, lon, lat = names.split()
    speed = unit * np.hypot(raw(paths, u, index), raw(paths, v, index))
    lon = raw(paths, lon)
    lat = raw(paths, lat)
    wet = (
        raw(paths, "mask_rho") > 0.5
        if "Nordic" in pattern
        else np.isfinite(speed) & ((speed > 0) | ("nemo" not in pattern))
    )
    nodes = unit_vectors(*(np.meshgrid(lon, lat) if lon.ndim == 1 else (lon, lat))).reshape(-1, 3)
    seeds = xr.broadcast(
        *(field[name] for name in (("latitude", "longitude") if "latitude" in field.coords else "yx"))
    )
    nearest = KDTree(nodes).query(unit_vectors(seeds[1].values, seeds[0].values).reshape(-1, 3))[1]
    found = field.ld.values.ravel() / 10
    own = speed.ravel()[nearest]
    inside = (field.coverage == 1).values.ravel()
    staggered = "staggering" in flow.recognised
    assert (np.isfinite(found) == wet.ravel()[nearest]).mean() > 0.97
    assert np.nanmedian(abs(found - own)[inside]) < (0.2 if staggered else 0.01) * np.nanmedian(own[inside])
    assert field.lduq.plot().artists


@pytest.mark.parametrize("name", ["dt_med_allsat_phy_l4_2005T2.nc", "dt_med_*20160515*"])
def test_heights_give_the_speeds_of_the_mediterranean(data, name):
    flow = lq.open_flow(data / "altimetry" / name)
    field = flow.lduq.descriptor(time=flow.time.values[3] if "time" in flow.dims else None, tau="1D")
    assert 0.05 < field.ld.median() / 172800 < 0.15
    sardinia, ionian_sea = (field.ld.sel(x=x, y=y, method="nearest") for x, y in ((9, 40), (18, 35)))
    assert np.isnan(sardinia) and ionian_sea > 0  # noqa: PT018


def test_roms_vectors_are_turned_by_the_files_own_angle(data):
    paths = [data / "models/Nordic_subset.nc"]
    u, v = (raw(paths, name, (0, -1)) * (raw(paths, f"mask_{name}") > 0.5) for name in "uv")
    own = (
        ((u[1:, 1:] + u[1:, :-1]) + 1j * (v[1:, 1:] + v[:-1, 1:]))
        / 2
        * np.exp(1j * raw(paths, "angle")[1:, 1:])
    )
    flow = lq.open_flow(paths).isel(time=0)
    assert np.nanmax(abs((flow.u + 1j * flow.v).values[1:-1, 1:-1] - own[:-1, :-1])) < 0.005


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
