"""Whether probabilities are true on real tracks, and the skill of assimilation. It needs LDUQ_DATA_DIR.

Every call is at its defaults, and every score is on tracks or days that the fit has not seen.
"""

import os
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import ERRORS, best_time, in_turns, ocean, report, typical_time
from gaussian_process import next_day_error
from scipy.spatial import KDTree

import lduq_xr as lq

sys.path.append(str(Path(__file__).parents[2]))
from tests.closed_forms import RADIUS, unit_vectors
from tests.skill import basin_twin, drifter_forecasts, velocity_skill

DATA = Path(os.environ["LDUQ_DATA_DIR"])
ONE_DAY = np.timedelta64(1, "D")
LEADS = ["1D", "3D", "7D"]
FLOE_PERIODS = ("2020-04-05", "2020-04-12"), ("2020-04-19", "2020-04-30"), ("2020-05-01", "2020-05-13")
WIND = ("u_wind", "v_wind")


def main():
    with warnings.catch_warnings():
        # A forecast beyond the record is given the tracks before it too, for their last velocity.
        warnings.filterwarnings("ignore", "Of .* forecasts along the tracks|The wind along the tracks ends")
        for part in (agulhas, cost_of_calibrate, mediterranean, floes, buoys):
            part()


def report_coverage(what, ranks, ninety, fifty=(None, None)):
    ranks = np.asarray(ranks)[np.isfinite(ranks)]
    report(
        f"{what}: % of {len(ranks)} in the 90% region",
        100 * np.mean(ranks < 0.9),
        at_least=ninety[0],
        at_most=ninety[1],
    )
    report("  in the 50% region", 100 * np.mean(ranks < 0.5), at_least=fifty[0], at_most=fifty[1])


def agulhas_case():
    """Return the altimetry, and the first and the second half of the drifters' record."""
    tracks = lq.open_tracks(DATA / "drifters/agulhas_2006_gdp.csv")
    middle = tracks.sizes["time"] // 2
    halves = tracks.isel(time=slice(middle + 1)), tracks.isel(time=slice(middle, None))
    return lq.open_flow(DATA / "drifters/agulhas_2006_altimetry.nc"), *halves


def agulhas():
    altimetry, first, second = agulhas_case()
    ensemble = altimetry.lduq.calibrate(first)
    print(ensemble.fit)
    scores = ensemble.lduq.verify(second, leads=LEADS)
    scores.lduq.plot().savefig(Path(__file__).parents[2] / "docs/figures/scores.png", dpi=100)
    invented = altimetry.lduq.perturb(**ERRORS).lduq.verify(second, leads=LEADS)
    kinds = kinds_of_water(altimetry, scores)
    for number, lead in enumerate(LEADS):
        of_lead, of_invented = scores.isel(lead=number), invented.isel(lead=number)
        report_coverage(f"Agulhas, {lead}", of_lead["rank"], (85, 95), (43, 60))
        report(
            "  energy score over that of 5 cm/s, 50 km and 10 days",
            (of_lead.energy_score / of_invented.energy_score).item(),
            at_most=1,
        )
        report("  % in the 90% region of those errors", 100 * of_invented.inside.sel(level=0.9).item())
        for kind, starts_there in kinds.items():
            ranks = of_lead["rank"][starts_there].dropna("forecast")
            report(f"  % of {len(ranks)} {kind} in the 90% region", 100 * (ranks < 0.9).mean().item())
    seconds, model = best_time(lambda: first.lduq.fit_model(background=altimetry), repeats=1, warm=False)
    print(model.fit)
    report("fit_model(background=) on the first half, in minutes", seconds / 60, at_most=10)


def kinds_of_water(altimetry, scores):
    """Return which forecasts start in the slower half, in the faster half, and within 200 km of land."""
    at_starts = altimetry.compute().interp(x=scores.x, y=scores.y, time=scores.time)
    speed = np.hypot(at_starts.u, at_starts.v).values
    land = altimetry.u.isel(time=0).isnull().compute()
    x, y = (each.values[land.values] for each in (land.x.broadcast_like(land), land.y.broadcast_like(land)))
    to_land, _ = KDTree(unit_vectors(x, y)).query(unit_vectors(scores.x.values, scores.y.values))
    is_slow = speed < np.nanmedian(speed)
    return {"in slow water": is_slow, "in fast water": ~is_slow, "near the coast": RADIUS * to_land < 200e3}


def cost_of_calibrate():
    altimetry, first, second = agulhas_case()
    ensemble = altimetry.lduq.calibrate(first)
    fitting, verifying = in_turns(
        lambda: typical_time(lambda: altimetry.lduq.calibrate(first), 1),
        lambda: typical_time(lambda: ensemble.lduq.verify(second, leads=LEADS), 3),
        turns=3,
    )
    report("The time of calibrate, in runs of verify", fitting / verifying, at_most=20)

    truth = ensemble.isel(member=0)
    x, y = np.random.default_rng(0).uniform((-8, -42), (14, -23), (800, 2)).T
    many = truth.lduq.advect(x, y, time="2006-12-01", duration="21D", every="6h", coast="slide", seed=1)
    calls = {
        "calibrate": altimetry.lduq.calibrate,
        "verify": lambda tracks: ensemble.lduq.verify(tracks, leads=LEADS),
    }
    for name, call in calls.items():
        (few_seconds, few_bytes), (many_seconds, many_bytes) = (
            time_and_memory(call, many.isel(trajectory=slice(count))) for count in (80, 800)
        )
        report(f"{name} with ten times the displacements: time", many_seconds / few_seconds, at_most=11)
        report("  peak of the memory that it allocates", many_bytes / few_bytes, at_most=2)


