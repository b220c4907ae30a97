"""What has become of a particle."""

from enum import IntEnum


class Status(IntEnum):
    """The values of the ``status`` variable of tracks."""

    MOVING = 0
    STRANDED = 1
    """It reached the shore, halfway between a node with water and one on land, and stays there."""
    LEFT_DOMAIN = 2
    """It reached the edge of the data, and stays there."""
    NEAR_POLE = 3
    """It came closer to a pole than a longitude/latitude grid can follow, and stays there."""
    NO_POSITION = 4
    """It was released on land or outside the data, or was not observed at this time."""
    DATA_GAP = 5
    """It met water that has no data just then, and stays there."""
