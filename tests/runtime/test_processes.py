"""What happens at the level of processes: importing, compiling, workers that die, and Ctrl-C."""

import os
import platform
import signal
import subprocess
import sys
import threading
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from lduq_xr.reading import recipes

WHERE = {"time": "2020-01-21", "tau": "10D"}


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_importing_and_help_load_neither_matplotlib_nor_numba():
    code = (
        "import sys, lduq_xr.cli; lduq_xr.cli.build_parser().format_help()\n"
        "print({'matplotlib', 'numba'} & set(sys.modules))"
    )
    assert python(code).stdout == "set()\n"


def test_the_first_call_says_that_it_compiles_and_a_later_process_does_not():
    code = "import lduq_xr as lq; lq.expected_speed(1, 1, 1, 1)"
    first, later = (python(code, NUMBA_CACHE_DIR=str(Path("cache").resolve())).stderr for _ in range(2))
    assert ("compiling" in first, later) == (True, "")


def test_kernels_that_were_kept_for_another_processor_or_are_damaged_are_compiled_again():
    code = "import lduq_xr as lq; print(round(lq.expected_speed(0, 0, 1, 1), 4))"
    cache = {"NUMBA_CACHE_DIR": str(Path("cache").resolve())}
    python(code, NUMBA_CPU_NAME="generic", **cache)
    runs = [python(code, **cache)]
    for pattern in ("*.nbc", "*.nbi"):
        for file in Path("cache").rglob(pattern):
            file.write_bytes(file.read_bytes()[:100])
        runs.append(python(code, **cache))
    assert [(run.stdout, "compiling" in run.stderr) for run in runs] == [("1.2533\n", True)] * 3
    assert python(code, **cache).stderr == ""


def test_with_nowhere_to_keep_kernels_each_process_compiles_its_own():
    code = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []\n"
        "import lduq_xr as lq; print(round(lq.expected_speed(0, 0, 1, 1), 4))"
    )
    assert python(code).stdout == "1.2533\n"


def test_other_peoples_functions_compile_as_before_and_without_a_notice():
    code = (
        "import numba, lduq_xr as lq; lq.descriptor\n"
        "names = {}; exec('def plus_one(x): return x + 1', names)\n"  # such a function has no module
        "print(numba.njit(names['plus_one'])(1))"
    )
    result = python(code)
    assert (result.stdout, result.stderr) == ("2\n", "")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_a_call_leaves_the_users_allocator_as_it_was_set():
    code = (
        "import psutil, lduq_xr as lq\n"
        "lq.quadrupole_model().lduq.advect(1, 1, time=0, duration=1)\n"
        "block = bytearray(b'x') * 2**24; held = psutil.Process().memory_info().rss; del block\n"
        "print(held - psutil.Process().memory_info().rss)"
    )
    # The user has asked that every large block go back to the system as soon as it is freed.
    assert int(python(code, MALLOC_MMAP_THRESHOLD_="65536").stdout) >= 0.9 * 2**24


@pytest.mark.parametrize(
    ("extra", "module", "flags"),
    [
        ("zarr", "zarr", ["-o", "a.zarr"]),
        ("distributed", "distributed", ["--scheduler", "tcp://127.0.0.1:1"]),
        ("maps", "cartopy.crs", ["--projection", "Mercator"]),
    ],
)
def test_a_missing_extra_is_named(extra, module, flags, monkeypatch, capsys):
    from lduq_xr.cli import main

    monkeypatch.setitem(sys.modules, module, None)
    assert main(["demo", *flags]) == 2
    assert f"the '{extra}' extra" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_worker_that_is_killed_in_mid_run_changes_no_number(ensemble, tmp_path):
    from distributed import Client

    tester, mark = os.getpid(), tmp_path / "killed"

    def speed(u, v):
        if os.getpid() != tester and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.hypot(u, v)

    where = {
        "time": "2020-01-21",
        "tau": "2D",
        "x": np.linspace(1, 11, 20),
        "y": np.linspace(36, 42, 20),
        "diffusivity": 10,
    }
    alone = ensemble.lduq.descriptor(speed, **where)
    with Client(
        n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0", host="127.0.0.1", silence_logs=50
    ):
        xr.testing.assert_equal(ensemble.lduq.descriptor(speed, **where), alone)
    assert mark.exists()


