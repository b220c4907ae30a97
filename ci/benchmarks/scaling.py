"""How time and memory grow with the members, the record, the seeds, the files and the fixes."""

import re
import tempfile
from pathlib import Path

import dask
import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from common import ERRORS, MAIN, apart, best_time, ocean, report
from distributed import Client

import lduq_xr as lq

WORKER_MEMORY = 1.2e9


def peak_memory(members=None, path=None):
    """Return the peak, in MB, of a process that makes one map on two threads."""
    with dask.config.set(num_workers=2):
        if path:
            flow = lq.open_flow(path)
            flow.lduq.descriptor(
                time=flow.time[0].values,
                tau=(flow.time[-1] - flow.time[0]).values,
                direction="forward",
                x=np.arange(0, 360.0),
                y=np.arange(-60, 60.0),
            )
        else:
            ocean().lduq.perturb(members=members, **ERRORS).lduq.descriptor(**MAIN)
    # getrusage would report the peak of the process that started this one
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def write_globe(path, days, step=0.25):
    """Write a synthetic global record: meandering zonal jets."""
    time = xr.DataArray(dask.array.arange(days, chunks=4), dims="time")
    lon = xr.DataArray(np.arange(0, 360, step), dims="lon")
    lat = xr.DataArray(np.arange(-80, 80, step), dims="lat")
    phase = np.radians(30 * lon) - 0.2 * time
    components = {
        "u": 0.2 * np.cos(np.radians(20 * lat) + np.sin(phase)),
        "v": 0.1 * np.cos(phase) * np.cos(np.radians(lat)),
    }
    variables = {
        name: each.transpose("time", "lat", "lon").astype("f4").assign_attrs(units="m/s")
        for name, each in components.items()
    }
    xr.Dataset(
        variables, {"time": pd.date_range("2020-01-01", periods=days), "lon": lon, "lat": lat}
    ).to_netcdf(path)


def memory(folder):
    def peak(arguments):
        return float(apart("scaling", f"peak_memory({arguments})").stdout)

    few, many = peak(20), peak(200)
    report(f"Peak memory of 200 members over 20 ({few:.0f} MB)", many / few, at_most=1.5)
    for days in (25, 250):
        write_globe(folder / f"{days}.nc", days)
    short, long = (peak(f"path='{folder}/{days}.nc'") for days in (25, 250))
    report(f"Peak memory of a window of 250 days over 25 ({short:.0f} MB)", long / short, at_most=1.5)
    with (
        Client(
            n_workers=2, threads_per_worker=1, memory_limit=WORKER_MEMORY, dashboard_address="127.0.0.1:0"
        ) as client,
        dask.config.set(scheduler=client.get),
    ):
        lazy = lq.open_flow(folder / "250.nc").lduq.descriptor(
            time="2020-05-04", tau="124D", x=np.arange(0, 360, 0.5), y=np.arange(-70, 70, 0.5), chunks="auto"
        )
        lazy.lduq.save(folder / "ld.zarr")
    finished = xr.open_zarr(folder / "ld.zarr", consolidated=False).ld.notnull().all().compute()
    report(
        "A global record that ran to its end, over a worker's memory limit",
        bool(finished) * (folder / "250.nc").stat().st_size / WORKER_MEMORY,
        at_least=1,
    )


def opening(folder):
    day = lq.tutorial.synthetic_ocean().isel(time=[0])
    for number in range(500):
        day.assign_coords(time=day.time + np.timedelta64(number, "D")).to_netcdf(
            folder / f"day{number:03}.nc"
        )
    paths = sorted(folder.glob("day*.nc"))
    few, many = (best_time(lambda count=count: lq.open_flow(paths[:count]))[0] for count in (50, 500))
    report(f"Time to open 500 files over 50 ({few:.2f} s)", many / few, at_most=11)
    peer = best_time(lambda: xr.open_mfdataset(paths))[0]
    report(f"Time to open 500 files over xarray.open_mfdataset's ({peer:.2f} s)", many / peer, at_most=1)
    fixes = np.arange(1_000_000)
    table = pd.DataFrame(
        {
            "id": fixes // 1000,
            "time": np.datetime64("2020-01-01") + (fixes % 1000).astype("m8[h]"),
            "lon": fixes / 1e4,
            "lat": fixes / 1e5,
        }
    )
    seconds = []
    for count in (100_000, 1_000_000):
        table[:count].to_csv(folder / "fixes.csv", index=False)
        seconds.append(best_time(lambda: lq.open_tracks(folder / "fixes.csv"), 2, warm=False)[0])
    report(
        f"Time to open a million fixes over 100,000 ({seconds[0]:.2f} s)", seconds[1] / seconds[0], at_most=12
    )


def main():
    data = ocean()
    more = MAIN | {"x": np.linspace(-5, 36, 1214), "y": np.linspace(30.5, 45.5, 1214)}
    few, many = (best_time(lambda each=each: data.lduq.descriptor(**each))[0] for each in (MAIN, more))
    report("Time for ten times the seeds", many / few, at_most=11)
    with tempfile.TemporaryDirectory() as folder:
        memory(Path(folder))
        opening(Path(folder))
