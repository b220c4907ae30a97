"""Errors, spills, sources, eddies and pictures on a mesh."""

import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib.collections import PolyCollection

import lduq_xr as lq
from tests import meshes
from tests.closed_forms import days, on_earth, points
from tests.meshes import ugrid

SIDE = 100e3
SITES = ["node", "face"]


def basin(velocity, on="node", count=41, time=None, land=None):
    net = meshes.jittered((0, SIDE), (0, SIDE), count)
    return lq.as_flow(ugrid(velocity, net.without(land) if land else net, on, time), open_boundary=False)


def still(x, y, step=0):
    return 0.0, 0.0


@pytest.mark.parametrize("on", SITES)
def test_the_error_has_its_stated_size_and_length_no_divergence_and_runs_along_the_shore(on):
    ensemble = basin(still, on).lduq.perturb(0.1, length="8 km", members=200)
    inner = ensemble.lduq.velocity(x=np.arange(25e3, 76e3, 1e3), y=np.arange(25e3, 76e3, 1e3))
    np.testing.assert_allclose([inner.u.std(), inner.v.std()], 0.1, rtol=0.08)
    # Along its own direction, a component has the correlation of the stream function.
    correlation = (inner.u * inner.u.shift(x=8)).mean() / inner.u.var()
    assert float(correlation) == pytest.approx(np.exp(-0.5), abs=0.06)
    assert (inner.u.differentiate("x") + inner.v.differentiate("y")).std() < 0.2 * inner.vorticity.std()
    shore = ensemble.lduq.velocity(x=np.arange(25e3, 76e3, 1e3), y=0.0)
    assert float(shore.u.std()) == pytest.approx(0.1, rel=0.2)
    assert shore.v.std() < 0.015


@pytest.mark.parametrize("on", SITES)
def test_the_error_follows_a_map_or_the_speed_of_the_currents(on):
    flow = basin(lambda x, y: (0.0, 0.2 + 0.4 * x / SIDE), on)
    axis = ("x", np.linspace(0, SIDE, 5), {"units": "m"})
    on_a_grid = xr.DataArray(
        np.tile(np.linspace(0.1, 0.3, 5), (5, 1)), {"y": ("y", *axis[1:]), "x": axis}, ("y", "x")
    )
    for sizes in ({"relative": 0.5}, {"std": 0.5 * flow.v}, {"std": on_a_grid}):
        errors = flow.lduq.perturb(length="6 km", members=150, **sizes).lduq.velocity(
            x=[25e3, 75e3], y=np.arange(20e3, 81e3, 2e3)
        )
        np.testing.assert_allclose(errors.u.std(["member", "y"]), [0.15, 0.25], rtol=0.1)


def test_calibrate_finds_the_errors_that_drifters_on_a_mesh_felt_and_its_forecasts_hold():
    def cells(x, y, step):
        return 0.1 * np.sin(np.pi * x / 50e3) * np.cos(np.pi * y / 50e3), -0.1 * np.cos(
            np.pi * x / 50e3
        ) * np.sin(np.pi * y / 50e3)

    flow = basin(cells, "face", 26, days(25, 0.5))
    truths = flow.lduq.perturb(0.03, length="10 km", timescale="2D", members=2, seed=5)
    x, y = np.random.default_rng(0).uniform(10e3, 90e3, (2, 60))
    tracks = truths.lduq.advect(x, y, time=days(1)[0], duration="12D", every="12h", coast="slide")
    ensemble = flow.lduq.calibrate(tracks.isel(member=0))
    assert ensemble.error_std == pytest.approx(0.03, rel=0.3)
    assert ensemble.error_length == pytest.approx(10e3, rel=0.3)
    scores = ensemble.lduq.verify(tracks.isel(member=1), leads="1D")
    assert float(scores.inside.sel(level=0.9).squeeze()) == pytest.approx(0.9, abs=0.07)


def test_a_gridded_wind_blows_a_spill_onto_the_sides_of_the_mesh_at_the_right_time():
    net = meshes.jittered((4, 5), (52, 53), 11, earth=True)
    flow = lq.as_flow(ugrid(still, net, "face", days(4)), open_boundary=False)
    wind = on_earth(lambda lon, lat: (0 * lon, 10 + 0 * lat), np.arange(3, 7.0), np.arange(51, 55.0))
    spill = flow.lduq.add(wind, factor=0.03).lduq.landfall(
        4.55, 52.5, time=days(1)[0], duration="3D", radius="100 m"
    )
    assert spill.fraction.values.tolist() == [1]
    np.testing.assert_allclose(np.sort(spill.shore_ends_x), np.sort(net.x[net.y == 53])[None, 5:7])
    hours = (spill.arrival[0, 1] - days(1)[0]) / np.timedelta64(1, "h")
    assert float(hours) == pytest.approx((55_597 - 100) / 0.3 / 3600, rel=0.002)
    spill.to_netcdf("spill.nc")
    xr.testing.assert_identical(xr.load_dataset("spill.nc"), spill)
    assert len(spill.lduq.to_dataframe()) == 1


