"""Which pieces of the spectrum belong to one signal, or are only its by-products."""

from __future__ import annotations

import itertools

import numpy as np

from .emission import Emission, between, overlap
from .signature import Signature, distance
from .spectrogram import CELLS_PER_SNAPSHOT, Spectrogram, spread
from .timing import widened

_SAME, _CLOSE, _ALIKE = 0.003, 0.02, 0.1  # distances of signatures
_FAINT = 2.0  # times the noise


def adopt(piece: Emission, found: list[Emission], *, covered: np.ndarray, mean: np.ndarray) -> bool:
    """Gives ``piece`` to the emission that it belongs to, if there is one.

    ``covered`` marks the bins of all emissions so far, and ``mean`` is the frame's mean level.
    """
    if not found:
        return False
    signatures = Signature(
        np.array([one.signature.coherences for one in found]),
        np.array([one.signature.snapshots for one in found]),
    )
    for one, apart in zip(found, distance(piece.signature, signatures).tolist(), strict=True):
        if _on_its_channel(piece, one, alike=apart < _ALIKE):
            one.take(piece, its_time=piece.level > 1e-3 * one.level or apart >= _ALIKE)
            return True
        if apart >= _ALIKE:
            continue
        if _is_click(piece, one):
            return True
        gap = int(np.count_nonzero(~covered[between(piece.extent, one.extent)]))
        during = (piece.on & widened(one.on)).sum() > 0.7 * piece.on.sum()
        if piece.level < 0.1 * one.level:
            belongs = _is_side_lobe(piece, one, gap=gap, apart=apart)
        else:
            belongs = gap <= 1 and _is_other_half(piece, one, mean=mean, apart=apart)
        if belongs and (during or piece.level < _FAINT):
            one.take(piece)
            return True
    return False


def _on_its_channel(piece: Emission, one: Emission, *, alike: bool) -> bool:
    """The same band at other times: the same sender again, or another in turn."""
    shared = overlap(piece.core, one.core)
    own, other = (each.core.stop - each.core.start for each in (piece, one))
    return shared > 0.6 * (own if alike else max(own, other))


def _is_click(piece: Emission, one: Emission) -> bool:
    """What a far stronger signal spreads at single moments, as it switches."""
    brief = not (piece.on[:-2] & piece.on[1:-1] & piece.on[2:]).any()
    during = not (piece.on & ~widened(widened(one.on))).any()
    return brief and during and piece.level < 0.05 * one.level


def _is_side_lobe(piece: Emission, one: Emission, *, gap: int, apart: float) -> bool:
    skirt = (one.extent.stop - one.extent.start - one.width) / 2
    if piece.level < _FAINT:
        return gap <= max(skirt, one.width) + 3
    lobed = skirt > one.width or piece.level > 0.01 * one.level
    return (apart < _SAME and gap <= min(skirt, one.width / 2) + 1) or (
        apart < _CLOSE and lobed and gap <= 1
    )


def _is_other_half(piece: Emission, one: Emission, *, mean: np.ndarray, apart: float) -> bool:
    """The second tone of FSK, or what lies beyond a fade or beyond another signal on top."""
    if piece.on.sum() < 0.7 * one.on.sum():
        return False
    valley = mean[between(piece.core, one.core)].min(initial=np.inf) - 1
    return apart < _SAME or valley > min(piece.level, one.level) * piece.on.mean() / 20


def share_overlaps(found: list[Emission]) -> list[Emission]:
    """Where two signals overlap, the mixture is no third one: each gets its share of those bins."""
    ordered, mixtures = sorted(found, key=lambda one: one.centre), []
    for low, middle, high in zip(ordered, ordered[1:], ordered[2:], strict=False):
        if low in mixtures or min(overlap(middle.core, one.core) for one in (low, high)) < -3:
            continue
        sides = np.array([one.signature.coherences for one in (low, high)]).view(float).T
        shares = np.linalg.lstsq(sides, middle.signature.coherences.view(float), rcond=None)[0]
        mixed = Signature((sides @ shares).view(complex), middle.signature.snapshots)
        if shares.min() > 0.02 and distance(mixed, middle.signature) < _CLOSE:
            mixtures.append(middle)
            energy = middle.energy
            for one, share in zip((low, high), shares / shares.sum(), strict=True):
                middle.energy = share * energy
                one.take(middle)
    return [one for one in found if one not in mixtures]


def without_images(found: list[Emission], spectrogram: Spectrogram, zero: float) -> list[Emission]:
    """Unequal I and Q mirror a strong signal about the bin ``zero``, with a false direction.

    The image's cells are those of the signal, conjugated.
    """
    images = [
        weak
        for strong, weak in itertools.permutations(found, 2)
        if weak.level < 0.03 * strong.level
        and abs(weak.centre + strong.centre - 2 * zero) < strong.width / 2 + 1
        and _mirrors(weak, spectrogram, zero)
    ]
    return [one for one in found if one not in images]


def _mirrors(weak: Emission, spectrogram: Spectrogram, zero: float) -> bool:
    bins = np.arange(weak.core.start, weak.core.stop)
    rows = spread(np.flatnonzero(weak.on), 32)[:, None]
    cells = spectrogram.cells
    x, y = cells[:, rows, bins], cells[:, rows, (round(2 * zero) - bins) % cells.shape[2]]
    products = np.abs((x * y).sum(axis=(1, 2))) ** 2
    powers = np.prod([np.square(np.abs(one)).sum(axis=(1, 2), dtype=float) for one in (x, y)], 0)
    chance = CELLS_PER_SNAPSHOT / x[0].size
    return bool((products / (powers + 1e-30)).max() > 0.1 + min(10 * chance, 0.7))
