"""Time one peer on a case. It runs in the peer's own environment: run_peer.py NAME CASE.npz RESULT.npz.

Each function prepares a peer, and returns ``integrate(x, y, fine)``, which gives the end points and the
seconds that the integration alone took. A `fine` run is the converged one. Each line of the standard input
asks for one timed run, and its seconds are the only standard output.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np

DAY = 86400.0


def timed(function):
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def parcels_3(case):
    import parcels

    axes = {"lon": case["lon"], "lat": case["lat"], "time": case["days"] * DAY}
    fields = parcels.FieldSet.from_data({"U": case["u"], "V": case["v"]}, axes, mesh="spherical")

    def integrate(x, y, fine):
        particles = parcels.ParticleSet(
            fields, parcels.JITParticle, lon=x, lat=y, time=0, lonlatdepth_dtype=np.float64
        )
        kernel, dt = particles.Kernel(parcels.AdvectionRK4), DAY / (64 if fine else 4)
        particles.execute(kernel, runtime=dt, dt=dt, verbose_progress=False)  # compiles
        rest = case["days"][-1] * DAY
        _, seconds = timed(
            lambda: particles.execute(kernel, runtime=rest - dt, dt=dt, verbose_progress=False)
        )
        return np.array([particles.lon_nextloop, particles.lat_nextloop]), seconds * rest / (rest - dt)

    return integrate


def parcels_4(case):
    import parcels
    import xarray as xr

    start = np.datetime64("2005-01-01", "ns")
    coords = {
        "time": ("time", start + case["days"].astype("timedelta64[D]"), {"axis": "T"}),
        "depth": ("depth", [0.0], {"axis": "Z"}),
        "latitude": ("latitude", case["lat"], {"axis": "Y", "units": "degrees_north"}),
        "longitude": ("longitude", case["lon"], {"axis": "X", "units": "degrees_east"}),
    }
    data = xr.Dataset({name.upper(): (list(coords), case[name][:, None]) for name in "uv"}, coords)
    fields = parcels.FieldSet.from_sgrid_conventions(
        parcels.convert.copernicusmarine_to_sgrid(fields=dict(data)), mesh="spherical"
    )

    def integrate(x, y, fine):
        particles = parcels.ParticleSet(fields, x=x, y=y, z=0 * x, t=np.full(len(x), start))
        options = {
            "dt": DAY / (64 if fine else 4),
            "runtime": case["days"][-1] * DAY,
            "verbose_progress": False,
        }
        _, seconds = timed(lambda: particles.execute(parcels.kernels.AdvectionRK4, **options))
        return np.array([particles.x, particles.y]), seconds

    return integrate


def numbacs(case, cubic=False):
    from numbacs import flows
    from numbacs.integration import flowmap

    axes = case["days"], case["lon"], case["lat"]
    u, v = (np.ascontiguousarray(case[name].transpose(0, 2, 1)) * DAY / 1e3 for name in "uv")
    if cubic:
        grid, u, v = flows.get_interp_arrays_2D(*axes, u, v)
        flow = flows.get_flow_2D(grid, u, v, spherical=1)
    else:
        flow = flows.get_flow_linear_2D(
            tuple((each[0], each[-1], len(each)) for each in axes), u, v, spherical=1
        )

    def integrate(x, y, fine):
        tolerances = {"rtol": 1e-10, "atol": 1e-12} if fine else {"rtol": 1e-6, "atol": 1e-8}
        ends, seconds = timed(
            lambda: flowmap(flow, 0.0, case["days"][-1], np.column_stack([x, y]), np.ones(1), **tolerances)
        )
        return ends.T, seconds

    integrate.arrays = u, v  # the compiled flow only has their addresses
    return integrate


def oceantracker_on(reader, folder, time_step, **settings):
    """Only its Runge–Kutta steps are timed, without its book-keeping."""
    from oceantracker.main import run
    from oceantracker.shared_info import shared_info
    from oceantracker.solver.solver import Solver

    step, seconds = Solver.do_time_step, []
    Solver.do_time_step = lambda *arguments: seconds.append(timed(lambda: step(*arguments))[1])

    def integrate(x, y, fine):
        seconds.clear()
        run(
            {
                "run_output_dir": str(folder / "output"),
                "time_step": time_step / (16 if fine else 1),
                "processors": 1,
                "use_dispersion": False,
                "write_tracks": False,
                "screen_output_time_interval": 100 * DAY,
                "reader": reader,
                "release_groups": [{"points": np.column_stack([x, y])}],
                **settings,
            }
        )
        ends = shared_info.class_roles.particle_properties["x"].data[: len(x)].T.copy()
        return ends, sum(seconds)

    return integrate


def oceantracker_on_a_mesh(case):
    """Through its reader for SCHISM, on the model's own files."""
    reader = {"input_dir": str(case["files"]), "file_mask": "*.nc"}
    return oceantracker_on(
        reader, case["folder"], float(case["step"]), max_run_duration=float(case["duration"])
    )


def oceantracker(case):
    """Through its reader for Copernicus files."""
    import xarray as xr

    folder, plane = case["folder"], ("latitude", "longitude")
    axes = {"latitude": case["lat"], "longitude": case["lon"], "depth": [0.5]}
    times = np.datetime64("2005-01-01", "ns") + case["days"].astype("timedelta64[D]")
    currents = {f"{name}o": (("time", *plane), case[name]) for name in "uv"}
    xr.Dataset(currents, axes | {"time": times}).to_netcdf(folder / "currents.nc")
    ones = np.ones(case["u"].shape[1:])
    static = {"mask": (("depth", *plane), ones[None]), "deptho": (plane, 1000 * ones)}
    xr.Dataset(static, axes).to_netcdf(folder / "static.nc")
    reader = {"input_dir": str(folder), "file_mask": "*.nc", "class_name": "GLORYSreader"}
    return oceantracker_on(reader, folder, DAY / 4)


def pykalman(case):
    """Smooth a record whose "seeds" are ignored: the case holds the matrices of the paper's eddy twin."""
    from pykalman import KalmanFilter

    identity = np.eye(case["rows"].shape[-1])
    smoother = KalmanFilter(
        case["decay"] * identity, case["rows"], case["fresh"] * identity, case["noise"] * np.eye(case["rows"].shape[1]),
        initial_state_mean=0 * identity[0], initial_state_covariance=case["prior"] * identity,
    )  # fmt: skip
    return timed(lambda: smoother.smooth(case["moves"])[0])


PEERS = {
    "Parcels 3": parcels_3,
    "Parcels 4": parcels_4,
    "OceanTracker": oceantracker,
    "OceanTracker, on a mesh": oceantracker_on_a_mesh,
    "NumbaCS": numbacs,
    "NumbaCS, cubic": lambda case: numbacs(case, True),
}


def main(name, case_path, result_path):
    warnings.simplefilter("ignore")
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # for what the peers print
    case = dict(np.load(case_path)) | {"folder": Path(case_path).parent}
    if name == "pykalman":
        for _ in sys.stdin:
            mean, seconds = pykalman(case)
            np.savez(result_path, mean=mean)
            print(seconds, file=answers, flush=True)
        return
    sample, start = (case["x"][case["sample"]], case["y"][case["sample"]]), time.perf_counter()
    integrate = PEERS[name](case)
    ends, _ = integrate(*sample, False)
    setup = time.perf_counter() - start
    for _ in sys.stdin:
        print(integrate(case["x"], case["y"], False)[1], file=answers, flush=True)
    np.savez(result_path, ends=ends, converged=integrate(*sample, True)[0], setup=setup)


if __name__ == "__main__":
    main(*sys.argv[1:])
