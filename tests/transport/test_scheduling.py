import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st

import lduq_xr as lq

CALL = {
    "time": "2020-01-21",
    "tau": "4D",
    "x": np.linspace(0, 12, 30),
    "y": np.linspace(35, 43, 20),
    "diffusivity": 20,
}


@pytest.fixture(scope="module")
def reference(ensemble):
    with dask.config.set(scheduler="synchronous"):
        return ensemble.lduq.descriptor("vorticity", **CALL)


@settings(max_examples=4)
@given(st.integers(7, 30), st.integers(5, 20))
def test_any_chunks_give_the_same_numbers_on_threads(ensemble, reference, x, y):
    lazy = ensemble.lduq.descriptor("vorticity", chunks={"x": x, "y": y}, **CALL)
    assert lazy.ld.data.chunksize == (y, x)
    xr.testing.assert_identical(lazy.compute(scheduler="threads"), reference)


def test_a_cluster_of_two_processes_gives_the_same_numbers(ensemble, reference, cluster):
    with Client(cluster):
        xr.testing.assert_identical(ensemble.lduq.descriptor("vorticity", **CALL), reference)
        xr.testing.assert_identical(
            ensemble.lduq.descriptor("vorticity", chunks={"x": 11}, **CALL).compute(), reference
        )


def test_another_seed_gives_other_numbers(ensemble, reference):
    assert not ensemble.lduq.descriptor("vorticity", seed=1, **CALL).ld.equals(reference.ld)


def test_building_a_lazy_result_computes_nothing():
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    height = lq.tutorial.synthetic_ocean().chunk(time=1)
    height["adt"] = height.adt.copy(data=height.adt.data.map_blocks(refuse, meta=np.empty((0, 0, 0))))
    with dask.config.set(scheduler=refuse):
        ensemble = height.lduq.perturb(0.05, length="50 km", timescale="10D")
        field = ensemble.lduq.descriptor(chunks="auto", normalize=True, **CALL)
        tracks = ensemble.lduq.mean_flow().lduq.advect(3, 38, time="2020-01-05", duration="3D", chunks="auto")
    for result in (field, tracks):
        assert all(variable.chunks for variable in result.values())
        with pytest.raises(AssertionError, match="something was computed"):
            result.compute()


def test_a_flow_that_the_user_changed_is_not_mistaken_for_its_recipe(ensemble):
    swapped = ensemble.assign(u=ensemble.v, v=ensemble.u).isel(member=slice(None))
    point = {"x": 3, "y": 38, "time": "2020-01-05"}
    np.testing.assert_allclose(swapped.lduq.velocity(**point).u, ensemble.lduq.velocity(**point).v)