def time_and_memory(call, tracks):
    seconds = typical_time(lambda: call(tracks), 1)
    tracemalloc.start()
    call(tracks)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, peak


def mediterranean():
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
    loopers = lq.open_tracks(DATA / "tracks/loopers_lumpkin_med.nc")
    (filtered, alone), count, fit = drifter_forecasts(loopers.sel(trajectory=[6077]), ocean())
    report(
        f"Drifter 6077: {count} forecasts, {filtered:.1f} km against {alone:.1f} for the altimetry",
        filtered / alone,
    )
    print(fit)


def every_fifth_left_out(tracks):
    tracks = tracks.dropna("trajectory", how="all", subset=["x"])
    is_left_out = np.arange(tracks.sizes["trajectory"]) % 5 == 0
    return tracks.isel(trajectory=~is_left_out), tracks.isel(trajectory=is_left_out)


def floes():
    tracks = lq.open_tracks(DATA / "tracks/ift_interp_floe_trajectories_2020.csv")
    ranks, found = [], []
    for period in FLOE_PERIODS:
        seen, left_out = every_fifth_left_out(tracks.sel(time=slice(*period)))
        posterior = seen.lduq.fit_model().lduq.assimilate(seen)
        scores = posterior.lduq.verify(left_out, leads="1D").isel(lead=0)
        report_coverage(f"Floes, {' to '.join(period)}", scores["rank"], (None, None))
        report(
            f"  error in km, where persistence has {scores.persistence_error / 1e3:.1f}",
            scores.error.item() / 1e3,
        )
        ranks.append(scores["rank"])
        found += sources_found(posterior, left_out)
    report_coverage("Floes, all three periods", np.concatenate(ranks), (86, 94), (44, 57))
    report(
        f"Floes: % of {len(found)} sources, two days back, in the 90% region",
        100 * np.mean(found),
        at_least=84,
    )


def sources_found(posterior, tracks):
    """Return for each floe whether its first position is in the 90% region for where it is two days later."""
    found = []
    for number in range(tracks.sizes["trajectory"]):
        floe = tracks.isel(trajectory=number).dropna("time", subset=["x"])
        start = floe.isel(time=0)
        if start.time.values + 2 * ONE_DAY not in floe.time.values:
            continue
        end = floe.sel(time=start.time + 2 * ONE_DAY)
        # The candidates lie around the floe's end, 3 km apart, so that they do not give the answer away.
        offsets = np.linspace(-1, 1, 75)
        candidates = {
            "x": end.x.item() + offsets / np.cos(np.radians(end.y.item())),
            "y": end.y.item() + offsets,
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lq.AssumptionWarning)  # of a source near the candidates' edge
            source = posterior.lduq.source(
                (end.x.item(), end.y.item()), time=end.time.values, tau="2D", **candidates
            )
        at_truth = source.probability.interp(x=start.x.item(), y=start.y.item()).fillna(0)
        found.append(source.probability.where(source.probability > at_truth).sum().item() < 0.9)
    return found


def buoys():
    mosaic = lq.open_tracks(DATA / "drifters/mosaic_2020.csv")
    glad = lq.open_tracks(DATA / "drifters/glad_2012.csv")
    for name, tracks in (("MOSAiC", mosaic), ("GLAD", glad)):
        seen, left_out = every_fifth_left_out(tracks)
        model = seen.lduq.fit_model()
        print(model.fit)
        scores = model.lduq.assimilate(seen).lduq.verify(left_out, leads="1D").isel(lead=0)
        report_coverage(f"{name}, buoys left out", scores["rank"], (83, 96))
        theirs = next_day_error(seen, left_out)
        report(
            f"  error, {scores.error / 1e3:.2f} km, over a Gaussian process's {theirs / 1e3:.2f}",
            scores.error.item() / theirs,
            at_most=1,
        )
    beyond_the_record("MOSAiC", mosaic, days_between_fits=4)
    beyond_the_record("MOSAiC with the wind up to then", mosaic, days_between_fits=4, wind=WIND)
    beyond_the_record("GLAD", glad, days_between_fits=1)


def beyond_the_record(name, tracks, days_between_fits, **options):
    """Forecast each day of the record's second half from what came before it."""
    times = tracks.time.values
    cuts = pd.date_range(times[len(times) // 2], times[-1] - ONE_DAY, freq="1D", normalize=True).values
    scores = []
    for number, cut in enumerate(cuts):
        before = tracks.sel(time=slice(None, cut))
        if number % days_between_fits == 0:
            model = before.lduq.fit_model(**options)
        # The filter forgets within days, so the last five serve as well as all.
        posterior = model.lduq.assimilate(before.sel(time=slice(cut - 5 * ONE_DAY, None)))
        forecast = posterior.lduq.forecast([cut, cut + ONE_DAY])
        around = tracks.sel(time=slice(cut - ONE_DAY, cut + ONE_DAY))
        scores.append(forecast.lduq.verify(around, leads="1D").isel(lead=0))
    report_coverage(
        f"{name}, {len(cuts)} days beyond the record",
        xr.concat([each["rank"] for each in scores], "forecast"),
        (83, 96),
    )
    ours, persistence = (
        np.sqrt(np.mean([each[score] ** 2 for each in scores])) for score in ("error", "persistence_error")
    )
    report(
        f"  error, {ours / 1e3:.1f} km, over that of persistence, {persistence / 1e3:.1f}",
        ours / persistence,
        at_most=1,
    )
