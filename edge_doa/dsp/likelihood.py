"""How well a set of directions explains a frame, on an array whose errors are not known.

Each signal eigenvector u should lie in the span of the responses A. It strays from it by the
variance v = s + ε² / N in each dimension: s from noise, and ε the elements' relative error, which
is estimated along with the directions. Minimising Σ |P⊥ u|² / v is weighted subspace fitting
(Viberg and Ottersten, 1991), with weights that allow for model errors (Viberg and Swindlehurst,
1994). On a true array it is as good as maximum likelihood. On a rough one it weighs a weak source
like a strong one, so the strong one's errors cannot take the weak one's angle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from .geometry.response import Steering
from .geometry.space import Space
from .modes import Modes, scatter

# The element errors that are tried, and how likely each is: true arrays, calibrated ones near
# 0.08 (half a decibel and three degrees), and some that are far worse.
ERRORS = np.geomspace(1e-4, 1.0, 56)
LOG_ERRORS = np.log(ERRORS)
LOG_PRIOR = np.log(
    0.25 * (np.arange(len(ERRORS)) == 0)
    + 0.15 / len(ERRORS)
    + 0.057 * np.exp(-0.5 * ((LOG_ERRORS - math.log(0.11)) / 0.7) ** 2)
)
STEPS = 8
_SETTLED = 0.1  # a step that promises less than half of this in log odds is not taken
_ECHO_ODDS = -1.0  # log odds of each direction beyond the number of eigenvectors
_FAINT_ECHO, _FAINT_ECHO_ODDS = 0.05, -1.5  # and of each factor e by which it is below this power
_STRONGEST_PATTERN = 0.02
_LEAST_SHARPNESS = 12.0  # no direction is priced as vaguer than a beamwidth over this
_PULL_ERROR, _VISIBLE_MISFIT = 0.03, 0.06


@dataclass
class Fit:
    """A batch of fits of K directions, which have P = axes × K coordinates."""

    directions: np.ndarray  # (frames, axes, K)
    evidence: np.ndarray  # (frames,): log odds against no source at all
    error: np.ndarray  # (frames,): ε
    misfit: np.ndarray  # (frames,): √(N v) of the first eigenvector, which is ε and noise together
    rank: np.ndarray  # (frames,): how many eigenvectors the directions explain
    powers: np.ndarray  # (frames, K): of each direction, over the largest eigenvalue
    gradient: np.ndarray  # (frames, P): of the log likelihood
    curvature: np.ndarray  # (frames, P, P): the inverse of the coordinates' covariance
    widening: np.ndarray  # (frames,): of the error bars, for how little is known of ε

    def __getitem__(self, rows: np.ndarray) -> Fit:
        return Fit(**{name: array[rows] for name, array in vars(self).items()})

    def __setitem__(self, rows: np.ndarray, other: Fit) -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(other, name)

    @property
    def step(self) -> np.ndarray:
        """The Gauss-Newton step from here, in the shape of ``directions``."""
        step = np.linalg.solve(self.curvature, self.gradient[..., None])
        return step.reshape(self.directions.shape)

    @property
    def deviations(self) -> np.ndarray:
        """Each coordinate's standard error, in the shape of ``directions``."""
        variances = np.abs(np.linalg.inv(self.curvature).diagonal(0, 1, 2))
        return (np.sqrt(variances) * self.widening[:, None]).reshape(self.directions.shape)


def variances(modes: Modes, count: int, squared_errors: np.ndarray) -> np.ndarray:
    """v for the leading ``count`` eigenvectors at each ε²: ``(frames, count, errors)``.

    Where the snapshots leave no eigenvalue to show the noise, ε stands for the noise too.
    """
    elements = modes.values.shape[1]
    rank = np.clip(np.where(modes.short, modes.snapshots, modes.rank()[:, None]), 1, count)
    own = scatter(modes.values, modes.snapshots, rank, count)
    factor = np.where(modes.snapshots > rank, 1.0, 1 / modes.values[:, :count]) / elements
    return np.minimum(own[..., None] + factor[..., None] * squared_errors, 1 / elements)


