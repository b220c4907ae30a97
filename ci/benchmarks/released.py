"""The checkout against the release, on the cases of the other benchmarks. Each runs in a process of its own."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from common import ERRORS, MAIN, eddy_twin, in_turns, ocean, report, typical_time, window
from members import curved

RELEASE = "6af50128959623d6e7a90f9907dc4df66612cbc9"
ROOT = Path(__file__).parents[2]


@cache
def cases():
    """Each call, and how many times to repeat it in one turn. They may use only what the release has."""
    data, flow = ocean(), window()
    model, truth, tracks = eddy_twin(2)
    posterior = model.lduq.assimilate(tracks, diffusivity=0.005)
    axis = np.linspace(0, 2 * np.pi, 96, endpoint=False)
    waves = {"time": 0, "tau": 0.5, "direction": "forward", "x": axis, "y": axis, "dt": 0.005}
    in_memory = xr.Dataset({name: flow[name] for name in "uv"})
    calls = {
        "One certain map": (partial(data.lduq.descriptor, **MAIN), 9),
        "The same from memory, at dt='6h'": (partial(in_memory.lduq.descriptor, dt="6h", **MAIN), 9),
        "The same, cubic": (partial(data.lduq.descriptor, interpolation="cubic", **MAIN), 5),
        "The same, on a curvilinear grid": (partial(curved(flow).lduq.descriptor, **MAIN), 5),
        "Fifty perturbed members": (lambda: data.lduq.perturb(**ERRORS).lduq.descriptor(**MAIN), 1),
        "80 Fourier modes": (partial(truth.lduq.descriptor, **waves), 9),
        "Assimilation": (partial(model.lduq.assimilate, tracks, diffusivity=0.005), 1),
    }
    for estimator in ("pathwise", "expected", "kde"):
        call = partial(posterior.lduq.descriptor, time=1, tau=0.5, estimator=estimator, members=20)
        calls[f"A posterior, by the estimator {estimator!r}"] = call, 1
    return calls


def serve():
    """Answer each line, which names a case, with its seconds."""
    warm = set()
    with dask.config.set(scheduler="synchronous"):
        for name in map(str.strip, sys.stdin):
            call, repeats = cases()[name]
            if name not in warm:
                call()
                warm.add(name)
            print(typical_time(call, repeats), flush=True)


def ask(process, name):
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main():
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "lduq_xr"], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        sides = []
        for package in (ROOT, folder):
            environment = os.environ | {"PYTHONPATH": str(package), "PYTHONWARNINGS": "ignore"}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            sides.append(
                stack.enter_context(subprocess.Popen([sys.executable, __file__], env=environment, **pipes))
            )
        for name in cases():
            now, then = in_turns(*(partial(ask, side, name) for side in sides))
            report(f"{name} ({now:.3f} s), over the release", now / then, at_most=1)


if __name__ == "__main__":
    serve()
