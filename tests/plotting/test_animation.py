import io
import shutil
import sys
from pathlib import Path

import dask.array
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from PIL import Image, ImageSequence

import lduq_xr as lq
from lduq_xr.cli import main
from lduq_xr.conventions.attributes import Kind, stamp
from lduq_xr.plotting.animation.eddy_tracks import eddy_tracks_scene
from lduq_xr.plotting.animation.landfall import landfall_scene
from lduq_xr.plotting.animation.tracks import tracks_scene
from tests import spills
from tests.closed_forms import RADIUS, days, flat

RAMP = np.tile(np.linspace(0, 1, 20), (10, 1))


def field_of(values):
    coords = {"time": days(len(values)), "y": np.arange(10.0), "x": np.arange(20.0)}
    return stamp(xr.Dataset({"ld": (("time", "y", "x"), values)}, coords), Kind.FIELD, "Ramp")


@pytest.fixture
def growing():
    return field_of(np.array([RAMP, 2 * RAMP]))


def frames_of(file):
    with Image.open(file) as gif:
        return [np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]


def colour_at(frame, ax, x, y):
    column, row = ax.transData.transform((x, y)).astype(int)
    return frame[len(frame) - row, column]


def viridis(share):
    return pytest.approx(255 * np.array(matplotlib.colormaps["viridis"](share)[:3]), abs=8)


def test_a_value_has_one_colour_in_all_frames_and_the_colour_bar_stands_still(growing):
    _, ax = plt.subplots(dpi=100)
    first, last = frames_of(io.BytesIO(growing.lduq.animate(ax=ax).gif))
    assert colour_at(first, ax, 19, 5) == viridis(0.5)
    assert colour_at(last, ax, 19, 5) == viridis(1.0)
    beside_the_map = np.s_[:, int(ax.bbox.x1) + 2 :]
    np.testing.assert_array_equal(first[beside_the_map], last[beside_the_map])
    assert first[0, 0].tolist() == [255, 255, 255]


def test_a_flow_that_speeds_up_gets_darker_and_its_arrows_longer():
    flow = flat(lambda x, y, t: (t * (3 + x), 0 * y), time=np.array([1.0, 2.0]))
    _, ax = plt.subplots(dpi=100)
    flow.lduq.animate("flow.gif", ax=ax, cmap="autumn")
    first, last = frames_of("flow.gif")
    assert last[..., 1].mean() > first[..., 1].mean() + 5  # autumn gains green
    dark_before, dark_after = ((frame.max(axis=-1) < 100).sum() for frame in (first, last))
    assert dark_after > 1.2 * dark_before


def test_a_notebook_gets_the_animation_and_no_figure_beside_it(growing):
    own = plt.figure()
    shown = growing.lduq.animate(fps=4)
    assert plt.get_fignums() == [own.number]
    assert 'src="data:image/gif;base64,R0lGOD' in shown._repr_html_()
    assert Image.open(io.BytesIO(shown.gif)).info["duration"] == 250


def test_a_lazy_field_is_read_a_frame_at_a_time_and_a_failure_keeps_the_old_file():
    read = []

    def frame(block_id):
        read.append(block_id[0])
        if block_id[0] == 2:
            raise RuntimeError("unreadable")
        return RAMP[None]

    lazy = field_of(dask.array.map_blocks(frame, chunks=((1,) * 50, (10,), (20,)), meta=np.empty((0, 0, 0))))
    Path("old.gif").write_text("old")
    with pytest.raises(RuntimeError, match="unreadable"):
        lazy.lduq.animate("old.gif")
    assert read[-3:] == [0, 1, 2]
    assert len(read) < 15
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("old.gif", "old")]
    assert plt.get_fignums() == []


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("a.avi", {}, "End the name in .gif or .mp4"),
        ("a.mp4", {}, "needs the program ffmpeg"),
        ("absent/a.gif", {}, "cannot be written"),
        ("a.gif", {"fps": 0}, "fps=0"),
        ("a.gif", {"time": days(2)}, "sel"),
        ("a.gif", {"mode": 1}, "Use plot"),
    ],
)
def test_what_cannot_be_written_is_refused_before_anything_is_read(path, options, cause):
    unreadable = dask.array.zeros((2, 10, 20)).map_blocks(lambda _: 1 / 0, meta=np.empty((0, 0, 0)))
    with (
        matplotlib.rc_context({"animation.ffmpeg_path": "absent"}),
        pytest.raises(lq.InputError, match=cause),
    ):
        field_of(unreadable).lduq.animate(path, **options)


def test_without_a_time_axis_there_is_nothing_to_animate(growing):
    for still in (growing.isel(time=0), growing.isel(time=[0]), lq.quadrupole_model()):
        with pytest.raises(lq.InputError, match="no time axis"):
            still.lduq.animate()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for ffmpeg is a shell script")
