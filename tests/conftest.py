import os
from pathlib import Path

import pytest
import xarray as xr

import lduq_xr as lq

_FOLDER = os.environ.get("LDUQ_DATA_DIR") and Path(os.environ["LDUQ_DATA_DIR"]).resolve()


@pytest.fixture(scope="session")
def data():
    """The folder of real data. Without it these tests skip, or in CI fail."""
    if not _FOLDER or not _FOLDER.is_dir():
        (pytest.fail if os.environ.get("LDUQ_REQUIRE_DATA") else pytest.skip)(
            "LDUQ_DATA_DIR does not name the real data"
        )
    return _FOLDER


@pytest.fixture(scope="session")
def mediterranean(data):
    with xr.open_dataset(data / "altimetry/dt_med_allsat_phy_l4_2005T2.nc") as dataset:
        yield dataset


@pytest.fixture(scope="session")
def ocean():
    return lq.as_flow(lq.tutorial.synthetic_ocean())


@pytest.fixture(scope="session")
def ensemble(ocean):
    return ocean.lduq.perturb(0.05, length="50 km", timescale="10D", members=12, seed=3)


@pytest.fixture(scope="session")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0", host="127.0.0.1"
    ) as local:
        yield local