def assess(
    steering: Steering, modes: Modes, directions: np.ndarray, v: np.ndarray | None = None
) -> Fit:
    """Weigh ``directions``, ``(frames, axes, K)``, which are best given strongest first.

    An eigenvector that lies e outside the span of the first k directions has, against a random
    one, the log density -(N - k) log v - e / v plus a constant. It takes its best k, or is put
    down to the receiver. The evidence is their sum, averaged over ε, less the price of fitting
    the coordinates (Laplace's approximation; MacKay, 1992). ``v`` is ``variances``, if at hand.
    """
    frames, axes, count = directions.shape
    u = modes.vectors[:, :, :count]
    a, d = steering.with_derivatives(directions)
    q, triangle = np.linalg.qr(a)
    q_h = q.conj().swapaxes(1, 2)
    inside = q_h @ u
    outside = 1 - (inside.real**2 + inside.imag**2).cumsum(axis=1)  # (frames, k, eigenvector)

    v = variances(modes, count, ERRORS**2) if v is None else v  # (frames, eigenvector, ε)
    log_v = np.log(v)
    constants, dimensions = _density_constants(steering.elements, count)
    nested = constants - dimensions * log_v[:, None] - outside[..., None] / v[:, None]
    scores = nested.max(axis=1) + modes.odds[:, :count, None]
    used = scores > 0
    used[:, 0] = True
    ranks = used.sum(axis=1)
    # Fitting a coordinate takes half a dimension from what is left to tell ε by.
    fitted = (log_v * used).sum(axis=1) / ranks * (axes * count / 2)
    total = (scores * used).sum(axis=1) + fitted + _ECHO_ODDS * (count - ranks) + LOG_PRIOR
    peak, rows = total.argmax(axis=1), np.arange(frames)
    posterior = np.exp(total - total[rows, peak, None])
    mass = posterior.sum(axis=1)
    posterior /= mass[:, None]
    typical = (log_v @ posterior[..., None])[..., 0]
    used, rank = used[rows, :, peak], ranks[rows, peak]

    amplitudes = np.linalg.solve(triangle + 1e-9 * np.eye(count), inside)  # (frames, K, vector)
    parts = np.square(np.abs(amplitudes)) * used[:, None]
    d_h = (d - q @ (q_h @ d)).conj().swapaxes(1, 2)
    each = steering.space.each_axis(amplitudes, axis=1)
    weighted = each.conj() * (2 * np.exp(-typical) * used)[:, None]
    blind = blind_curvature(steering.space, count)
    curvature = ((d_h @ d_h.conj().swapaxes(1, 2)) * (weighted @ each.swapaxes(1, 2))).real
    curvature = curvature * (1 + 1e-9 * np.eye(axes * count)) + blind

    error = np.exp(posterior @ LOG_ERRORS)
    evidence = total[rows, peak] + np.log(mass)
    evidence -= (typical * used).sum(axis=1) / rank * (axes * count / 2)
    evidence -= _price(steering, curvature, count) + _idle_price(
        parts.sum(axis=2), error, steering.elements
    )
    widening = (np.exp((log_v[:, 0] - typical[:, :1]) / 2) * posterior).sum(axis=1)
    widening *= least_widening(steering.freedom(count, rank))
    if count == 1:
        widening *= phase_widening(u[..., 0], (u - q @ inside)[..., 0])
    return Fit(
        directions=directions,
        evidence=evidence,
        error=error,
        misfit=np.exp(typical[:, 0] / 2) * steering.elements**0.5,
        rank=rank,
        powers=(parts @ modes.values[:, :count, None])[..., 0],
        gradient=((d_h @ u) * weighted).real.sum(axis=2),
        curvature=curvature,
        widening=widening,
    )


@cache
def blind_curvature(space: Space, count: int) -> np.ndarray:
    """That of a Gaussian as wide as the whole space: what is known before any frame."""
    return np.diag(np.repeat(2 * np.pi / np.square(space.spans), count))


