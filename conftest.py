"""Set-up shared by the tests and by the examples in docstrings."""

import hashlib
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# numba's cache does not see an edit to a function that is called from another file.
_KERNELS = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("lduq_xr/kernels/*.py")))
_CACHE = Path(tempfile.gettempdir(), f"lduq-numba-{hashlib.sha256(_KERNELS).hexdigest()[:16]}")
os.environ.setdefault("NUMBA_CACHE_DIR", str(_CACHE))
os.environ["MPLBACKEND"] = "agg"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _fresh_folder_and_figures(doctest_namespace, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt
    import numpy as np

    import lduq_xr as lq

    doctest_namespace.update(lq=lq, np=np)
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")
