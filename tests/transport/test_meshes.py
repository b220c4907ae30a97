"""Particles on unstructured meshes, against closed forms and an integrator made of matplotlib's triangles."""

import pickle

import netCDF4
import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.spatial.transform import Rotation

import lduq_xr as lq
from lduq_xr.conventions.status import Status
from tests import meshes
from tests.closed_forms import DAY, RADIUS, days, globe_rotation, meander, points, unit_vectors
from tests.meshes import ugrid

SIDE = 10e3
BOX = (-SIDE, SIDE), (-SIDE, SIDE)
OMEGA = 1e-4
TURN = f"{2 * np.pi / OMEGA}s"
NETS = {"triangles": meshes.jittered(*BOX, 15), "mixed": meshes.mixed(*BOX, 15)}
SITES = ["node", "face"]


def closed(velocity, net, on="node", time=None):
    return lq.as_flow(ugrid(velocity, net, on, time), open_boundary=False)


def solid(x, y):
    return -OMEGA * y, OMEGA * x


def eastward(x, y, step=0):
    return 1.0, 0.0


def ends(tracks):
    return (tracks.x + 1j * tracks.y).isel(time=-1).values


@pytest.mark.parametrize("on", SITES)
@pytest.mark.parametrize("net", NETS)
def test_solid_rotation_is_exact_to_the_error_of_the_step(net, on):
    flow = closed(solid, NETS[net], on)
    start = np.linspace(0.05, 0.98, 30) * SIDE * np.exp(1j * np.arange(30))
    steps = 100
    tracks = flow.lduq.advect(start.real, start.imag, duration=TURN, dt=f"{2 * np.pi / OMEGA / steps}s")
    angle = 2j * np.pi / steps
    one_step_of_runge_kutta = 1 + angle + angle**2 / 2 + angle**3 / 6 + angle**4 / 24
    np.testing.assert_allclose(ends(tracks), start * one_step_of_runge_kutta**steps, atol=1e-6)


@pytest.mark.parametrize("on", SITES)
def test_a_linear_field_and_its_vorticity_are_exact_up_to_the_corners_of_the_mesh(on):
    flow = closed(lambda x, y: (0.1 + 1e-5 * x - 3e-5 * y, 2e-5 * x + 4e-5 * y), NETS["mixed"], on)
    found = flow.lduq.velocity(x=flow.x, y=flow.y)
    np.testing.assert_allclose(found.u, 0.1 + 1e-5 * flow.x - 3e-5 * flow.y, atol=1e-12)
    np.testing.assert_allclose(found.vorticity, 5e-5, rtol=1e-9)
    assert flow.lduq.lavd(tau="1h", x=[0, 500], y=[0]).lavd.max() < 1e-9


@pytest.mark.parametrize("on", SITES)
@given(seed=st.integers(0, 1000), coast=st.sampled_from(["stop", "slide"]))
def test_renumbering_or_reversing_the_faces_changes_nothing(on, seed, coast):
    net = meshes.mixed((2, 8), (36, 41), 12, seed, earth=True).without(
        lambda x, y: np.hypot(x - 6, y - 38) < 0.7
    )
    window = {"time": days(4)[0], "duration": "3D", "coast": coast, "diffusivity": 100, "members": 2}
    seeds = np.random.default_rng(seed).uniform([2, 36], [8, 41], (50, 2)).T
    one, other = (closed(meander, each, on, days(4)) for each in (net, meshes.shuffled(net, seed)))
    xr.testing.assert_allclose(
        one.lduq.advect(*seeds, **window), other.lduq.advect(*seeds, **window), rtol=1e-10
    )


