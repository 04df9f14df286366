"""The estimators of one station, kept so that a returning carrier finds its own again."""

from __future__ import annotations

import re
import warnings
from collections import OrderedDict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import notice
from ..formats.block import Block
from ..inference.estimator import Estimator
from .settings import Settings

MOST_ESTIMATORS = 256
_STEP = 1e-4  # signals whose carriers differ by less than this share have one estimator
_NEARBY = 0.02  # of the receiver's carrier: there, what has been said of the array still holds


class Tuning(NamedTuple):
    """All that an estimator takes from a frame. None is what does not matter or is not known."""

    frequency_hz: float | None = None
    sound_rate_hz: float | None = None
    scale: float = 1.0  # for an array in wavelengths: the signal's carrier over the receiver's

    def carrier_hz(self, frame: Block) -> float:
        return self.frequency_hz or (frame.frequency_hz or 0.0) * self.scale


_tuning = lru_cache(MOST_ESTIMATORS, typed=True)(Tuning)  # nearly every frame has the last one's


class Estimators:
    """One for each tuning, shared by all signals. The one unused for longest makes room."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._kept: OrderedDict[Tuning, Estimator] = OrderedDict()
        self._checked: set[float | None] = set()  # carriers, against the calibration's
        self._told: set[str] = set()  # notices, without their numbers
        if settings.geometry.unit == "wl":  # nothing in the source matters, so fail before waiting
            self.get(Tuning())

    @property
    def latest(self) -> Estimator | None:
        return next(reversed(self._kept.values()), None)

    def tuning(self, frame: Block) -> Tuning:
        correction, checked = self._settings.correction, self._checked
        if correction and frame.frequency_hz not in checked and len(checked) < MOST_ESTIMATORS:
            checked.add(frame.frequency_hz)
            correction.check_carrier(frame.frequency_hz)
        frequency_hz = frame.frequency_hz if self._settings.geometry.unit == "m" else None
        return _tuning(frequency_hz, frame.rate_hz if frame.real else None)

    def tuning_of_part(self, frame: Block, held: Tuning | None) -> Tuning:
        """At the signal's own carrier. It keeps what it has ``held`` while that only jitters."""
        whole, receiver_hz = self.tuning(frame), frame.frequency_hz
        if not (frame.part and receiver_hz):
            return whole
        carrier_hz = receiver_hz + frame.part.offset_hz
        slack_hz = max(_STEP * carrier_hz, frame.part.bandwidth_hz / 20)
        if held and abs(held.carrier_hz(frame) - carrier_hz) < slack_hz:
            return held
        scale = 1 + _STEP * round(frame.part.offset_hz / receiver_hz / _STEP)
        own = (
            Tuning(frequency_hz=receiver_hz * scale) if whole.frequency_hz else Tuning(scale=scale)
        )
        usual = self.get(whole)
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            news = self.get(own).model != usual.model or abs(scale - 1) > _NEARBY
        for text in (str(one.message) for one in heard if news):
            if (kind := re.sub(r"[\d.e+]+", "", text)) not in self._told:
                self._told.add(kind)
                notice(f"at {carrier_hz:.0f} Hz, {text}")
        return own

    def get(self, tuning: Tuning) -> Estimator:
        if tuning in self._kept:
            self._kept.move_to_end(tuning)
        else:
            self._kept[tuning] = self._build(tuning)
            if len(self._kept) > MOST_ESTIMATORS:
                self._kept.popitem(last=False)
        return self._kept[tuning]

    def _build(self, tuning: Tuning) -> Estimator:
        settings = self._settings
        estimator = settings.estimator(*tuning)
        no_frames = np.empty((0, settings.geometry.elements, 1), complex)
        estimator.estimate_batch(no_frames, settings.sources)  # refuses too many sources
        return estimator
