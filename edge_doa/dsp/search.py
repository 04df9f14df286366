"""A search of the likelihood that needs no start, and resolves echoes on any array."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .geometry.response import LIKE_AN_ALIAS, Steering
from .likelihood import Fit, assess, polish, variances
from .linear import adjoint
from .modes import FAINT, STRONG, Modes
from .subspace import spectra

_MOST_PAIR_POINTS = 200  # on a larger grid, beams are narrow enough to add directions one by one
_ENTRIES_AT_ONCE = 1 << 16  # so that they stay in cache
_GRID_ERROR = np.array([0.05**2])  # the ε² that the grid's coarseness amounts to
_NOTABLE = 0.05  # a smaller chance of an alias is within what two standard errors leave open
_TRUE_ERROR, _ROUGH_ERROR = 2e-3, 0.2


def search(
    steering: Steering, modes: Modes, rows: np.ndarray, sources: int | None
) -> Iterator[tuple[np.ndarray, Fit]]:
    """Fits of one direction, of two, and so on, each with the ``rows`` of ``modes`` it is for.

    Faint eigenvectors may be the receiver's, and would mislead the search for an echo. So a frame
    is searched with its strong ones, with the likely ones too, and with one more at each step,
    where those differ. With ``sources`` only fits of so many are given. Without, a search ends
    when it explains all there is, or stops gaining.
    """
    strong, likely = (np.maximum(modes.rank(level)[rows], 1) for level in (STRONG, FAINT))
    possible = modes.rank()[rows]
    runs = np.concatenate(
        [
            np.stack([rows, likely, likely]),
            np.stack([rows, strong, strong])[:, strong < likely],
            np.stack([rows, likely, possible])[:, likely < possible],
        ],
        axis=1,
    )
    directions = np.empty((runs.shape[1], steering.space.axes, 0))
    best, failures = np.full(len(directions), -np.inf), np.zeros(len(directions), int)
    going = np.ones(len(directions), bool)
    for count in range(1, (sources or steering.elements - 1) + 1):
        if sources is None:
            going &= steering.resolves(count, np.clip(count, runs[1], runs[2]))
        runs, directions, best, failures = (
            runs[:, going],
            directions[going],
            best[going],
            failures[going],
        )
        if not len(directions):
            return
        frames, least, most = runs
        going, part = going[going], modes[frames]
        starts = grow(steering, weighted_vectors(part, np.clip(count, least, most)), directions)
        directions = starts[-1]
        if count > 2 and steering.space.axes == 1:
            starts.append(_music(steering, part, np.clip(count, least, most) == count, starts[0]))
        ready = np.flatnonzero((count >= least) | (count == sources))
        if not len(ready):
            continue
        tried = np.concatenate([start[ready] for start in starts])
        fits = polish(steering, part[np.tile(ready, len(starts))], tried)
        winners = fits.evidence.reshape(len(starts), -1).argmax(axis=0)
        fit = fits[winners * len(ready) + np.arange(len(ready))]
        directions[ready] = fit.directions
        if sources in (None, count):
            yield frames[ready], fit
        if sources is None:
            failures[ready] = np.where(fit.evidence > best[ready], 0, failures[ready] + 1)
            best[ready] = np.maximum(best[ready], fit.evidence)
            more = most[ready] > count
            patience = np.where(fit.error > _ROUGH_ERROR, 3, 1) + more
            going[ready] = (failures[ready] < patience) & (more | (fit.error > _TRUE_ERROR))


def _music(steering: Steering, modes: Modes, wanted: np.ndarray, others: np.ndarray) -> np.ndarray:
    """MUSIC's peaks in the ``wanted`` frames, and ``others`` in the rest: ``(frames, 1, K)``.

    Where each source has an eigenvector of its own, it finds crowds that the grid misses.
    """
    count, start = others.shape[2], others.copy()
    kernel = spectra.music_kernel(modes.vectors[wanted, :, :count])

    def cost(coordinate: np.ndarray) -> np.ndarray:
        return spectra.quadratic_form(kernel, steering(coordinate[..., None, :]))

    if wanted.any():
        start[wanted, 0] = spectra.find_minima(cost, steering.manifold, count)
    return start


def weighted_vectors(modes: Modes, rank: np.ndarray) -> np.ndarray:
    """Y: each frame's first ``rank`` eigenvectors over their deviation, ``(frames, N, most)``."""
    width = int(rank.max())
    weights = (np.arange(width) < rank[:, None]) / variances(modes, width, _GRID_ERROR)[..., 0]
    return modes.vectors[:, :, :width] * np.sqrt(weights / weights[:, :1])[:, None]