@pytest.mark.parametrize(
    ("net", "latitude"), [(meshes.polar_cap(30, edge=70), 82), (meshes.globe(6000), 60)], ids=["cap", "globe"]
)
@pytest.mark.parametrize("on", SITES)
def test_a_turning_earth_carries_particles_over_the_pole_and_the_date_line(net, latitude, on):
    velocity, spin = globe_rotation(90, speed=10)
    flow = ugrid(velocity, net, on)
    if on == "face":  # The mean of longitudes is no centre beside a pole.
        middles = unit_vectors(net.x, net.y)[net.faces].mean(axis=1)
        x, y, z = middles.T
        at_middles = velocity(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))))
        flow["u"][:], flow["v"][:] = at_middles
    longitude = np.array([-150, -120, -90, -60, -30.0])
    seconds = 2 * np.radians(90 - latitude) * RADIUS / 10
    tracks = lq.as_flow(flow, open_boundary=True).lduq.advect(longitude, latitude, duration=f"{seconds}s")
    expected = Rotation.from_rotvec(spin * seconds).apply(unit_vectors(longitude, latitude))
    missed = RADIUS * np.linalg.norm(unit_vectors(tracks.x[:, -1], tracks.y[:, -1]) - expected, axis=-1)
    assert tracks.y.max() > 89
    assert missed.max() < 1e-3 * 10 * seconds


def test_a_global_mesh_with_a_continent_has_no_place_that_stops_a_particle():
    velocity, _ = globe_rotation(0, speed=10)
    net = meshes.globe(4000).without(lambda x, y: y < -60)
    flow = lq.as_flow(ugrid(velocity, net), open_boundary=False)
    latitude = np.arange(-50, 90, 5.0)
    tracks = flow.lduq.advect(0, latitude, duration=f"{2 * np.pi * RADIUS / 10}s")
    assert (tracks.status == Status.MOVING).all()
    np.testing.assert_allclose(tracks.x[:, -1], 360, rtol=0.01)
    vorticity = flow.lduq.velocity(x=10, y=latitude).vorticity
    np.testing.assert_allclose(vorticity, 20 / RADIUS * np.sin(np.radians(latitude)), atol=0.4 / RADIUS)


def test_nodes_that_are_repeated_at_the_date_line_are_no_wall():
    net = meshes.jittered((-180, 180), (-30, 30), 40, earth=True)
    net.y[39::40] = net.y[::40]
    tracks = closed(eastward, net).lduq.advect(179, 0, duration="5D")
    assert float(tracks.x[0, -1]) == pytest.approx(179 + np.degrees(5 * DAY / RADIUS), abs=0.05)


# Coasts

SPIT = shapely.box(5000, 0, 5500, 7000)
ISLAND = shapely.box(2000, 8000, 2500, 8500)


def harbour(velocity=eastward, **options):
    land = shapely.union(SPIT, ISLAND)
    net = meshes.squares(SIDE, 20).without(lambda x, y: shapely.contains_xy(land, x, y))
    return lq.as_flow(ugrid(velocity, net), **{"open_boundary": False} | options)


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("dt", [None, "2h"])
def test_a_particle_strands_on_a_spit_or_an_island_one_face_wide_when_it_gets_there(dt, precision):
    y = np.array([100, 3333, 6999, 7001, 8250.0])
    window = {"tau": "2h", "direction": "forward", "dt": dt, "precision": precision}
    field = harbour().lduq.descriptor(x=1000, y=y, **window)
    np.testing.assert_allclose(field.ld, [4000, 4000, 4000, 7200, 1000], atol=0.1)


