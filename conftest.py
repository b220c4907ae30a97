"""Set-up shared by the tests and by the examples in docstrings."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side
_DATA = Path(os.environ.get("LDUQ_DATA_DIR") or "no such folder").resolve()
if _DATA.is_dir():
    os.environ["LDUQ_DATA_DIR"] = str(_DATA)  # each test runs in a folder of its own

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.register_profile(  # for --hypothesis-profile thorough
    "thorough", settings.get_profile("seeded"), max_examples=10_000, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_SLOW = (
    "tests/assimilation/test_assimilation.py",
    "tests/cli/test_cli.py",
    "tests/diagnostics/test_eddies.py",
    "tests/diagnostics/test_eddy_tracks.py",
    "tests/diagnostics/test_on_meshes.py",
    "tests/diagnostics/test_source",
    "tests/fitting/",
    "tests/flows/test_expectation.py",
    "tests/flows/test_perturbation.py",
    "tests/laws/test_every_flow.py",
    "tests/plotting/test_changed_results.py",
    "tests/plotting/test_keywords.py",
    "tests/runtime/test_processes.py",
    "tests/test_promises.py",
    "tests/transport/test_earth.py",
    "tests/transport/test_scheduling.py",
    "tests/verification/",
)
"""How the paths of the tests begin that `-m quick` leaves out."""


def pytest_configure(config):
    config.addinivalue_line("markers", "quick: the selection that takes about a minute")


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if not item.nodeid.startswith(_SLOW):
            item.add_marker("quick")


@pytest.fixture(autouse=True)
def _fresh_folder_and_figures(doctest_namespace, tmp_path, monkeypatch, request):
    if request.node.name.startswith("lduq_xr.tutorial.samples") and not _DATA.is_dir():
        pytest.skip("LDUQ_DATA_DIR does not name the real data, and tests download nothing")
    import matplotlib.pyplot as plt
    import numpy as np

    import lduq_xr as lq

    doctest_namespace.update(lq=lq, np=np)
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")
