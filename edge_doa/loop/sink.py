"""What the loop asks of a sink."""

from __future__ import annotations

from .report import Band, Progress, Report


class Sink:
    def begin(self, band: Band) -> None:
        """A scanned frame has come. Its reports follow, and there may be none."""

    def write(self, report: Report) -> None:
        """Take the result for one signal in one frame."""

    def tick(self, progress: Progress) -> None:
        """Called after each frame, and several times a second while none comes."""

    def flush(self) -> None:
        """No frame is at hand, or the last has come: send on whatever was held back."""

    def close(self) -> None:
        """Flush and let go."""