@pytest.mark.parametrize("coast", ["stop", "slide"])
@given(heading=st.floats(0, 6.28), steps=st.integers(1, 6), diffusivity=st.sampled_from([0, 300]))
def test_no_particle_crosses_a_wall_of_land(coast, heading, steps, diffusivity):
    net = meshes.jittered((0, SIDE), (0, SIDE), 21)
    is_west = net.x[net.faces] < SIDE / 2
    net = net._replace(faces=net.faces[is_west.all(axis=1) | ~is_west.any(axis=1)])
    flow = closed(lambda x, y: (np.cos(heading), np.sin(heading)), net)
    x, y = np.random.default_rng(0).uniform(0, SIDE, (2, 100))
    window = {"duration": "3h", "dt": f"{180 / steps}min", "diffusivity": diffusivity, "members": 2}
    tracks = flow.lduq.advect(x, y, coast=coast, **window).dropna("trajectory")
    assert ((tracks.x < SIDE / 2) == (tracks.x.isel(time=0) < SIDE / 2)).all()
    last = tracks.isel(time=-1, drop=True)
    x, y = points(last.x.values.ravel(), last.y.values.ravel())
    assert flow.lduq.velocity(x=x, y=y).u.notnull().all()


def test_a_sliding_particle_follows_the_shore_at_the_speed_along_it_and_rounds_the_spit():
    flow = harbour(lambda x, y: (1.0, 0.5))
    tracks = flow.lduq.advect(4000, 3000, duration="10000s", every="1000s", coast="slide", dt="50s").squeeze()
    np.testing.assert_allclose(tracks.y, 3000 + 500 * np.arange(11), atol=1)
    np.testing.assert_allclose(tracks.x, [4000] + [5000] * 8 + [6000, 7000], atol=30)
    length = flow.lduq.descriptor(x=4999.99, y=3010, tau="4000s", direction="forward", coast="slide").ld
    assert float(length) == pytest.approx(2000, rel=0.01)


def test_a_random_walk_spreads_as_it_should_and_stays_evenly_mixed_between_shores():
    still = harbour(lambda x, y: (0.0, 0.0))
    walk = {"coast": "slide", "diffusivity": 10, "members": 1}
    spread = still.lduq.advect(np.full(4000, 7500), 8000, duration="2h", **walk).isel(time=-1)
    np.testing.assert_allclose([spread.x.var(), spread.y.var()], 2 * 10 * 7200, rtol=0.08)
    x, y = np.random.default_rng(0).uniform(0, SIDE, (2, 20_000))
    mixed = still.lduq.advect(x, y, duration="2D", every="2D", **walk).squeeze("member")
    by_the_spit = ((abs(mixed.x - 5250) < 500) & (mixed.y < 7000)).sum("trajectory").values
    assert by_the_spit[1] == pytest.approx(by_the_spit[0], rel=0.15)


def test_an_open_boundary_lets_particles_out_and_the_rest_of_the_edge_is_coast():
    flow = harbour(open_boundary=shapely.box(9900, 8900, 11e3, 11e3))
    for coast, at_the_coast in (("stop", Status.STRANDED), ("slide", Status.MOVING)):
        tracks = flow.lduq.advect(9000, [9500, 5000], duration="1h", coast=coast).isel(time=-1)
        assert tracks.status.values.tolist() == [Status.LEFT_DOMAIN, at_the_coast]
        np.testing.assert_allclose(tracks.x, SIDE, atol=0.1)


@pytest.mark.parametrize("on", SITES)
def test_a_dry_face_is_land_while_it_is_dry_and_a_sliding_particle_waits_there(on):
    net, hours = meshes.squares(SIDE, 20), days(7, 1 / 24)
    flow = ugrid(lambda x, y, step: (0.25, 0.0), net, on, hours)
    is_dry = (abs(net.centres[0] - 5250) < 1) & np.isin(np.arange(7), [1, 2])[:, None]
    flow = lq.as_flow(flow.assign(wet=(("time", "nMesh2_face"), ~is_dry)), open_boundary=False)
    window = {"time": hours[0], "duration": "4h", "dt": "10s"}
    # One reaches the strip while it is dry, one is on it when it dries at 00:30, and one comes after 02:30.
    x = np.array([4000, 4800, 2500.0])
    stopped = flow.lduq.advect(x, 3210, **window).isel(time=-1)
    np.testing.assert_allclose(stopped.x, [5000, 5250, 6100], atol=5)
    assert stopped.status.values.tolist() == [Status.STRANDED, Status.STRANDED, Status.MOVING]
    waited = flow.lduq.advect(x, 3210, coast="slide", **window).isel(time=-1)
    np.testing.assert_allclose(waited.x, [5000 + 1350, 5250 + 1350, 6100], atol=5)
    assert flow.lduq.velocity(x=5250, y=3210, time=hours[:4]).u.notnull().values.tolist() == [
        True,
        False,
        False,
        True,
    ]


