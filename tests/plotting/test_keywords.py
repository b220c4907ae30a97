import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import LogNorm, Normalize, to_rgba
from PIL import Image

import lduq_xr as lq
from tests.plotting import kinds
from tests.plotting.kinds import dataset, plot


@pytest.mark.filterwarnings("ignore:.*holds none of the data")
@pytest.mark.parametrize("name", kinds.ALL)
def test_every_picture_takes_the_users_size_words_and_limits(name):
    words = {"title": "$M$", "xlabel": "along", "ylabel": "across"}
    picture = plot(name, figsize=(7, 3), xlim=(1, 2), ylim=(3, 4), subplot_kws={"gid": "mine"}, **words)
    panel = picture.axes[0]
    assert picture.figure.get_size_inches().tolist() == [7, 3]
    assert (picture.figure.get_suptitle() or panel.get_title()) == "$M$"
    assert (panel.get_xlabel(), panel.get_ylabel(), panel.get_gid()) == ("along", "across", "mine")
    assert panel.axis() == (1, 2, 3, 4)


@pytest.mark.parametrize("name", kinds.ALL)
def test_every_picture_draws_on_the_users_axes_and_leaves_a_spare_one_alone(name):
    figure, axes = plt.subplots(1, 4)
    before = plt.get_fignums()
    for given in (axes, axes[:3] if name == "facets" else axes[0]):
        picture = plot(name, ax=given, xlabel="along")
        assert picture.artists[0].axes is axes[0]
        assert picture.figure is figure
    assert plt.get_fignums() == before
    assert not axes[3].has_data()
    assert not axes[3].get_xlabel()


@pytest.mark.parametrize("name", kinds.IN_COLOUR)
def test_every_map_takes_levels_and_the_keywords_of_its_bar(name):
    picture = plot(name, levels=[0, 1, 5], cmap="gray", extend="both", cbar_kwargs={"label": "mine"})
    first = picture.artists[0]
    assert first.norm.boundaries.tolist() == [0, 1, 5]
    assert (first.cmap.name, first.colorbar.extend, first.colorbar.ax.get_ylabel()) == (
        "gray",
        "both",
        "mine",
    )
    bare = plot(name, add_colorbar=False)
    assert len(bare.figure.axes) == len(bare.axes)


@pytest.mark.parametrize(
    "options",
    [
        {"robust": True},
        {"robust": False},
        {"center": 4e4},
        {"center": 4e4, "vmax": 5e4},
        {"center": 4e4, "robust": True},
        {"levels": 5, "robust": True},
        {"levels": 4, "vmin": 0, "vmax": 3e4},
    ],
)
def test_the_colour_scale_is_the_one_that_xarray_chooses(options):
    options = {"robust": False} | options
    ours = plot("field", variables="ld", **options).artists[0]
    theirs = dataset("field").ld.plot(ax=plt.figure().add_subplot(), **options)
    assert ours.get_clim() == pytest.approx(theirs.get_clim())
    assert ours.colorbar.extend == theirs.colorbar.extend


def test_a_limit_fills_in_a_norm_without_changing_the_users():
    norm = LogNorm(vmax=1e5)
    mesh = plot("field", norm=norm, vmin=10).artists[0]
    assert (type(mesh.norm), mesh.get_clim(), norm.vmin) == (LogNorm, (10, 1e5), None)


def test_facets_wrap_have_the_size_asked_for_and_share_a_robust_scale():
    picture = plot("facets", col_wrap=2, size=2, aspect=1.5, robust=True)
    assert picture.figure.get_size_inches().tolist() == [6, 4]
    assert [panel.get_visible() for panel in picture.axes] == [True, True, True, False]
    for mesh in picture.artists:
        assert mesh.get_clim() == pytest.approx(np.nanpercentile(dataset("facets").ld, [2, 98]))


def test_without_labels_no_words_are_left():
    figure = plot("landfall", add_labels=False).figure
    assert {text for ax in figure.axes for text in (ax.get_xlabel(), ax.get_ylabel())} == {""}
    assert not figure.get_suptitle()


def test_a_second_quantity_keeps_its_own_label_and_the_budget_its_own_sides():
    spread = plot("field", cbar_kwargs={"label": "mine"}).artists[1]
    assert spread.colorbar.ax.get_ylabel() != "mine"
    assert plot("landfall", xlim=(170, 190)).axes[-1].get_xlim() == (0, 12)


@pytest.mark.parametrize(
    ("name", "index"),
    [("tracks", 0), ("scores", 0), ("mode", 1), ("eddies", 1), ("eddy tracks", 1), ("barriers", 1)],
)
def test_lines_take_their_style_under_short_names_too(name, index):
    picture = plot(name, color="green", lw=3, ls="--")
    picture.figure.draw_without_rendering()
    lines = picture.artists[index]
    colour = lines.get_color()
    assert tuple(np.ravel(to_rgba(colour) if isinstance(colour, str) else colour)[:3]) == to_rgba("green")[:3]
    assert set(np.ravel(lines.get_linewidth())) == {3}
    style = lines.get_linestyle()
    assert style == "--" or style[0][1] is not None


