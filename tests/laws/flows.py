"""A small flow of every kind, on every kind of grid, with a place and a time at which to ask it questions."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

import lduq_xr as lq
from tests import grids, meshes
from tests.closed_forms import days, flat, globe_rotation, meander, on_earth
from tests.twins import KAPPA, SOURCE_CASE, model_of, twin

MEMBERS = 4
TIMES = np.linspace(0, 1, 21)


class Place(NamedTuple):
    """Seeds in open water, and a window that the flow covers in both directions."""

    time: object
    end: object
    tau: object
    dt: object
    x: np.ndarray
    y: np.ndarray

    @property
    def window(self):
        return {"time": self.time, "tau": self.tau, "x": self.x, "y": self.y, "dt": self.dt}

    @property
    def points(self):
        return [each.ravel() for each in np.meshgrid(self.x, self.y)]

    @property
    def backward(self):
        return f"-{self.tau}" if isinstance(self.tau, str) else -self.tau


FLAT = Place(0.5, 0.8, 0.3, 0.01, np.linspace(0.8, 2.4, 5), np.linspace(0.7, 2.3, 4))
SEA = Place("2020-01-04", "2020-01-06", "2D", "1h", np.linspace(4, 6, 5), np.linspace(37.5, 39, 4))
PACIFIC = SEA._replace(x=np.linspace(178, 180.4, 5), y=np.linspace(49, 50.5, 4))
ARCTIC = SEA._replace(x=np.linspace(0, 160, 5), y=np.linspace(87.5, 89, 4))
ERRORS = {"std": 0.05, "length": "60 km", "timescale": "9D", "members": MEMBERS}


@cache
def sea():
    part = {"time": slice(9), "longitude": slice(10, 90, 2), "latitude": slice(0, 64, 2)}
    return lq.as_flow(lq.tutorial.synthetic_ocean().isel(part))


def uneven():
    return on_earth(
        meander, 2 + 6 * np.linspace(0, 1, 40) ** 1.5, 41 - 5 * np.linspace(0, 1, 30) ** 1.3, days(9)
    )


def globe():
    return on_earth(meander, np.arange(-180, 180, 1.0), np.arange(40, 60, 1.0), days(9))


def torus():
    axis = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    flow = flat(lambda x, y, t: (np.sin(y + t), 0.5 * np.cos(x - t)), axis, time=TIMES)
    return lq.as_flow(flow, periodic=True)


def wind(place):
    """A wind with its own grid and times, over all of a place's flows."""
    if place is FLAT:
        axis = np.linspace(0, 2 * np.pi, 20, endpoint=False)
        gusts = flat(lambda x, y, t: (3 + np.cos(y - t), np.sin(x)), axis, time=np.linspace(-0.1, 1.2, 8))
        return lq.as_flow(gusts, periodic=True)
    rotation, _ = globe_rotation(50, speed=8)  # which is smooth at the pole too

    def gusty(lon, lat, day):
        return [each * (1 + 0.5 * np.sin(day + 20 * np.cos(np.radians(lat)))) for each in rotation(lon, lat)]

    return on_earth(gusty, np.arange(0, 360, 3.0), np.arange(20, 90.1, 2.5), days(24, 0.5))


@cache
def posterior(**options):
    model = model_of(SOURCE_CASE)
    _, tracks = twin(model, 8, 0, duration=1, dt=0.05)
    return model.lduq.assimilate(tracks, diffusivity=KAPPA, **options)


@cache
def drifters(curved=False):
    truth, place = (grids.roms().lduq.perturb(**ERRORS | {"members": 1}), PACIFIC) if curved else (sea(), SEA)
    x, y = np.meshgrid(
        np.linspace(place.x[0] - 1, place.x[-1] + 1, 4), np.linspace(place.y[0], place.y[-1] + 0.5, 3)
    )
    return truth.lduq.advect(x, y, time="2020-01-01", duration="6D", every="1D", diffusivity=30, members=1)


@cache
def corrected(background):
    currents = {None: lambda: None, "regular": sea, "curved": grids.roms}[background]()
    tracks = drifters(background == "curved")
    return fitted(tracks, background=currents).lduq.assimilate(tracks)


