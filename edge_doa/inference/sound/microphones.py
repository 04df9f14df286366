"""Finds microphones that are silent, or that hold only noise of their own."""

from __future__ import annotations

import numpy as np

from ...dsp.features.channels import silent

_LEAST_SHARED = 1.5  # the usual microphone's coherence, in units of chance, to judge others by
_DEAD_SHARE, _NOISY_SHARE = 0.12, 0.45  # of that coherence
_NOISY_POWER = 4.0  # times the median
_MOST_BINS = 64  # the lowest, where even distant microphones hear the same


def faulty(x: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """``(elements,)`` of bool, from a frame and its spectra ``(bins, windows, elements)``.

    A microphone's coherence is the mean over bins of |mean over windows of p q*|², with p its
    phasor and q that of its best partner. By chance that is 1 / windows. Nothing can be said
    while the other microphones share no sound either.
    """
    scaled = x / (np.abs(x).max() + 1e-300)
    powers = np.diff(scaled, axis=1).var(axis=1) if x.shape[1] > 1 else np.ones(len(x))
    _, windows, elements = spectra.shape
    quiet = np.zeros(elements, bool)
    quiet[list(silent(powers.tolist()))] = True
    if elements < 3 or windows < 8:
        return quiet & (elements > 2)
    phasors = spectra[:_MOST_BINS] / (np.abs(spectra[:_MOST_BINS]) + 1e-20)
    sums = phasors.swapaxes(1, 2) @ phasors.conj()
    coherence = np.square(np.abs(sums)).mean(axis=0) / windows - 1
    np.fill_diagonal(coherence, -1)
    shared = coherence.max(axis=1)
    usual = np.sort(shared)[elements // 2]
    loud = powers > _NOISY_POWER * np.median(powers)
    least = usual * np.where(loud, _NOISY_SHARE, _DEAD_SHARE)
    return quiet | ((usual > _LEAST_SHARED) & (shared < least))


def suffices(positions_m: np.ndarray, live: np.ndarray) -> bool:
    """Whether these microphones are most of them, and still span the array's dimensions."""
    if 2 * live.sum() <= len(live):
        return False
    points = positions_m.reshape(len(live), -1)
    whole, part = (np.linalg.matrix_rank(p - p[0], 1e-4) for p in (points, points[live]))
    return bool(whole == part)
