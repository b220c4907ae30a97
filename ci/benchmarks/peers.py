"""Whole calls against the warm integration of Parcels, OceanTracker, NumbaCS and pykalman, on one core."""

import os
import subprocess
import sys
import tempfile
import venv
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from common import (
    DAYS,
    MAIN,
    RELEASE,
    eddy_twin,
    fifty_members,
    in_turns,
    ocean,
    report,
    typical_time,
    window,
)

from lduq_xr.geometry.points import in_space

HERE = Path(__file__).parent
ENVIRONMENTS = {
    "3": ["parcels<4", "numbacs", "pykalman"],  # NumbaCS needs gfortran
    "4": ["parcels>=4"],
    "-oceantracker": ["oceantracker", "exceptiongroup"],  # it imports the second without requiring it
    "-numbacs": ["numbacs"],
    "-opendrift": ["opendrift"],
}
APART = {"Parcels 4": "4", "OceanTracker": "-oceantracker", "OceanTracker, on a mesh": "-oceantracker"}
TARGETS = {
    "Parcels 3": ("linear", 12),
    "Parcels 4": ("linear", None),
    "OceanTracker": ("linear", None),
    "NumbaCS": ("linear", 40),
    "NumbaCS, cubic": ("cubic", 4),
}


def python_of(key):
    folder = Path(os.environ.get("LDUQ_PEERS", HERE.parents[1])) / f".venv-peers{key}"
    if not (folder / "installed").exists():
        venv.create(folder, clear=True, with_pip=True)
        subprocess.run(
            [folder / "bin/python", "-m", "pip", "install", "--quiet", *ENVIRONMENTS[key]], check=True
        )
        (folder / "installed").touch()
    return folder / "bin/python"


@contextmanager
def conversation(command):
    """Yield a peer's process. Its log, which would bury the figures, is shown only if it fails."""
    with tempfile.TemporaryFile("w+") as log:
        peer = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True)
        try:
            with peer:
                yield peer
        finally:
            if peer.returncode:
                log.seek(0)
                sys.stderr.write(log.read())


def beside_peer(name, case, *timers):
    """Return a peer's results, and then its seconds and those of the `timers`, taken in turns."""
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "case.npz"), Path(folder, "result.npz")
        np.savez(paths[0], **case)
        command = [python_of(APART.get(name, "3")), HERE / "run_peer.py", name, *paths]
        with conversation(command) as peer:

            def theirs():
                print(file=peer.stdin, flush=True)
                return float(peer.stdout.readline())

            seconds = in_turns(theirs, *timers)
        return dict(np.load(paths[1])), *seconds


def median_error(ends, converged):
    return np.median(np.linalg.norm(in_space(*ends, earth=True) - in_space(*converged, earth=True), axis=-1))


def own_error(data, x, y, interpolation):
    def ends(dt):
        tracks = data.lduq.advect(
            x, y, time=RELEASE, duration=f"{DAYS}D", every=f"{DAYS}D", dt=dt, interpolation=interpolation
        )
        return tracks.x.values[:, -1], tracks.y.values[:, -1]

    return median_error(ends(None), ends("1350s"))


def transport():
    """The peers get the velocity ready in memory, and only the seeds in the water."""
    data, flow = ocean(), window().fillna(0).pad(x=8, y=8, constant_values=0)
    coverage = data.lduq.descriptor(**MAIN).coverage.values
    x, y = (each[np.isfinite(coverage)] for each in np.meshgrid(MAIN["x"], MAIN["y"]))
    sample = np.flatnonzero(coverage[np.isfinite(coverage)] == 1)[::20]
    axes = {
        name: flow[key].values[8] + (np.arange(flow.sizes[key]) - 8) / 8
        for name, key in (("lon", "x"), ("lat", "y"))
    }
    case = axes | {
        "days": np.arange(DAYS + 1.0),
        "u": flow.u.values,
        "v": flow.v.values,
        "x": x,
        "y": y,
        "sample": sample,
    }
    fifty = partial(fifty_members, data)

    for name, (interpolation, target) in TARGETS.items():
        call = partial(data.lduq.descriptor, interpolation=interpolation, **MAIN)
        timers = [partial(typical_time, call, 15)]
        if name == "Parcels 3":
            single = partial(call, precision="single")
            single()
            timers += [partial(typical_time, single, 15), partial(typical_time, fifty, 1)]
            timers += [partial(typical_time, partial(fifty, dt="6h"), 1)]
        peer, theirs, seconds, *many = beside_peer(name, case, *timers)
        errors = (
            own_error(data, x[sample], y[sample], interpolation),
            median_error(peer["ends"], peer["converged"]),
        )
        print(
            f"{name}: {theirs:.2f} s after {peer['setup']:.1f} s of set-up, error {errors[1]:.1f} m. "
            f"Here: {seconds:.3f} s, error {errors[0]:.1f} m"
        )
        report(f"Times the speed of {name}", theirs / seconds, at_least=target)
        report(
            "  our error over theirs",
            errors[0] / errors[1],
            at_most=1 if interpolation == "linear" and target else None,
        )
        if many:
            single, default, six_hours = many
            report(f"  times its speed, in single precision ({single:.3f} s)", theirs / single, at_least=25)
            report(f"  fifty members ({default:.2f} s), over its one map", default / theirs, at_most=1)
            report(f"  the same with dt='6h' ({six_hours:.2f} s)", six_hours / theirs, at_most=1.6)


def smoother():
    model, truth, tracks = eddy_twin()
    call = partial(model.lduq.assimilate, tracks, diffusivity=0.005)
    real = (model["mode"] > model.partner).values
    kx, ky = (np.where(real, each, -each) for each in (model.kx.values, model.ky.values))
    x, y = tracks.x.values.T, tracks.y.values.T
    waves = np.exp(1j * (x[:-1, :, None] * kx + y[:-1, :, None] * ky)) * np.where(real, 1, 1j)
    rows = np.hstack([0.005 * 2 * (waves * 1j * each / np.hypot(kx, ky)).real for each in (-ky, kx)])
    prior, decay = 0.75**2 / 4, np.exp(-0.005)
    moves = np.hstack([np.diff(x, axis=0), np.diff(y, axis=0)])
    case = {
        "rows": rows,
        "moves": moves,
        "decay": decay,
        "prior": prior,
        "fresh": prior * (1 - decay**2),
        "noise": 5e-5,
    }
    peer, theirs, seconds = beside_peer("pykalman", case, partial(typical_time, call, 1))
    errors = [
        (mean - truth.coefficient.values[: len(mean)]).std() / prior**0.5
        for mean in (call().coefficient_mean.values, peer["mean"])
    ]
    print(
        f"pykalman: {theirs:.1f} s, error {errors[1]:.3f} of the signal. Here: "
        f"{seconds:.1f} s, error {errors[0]:.3f}"
    )
    report("Smoother, times the speed of pykalman", theirs / seconds)


def main():
    transport()
    smoother()
