"""One linear step of the likelihood, which settles most frames without a search.

It fits what ``likelihood.polish`` fits, where it is clear which eigenvectors are the sources'.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from . import likelihood
from .geometry.response import LIKE_AN_ALIAS, Steering
from .linear import adjoint, identity, inverse

_MOST_ERROR = 0.17  # twice that of a calibrated array
_LONGEST_STEP = 1 / 16  # of a beamwidth
_LEAST_ECHO = 0.05  # of the strongest direction's power
_CLEAR_OF_ALIASES = 30.0  # the expected log odds against a side lobe
_OFF_GRID = 0.02  # of a residual, what an echo between two grid points leaves
_RAISED_GAIN, _ECHO_GAIN, _ECHO_PRICE = 4.0, 8.0, 2.0  # log odds that are worth a search
_SQUARED_ERRORS = likelihood.ERRORS**2

_sum, _most, _least = np.add.reduce, np.maximum.reduce, np.minimum.reduce


class Confirmed(NamedTuple):
    settled: np.ndarray  # (...): whether the rest is the frame's answer
    directions: np.ndarray  # (..., axes, K)
    deviations: np.ndarray  # (..., axes, K)
    error: np.ndarray  # (...): ε


def confirm(
    steering: Steering, u: np.ndarray, noise: np.ndarray, start: np.ndarray, pull: float
) -> Confirmed:
    """Correct the angles ``start``, ``(..., K)``, and say whether anything else could be better.

    ``u`` is the signal eigenvectors, ``(..., N, rank)``, and ``noise`` their ``modes.scatter``.
    With B = A⁺u and D the derivatives outside the span of A, a step δ leaves an eigenvector's
    residual at |P⊥u - D diag(δ) B|². The angles are fitted on the horizon; any elevations come
    from one more solution of the same equations.
    """
    space, count = steering.space, start.shape[-1]
    elements, rank = u.shape[-2:]
    level = space.level(start)
    a, d = steering.with_derivatives(level)
    a_h, both = adjoint(a), np.concatenate([u, d], axis=-1)
    along = inverse(a_h @ a + identity(count, 1e-12)) @ (a_h @ both)
    rest = both - a @ along
    products = adjoint(rest) @ rest
    amplitudes = space.each_axis(along[..., :rank], axis=-2)  # (..., P, rank)
    conjugates = amplitudes.conj()
    residuals = products.diagonal(0, -2, -1)[..., :rank].real
    slopes = (products[..., rank:, :rank] * conjugates).real
    pairs = conjugates[..., None, :] * amplitudes[..., None, :, :]
    curves = (products[..., rank:, rank:, None] * pairs).real  # (..., P, P, rank)
    blind = likelihood.blind_curvature(space, count)

    def normal_equations(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (curves @ weights[..., None, :, None])[..., 0] + blind, slopes @ weights[..., None]

    # The residuals after a free step give ε, and ε the weights.
    curvature, slope = normal_equations(1 / (noise + residuals / (elements - count)))
    step = (inverse(curvature[..., :count, :count]) @ slope[..., :count, :]).swapaxes(-1, -2)
    bent = (step[..., None, :, :] @ curves[..., :count, :count, :])[..., 0, :]
    left = abs(residuals + (step @ (bent - 2 * slopes[..., :count, :]))[..., 0, :])
    freedom = 2 * rank * (elements - count) - count
    error, v, widening = _errors(left, noise, elements, freedom)
    if count == 1:
        residual = rest[..., 0] - rest[..., 1] * (step * along[..., :1])[..., 0]
        widening = widening * likelihood.phase_widening(u[..., 0], residual)

    curvature, slope = normal_equations(2 / v)
    flat, flat_slope = curvature[..., :count, :count], slope[..., :count, :]
    spread = inverse(flat)
    held = flat + likelihood.pull_at(pull, error)[..., None, None] * identity(count)
    step = (inverse(held) @ flat_slope).swapaxes(-1, -2)
    directions = start[..., None, :] + step
    variances = abs(spread.diagonal(0, -2, -1))[..., None, :]

    beamwidth = steering.manifold.beamwidth
    length = _most(abs(step[..., 0, :]), -1) / beamwidth
    settled = (error < _MOST_ERROR) & (length < _LONGEST_STEP) & (length**4 < 0.3 * v[..., 0])
    if steering.side_lobe > LIKE_AN_ALIAS:
        settled &= 1 - steering.side_lobe > _CLEAR_OF_ALIASES * _most(v, -1)
    if count > rank:  # every echo has to be plain to see
        powers = _sum(abs(along[..., :rank]) ** 2, -1)
        settled &= _least(powers, -1) > _LEAST_ECHO * _most(powers, -1)
        settled &= _most(variances[..., 0, :], -1) < (beamwidth * _LONGEST_STEP) ** 2
    if space.axes > 1:
        whole = inverse(curvature)
        free = whole @ slope
        gain = (adjoint(slope) @ free - adjoint(flat_slope) @ spread @ flat_slope)[..., 0, 0]
        settled &= gain < freedom * -math.expm1(-2 * _RAISED_GAIN / freedom)
        tilts = level[..., 1:, :] + adjoint(free[..., count:, :])
        directions = np.concatenate([directions, tilts], axis=-2)
        of_tilts = abs(whole.diagonal(0, -2, -1))[..., None, count:]
        variances = np.concatenate([variances, of_tilts], axis=-2)
    if 2 * rank * (elements - count - 1) > count + 2:  # one more echo could be told
        settled &= ~_room_for_echo(steering, a, d[..., :count], u, left, v, noise)
    return Confirmed(settled, directions, np.sqrt(variances) * widening[..., None, None], error)


def _errors(
    residuals: np.ndarray, noise: np.ndarray, elements: int, freedom: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ε, each eigenvector's v, and the error bars' widening, from residuals ``(..., rank)``."""
    v = noise[..., None] + _SQUARED_ERRORS / elements
    log_v, dimensions = np.log(v), freedom / (2 * noise.shape[-1])
    total = likelihood.LOG_PRIOR - _sum(dimensions * log_v + residuals[..., None] / v, -2)
    posterior = np.exp(total - _most(total, -1, keepdims=True))
    posterior /= _sum(posterior, -1, keepdims=True)
    typical = np.exp(log_v @ posterior[..., None])[..., 0]
    widening = _sum(np.sqrt(v[..., 0, :] / typical[..., :1]) * posterior, -1)
    error = np.exp(posterior @ likelihood.LOG_ERRORS)
    return error, typical, widening * likelihood.least_widening(freedom)


