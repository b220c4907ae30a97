import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import QuadMesh

from tests.flows import flat, rotation


@pytest.fixture(scope="module")
def field(ensemble):
    return ensemble.lduq.descriptor(time="2020-01-21", tau="5D")


def test_a_descriptor_stands_beside_its_spread_with_land_units_and_true_aspect(field):
    picture = field.lduq.plot()
    picture.savefig("field.png")
    for panel, mesh, name in zip(picture.axes, picture.artists, ("ld", "ld_std"), strict=True):
        np.testing.assert_array_equal(mesh.get_array().filled(np.nan), field[name])
        land = next(artist for artist in panel.collections if isinstance(artist, QuadMesh))
        np.testing.assert_array_equal(~land.get_array().mask, field.ld.isnull())
        assert mesh.colorbar.ax.get_ylabel().endswith("(km)")
        assert panel.get_aspect() == pytest.approx(1 / np.cos(np.radians(39)))
    assert picture.figure.get_suptitle() == "Lagrangian descriptor, 2020-01-21 ± 5 days, 12 members"


def test_the_users_axis_and_style_are_used(field):
    _, ax = plt.subplots()
    picture = field.lduq.plot(ax=ax, variables="ld_std", cmap="gray", vmax=1e4)
    assert picture.axes == [ax]
    assert (picture.artists[0].cmap.name, picture.artists[0].norm.vmax) == ("gray", 1e4)


def test_times_become_facets_on_one_colour_scale(ocean):
    picture = ocean.lduq.descriptor(time=["2020-01-10", "2020-01-20"], tau="2D").lduq.plot()
    assert [panel.get_title() for panel in picture.axes] == ["2020-01-10", "2020-01-20"]
    assert picture.artists[0].get_clim() == picture.artists[1].get_clim()


def test_a_flow_shows_its_speed_and_an_ensemble_its_spread(ensemble):
    speed = flat(rotation).lduq.plot().artists[0].get_array()
    assert speed.max() == pytest.approx(np.sqrt(8))
    assert np.ma.median(ensemble.lduq.plot(time="2020-01-05").artists[-1].get_array()) == pytest.approx(
        0.05, rel=0.15
    )


def test_tracks_are_drawn_for_every_member(ensemble, ocean):
    tracks = ensemble.lduq.advect([3, 5, 0], [38, 39, 35], time="2020-01-05", duration="10D")
    picture = tracks.lduq.plot(flow=ocean)
    picture.savefig("tracks.png")
    assert sum(len(path) > 0 for path in picture.artists[0].get_segments()) == 24
