"""Everything that decides what a source's frames come to. The command's options fill it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..dsp.sectors import Sectors
from ..errors import InputError
from ..frames.settings import FrameSettings
from ..inference.estimator import Estimator


@dataclass(frozen=True, kw_only=True)
class Settings(FrameSettings):
    # estimating
    squelch: float | None = None
    sources: int | None = None
    model: str | None = None
    precision: str = "int8"
    backend: str | None = None
    provider: tuple[str, ...] = ()
    method: str | None = None
    refine: bool | None = None
    smoothing: int | None = None
    band: tuple[float, float] | None = None
    sound_speed: float | None = None
    ignore: tuple[tuple[float, float], ...] = ()
    # reporting
    track: bool = False
    heading: float | None = None
    compass: bool = False
    station: str | None = None
    position: tuple[float, float] | None = None
    gps: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.position and abs(self.position[0]) > 90:
            raise InputError("a latitude is within ±90°; give --position as LATITUDE,LONGITUDE")
        if self.position and self.gps is not None:
            raise InputError("--position and --gps contradict each other; give one")

    @property
    def heading_deg(self) -> float | None:
        return 0.0 if self.heading is None and self.compass else self.heading

    @cached_property
    def ignored(self) -> Sectors:
        space = self.geometry.space
        for first, last in self.ignore:
            if not space.closed and not (first < last and space.holds([first, last])):
                raise InputError(
                    f"a line sees -90° to 90°, so it has no sector {first:g}:{last:g}; "
                    "give --ignore as LOW:HIGH within that"
                )
        return Sectors(self.ignore)

    def needing_samples(self) -> dict[str, object]:
        return super().needing_samples() | {
            "--model": self.model,
            "--precision": self.precision != "int8",
            "--backend": self.backend,
            "--provider": self.provider,
            "--method": self.method,
            "--refine" if self.refine else "--no-refine": self.refine is not None,
            "--smoothing": self.smoothing is not None,
            "--band": self.band,
            "--sound-speed": self.sound_speed,
        }

    def estimator(self, frequency_hz: float | None, sound_rate_hz: float | None) -> Estimator:
        return Estimator(
            self.geometry,
            frequency_hz=frequency_hz,
            model=self.model,
            precision=self.precision,
            backend=self.backend,
            method=self.method,
            refine=self.refine,
            smoothing=self.smoothing,
            sample_rate_hz=sound_rate_hz,
            band_hz=self.band,
            speed_m_s=self.sound_speed,
            providers=self.provider,
        )