def test_persisted_input_and_saving_work_on_a_cluster(ocean, cluster):
    from distributed import Client

    alone = ocean.lduq.descriptor(**WHERE)
    with Client(cluster):
        lazy = ocean.chunk(time=10).persist().lduq.descriptor(chunks={"x": 70}, **WHERE)
        for name in ("ld.nc", "ld.zarr"):
            lazy.lduq.save(name)
    for saved in (xr.load_dataset("ld.nc"), xr.open_zarr("ld.zarr", consolidated=False)):
        xr.testing.assert_equal(saved, alone)


@pytest.fixture
def _listening():
    """A process that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_listening")
def test_ctrl_c_stops_the_running_tasks_and_leaves_no_output(ocean):
    calls, ended = [], threading.Event()

    class Interrupting:
        def __call__(self, u, v):
            calls.append(threading.current_thread())
            if len(calls) == 5:
                # Let the main thread begin to wait. A signal that comes just before that does not wake it.
                ended.wait(0.5)
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                ended.wait(20)
            return u

    with pytest.raises(KeyboardInterrupt):
        ocean.lduq.descriptor(Interrupting(), x=[3], y=[38], dt="1min", chunks="auto", **WHERE).lduq.save(
            "ld.nc"
        )
    ended.set()
    calls[0].join(1)
    assert len(calls) < 20  # of 115,200
    assert not list(Path().iterdir())


@pytest.mark.usefixtures("_listening")
def test_after_ctrl_c_a_worker_process_starts_no_other_tile(ocean, tmp_path):
    tester, log = os.getpid(), tmp_path / "tiles"

    def interrupted(u, v):
        if os.getpid() == tester:
            return u
        with log.open("a") as file:
            file.write("began ")
        if log.read_text() == "began ":
            os.kill(tester, signal.SIGINT)  # a terminal tells the parent and its workers alike
        raise KeyboardInterrupt

    lazy = ocean.lduq.descriptor(interrupted, x=[3, 4, 5, 6], y=[38], chunks={"x": 1}, **WHERE)
    with dask.config.set(scheduler="processes", num_workers=1), pytest.raises(KeyboardInterrupt):
        lazy.lduq.save("ld.zarr")
    assert log.read_text() == "began "


def test_tiles_read_only_what_their_particles_can_reach(monkeypatch):
    lq.tutorial.synthetic_ocean().to_netcdf("ocean.nc")
    flow, boxes, read = lq.open_flow("ocean.nc"), [], recipes.Stored.read
    monkeypatch.setattr(recipes.Stored, "read", lambda self, box: boxes.append(box) or read(self, box))
    flow.lduq.descriptor(time="2020-01-21", tau="1D", x=[5, 5.1], y=[38.4], dt="6h")
    assert {time for box in boxes for time in box.times} == {19, 20, 21}
    assert max(len(box.rows) * len(box.columns) for box in boxes) < 81 * 121 / 10


def test_the_tasks_follow_tiles_times_batches_and_the_flow_enters_once(ocean):
    def graph(members, chunks):
        ensemble = ocean.lduq.perturb(0.05, length="50 km", timescale="10D", members=members)
        return [
            str(key)
            for key in ensemble.lduq.descriptor(
                time=["2020-01-10", "2020-01-20"], tau="1D", chunks=chunks
            ).__dask_graph__()
        ]

    assert sum("tile" in key for key in graph(20, {"x": 41})) == 2 * 4 * 3
    assert sum("flow-" in key for key in graph(5, "auto")) == 1


def test_the_vector_operations_compile_for_arm():
    code = (
        "import llvmlite.binding as llvm, lduq_xr as lq\n"
        "from lduq_xr.kernels.packing import pack\n"
        "from lduq_xr.kernels.stepper import sample\n"
        "lq.tutorial.synthetic_ocean().lduq.velocity(x=5, y=38, time='2020-01-05')\n"
        "llvm.initialize_all_targets(); llvm.initialize_all_asmprinters()\n"
        "arm = llvm.Target.from_triple('aarch64-unknown-linux-gnu').create_target_machine()\n"
        "for kernel in (pack, sample):\n"
        "    module = llvm.parse_assembly(kernel.inspect_llvm(kernel.signatures[0]))\n"
        "    module.triple = arm.triple\n"
        "    print('fmla' in arm.emit_assembly(module))"  # NEON's fused multiply and add
    )
    assert python(code, NUMBA_CACHE_DIR=str(Path("cache").resolve())).stdout == "True\nTrue\n"
