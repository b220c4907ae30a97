import matplotlib.pyplot as plt
import pytest

from tests.plotting.kinds import plot

JOURNAL = (7.2, 3.2)


def bars_of(picture):
    picture.figure.draw_without_rendering()
    return [(each.axes, each.colorbar.ax) for each in picture.artists if getattr(each, "colorbar", None)]


@pytest.mark.parametrize("name", ["field", "eddies", "barriers", "landfall"])
def test_at_a_journals_width_the_label_of_a_bar_is_no_longer_than_its_map(name):
    for panel, bar in bars_of(plot(name, figsize=JOURNAL)):
        assert bar.yaxis.label.get_window_extent().height <= panel.bbox.height


def test_a_small_landfall_has_its_legends_off_the_map_and_within_the_budget():
    picture = plot("landfall", figsize=JOURNAL)
    picture.figure.draw_without_rendering()
    chart, _, budget = picture.axes
    assert not chart.get_legend().get_window_extent().overlaps(chart.bbox)
    assert budget.get_legend().get_window_extent().width < budget.bbox.width


def test_letters_shrink_with_the_figure_unless_the_user_has_chosen_their_size():
    def tick_size(**options):
        return plot("landfall", **options).axes[0].get_xticklabels()[-1].get_fontsize()

    assert (tick_size(figsize=JOURNAL), tick_size(), plt.rcParams["font.size"]) == (7, 10, 10)
    with plt.rc_context({"font.size": 9}):
        assert tick_size(figsize=JOURNAL) == 9


@pytest.mark.parametrize("layout", ["constrained", "tight", None])
def test_on_the_users_axes_a_bar_is_as_tall_as_its_map_and_the_title_keeps_to_its_panel(layout):
    _, axes = plt.subplots(1, 2, figsize=(7.2, 6), layout=layout)
    title = "A spill off Bodø, 2 February 2016, in an assumed wind of 7 m/s"
    for panel, bar in bars_of(plot("landfall", ax=axes, title=title)):
        assert bar.bbox.intervaly == pytest.approx(panel.bbox.intervaly, abs=1)
    assert axes[0].title.get_window_extent().x1 < axes[1].bbox.x0
    assert axes[0].get_title().split() == title.split()


def test_a_label_that_the_user_sets_afterwards_stays():
    picture = plot("field")
    bars_of(picture)
    picture.artists[0].colorbar.set_label("mine")
    assert bars_of(picture)[0][1].get_ylabel() == "mine"
