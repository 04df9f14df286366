"""Frames through the C core, whose records (``native/host.c``) become estimates."""

from __future__ import annotations

import ctypes
import struct
from ctypes import byref
from dataclasses import dataclass, replace

import numpy as np

from ...dsp.features.covariance import unpacked
from ...errors import MissingExtraError
from ...formats.block import set_bits
from ...native import library
from ...network.backends import CBackend
from ..result import (
    INVALID,
    NO_SOURCE,
    OK,
    SILENT,
    Estimate,
    Evidence,
    Figures,
    finished,
    without_angles,
)
from .description import array_fields, beyond_the_core, model_fields
from .evidence import FrameEvidence, Setup
from .subspaces import Classical, Learned, LearnedMatrix, Matrix, Subspaces

_STATUSES = OK, NO_SOURCE, SILENT, INVALID
_TYPES = {np.dtype(np.complex64): 2, np.dtype(np.complex128): 3}  # edoa_type
_COVARIANCE, _COUNT = -1, -1
_MOST_SAMPLES = 1 << 16  # of a frame; beyond them numpy's covariance needs no copy, and wins
_MOST_SNAPSHOTS = 2**32 - 1
_HEAD = library.RECORD_HEAD
_read_head = struct.Struct(f"{_HEAD}d").unpack_from


def open_core(network: Learned, setup: Setup, refine: bool) -> Core | None:
    """None where numpy has to do what lies around the network."""
    backend = network.backend
    if not isinstance(backend, CBackend) or setup.method != "esprit":
        return None
    if beyond_the_core(network.manifest):
        return None
    core = Core(network, backend, setup, refine)
    return core if core.started else None


def open_classical_core(method: Classical, setup: Setup) -> ClassicalCore | None:
    """None without a core that loads, and for an array that is solid or too large for it."""
    manifold = setup.manifold
    if manifold.elements > library.MOST_ELEMENTS or manifold.points_wl.shape[1] > 2:
        return None
    try:
        core = ClassicalCore(method, setup)
    except MissingExtraError:
        return None
    return core if core.started else None


