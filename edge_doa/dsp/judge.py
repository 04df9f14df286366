"""Lets the covariance have the last word on a proposed answer.

For each frame:

1. If the eigenvalues are plain, one linear step confirms the proposal (``confirm``).
2. Otherwise the proposal is set against a search of the likelihood (``contest``).
3. If an element seems to hear nothing, step 2 is done without it too, and the likelier answer wins.
"""

from __future__ import annotations

import numpy as np

from . import receivers
from .confirm import confirm
from .contest import (
    LEAD_OVER_FEWER,
    MENDED_TRUST,
    WORTH_A_SEARCH,
    Contest,
    Proposals,
    Verdict,
    better,
    some,
)
from .features.layouts import Eigen
from .geometry.manifold import Manifold
from .geometry.response import Steering
from .likelihood import assess
from .modes import FAINT, UNEQUAL_NOISE, Modes, read_modes, scatter
from .search import start_from

PLAIN_SIGNAL, PLAIN_NOISE = 3.0, 2.5  # significance above and below which no search is needed


class Judge:
    """``trusted`` says that the proposals are a network's. ``device`` is as in ``Steering``."""

    def __init__(self, manifold: Manifold, trusted: bool, device: np.ndarray | None = None) -> None:
        self._manifold, self._trusted, self._device = manifold, trusted, device
        self._contest = Contest(manifold, float(trusted), device)
        self.steering, self.pull = self._contest.widest, trusted * self._contest.pull
        self.plain_level = max(FAINT, 2 * receivers.band_level(self.steering))
        self._last_part: tuple[bytes, Contest] = b"", self._contest

    def __call__(
        self,
        r: np.ndarray,
        eigen: Eigen,
        snapshots: np.ndarray,
        proposals: Proposals,
        sources: int | None,
    ) -> list[Verdict]:
        """``r`` is ``(frames, N, N)``, with its ``eigen``; ``snapshots`` is ``(frames, 1)``."""
        modes, suspects = read_modes(eigen, snapshots), receivers.suspects(r, snapshots)
        verdicts = self._confirmed(modes, proposals, suspects)
        rows = np.array([row for row in range(len(r)) if row not in verdicts], int)
        if len(rows):
            decided = self._contest(modes[rows], some(proposals, rows), sources)
            verdicts |= dict(zip(rows.tolist(), decided, strict=True))
        for pattern in {tuple(dead) for dead in suspects[suspects.any(axis=1)].tolist()}:
            live, rows = ~np.array(pattern), np.flatnonzero((suspects == pattern).all(axis=1))
            if live.sum() > max(sources or 0, len(live) // 2):
                others = self._with(live, r[rows], snapshots[rows], some(proposals, rows), sources)
                for row, other in zip(rows.tolist(), others, strict=True):
                    verdicts[row] = better(verdicts[row], other)
        return [verdicts[row] for row in range(len(r))]

    def resolves(self, count: int, rank: int) -> bool:
        """Whether ``rank`` eigenvectors can vouch for so many directions on the horizon."""
        return bool(self._contest.simplest.resolves(count, rank))

    def _confirmed(
        self, modes: Modes, proposals: Proposals, suspects: np.ndarray
    ) -> dict[int, Verdict]:
        """The frames that one step settles."""
        counts = np.array([len(proposal) for proposal in proposals])
        excess = modes.values[:, :-1] - modes.values[:, -1:]
        clear = excess > self.plain_level * excess[:, :1]
        ranks = ((modes.significance > PLAIN_SIGNAL) & clear).sum(axis=1)
        plain = ~suspects.any(axis=1) & (modes.snapshots[:, 0] >= modes.values.shape[1])
        plain &= modes.rank(significant=PLAIN_NOISE) == ranks
        empty = plain & (counts == 0) & (modes.significance[:, 0] <= WORTH_A_SEARCH)
        verdicts = {row: Verdict() for row in np.flatnonzero(empty).tolist()}
        if self._contest.simplest.space.axes > 1:  # a solid array has no horizon to start from
            return verdicts
        plain &= (ranks > 0) & (ranks <= counts) & (self._trusted | (ranks == counts))
        # One eigenvalue alone cannot show that the noise is equal.
        plain &= (ranks < excess.shape[1]) | (excess[:, -1] > UNEQUAL_NOISE * modes.values[:, -1])
        for count, rank in set(zip(counts[plain].tolist(), ranks[plain].tolist(), strict=True)):
            if not self.resolves(count, rank):
                continue
            rows = np.flatnonzero(plain & (counts == count) & (ranks == rank))
            noise = scatter(modes.values[rows], modes.snapshots[rows], ranks[rows, None], rank)
            start = np.array(some(proposals, rows))
            found = confirm(self.steering, modes.vectors[rows, :, :rank], noise, start, self.pull)
            for place in np.flatnonzero(found.settled).tolist():
                verdicts[int(rows[place])] = Verdict(
                    found.directions[place], found.deviations[place], float(found.error[place])
                )
        return verdicts

    def _with(
        self,
        live: np.ndarray,
        r: np.ndarray,
        snapshots: np.ndarray,
        proposals: Proposals,
        sources: int | None,
    ) -> list[Verdict]:
        """Verdicts from the ``live`` elements alone, scored to compare with those from all."""
        pattern, contest = self._last_part
        if pattern != live.tobytes():
            contest = Contest(self._manifold, self._trusted * MENDED_TRUST, self._device, live)
            self._last_part = live.tobytes(), contest
        resolves = contest.simplest.resolves
        modes = read_modes(np.linalg.eigh(r[:, live][:, :, live]), snapshots)
        possible = [
            proposal if sources or resolves(len(proposal), rank) else proposal[:0]
            for proposal, rank in zip(proposals, modes.rank(FAINT), strict=True)
        ]
        verdicts = contest(modes, possible, sources)
        for row, verdict in enumerate(verdicts):
            verdict.dead = tuple(np.flatnonzero(~live).tolist())
            if verdict.count:
                verdict.score += receivers.dead_odds(r[row], live, snapshots[row, 0], verdict.rank)
                # An echo's null looks like a dead element, so the network keeps its lead.
                fewer = verdict.count < len(proposals[row])
                if self._trusted and (fewer or not resolves(verdict.count, verdict.rank)):
                    verdict.score -= LEAD_OVER_FEWER
            elif receivers.silent(r[row].real.diagonal())[~live].all():
                verdict.score = np.inf
        return verdicts


def weigh(steering: Steering, r: np.ndarray, snapshots: int, angles: np.ndarray) -> Verdict:
    """The error bars of one frame's ``angles``, coordinates ``(K,)``, which stay as they are.

    Each also holds the way to where the likelihood would put it.
    """
    modes = read_modes(np.linalg.eigh(r[None]), np.full((1, 1), float(snapshots)))
    fit = assess(steering, modes, start_from(steering, modes, angles[None]))
    directions, deviations, step = fit.directions[0], fit.deviations[0], fit.step[0]
    directions[1:] += step[1:]
    deviations[0] = np.hypot(deviations[0], step[0])
    return Verdict(directions, deviations, float(fit.error[0]))
