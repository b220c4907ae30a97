import numpy as np
import pytest

from tests.plotting.kinds import dataset, legend_of, plot


def test_a_share_is_not_called_dimensionless():
    assert plot("eddy tracks").artists[0].colorbar.ax.get_ylabel() == "share of the time in an eddy"


@pytest.mark.parametrize("name", ["eddies", "eddy tracks"])
def test_eddies_are_named_by_their_sense_in_either_hemisphere(name):
    north = dataset(name)
    swapped = np.where(north.sense == "cyclone", "anticyclone", "cyclone")
    south = north.assign(sense=north.sense.copy(data=swapped))
    both = north.assign(sense=north.sense.copy(data=[swapped[0], *north.sense.values[1:]]))
    results = (north, south, both, north.drop_vars("sense"))
    first_keys = [legend_of(each.lduq.plot().axes[0])[0] for each in results]
    assert first_keys == ["cyclone", "anticyclone", "cyclone (N), anticyclone (S)", "anticlockwise"]


def test_a_step_over_a_missed_sighting_is_dashed():
    tracks = dataset("eddy tracks")
    track = tracks.isel(track=[int(tracks.core_x.count("time").argmax("track"))])
    with_gap = track.assign(core_x=track.core_x.where(track.time != track.time[1]))
    for result, is_dashed in ((track, False), (with_gap, True)):
        picture = result.lduq.plot()
        _, dashes = picture.artists[1].get_linestyle()[0]
        assert (dashes is not None) == is_dashed
        assert ("not seen" in legend_of(picture.axes[0])) == is_dashed


def test_the_scale_of_an_ftle_starts_at_zero_if_most_of_it_is_positive():
    field = dataset("field")
    ftle = (field.ld - field.ld.quantile(0.1).item()).assign_attrs(units="1")

    def lowest(values, **options):
        return field.assign(ftle=values).lduq.plot(variables="ftle", **options).artists[0].get_clim()[0]

    assert lowest(ftle) == 0
    assert lowest(-ftle) < 0
    assert lowest(ftle, vmax=-1) < -1


def test_a_title_rounds_its_durations():
    landfall = dataset("landfall").assign_attrs(duration="1.83333 minutes", over="0.333333 s")
    assert landfall.lduq.plot().figure.get_suptitle().endswith("over 0.333 s, followed for 1.83 minutes")
    assert (
        "± 1.83 days" in dataset("field").assign_attrs(tau="1.83333 days").lduq.plot().figure.get_suptitle()
    )


def test_the_scores_explain_their_bands_and_their_points():
    reliability, spread = plot("scores").axes
    assert "95% interval" in legend_of(reliability)
    assert "group of forecasts" in legend_of(spread)[0]