def test_a_time_without_any_data_is_a_gap_and_no_coast():
    flow = closed(eastward, NETS["mixed"], "face", days(4, 1 / 24))
    tracks = (
        flow.where(flow.time != flow.time[2]).lduq.advect(-9000, 0, time=days(1)[0], duration="3h").squeeze()
    )
    assert tracks.status[-1] == Status.DATA_GAP
    assert float(tracks.x[-1]) == pytest.approx(-9000 + 3600)


def test_the_numbers_do_not_depend_on_the_tiles_nor_on_the_trip_to_a_worker():
    flow = closed(meander, meshes.mixed((2, 8), (36, 41), 20, earth=True), "face", days(6))
    ensemble = flow.lduq.perturb(0.1, length="80 km", timescale="3D", members=7)
    window = {"time": days(6)[2], "tau": "2D", "x": np.linspace(2, 8, 30), "y": np.linspace(36, 41, 20)}
    whole = ensemble.lduq.descriptor(coast="slide", **window)
    tiled = pickle.loads(pickle.dumps(ensemble)).lduq.descriptor(
        coast="slide", chunks={"x": 7, "y": 9}, **window
    )
    xr.testing.assert_equal(tiled.compute(), whole)
    assert whole.precision == "single"


def test_cubic_interpolation_is_declined():
    with pytest.warns(lq.AssumptionWarning, match="linear in each triangle"):
        assert harbour().lduq.velocity(x=1, y=1, interpolation="cubic").interpolation == "linear"


def test_the_default_seeds_cover_the_water_and_stay_affordable():
    fine = closed(eastward, meshes.squares(SIDE, 250)).lduq.velocity()
    assert 30_000 < fine.u.count() == fine.u.size < 50_000
    coarse = harbour().lduq.velocity()
    on_land = shapely.contains_xy(shapely.union(SPIT, ISLAND), *np.meshgrid(coarse.x, coarse.y))
    np.testing.assert_array_equal(coarse.u.isnull(), on_land)
    assert coarse.x[1] - coarse.x[0] < 500
    across_the_date_line = meshes.jittered((175, 185), (0, 5), 9, earth=True)
    seeds = closed(
        eastward, across_the_date_line._replace(x=(across_the_date_line.x + 180) % 360 - 180)
    ).lduq.velocity()
    assert 175 < seeds.x.min() < seeds.x.max() < 185


# Real meshes


def fan_of(faces):
    """Cut each face into triangles from its first corner."""
    triangles = np.concatenate([faces[:, [0, corner, corner + 1]] for corner in range(1, faces.shape[1] - 1)])
    return triangles[(triangles >= 0).all(axis=1)]


def fitted_to_nodes(x, y, faces, centres, values):
    """Fit a plane to the values of the faces around each node, one node at a time."""
    fitted = np.empty((len(values), len(x)), complex)
    for node in range(len(x)):
        near = (faces == node).any(axis=1)
        if near.sum() < 4:
            near = np.isin(faces, faces[near][faces[near] >= 0]).any(axis=1)
        design = np.column_stack(
            [np.ones(near.sum()), centres[0][near] - x[node], centres[1][near] - y[node]]
        )
        fitted[:, node] = np.linalg.lstsq(design, values[:, near].T, rcond=None)[0][0]
    return fitted


