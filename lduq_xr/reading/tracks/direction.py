"""Whether tracks were followed forward or backward in time.

Tracks are always stored in ascending time, so only their attributes tell at which end they were released.
"""

from typing import Any

import xarray as xr

from lduq_xr.conventions.attributes import Kind, kind_of
from lduq_xr.conventions.clock import Clock


def runs_backward(tracks: xr.Dataset) -> bool:
    """Return whether the particles were released at the latest time and followed into the past."""
    if "direction" in tracks.attrs:
        return bool(tracks.attrs["direction"] == "backward")
    if "released" not in tracks.attrs:
        return False
    # Release 0.1.0 saved only the time of release, as text. It tells as long as that time is in the tracks.
    clock = Clock.of(tracks.time)
    known_times = tracks.time.values[tracks.time.notnull().values]
    latest = clock.elapsed(known_times).max()
    return bool(tracks.attrs["released"] == clock.show(latest))


def release_attributes(*sources: Any) -> dict[str, Any]:
    """Return the direction and time of release on which some Datasets agree, for tracks rebuilt from them."""
    for source in sources:
        if not isinstance(source, xr.Dataset) or kind_of(source) != Kind.TRACKS:
            return {}
    agreed = {}
    for name in ("direction", "released"):
        values = {source.attrs.get(name) for source in sources}
        if len(values) == 1:
            agreed[name] = values.pop()
    return agreed
