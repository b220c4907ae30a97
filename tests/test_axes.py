"""Other programs find the axes of flows and results by their CF attributes. ci/conventions.py checks the rest."""

import cf_xarray  # noqa: F401
import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests import grids
from tests.closed_forms import days, flat, rotation
from tests.saved.make import meshed


def in_metres():
    flow = flat(rotation).expand_dims(time=days(3))
    for name, units in {"x": "m", "y": "m", "u": "m/s", "v": "m/s"}.items():
        flow[name].attrs["units"] = units
    return lq.as_flow(flow)


FLOWS = {
    "regular": (lambda: lq.as_flow(grids.regular()), "x", "y"),
    "curved": (lambda: lq.as_flow(grids.roms()), "longitude", "latitude"),
    "meshed": (lambda: meshed("node"), "x", "y"),
    "in metres": (in_metres, "x", "y"),
}


@pytest.mark.parametrize(("make", "x", "y"), FLOWS.values(), ids=FLOWS)
def test_a_flow_and_its_results_have_one_coordinate_for_each_axis(make, x, y):
    flow = make()
    result = flow.lduq.velocity(time=flow.time.values[:2])
    result.lduq.save("result.nc")
    for dataset in (flow, result, xr.load_dataset("result.nc")):
        assert {axis: dataset.cf.axes[axis] for axis in "XYT"} == {"X": [x], "Y": [y], "T": ["time"]}


def test_seeds_that_bring_their_own_axis_do_not_get_a_second(ocean):
    along = xr.DataArray([0.0, 1.0], dims="along", attrs={"axis": "X"})
    x = xr.DataArray([5.0, 6.0], {"along": along})
    result = ocean.lduq.velocity(x=x, y=np.array([38.0, 39.0]), time="2020-01-05")
    assert result.cf.axes["X"] == ["along"]


def test_the_positions_of_tracks_are_data_and_so_no_axes(ocean):
    tracks = ocean.lduq.advect(5, 39, time="2020-01-05", duration="1D")
    assert [name for name, variable in tracks.data_vars.items() if "axis" in variable.attrs] == []
