"""What the channels' powers alone say about them."""

from __future__ import annotations

from collections.abc import Sequence

# Of the median channel's power. Receivers' gains differ by a few dB and an echo's null is filled
# by the receiver's own noise, so a channel that is 30 dB down has no working receiver.
SILENT_SHARE = 1e-3


def silent(powers: Sequence[float]) -> tuple[int, ...]:
    """The channels of one frame that are 30 dB below the median one, in ascending order.

    It runs for every frame, and for so few values a list is quicker than an array.
    """
    ascending = sorted(powers)
    least = SILENT_SHARE * ascending[len(ascending) // 2]
    if ascending[0] >= least:
        return ()
    return tuple(channel for channel, power in enumerate(powers) if power < least)
