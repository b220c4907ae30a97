"""The engine against plain NumPy and SciPy on the same steps, on one core."""

from common import DAY, DAYS, RELEASE, best_time, report  # isort: skip

import dask
import numpy as np
from scipy.interpolate import RegularGridInterpolator

import lduq_xr as lq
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
    ocean = lq.tutorial.open_dataset("mediterranean")
    flow = lq.as_flow(ocean).sel(time=slice(RELEASE, None)).isel(time=slice(DAYS + 1)).compute()
    x, y = np.linspace(-5, 36, 384), np.linspace(30.5, 45.5, 384)
    ours, field = best_time(
        lambda: flow.lduq.descriptor(time=RELEASE, tau=f"{DAYS}D", x=x, y=y, direction="forward", dt="6h")
    )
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
    theirs, arcs = best_time(
        lambda: arc_length(velocity, np.array(np.meshgrid(x, y))[:, wet], DAY / 4, 4 * DAYS), 1
    )
    difference = np.median(abs(field.ld.values[wet] / arcs - 1))
    print(f"gridded: {ours:.3f} s against {theirs:.2f} s; median difference {difference:.1e}")
    return report("Gridded descriptor, times the speed of SciPy's interpolator", theirs / ours, at_least=30)


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        raise SystemExit(not all([gridded()]))
