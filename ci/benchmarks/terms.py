"""What a selection from a lazy ensemble costs, and what one more term does, on the main case."""

from functools import partial

import numpy as np
import xarray as xr
from common import ERRORS, MAIN, in_turns, ocean, report, typical_time

import lduq_xr as lq


def synthetic_wind(hours):
    """Gusts over the whole sea on a ¼° grid, at so many hours apart."""
    times = xr.date_range("2005-04-28", "2005-05-20", freq=f"{hours}h")
    day = xr.DataArray(np.arange(len(times)) * hours / 24, {"time": times})
    lon, lat = (
        xr.DataArray(values, {name: values})
        for name, values in (("lon", np.arange(-7, 38, 0.25)), ("lat", np.arange(29, 47, 0.25)))
    )
    components = {
        "u10": 6 * np.sin(day + lat / 2 + lon / 5),
        "v10": 6 * np.cos(0.7 * day + lat / 4 - lon / 3),
    }
    wind = xr.Dataset({name: each.assign_attrs(units="m/s") for name, each in components.items()})
    return lq.as_flow(wind, field="wind")


def compare(what, part, whole, where):
    """Report the time of a descriptor of `part` over that of `whole`, and return both results."""
    calls = [partial(flow.lduq.descriptor, **where) for flow in (part, whole)]
    results = [call() for call in calls]
    own, other = in_turns(*(partial(typical_time, call, 1) for call in calls), turns=3)
    report(f"{what} ({own:.2f} s), over the plain ensemble", own / other, at_most=1.5)
    return results


def main():
    data = ocean()
    ensemble = data.lduq.perturb(**ERRORS)
    west = MAIN | {"x": np.linspace(1, 8, 200), "y": np.linspace(37, 42, 200)}
    selections = {
        "A stretch of time": (ensemble.sel(time=slice("2005-04-25", "2005-05-20")), ensemble, MAIN),
        "A region": (ensemble.sel(x=slice(-6, 16), y=slice(33, 46)), ensemble, west),
        "Ten of its members": (
            ensemble.isel(member=slice(10)),
            data.lduq.perturb(members=10, **ERRORS),
            MAIN,
        ),
    }
    for what, (part, whole, where) in selections.items():
        found, expected = compare(what, part, whole, where)
        report(
            "  largest difference, in millionths",
            1e6 * float(abs(found.ld / expected.ld - 1).max()),
            at_most=1,
        )
    for hours, dt in ((24, None), (6, "6h"), (6, None)):
        oil = ensemble.lduq.add(synthetic_wind(hours), factor=0.03, factor_std=0.01)
        compare(f"With an uncertain {hours}-hourly wind, dt={dt!r}", oil, ensemble, MAIN | {"dt": dt})
