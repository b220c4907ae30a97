"""Unstructured meshes: against OceanTracker, against a regular grid, and from 100,000 faces to a million."""

import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from common import in_turns, report, typical_time
from peers import beside_peer
from scipy.spatial import Delaunay, KDTree

import lduq_xr as lq
from lduq_xr.geometry.meshes.mesh import mesh_from

HOUR = 3600.0
SIDE = 100e3
METRES, SPEED = {"units": "m"}, {"units": "m/s"}


def beside_oceantracker():
    """Both take steps of ten minutes, for the particles that stay afloat for twelve hours."""
    folder = Path(os.environ["LDUQ_DATA_DIR"], "meshes/schism")
    flow = lq.open_flow(folder, open_boundary=True)
    window = {"time": flow.time.values[0], "duration": "12h", "every": "12h"}
    x, y = np.random.default_rng(0).uniform([1.590e6, 5.480e6], [1.604e6, 5.502e6], (200_000, 2)).T
    afloat = flow.lduq.advect(x, y, **window).status.values[:, -1] == 0
    x, y = x[afloat], y[afloat]
    sample = np.arange(0, len(x), 50)

    def ends(dt):
        tracks = flow.lduq.advect(x[sample], y[sample], dt=dt, **window)
        return np.array([tracks.x[:, -1], tracks.y[:, -1]])

    def whole_call(dt):
        return flow.lduq.advect(x, y, dt=dt, **window)

    case = {"files": str(folder), "x": x, "y": y, "sample": sample, "step": 600, "duration": 12 * HOUR}
    timers = [partial(typical_time, partial(whole_call, dt), 3) for dt in ("600s", None)]
    peer, theirs, same_steps, default = beside_peer("OceanTracker, on a mesh", case, *timers)
    converged = ends("37.5s")

    def error(one, other):
        return np.median(np.hypot(*(one[:2] - other[:2])))

    their_error = error(peer["ends"], peer["converged"])
    print(f"{len(x):,} particles. OceanTracker: {theirs:.2f} s after {peer['setup']:.0f} s of set-up.")
    # It leaves out a few points on the mesh's edge, so the two are matched by nearness.
    apart, _ = KDTree(converged.T).query(peer["converged"][:2].T)
    print(f"Its error is {their_error:.3f} m. The converged runs differ by {np.median(apart):.2f} m.")
    for name, dt, seconds in (("the same steps", "600s", same_steps), ("the default step", None, default)):
        own_error = error(ends(dt), converged)
        print(f"Here, with {name}: {seconds:.3f} s, error {own_error:.3f} m")
        report(f"SCHISM with {name}, times the speed of OceanTracker", theirs / seconds, at_least=5)
        report("  and its error over OceanTracker's", own_error / their_error, at_most=1)


def gyres(x, y, hours):
    """Sixteen cells that sway, and keep their water off the walls."""
    phase = 4 * np.pi / SIDE
    sway = 1 + 0.3 * np.sin(hours / 4)
    return sway * np.sin(phase * x) * np.cos(phase * y), -sway * np.cos(phase * x) * np.sin(phase * y)


def on_a_grid(count, hours):
    axis = np.linspace(0, SIDE, count)
    u, v = gyres(axis, axis[:, None], hours[:, None, None])
    coords = {"x": ("x", axis, METRES), "y": ("y", axis, METRES), "time": ("time", hours, {"units": "hours"})}
    return xr.Dataset({"u": (("time", "y", "x"), u, SPEED), "v": (("time", "y", "x"), v, SPEED)}, coords)


def on_a_mesh(count, hours):
    """Irregular triangles, whose nodes and faces are numbered at random."""
    random = np.random.default_rng(0)
    x, y = np.meshgrid(*[np.linspace(0, SIDE, count)] * 2)
    x[:, 1:-1] += random.uniform(-0.35, 0.35, (count, count - 2)) * SIDE / count
    y[1:-1] += random.uniform(-0.35, 0.35, (count - 2, count)) * SIDE / count
    x, y = random.permutation(np.column_stack([x.ravel(), y.ravel()])).T
    faces = random.permutation(Delaunay(np.column_stack([x, y])).simplices)
    u, v = gyres(x, y, hours[:, None])
    variables = {
        "x": ("node", x, METRES),
        "y": ("node", y, METRES),
        "face_nodes": (("face", "corner"), faces, {"start_index": 0}),
        "u": (("time", "node"), u, SPEED),
        "v": (("time", "node"), v, SPEED),
    }
    return xr.Dataset(variables, {"time": ("time", hours, {"units": "hours"})})


def cost_of_a_step(flow, dt):
    """Return the nanoseconds for each particle and step: what twice the steps add to a call."""
    axis = np.linspace(0.02, 0.98, 300) * SIDE
    call = partial(flow.lduq.descriptor, time=0, direction="forward", x=axis, y=axis, dt=dt)
    steps = 48
    short, long = (typical_time(partial(call, tau=count * dt), 1) for count in (steps, 2 * steps))
    return 1e9 * (long - short) / (steps * len(axis) ** 2)


def seconds_to_open(path):
    mesh_from.cache_clear()
    start = time.perf_counter()
    lq.open_flow(path)
    return time.perf_counter() - start


def sizes():
    """At the fastest, a step of `dt` crosses one cell of the smaller mesh."""
    hours, dt = np.array([0.0, 12.0]), 0.125
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{count}.nc") for count in (225, 708)]
        for path in paths:
            on_a_mesh(int(path.stem), hours).to_netcdf(path)
        seconds_to_open(paths[0])
        small, large = in_turns(*(partial(seconds_to_open, path) for path in paths))
        print(f"Opening 100,000 faces takes {small:.2f} s, and a million {large:.2f} s")
        report("Opening a million faces, over 100,000", large / small, at_most=12)

        grid, small, large = lq.as_flow(on_a_grid(225, hours)), *(lq.open_flow(path).load() for path in paths)
        cases = [(grid, dt), (small, dt), (large, dt * 225 / 708), (large, dt)]
        timers = [partial(cost_of_a_step, *case) for case in cases]
        in_turns(*timers, turns=1)
        grid, small, large, long_step = in_turns(*timers, turns=7)
    print(
        f"A step takes {grid:.0f} ns on a grid, {small:.0f} ns on 100,000 faces and {large:.0f} ns on a million"
    )
    report("A step on a mesh, over one on a regular grid of as many nodes", small / grid, at_most=4)
    report("A step on a million faces, over one that crosses as many of 100,000", large / small, at_most=2)
    report("  and over one that lasts as long", long_step / small, at_most=2)


def main():
    beside_oceantracker()
    sizes()
