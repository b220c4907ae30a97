import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import lduq_xr as lq
from tests import grids
from tests.closed_forms import DAY, RADIUS, points, unit_vectors

FORMS = {
    "regular": grids.regular,
    "two axes written as maps": lambda: grids.collocated(grids.plain, "en"),
    "curvilinear": lambda: grids.collocated(grids.turned, attrs=grids.ALONG),
    "curvilinear, transposed": lambda: grids.collocated(
        grids.turned, attrs=grids.ALONG, dims=("q", "p")
    ).transpose(..., "p", "q"),
    "curvilinear, rows reversed": lambda: grids.collocated(grids.turned, attrs=grids.ALONG).isel(
        y=slice(None, None, -1)
    ),
    "curvilinear, east and north": lambda: grids.collocated(grids.turned, "en", grids.GEOGRAPHIC),
    "ROMS": grids.roms,
    "ROMS, cut unevenly": lambda: grids.roms().isel(
        xi_rho=slice(3, 80), xi_v=slice(3, 80), xi_u=slice(2, 79)
    ),
    "CROCO": grids.croco,
    "NEMO": grids.nemo,
    "NEMO, with the cells' coordinates": lambda: grids.nemo(own_coordinates=False),
    "POP": grids.pop,
    "MITgcm": grids.mitgcm,
    "staggered axes": grids.staggered_axes,
}
POLAR_FORMS = {
    "longitudes": lambda: grids.collocated(grids.polar, attrs=grids.ALONG),
    "east and north": lambda: grids.collocated(grids.polar, "en", grids.GEOGRAPHIC),
    "CF parameters": lambda: grids.stereographic("cf"),
    "proj string": lambda: grids.stereographic("proj"),
    "global attribute, y descending": lambda: grids.stereographic("global").isel(y=slice(None, None, -1)),
}


def opened(form):
    files = form()
    for number, each in enumerate(files if isinstance(files, list) else [files]):
        each.to_netcdf(f"model{number}.nc")
    return lq.open_flow("model*.nc")


def exact_path(x, y):
    """Return the end point, the arc length and the integral of the vorticity's magnitude, over 8 days."""

    def rates(t, state):
        here, step = state[:3], 1e-6 * np.eye(3)
        velocity = grids.true_velocity(here, t / DAY)
        jacobian = (
            grids.true_velocity(here + step, t / DAY) - grids.true_velocity(here - step, t / DAY)
        ) / 2e-6
        curl = (jacobian - jacobian.T)[[1, 2, 0], [2, 0, 1]]
        return [*velocity / RADIUS, np.linalg.norm(velocity), abs(curl @ here) / RADIUS]

    return solve_ivp(rates, (0, 8 * DAY), [*unit_vectors(x, y), 0, 0], rtol=1e-9, atol=1e-12).y[:, -1]


def assert_follows_the_sphere(flow, x, y):
    exact = np.array([exact_path(*each) for each in zip(x, y, strict=True)])
    tracks = flow.lduq.advect(x, y, time="2020-01-01", duration="8D")
    misses = RADIUS * np.linalg.norm(unit_vectors(tracks.x[:, -1], tracks.y[:, -1]) - exact[:, :3], axis=-1)
    assert misses.max() < 150  # metres, of some 200 km
    where = dict(zip("xy", points(x, y), strict=True), time="2020-01-01", tau="8D", direction="forward")
    np.testing.assert_allclose(flow.lduq.descriptor(**where).ld, exact[:, 3], rtol=0.001)
    np.testing.assert_allclose(flow.lduq.descriptor("vorticity", **where).ld, exact[:, 4], rtol=0.005)
    state, here = flow.lduq.velocity(x=where["x"], y=where["y"], time="2020-01-01"), unit_vectors(x, y)
    axes = unit_vectors(np.add(x, 90), 0), unit_vectors(x, np.add(y, 90))
    np.testing.assert_allclose([state.u, state.v], (grids.true_velocity(here, 0) * axes).sum(-1), atol=2e-4)
    return tracks


@pytest.mark.parametrize("form", FORMS)
def test_one_flow_gives_the_same_paths_on_every_grid(form):
    tracks = assert_follows_the_sphere(opened(FORMS[form]), [179.5, -179.5, 178], [49, 49.5, 48.5])
    assert abs(tracks.x.diff("time")).max() < 1


