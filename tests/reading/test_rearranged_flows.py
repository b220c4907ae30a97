"""A flow that was read, and then cut or rearranged by its user, is still the same flow."""

import dask
import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests import grids
from tests.closed_forms import days, flat, meander, on_earth, unit_vectors

BACKWARD = slice(None, None, -1)
REARRANGEMENTS = {
    "transposed": lambda flow: flow.transpose("x", "time", ...),
    "one component transposed": lambda flow: flow.assign(v=flow.v.transpose()),
    "north to south": lambda flow: flow.isel(y=BACKWARD),
    "east to west": lambda flow: flow.isel(x=BACKWARD),
    "backward in time": lambda flow: flow.isel(time=BACKWARD),
    "shuffled in time": lambda flow: flow.isel(time=[2, 0, 3, 1]),
    "all at once": lambda flow: flow.isel(x=BACKWARD, y=BACKWARD, time=BACKWARD).transpose(),
}


def no_computing():
    def refuse(*args, **kwargs):
        raise AssertionError("The values were computed.")

    return dask.config.set(scheduler=refuse)


@pytest.fixture(scope="module")
def members():
    currents = on_earth(meander, np.arange(0, 6, 0.5), np.arange(35, 40, 0.5), days(4))
    return currents.lduq.perturb(0.05, length="150 km", timescale="5D", members=2)


def test_a_standard_flow_is_returned_untouched(members):
    with no_computing():
        assert lq.as_flow(members) is members


@pytest.mark.parametrize("change", REARRANGEMENTS)
def test_a_rearranged_ensemble_is_put_back_by_selection_alone(members, change):
    with no_computing():
        restored = lq.as_flow(REARRANGEMENTS[change](members))
    xr.testing.assert_identical(restored, members)
    for name in "uv":
        new_layers = restored[name].data.dask.layers.keys() - members[name].data.dask.layers.keys()
        assert {layer.partition("-")[0] for layer in new_layers} <= {"getitem", "transpose"}


def test_a_transposed_curved_flow_is_put_back():
    flow = lq.as_flow(grids.collocated(grids.turned, attrs=grids.ALONG))
    xr.testing.assert_identical(lq.as_flow(flow.transpose()), flow)


def test_a_repeated_time_is_still_dropped(members):
    with pytest.warns(lq.AssumptionWarning, match="repeated time"):
        restored = lq.as_flow(members.isel(time=[0, 1, 1, 2, 3]))
    xr.testing.assert_equal(restored, members)


@pytest.mark.parametrize("west", [0, -180])
def test_a_cut_across_the_seam_is_one_region_with_nothing_in_the_gap(west):
    def velocity(lon, lat):
        return 0.5 + np.sin(np.radians(lon - west)), 0

    flow = lq.as_flow(on_earth(velocity, west + np.arange(360.0), np.arange(30.0, 40)))
    cut = flow.where((flow.x < west + 10) | (flow.x > west + 350), drop=True)
    np.testing.assert_array_equal(lq.as_flow(cut).x, west + np.arange(351, 370))
    found = cut.lduq.velocity(x=west + np.array([-5, 5, 180]), y=35).u.squeeze()
    np.testing.assert_allclose(found, [0.5 - np.sin(np.radians(5)), 0.5 + np.sin(np.radians(5)), np.nan])


def test_a_thinned_global_flow_keeps_its_seam():
    flow = lq.as_flow(on_earth(meander, np.arange(360.0), np.arange(30.0, 40))).isel(x=slice(None, None, 7))
    assert lq.as_flow(flow) is flow


@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_cut_across_the_seam_of_a_periodic_plane_is_one_region(axis):
    flow = lq.as_flow(flat(lambda x, y: (x + y, x * y), np.arange(20.0)), periodic=True)
    cut = flow.isel({axis: [0, 1, 2, 17, 18, 19]})
    cut.to_netcdf("cut.nc")
    for joined in (lq.as_flow(cut), lq.open_flow("cut.nc")):
        np.testing.assert_array_equal(joined[axis], np.arange(17, 23))
        np.testing.assert_array_equal(joined.u, flow.u.isel({axis: [17, 18, 19, 0, 1, 2]}))


def test_a_cut_across_the_seam_of_a_curved_grid_is_one_region():
    def tilted_globe(i, j):
        return unit_vectors(4 * (i % 90), j - 20) @ np.array([[0.96, 0, 0.28], [0, 1, 0], [-0.28, 0, 0.96]])

    file = grids.collocated(tilted_globe, "en", grids.GEOGRAPHIC)
    flow = lq.as_flow(file)
    cut, joined = np.r_[0:10, 80:90], flow.isel(x=np.r_[80:90, 0:10])
    xr.testing.assert_equal(lq.as_flow(flow.isel(x=cut)), joined)
    xr.testing.assert_equal(lq.as_flow(file.isel(x=cut)), joined)


def test_a_part_cut_out_of_the_middle_is_warned_of():
    file = on_earth(meander, np.arange(10.0), np.arange(20.0, 50))
    kept = np.r_[0:5, 25:30]
    for cut in (file.isel(lat=kept), lq.as_flow(file).isel(y=kept)):
        with pytest.warns(lq.AssumptionWarning, match="no nodes from y = 24 to 45"):
            lq.as_flow(cut)
