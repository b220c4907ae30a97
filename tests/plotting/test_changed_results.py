"""Pictures of results that the user has masked or renamed."""

import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests import grids
from tests.plotting import kinds
from tests.plotting.kinds import dataset
from tests.plotting.test_land_and_titles import is_land

AT_SEA, ON_LAND = (5, 39), (3, 35.5)


def pixels(picture):
    picture.figure.canvas.draw()
    return np.asarray(picture.figure.canvas.buffer_rgba())


def shows_land(field, **options):
    picture = field.lduq.plot(variables="ld", **options)
    return [is_land(picture, *point) for point in (AT_SEA, ON_LAND)]


def test_masked_sea_is_blank_and_land_stays_grey():
    field = dataset("field")
    masked = field.where(field.x > 6)
    assert shows_land(masked) == [False, True]
    assert shows_land(masked.isel(x=slice(2, None)).transpose("x", "y").rename(x="lon")) == [False, True]


def test_what_a_result_remembers_of_its_land_does_not_hinder_saving_with_its_own_encoding():
    field = dataset("field")
    field.to_netcdf("field.nc", encoding={name: field[name].encoding for name in field.variables})
    xr.testing.assert_equal(xr.load_dataset("field.nc"), field)


def test_a_saved_result_tells_its_land_by_its_coverage_or_by_the_flow():
    dataset("field").to_netcdf("field.nc")
    field = xr.load_dataset("field.nc")
    assert shows_land(field.assign(ld=field.ld.where(field.x > 6))) == [False, True]
    assert shows_land(field.where(field.x > 6), flow=kinds.ocean()) == [False, True]


@pytest.mark.parametrize("name", [name for name in kinds.ALL if name not in ("posterior", "mode", "scores")])
def test_renamed_coordinates_give_the_same_picture(name):
    result = dataset(name)
    if name == "flat field":
        result = result.drop_vars("time")
    renamed = result.rename(x="lon", y="lat")
    if name in ("facets", "tracks", "landfall"):
        renamed = renamed.rename(time="date")
    expected, drawn = (pixels(each.lduq.plot(figsize=(9, 3))) for each in (result, renamed))
    np.testing.assert_array_equal(drawn, expected)


def test_renamed_longitudes_of_a_curved_grid_are_not_mistaken_for_its_counts():
    field = grids.collocated(grids.turned, attrs=grids.ALONG).lduq.velocity(time=grids.TIMES[0])
    renamed = field.rename(longitude="lon", latitude="lat")
    assert renamed.lduq.plot().axes[0].axis() == field.lduq.plot().axes[0].axis()


def test_renamed_coordinates_give_the_same_animation():
    field = dataset("facets")
    renamed = field.rename(x="lon", y="lat", time="date")
    assert renamed.lduq.animate(size=2).gif == field.lduq.animate(size=2).gif


def test_a_position_that_nothing_marks_is_asked_for():
    renamed = dataset("field").rename(x="a")
    with pytest.raises(lq.InputError, match="Rename one to 'x'"):
        renamed.assign_coords(a=renamed.a.values).lduq.plot()
