"""The benchmarks: python ci/benchmarks/run.py [GROUP ...], where the groups are those below.

Each figure is a ratio within one run. Nothing else should use the machine meanwhile.
"""

import importlib
import os
import sys
import warnings

GROUPS = (
    "peers",
    "kernels",
    "members",
    "terms",
    "coasts",
    "spill",
    "barriers",
    "eddies",
    "meshes",
    "released",
    "scaling",
    "start",
    "skill",
)

if __name__ == "__main__":
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[name] = "1"  # before NumPy loads
    os.environ["TQDM_DISABLE"] = "1"

    warnings.filterwarnings("ignore", ".* of the paths stop before the end")  # the main case has a coast

    import common
    import dask

    with dask.config.set(scheduler="synchronous"):
        for group in sys.argv[1:] or GROUPS:
            importlib.import_module(group).main()
    raise SystemExit(bool(common.missed))