def _room_for_echo(
    steering: Steering,
    a: np.ndarray,
    d: np.ndarray,
    u: np.ndarray,
    residuals: np.ndarray,
    v: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """Whether one more direction might beat the answer: ``(...)`` of bool.

    It would shrink each eigenvector's residual in N - K - 1 dimensions, at best to the noise, and
    cost one dimension. Where that could be enough, every point of the grid is tried.
    """
    elements, count = a.shape[-2:]
    room, misfits = elements - count - 1, elements * v
    visible = likelihood.visibility(np.sqrt(misfits[..., 0]))
    worth, cost = _ECHO_GAIN * visible + _ECHO_PRICE, -np.log(misfits)
    possible = _sum(np.maximum(room * np.log(v / noise) - cost, 0), -1) > worth
    if elements - 2 * count < 3:  # too few dimensions to tell here, so the network's word holds
        possible &= visible < 0.6
    if not possible.any():
        return possible
    span = np.concatenate([a, d], axis=-1)
    span_h = adjoint(span)
    outside = identity(elements) - span @ (
        inverse(span_h @ span + identity(2 * count, 1e-9)) @ span_h
    )
    beams, rest = outside @ steering.grid_responses, outside @ u
    taken = abs(adjoint(beams) @ rest) ** 2 / (_sum(abs(beams) ** 2, -2)[..., None] + 1e-12)
    shrunk = abs(_sum(abs(rest) ** 2, -2)[..., None, :] - taken) / (residuals[..., None, :] + 1e-30)
    gains = -room * np.log(np.maximum(shrunk - _OFF_GRID, 1e-9)) - cost[..., None, :]
    return possible & (_most(_sum(np.maximum(gains, 0), -1), -1) >= worth)
