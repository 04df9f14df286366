"""Sets a proposed answer against what a search of the likelihood finds. The best evidence wins."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from . import receivers
from .geometry.manifold import Manifold
from .geometry.response import LIKE_AN_ALIAS, Steering
from .likelihood import STEPS, Fit, assess, polish, visibility
from .modes import SIGNIFICANT, Modes
from .search import alias_variance, search, start_from

# The log odds by which a rival has to beat a network: with fewer directions, with more
# eigenvectors explained, or with only another reading of the same ones.
LEAD_OVER_FEWER, _LEAD_OVER_FULLER, _LEAD = 6.0, 2.0, 8.0
MENDED_TRUST = 0.25  # in a network that saw a frame before its noise or its elements were mended
_CROWDED_TRUST, _MOST_USUAL = 0.35, 3  # in its angles, with more sources than it mostly saw
WORTH_A_SEARCH = 1.0  # the least significance of the first eigenvalue
_NETWORK_PHASE_STD = 0.08  # on a true array, its phases ψ count as measured this well
_RAISED_ODDS = -2.0
_WILD = 0.4  # with such element errors any direction fits, so each further one costs a factor of e
_CROWD, _CROWD_ODDS = 4, -5.0  # each direction beyond so many: they can nearly span anything
_VAGUE_BEAMS, _USUAL_MISFIT = 1 / 8, 0.1  # such an error bar at such a misfit costs a factor of e

T = TypeVar("T")
Proposals = list[np.ndarray]  # each frame's angles as coordinates, (K,)


@dataclass
class Verdict:
    """One frame's answer. ``directions`` and their ``deviations`` are ``(axes, K)``."""

    directions: np.ndarray = field(default_factory=lambda: np.empty((1, 0)))
    deviations: np.ndarray = field(default_factory=lambda: np.empty((1, 0)))
    error: float = 0.0  # ε: how far the elements stray from their description
    dead: tuple[int, ...] = ()
    proposed: bool = True  # False where the search won
    score: float = 0.0  # log odds against no source, less any lead that it had to overcome
    # As in ``likelihood.Fit``:
    rank: int = 0
    misfit: float = 0.0
    powers: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def count(self) -> int:
        return self.directions.shape[1]


def better(first: Verdict, second: Verdict) -> Verdict:
    return second if second.score > first.score else first


def some(items: list[T], rows: np.ndarray) -> list[T]:
    return [items[row] for row in rows.tolist()]


