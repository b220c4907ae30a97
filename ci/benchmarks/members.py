"""What uncertainty, a curved grid and a second core cost, on the main case."""

from functools import partial

import dask
import numpy as np
import xarray as xr
from common import MAIN, best_time, fifty_members, in_turns, ocean, report, typical_time, window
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
        return typical_time(function, 1)


def on_processes(function, count):
    with (
        Client(n_workers=count, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client,
        dask.config.set(scheduler=client.get),
    ):
        return best_time(function, 1)[0]


def main():
    data, flow = ocean(), window()
    fifty = partial(fifty_members, data)

    def certain(currents):
        return partial(typical_time, partial(currents.lduq.descriptor, **MAIN), 15)

    one, many = in_turns(certain(data), partial(typical_time, fifty, 1))
    report(
        f"Fifty perturbed members ({many:.1f} s) over one certain map ({one:.3f} s)", many / one, at_most=60
    )
    regular, bent = in_turns(certain(xr.Dataset({name: flow[name] for name in "uv"})), certain(curved(flow)))
    report("A curvilinear grid over a regular one", bent / regular, at_most=2)
    for name, timer in (("threads", on_threads), ("processes", on_processes)):
        alone, together = in_turns(*(partial(timer, fifty, count) for count in (1, 2)), turns=11)
        report(f"Two {name} ({together:.1f} s), times the speed of one", alone / together, at_least=1.8)