@pytest.mark.parametrize("form", POLAR_FORMS)
def test_a_path_goes_over_the_pole(form):
    back = solve_ivp(
        lambda t, here: grids.true_velocity(here, t / DAY) / RADIUS,
        (4 * DAY, 0),
        [0, 0, 1],
        rtol=1e-9,
        atol=1e-12,
    )
    x, y = grids.degrees(back.y[:, -1])
    tracks = assert_follows_the_sphere(opened(POLAR_FORMS[form]), [x, 0, 100], [y, 90, 88.5])
    assert tracks.y[0].max() > 89.97


def test_a_rotated_pole_is_not_taken_for_the_real_one():
    flow = grids.regular().rename(lon="rlon", lat="rlat")
    flow = flow.assign_coords(
        rlon=("x", np.linspace(-3, 3, 91), {"units": "degrees", "standard_name": "grid_longitude"}),
        rlat=("y", np.linspace(-2, 2, 81), {"units": "degrees"}),
    )
    with pytest.raises(lq.InputError, match="rotated pole"):
        lq.as_flow(flow)
    flow["pole"] = (
        (),
        0,
        {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": 40.0,
            "grid_north_pole_longitude": -170.0,
        },
    )
    centre = lq.as_flow(flow, vectors="grid").isel(x=45, y=40)
    assert (centre.longitude, centre.latitude) == pytest.approx((10, 50))


def test_vectors_of_unstated_direction_are_warned_of_and_can_be_overridden():
    flow = grids.collocated(grids.turned, "en")
    with pytest.warns(lq.AssumptionWarning, match="vectors='earth'"):
        lq.as_flow(flow)
    np.testing.assert_array_equal(lq.as_flow(flow, vectors="earth").u, flow.u)


def test_a_global_grid_closes_its_seam_and_ends_at_its_fold():
    def globe(i, j):
        return unit_vectors(73 + 4 * (i % 90), j - 20) @ np.array(
            [[0.96, 0, 0.28], [0, 1, 0], [-0.28, 0, 0.96]]
        )

    flow = grids.collocated(globe, attrs=grids.ALONG)
    along = (
        flow.assign(u=flow.u * 0 + 15, v=flow.v * 0)
        .isel(time=0, drop=True)
        .map(lambda each: each.assign_attrs(flow[each.name].attrs))
        .lduq.as_flow()
    )
    assert along.sizes["x"] == 90
    start = along.isel(y=30, x=85)
    tracks = along.lduq.advect(start.longitude, start.latitude, time="2020-01-01", duration="40D")
    assert (tracks.status == 0).all()
    assert np.ptp(tracks.x.values) > 360
    up = along.assign(u=along.v.copy(data=0 * along.v.values), v=along.v.copy(data=0 * along.v.values + 15))
    assert (
        up.lduq.advect(start.longitude, start.latitude, time="2020-01-01", duration="9D").status[0, -1]
        == lq.Status.LEFT_DOMAIN
    )


def test_coordinates_left_blank_over_land_are_filled_in():
    flow = grids.collocated(grids.turned, attrs=grids.ALONG)
    dry = (flow.x < 20) & (flow.y < 15)
    holed = flow.where(~dry).assign_coords(
        lon=flow.lon.where(~dry, -1).variable, lat=flow.lat.where(~dry, -1).variable
    )
    np.testing.assert_allclose(lq.as_flow(holed).latitude, flow.lat, atol=0.02)


def test_a_staggered_coast_lets_nothing_through():
    model = grids.roms()
    model["mask_rho"] = ("eta_rho", "xi_rho"), np.tile(grids.COLUMNS < 60, (81, 1)).astype(int)
    flow = lq.as_flow(model)
    np.testing.assert_array_equal(flow.u[0].notnull(), model.mask_rho)
    open_water = lq.as_flow(model, mask=False)
    assert not np.allclose(flow.u[..., 59], open_water.u[..., 59], rtol=0.05)
    np.testing.assert_array_equal(flow.u[..., :59], open_water.u[..., :59])


@pytest.mark.parametrize("form", [FORMS["ROMS"], POLAR_FORMS["proj string"]], ids=["ROMS", "polar"])
def test_perturbations_on_a_curved_grid_have_their_spread_and_any_chunks_give_the_same(form):
    flow = opened(form)
    ensemble = flow.lduq.perturb(0.05, length="50 km", timescale="5D", members=30)
    errors = (ensemble - flow).isel(time=0, x=slice(3, -3), y=slice(3, -3))
    assert (float(errors.u.std()), float(errors.v.std())) == pytest.approx((0.05, 0.05), rel=0.05)
    few, where = ensemble.isel(member=slice(3)), {"time": "2020-01-05", "tau": "2D", "diffusivity": 10}
    xr.testing.assert_equal(
        few.lduq.descriptor(**where), few.lduq.descriptor(chunks={"x": 40, "y": 50}, **where).compute()
    )
