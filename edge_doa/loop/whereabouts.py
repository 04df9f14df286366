"""Where the station is, and which way it faces."""

from __future__ import annotations

from typing import NamedTuple

from ..formats.block import Block
from .settings import Settings


class Pose(NamedTuple):
    """None is what is not known for this frame."""

    position: tuple[float, float] | None = None  # latitude, longitude
    heading_deg: float | None = None  # of the array's 0°, clockwise from north


NOWHERE = Pose()


class Whereabouts:
    def __init__(self, settings: Settings) -> None:
        self._fixed = Pose(settings.position, settings.heading_deg)

    def at(self, frame: Block) -> Pose:
        return self._fixed

    def close(self) -> None:
        """Let go of the receiver."""