def test_if_ffmpeg_fails_its_words_are_passed_on_and_no_file_is_left(growing):
    program = Path("ffmpeg").resolve()
    program.write_text('#!/bin/sh\nfor last; do :; done\necho half > "$last"\necho no encoder >&2\nexit 1\n')
    program.chmod(0o755)
    with (
        matplotlib.rc_context({"animation.ffmpeg_path": str(program)}),
        pytest.raises(lq.InputError, match="no encoder"),
    ):
        growing.lduq.animate("a.mp4")
    assert [path.name for path in Path().iterdir()] == ["ffmpeg"]


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_an_mp4_is_written_even_if_the_size_in_pixels_is_odd(growing):
    _, ax = plt.subplots(figsize=(3.01, 2.01))
    growing.lduq.animate("a.mp4", ax=ax)
    assert Path("a.mp4").read_bytes()[4:8] == b"ftyp"


@pytest.mark.parametrize("sign", [1, -1])
def test_tracks_grow_from_their_release_whichever_way_time_runs(sign):
    eastward = flat(lambda x, y: (1 + 0 * x, 0 * y))
    scene = tracks_scene(eastward.lduq.advect([0], [0], time=0, duration=sign, every=0.25))
    lines, dots = scene.picture.artists
    scene.draw(1)
    assert scene.titles[1].endswith(f"t = {sign * 0.25}")
    np.testing.assert_allclose(dots.get_offsets(), [[sign * 0.25, 0]], atol=1e-6)
    np.testing.assert_allclose(lines.get_segments()[0][[0, -1], 0], [0, sign * 0.25], atol=1e-6)


def test_drifters_on_their_own_times_are_shown_between_their_fixes_and_not_before_the_first():
    times = days(4)[[0, 2, 1, 3]]
    table = {"id": list("aabb"), "time": times, "longitude": [0, 2, 5, 7], "latitude": [1, 1, 2, 2]}
    drifters = lq.as_tracks(xr.Dataset({name: ("row", each) for name, each in table.items()}).to_dataframe())
    scene = tracks_scene(drifters, time=["2020-01-01 12:00", "2020-01-03"])
    dots = scene.picture.artists[1]
    for index, expected in enumerate([[0.5, np.nan], [2, 6]]):
        scene.draw(index)
        np.testing.assert_allclose(np.ma.filled(dots.get_offsets(), np.nan)[:, 0], expected)
    assert scene.titles[1].endswith("2020-01-03 00:00")


def test_a_stretch_of_shore_appears_at_its_first_landing():
    landfall = spills.landfall()
    scene = landfall_scene(landfall)
    arrival = landfall.arrival.sel(quantile=0.5)
    counts = set()
    for index in range(0, landfall.sizes["time"], 2):
        scene.draw(index)
        shown = sorted(ends[:, 1].mean() for ends in scene.picture.artists[0].get_segments())
        assert shown == sorted(landfall.shore_y[arrival <= landfall.time[index]].values)
        counts.add(len(shown))
    assert len(counts) > 2


def test_an_eddy_is_a_circle_of_its_radius_while_it_lives_also_across_the_antimeridian():
    dims = "track", "time"
    variables = {
        "core_x": (dims, [[179.5, 180.5], [-178, np.nan]], {"units": "degrees_east"}),
        "core_y": (dims, [[0, 0], [1, np.nan]]),
        "radius": (dims, np.full((2, 2), RADIUS * np.radians(0.5))),
        "probability": (dims, np.ones((2, 2))),
        "rotation": ("track", [1, -1]),
        "eddy_frequency": (("y", "x"), np.zeros((3, 5))),
    }
    coords = {
        "time": days(2),
        "x": ("x", np.arange(-182.0, -177), {"units": "degrees_east"}),
        "y": [-1, 0, 1],
    }
    scene = eddy_tracks_scene(stamp(xr.Dataset(variables, coords), Kind.EDDY_TRACKS, "Eddies"))
    scene.draw(1)
    (panel,) = scene.picture.axes
    (circle,), (trail,) = (lines.get_segments() for lines in panel.collections[1:])
    np.testing.assert_allclose(np.hypot(*(circle - trail[-1]).T), 0.5, rtol=1e-3)
    assert trail[:, 0].tolist() == [-180.5, -179.5]


def test_the_command_writes_a_frame_for_each_time_and_never_over_its_input(growing, capsys):
    growing.lduq.save("field.nc")
    assert main(["animate", "field.nc", "-o", "field.gif", "--fps", "2"]) == 0
    assert len(frames_of("field.gif")) == 2
    shutil.copy("field.nc", "misnamed.gif")
    assert main(["animate", "misnamed.gif", "-o", "misnamed.gif"]) == 2
    assert "would replace an input" in capsys.readouterr().err


def test_the_command_refuses_a_flag_of_another_picture(capsys):
    lq.tutorial.synthetic_drifters().lduq.save("drifters.csv")
    assert main(["animate", "drifters.csv", "-o", "drifters.gif", "--vmax", "1"]) == 2
    assert "vmax= has no meaning" in capsys.readouterr().err
