"""Write a small file of each kind in the current format, with the answers that each flow must keep giving."""

import json
from pathlib import Path

import numpy as np
import shapely

import lduq_xr as lq
from lduq_xr.conventions.version import FORMAT_VERSION
from tests import grids, meshes
from tests.closed_forms import days, meander, on_earth
from tests.twins import KAPPA, twin

SEA = {"time": "2020-01-03", "tau": "1D", "x": [4.5, 5.2], "y": [37.4], "members": 3}
FLAT = {"time": 0.2, "tau": 0.1, "x": [1, 2], "y": [3], "members": 3}


def meshed(on):
    net = meshes.mixed((3, 7), (36, 39), 7, earth=True)
    flow = meshes.ugrid(meander, net, on, days(5))
    flow["wet"] = ("time", "nMesh2_face"), net.centres[0] > 3 + 0.7 * (np.arange(5)[:, None] % 2)
    return lq.as_flow(flow, open_boundary=shapely.box(6.9, 35, 8, 40))


def datasets():
    sea = lq.as_flow(lq.tutorial.made_ocean()).isel(time=slice(5), x=slice(30, 74, 3), y=slice(3, 42, 3))
    ensemble = sea.lduq.perturb(0.02, length="60 km", timescale="9D", members=2)
    x, y = np.meshgrid([4.4, 5, 5.6], [36.9, 37.6])
    tracks = sea.lduq.advect(x, y, time="2020-01-01", duration="4D", every="1D", diffusivity=30, members=1)
    model = lq.fourier_model(1, damping=0.5, noise=0.5, frequency=1, forcing=0.2j)
    observed = twin(model, 4, 0, duration=0.4, dt=0.1)[1]
    posterior = model.lduq.assimilate(observed, diffusivity=KAPPA)
    curved = lq.as_flow(grids.roms()).isel(time=slice(3), x=slice(30, 60, 3), y=slice(25, 55, 3))
    wind = on_earth(meander, np.arange(-4, 15, 3.0), np.arange(30, 46, 3.0), days(5))
    return {
        "gridded": (ensemble, SEA),
        "curvilinear": (curved, SEA | {"x": [179], "y": [50]}),
        "meshed": (meshed("node"), SEA),
        "meshed_faces": (meshed("face"), SEA),
        "model": (model, FLAT),
        "posterior": (posterior, FLAT),
        "diagonal": (model.lduq.assimilate(observed, diffusivity=KAPPA, covariance="diagonal"), FLAT),
        "forecast": (posterior.lduq.forecast([0.4, 0.5, 0.6]), FLAT | {"time": 0.5}),
        "sampled": (posterior.lduq.sample(2), FLAT),
        "unresolved": (tracks.lduq.fit_model(modes=14).lduq.assimilate(tracks), SEA),
        "regional": (tracks.lduq.fit_model(modes=14, diffusivity=30).lduq.assimilate(tracks), SEA),
        "background": (tracks.lduq.fit_model(modes=14, background=sea).lduq.assimilate(tracks), SEA),
        "eof": (sea.lduq.fit_model(basis="eof", modes=2), SEA),
        "added": (
            tracks.lduq.fit_model(modes=14).lduq.add(wind, factor=0.03, factor_std=0.01, members=3),
            SEA,
        ),
        "excursions": (tracks.lduq.fit_model(modes=14).lduq.assimilate(tracks).lduq.sample(2), SEA),
        "wind": (tracks.lduq.fit_model(modes=14, wind=wind), SEA),
        "scores": (ensemble.lduq.verify(tracks, leads=["1D", "2D"]), None),
        "landfall": (
            ensemble.where(ensemble.x < 6).lduq.landfall(
                5.5, 38, time="2020-01-01", duration="3D", radius="40 km", particles=20, diffusivity=500
            ),
            None,
        ),
        "barriers": (
            sea.lduq.barriers(
                time="2020-01-05", tau="4D", x=np.linspace(4, 6.5, 20), y=np.linspace(36.5, 38.5, 20)
            ),
            None,
        ),
        "tracks": (tracks, None),
        "field": (ensemble.lduq.descriptor(time="2020-01-03", tau="1D"), None),
        "eddies": (ensemble.lduq.eddies(time="2020-01-03", tau="1D"), None),
        "eddy_tracks": (
            ensemble.lduq.track_eddies(
                days(4)[1:], tau="1D", x=np.linspace(2.6, 5.9, 34), y=np.linspace(36, 38.7, 28)
            ),
            None,
        ),
    }


if __name__ == "__main__":
    folder, answers = Path(__file__).parent / f"format{FORMAT_VERSION}", {}
    folder.mkdir()
    for name, (dataset, where) in datasets().items():
        dataset.lduq.save(folder / f"{name}.nc")
        answers[name] = where and {"where": where, "ld": dataset.lduq.descriptor(**where).ld.values.tolist()}
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")
