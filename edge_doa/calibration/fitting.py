"""Finds each channel's error from the covariances of one source at known directions.

``fit`` is 1 if one wave explains all the power, and 0 for noise alone.
"""

from __future__ import annotations

import numpy as np

from ..dsp.geometry.manifold import Manifold
from ..errors import InputError
from .correction import Calibration
from .coupling import fit_coupling

LEAST_FIT, GOOD_FIT = 0.25, 0.8
_LONGEST_DELAY_US = 500.0
_ROOM_SHARE = 0.65  # of 1 - fit: the agreement that delays can gain from one direction's echoes


def leading(r: np.ndarray) -> np.ndarray:
    """The strongest wave in each of ``(..., elements, elements)``, as ``(..., elements)``."""
    return np.linalg.eigh(r)[1][..., -1]


def wave_share(r: np.ndarray) -> np.ndarray:
    """The ``fit`` of each covariance on its own."""
    levels = np.sqrt(np.diagonal(r, 0, -2, -1).real + 1e-300)
    share = np.linalg.eigvalsh(r / levels[..., None] / levels[..., None, :])[..., -1]
    return (share - 1) / (r.shape[-1] - 1)


def fit_phases(
    r: np.ndarray, *, steering: np.ndarray, manifold: Manifold
) -> tuple[Calibration, float]:
    """The errors g for which each leading eigenvector u is a multiple of g a, or of g C a.

    ``r`` is ``(directions, elements, elements)``, and the true ``steering`` a ``(directions,
    elements)``. The second result is the share of the eigenvectors that stays unexplained.
    """
    check_alive(r)
    fit = _checked_fit(wave_share(r).mean())
    responses = leading(r)
    ratios = responses / steering
    sizes = np.sqrt((np.abs(ratios) ** 2).mean(axis=0))  # so that a weak channel counts as much
    errors = sizes * leading((ratios / sizes).T @ (ratios / sizes).conj())
    errors, coupling, expected = errors / errors[0], None, steering
    if found := fit_coupling(responses.T, steering.T, errors=errors, manifold=manifold):
        errors, coupling = found
        expected = steering @ coupling.T
    measured = responses / errors
    along = np.abs((expected.conj() * measured).sum(axis=1))
    along /= np.linalg.norm(expected, axis=1) * np.linalg.norm(measured, axis=1)
    unexplained = float(1 - np.mean(along**2))
    calibration = Calibration(
        fit=round(fit * (1 - unexplained), 4),
        gain_db=_rounded(20 * np.log10(np.abs(errors))),
        phase_deg=_rounded(np.degrees(np.angle(errors))),
        coupling_real=None
        if coupling is None
        else tuple(_rounded(row, 5) for row in coupling.real),
        coupling_imag=None
        if coupling is None
        else tuple(_rounded(row, 5) for row in coupling.imag),
    )
    return calibration, unexplained


def phase_scatter_deg(responses: np.ndarray, *, about: np.ndarray) -> float:
    """Of frames' leading eigenvectors about those of their directions, each ``(frames, N)``."""
    drift = responses * about.conj()
    scatter = np.degrees(np.angle(drift * drift.sum(axis=1, keepdims=True).conj()))
    return round(float(np.sqrt(np.mean(scatter**2))), 2)


def coherences(r: np.ndarray) -> np.ndarray:
    """``(..., elements, elements)`` with each channel at unit power."""
    powers = np.diagonal(r, 0, -2, -1).real
    return r / np.sqrt(powers[..., None] * powers[..., None, :] + 1e-30)


def fit_delays(r: np.ndarray, *, steering: np.ndarray, frequencies_hz: np.ndarray) -> Calibration:
    """Each delay τ maximises Σ Re(γ(f) exp(j 2π f τ)) over the bins and directions.

    γ is a channel's coherence with channel 0, less the phase that the true ``steering``,
    ``(directions, bins, elements)``, explains. ``r`` is ``(directions, bins, elements, elements)``.
    A room's echoes also shift the peaks, so all delays are 0 unless one gains more than they could.
    """
    levels = check_alive(r)
    residual = (coherences(r)[..., 0] * steering.conj() * steering[..., :1]).mean(axis=0)
    delays_us = np.arange(-_LONGEST_DELAY_US, _LONGEST_DELAY_US, 0.5)
    advances = np.exp(2e-6j * np.pi * np.outer(delays_us, frequencies_hz))
    agreement = (advances @ residual).real / len(frequencies_hz)
    inverted = -agreement.min(axis=0) > 1.3 * agreement.max(axis=0)
    agreement[:, inverted] *= -1
    best = agreement.max(axis=0)
    fit = _checked_fit(best[1:].mean())
    gained = 1 - (agreement[delays_us == 0] / best).min()
    only_echoes = fit < GOOD_FIT and gained < _ROOM_SHARE * (1 - fit) / min(len(r), 3)
    return Calibration(
        fit=fit,
        gain_db=_rounded(10 * np.log10(levels / levels[0])),
        delay_us=_rounded(delays_us[agreement.argmax(axis=0)] * (not only_echoes)),
        inverted=tuple(np.flatnonzero(inverted).tolist()) or None,
    )


def check_alive(r: np.ndarray) -> np.ndarray:
    """Each channel's power, over all directions and bins."""
    levels = np.diagonal(r, 0, -2, -1).real.reshape(-1, r.shape[-1]).sum(axis=0)
    if levels.min() < 1e-4 * np.median(levels) or not levels.min():
        raise InputError(f"channel {levels.argmin()} is dead; check its cable and calibrate again")
    return levels


def check_connected(r: np.ndarray) -> None:
    """A channel that hears only its own noise would get a huge gain, and a phase by chance."""
    if r.shape[-1] > 2:
        shared = (np.abs(coherences(r)) ** 2 - np.eye(r.shape[-1])).max(axis=-1).mean(axis=0)
        if shared.min() < 0.02 * np.median(shared):
            raise InputError(
                f"channel {shared.argmin()} does not hear the reference; check its cable and its "
                "clock, and calibrate again"
            )


def _checked_fit(fit: float) -> float:
    if fit < LEAST_FIT:
        raise InputError(
            f"no single source stands out (fit {fit:.2f}); "
            "use one strong reference signal, close by and away from echoes"
        )
    return round(float(fit), 4)


def _rounded(values: np.ndarray, digits: int = 3) -> tuple[float, ...]:
    return tuple((values.round(digits) + 0.0).tolist())
