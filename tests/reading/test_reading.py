import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import days, flat, meander, on_earth, rotation

CLEAN = on_earth(meander, np.arange(0, 12, 0.5), np.arange(35, 43, 0.5), days(8))


def test_a_standard_flow_passes_through_unless_it_was_changed():
    flow = CLEAN.lduq.as_flow()
    assert flow.lduq.as_flow() is flow
    xr.testing.assert_identical(flow.isel(y=slice(None, None, -1)).transpose("x", ...).lduq.as_flow(), flow)


def test_files_in_any_order_make_one_lazy_flow():
    for index, name in enumerate("hcafbged"):
        CLEAN.isel(time=[index]).to_netcdf(f"{name}.nc")
    flow = lq.open_flow("*.nc")
    assert flow.u.chunks
    xr.testing.assert_equal(flow, CLEAN.lduq.as_flow())


def test_members_are_found_and_keep_their_labels():
    members = xr.concat([CLEAN, CLEAN.map(np.negative, keep_attrs=True)], xr.DataArray([4, 9], dims="number"))
    flow = members.transpose("lon", "number", ...).lduq.as_flow()
    assert flow.u.dims == ("member", "time", "y", "x")
    np.testing.assert_array_equal(flow.u.sel(member=9), -CLEAN.u)


def test_a_flat_grid_in_kilometres_becomes_metres():
    flow = flat(rotation)
    flow.x.attrs["units"] = flow.y.attrs["units"] = "km"
    flow.u.attrs["units"] = flow.v.attrs["units"] = "km/h"
    assert float(flow.lduq.descriptor(tau="1h", x=1000, y=0).ld) == pytest.approx(2000, rel=1e-5)


def test_a_single_step_is_steady_with_a_warning():
    with pytest.warns(lq.AssumptionWarning, match="steady"):
        field = CLEAN.isel(time=[2]).lduq.descriptor(tau="20D")
    steady = CLEAN.isel(time=2, drop=True).lduq.descriptor(time="2020-01-03", tau="20D")
    xr.testing.assert_equal(field, steady)


def test_a_newer_format_is_refused():
    with pytest.raises(lq.InputError, match="Upgrade"):
        CLEAN.lduq.as_flow().assign_attrs(lduq_format_version=99).lduq.descriptor(time="2020-01-03", tau="1D")
