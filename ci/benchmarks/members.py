"""What uncertainty, a curved grid and a second core cost, on the main case."""

import dask
import numpy as np
import xarray as xr
from common import ERRORS, MAIN, best_time, ocean, report, window
from distributed import Client


def curved(flow):
    """The same values, on nodes that are bent by a fifth of a degree."""
    x, y = np.meshgrid(flow.x, flow.y)
    coords = {
        "lon": (("j", "i"), x + 0.2 * np.sin(y / 3)),
        "lat": (("j", "i"), y + 0.2 * np.sin(x / 5)),
        "time": flow.time,
    }
    names = {
        name: {"units": "m/s", "standard_name": f"sea_water_{axis}_velocity"} for name, axis in ("ux", "vy")
    }
    return xr.Dataset(
        {name: (("time", "j", "i"), flow[name].values, attrs) for name, attrs in names.items()}, coords
    )


def on_threads(function, count):
    with dask.config.set(scheduler="threads", num_workers=count):
        return best_time(function, 1, warm=False)[0]


def main():
    data, flow = ocean(), window()

    def fifty():
        return data.lduq.perturb(**ERRORS).lduq.descriptor(**MAIN)

    one, many = best_time(lambda: data.lduq.descriptor(**MAIN), 7)[0], best_time(fifty, 2)[0]
    report(
        f"Fifty perturbed members ({many:.1f} s) over one certain map ({one:.3f} s)", many / one, at_most=60
    )
    plain = xr.Dataset({name: flow[name] for name in "uv"})
    regular, bent = (
        best_time(lambda each=each: each.lduq.descriptor(**MAIN), 7)[0] for each in (plain, curved(flow))
    )
    report("A curvilinear grid over a regular one", bent / regular, at_most=2)
    turns = [
        [on_threads(fifty, count) for count in (1, 2)] for _ in range(5)
    ]  # as the machine's speed drifts
    alone, together = np.median(turns, axis=0)
    report("Two threads, times the speed of one", alone / together, at_least=1.7)
    seconds = []
    for count in (1, 2):
        with (
            Client(n_workers=count, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client,
            dask.config.set(scheduler=client.get),
        ):
            seconds.append(best_time(fifty, 2)[0])
    report("Two processes, times the speed of one", seconds[0] / seconds[1], at_least=1.7)
