from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh

import lduq_xr as lq
from lduq_xr.conventions.attributes import Kind, stamp
from tests import grids
from tests.closed_forms import flat, rotation


@pytest.fixture(scope="module")
def field(ensemble):
    return ensemble.lduq.descriptor(time="2020-01-21", tau="5D")


@pytest.fixture(scope="module")
def field_picture(field):
    picture = field.lduq.plot()
    picture.figure.draw_without_rendering()
    return picture


def test_a_descriptor_stands_beside_its_spread(field, field_picture):
    for mesh, name in zip(field_picture.artists, ("ld", "ld_std"), strict=True):
        np.testing.assert_array_equal(mesh.get_array().filled(np.nan), field[name])


def test_land_is_drawn_where_a_field_has_no_value(field, field_picture):
    for panel in field_picture.axes:
        land = next(artist for artist in panel.collections if isinstance(artist, QuadMesh))
        np.testing.assert_array_equal(~land.get_array().mask, field.ld.isnull())


def test_shapes_are_true_at_the_middle_latitude(field_picture):
    for panel in field_picture.axes:
        assert panel.get_aspect() == pytest.approx(1 / np.cos(np.radians(39)))


def test_a_colour_bar_of_long_distances_counts_kilometres(field_picture):
    for mesh in field_picture.artists:
        bar = mesh.colorbar.ax
        assert bar.get_ylabel().endswith("(km)")
        assert [float(label.get_text()) for label in bar.get_yticklabels()] == list(bar.get_yticks() / 1000)


def test_the_title_states_the_window_and_the_members(field_picture):
    assert field_picture.figure.get_suptitle() == "Lagrangian descriptor, 2020-01-21 ± 5 days, 12 members"


def test_longitudes_are_written_with_their_hemisphere(field_picture):
    write = field_picture.axes[0].xaxis.get_major_formatter()
    assert [write(value) for value in (-2.5, 0, 10, 180, 350)] == ["2.5°W", "0°", "10°E", "180°", "10°W"]


def test_degrees_are_marked_at_round_numbers(ocean):
    seeds = {"x": np.linspace(4, 7.5, 9), "y": np.linspace(36.5, 40, 9)}
    (panel,) = ocean.lduq.velocity(time="2020-01-21", **seeds).lduq.plot(variables="u").axes
    ticks = np.append(panel.get_xticks(), panel.get_yticks())
    np.testing.assert_allclose(ticks * 2, np.round(ticks * 2))


def test_the_users_axis_and_style_are_used(field):
    _, ax = plt.subplots()
    picture = field.lduq.plot(ax=ax, variables="ld_std", cmap="gray", vmax=1e4)
    assert picture.axes == [ax]
    assert (picture.artists[0].cmap.name, picture.artists[0].norm.vmax) == ("gray", 1e4)


def test_times_become_facets_on_one_colour_scale(ocean):
    picture = ocean.lduq.descriptor(time=["2020-01-10", "2020-01-20"], tau="2D").lduq.plot()
    assert [panel.get_title() for panel in picture.axes] == ["2020-01-10", "2020-01-20"]
    assert picture.artists[0].get_clim() == picture.artists[1].get_clim()


def test_a_flow_shows_its_speed():
    speed = flat(rotation).lduq.plot().artists[0].get_array()
    assert speed.max() == pytest.approx(np.sqrt(8))


def test_an_ensemble_shows_the_spread_that_it_was_given(ensemble):
    spread = ensemble.lduq.plot(time="2020-01-05").artists[-1].get_array()
    assert np.ma.median(spread) == pytest.approx(0.05, rel=0.15)


def test_every_member_of_a_track_in_the_water_is_drawn_through_its_fixes(ensemble, ocean):
    tracks = ensemble.lduq.advect([3, 5, 0], [38, 39, 35], time="2020-01-05", duration="10D")
    lines, _ = tracks.lduq.plot(flow=ocean).artists
    drawn = [path for path in lines.get_segments() if len(path)]
    in_water = np.stack([tracks.x[:, :2], tracks.y[:, :2]], axis=-1)
    np.testing.assert_allclose(drawn, in_water.reshape(24, -1, 2))


@pytest.mark.parametrize("duration", [1, -1])
def test_the_dot_of_a_track_is_at_its_release(duration):
    _, dots = flat(rotation).lduq.advect(1, 0.5, duration=duration).lduq.plot().artists
    np.testing.assert_allclose(dots.get_offsets(), [[1, 0.5]])


def test_what_does_not_stand_clear_of_its_spread_is_veiled(field):
    veiled = []
    for spreads in (0.01, 1, 100):
        meshes = field.lduq.plot(clear_of=spreads).axes[0].collections
        veiled.append(meshes[-1].get_array().count() / int(field.ld.count()))
    assert veiled[0] < 0.05 < veiled[1] < 0.95 < veiled[2]


def test_on_a_cartopy_axis_every_picture_shows_the_region_of_its_data(ensemble, field):
    crs = pytest.importorskip("cartopy.crs")
    few, where = ensemble.isel(member=[0, 1, 2]), {"time": "2020-01-21", "tau": "5D"}
    tracks = few.lduq.advect(3, 38, time="2020-01-05", duration="5D")
    for each in (field, few, tracks, few.lduq.eddies(**where), few.lduq.source((6, 39.8), **where)):
        ax = plt.figure().add_subplot(projection=crs.LambertConformal(6, 39))
        each.lduq.plot(ax=ax).figure.draw_without_rendering()  # cartopy projects only when it draws
        west, east, south, north = ax.get_extent(crs.PlateCarree())
        assert -3 < west < east < 15
        assert 33 < south < north < 45


