"""`animate`, which chooses the scene for each kind of Dataset, and shows or writes its frames."""

import base64
import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from lduq_xr.conventions.attributes import MODAL_KINDS, Kind, kind_of
from lduq_xr.conventions.clock import Time
from lduq_xr.conventions.errors import InputError
from lduq_xr.plotting.animation.eddy_tracks import eddy_tracks_scene
from lduq_xr.plotting.animation.encoding import encoder_for, write_gif
from lduq_xr.plotting.animation.fields import field_scene
from lduq_xr.plotting.animation.flows import flow_scene
from lduq_xr.plotting.animation.landfall import landfall_scene
from lduq_xr.plotting.animation.scene import Scene, frame_of, held_still
from lduq_xr.plotting.animation.tracks import tracks_scene
from lduq_xr.plotting.keywords import MAP, PATHS, SHORE, sort_keywords
from lduq_xr.plotting.lettering import lettering_restored
from lduq_xr.plotting.names import with_own_names
from lduq_xr.reading.anything import standard
from lduq_xr.runtime.drafts import drafts
from lduq_xr.runtime.progress import progress

_FLOWS = (Kind.GRIDDED, Kind.MESHED, *MODAL_KINDS)
_SCENES: dict[Kind | None, Callable[..., Scene]] = {
    **dict.fromkeys(_FLOWS, flow_scene),
    Kind.TRACKS: tracks_scene,
    Kind.EDDY_TRACKS: eddy_tracks_scene,
    Kind.LANDFALL: landfall_scene,
}
"""Anything else is shown as a field."""
_VOCABULARIES = {
    flow_scene: MAP.adding("time"),
    field_scene: MAP.adding("variables", "clear_of", "flow"),
    tracks_scene: PATHS.adding("time", "flow"),
    eddy_tracks_scene: PATHS,
    landfall_scene: SHORE,
}
_SLOWEST, _FASTEST = 0.01, 50
"""In frames per second. Browsers slow down a GIF that is faster."""


@dataclass(frozen=True, repr=False)
class Animation:
    """An animation that plays when it is the last line of a notebook's cell.

    Attributes
    ----------
    gif
        The bytes of a GIF file.
    """

    gif: bytes

    def __repr__(self) -> str:
        return f"<Animation of {len(self.gif) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        return f'<img alt="animation" src="data:image/gif;base64,{base64.b64encode(self.gif).decode()}">'


def animate(
    dataset: xr.Dataset,
    /,
    path: str | os.PathLike[str] | None = None,
    *,
    fps: float = 8,
    ax: Any = None,
    projection: Any = None,
    **options: Any,
) -> Animation | None:
    """Show a field, a flow, tracks, eddy tracks or a landfall through time.

    The colour limits and the view are the same in all frames. A flow or a lazy field is read a frame at a
    time, and its limits come from eight frames that span the record.

    Parameters
    ----------
    dataset
        Anything with a time axis.
    path
        A file that ends in ".gif" or, if ffmpeg is installed, ".mp4". It is written whole or not at all.
    fps
        The frames per second, up to 50.
    ax, projection, **options
        As in `plot`, but for ``col_wrap=``. A ``title=`` stands in all frames, in place of the one that tells
        their time. Eddy tracks take the keywords of lines, and none for colours.
        For a flow or tracks, ``time=`` lists the times of the frames. By default they are the
        Dataset's own, of which tracks have at most 200.

    Returns
    -------
    Animation or None
        Without a `path`, an animation that plays in a notebook.

    Examples
    --------
    >>> tracks = lq.tutorial.synthetic_ocean().lduq.advect([5, 6], [39, 40], time="2020-01-21", duration="5D")
    >>> tracks.lduq.animate("paths.gif", time=["2020-01-22", "2020-01-24", "2020-01-26"], fps=2)
    """
    encode: Any = write_gif if path is None else encoder_for(Path(path))
    if isinstance(fps, bool) or not isinstance(fps, Real) or not _SLOWEST <= fps <= _FASTEST:
        raise InputError(f"fps={fps!r} cannot be used. Give a number from {_SLOWEST} to {_FASTEST}.")
    dataset = standard(with_own_names(dataset))
    _check_options(kind_of(dataset), options)
    _check_times(dataset, options.get("time"))
    make_scene = _SCENES.get(kind_of(dataset), field_scene)
    request = sort_keywords(dataset, _VOCABULARIES[make_scene], ax, projection, options)

    in_memory = io.BytesIO()
    with (
        drafts([None if path is None else os.fspath(path)], []) as (draft,),
        _unseen_figures(),
        lettering_restored(),
    ):
        scene = make_scene(dataset, ax=request.ax, **request.options)._replace(labels=request.labels)
        count = len(scene.titles)
        with held_still(scene) as last_frame:
            frames = (frame_of(scene, index) for index in progress(range(count), count))
            encode(frames, last_frame, fps, draft or in_memory)
    if path is None:
        return Animation(in_memory.getvalue())
    return None


def _check_options(kind: Kind | None, options: dict[str, Any]) -> None:
    """Refuse a keyword that belongs to another picture, before matplotlib stumbles over it."""
    if "mode" in options or "truth" in options:
        raise InputError("The picture of a mode shows all times at once. Use plot, or leave out mode=.")
    if "time" in options and kind not in (*_FLOWS, Kind.TRACKS):
        raise InputError(
            "time= is for a flow or tracks. Choose the frames of this Dataset with sel(time=...)."
        )


def _check_times(dataset: xr.Dataset, time: Time) -> None:
    """Refuse a Dataset, or a choice of times, that leaves nothing to move."""
    if time is not None:
        if np.ndim(time) != 1 or len(time) < 2:
            raise InputError(f"time={time!r} cannot be animated. Give a list of two or more times.")
        return

    kind = kind_of(dataset)
    axes = ["time"]
    if kind in _FLOWS:
        axes.append("forcing_time")
    if kind == Kind.TRACKS:
        axes.append("obs")
    if all(dataset.sizes.get(axis, 1) < 2 for axis in axes):
        raise InputError(
            f"This Dataset ({kind}) has no time axis with two or more times, so there is nothing to animate. "
            "Draw it with plot, or make it for several times."
        )


@contextmanager
def _unseen_figures() -> Iterator[None]:
    """Keep the figures that are made here off the screen, and out of a notebook's output."""
    users_figures = set(plt.get_fignums())
    try:
        with plt.ioff():
            yield
    finally:
        for number in set(plt.get_fignums()) - users_figures:
            plt.close(number)