class Contest:
    """For the ``live`` elements of one array. ``trust`` is 1 in a network, and 0 without one."""

    def __init__(
        self,
        manifold: Manifold,
        trust: float,
        device: np.ndarray | None = None,
        live: np.ndarray | None = None,
    ) -> None:
        self._steerings = [Steering(manifold, space, live, device) for space in manifold.spaces]
        self.simplest, self.widest = self._steerings[0], self._steerings[-1]
        self._trust = trust
        self.pull = (manifold.phase_per_coordinate / _NETWORK_PHASE_STD) ** 2  # at full trust

    def __call__(self, modes: Modes, proposals: Proposals, sources: int | None) -> list[Verdict]:
        """Modes that a source's bandwidth might explain wait until the stronger ones are fitted."""
        modes, levelled = receivers.level_noise(modes)
        trust = np.minimum(self._trust, np.where(levelled, MENDED_TRUST, 1.0))
        waiting = receivers.within_band_level(self.widest, modes) & (sources is None)
        verdicts = self._round(modes.without(waiting), proposals, trust, sources)

        rows = np.flatnonzero((waiting & (modes.significance > SIGNIFICANT)).any(axis=1))
        for row, verdict in zip(rows.tolist(), some(verdicts, rows), strict=True):
            if verdict.count:
                steering, own = self._steering(len(verdict.directions)), modes[np.array([row])]
                waiting[row] &= receivers.from_band(
                    steering, own, verdict.directions, verdict.powers
                )
        if len(rows):
            rest = modes[rows].without(waiting[rows])
            others = self._round(rest, some(proposals, rows), trust[rows], sources)
            for row, other in zip(rows.tolist(), others, strict=True):
                verdicts[row] = better(verdicts[row], other)

        for shape in {verdict.directions.shape for verdict in verdicts if verdict.count}:
            rows = np.flatnonzero([verdict.directions.shape == shape for verdict in verdicts])
            self._complete(modes[rows], some(verdicts, rows))
        return verdicts

    def _round(
        self, modes: Modes, proposals: Proposals, trust: np.ndarray, sources: int | None
    ) -> list[Verdict]:
        counts = np.array([len(proposal) for proposal in proposals])
        crowded = counts > min(self.simplest.manifold.elements // 2, _MOST_USUAL)
        in_angles = np.where(crowded, _CROWDED_TRUST, 1.0)
        # With more sources asked for than the frame can vouch for, a network's guess stays.
        guessed = np.zeros(len(counts), bool)
        if sources and self._trust:
            guessed = ~self.simplest.resolves(sources, np.maximum(modes.rank(), 1))
        best = [Verdict(score=-np.inf) for _ in proposals]
        for count, guess in set(zip(counts.tolist(), guessed.tolist(), strict=True)):
            rows = np.flatnonzero((counts == count) & (guessed == guess))
            for steering in self._possible(count) if count else ():
                start = start_from(steering, modes[rows], np.array(some(proposals, rows)))
                pull, steps = self.pull * (trust * in_angles)[rows] ** 2, 0 if guess else STEPS
                fit = polish(steering, modes[rows], start, pull, steps)
                _keep_best(best, rows, fit, self._scores(steering, fit, sources), proposed=True)

        # In a very short frame, the eigenvalues cannot rule a source out.
        heard = (modes.rank() > 0) | modes.short[:, 0]
        ranks = np.array([verdict.rank for verdict in best])
        leading = trust * visibility(np.array([verdict.misfit for verdict in best]))
        leading *= heard & (counts > 0)
        searched = ~guessed
        if sources is None:
            searched = heard | (modes.significance[:, 0] > WORTH_A_SEARCH)
            for row, lead in enumerate((LEAD_OVER_FEWER * leading).tolist()):
                best[row] = better(best[row], Verdict(score=-lead, proposed=not counts[row]))
        for steering in self._possible(sources):
            for rows, fit in search(steering, modes, np.flatnonzero(searched), sources):
                count = fit.directions.shape[2]
                leads = np.where(fit.rank > ranks[rows], _LEAD_OVER_FULLER, _LEAD * in_angles[rows])
                leads = np.where(count < counts[rows], LEAD_OVER_FEWER, leads) * leading[rows]
                scores = self._scores(steering, fit, sources) - leads
                if sources is None or steering is not self.simplest:
                    scores[~steering.resolves(count, fit.rank)] = -np.inf
                _keep_best(best, rows, fit, scores, proposed=False)
        return best

    def _possible(self, count: int | None) -> list[Steering]:
        """The horizon, and the sky too unless it has more unknowns than the array can tell."""
        first, *others = self._steerings
        return [first, *(one for one in others if count is None or one.resolves(count, count))]

    def _steering(self, axes: int) -> Steering:
        return self.widest if axes == self.widest.space.axes else self.simplest

    def _scores(self, steering: Steering, fit: Fit, sources: int | None) -> np.ndarray:
        """In counting, a further source that can hardly be placed counts against a fit."""
        scores = fit.evidence + _RAISED_ODDS * (steering is not self.simplest)
        count = fit.directions.shape[2]
        if sources is None and count > 1:
            speeds = np.linalg.norm(steering.space.tangents(fit.directions), axis=1)[:, :count]
            beams = (fit.deviations[:, 0] * speeds).max(axis=1) / steering.manifold.beamwidth
            vagueness = beams / _VAGUE_BEAMS / np.maximum(fit.misfit / _USUAL_MISFIT, 1)
            scores -= vagueness * np.minimum(vagueness, 1.5)
            scores += _CROWD_ODDS * max(count - _CROWD, 0) - (count - 1) * (fit.error / _WILD) ** 4
        return scores

    def _complete(self, modes: Modes, verdicts: list[Verdict]) -> None:
        """Add the chance of an alias to the error bars, and to a fit on the horizon its elevations.

        The azimuths stay those of the horizon, which has fewer unknowns.
        """
        directions = np.array([verdict.directions for verdict in verdicts])
        deviations = np.array([verdict.deviations for verdict in verdicts])
        steering = self._steering(directions.shape[1])
        if steering.side_lobe > LIKE_AN_ALIAS:
            deviations = np.sqrt(deviations**2 + alias_variance(steering, modes, directions))
        if steering is not self.widest:
            fit = assess(self.widest, modes, self.widest.space.level(directions[:, 0]))
            directions = np.concatenate([directions, (fit.directions + fit.step)[:, 1:]], axis=1)
            deviations = np.concatenate([deviations, fit.deviations[:, 1:]], axis=1)
        for place, verdict in enumerate(verdicts):
            verdict.directions, verdict.deviations = directions[place], deviations[place]


def _keep_best(
    best: list[Verdict], rows: np.ndarray, fit: Fit, scores: np.ndarray, proposed: bool
) -> None:
    deviations = fit.deviations
    for place, (row, score) in enumerate(zip(rows.tolist(), scores.tolist(), strict=True)):
        if score > best[row].score:
            best[row] = Verdict(
                directions=fit.directions[place],
                deviations=deviations[place],
                error=float(fit.error[place]),
                proposed=proposed,
                score=score,
                rank=int(fit.rank[place]),
                misfit=float(fit.misfit[place]),
                powers=fit.powers[place],
            )
