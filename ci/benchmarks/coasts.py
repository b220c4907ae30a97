"""What sliding costs and how well it works, and how true the ensemble's errors and steps are, on the main case."""

from functools import partial

import numpy as np
import xarray as xr
from common import ERRORS, MAIN, in_turns, ocean, report, typical_time
from scipy import ndimage

import lduq_xr as lq


def sliding(data):
    around = MAIN | {"time": "2005-05-15", "tau": "30D", "direction": "both"}
    for coast, most in (("stop", None), ("slide", 0.5)):
        coverage = data.lduq.descriptor(coast=coast, **around).coverage
        stopped = 100 * float((coverage < 1).sum() / coverage.count())
        report(
            f"Per cent of the seeds that stop within 30 days each way, with {coast!r}", stopped, at_most=most
        )
    flows = {"one map": (data, 9), "ten members": (data.lduq.perturb(members=10, **ERRORS), 1)}
    for name, (flow, repeats) in flows.items():
        calls = [partial(flow.lduq.descriptor, coast=coast, dt="6h", **MAIN) for coast in ("slide", "stop")]
        steps = np.array([float(call().coverage.sum()) for call in calls])
        slide, stop = in_turns(*(partial(typical_time, call, repeats) for call in calls)) / steps
        report(f"The cost of a step with 'slide' over one with 'stop', {name}", slide / stop, at_most=1.3)


def coastal_errors(data):
    flow = lq.as_flow(data).isel(time=slice(30, 32))
    error = (flow.lduq.perturb(members=200, **ERRORS) - flow).isel(time=0).compute()
    water = flow.u.isel(time=0).notnull().values
    coastal = water & ndimage.binary_dilation(~water)
    north, east = np.gradient(ndimage.gaussian_filter(water.astype(float), 1))
    east = east / np.cos(np.radians(flow.y.values))[:, None]
    offshore = np.exp(1j * np.arctan2(north, east))
    turned = (error.u + 1j * error.v).transpose("member", ...).values / offshore
    along = np.median(turned.imag.std(axis=0)[coastal]) / ERRORS["std"]
    report("The error along the shore over the stated one, in the median", along, at_least=0.75, at_most=1.25)
    report("  and the error across it", np.median(turned.real.std(axis=0)[coastal]) / ERRORS["std"])


def step_error(data):
    ensemble = data.lduq.perturb(**ERRORS)
    where = MAIN | {"x": MAIN["x"][::4], "y": MAIN["y"][::4], "keep_members": True}
    found = ensemble.lduq.descriptor(**where)
    exact = ensemble.lduq.descriptor(dt="1h", precision="double", **where)
    errors = {
        "the mean's": abs(found.ld - exact.ld),
        "a member's": (found.ld_member - exact.ld_member).std("member"),
    }
    for name, error in errors.items():
        ratio = float((error / exact.ld_stderr).where(exact.coverage == 1).quantile(0.9))
        report(f"The error of {name} step over the standard error, 90th percentile", ratio, at_most=0.2)
    single, converged = (
        data.lduq.descriptor(**MAIN, **each).ld for each in ({"precision": "single"}, {"dt": "20min"})
    )
    report(
        "Median error of one map in single precision, in millionths",
        1e6 * float(abs(single / converged - 1).median()),
        at_most=1000,
    )


def pairs(data):
    where = MAIN | {"x": np.linspace(3, 7.5, 16), "y": np.linspace(37.5, 41, 12)}
    west = (
        lq.as_flow(data)
        .sel(x=slice(-1, 11), y=slice(35, 45), time=slice("2005-05-01", "2005-05-17"))
        .compute()
    )
    variances = []
    for antithetic in (False, True):
        ensembles = (west.lduq.perturb(seed=seed, antithetic=antithetic, **ERRORS) for seed in range(30))
        fields = xr.concat([each.lduq.descriptor(**where) for each in ensembles], "seed")
        variances.append(fields.ld.var("seed", ddof=1))
        ratio = float(np.sqrt((fields.ld_stderr**2).mean("seed") / variances[-1]).median())
        report(
            f"Standard error over the scatter of 30 seeds, antithetic={antithetic}",
            ratio,
            at_least=0.8,
            at_most=1.2,
        )
    report(
        "Variance of the mean without pairs over that with",
        float((variances[0] / variances[1]).median()),
        at_least=1.5,
    )


def main():
    data = ocean()
    for part in (sliding, coastal_errors, step_error, pairs):
        part(data)
