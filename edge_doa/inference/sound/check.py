"""Holds the network's directions against the frame's own evidence.

In a room an echo is as coherent as a talker, and only the network tells them apart. But where a few
waves explain all the coherence that there is, nothing is left for it to judge, and those waves are
the answer. That finds a steady source under wind, chooses among aliases, and drops ghosts.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .coherence import Residual
from .delays import Correlations, DelaySearch
from .parameters import SOUND
from .peaks import Detection


class Evidence:
    """That of one frame. ``matrices`` are from ``coherences``."""

    def __init__(self, search: DelaySearch, matrices: np.ndarray) -> None:
        self._search, self._pairs, self._matrices = search, search.pairs, matrices

    @cached_property
    def _whole(self) -> Residual:
        return Residual.of(self._pairs, self._matrices)

    @cached_property
    def spectrum(self) -> np.ndarray:
        return self._search.spectrum(self._whole)

    def waves(self, sources: int | None, most: int) -> tuple[list[Detection], float]:
        """Without a network: the waves that stand out, and the share that they explain."""
        found, residual = self._further(
            [], self._whole, sources or most, forced=sources is not None
        )
        return found[:sources], residual.share

    def checked(self, proposed: list[Detection], most: int) -> tuple[list[Detection], float] | None:
        """The waves and their share, or None where the network's directions stand."""
        search, residual = self._search, self._whole
        candidates = search.candidates(Correlations(search, residual))
        directions = np.column_stack([*(one.direction for one in proposed), candidates])
        waves = self._pairs.waves(self._pairs.delays_s(directions))
        (ratios, sigmas, shares), count = residual.support(waves), len(proposed)
        if sigmas.max() < SOUND.rival_share * search.least_sigmas:
            return None
        order = np.argsort(-ratios[:count]).tolist()
        led = bool(count) and self._leads(directions, shares, order[0], count)
        if led and count == 1:
            return None
        if led:
            found, residual = [proposed[order[0]]], residual.without(waves[:, order.pop(0)])
        else:
            wave = search.plane_wave(residual, directions)
            if wave.sigmas < search.least_sigmas:
                return None
            found, residual = [wave.detection], residual.without(wave.vector)
        # Where the network has missed the strongest wave, its others are as likely to be aliases.
        least = SOUND.kept_sigmas if led else search.least_sigmas
        for place in order:
            (own,) = residual.support(waves[:, place, None]).sigmas
            if own > least and len(found) < max(most, count):
                found.append(proposed[place])
                if led and len(found) == count:
                    return None
                residual = residual.without(waves[:, place])
        if not proposed and residual.share < SOUND.free_field_share:
            found, residual = self._further(found, residual, most)
        return (found, residual.share) if residual.share >= SOUND.free_field_share else None

    def _leads(self, directions: np.ndarray, shares: np.ndarray, own: int, count: int) -> bool:
        """Whether no peak elsewhere, such as an alias, rivals the proposed direction ``own``."""
        u = self._pairs.analysis.space.vectors(directions)
        elsewhere = np.linalg.norm(u - u[:, own, None], axis=0) > SOUND.same_source
        elsewhere[:count] = False
        return bool(shares[own] * SOUND.rival_share > shares.max(initial=0, where=elsewhere))

    def _further(
        self, found: list[Detection], residual: Residual, most: int, *, forced: bool = False
    ) -> tuple[list[Detection], Residual]:
        """A wave that is ``forced`` and does not stand out has the error of a blind guess."""
        while len(found) < most:
            explained = found and residual.share >= SOUND.free_field_share
            if explained and not forced:
                break
            wave = self._search.strongest(residual)
            if wave.sigmas >= self._search.least_sigmas:
                found = [*found, wave.detection]
            elif forced:
                found = [
                    *found,
                    wave.detection._replace(deviation=wave.detection.deviation + np.pi),
                ]
            else:
                break
            residual = residual.without(wave.vector)
        return found, residual
