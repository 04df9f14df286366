"""The learned estimator: every point votes, and the network says how much and how sharply.

A set of directions scores Σ w max exp(-κ misfit) over the points, where the network gives each
point its weight w and concentration κ. A point counts once, for the direction that suits it best.
So the side lobes and aliases of one talker cannot pass for a second, and bins above spatial
aliasing help instead of harm. Training makes the score a log-likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...network.backends import Backend
from . import peaks
from .analysis import Analysis
from .beams import Poll, Voters
from .parameters import SOUND
from .peaks import Detection
from .points import Heard, Points

# From the outputs a and b: w = WEIGHT_SCALE softplus(a + WEIGHT_OFFSET),
# and log κ = min(b, SHARPEST) + LOG_CONCENTRATION.
WEIGHT_SCALE, WEIGHT_OFFSET, LOG_CONCENTRATION, SHARPEST = 0.5, -3.0, 2.0, 3.5
# "No further source" scores this constant, plus these shares of the mean gain over directions and
# of the score so far. Training fits the network to them.
NONE_SCORE, NONE_PER_MEAN, NONE_PER_FOUND = 3.0, 1.5, 0.03

_CURVATURE_REACH = 0.02  # in u
# A direction that was heard a moment ago gains this share of its votes, and this score.
_REMEMBERED_SHARE, _REMEMBERED_SCORE = 0.3, 2.0
_FADED = 0.2  # below this, a memory begins to lose against a guess


@dataclass(frozen=True)
class Ballot:
    """The votes of one frame's weightiest points."""

    analysis: Analysis
    poll: Poll
    votes: np.ndarray  # (points, grid)
    dies_away: bool

    @property
    def weights(self) -> np.ndarray:
        return self.poll.voters.weights

    @cached_property
    def scores(self) -> np.ndarray:
        """Those of the grid's directions, each alone."""
        return self.poll.gains(self.votes, None)

    def votes_for(self, directions: np.ndarray) -> np.ndarray:
        """``(axes, D)``, on the grid or off it, to ``(points, D)``."""
        return self.poll.votes(directions)

    def gains(self, cover: np.ndarray | None, votes: np.ndarray | None = None) -> np.ndarray:
        """What each direction would add, where the points have already given ``cover``."""
        if cover is None and votes is None:
            return self.scores
        return self.poll.gains(self.votes if votes is None else votes, cover)

    def choose(self, sources: int | None, memory: np.ndarray | None, most: int) -> list[Detection]:
        """Greedily, then each once more given all the others.

        ``memory`` says, from 0 to 1 over the grid, where sources were a moment ago. They need less
        evidence, and stand in for a source that is asked for but not heard.
        """
        analysis = self.analysis
        covers: list[np.ndarray] = []
        chosen: list[np.ndarray] = []
        heard: list[bool] = []
        while len(chosen) < (most if sources is None else sources):
            cover = _joined(covers)
            index, gains, sure = self._best(cover, chosen, memory)
            if sources is None and not sure:
                break
            heard.append(sure)
            chosen.append(peaks.top(analysis, partial(self._score, cover), gains, index))
            covers.append(self._cover(chosen[-1], index))
        found = []
        for turn, direction in enumerate(chosen):
            cover = _joined(covers[:turn] + covers[turn + 1 :])
            others = chosen[:turn] + chosen[turn + 1 :]
            index, gains, _ = self._best(cover, others, memory, heard[turn])
            score = partial(self._score, cover)
            if memory is not None and not heard[turn] and memory[index] > _FADED / 2:
                direction = analysis.grid[:, index]  # this frame has nothing to add
            elif (
                analysis.space.axes == 1 or analysis.distances(direction)[index] > 2 * analysis.step
            ):
                direction = peaks.top(analysis, score, gains, index)
            else:
                direction = peaks.climb(analysis, score, direction, (0.25,))
            points, steps = peaks.stencil(analysis, direction, _CURVATURE_REACH)
            votes = self.votes_for(points)
            chosen[turn] = direction
            covers[turn] = votes[:, 0] if analysis.space.axes > 1 else self.votes[:, index]
            found.append(self._detection(direction, self.gains(cover, votes), steps, gains))
        return found

    def _score(self, cover: np.ndarray | None, directions: np.ndarray) -> np.ndarray:
        return self.gains(cover, self.votes_for(directions))

    def _cover(self, direction: np.ndarray, index: int) -> np.ndarray:
        """The votes that a direction near the grid's point ``index`` takes."""
        if self.analysis.space.axes == 1:
            return self.votes[:, index]
        return self.votes_for(direction[:, None])[:, 0]

    def _best(
        self,
        cover: np.ndarray | None,
        chosen: list[np.ndarray],
        memory: np.ndarray | None,
        sure: bool | None = None,
    ) -> tuple[int, np.ndarray, bool]:
        """The grid's best further direction, every direction's gain, and whether it is a source."""
        analysis = self.analysis
        gains = scores = self.gains(cover)
        found = 0.0 if cover is None else self.weights @ cover
        none = NONE_SCORE + NONE_PER_MEAN * gains.mean() + NONE_PER_FOUND * found
        if memory is not None:
            for direction in chosen:
                memory = memory * (analysis.distances(direction) > SOUND.same_source)
            scores = gains + memory * (_REMEMBERED_SHARE * gains + _REMEMBERED_SCORE)
        if sure is None:
            sure = bool(scores.max() + np.log(np.exp(scores - scores.max()).mean()) > none)
        if not sure and memory is not None:
            scores = scores + 4 * none * memory / max(memory.max(), _FADED)
        if not sure and analysis.space.axes > 1:  # above or below a talker, it is a reflection
            for direction in chosen:
                scores = scores * (
                    np.cos(analysis.grid[0] - direction[0]) < np.cos(SOUND.same_source)
                )
        return int(scores.argmax()), gains, sure

    def _detection(
        self, direction: np.ndarray, near: np.ndarray, steps: np.ndarray, gains: np.ndarray
    ) -> Detection:
        """The score is a log-likelihood, so its curvature and its other peaks give the error.

        ``near`` is the score on a stencil of ``steps``, and ``gains`` that on the grid.
        """
        analysis = self.analysis
        curvature = np.maximum(peaks.slopes(near, steps)[1], 1 / (8 * steps) ** 2)
        variance = 1 / curvature + peaks.rival_variance(analysis, gains, direction)
        variance += peaks.floor_variance(analysis, direction)
        strength = gains.max() if analysis.space.axes == 1 else near[0]
        return Detection(direction, np.sqrt(variance), float(strength))

    def explained(self, found: list[Detection]) -> float:
        """The share of the weight that votes for these directions."""
        if not found:
            return 0.0
        analysis = self.analysis
        if analysis.space.axes == 1:
            angles = analysis.space.degrees(np.array([one.direction[0] for one in found]))
            votes = self.votes[:, [np.abs(analysis.apart_deg(angle)).argmin() for angle in angles]]
        else:
            votes = self.votes_for(np.array([one.direction for one in found]).T)
        return float(self.weights @ votes.max(axis=1) / (self.weights.sum() + 1e-30))


