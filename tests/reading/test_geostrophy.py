import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import binary_dilation

import lduq_xr as lq
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.reading.lazy import recipe_of
from lduq_xr.reading.recipes import Box
from tests.closed_forms import DEGREE, on_earth


@pytest.mark.parametrize("latitude", [-30, 45])
def test_a_sloping_sea_drives_g_over_f_times_the_slope(latitude):
    plane = on_earth(lambda x, y: (0.1 * x + 0.2 * y, 0), np.arange(5.0), latitude + np.arange(-2.0, 3))
    flow = xr.Dataset({"adt": plane.u.assign_attrs(units="m")}).lduq.as_flow().sel(x=2, y=latitude)
    g_over_f = 9.81 / (2 * 7.292115e-5 * np.sin(np.radians(latitude)))
    assert float(flow.u) == pytest.approx(-g_over_f * 0.2 / DEGREE)
    assert float(flow.v) == pytest.approx(g_over_f * 0.1 / (DEGREE * np.cos(np.radians(latitude))))


@pytest.mark.parametrize("bend", [0, 0.1])
def test_a_box_that_crosses_the_edges_has_the_same_velocity_inside_and_none_beyond(bend):
    i, j = np.meshgrid(np.arange(7.0), np.arange(6.0))
    height = np.random.default_rng(0).normal(0, 0.1, i.shape)
    coords = {"lon": (("j", "i"), i + bend * j**2 / 5), "lat": (("j", "i"), 40 + j + bend * i)}
    flow = lq.as_flow(xr.Dataset({"adt": (("j", "i"), height, {"units": "m"})}, coords))
    around = recipe_of(flow).read_around(Box.whole((1, 1, 6, 7)).widened(2, 2), grid_of(flow))
    expected = np.pad([flow.u, flow.v], ((0, 0), (2, 2), (2, 2)), constant_values=np.nan)
    np.testing.assert_array_equal(around[:, 0, 0], expected)


def misfit(path, region):
    ours, theirs = (
        lq.open_flow(path, **names).isel(time=0).sel(region).to_array().values
        for names in ({"ssh": "adt"}, {})
    )
    offshore = ~binary_dilation(np.isnan(theirs[0]), iterations=2)
    return np.sqrt(((ours - theirs)[:, offshore] ** 2).mean() / (theirs[:, offshore] ** 2).mean())


def test_the_black_sea_matches_its_producers_velocity(data):
    assert misfit(data / "altimetry/dt_blacksea_allsat_phy_l4_20160707_20200801.nc", {}) < 0.1


def test_the_southern_ocean_has_the_right_sign_and_the_equator_no_data(data):
    path = data / "altimetry/nrt_global_allsat_phy_l4_20190223_20190226.nc"
    assert misfit(path, {"y": slice(-60, -10)}) < 0.2  # the wrong sign would give 2
    assert lq.open_flow(path, ssh="adt").u.sel(y=slice(-4.9, 4.9)).isnull().all()
