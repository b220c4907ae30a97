import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import lduq_xr as lq
from lduq_xr.cli import main
from tests.twins import SOURCE_CASE, model_of, twin

WINDOW = ["--time", "2020-01-21", "--tau", "3D"]


@pytest.fixture(autouse=True)
def _ocean_file(_fresh_folder_and_figures):
    lq.tutorial.synthetic_ocean().to_netcdf("ocean.nc")


def listing():
    return sorted(path.name for path in Path().iterdir())


def test_the_demo_writes_a_result_and_a_picture():
    assert main(["demo"]) == 0
    assert listing() == ["lduq-demo.nc", "lduq-demo.png", "ocean.nc"]
    found = xr.load_dataset("lduq-demo.nc")
    assert found.ld_std.max() > 0
    sure = found.isel(eddy=found.probability > 0.9)
    assert sure.sizes["eddy"] >= 5
    truth = lq.tutorial.synthetic_ocean().lduq.eddies(time="2020-01-11", tau="3D").rename(eddy="true")
    apart = np.hypot(sure.core_x - truth.core_x, sure.core_y - truth.core_y)
    assert ((apart < 0.3) & (sure.rotation == truth.rotation)).any("true").all()


def test_info_shows_what_was_recognised(capsys):
    assert main(["info", "ocean.nc"]) == 0
    shown = capsys.readouterr().out
    assert "geostrophic, from ssh='adt'" in shown
    assert "2020-01-01 to 2020-02-10" in shown