def _joined(covers: list[np.ndarray]) -> np.ndarray | None:
    return np.maximum.reduce(covers) if covers else None


def cast(points: Points, backend: Backend, heard: Heard) -> Ballot:
    output = backend(heard.inputs)
    bins, _, windows = heard.unit.shape
    kept = np.arange(len(output))
    if len(kept) > SOUND.voting_points:  # among equals the lower bins, in every back end
        ranks = output[:, 0].astype(np.float64) - kept * (1e-4 / len(kept))
        kept = np.flatnonzero(
            ranks >= np.partition(ranks, -SOUND.voting_points)[-SOUND.voting_points]
        )
    weight, sharpness = output[kept].T * np.float32(backend.output_scale)
    voters = Voters(
        unit=heard.unit.swapaxes(1, 2).reshape(bins * windows, -1).take(kept, axis=0),
        bins=(kept // windows).astype(np.int32),
        best=heard.best.take(kept),
        concentration=np.exp(np.minimum(sharpness, SHARPEST) + LOG_CONCENTRATION),
        weights=WEIGHT_SCALE * np.log1p(np.exp(np.minimum(weight + WEIGHT_OFFSET, 80))),
    )
    poll = points.beams.poll(voters)
    return Ballot(points.analysis, poll, poll.votes(), heard.dies_away)