class _Started:
    """An ``edoa_estimator``. It takes the channels in the caller's order."""

    def __init__(self, model: library.CModel, setup: Setup) -> None:
        self._library, self._model, self._setup = library.load(), model, setup
        array = library.CArray(**array_fields(setup.manifold, setup.order))
        self._state = (ctypes.c_double * (library.estimator_bytes() // 8 + 1))()
        self.started = self._library.edoa_start(self._state, byref(model), byref(array))
        self._address = ctypes.addressof(self._state)
        self._space, self._elements = setup.steering.space, setup.manifold.elements
        self._flat = self._space.axes > 1
        self._size = 8 * (_HEAD + (6 + self._elements) * self._elements + model.surrogate_size**2)
        self._record = ctypes.c_char * self._size

    def _estimate(self, record: bytes, evidence: Evidence) -> Estimate:
        code, sources, dead, fit, error, _, _ = _read_head(record)
        status, n = _STATUSES[int(code)], self._elements
        if status is SILENT or status is INVALID:
            return without_angles(status, self._space)
        rows, count = np.frombuffer(record, float, 4 * n, 8 * _HEAD), int(sources)  # read-only
        elevations = elevation_std = None
        if self._flat:
            elevations, elevation_std = rows[2 * n : 2 * n + count], rows[3 * n : 3 * n + count]
        return finished(
            angles_deg=rows[:count],
            status=status,
            dead_channels=set_bits(int(dead), n),
            evidence=evidence,
            figures=Figures(rows[n : n + count], elevations, elevation_std, error),
            fit=fit,
        )


class ClassicalCore(_Started):
    """The judge alone, for angles that numpy's solvers proposed."""

    def __init__(self, method: Classical, setup: Setup) -> None:
        super().__init__(library.CModel(elements=setup.manifold.elements), setup)
        self._most_sources = method.most_sources
        self._back = None if setup.order is None else np.argsort(setup.order)

    def judge(
        self,
        subspaces: Subspaces,
        r: np.ndarray,
        snapshots: list[int],
        proposals: list[np.ndarray],
        sources: int | None,
    ) -> list[Estimate]:
        """``r`` is ``(frames, N, N)``, in the manifold's order."""
        given = (r if self._back is None else r[:, self._back[:, None], self._back]).astype(complex)
        estimates = []
        for row, proposal in enumerate(proposals):
            buffer = self._record()
            self._library.edoa_host_judge(
                self._address,
                given[row].tobytes(),
                min(snapshots[row], _MOST_SNAPSHOTS),
                _COUNT if sources is None else sources,
                proposal.astype(float).tobytes(),
                len(proposal),
                buffer,
            )
            record = buffer.raw
            matrix = subspaces.matrix(row, min(int(_read_head(record)[1]), self._most_sources))
            evidence = CoreEvidence(self._setup, matrix, record, snapshots[row])
            estimates.append(self._estimate(record, evidence))
        return estimates


class Core(_Started):
    """A model's frames, all the way."""

    def __init__(self, network: Learned, backend: CBackend, setup: Setup, refine: bool) -> None:
        self._backend = backend  # it and the device own memory that the core points to
        self._device = None if setup.device is None else np.ascontiguousarray(setup.device, complex)
        model = library.CModel(
            network=backend.network,
            input_gain=backend.input_gain,
            device=None if self._device is None else self._device.ctypes.data,
            **model_fields(network.manifest, backend.output_scale, refine),
        )
        super().__init__(model, setup)
        self._call = self._library.edoa_host_estimate
        self._blank = network.matrix(np.empty(0), np.empty(0))

    def takes(self, x: np.ndarray) -> bool:
        return x.dtype in _TYPES and x.shape[2] * self._elements <= _MOST_SAMPLES

    def from_samples(self, x: np.ndarray, sources: int | None) -> list[Estimate]:
        """``(frames, elements, snapshots)``, which it ``takes``."""
        return self._solve(x, _TYPES[x.dtype], x.shape[2], sources)

    def from_covariances(
        self, r: np.ndarray, snapshots: np.ndarray | int, sources: int | None
    ) -> list[Estimate]:
        """``(frames, elements, elements)``, with one count of snapshots, or one for each."""
        r = r.astype(complex, copy=False)
        if isinstance(snapshots, int):
            return self._solve(r, _COVARIANCE, min(snapshots, _MOST_SNAPSHOTS), sources)
        pairs = zip(r, snapshots.tolist(), strict=True)
        return [self.from_covariances(one[None], int(own), sources)[0] for one, own in pairs]

    def _solve(
        self, x: np.ndarray, kind: int, snapshots: int, sources: int | None
    ) -> list[Estimate]:
        frames, count = len(x), _COUNT if sources is None else sources
        if frames == 1:
            # Copying a frame is quicker than asking numpy for its address.
            record = self._record()
            self._call(self._address, x.tobytes(), kind, 1, snapshots, count, record)
            return [self._read(record.raw, snapshots)]
        x = np.require(x, requirements=["C", "A"])
        records = np.zeros((frames, self._size), np.uint8)
        self._call(
            self._address, x.ctypes.data, kind, frames, snapshots, count, records.ctypes.data
        )
        return [self._read(record.tobytes(), snapshots) for record in records]

    def _read(self, record: bytes, snapshots: int) -> Estimate:
        return self._estimate(record, CoreEvidence(self._setup, self._blank, record, snapshots))


@dataclass(slots=True)
class CoreEvidence:
    """A record as it came. It is unpacked only for a spectrum, a covariance or a beam."""

    setup: Setup
    matrix: Matrix  # a learned one still lacks the surrogate and the turn of the record
    record: bytes
    snapshots: int

    def _unpacked(self) -> FrameEvidence:
        setup, matrix = self.setup, self.matrix
        _, sources, dead, _, _, proposed, turn = _read_head(self.record)
        n = setup.manifold.elements
        rows, packed, gram = np.split(np.frombuffer(self.record)[_HEAD:], [6 * n, (6 + n) * n])
        order = np.arange(n) if setup.order is None else setup.order
        if isinstance(matrix, LearnedMatrix):
            gram = gram.reshape(matrix.surrogate.size, -1)
            matrix = replace(matrix, gram=gram, turn=np.array([turn]))
        return FrameEvidence(
            setup=setup,
            r=unpacked(packed.reshape(n, n))[np.ix_(order, order)],
            snapshots=self.snapshots,
            matrix=matrix,
            directions=rows.reshape(6, n)[4 : 4 + setup.steering.space.axes, : int(sources)],
            dead=tuple(np.flatnonzero(np.isin(order, set_bits(int(dead), n))).tolist()),
            proposed=bool(proposed),
        )

    def fit(self) -> float:
        return self._unpacked().fit()

    def figures(self) -> Figures:
        return self._unpacked().figures()

    def covariance(self) -> np.ndarray:
        return self._unpacked().covariance()

    def spectrum(self, grid_deg: np.ndarray) -> np.ndarray:
        return self._unpacked().spectrum(grid_deg)

    def beam(self, toward_deg: float, grid_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._unpacked().beam(toward_deg, grid_deg)