def test_the_command_gives_what_python_gives():
    flags = "--kind vorticity --std 5cm/s --length 50km --timescale 10D --members 3 --seed 2 --x -1:9:11 --y 38,39"
    assert main(["descriptor", "ocean.nc", *WINDOW, *flags.split(), "-o", "ld.nc", "--plot", "ld.png"]) == 0
    ensemble = lq.open_flow("ocean.nc").lduq.perturb(0.05, length=5e4, timescale="10D", members=3, seed=2)
    expected = ensemble.lduq.descriptor(
        "vorticity", time="2020-01-21", tau="3D", x=np.arange(-1, 10), y=[38, 39]
    )
    xr.testing.assert_allclose(xr.load_dataset("ld.nc"), expected, rtol=1e-12)
    assert Path("ld.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o missing/ld.nc", "cannot be written"),
        ("-o ld.nc --plot missing/ld.png", "cannot be written"),
        ("-o ./ocean.nc", "would replace an input"),
        ("-o .", "not a plain file"),
        ("--plot ld.txt", "no type of picture"),
        ("", "would be lost"),
        ("-o ld.png", "names no format"),
        ("-o ld.geojson", "cannot be saved as .geojson"),
        ("-o ld.nc --tau 15", "bare number"),
        ("-o ld.nc --tau 40D", "after the data"),
        ("-o ld.nc --u salt --v salt", "not among"),
        ("-o ld.nc --std 0.05", "--length"),
        ("-o ld.nc --projection Mercator", "Give --plot"),
        ("--plot ld.png --projection Mercatr", "Use one of"),
    ],
)
def test_bad_input_ends_with_one_message_and_leaves_nothing(flags, message, capsys, monkeypatch):
    monkeypatch.setattr("lduq_xr.transport.tiles.Job.tile", lambda *_: pytest.fail("work began"))
    assert main(["descriptor", "ocean.nc", *WINDOW, *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert listing() == ["ocean.nc"]


def test_a_failure_at_the_end_leaves_the_earlier_output_as_it_was(monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    Path("ld.nc").write_text("earlier")
    monkeypatch.setattr(lq.Picture, "savefig", full_disk)
    assert main(["descriptor", "ocean.nc", *WINDOW, "-o", "ld.nc", "--plot", "ld.png"]) == 2
    assert (listing(), Path("ld.nc").read_text()) == (["ld.nc", "ocean.nc"], "earlier")


@pytest.mark.parametrize("release", ["--release 8.3,41.3", "--x 8.3 --y 41.3", "--release slick.geojson"])
def test_landfall_writes_the_shore_that_the_function_finds(release, ocean):
    slick = shapely.box(8.2, 41.2, 8.4, 41.35)
    Path("slick.geojson").write_text(shapely.to_geojson(slick))
    flags = (
        "--time 2020-01-05 --duration 15D --over 1D --diffusivity 500 --members 2 --particles 20 -o shore.csv"
    )
    assert main(["landfall", "ocean.nc", *release.split(), *flags.split()]) == 0
    place = [slick] if "slick" in release else [8.3, 41.3]
    options = {"duration": "15D", "over": "1D", "diffusivity": 500, "members": 2, "particles": 20}
    expected = ocean.lduq.landfall(*place, time="2020-01-05", **options)
    assert expected.sizes["shore"]
    np.testing.assert_allclose(pd.read_csv("shore.csv").fraction, expected.fraction)


def test_source_takes_sightings_and_a_radius(ocean):
    sightings = [(6, 39.8, "2020-01-21"), (5.9, 39.8, "2020-01-20T12:00")]
    flags = "--tau 2D --radius 5km --arrival 1D --x 4:7:7 --y 39:41:5 -o source.nc"
    assert (
        main(
            [
                "source",
                "ocean.nc",
                "--target",
                *(",".join(map(str, each)) for each in sightings),
                *flags.split(),
            ]
        )
        == 0
    )
    expected = ocean.lduq.source(
        sightings, tau="2D", radius="5km", x=np.linspace(4, 7, 7), y=np.linspace(39, 41, 5)
    )
    np.testing.assert_allclose(xr.load_dataset("source.nc").distance, expected.distance)


def test_a_posterior_from_one_command_goes_into_the_others(capsys):
    drifters = lq.tutorial.synthetic_drifters(12).isel(time=slice(0, 13, 2))
    drifters[["x", "y"]].rename(x="lon", y="lat").to_dataframe().to_csv("tracks.csv")
    where = ["posterior.nc", "--time", "2020-01-04", "--tau", "2D", "--members", "3"]
    for words in (
        ["assimilate", "tracks.csv", "--background", "ocean.nc", "--modes", "30", "-o", "posterior.nc"],
        ["descriptor", *where, "-o", "ld.zarr"],
        ["eddies", *where, "--table", "eddies.csv", "--plot", "eddies.png"],
        ["source", *where, "--tau", "1D", "--target", "6,39.8", "--diffusivity", "50", "-o", "source.nc"],
        *(["info", name] for name in ("tracks.csv", "posterior.nc", "ld.zarr", "source.nc")),
    ):
        assert main(words) == 0
    assert xr.load_dataset("source.nc").tau_probability.sum() == pytest.approx(1)
    assert Path("eddies.csv").read_text().startswith("eddy,core_x,core_y,rotation,radius,probability")
    assert "Departures from the background" in capsys.readouterr().out


def test_flat_tracks_are_assimilated_with_a_stated_model():
    model = model_of(SOURCE_CASE)
    tracks = twin(model, 4, 0, duration=1, dt=0.1)[1]
    tracks.to_netcdf("tracks.nc")
    assert (
        main(
            shlex.split("assimilate tracks.nc --kmax 2 --damping 0.5 --noise 0.5 --diffusivity 0.005 -o p.nc")
        )
        == 0
    )
    xr.testing.assert_allclose(xr.load_dataset("p.nc"), model.lduq.assimilate(tracks, diffusivity=0.005))


def test_a_projection_is_refused_for_flat_data_before_any_work(capsys, monkeypatch):
    monkeypatch.setattr("lduq_xr.transport.tiles.Job.tile", lambda *_: pytest.fail("work began"))
    lq.dipole_model().to_netcdf("flat.nc")
    assert main(shlex.split("descriptor flat.nc --time 1 --tau 1 --plot ld.png --projection Mercator")) == 2
    assert "this is flat" in capsys.readouterr().err


def test_a_flag_that_cannot_do_what_was_meant_is_warned_of(capsys):
    assert main(["descriptor", "ocean.nc", *WINDOW, "-o", "ld.nc", "--members", "5"]) == 0
    assert "Give --std" in capsys.readouterr().err


def test_the_advice_to_select_can_be_typed_as_it_stands(capsys):
    lq.tutorial.synthetic_ocean().expand_dims(month=[1, 7]).to_netcdf("months.nc")
    assert main(["info", "months.nc"]) == 2
    assert "--select month=1" in capsys.readouterr().err
    assert main(["info", "months.nc", "--select", "month=1"]) == 0


def write_wind_and_waves():
    """One file holds both, as ERA5's do."""
    grid = {"longitude": np.arange(-1, 14.0), "latitude": np.arange(44, 33, -1.0)}
    speeds = {"u10": 4.0, "v10": -7.0, "ust": 0.02, "vst": 0.05}
    maps = {
        name: (tuple(grid), np.full((15, 11), each), {"units": "m s**-1"}) for name, each in speeds.items()
    }
    xr.Dataset(maps, grid).to_netcdf("era5.nc")


@pytest.mark.parametrize("command", ["descriptor", "ftle", "lavd", "eddies", "source"])
@pytest.mark.filterwarnings("ignore:No member comes near", "ignore:The source may well lie beyond")
def test_each_command_that_moves_particles_adds_wind_and_waves_as_python_does(command):
    write_wind_and_waves()
    flags = "--wind era5.nc --windage 0.02 --windage-std 0.01 --wind-angle 15 --stokes era5.nc --members 3"
    flags += " --x 4:6:9 --y 38:39.5:7" + " --target 5.5,38.3" * (command == "source")
    assert main([command, "ocean.nc", *WINDOW, *flags.split(), "-o", "out.nc"]) == 0
    wind, waves = (lq.open_flow("era5.nc", field=field) for field in ("wind", "stokes"))
    oil = lq.open_flow("ocean.nc").lduq.add(wind, factor=0.02, factor_std=0.01, angle=15, members=3)
    where = {"time": "2020-01-21", "tau": "3D", "x": np.linspace(4, 6, 9), "y": np.linspace(38, 39.5, 7)}
    target = [(5.5, 38.3)] * (command == "source")
    expected = getattr(lq, command)(oil.lduq.add(waves), *target, **where)
    xr.testing.assert_allclose(xr.load_dataset("out.nc"), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--wind era5.nc -o out.nc", "--windage"),
        ("--windage 0.03 -o out.nc", "--wind FILE"),
        ("--stokes era5.nc -o era5.nc", "would replace an input"),
    ],
)
def test_wind_flags_that_cannot_be_used_are_refused(flags, message, capsys):
    write_wind_and_waves()
    assert main(["descriptor", "ocean.nc", *WINDOW, *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_calibrate_writes_errors_that_verify_and_like_use(capsys):
    ocean = lq.open_flow("ocean.nc")
    truth = ocean.lduq.perturb(0.05, length="50 km", timescale="10D", members=1, seed=7).isel(member=0)
    x, y = np.random.default_rng(0).uniform((3, 37.5), (9, 41), (80, 2)).T
    tracks = truth.lduq.advect(
        x, y, time="2020-01-02", duration="12D", every="1D", coast="slide", diffusivity=10
    )
    tracks.isel(member=0, trajectory=slice(40)).lduq.save("seen.nc")
    tracks.isel(member=0, trajectory=slice(40, None)).lduq.save("unseen.nc")
    assert main(shlex.split("calibrate ocean.nc --tracks seen.nc --members 2 -o errors.nc")) == 0
    assert "Random field: std" in capsys.readouterr().out
    assert (
        main(
            shlex.split(
                "verify ocean.nc --like errors.nc --tracks unseen.nc --leads 1D 3D -o s.nc --plot s.png"
            )
        )
        == 0
    )
    assert "inside the 90% region" in capsys.readouterr().out
    np.testing.assert_allclose(
        xr.load_dataset("s.nc", decode_timedelta=True).inside.sel(level=0.9), 0.9, atol=0.08
    )
    assert main(shlex.split("verify ocean.nc --tracks unseen.nc --leads 1D -o unseen.nc")) == 2
    assert "errors.nc" in listing()
