"""The skill of assimilation on real tracks and in a twin. It needs LDUQ_DATA_DIR."""

import os
import sys
from pathlib import Path

import numpy as np
from common import ocean, report

import lduq_xr as lq

sys.path.append(str(Path(__file__).parents[2]))
from tests.skill import basin_twin, drifter_forecasts, floe_forecasts, velocity_skill

PERIODS = ("2020-04-19", "2020-04-30"), ("2020-04-05", "2020-04-12"), ("2020-05-01", "2020-05-13")


def main():
    tracks = Path(os.environ["LDUQ_DATA_DIR"], "tracks")
    for period in PERIODS:
        found = floe_forecasts(tracks / "ift_interp_floe_trajectories_2020.csv", *period)
        print(
            f"Floes, {' to '.join(period)}: {found['count']} forecasts, {found['error']:.1f} km against "
            f"{found['drift']:.1f}"
        )
        report("  error over that of the mean drift", found["error"] / found["drift"], at_most=0.85)
        report("  share in the 90% intervals", found["inside"], at_least=0.83, at_most=0.96)
    truth, _, model, posterior = basin_twin(ocean(), seed=0)
    where = {
        "x": np.linspace(2, 8, 30),
        "y": np.linspace(37.2, 39.2, 12),
        "time": ["2005-05-05", "2005-05-11", "2005-05-17"],
    }
    error, inside = velocity_skill(truth, ocean(), posterior, where)
    print(model.fit)
    report("Twin: velocity error over that of the altimetry", error, at_most=0.67)
    report("  share in the 95% intervals", inside)
    (filtered, alone), count, _ = drifter_forecasts(
        lq.open_tracks(tracks / "loopers_lumpkin_med.nc").sel(trajectory=[6077]), ocean()
    )
    report(
        f"Drifter 6077: {count} forecasts, {filtered:.1f} km against {alone:.1f} for the altimetry",
        filtered / alone,
    )
