"""Which of two estimators did better on the same frames, in plain words."""

from __future__ import annotations

import numpy as np

from .score import Score

_STANDARD_ERRORS = 2.0  # a difference within so many is chance
_LEAST_GAIN = 0.05  # of the larger mean error; less than that is a tie, however certain
_FEWEST_FRAMES = 10

_WHY_RADIO = (
    "The network gains where there are echoes and the array is slightly imperfect. With one "
    "source, or on a well-calibrated array, the classical method is near the best possible. If "
    "both are degrees off, the array differs from its description: calibrate it, or give --antenna."
)
_WHY_SOUND = (
    "That can happen with a single talker, whom both find easily, or in a room unlike the "
    "simulated ones that the network learned from."
)


def conclusion(learned: Score, classical: Score, *, sound: bool) -> str:
    """Frames are compared in pairs, so that a hard frame counts against neither."""
    if learned.frames < _FEWEST_FRAMES:
        return f"It takes at least {_FEWEST_FRAMES} frames to tell which method does better."
    angles, on_angles = _angles(learned, classical)
    counts = np.subtract(learned.counted, classical.counted, dtype=float)
    words = [on_angles]
    if lead := _sign(counts):
        shares = sorted((np.mean(score.counted) for score in (learned, classical)), reverse=True)
        words.append(
            f"The {_name(lead)} method counted the sources better: right in {shares[0]:.1%} of "
            f"the frames against {shares[1]:.1%}."
        )
    elif angles is None:
        words.append("They counted the sources equally well.")
    if angles is not None and (angles < 0 or (angles == 0 and lead <= 0)):
        words.append(_WHY_SOUND if sound else _WHY_RADIO)
    return " ".join(words)


def _angles(learned: Score, classical: Score) -> tuple[int | None, str]:
    """1 if the learned angles are better, -1 if the classical ones, and None if nothing tells."""
    shared = sorted(learned.errors_deg.keys() & classical.errors_deg.keys())
    if len(shared) < _FEWEST_FRAMES:
        return None, "Too few frames have angles to compare them."
    ours, theirs = (
        np.array([score.errors_deg[frame] for frame in shared]) for score in (learned, classical)
    )
    low, high = sorted((ours.mean(), theirs.mean()))
    lead = _sign(theirs - ours) if high - low > _LEAST_GAIN * high else 0
    if not lead:
        return 0, (
            f"Neither method's angles were clearly better: a mean error of {ours.mean():.3f} "
            f"degrees learned, and {theirs.mean():.3f} classical."
        )
    return lead, (
        f"The {_name(lead)} method did better: a mean error of {low:.3f} degrees against "
        f"{high:.3f}."
    )


def _sign(differences: np.ndarray) -> int:
    """That of their mean, or 0 if chance explains it."""
    mean, error = differences.mean(), differences.std(ddof=1) / np.sqrt(len(differences))
    return int(np.sign(mean)) if abs(mean) > _STANDARD_ERRORS * error else 0


def _name(lead: int) -> str:
    return "learned" if lead > 0 else "classical"