def grow(steering: Steering, signal: np.ndarray, directions: np.ndarray) -> list[np.ndarray]:
    """Starts of K + 1 directions, ``(frames, axes, K + 1)``, that maximise |P Y|² on the grid.

    P projects onto their responses. The first start adds one direction to ``directions``, as in
    alternating projection (Ziskind and Wax, 1988). An echo shifts the best single direction, so
    the second gives up one of the K for the best of all pairs.
    """
    frames, _, count = directions.shape
    grid = steering.grid
    paired = count > 0 and grid.shape[1] <= _MOST_PAIR_POINTS
    step = max(1, _ENTRIES_AT_ONCE // (grid.shape[1] * (grid.shape[1] if paired else 8)))
    if frames > step:
        pieces = [slice(first, first + step) for first in range(0, frames, step)]
        parts = [grow(steering, signal[piece], directions[piece]) for piece in pieces]
        return [np.concatenate(start) for start in zip(*parts, strict=True)]

    _, beams = _beyond(steering, signal, directions)
    place = np.square(np.abs(beams @ signal)).sum(axis=2).argmax(axis=1)
    added = np.concatenate([directions, grid[:, place].T[..., None]], axis=2)
    if not paired:
        return [added]
    split, most = added.copy(), np.full(frames, -np.inf)
    for dropped in range(count):
        kept = np.delete(directions, dropped, axis=2)
        explained, beams = _beyond(steering, signal, kept)
        gain, pair = _best_pair(beams.astype(np.complex64), signal.astype(np.complex64))
        better = explained + gain > most
        split[better] = np.concatenate([kept, grid[:, pair].swapaxes(0, 1)], axis=2)[better]
        most = np.maximum(most, explained + gain)
    return [added, split]


def _beyond(
    steering: Steering, signal: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What ``directions`` explain, and the unit beams bᴴ outside them, ``(frames, G, N)``."""
    beams = np.broadcast_to(steering.grid_responses, (len(signal), *steering.grid_responses.shape))
    if not directions.shape[2]:
        return np.zeros(len(signal)), adjoint(beams)
    q = np.linalg.qr(steering(directions))[0]
    beams = beams - q @ (adjoint(q) @ beams)
    beams /= np.sqrt(np.square(np.abs(beams)).sum(axis=1, keepdims=True) + 1e-6)
    return np.square(np.abs(adjoint(q) @ signal)).sum(axis=(1, 2)), adjoint(beams)


def _best_pair(beams: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The most that two beams explain, and their places ``(frames, 2)``.

    With c = b₁ᴴb₂ and the outputs y = bᴴY, it is (|y₁|² + |y₂|² - 2 Re c* y₁y₂ᴴ) / (1 - |c|²).
    """
    outputs = beams @ signal
    overlap, cross = beams @ adjoint(beams), outputs @ adjoint(outputs)
    own = cross.real.diagonal(0, 1, 2)
    scores = own[:, :, None] + own[:, None] - 2 * (overlap.conj() * cross).real
    scores /= 1.0001 - overlap.real**2 - overlap.imag**2
    scores = scores.reshape(len(beams), -1)
    return scores.max(axis=1), np.stack(np.divmod(scores.argmax(axis=1), beams.shape[1]), axis=1)


def start_from(steering: Steering, modes: Modes, azimuths: np.ndarray) -> np.ndarray:
    """``(frames, K)`` to ``(frames, axes, K)``: each in turn gets its likeliest elevation."""
    if steering.space.axes == 1:
        return azimuths[:, None].copy()
    count, tilts = azimuths.shape[1], np.array(steering.space.tilts)
    signal = weighted_vectors(modes, np.clip(modes.rank(), 1, count))[:, None]
    directions = np.stack([azimuths, np.full(azimuths.shape, tilts[1])], axis=1)
    for source in [*range(count)] * min(count, 2):
        trials = np.repeat(directions[:, None], len(tilts), axis=1)
        trials[:, :, 1, source] = tilts
        q = np.linalg.qr(steering(trials))[0]
        explained = np.square(np.abs(adjoint(q) @ signal)).sum(axis=(2, 3))
        directions[:, 1, source] = tilts[explained.argmax(axis=1)]
    return directions


def alias_variance(steering: Steering, modes: Modes, directions: np.ndarray) -> np.ndarray:
    """What each direction's highest side lobe adds to its variance: ``(frames, axes, K)``.

    That is its chance, by the evidence with the direction moved there, times the way squared.
    """
    own = assess(steering, modes, directions).evidence
    lobes, heights = steering.side_lobes(directions)
    ways = lobes - directions
    if steering.space.closed:
        ways[:, 0] = (ways[:, 0] + np.pi) % (2 * np.pi) - np.pi
    chances = np.zeros(heights.shape)
    for source in range(directions.shape[2]):
        rows = np.flatnonzero(heights[:, source] > LIKE_AN_ALIAS)
        if len(rows):
            moved = directions[rows]
            moved[:, :, source] = lobes[rows, :, source]
            other = polish(steering, modes[rows], moved, steps=2)
            chances[rows, source] = (1 + np.tanh((other.evidence - own[rows]) / 2)) / 2
    return (chances * (chances > _NOTABLE))[:, None] * ways**2
