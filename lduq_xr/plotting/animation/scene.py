"""A picture that changes with time, and the frames that are taken of it."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import matplotlib
from PIL import Image

from lduq_xr.plotting.labels import Labels
from lduq_xr.plotting.picture import Picture

_DOTS_PER_INCH = 100


class Scene(NamedTuple):
    """What an animation shows."""

    picture: Picture
    """What all frames share: the panels, their colour bars and their legends."""
    titles: list[str]
    """One for each frame."""
    draw: Callable[[int], None]
    """Draws the frame of this number. Whatever it adds to the panels is taken off again afterwards."""
    labels: Labels = Labels()
    """The user's own, which hold for all frames."""


def frame_of(scene: Scene, index: int) -> Image.Image:
    """Return one frame as an image."""
    panels = scene.picture.axes
    lasting = {artist for panel in panels for artist in panel.get_children()}
    scene.draw(index)
    scene.picture.title(scene.titles[index])
    scene.labels.apply(scene.picture)

    buffer = io.BytesIO()
    # Cropping would change the size from frame to frame, and a film has no transparency.
    with matplotlib.rc_context({"savefig.bbox": None, "savefig.transparent": False}):
        scene.picture.figure.savefig(
            buffer, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 0}
        )

    for panel in panels:
        for artist in panel.get_children():
            if artist not in lasting:
                artist.remove()
    return Image.open(buffer).convert("RGB")


@contextmanager
def held_still(scene: Scene) -> Iterator[Image.Image]:
    """Lay a scene out for its last frame, which is yielded, and keep its panels and their views as they are."""
    figure = scene.picture.figure
    last = frame_of(scene, len(scene.titles) - 1)
    for panel in scene.picture.axes:
        panel.set_autoscale_on(False)
    engine = figure.get_layout_engine()
    # None stands for the engine that these settings name. "none" would have each frame drawn twice.
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        try:
            yield last
        finally:
            if engine is not None and not scene.picture.owned:
                figure.set_layout_engine("none")
                figure.set_layout_engine(engine)