def fitted(tracks, **options):
    """A model without unresolved motion, so that its particles follow the flow that descriptors describe."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit of the eddies' time scale ended on a bound")
        model = tracks.lduq.fit_model(modes=40, **options)
    return model.assign_attrs(unresolved_speed=0, unresolved_diffusivity=0)


def forced():
    return lq.fourier_model(1, damping=1, noise=0.5, forcing=xr.DataArray(1j * TIMES, {"time": TIMES}))


def windy(flow, place, **spread):
    return flow.lduq.add(wind(place), factor=0.03, angle=10, members=MEMBERS, **spread)


@cache
def meshed(place_name, on):
    """A meshed flow around one of the places. Its eddies are some ten triangles wide."""
    if place_name == "arctic":
        rotation, _ = globe_rotation(50, speed=0.3)

        def drift(lon, lat, day):
            from_pole = (90 - lat) * np.cos(np.radians(lon))
            return [each * (1 + 0.3 * np.sin(2 * from_pole + day / 3)) for each in rotation(lon, lat)]

        return lq.as_flow(meshes.ugrid(drift, meshes.polar_cap(49), on, days(9)), open_boundary=True)
    net = {
        "sea": lambda: meshes.jittered((2, 8), (36, 41), 40, earth=True),
        "pacific": lambda: meshes.mixed((175, 184), (47, 52), 45, earth=True),
    }[place_name]()
    flow = meshes.ugrid(meander, net, on, days(9))
    longitude = flow.Mesh2_node_x
    flow["Mesh2_node_x"] = longitude.copy(data=(longitude.values + 180) % 360 - 180)  # which keeps its units
    if on == "node":  # A corner that dries and floods.
        centre_x, _ = net.centres
        flow["wet"] = ("time", "nMesh2_face"), centre_x > net.x.min() + 0.4 * (np.arange(9)[:, None] % 2)
    return lq.as_flow(flow, open_boundary=True)


class Case(NamedTuple):
    make: Callable[[], xr.Dataset]
    place: Place


CERTAIN_GRIDS = {
    "regular": Case(sea, SEA),
    "uneven and descending": Case(uneven, SEA),
    "round the globe": Case(globe, PACIFIC),
    "staggered and curved": Case(grids.roms, PACIFIC),
    "over the pole": Case(lambda: grids.stereographic("cf"), ARCTIC),
    "flat and periodic": Case(torus, FLAT),
    "nodes of a mesh": Case(lambda: meshed("sea", "node"), SEA),
    "faces of a mesh across the date line": Case(lambda: meshed("pacific", "face"), PACIFIC),
    "a mesh over the pole": Case(lambda: meshed("arctic", "node"), ARCTIC),
}
ENSEMBLES = {
    "perturbed": Case(lambda: sea().lduq.perturb(**ERRORS), SEA),
    "perturbed and curved": Case(lambda: grids.roms().lduq.perturb(**ERRORS), PACIFIC),
    "stored members": Case(lambda: sea().lduq.perturb(**ERRORS).compute(), SEA),
    "perturbed, with wind": Case(lambda: windy(sea().lduq.perturb(**ERRORS), SEA, factor_std=0.01), SEA),
    "perturbed mesh, with wind": Case(
        lambda: windy(meshed("sea", "node").lduq.perturb(**ERRORS), SEA, factor_std=0.01), SEA
    ),
    "perturbed faces": Case(lambda: meshed("pacific", "face").lduq.perturb(**ERRORS, relative=0.1), PACIFIC),
    "sampled": Case(lambda: posterior().lduq.sample(MEMBERS), FLAT),
    "sampled, with wind": Case(lambda: windy(posterior().lduq.sample(MEMBERS), FLAT, angle_std=20), FLAT),
    "posterior with uncertain wind": Case(lambda: windy(corrected(None), SEA, factor_std=0.01), SEA),
}
LAWS = {
    "model": Case(lambda: model_of(SOURCE_CASE), FLAT),
    "forced model": Case(forced, FLAT),
    "shallow water": Case(lambda: lq.shallow_water_model(1, rossby=0.5, damping=1, noise=0.3), FLAT),
    "basin": Case(lambda: lq.basin_model(2, damping=1, noise=0.5), FLAT),
    "forecast": Case(lambda: lq.dipole_model().lduq.forecast(TIMES, initial=1), FLAT),
    "posterior": Case(posterior, FLAT),
    "diagonal filter": Case(lambda: posterior(method="filter", covariance="diagonal"), FLAT),
    "forecast from a posterior": Case(lambda: posterior().isel(time=slice(3)).lduq.forecast(TIMES[2:]), FLAT),
    "fitted model": Case(lambda: fitted(drifters()), SEA),
    "posterior on the Earth": Case(lambda: corrected(None), SEA),
    "with a background": Case(lambda: corrected("regular"), SEA),
    "with a curved background": Case(lambda: corrected("curved"), PACIFIC),
    "with a background and wind": Case(lambda: windy(corrected("regular"), SEA), SEA),
    "empirical modes": Case(lambda: sea().lduq.fit_model(basis="eof", modes=3), SEA),
}
EVERY_FLOW = CERTAIN_GRIDS | ENSEMBLES | LAWS | {"mean": Case(lambda: posterior().lduq.mean_flow(), FLAT)}


@cache
def flow_and_place(name):
    make, place = EVERY_FLOW[name]
    return lq.as_flow(make()), place
