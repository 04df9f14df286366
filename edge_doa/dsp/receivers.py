"""What real receivers put into a covariance: unequal noise, dead elements, a signal's bandwidth."""

from __future__ import annotations

import numpy as np

from .geometry.response import Steering
from .modes import SIGNIFICANT, STRONG, SURE_ODDS, UNEQUAL_NOISE, Modes, read_modes

_DEAD_SHARE = 0.02  # of the median element's signal power
_LEAST_ELEMENTS = 4  # with fewer, a dead element cannot be told from a second source
SILENT_SHARE = 1e-3  # of the median channel's power
_DEAD_ODDS = -4.0
_NOISE_SPREAD = 0.3  # the expected relative difference between the channels' noise
_LEVELLING_ODDS = 4.0
_BAND_VARIANCE = 0.012**2 / 12  # of the relative frequency, in a band a little over 1% wide


def level_noise(modes: Modes) -> tuple[Modes, np.ndarray]:
    """Take out the differences between the channels' noise, where they explain eigenvalues.

    This is factor analysis, R = L Lᴴ + diag(d), at the lowest rank that leaves only noise (Lawley
    and Maxwell, 1971). A rank r leaves (N - r)² - N degrees of freedom to test it by. With few of
    them, a weak source may pass for unequal noise, so the gain has to be clear. Up to three
    elements can test no rank but 0, whose levels also suit weak sources. Also gives the frames
    that changed, ``(frames,)`` of bool.
    """
    elements = modes.values.shape[1]
    lowest = (modes.values > UNEQUAL_NOISE * modes.values[:, -1:]).sum(axis=1)
    highest = modes.rank()
    changed = np.zeros(len(modes), bool)
    if not (lowest < highest).any():
        return modes, changed
    values, vectors = modes.values[:, ::-1].copy(), modes.vectors[:, :, ::-1].copy()
    r = (vectors * values[:, None]) @ vectors.conj().swapaxes(1, 2)
    excess = np.zeros(values.shape)
    for rank in range(lowest.min(), highest.max()):
        freedom = (elements - rank) ** 2 - elements
        rows = np.flatnonzero((lowest <= rank) & (rank < highest))
        if not len(rows) or (rank and freedom <= 1):
            continue
        snapshots = modes.snapshots[rows]
        excess[rows] = _noise_excess(r[rows], excess[rows], snapshots, rank)
        w, u = np.linalg.eigh(r[rows] - excess[rows, None] * np.eye(elements))
        possible = np.ptp(excess[rows], axis=1) < 2 * w[:, 0]
        excess[rows[~possible]] = 0
        done = possible & (read_modes((w, u), snapshots).rank() <= rank)
        z = modes.significance[rows, rank]
        odds = np.minimum(z**2 / 2 - 3, freedom * np.log(z / 3))
        taken = done & ((odds > _LEVELLING_ODDS) | (rank == 0))
        taken |= possible & (rank == 0) & ((elements - 1) ** 2 <= elements + 1)
        values[rows[taken]], vectors[rows[taken]] = w[taken], u[taken]
        changed[rows[taken]] = True
        highest[rows[done]] = 0
    return read_modes((values, vectors), modes.snapshots), changed


def _noise_excess(
    r: np.ndarray, excess: np.ndarray, snapshots: np.ndarray, rank: int
) -> np.ndarray:
    """Each channel's noise less the mean, ``(frames, N)``, improved from ``excess``.

    With P the projector onto the noise subspace, a step solves |P|² δ = diag(P (R - σ² I) P).
    """
    eye = np.eye(r.shape[1])
    noise, ridge = len(eye) - rank, 1 / (snapshots * _NOISE_SPREAD**2) + 1e-4
    for _ in range(3 if rank else 1):
        w, u = np.linalg.eigh(r - excess[:, None] * eye)
        w, u = w[:, :noise], u[:, :, :noise]
        gram = np.abs(u @ u.conj().swapaxes(1, 2)) ** 2 + ridge[..., None] * eye
        misfit = np.abs(u) ** 2 @ (w - w.mean(axis=1, keepdims=True))[..., None]
        excess = excess + np.linalg.solve(gram, misfit - (ridge * excess)[..., None])[..., 0]
        excess -= excess.mean(axis=1, keepdims=True)
    return excess