def test_what_the_first_release_passed_to_matplotlib_still_goes_there():
    cells = plot("field", color="red", zorder=7, antialiased=True).artists[0]
    assert (cells.get_zorder(), tuple(cells.get_edgecolor()[0])) == (7, to_rgba("red"))
    norm = Normalize(0, 1)
    assert plot("tracks", norm=norm).artists[0].norm is norm


def test_on_a_projection_the_limits_are_degrees():
    crs = pytest.importorskip("cartopy.crs")
    picture = plot("field", subplot_kws={"projection": crs.Mercator()}, xlim=(4, 6), ylim=(37, 39))
    assert picture.axes[1].get_extent(crs.PlateCarree()) == pytest.approx((4, 6, 37, 39), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("field", {"colour": "red"}),
        ("landfall", {"color": "red"}),
        ("field", {"marker": "x"}),
        ("field", {"cmap": "absent"}),
        ("field", {"col_wrap": 2}),
        ("field", {"aspect": 2}),
        ("field", {"size": 2, "figsize": (3, 3)}),
        ("field", {"xlim": 3}),
        ("field", {"levels": 1}),
        ("field", {"extend": "up"}),
        ("field", {"vmin": 1, "norm": Normalize(0, 1)}),
        ("field", {"cbar_kwargs": {"absent": 1}}),
        ("field", {"subplot_kws": {"absent": 1}}),
        ("flow", {"clear_of": 1}),
        ("tracks", {"vmax": 1}),
        ("tracks", {"linestyle": "wavy"}),
        ("scores", {"cmap": "gray"}),
        ("mode", {"projection": "Mercator"}),
    ],
)
def test_a_keyword_that_cannot_apply_is_named_and_leaves_no_figure(name, options):
    before = plt.get_fignums()
    with pytest.raises(lq.InputError, match=f"{next(iter(options))}="):
        plot(name, **options)
    assert plt.get_fignums() == before


@pytest.mark.parametrize("options", [{"figsize": (3, 3)}, {"size": 3}, {"subplot_kws": {}}, {"col_wrap": 2}])
def test_the_keywords_of_a_new_figure_are_refused_beside_the_users_axes(options):
    with pytest.raises(lq.InputError, match=f"{next(iter(options))}= is for a new figure"):
        plot("facets", ax=plt.subplots(1, 3)[1], **options)


def test_labels_follow_the_units_that_the_user_has_changed_to():
    field = dataset("field")
    miles = (field.ld / 1852).assign_attrs(long_name="path", units="nmi")
    assert field.assign(ld=miles).lduq.plot().artists[0].colorbar.ax.get_ylabel() == "path (nmi)"

    barriers = dataset("barriers")
    percent = (100 * barriers.barrier_probability).assign_attrs(long_name="chance", units="%")
    mesh = barriers.assign(barrier_probability=percent).lduq.plot().artists[-1]
    assert (mesh.colorbar.ax.get_ylabel(), mesh.get_clim()) == ("chance (%)", (0, 100))

    flat = dataset("flat field")
    offshore = flat.assign_coords(x=flat.x.assign_attrs(long_name="offshore", units="km"))
    assert offshore.lduq.plot().axes[0].get_xlabel() == "offshore (km)"


@pytest.mark.filterwarnings("ignore:.*holds none of the data")
@pytest.mark.parametrize("name", ["flow", "facets", "tracks", "eddy tracks", "landfall"])
def test_every_animation_takes_a_size_a_title_and_limits(name):
    short = dataset(name).isel(time=[0, 1])
    assert Image.open(io.BytesIO(short.lduq.animate(figsize=(6, 3)).gif)).size == (600, 300)
    _, ax = plt.subplots(figsize=(3, 2))
    short.lduq.animate(ax=ax, title="mine", xlim=(1, 2))
    assert (ax.get_title(), ax.get_xlim()) == ("mine", (1, 2))


def test_an_animation_has_one_stepped_scale_for_all_frames():
    _, ax = plt.subplots(figsize=(3, 2))
    field = dataset("facets")
    field.lduq.animate(ax=ax, levels=4, robust=True, cbar_kwargs={"label": "mine"})
    mesh = ax.collections[-1]
    low, high = np.nanpercentile(field.ld, [2, 98])
    assert mesh.norm.boundaries[0] <= low < high <= mesh.norm.boundaries[-1]
    assert mesh.colorbar.ax.get_ylabel() == "mine"