def test_a_release_just_inland_moves_to_the_water_and_one_far_inland_is_refused():
    flow = basin(lambda x, y: (0.1, 0.0))
    with pytest.warns(lq.AssumptionWarning, match="moved"):
        spill = flow.lduq.landfall(-1000, 50e3, duration="1D")
    assert 0 < spill.release[0] < 2500
    with pytest.raises(lq.InputError, match="on land"):
        flow.lduq.landfall(-20e3, 50e3, duration="1D")


@pytest.mark.filterwarnings("ignore:The source may well lie beyond")
def test_a_find_on_a_spit_came_from_its_own_side():
    net = meshes.squares(SIDE, 40).without(lambda x, y: (abs(x - 51.25e3) < 1) & (y < 90e3))
    flow = lq.as_flow(ugrid(still, net), open_boundary=False)
    candidates = {"x": np.arange(40.5e3, 62e3, 1e3), "y": np.arange(40e3, 61e3, 2e3)}
    with pytest.warns(lq.AssumptionWarning, match="moved"):
        found = flow.lduq.source((50.2e3, 50e3), tau="1D", diffusivity=50, bandwidth="3 km", **candidates)
    assert found.probability.where(found.x > 51e3).sum() < 1e-3


def test_an_eddy_on_a_mesh_is_found_where_it_is_and_followed():
    def vortex(x, y, step):
        east, north = x - 40e3 - 2e3 * step, y - 50e3
        swirl = 4e-5 * np.exp(-(east**2 + north**2) / (2 * 12e3**2))
        return 2e3 / 86400 - swirl * north, swirl * east

    tracks = basin(vortex, "face", time=days(9)).lduq.track_eddies(days(9)[3:6], tau="2D")
    assert tracks.sizes["track"] == 1
    np.testing.assert_allclose(tracks.core_x[0], [46e3, 48e3, 50e3], atol=1e3)


def test_the_fsle_of_a_saddle_is_its_rate():
    flow = basin(lambda x, y: (1e-5 * (x - 50e3), -1e-5 * (y - 50e3)), "face")
    found = flow.lduq.fsle(tau="10D", initial="100 m", final="5 km", x=50e3, y=50e3, direction="forward")
    assert float(found.fsle) == pytest.approx(1e-5, rel=0.01)


def test_a_gridded_scalar_is_integrated_along_paths_on_a_mesh():
    axis = {name: (name, np.linspace(0, SIDE, 5), {"units": "m"}) for name in "yx"}
    scalar = xr.DataArray(np.tile(np.linspace(0, SIDE, 5), (5, 1)), axis, ("y", "x"))
    field = basin(lambda x, y: (1.0, 0.0)).lduq.descriptor(scalar, tau="1000s", x=20e3, y=30e3)
    assert float(field.ld) == pytest.approx(20e3 * 2000)


def test_every_picture_shows_the_true_shoreline():
    island = shapely.box(40e3, 40e3, 60e3, 50e3)
    net = meshes.squares(SIDE, 10).without(lambda x, y: shapely.contains_xy(island, x, y))
    flow = lq.as_flow(
        ugrid(lambda x, y: (1e-5 * y, 0.0), net), open_boundary=shapely.box(-1, -1, 1, 2 * SIDE)
    )
    coast = shapely.union(island.exterior, shapely.LineString([(0, 0), (SIDE, 0), (SIDE, SIDE), (0, SIDE)]))
    flow.lduq.descriptor(tau="1h").lduq.save("field.nc")
    results = [
        flow,
        xr.load_dataset("field.nc"),
        flow.lduq.descriptor(tau="1h", x=flow.x, y=flow.y),
        flow.lduq.advect(*points([10e3], [45e3]), duration="1D"),
        flow.lduq.landfall(10e3, 45e3, duration="1D"),
    ]
    for result in results:
        (lines,) = [each for each in result.lduq.plot().axes[0].collections if each.get_gid() == "shoreline"]
        assert shapely.equals(
            shapely.MultiLineString([each.tolist() for each in lines.get_segments()]), coast
        )

    triangles = flow.lduq.plot().artists[0]
    assert isinstance(triangles, PolyCollection)
    middles = np.array([path.vertices[:3, 1].mean() for path in triangles.get_paths()])
    np.testing.assert_allclose(triangles.get_array(), 1e-5 * middles)
