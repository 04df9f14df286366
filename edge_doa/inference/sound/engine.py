"""From real-valued frames to angles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import SPEED_OF_SOUND_M_S, Array
from ...dsp.geometry.sectors import NO_SECTORS, Sectors
from ...errors import InputError, ModelError
from ..baseline import NO_MODEL
from ..engine import Network, Options, Stream
from ..model import Model, open_model
from ..result import Estimate, Figures, found, unusable
from .analysis import FRAME_S, Analysis
from .classical import CovarianceTally
from .levels import powers_db
from .microphones import faulty, suffices
from .peaks import Detection
from .points import Points
from .tally import Memory, Outcome, VoteTally, frame_outcome
from .votes import MOST_COUNTED, Ballot, cast

CLASSICAL_METHODS = ("music", "srp")
_KEPT_SUBARRAYS, _SAMPLED_PIECES = 4, 64


class Sound:
    """The learned estimator if there is a ``network``, otherwise the classical ``method``."""

    needs_samples = True

    def __init__(self, array: Array, options: Options) -> None:
        if array.unit != "m":
            raise InputError(
                f"sound has many wavelengths, so {array.name} cannot describe microphones; "
                "give lengths in m, cm or mm"
            )
        if options.method not in (None, *CLASSICAL_METHODS):
            raise InputError(
                f"{options.method} is not for sound; leave the method out, or use music or srp"
            )
        self.network = None
        if options.model != NO_MODEL and not options.method:
            self.network = Network.start(_sound_model(options.model), options)
        self.method = "votes" if self.network else options.method or CLASSICAL_METHODS[0]
        self.most_sources = array.elements - 1
        self._positions, self._options = array.positions, options
        # A model that was trained on the horizon, with every microphone working, stays there.
        self._level = bool(self.network and self.network.model.manifest.features.layout != "sphere")
        if self._level and array.spaces[0].axes > 1:
            raise ModelError(f"model {options.model} knows no elevation; leave --model out")
        self.space = array.spaces[0 if self._level else -1]
        self.all_live = np.ones(array.elements, bool)
        self.points = self._points(self.all_live)
        self.analysis = self.points.analysis
        self._subarrays: dict[bytes, Points] = {}

    def _points(self, live: np.ndarray) -> Points:
        options = self._options
        analysis = Analysis(
            self._positions[live],
            rate_hz=options.sample_rate_hz or 0.0,
            band_hz=options.band_hz,
            speed_m_s=options.speed_m_s or SPEED_OF_SOUND_M_S,
            space=self.space,
            like=None if live.all() else self.analysis,
        )
        return Points(analysis)

    def points_of(self, live: np.ndarray) -> Points:
        if live.all():
            return self.points
        points = self._subarrays.get(live.tobytes()) or self._points(live)
        kept = self._subarrays if len(self._subarrays) < _KEPT_SUBARRAYS else {}
        self._subarrays = {**kept, live.tobytes(): points}
        return points

    def count_pieces(self, x: np.ndarray) -> int:
        return max(1, round(x.shape[1] / (FRAME_S * self.analysis.rate_hz)))

    def pieces(self, x: np.ndarray) -> Iterator[Estimate | tuple[np.ndarray, np.ndarray]]:
        """Any length of sound, in pieces of about the duration that the network knows.

        Each is its spectra and its working microphones, or the result for an unusable one.
        """
        if x.dtype.kind == "c":
            raise InputError("sound is real-valued, and this frame is complex; drop sample_rate_hz")
        for piece in np.array_split(x, self.count_pieces(x), axis=1):
            piece = piece.astype(float)
            with np.errstate(all="ignore"):
                fault = unusable(float(np.ptp(piece, axis=1).max()), self.space)
            if fault:
                yield fault
                continue
            spectra = self.analysis.spectra(piece)
            live = self.all_live if self._level else ~faulty(piece, spectra)
            yield spectra, self.working(live)

    def working(self, live: np.ndarray) -> np.ndarray:
        """``live``, or all microphones where those are too few."""
        return live if live.all() or suffices(self._positions, live) else self.all_live

    def ballot(self, spectra: np.ndarray, live: np.ndarray) -> Ballot:
        assert self.network
        heard = spectra if live.all() else np.ascontiguousarray(spectra[:, :, live])
        return cast(self.points_of(live), self.network.backend, heard)

    def estimate(
        self, x: np.ndarray, sources: int | None, covariance_snapshots: int = 0
    ) -> list[Estimate]:
        estimates = []
        for frame in x:
            pool = self.pool()
            pool.add(frame)
            estimates.append(pool.result(sources))
        return estimates

    def pool(self, ignored: Sectors = NO_SECTORS) -> SoundPool:
        return SoundPool(self, ignored)

    def stream(self, ignored: Sectors = NO_SECTORS) -> Stream | None:
        return SoundStream(self, ignored) if self.network else None

    def read(self, outcome: Outcome, live: np.ndarray, spectra: list[np.ndarray]) -> Estimate:
        """``spectra`` are those of its pieces, or of a sample of them."""
        ascending, figures = np.argsort(outcome.angles_deg), outcome.figures
        heard = spectra if live.all() else [piece[:, :, live] for piece in spectra]
        directions = self.space.directions(outcome.angles_deg, figures.elevations_deg)
        figures = figures.with_powers(powers_db(self.points_of(live).analysis, heard, directions))
        evidence = SoundEvidence(
            grid_deg=self.analysis.grid_deg,
            period_deg=360.0 if self.space.closed else None,
            scores=outcome.scores,
            explained=outcome.fit,
            known=figures.take(ascending),
        )
        dead = tuple(np.flatnonzero(~live).tolist())
        return found(outcome.angles_deg[ascending], evidence, self.space, dead)

    def stages(self, frame: np.ndarray, sources: int) -> dict[str, Callable[[], object]]:
        spectra, network = self.analysis.spectra(frame), self.network
        steps: dict[str, Callable[[], object]] = {
            "statistics": lambda: self.analysis.spectra(frame)
        }
        if network:
            inputs, ballot = self.points(spectra)[0], self.ballot(spectra, self.all_live)
            steps["features"] = lambda: self.points(spectra)
            steps["network"] = lambda: network.backend(inputs)
            steps["solver"] = lambda: ballot.choose(sources)
        return steps


def _sound_model(location: str | None) -> Model:
    model = open_model(location or "sound")
    if model.manifest.architecture != "sound":
        raise ModelError(f"model {model.manifest.name} is for complex samples; leave --model out")
    return model


class SoundPool:
    """A microphone counts as dead if it was faulty in a third of the pieces.

    In the pieces without sound, nothing tells a faulty one from the others.
    """

    def __init__(self, engine: Sound, ignored: Sectors) -> None:
        self._engine, analysis = engine, engine.analysis
        self._votes = VoteTally(analysis, ignored) if engine.network else None
        self._covariances = None
        if self._votes is None:
            bins = len(analysis.frequencies_hz)
            self._covariances = CovarianceTally(len(engine.all_live), bins, engine.method)
        self._fault = unusable(0.0, engine.space)
        self._pieces, self._faults = 0, np.zeros(len(engine.all_live))
        self._sample: list[np.ndarray] = []  # every ``_stride``-th piece
        self._stride = 1

    def add(self, x: np.ndarray, covariance_snapshots: int = 0) -> None:
        for piece in self._engine.pieces(x):
            if isinstance(piece, Estimate):
                self._fault = piece
                continue
            spectra, live = piece
            if self._pieces % self._stride == 0:
                self._sample.append(spectra)
            if len(self._sample) == _SAMPLED_PIECES:
                self._sample, self._stride = self._sample[::2], 2 * self._stride
            self._pieces += 1
            self._faults += ~live
            if self._votes:
                self._votes.add(self._engine.ballot(spectra, live))
            elif self._covariances:
                self._covariances.add(spectra)

    def result(self, sources: int | None) -> Estimate:
        engine = self._engine
        if self._fault and not self._pieces:
            return self._fault
        live = engine.working(3 * self._faults < self._pieces)
        if self._votes:
            return engine.read(self._votes.result(sources), live, self._sample)
        assert self._covariances
        analysis = engine.points_of(live).analysis
        return engine.read(self._covariances.result(analysis, live, sources), live, self._sample)


class SoundStream:
    """Frame after frame, each helped by where talkers were in those before."""

    def __init__(self, engine: Sound, ignored: Sectors) -> None:
        self._engine, self._ignored, self._memory = engine, ignored, Memory(engine.analysis)
        self._most = MOST_COUNTED + len(ignored.ranges_deg)
        self._newest: SoundPool | tuple[Ballot, np.ndarray, list[Detection]] = engine.pool()
        self._spectra: list[np.ndarray] = []

    def add(self, x: np.ndarray) -> None:
        engine = self._engine
        self._memory.add(self._newest[2] if isinstance(self._newest, tuple) else [])
        piece = next(engine.pieces(x)) if engine.count_pieces(x) == 1 else None
        if isinstance(piece, tuple):
            ballot, self._spectra = engine.ballot(*piece), [piece[0]]
            self._newest = ballot, piece[1], ballot.choose(None, self._memory.levels, self._most)
        else:  # it is unusable, or long enough to bridge pauses by itself
            self._newest = engine.pool(self._ignored)
            self._newest.add(x)

    def result(self, sources: int | None) -> Estimate:
        if isinstance(self._newest, SoundPool):
            return self._newest.result(sources)
        ballot, live, heard = self._newest
        if sources not in (None, len(heard)):
            heard = ballot.choose(sources, self._memory.levels)
        return self._engine.read(frame_outcome(ballot, heard), live, self._spectra)


@dataclass(frozen=True)
class SoundEvidence:
    grid_deg: np.ndarray
    period_deg: float | None
    scores: np.ndarray
    explained: float
    known: Figures

    def fit(self) -> float:
        return self.explained

    def figures(self) -> Figures:
        return self.known

    def spectrum(self, grid_deg: np.ndarray) -> np.ndarray:
        return np.interp(grid_deg, self.grid_deg, self.scores + 1e-12, period=self.period_deg)
