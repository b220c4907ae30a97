"""What `calibrate` found, in words, for the attribute ``fit``."""

import math

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.wording import Wording
from lduq_xr.fitting.gridded.estimate import FEWEST_PAIRS, ErrorLaw, Estimate
from lduq_xr.reading.notes import Notes
from lduq_xr.verification.scores import Scores

_NAMES = {
    "size": "the size of the random field",
    "share_of_speed": "how the error grows with the local speed",
    "length": "the length",
    "timescale": "the time scale",
    "own_speed": "the unresolved speed",
    "own_timescale": "the memory of the unresolved motion",
    "diffusivity": "the random walk",
    "windage_along": "the windage",
    "windage_left": "the windage",
}
_UNKNOWN = math.log(2)
"""A parameter whose logarithm has a larger standard error was not learnt."""
_MAY_BE_NEGLIGIBLE = ("own_speed", "own_timescale", "diffusivity")
"""For these the least value is a finding, and no failure."""


def parameters_in_words(
    law: ErrorLaw, errors: dict[str, float], words: Wording, *, steady: bool
) -> list[str]:
    """Return a sentence on each part of the law. `errors` are the standard errors of an `Estimate`."""

    def within(name: str) -> str:
        return f" ({_margin(errors[name])})" if name in errors else ""

    own = law.unresolved
    size = f"std {words.speed(law.std)} and relative {law.relative:.2f}"
    doubts = []
    if "size" in errors:
        doubts.append(f"together {_margin(errors['size'])}")
    if "share_of_speed" in errors:
        doubts.append(f"each one's share of the variance ±{errors['share_of_speed']:.0%}")
    if doubts:
        size += f" ({'; '.join(doubts)})"
    timescale = "" if steady else f", timescale {words.time(law.timescale)}{within('timescale')}"
    velocity = ""
    if own.speed:
        velocity = (
            f"speed {words.speed(own.speed)}{within('own_speed')} with a memory of "
            f"{words.time(own.timescale)}{within('own_timescale')}, "
        )
    walk = f"a random walk of {words.diffusivity(own.diffusivity)}{within('diffusivity')}"
    tails = words.tails(own.tail)
    sentences = [
        f"Random field: {size}; length {words.length(law.length)}{within('length')}{timescale}.",
        f"Unresolved motion: {velocity}{walk}, {tails}.",
    ]
    if law.windage:
        sentences.append(f"Windage: {words.windage(law.windage)} (±{law.windage_error:.2%} of the wind).")
    return sentences


def _margin(error: float) -> str:
    """Return the standard error of a logarithm in words."""
    return f"within a factor of {math.exp(error):.1f}" if error > _UNKNOWN else f"±{error:.0%}"


def not_learnt(estimate: Estimate, errors: dict[str, float], notes: Notes) -> list[str]:
    """Return a sentence on each thing that the tracks could not tell, and warn of a fit that ends on a bound."""
    reasons = []
    if estimate.close_pairs < FEWEST_PAIRS:
        reasons.append(
            f"the length, as only {estimate.close_pairs} pair(s) of tracks come close to each other. It is that of "
            "the flow's own eddies, and the split between the field and unresolved motion is doubtful"
        )
    if "share_of_speed" not in errors:
        reasons.append(f"{_NAMES['share_of_speed']}, as that hardly varies along the tracks")
    if "own_speed" not in errors:
        reasons.append("any memory in the unresolved motion, as the tracks show none beyond the field's")
    bounds = estimate.search.on_bounds(estimate.errors)
    for name, end in bounds.items():
        if name == "share_of_speed" or (name in _MAY_BE_NEGLIGIBLE and end == "least"):
            continue
        reasons.append(f"{_NAMES[name]}, which ended on the {end} value allowed")
        notes.assume(
            f"The fit of {_NAMES[name]} ended on a bound, the {end} value allowed. Give more or longer tracks.",
            doubtful=True,
        )
    for name, error in errors.items():
        if error > _UNKNOWN and name not in bounds and name not in estimate.search.units:
            reasons.append(f"{_NAMES[name]}, whose value above is only a rough guide")
    return [f"Not learnt: {reason}." for reason in reasons]


def scores_in_words(scores: Scores, leads: Floats, track_count: int, words: Wording) -> list[str]:
    """Return a sentence for each lead on the tracks that were left out of a fit."""
    sentences = []
    for lead, ranks, separations in zip(leads, scores.rank, scores.separation, strict=True):
        ranks = ranks[np.isfinite(ranks)]
        if ranks.size:
            sentences.append(
                f"On {track_count} tracks left out of a trial fit, after {words.time(lead)}: the 90% region holds "
                f"{np.mean(ranks < 0.9):.0%} and the 50% region {np.mean(ranks < 0.5):.0%}, and the error is "
                f"{words.length(np.sqrt(np.nanmean(separations**2)))} ({ranks.size} forecasts)."
            )
    return sentences
