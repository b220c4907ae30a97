"""A small Dataset for each picture."""

from functools import cache

import numpy as np

import lduq_xr as lq
from tests import meshes, spills
from tests.closed_forms import flat, rotation
from tests.plotting.test_barrier_pictures import barriers_on

WHEN = {"time": "2020-01-21", "tau": "2D"}
TIMES = ["2020-01-15", "2020-01-18", "2020-01-21"]
SEEDS = {"x": np.linspace(2, 9, 29), "y": np.linspace(35.5, 41, 23)}


@cache
def ocean():
    return lq.as_flow(lq.tutorial.synthetic_ocean())


@cache
def ensemble():
    return ocean().lduq.perturb(0.05, length="50 km", timescale="10D", members=3, seed=3)


def _tracks():
    return ensemble().lduq.advect([5, 6], [39, 40], time="2020-01-21", duration="2D", every="1D")


def _scores():
    drifters = ocean().lduq.advect([4, 4.5, 5, 5.5, 6], 39, time="2020-01-21", duration="3D")
    return ensemble().lduq.verify(drifters, leads="1D")


_MAKERS = {
    "flow": lambda: ocean().isel(time=[0, 1]),
    "ensemble": ensemble,
    "mesh": lambda: lq.as_flow(meshes.ugrid(rotation, meshes.jittered((-2, 2), (-2, 2), 6))),
    "flat field": lambda: flat(rotation).lduq.velocity(),
    "posterior": lambda: lq.dipole_model().lduq.forecast([0, 1], initial=1),
    "field": lambda: ensemble().lduq.descriptor(coast="slide", **WHEN, **SEEDS),
    "facets": lambda: ocean().lduq.descriptor(time=TIMES, tau="2D", coast="slide", **SEEDS),
    "source": lambda: ocean().lduq.source((6, 39.8), **WHEN, **SEEDS),
    "eddies": lambda: ensemble().lduq.eddies(time="2020-01-21", tau="5D", coast="slide"),
    "eddy tracks": lambda: ocean().lduq.track_eddies(TIMES, tau="5D", coast="slide"),
    "barriers": lambda: barriers_on(np.arange(175.0, 186)),
    "landfall": spills.landfall,
    "density": lambda: _tracks().lduq.kde(bandwidth="30 km").isel(trajectory=0, missing_dims="ignore"),
    "tracks": _tracks,
    "scores": _scores,
}
_MAKERS["mode"] = _MAKERS["posterior"]
ALL = list(_MAKERS)
LINES = ["tracks", "scores", "mode"]
IN_COLOUR = [name for name in ALL if name not in LINES]


@cache
def dataset(name):
    return _MAKERS[name]()


def legend_of(panel):
    return [text.get_text() for text in panel.get_legend().get_texts()]


def plot(name, **options):
    if name == "mode":
        options["mode"] = (1, 0)
    return dataset(name).lduq.plot(**options)
