import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib.colors import to_rgba

import lduq_xr as lq
from lduq_xr.plotting.animation.landfall import landfall_scene
from lduq_xr.plotting.colours import LAND
from tests import grids, meshes, spills
from tests.plotting.kinds import legend_of


def ground(picture, x, y):
    """Return "land", "sea" or "outside", by the pixels around a place."""
    picture.figure.canvas.draw()
    pixels = np.asarray(picture.figure.canvas.buffer_rgba())[::-1] / 255
    column, row = picture.axes[0].transData.transform((x, y)).astype(int)
    around = pixels[row - 3 : row + 4, column - 3 : column + 4]
    for name, colour in (("land", LAND), ("sea", "white")):
        if np.allclose(around, to_rgba(colour), atol=0.01):
            return name
    return "outside"


@pytest.fixture(scope="module")
def in_a_bay():
    """A landfall on a square mesh of 1 km, which is open to the east."""
    currents = meshes.ugrid(lambda x, y: (-0.1, 0), meshes.squares(1000, 10))
    bay = lq.as_flow(currents, open_boundary=shapely.box(990, -10, 1010, 1010))
    return bay.lduq.landfall(100, 500, duration="1h", particles=5)


def test_wider_limits_show_the_land_beyond_the_close_up():
    picture = spills.landfall().lduq.plot(xlim=(170, 195), ylim=(5, 30))
    assert [ground(picture, x, y) for x, y in [(187, 24), (191, 24), (191, 7)]] == ["land", "sea", "outside"]


def test_a_mesh_has_land_behind_its_shore_and_none_beyond_its_open_boundary(in_a_bay):
    picture = in_a_bay.lduq.plot(xlim=(-500, 1500), ylim=(-500, 1500))
    places = [(-300, 300), (500, -300), (800, 200), (1300, 500)]
    assert [ground(picture, *place) for place in places] == ["land", "land", "sea", "outside"]
    assert "outside the data" in legend_of(picture.axes[0])


def test_missing_cells_are_land_on_a_dry_flat_but_not_at_an_open_boundary(in_a_bay):
    x, y = in_a_bay.x, in_a_bay.y
    is_missing = ((x > 880) & (abs(y - 500) < 150)) | ((y < 200) & (abs(x - 400) < 150))
    ragged = in_a_bay.assign(passage_probability=in_a_bay.passage_probability.where(~is_missing))
    picture = ragged.lduq.plot(xlim=(0, 1000), ylim=(0, 1000))
    assert [ground(picture, 400, 160), ground(picture, 940, 500)] == ["land", "outside"]


def test_outside_a_curved_grid_is_not_calm_sea():
    currents = grids.collocated(grids.turned, attrs=grids.ALONG)
    landfall = currents.lduq.landfall(179, 50, time=grids.TIMES[0], duration="1D")
    picture = landfall.lduq.plot(xlim=(150, 210), ylim=(30, 70))
    assert ground(picture, 205, 33) == "outside"
    assert "outside the data" in legend_of(picture.axes[0])


@pytest.fixture(scope="module")
def with_a_stray():
    landfall = spills.landfall()
    probability = xr.where(landfall.shore == landfall.shore[0], 0, 0.5)
    return landfall.assign(probability=landfall.probability.copy(data=probability.values))


def test_a_stretch_below_the_threshold_is_thin_and_grey_in_both_maps(with_a_stray):
    picture = with_a_stray.lduq.plot()
    for bold, thin in zip(picture.artists[:2], picture.artists[-2:], strict=True):
        (ends,) = thin.get_segments()
        assert ends[:, 1].mean() == with_a_stray.shore_y[0]
        assert thin.axes is bold.axes
        assert len(bold.get_segments()) == with_a_stray.sizes["shore"] - 1
        assert thin.get_linewidth()[0] < bold.get_linewidth()[0] / 2
        assert np.ptp(thin.get_color()[0, :3]) == 0
    assert "under 1% lands" in legend_of(picture.axes[0])


def test_an_animation_shows_a_stray_only_once_it_has_landed(with_a_stray):
    scene = landfall_scene(with_a_stray)
    for index, count in ((0, 0), (-1, 1)):
        scene.draw(index)
        assert len(scene.picture.artists[-1].get_segments()) == count


def test_the_colour_bar_states_the_threshold():
    stretches = spills.landfall().assign_attrs(threshold=0.025).lduq.plot().artists[0]
    assert stretches.colorbar.ax.get_ylabel() == "probability that 2.5% or more lands"


def test_if_only_strays_land_the_map_says_so():
    landfall = spills.landfall()
    _, ax = plt.subplots()
    landfall.assign(probability=0 * landfall.probability).lduq.plot(ax=ax)
    assert [text.get_text() for text in ax.texts] == ["Under 1% lands on any stretch"]
