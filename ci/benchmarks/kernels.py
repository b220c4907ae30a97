"""The engine against plain NumPy and SciPy on the same steps, and the estimators against each other."""

from functools import partial

import numpy as np
from common import DAY, DAYS, MAIN, best_time, eddy_twin, in_turns, report, typical_time, window
from scipy.interpolate import RegularGridInterpolator

from lduq_xr.conventions.units import METRES_PER_DEGREE


def arc_length(velocity, position, dt, steps):
    """RK4 for ``velocity(t, position)``, which returns the rates of x and y, and the speed."""
    total = 0
    for t in dt * np.arange(steps):
        first = velocity(t, position)
        second = velocity(t + dt / 2, position + dt / 2 * first[:2])
        third = velocity(t + dt / 2, position + dt / 2 * second[:2])
        fourth = velocity(t + dt, position + dt * third[:2])
        change = dt / 6 * (first + 2 * second + 2 * third + fourth)
        position, total = position + change[:2], total + change[2]
    return total


def gridded():
    flow = window()
    ours, field = best_time(lambda: flow.lduq.descriptor(dt="6h", **MAIN))
    axes = np.arange(DAYS + 1) * DAY, flow.y.values, flow.x.values
    currents = RegularGridInterpolator(
        axes, np.nan_to_num(np.stack([flow.u, flow.v], -1)), bounds_error=False, fill_value=0
    )

    def velocity(t, position):
        u, v = currents((t, position[1], position[0])).T
        return np.array(
            [u / np.cos(np.radians(position[1])) / METRES_PER_DEGREE, v / METRES_PER_DEGREE, np.hypot(u, v)]
        )

    wet = field.ld.notnull().values  # SciPy is spared the seeds on land too
    seeds = np.array(np.meshgrid(MAIN["x"], MAIN["y"]))[:, wet]
    theirs, arcs = best_time(lambda: arc_length(velocity, seeds, DAY / 4, 4 * DAYS), 1, warm=False)
    difference = np.median(abs(field.ld.values[wet] / arcs - 1))
    print(f"SciPy: {theirs:.2f} s. Here: {ours:.3f} s. Median difference {difference:.1e}")
    report("Gridded descriptor, times the speed of SciPy's interpolator", theirs / ours, at_least=30)


def spectral(truth):
    axis, steps = np.linspace(0, 2 * np.pi, 96, endpoint=False), 100
    call = partial(truth.lduq.descriptor, time=0, tau=0.5, direction="forward", x=axis, y=axis, dt=0.005)
    waves, parts = np.array([truth.kx, truth.ky]), truth.coefficient.values
    real = (truth["mode"] > truth.partner).values
    series = np.where(real, parts + 1j * parts[:, ::-1], parts[:, ::-1] - 1j * parts)
    vectors = 1j * np.array([-waves[1], waves[0]]) / np.hypot(*waves)

    def velocity(t, position):
        knot, share = divmod(t / 0.005, 1)
        now = (1 - share) * series[int(knot)] + share * series[int(knot) + 1]
        u, v = ((vectors * now) @ np.exp(1j * waves.T @ position)).real
        return np.array([u, v, np.hypot(u, v)])

    seeds = np.reshape(np.meshgrid(axis, axis), (2, -1))
    direct = partial(arc_length, velocity, seeds, 0.005, steps)
    field, arcs = call(), direct()
    theirs, ours = in_turns(partial(typical_time, direct, 1), partial(typical_time, call, 15))
    each, matrix = ours / (4 * steps * axis.size**2), np.ones((1500, 1500))
    print(
        f"NumPy: {theirs:.1f} s. Here: {ours:.3f} s, {1e9 * each:.0f} ns a velocity. "
        f"Largest difference {abs(field.ld.values.ravel() / arcs - 1).max():.0e}"
    )
    report("80 Fourier modes, times the speed of NumPy's direct sum", theirs / ours, at_least=80)
    useful = 2 * 2 * (9 * 9 + 9)  # operations of the two products, without those that make the waves
    report(
        "  share of the matrix-multiply rate",
        useful / each / (2 * 1500**3 / best_time(lambda: matrix @ matrix)[0]),
    )


def estimators(posterior):
    for kind in ("speed", "vorticity"):
        calls = [
            partial(posterior.lduq.descriptor, kind, time=1, tau=0.5, estimator=each)
            for each in ("pathwise", "expected", "kde")
        ]
        plain, expected, kde = in_turns(*(partial(typical_time, call, 1) for call in calls))
        report(f"Cost of 'expected' over 'pathwise' ({plain:.1f} s), {kind}", expected / plain, at_most=3)
        report(f"Cost of 'kde' over 'pathwise', {kind}", kde / plain, at_most=10)


def main():
    gridded()
    model, truth, tracks = eddy_twin(2)
    spectral(truth)
    estimators(model.lduq.assimilate(tracks, diffusivity=0.005))