@cache
def _density_constants(elements: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For k directions and eigenvector i, from 1: log (k - i)! / (N - i)!, and N - k."""
    table = np.full((count, count, 1), -np.inf)
    for k, i in zip(*np.tril_indices(count), strict=True):
        table[k, i] = math.lgamma(k - i + 1) - math.lgamma(elements - i)
    return table, (elements - 1.0 - np.arange(count))[:, None, None]


def _price(steering: Steering, curvature: np.ndarray, count: int) -> np.ndarray:
    """Half the log of how many such fits the space has room for."""
    least = np.zeros(curvature.shape[1])
    least[:count] = (_LEAST_SHARPNESS / steering.manifold.beamwidth) ** 2
    blind = np.log(blind_curvature(steering.space, count).diagonal()).sum()
    return (np.linalg.slogdet(curvature + np.diag(least))[1] - blind) / 2


def _idle_price(shares: np.ndarray, error: np.ndarray, elements: int) -> np.ndarray:
    """A direction with hardly a part in any eigenvector is more likely an error of the array.

    Real errors come in patterns, which look like echoes however many elements there are. So an
    echo below the error that remains pays for each element.
    """
    ratio = (shares.min(axis=1) + 1e-30) / (shares.max(axis=1) + 1e-30)
    pattern = np.minimum(2 * error**2, _STRONGEST_PATTERN)
    price = _FAINT_ECHO_ODDS * np.minimum(np.log(ratio / _FAINT_ECHO), 0)
    return price + elements * np.maximum(np.log(pattern / ratio), 0)


def least_widening(freedom: np.ndarray | float) -> np.ndarray:
    """Of the error bars, for what the linear theory leaves out. Few numbers tell ε poorly."""
    return 1.04 + 0.28 / np.maximum(freedom, 1) ** 3


def phase_widening(u: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Of one source's error bars, for a residual mostly in phase: ``(..., N)`` to ``(...)``.

    Only phase errors move an angle, and cables give those without any error of gain. Equal errors
    put (N - 2) / (2 N - 3) of the residual into phase.
    """
    elements, relative = u.shape[-1], residual * u.conj()
    share = np.square(relative.imag).sum(axis=-1) / (np.square(np.abs(relative)).sum(-1) + 1e-300)
    return np.sqrt(np.maximum(share * (2 * elements - 3) / max(elements - 2, 1), 1))


def pull_at(pull: np.ndarray | float, error: np.ndarray) -> np.ndarray:
    """The rougher the array, the more a network knows that this likelihood does not."""
    return pull * (1 + (error / _PULL_ERROR) ** 2)


def visibility(misfit: np.ndarray) -> np.ndarray:
    """How far a network can vouch for a fit, up to 1. In int8 it cannot see a very small misfit."""
    return np.minimum(np.maximum(misfit / _VISIBLE_MISFIT, 0.3), 1.0)


def polish(
    steering: Steering,
    modes: Modes,
    start: np.ndarray,
    pull: np.ndarray | float = 0.0,
    steps: int = STEPS,
) -> Fit:
    """Gauss-Newton steps from ``start``. One that lowers the evidence is taken back and shortened.

    ``pull`` holds the angles near the start, as if that were a measurement of this inverse
    variance. Where the frame says less, the start stays.
    """
    frames, axes, count = start.shape
    v = variances(modes, count, ERRORS**2)
    fit = assess(steering, modes, start.copy(), v)
    held = np.arange(axes * count) < count
    limit = steering.manifold.beamwidth / 4
    moved, reach, rows = np.zeros(start.shape), np.ones(frames), np.arange(frames)
    for turn in range(steps):
        pulls = pull_at(pull, fit.error)[rows, None] * held
        slope = fit.gradient[rows] - pulls * moved[rows].reshape(len(rows), -1)
        curvature = fit.curvature[rows] + pulls[:, None] * np.eye(len(held))
        step = np.linalg.solve(curvature, slope[..., None])[..., 0]
        worth = ((slope * step).sum(axis=1) * reach[rows] > _SETTLED) | (turn == 0)
        rows, step, pulls = rows[worth], step[worth], pulls[worth]
        if not len(rows):
            break
        step *= (reach[rows] / np.maximum(np.abs(step).max(axis=1) / limit, 1))[:, None]
        step = step.reshape(-1, axes, count)
        strongest_first = np.argsort(-fit.powers[rows])[:, None]
        further = np.take_along_axis(moved[rows] + step, strongest_first, 2)
        there = np.take_along_axis(fit.directions[rows] + step, strongest_first, 2)
        trial = assess(steering, modes[rows], steering.bounded(there), v[rows])
        strain = pulls[:, 0] / 2 * (further[:, 0] ** 2 - moved[rows, 0] ** 2).sum(axis=1)
        better = trial.evidence - strain > fit.evidence[rows] - 0.5
        fit[rows[better]], moved[rows[better]] = trial[better], further[better]
        reach[rows] = np.where(better, 1, reach[rows] / 3)
    return fit