@pytest.mark.parametrize("name", ["Orthographic", "lambertconformal", "Mercator"])
def test_a_projection_by_name_is_centred_on_the_data(field, name):
    crs = pytest.importorskip("cartopy.crs")
    picture = field.lduq.plot(projection=name)
    picture.figure.draw_without_rendering()
    for panel in picture.axes:
        assert type(panel.projection).__name__.lower() == name.lower()
        assert panel.projection.transform_point(6, 39, crs.PlateCarree())[0] == pytest.approx(0, abs=1)


def test_around_a_pole_the_map_is_in_kilometres():
    panel = grids.stereographic("cf").lduq.plot().axes[0]
    assert panel.get_xlabel().startswith("km from the pole")
    assert 5e5 < panel.get_xlim()[1] < 1e6


def test_a_source_shows_regions_that_hold_their_share():
    found = flat(lambda x, y: (0, 0)).lduq.source(
        (0, 0), tau=1, diffusivity=0.05, bandwidth=0.3, members=400, method="backward"
    )
    radii = [np.hypot(*each.get_paths()[0].vertices.T).mean() for each in found.lduq.plot().artists[1:3]]
    assert radii == pytest.approx(np.sqrt(-2 * 0.19 * np.log([0.1, 0.5])), rel=0.06)


def test_a_mode_is_drawn_with_its_band_against_the_truth():
    model = lq.dipole_model()
    forecast, truth = model.lduq.forecast([0, 1, 2], initial=0), model.lduq.sample(1, time=[0, 1, 2])
    band, mean, true = forecast.lduq.plot(mode=(1, 0), truth=truth).artists
    np.testing.assert_array_equal(
        [mean.get_ydata(), true.get_ydata()], [forecast.coefficient_mean[:, 3], truth.coefficient[0, :, 3]]
    )
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(
        mean.get_ydata()[-1] + 1.96 * np.sqrt(1.5**2 / 2 * -np.expm1(-2))
    )


def test_a_source_that_would_be_a_speck_is_drawn_closer_up():
    axis = np.linspace(-18, 18, 145)
    drift = flat(lambda x, y: (1, -0.5), np.linspace(-20, 20, 9))
    found = drift.lduq.source((1, 1), tau=2, x=axis, y=axis, diffusivity=0.02, members=20)
    picture = found.lduq.plot()
    left, right = picture.axes[0].get_xlim()
    assert -9 < left < -1 < 1 < right < 9
    assert picture.artists[0].get_array().sum() == pytest.approx(1, abs=1e-6)


def test_a_density_takes_the_land_of_a_flow(ensemble, ocean):
    density = ensemble.lduq.advect(5.5, 36.2, time="2020-01-21", duration="5D").lduq.kde()
    (bare,), (panel,) = (density.lduq.plot(flow=each).axes for each in (None, ocean))
    np.testing.assert_array_equal(~panel.collections[-1].get_array().mask, ocean.u[0].isnull())
    assert panel.axis() == bare.axis()


def test_the_dates_under_a_mode_do_not_overlap():
    forecast = lq.fourier_model(1, damping=1, noise=1).lduq.forecast(np.arange(60.0))
    days = np.datetime64("2005-04-01", "ns") + np.arange(60).astype("m8[D]")
    picture = forecast.assign_coords(time=days).lduq.plot(mode=(1, 1))
    picture.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in picture.axes[0].get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_seeds_whose_paths_stopped_are_hatched_and_not_drawn_as_land(ocean):
    where = {"time": "2020-01-21", "tau": "10D", "x": np.linspace(8, 12, 41), "y": np.linspace(38.5, 41, 26)}
    field = ocean.lduq.ftle(**where)
    panel = field.lduq.plot().axes[0]
    (hatched,) = (each for each in panel.collections if getattr(each, "hatches", None))
    x, y = np.meshgrid(field.x[1:-1], field.y[1:-1])
    inside = hatched.get_paths()[0].contains_points(np.column_stack([x.ravel(), y.ravel()]))
    np.testing.assert_array_equal(inside.reshape(x.shape), field.coverage[1:-1, 1:-1] < 1)
    assert 0.05 < inside.mean() < 0.95
    assert [text.get_text() for text in panel.texts] == ["hatched: paths stopped early"]
    assert not field.where(field.coverage == 1).lduq.plot().axes[0].texts


@pytest.mark.parametrize(("width", "inches"), [(0.3, 3), (0.3, 8), (0.003, 5)])
def test_long_longitudes_stand_apart_and_differ(width, inches):
    coords = {
        "x": ("x", np.linspace(-122.5, -122.5 + width, 5), {"units": "degrees_east"}),
        "y": ("y", np.linspace(37.7, 37.7 + width / 2, 5), {"units": "degrees_north"}),
    }
    field = stamp(xr.Dataset({"ld": (("y", "x"), np.eye(5))}, coords), Kind.FIELD, "Bay")
    picture = field.lduq.plot(figsize=(inches, inches))
    picture.figure.draw_without_rendering()
    labels = picture.axes[0].get_xticklabels()
    assert len({label.get_text() for label in labels}) == len(labels) > inches / 2
    boxes = [label.get_window_extent() for label in labels]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
