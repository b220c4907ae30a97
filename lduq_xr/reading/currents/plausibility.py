"""The check of a flow against physics, before it is returned."""

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.reading.currents import rules
from lduq_xr.reading.currents.candidates import Candidate
from lduq_xr.reading.currents.joining import JoinedVariable
from lduq_xr.reading.currents.samples import is_cheap_to_look_at
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.recipes import DIMS, Box, Recipe


def check_plausible(
    velocity: Recipe, layout: JoinedVariable, chosen: Candidate, notes: Notes
) -> Floats | None:
    """Look at one map, whose reading refuses an impossible speed, and warn if there is no sea or it is too fast.

    Return that map. Where looking would be costly there is none, and the speeds are only checked during a run.
    """
    if not is_cheap_to_look_at(layout.first):
        return None
    whole = Box.whole([layout.sizes.get(dim, 1) for dim in DIMS]).for_one_member()
    for time in dict.fromkeys([len(whole.times) // 2, 0, len(whole.times) - 1]):  # One may be a gap.
        one_map = velocity.read(whole._replace(times=np.array([time])))
        speed = np.hypot(*one_map)
        if np.isfinite(speed).any():
            break
    else:
        notes.assume(
            f"{chosen} gives no velocity anywhere at the first, the middle or the last time. Check the region and "
            "the level, or try mask=False and quality=False.",
            doubtful=True,
        )
        return None

    fastest = np.nanmax(speed)
    if layout.nodes.earth and not chosen.field_is_known and fastest > rules.FASTEST_WATER:
        notes.assume(
            f"{chosen} reaches {fastest:.3g} m/s, which no current does. If it is a wind, give field='wind'. "
            "If its unit is wrong, give units=.",
            doubtful=True,
        )
    return one_map
