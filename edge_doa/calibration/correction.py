"""The calibration file, and its correction of a frame."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..arrays.likeness import warn_if_other
from ..dsp.features.covariance import covariance
from ..errors import InputError, notice
from ..storage.files import check_version, read_json, write_json
from ..storage.schema import from_table
from .coupling import decoupling
from .lags import MOST_LAG, aligned

VERSION = 2
# A file that has none of these is written as version 1, which every release reads.
_SINCE_VERSION_2 = (
    "delay_samples",
    "sample_rate_hz",
    "offset_hz",
    "coupling_real",
    "coupling_imag",
    "inverted",
    "positions",
    "unit",
    "elevation_deg",
    "directions",
)
Rows = tuple[tuple[float, ...], ...]
_CARRIER_TOLERANCE = 0.01


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Each channel's error against channel 0: a phase for complex samples, a delay for sound.

    The corrections take the array's elements in order: ``channels`` says which of a device's
    channels those were, and picking them is left to whoever reads the device.
    """

    gain_db: tuple[float, ...]
    phase_deg: tuple[float, ...] | None = None
    delay_us: tuple[float, ...] | None = None
    channels: tuple[int, ...] | None = None
    conjugate: bool = False
    array: str = ""
    angle_deg: float = 0.0
    frequency_hz: float | None = None
    fit: float = 1.0
    scatter_deg: float = 0.0
    delay_samples: tuple[float, ...] | None = None  # of radio channels ...
    sample_rate_hz: float | None = None  # ... at this rate,
    offset_hz: float | None = None  # and with the phases taken so far from the receiver's middle
    coupling_real: Rows | None = None
    coupling_imag: Rows | None = None
    inverted: tuple[int, ...] | None = None  # microphones of reversed polarity
    positions: Rows | None = None
    unit: str | None = None
    elevation_deg: float | None = None
    directions: int | None = None
    version: int = VERSION

    def __post_init__(self) -> None:
        errors = self.phase_deg or self.delay_us or ()
        if len(errors) != len(self.gain_db) or max(map(abs, self.gain_db), default=999) > 100:
            raise InputError("each channel needs a gain within 100 dB and a phase; calibrate again")
        if self.channels and min(self.channels) < 0:
            raise InputError("a channel is negative; count them from 0")
        size, lags = len(self.gain_db), self.delay_samples
        if lags is not None and (len(lags) != size or max(map(abs, lags)) > 2 * MOST_LAG):
            raise InputError(
                f"each channel needs a delay within {MOST_LAG} samples; calibrate again"
            )
        if any(not 0 <= element < size for element in self.inverted or ()):
            raise InputError("an inverted element is none of the array's; calibrate again")
        parts = self.coupling_real, self.coupling_imag
        if parts != (None, None) and not (
            all(part and [len(row) for row in part] == [size] * size for part in parts)
            and np.linalg.cond(self._coupling) < 1e3
        ):
            raise InputError(
                f"the coupling is no invertible {size} × {size} matrix; calibrate again"
            )

    @cached_property
    def _coupling(self) -> np.ndarray:
        return np.array(self.coupling_real) + 1j * np.array(self.coupling_imag)

    @cached_property
    def _factors(self) -> np.ndarray:
        """The inverse of each channel's error, as a column ``(elements, 1)``."""
        phases = np.radians(self.phase_deg or 0.0) + np.pi * np.isin(
            np.arange(len(self.gain_db)), self.inverted or ()
        )
        return (10 ** (np.array(self.gain_db) / -20) * np.exp(-1j * phases))[:, None]

    def check_kind(self, *, sound: bool) -> None:
        if sound and self.phase_deg is not None:
            raise InputError("the calibration is for complex samples, not sound; calibrate again")
        if not sound and self.phase_deg is None:
            raise InputError("the calibration is for sound, not complex samples; calibrate again")

    def check_carrier(self, frequency_hz: float | None) -> None:
        """Warn if it was made at another carrier, where a receiver has other phases."""
        made_hz = self.frequency_hz
        if made_hz and frequency_hz and abs(frequency_hz / made_hz - 1) > _CARRIER_TOLERANCE:
            notice(f"the calibration is for {made_hz:g} Hz, not {frequency_hz:g}; renew it")

    def tuned(self, *, rate_hz: float | None, offset_hz: float) -> Calibration:
        """For tuned and decimated samples, in which a delay is shorter, and turns the phase."""
        if not (self.delay_samples and self.phase_deg):
            return self
        if not (rate_hz and self.sample_rate_hz):
            raise InputError(
                "the calibration's delays are at an unknown rate, so they cannot be tuned; "
                "calibrate again with --sample-rate"
            )
        delays_s = np.array(self.delay_samples) / self.sample_rate_hz
        moved_hz = (offset_hz - (self.offset_hz or 0)) * (-1 if self.conjugate else 1)
        return replace(
            self,
            delay_samples=tuple((delays_s * rate_hz).tolist()),
            phase_deg=tuple((self.phase_deg - 360 * moved_hz * delays_s).tolist()),
        )

    def correct_samples(self, x: np.ndarray) -> np.ndarray:
        """Complex ``(..., elements, snapshots)``, divided by each channel's error.

        Delays cost a few snapshots at the ends.
        """
        self.check_kind(sound=False)
        x = (x.conj() if self.conjugate else x) * self._factors
        if self.delay_samples:
            x = aligned(x, np.array(self.delay_samples))
        if self.coupling_real:
            x = decoupling(covariance(x), np.linalg.inv(self._coupling)) @ x
        return x

    def correct_covariance(self, r: np.ndarray) -> np.ndarray:
        """For R ``(..., elements, elements)``: the covariance of the corrected samples."""
        self.check_kind(sound=False)
        if self.delay_samples:
            raise InputError(
                "the calibration has delays, which a covariance cannot undo; send samples"
            )
        r = (r.conj() if self.conjugate else r) * self._factors * self._factors.conj().T
        if self.coupling_real:
            turn = decoupling(r, np.linalg.inv(self._coupling))
            r = turn @ r @ turn.conj().swapaxes(-1, -2)
        return r

    def correct_sound(self, x: np.ndarray, rate_hz: float | None) -> np.ndarray:
        """Real ``(..., elements, samples)``. Each bin turns by exp(j 2π f τ) for a delay τ."""
        self.check_kind(sound=True)
        x = x * self._factors.real
        if not (self.delay_us and rate_hz):
            return x
        hertz = np.fft.rfftfreq(x.shape[-1], 1 / rate_hz)
        advance = np.exp(2e-6j * np.pi * np.outer(self.delay_us, hertz))
        return np.fft.irfft(np.fft.rfft(x) * advance, x.shape[-1])

    def save(self, path: str | Path) -> None:
        document = {
            key: value
            for key, value in asdict(self).items()
            if value is not None or key not in _SINCE_VERSION_2
        }
        write_json(path, document | {"version": 2 if document.keys() & _SINCE_VERSION_2 else 1})


def load_calibration(given: str | os.PathLike[str] | Calibration, array: Array) -> Calibration:
    """A calibration or its file, checked against the array that it is to serve."""
    if isinstance(given, Calibration):
        found, name = given, "the calibration"
    else:
        found, name = _read(Path(given)), os.fspath(given)
    if len(found.gain_db) != array.elements:
        raise InputError(
            f"{name} calibrates {len(found.gain_db)} channels, but {array.name} "
            f"has {array.elements}; calibrate this array"
        )
    positions = found.positions
    warn_if_other(
        array,
        what=name if isinstance(given, Calibration) else f"the calibration {name}",
        description=found.array,
        positions=positions and [row[0] if len(row) == 1 else row for row in positions],
        unit=found.unit,
        frequency_hz=found.frequency_hz,
    )
    return found


def _read(path: Path) -> Calibration:
    document = read_json(path)
    check_version(document.get("version", 1), VERSION, path)
    if "gain_db" not in document:
        raise InputError(f"{path} is not a calibration; make one with edge-doa calibrate")
    check_version(document.get("version"), VERSION, path)
    return from_table(Calibration, document, str(path))
