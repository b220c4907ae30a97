import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.path import Path

import lduq_xr as lq
from tests.closed_forms import flat, on_earth
from tests.twins import EDDY_CASE, KAPPA, model_of, twin


def vortex(x, y, size):
    """Gaussian vorticity inside a ring of the other sign, at r = √2 `size`."""
    weight = np.exp(-(x**2 + y**2) / (2 * size**2))
    return -y / size * weight, x / size * weight


def test_a_vortex_is_found_where_it_is_with_its_rotation_and_radius():
    found = flat(lambda x, y: vortex(x - 0.23, y + 0.41, 0.3), np.linspace(-2, 2, 101)).lduq.eddies(tau=1)
    (row,) = found.lduq.to_dataframe().itertuples()
    assert (row.core_x, row.core_y, row.rotation, row.probability) == pytest.approx(
        (0.23, -0.41, 1, 1), abs=0.01
    )
    assert row.radius == pytest.approx(0.3 * np.sqrt(2), rel=0.12)
    assert found.eddy_probability.sum() * 0.04**2 == pytest.approx(np.pi * row.radius**2, rel=0.1)


@pytest.mark.parametrize("count", [48, 49], ids=["open axis", "both ends"])
def test_an_eddy_across_a_periodic_edge_is_one_eddy(count):
    axis = np.pi / 2 + np.arange(count) * np.pi / 24
    found = lq.quadrupole_model().lduq.eddies(tau=1, x=axis, y=axis, members=10)
    assert sorted(found.rotation.values) == [-1, -1, 1, 1]
    np.testing.assert_allclose(found.radius, found.radius[0], rtol=1e-3)


@pytest.mark.parametrize("longitudes", [np.arange(-180, 180, 0.5), np.arange(170, 190, 0.5)])
def test_an_eddy_across_the_date_line_is_one_eddy(longitudes):
    flow = on_earth(
        lambda lon, lat: vortex(179.8 - lon % 360, 20 - lat, 1.5), longitudes, np.arange(10, 30, 0.5)
    )
    found = flow.lduq.eddies(tau="3D")
    assert found.core_x.item() % 360 == pytest.approx(179.8, abs=0.1)
    assert np.ptp(found.boundary_x.values) < 6
    (feature,) = json.loads(json.dumps(found.lduq.to_geojson(), allow_nan=False))["features"]
    halves = [np.array(each[0]) for each in feature["geometry"]["coordinates"]]
    assert sorted(abs(each[:, 0]).max() * np.sign(each[0, 0]) for each in halves) == [-180, 180]


@pytest.mark.parametrize(
    "velocity", [lambda x, y: (0.1, 0.2), lambda x, y: (np.sin(3 * y), 0), lambda x, y: (0, 0)]
)
def test_a_flow_without_eddies_gives_an_empty_table_that_plots_and_saves(velocity):
    axis = np.arange(32) * np.pi / 16
    found = flat(velocity, axis).lduq.as_flow(periodic=True).lduq.eddies(tau=1)
    found.lduq.save("none.nc")
    with xr.open_dataset("none.nc") as saved:
        assert saved.lduq.to_dataframe().empty
        assert saved.lduq.to_geojson()["features"] == []
        saved.lduq.plot().savefig("none.png")


def test_probabilities_beat_the_yes_or_no_of_the_mean_and_come_true():
    model, axis, maps = model_of(EDDY_CASE), np.arange(48) * np.pi / 24, []
    for seed in range(6):
        truth, tracks = twin(model, 32, seed, duration=2, dt=0.02)
        posterior = model.lduq.assimilate(tracks, diffusivity=KAPPA)
        maps.append(
            [
                each.lduq.eddies(time=1, tau=0.5, x=axis, y=axis).eddy_probability
                for each in (truth, posterior, posterior.lduq.mean_flow())
            ]
        )
    true, chance, guess = np.swapaxes(maps, 0, 1).reshape(3, -1)
    fifths = np.minimum(chance * 5 // 1, 4)
    misses = [abs((chance - true)[fifths == each].mean()) for each in range(5)]
    print(1 - ((chance - true) ** 2).mean() / ((guess - true) ** 2).mean(), misses)
    assert ((chance - true) ** 2).mean() < 0.8 * ((guess - true) ** 2).mean()
    assert max(misses) < 0.1


@pytest.mark.parametrize("tau", ["3D", "15D"])
def test_the_eddies_of_an_independent_catalogue_are_found(data, tau):
    found = lq.open_flow(data / "altimetry/dt_med_*20160515*.nc").lduq.eddies(tau=tau)
    cores, held = np.column_stack([found.core_x % 360, found.core_y]), []
    for path in (data / "eddies").glob("*.nc"):
        with xr.open_dataset(path, decode_times=False) as catalogue:
            rotation = -1 if "anticyclonic" in path.name.lower() else 1
            for index in np.flatnonzero(catalogue.amplitude > 0.02):
                outline = Path(
                    np.column_stack(
                        [
                            catalogue.effective_contour_longitude[index],
                            catalogue.effective_contour_latitude[index],
                        ]
                    )
                )
                inside = np.any(
                    [outline.contains_points(cores + np.array([turn, 0])) for turn in (-360, 0, 360)], axis=0
                )
                held.append((inside & (found.rotation == rotation)).any())
    print(sum(held), found.sizes["eddy"])
    assert len(held) == 50
    assert np.mean(held) >= 0.85
    assert found.sizes["eddy"] <= 250
