import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import DAY, RADIUS, flat, globe_rotation, on_earth, points, rotation

SEEDS = {"x": [0.3, 1.0], "y": [-0.5, 0.0, 0.8]}
WINDOW = {"time": "2020-01-21", "tau": "5D", "x": np.linspace(1, 11, 21), "y": np.linspace(35, 42, 15)}


@pytest.mark.parametrize(("direction", "windows"), [("both", 2), ("forward", 1), ("backward", 1)])
def test_solid_rotation_sweeps_an_arc_of_two_tau_omega_r(direction, windows):
    flow = flat(lambda x, y: (-1.5 * y, 1.5 * x))
    arc, turning = (
        flow.lduq.descriptor(kind, tau=2, direction=direction, **SEEDS) for kind in ("speed", "vorticity")
    )
    np.testing.assert_allclose(arc.ld, windows * 2 * 1.5 * np.hypot(arc.y, arc.x), rtol=1e-5)
    np.testing.assert_allclose(turning.ld, windows * 2 * 2 * 1.5, rtol=1e-12)
    assert list(arc) == ["ld", "coverage"]
    assert (arc.coverage == 1).all()


def test_a_rotating_globe_has_the_vorticity_two_omega_sin_latitude():
    flow = on_earth(globe_rotation(0)[0], np.arange(0, 360, 1.0), np.arange(-80, 81, 1.0))
    field = flow.lduq.descriptor("vorticity", tau="10D", x=10, y=[-50, 20, 70])
    np.testing.assert_allclose(field.ld, 20 * DAY * 2 / RADIUS * abs(np.sin(np.radians(field.y))), rtol=1e-3)


@pytest.mark.parametrize(("direction", "factor"), [("forward", np.e - 1), ("backward", 1 - 1 / np.e)])
def test_forward_and_backward_are_not_mixed_up(direction, factor):
    field = flat(lambda x, y: (x, 0)).lduq.descriptor(tau=1, x=0.5, y=0, direction=direction)
    assert float(field.ld) == pytest.approx(0.5 * factor, rel=1e-5)


def test_the_pnorm_of_a_saddle_has_its_closed_form():
    field = flat(lambda x, y: (x, -y)).lduq.descriptor("pnorm", p=0.5, tau=0.5, **SEEDS)
    np.testing.assert_allclose(
        field.ld, 4 * np.sinh(0.25) * (abs(field.y) ** 0.5 + abs(field.x) ** 0.5), rtol=1e-6
    )


@pytest.mark.parametrize("function", [np.hypot, lambda U, V: np.hypot(U, V), lambda v, u: np.hypot(u, v)])
def test_a_function_of_the_velocity_can_repeat_the_speed(ocean, function):
    xr.testing.assert_allclose(
        ocean.lduq.descriptor(function, **WINDOW), ocean.lduq.descriptor(**WINDOW), rtol=1e-12
    )


def test_longitude_and_latitude_are_known_by_name_and_other_names_are_not_guessed_in_silence(ocean):
    where = {"time": "2020-01-21", "tau": "1s", "x": 5, "y": 38}
    assert float(ocean.lduq.descriptor(lambda lat, lon: lat - lon, **where).ld) == pytest.approx(2 * 33)
    with pytest.warns(lq.AssumptionWarning, match="is passed u and v"):
        guessed = ocean.lduq.descriptor(lambda a, b: np.hypot(a, b), **where)
    xr.testing.assert_allclose(guessed, ocean.lduq.descriptor(**where))
    with pytest.raises(lq.InputError, match="Name its arguments"):
        ocean.lduq.descriptor(lambda depth, lat: lat, **where)


def test_a_function_may_ask_for_position_and_time():
    field = flat(lambda x, y: (1, 0)).lduq.descriptor(lambda t, x, y: x * t + y, time=0, tau=1, x=0.5, y=0.25)
    assert float(field.ld) == pytest.approx(2 / 3 + 0.5)


