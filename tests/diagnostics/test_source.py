import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from tests.closed_forms import DEGREE, flat, on_earth
from tests.twins import KAPPA, SOURCE_CASE, model_of, twin

DRIFT = flat(lambda x, y: (1, -0.5), np.linspace(-20, 20, 9))
AXIS = np.linspace(-6, 6, 49)


def share_needed(probability, x, y):
    """Return the probability of the smallest region that reaches a point."""
    here = probability.sel(x=x, y=y, method="nearest").item()
    return probability.values[probability.values > here].sum()


def cells_in_90_percent_region(probability):
    likeliest_first = np.sort(probability.values, axis=None)[::-1]
    return np.searchsorted(likeliest_first.cumsum(), 0.9) + 1


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_the_deterministic_distance_is_that_of_the_end_point(norm):
    found = DRIFT.lduq.source((1, 2), tau=2, x=AXIS, y=AXIS, norm=norm)
    assert list(found) == ["distance"]
    np.testing.assert_allclose(
        found.distance, np.linalg.norm(np.meshgrid(AXIS + 1, AXIS - 3), norm, axis=0), atol=1e-12
    )


@pytest.fixture(scope="module", params=["forward", "backward"])
def diffused(request):
    return DRIFT.lduq.source(
        (1, 2), tau=2, x=AXIS, y=AXIS, diffusivity=0.1, members=400, method=request.param
    )


def test_in_a_uniform_drift_the_source_is_centred_upstream(diffused):
    probability = diffused.probability
    centre = (probability * diffused.x).sum(), (probability * diffused.y).sum()
    assert centre == pytest.approx((-1, 3), abs=0.1)


def test_the_variance_of_the_source_is_that_of_diffusion_and_of_the_kernel(diffused):
    variance = (diffused.probability * (diffused.x + 1) ** 2).sum()
    assert variance == pytest.approx(2 * 0.1 * 2 * (1 + 400 ** (-1 / 3)), rel=0.2)


def test_without_divergence_the_likelihood_integrates_to_one_like_the_probability(diffused):
    assert diffused.probability.sum() == pytest.approx(1)
    assert diffused.likelihood.sum() * 0.25**2 == pytest.approx(1, abs=0.03)


def test_the_mean_of_the_members_is_nearer_than_they_are_on_average(diffused):
    assert (diffused.distance >= diffused.distance_of_mean).all()


def test_the_log_likelihood_does_not_underflow_at_the_farthest_candidates(diffused):
    assert np.isfinite(diffused.log_likelihood).all()


@pytest.fixture(scope="module")
def twin_searches():
    """For 16 and for 4 tracers, the true source and the map of its probability in some twin experiments."""
    model = model_of(SOURCE_CASE)
    axis = np.arange(40) * np.pi / 20
    searches = {16: [], 4: []}
    for seed in range(60):
        truth, tracks = twin(model, 16, seed, duration=2, dt=0.04)
        start = np.random.default_rng(1000 + seed).uniform(0.1, 6, 2)
        end = truth.lduq.advect(*start, time=0.5, duration=1).isel(trajectory=0, time=-1)
        for tracers in (16, 4) if seed < 10 else (16,):
            posterior = model.lduq.assimilate(tracks.isel(trajectory=slice(tracers)), diffusivity=KAPPA)
            found = posterior.lduq.source((end.x, end.y), time=1.5, tau=1, x=axis, y=axis)
            searches[tracers].append((start, found.probability))
    return searches


def test_the_90_percent_region_holds_the_true_source_about_that_often(twin_searches):
    held = [share_needed(probability, *start) < 0.9 for start, probability in twin_searches[16]]
    assert np.mean(held) >= 0.85


def test_the_90_percent_region_shrinks_with_more_tracers(twin_searches):
    with_many = [cells_in_90_percent_region(probability) for _, probability in twin_searches[16][:10]]
    with_few = [cells_in_90_percent_region(probability) for _, probability in twin_searches[4]]
    assert np.mean(with_many) < 0.6 * np.mean(with_few)


def test_forward_and_backward_maps_agree_ever_better_as_the_kernels_narrow():
    model, axis = model_of(SOURCE_CASE), np.arange(40) * np.pi / 20
    posterior = model.lduq.assimilate(twin(model, 8, 0, duration=2, dt=0.04)[1], diffusivity=KAPPA)
    where, overlaps = {"time": 1.5, "tau": 1, "x": axis, "y": axis}, []
    for options in ({"members": 300}, {"members": 1500, "bandwidth": 0.08}):
        forward, backward = (
            posterior.lduq.source((0.1, 3), method=each, **where, **options).probability
            for each in ("forward", "backward")
        )
        overlaps.append(float(np.sqrt(forward * backward).sum()))
        peak = forward.isel(forward.argmax(...))
        assert share_needed(backward, peak.x, peak.y) < 0.9
    assert overlaps[1] > max(overlaps[0], 0.9)


def test_an_unknown_release_time_is_weighed_by_what_the_candidates_allow():
    flow = on_earth(lambda lon, lat: (DEGREE / 86400 / 4, 0), np.arange(170, 195.0), np.arange(-5, 6.0))
    found = flow.lduq.source(
        (-178, 0),
        tau=["4D", "12D", "20D"],
        x=np.linspace(178.5, 179.5, 11),
        y=np.linspace(-0.5, 0.5, 11),
        diffusivity=300,
    )
    assert found.probability.dims == ("y", "x")
    assert found.tau_probability.sel(tau="12D") > 0.99
    assert found.probability.sum() == pytest.approx(1)


@pytest.mark.parametrize("target", [(8.3, 41.9), (30, 38), (3, 95), (1, 2, 3)])
def test_a_target_on_land_or_outside_is_refused(ensemble, target):
    with pytest.raises(lq.InputError, match=r"as \(x, y\)"):
        ensemble.lduq.source(target, time="2020-01-20", tau="5D")


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_a_target_that_no_member_nears_is_warned_of_and_candidates_stay_ranked(method):
    with pytest.warns(lq.AssumptionWarning, match="kernel's tails"):
        found = DRIFT.lduq.source(
            (19, 0), tau=1, x=np.linspace(-15, 0, 4), y=[0, 1], diffusivity=0.01, bandwidth=0.1, method=method
        )
    assert (found.log_likelihood.diff("x") > 0).all()
    assert found.probability.sum() == pytest.approx(1)


def test_chunks_change_no_number(ensemble):
    where = {"time": "2020-01-20", "tau": "5D", "x": np.linspace(3, 9, 25), "y": np.linspace(38, 42, 17)}
    xr.testing.assert_allclose(
        ensemble.lduq.source((6, 39.8), **where),
        ensemble.lduq.source((6, 39.8), chunks={"x": 7}, **where).compute(),
        rtol=1e-12,
    )


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_candidates_that_cut_off_the_source_are_warned_of(method):
    search = {"tau": 2, "y": AXIS, "diffusivity": 0.05, "method": method}
    DRIFT.lduq.source((1, 1), x=AXIS, **search)  # the source is at x = -1
    with pytest.warns(lq.AssumptionWarning, match="beyond the edge"):
        DRIFT.lduq.source((1, 1), x=AXIS[AXIS >= -1], **search)
