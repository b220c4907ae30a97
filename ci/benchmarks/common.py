"""What the benchmarks share: one core, the main case, and a way to time and report."""

import os
import time

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"  # before NumPy loads

DAY = 86400.0
RELEASE, DAYS = "2005-05-01", 15


def best_time(function, repeats=3):
    """Return the shortest of several warm runs, and the result."""
    result, times = function(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def report(what, value, *, at_least=None, at_most=None):
    """Print one ratio beside its target, and return whether it is met."""
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = f"at least {at_least}" if at_least else f"at most {at_most}" if at_most else ""
    print(f"{what:<72}{value:9.2f}  {target}{'' if met else '  MISSED'}", flush=True)
    return met