def test_a_scalar_on_another_grid_is_integrated_along_the_path():
    scalar = flat(lambda x, y, t: (x + t, 0), np.linspace(-3, 3, 7), time=np.array([-5.0, 5.0])).u
    field = flat(rotation).lduq.descriptor(scalar, time=0, tau=1, x=1, y=0, direction="forward", dt=0.01)
    assert float(field.ld) == pytest.approx(np.sin(1) + 0.5)


def test_land_in_a_scalar_does_not_leak_into_the_water(ocean):
    temperature = (0 * lq.tutorial.synthetic_ocean().adt + 15).assign_attrs(units="K")
    field = ocean.lduq.descriptor(temperature, time="2020-01-21", tau="2D")
    np.testing.assert_allclose(field.ld, 15 * 4 * DAY * field.coverage, rtol=1e-6)
    assert field.ld.units == "K s"


def test_the_statistics_are_those_of_the_kept_members(ensemble):
    field = ensemble.lduq.descriptor(keep_members=True, **WINDOW)
    members = field.ld_member.values
    np.testing.assert_allclose(field.ld, members.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(field.ld_std, members.std(axis=0, ddof=1), rtol=1e-10)
    np.testing.assert_allclose(field.ld_stderr, field.ld_std / np.sqrt(12))


@pytest.mark.parametrize("diffusivity", [0, 50])
def test_selected_members_give_those_members_results(ensemble, diffusivity):
    options = WINDOW | {"keep_members": True, "diffusivity": diffusivity}
    whole, part = (
        flow.lduq.descriptor(**options).ld_member for flow in (ensemble, ensemble.isel(member=[7, 2]))
    )
    xr.testing.assert_identical(part, whole.sel(member=[7, 2]))


def test_points_and_lists_of_times_match_single_maps(ocean):
    times = ["2020-01-15", "2020-01-21"]
    maps = ocean.lduq.descriptor(**WINDOW | {"time": times})
    x, y = points([3, 6.5], [38, 40])
    single = ocean.lduq.descriptor(time=times[1], tau="5D", x=x, y=y)
    assert maps.ld.dims == ("time", "y", "x")
    np.testing.assert_array_equal(single.ld, maps.ld.isel(time=1).sel(x=x, y=y))


def test_normalize_scales_the_map_and_its_spread_alike(ensemble):
    plain, scaled = (ensemble.lduq.descriptor(normalize=flag, **WINDOW) for flag in (False, True))
    assert scaled.ld.max() == 1
    xr.testing.assert_allclose(scaled.ld_std, plain.ld_std / plain.ld.max())


@pytest.mark.parametrize("kind", ["speed", "vorticity"])
def test_the_default_step_is_within_half_a_percent_of_a_far_finer_one(mediterranean, kind):
    default, fine = (
        mediterranean.lduq.descriptor(kind, time="2005-05-15", tau="7D", dt=dt).ld for dt in (None, "30min")
    )
    assert abs(default / fine - 1).quantile(0.9) < 0.005


def test_velocity_follows_the_indexing_rule():
    flow = flat(lambda x, y, t: (x * t, y + 2 * x), time=np.array([0.0, 4.0]))
    x, y, time = points([0.5, 1, 9], [0.25, -1, 0], [1.0, 3.0, 1.0])
    found = flow.lduq.velocity(x=x, y=y, time=time)
    np.testing.assert_allclose(found.to_dataarray(), [[0.5, 3, np.nan], [1.25, 1, np.nan], [2, 2, np.nan]])
    assert flow.lduq.velocity(x=[0, 1], y=[0], time=[1, 2, 3]).u.sizes == {"time": 3, "y": 1, "x": 2}
    xr.testing.assert_allclose(flow.lduq.velocity().u, flow.u)


def test_results_survive_saving(ensemble):
    small = ensemble.isel(member=slice(3))
    for result in (
        small,
        small.lduq.descriptor(**WINDOW),
        small.lduq.advect(3, 38, time="2020-01-05", duration="3D"),
    ):
        result.to_netcdf("result.nc")
        xr.testing.assert_identical(xr.load_dataset("result.nc"), result.compute())
    small.to_netcdf("flow.nc")
    xr.testing.assert_identical(
        xr.load_dataset("flow.nc").lduq.descriptor(**WINDOW), small.lduq.descriptor(**WINDOW)
    )