def silent(powers: np.ndarray) -> np.ndarray:
    """The channels that are 30 dB below the median one: ``(..., N)`` to bool."""
    return powers < SILENT_SHARE * np.sort(powers)[..., powers.shape[-1] // 2, None]


def unheard(r: np.ndarray, snapshots: np.ndarray | float) -> np.ndarray:
    """The elements that share nothing with the others, while those do: ``(..., N)`` of bool.

    An element's share is Σ |R[n, m]|² over the other elements m, which holds no noise of its own.
    By chance it is R[n, n] Σ R[m, m] / T. Loud channels are first scaled down to the median, so
    that a noisy one is found too.
    """
    powers = r.real.diagonal(0, -2, -1)
    middle = powers.shape[-1] // 2
    scale = 1 / np.maximum(powers, np.sort(powers)[..., middle, None] + 1e-300)
    root, powers = np.sqrt(scale), powers * scale
    shared = np.square(np.abs(r) * root[..., None] * root[..., None, :]).sum(axis=-1) - powers**2
    chance = powers * (powers.sum(axis=-1, keepdims=True) - powers) / snapshots
    usual = np.sort(shared)[..., middle, None]
    return shared < np.minimum(_DEAD_SHARE * usual + 7 * chance, 0.2 * usual - chance)


def suspects(r: np.ndarray, snapshots: np.ndarray | float) -> np.ndarray:
    """The elements that may be dead, ``(..., N)`` of bool. None, if most channels hold nothing."""
    powers = r.real.diagonal(0, -2, -1)
    if powers.shape[-1] < _LEAST_ELEMENTS:
        return np.zeros(powers.shape, bool)
    usual = np.sort(powers)[..., powers.shape[-1] // 2, None]
    alive = usual > 1e-20 * powers.max(axis=-1, keepdims=True)
    return (unheard(r, snapshots) | silent(powers)) & alive


def dead_odds(r: np.ndarray, live: np.ndarray, snapshots: float, rank: int) -> float:
    """The log odds that the elements not ``live`` hold so little of ``rank`` eigenvectors.

    A working element holds about 1 / N of one. An echo can cancel a source there, but seldom well.
    """
    values, vectors = np.linalg.eigh(r[np.ix_(live, live)])
    floor = values[0]
    values, vectors = np.abs(values[-rank:]) + 1e-12 * values[-1], vectors[:, -rank:]
    powers = r.real.diagonal()
    held = np.abs(r[np.ix_(~live, live)] @ vectors / values) ** 2
    chance = np.minimum(powers[~live], np.median(powers[live]))[:, None] / (values * snapshots)
    odds = (-np.log(live.sum() * (held + chance) + 1e-9) - 1).sum() + _DEAD_ODDS * len(held)
    # A noisy element has a large eigenvalue of its own, which counts as a source while it is in.
    return float(odds + SURE_ODDS * np.sum(powers[~live] > STRONG * values[-1] + 2 * floor))


def band_level(steering: Steering) -> float:
    """The most that a signal's bandwidth adds to an eigenvalue, over the signal's own."""
    return _BAND_VARIANCE * float(np.square(np.abs(steering.wavenumbers)).sum(axis=1).mean())


def within_band_level(steering: Steering, modes: Modes) -> np.ndarray:
    """The modes that are faint enough to come from a stronger source's bandwidth."""
    excess = modes.values[:, :-1] - modes.values[:, -1:]
    limit = band_level(steering) * excess.sum(axis=1, keepdims=True)
    faint = excess < np.minimum(limit, 0.05 * excess[:, :1])
    return faint & (modes.significance[:, :1] > SIGNIFICANT)


def from_band(
    steering: Steering, modes: Modes, directions: np.ndarray, powers: np.ndarray
) -> np.ndarray:
    """The modes of one frame that the bandwidth of these sources explains: ``(N - 1,)`` of bool.

    At the relative offset f a response a becomes a + f (j 2π p·u) a, so a band adds that vector.
    A mode's level counts from the next one, since unequal noise may lie under both.
    """
    a = steering(directions)
    spread = a * (steering.wavenumbers @ steering.space.vectors(directions))
    q = np.linalg.qr(np.concatenate([a, spread], axis=1))[0]
    inside = np.square(np.abs(q.conj().T @ modes.vectors[0, :, :-1])).sum(axis=0)
    level = _BAND_VARIANCE * np.square(np.abs(spread)).sum(axis=0) @ powers
    return (inside > 0.6) & (-np.diff(modes.values[0]) < 1.3 * level)