def read_schism(data):
    files = sorted((data / "meshes/schism").glob("*.nc"), key=lambda path: path.stem[-1])
    with netCDF4.Dataset(files[0]) as file:
        x, y = (file[f"SCHISM_hgrid_node_{axis}"][:].astype(float) for axis in "xy")
        velocity = np.asarray(file["dahv"][:]) @ np.array([1, 1j])
        return x, y, file["SCHISM_hgrid_face_nodes"][:, :3] - 1, np.asarray(file["time"][:]), velocity


def read_fvcom(data):
    with netCDF4.Dataset(data / "meshes/SFBOFS_subset1.nc") as file:
        file.set_auto_mask(False)
        x, y, faces = file["lon"][:].astype(float), file["lat"][:].astype(float), file["nv"][:].T - 1
        centres = x[faces].mean(axis=1), y[faces].mean(axis=1)
        velocity = fitted_to_nodes(x, y, faces, centres, file["u"][:, 0] + 1j * file["v"][:, 0])
    degrees_per_metre = 180 / np.pi / RADIUS
    rates = degrees_per_metre * (velocity.real / np.cos(np.radians(y)) + 1j * velocity.imag)
    return x, y, faces, 3600.0 * np.arange(10), rates


def read_dflow(data):
    with netCDF4.Dataset(data / "meshes/simplebox_hex7_map.nc") as file:
        file.set_auto_mask(False)
        x, y, faces = file["mesh2d_node_x"][:], file["mesh2d_node_y"][:], file["mesh2d_face_nodes"][:] - 1
        centres = file["mesh2d_face_x"][:], file["mesh2d_face_y"][:]
        velocity = file["mesh2d_ucx"][:] + 1j * file["mesh2d_ucy"][:]
        return x, y, faces, file["time"][:], fitted_to_nodes(x, y, faces, centres, velocity)


@pytest.mark.parametrize(
    ("path", "read", "intervals"),
    [
        ("schism", read_schism, 6),
        ("SFBOFS_subset1.nc", read_fvcom, 3),
        ("simplebox_hex7_map.nc", read_dflow, 12),
    ],
)
def test_paths_on_a_real_mesh_agree_with_matplotlib_and_runge_kutta(data, path, read, intervals):
    x, y, faces, seconds, rates = read(data)
    triangles = Triangulation(x, y, fan_of(np.asarray(faces)))
    maps = [[LinearTriInterpolator(triangles, part) for part in (each.real, each.imag)] for each in rates]

    def rate(interval, share, position):
        before, after = (
            (east(position.real, position.imag) + 1j * north(position.real, position.imag)).filled(np.nan)
            for east, north in maps[interval : interval + 2]
        )
        return (before + share * (after - before)) * (seconds[interval + 1] - seconds[interval])

    start_x, start_y = np.random.default_rng(0).uniform([x.min(), y.min()], [x.max(), y.max()], (600, 2)).T
    position, length, step = start_x + 1j * start_y, 0, 1 / 20
    for interval in range(intervals):
        for share in step * np.arange(20):
            first = rate(interval, share, position)
            second = rate(interval, share + step / 2, position + step / 2 * first)
            third = rate(interval, share + step / 2, position + step / 2 * second)
            fourth = rate(interval, share + step, position + step * third)
            change = step / 6 * (first + 2 * second + 2 * third + fourth)
            position, length = position + change, length + abs(change)

    flow = lq.open_flow(data / "meshes" / path, open_boundary=True)
    window = {"time": flow.time.values[0], "duration": flow.time.values[intervals] - flow.time.values[0]}
    tracks = flow.lduq.advect(*points(start_x, start_y), **window)
    # D-Flow's wave has not reached half of its basin, where paths have no length to speak of.
    compared = (
        np.isfinite(position) & (tracks.status[:, -1].values == 0) & (length > 0.01 * np.nanmax(length))
    )
    difference = np.median((abs(ends(tracks) - position) / length)[compared])
    assert compared.sum() > 100
    assert difference < 0.005
