import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import lduq_xr as lq
from tests.closed_forms import DAY, flat, globe_rotation, on_earth, rotation


@given(entries=st.lists(st.floats(-0.8, 0.8), min_size=4, max_size=4), sign=st.sampled_from([1, -1]))
def test_ftle_of_a_linear_flow_is_that_of_its_matrix_exponential(entries, sign):
    a, b, c, d = entries
    flow = flat(lambda x, y: (a * x + b * y, c * x + d * y), np.linspace(-9, 9, 19), np.linspace(-9, 9, 31))
    found = flow.lduq.ftle(
        tau=1.5, x=[-0.3, 0.1], y=[0.2], direction="forward" if sign > 0 else "backward", dt=0.02
    )
    np.testing.assert_allclose(
        found.ftle, np.log(np.linalg.norm(expm(sign * 1.5 * np.reshape(entries, (2, 2))), 2)) / 1.5, atol=1e-6
    )


def test_a_rigid_rotation_of_the_globe_stretches_nothing():
    flow = on_earth(globe_rotation(30, 2.0)[0], np.arange(0, 360, 1.0), np.arange(-89, 90, 1.0))
    found = flow.lduq.ftle(tau="30D", x=np.arange(-180, 180, 40.0), y=[-45, 0, 25], interpolation="cubic")
    assert abs(found.ftle).max() * 30 * DAY < 1e-3  # in degrees it would be about 0.5


@pytest.mark.parametrize("name", ["ftle", "lavd"])
def test_tile_edges_leave_no_seam(ensemble, name):
    where = {
        "time": "2020-01-10",
        "tau": "4D",
        "x": np.linspace(0, 12, 31),
        "y": np.linspace(35, 43, 21),
        "diffusivity": 5,
    }
    whole = getattr(lq, name)(ensemble, **where)
    assert (whole[f"{name}_std"] > 0).sum() > 400
    xr.testing.assert_equal(whole, getattr(lq, name)(ensemble, chunks={"x": 9, "y": 8}, **where).compute())


def test_lavd_is_blind_to_a_rotation_of_everything():
    axis = np.linspace(-4, 4, 81)

    def vortex(x, y):
        return -y * np.exp(-4 * (x**2 + y**2)), x * np.exp(-4 * (x**2 + y**2))

    where = {"tau": 2, "x": [0, 0.3, 1.5], "y": [0], "interpolation": "cubic"}
    turning = flat(lambda x, y: np.add(vortex(x, y), rotation(x, y)), axis).lduq.lavd(**where).lavd
    np.testing.assert_allclose(
        turning, flat(vortex, axis).lduq.descriptor("vorticity", direction="forward", **where).ld, atol=0.01
    )


def test_in_a_basin_lavd_is_measured_from_the_mean_vorticity():
    flow = lq.basin_model(1, damping=1, noise=0, forcing=1).lduq.mean_flow()
    assert flow.lduq.lavd(tau=3, x=np.pi / 2, y=np.pi / 2).lavd == pytest.approx(3 * (2 - 8 / np.pi**2))
