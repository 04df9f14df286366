"""From complex frames to angles: statistics, subspace, count, solver, and the judge's verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...dsp.contest import Verdict
from ...dsp.features.covariance import covariance
from ...dsp.features.layouts import Eigen
from ...dsp.geometry.sectors import NO_SECTORS, Sectors
from ...dsp.judge import Judge
from ...dsp.refine import refine
from ...dsp.subspace import spectra
from ...dsp.subspace.solvers import esprit, root_music
from ..engine import Network
from ..result import NO_ANGLES, Estimate, Figures, found, in_degrees, unusable
from .core import open_classical_core, open_core
from .evidence import FrameEvidence, Setup, array_error
from .pool import NarrowbandPool
from .subspaces import Classical, Learned, Rows, Subspaces

_GRIDLESS = {"esprit": esprit, "root-music": root_music}
_NO_DIRECTIONS = np.empty((1, 0))


class Narrowband:
    """``order`` takes the caller's channels to those of the ordered manifold of ``subspaces``.

    ``method`` and ``refine`` default to the model's. Without ``refine`` the solver's angles stay
    as they are. With it the judge has the last word, except for a model that was made without one,
    which keeps the damped steps that it was tuned for. ``compiled`` lets the C core be the
    classical path's judge; a model goes to the core if that is its back end.
    """

    def __init__(
        self,
        subspaces: Learned | Classical,
        *,
        order: np.ndarray | None = None,
        method: str | None = None,
        refine: bool | None = None,
        network: Network | None = None,
        compiled: bool = False,
    ) -> None:
        manifest = subspaces.manifest if isinstance(subspaces, Learned) else None
        self.subspaces, self.manifold, self.network = subspaces, subspaces.manifold, network
        self.method = method or subspaces.method
        self.most_sources = subspaces.most_sources
        self.needs_samples = subspaces.features.needs_samples
        self.space = self.manifold.spaces[-1]
        refine = (manifest is None or manifest.refine) if refine is None else refine
        # A classical solver looks along the horizon only, which says nothing around a solid array.
        self._proposes = manifest is not None or self.manifold.spaces[0].axes == 1
        self.judged = (refine and (manifest is None or manifest.judged)) or not self._proposes
        self._damping = manifest.refine_damping if manifest and refine and not self.judged else None
        device = manifest.device_matrix if manifest else None
        self.judge = Judge(self.manifold, trusted=manifest is not None, device=device)
        self.setup = Setup(self.manifold, order, self.method, self.judge.steering, device)
        self._core, self._classical_core = None, None
        if isinstance(subspaces, Learned):
            self._core = open_core(subspaces, self.setup, refine)
        elif compiled and self.judged:
            self._classical_core = open_classical_core(subspaces, self.setup)

    def estimate(
        self, x: np.ndarray, sources: int | None, covariance_snapshots: int = 0
    ) -> list[Estimate]:
        if self._core and not covariance_snapshots and self._core.takes(x):
            return self._core.from_samples(x, sources)
        lags = x[:, None] if covariance_snapshots else self.statistics(x)
        return self.solve(lags, covariance_snapshots or x.shape[-1], sources)

    def statistics(self, x: np.ndarray) -> np.ndarray:
        """``(frames, lags, elements, elements)``, which is all that ``solve`` needs of a frame."""
        with np.errstate(all="ignore"):
            if self.needs_samples:
                return self.subspaces.features.statistics(x.astype(np.complex128))
            return covariance(x)[:, None]

    def pool(self, ignored: Sectors = NO_SECTORS) -> NarrowbandPool:
        return NarrowbandPool(self)

    def stream(self, ignored: Sectors = NO_SECTORS) -> None:
        return None

    def solve(
        self, lags: np.ndarray, snapshots: np.ndarray | int, sources: int | None
    ) -> list[Estimate]:
        """``snapshots`` is one count, or one for each frame."""
        if self._core:
            return self._core.from_covariances(lags[:, 0], snapshots, sources)
        powers = np.add.reduce(lags.real.diagonal(0, 2, 3)[:, 0], axis=1).tolist()
        faults = [unusable(power, self.space) for power in powers]
        if any(faults):
            good = np.array([fault is None for fault in faults])
            kept = snapshots if isinstance(snapshots, int) else snapshots[good]
            solved = iter(self.solve(lags[good], kept, sources) if good.any() else ())
            return [fault or next(solved) for fault in faults]
        order = self.setup.order
        if order is not None:
            lags = lags[:, :, order[:, None], order]
        return self._solve(lags, np.broadcast_to(snapshots, len(lags)), sources)

    def _solve(
        self, lags: np.ndarray, snapshots: np.ndarray, sources: int | None
    ) -> list[Estimate]:
        r, learned = lags[:, 0], isinstance(self.subspaces, Learned)
        judging = (self.judged and sources != 0) or (sources is None and not learned)
        eigen = np.linalg.eigh(r) if judging and not self._classical_core else None
        subspaces = self.subspaces(lags, snapshots, eigen)
        counts = subspaces.count() if sources is None else np.full(len(r), sources)
        proposals = self._proposals(subspaces, r, counts * self._proposes)
        if judging and self._classical_core:
            return self._classical_core.judge(subspaces, r, snapshots.tolist(), proposals, sources)
        if eigen is not None:
            verdicts = self.judge(r, eigen, snapshots[:, None].astype(float), proposals, sources)
            if self.judged:
                return self._from_verdicts(verdicts, subspaces, r, eigen, snapshots.tolist())
            counts = np.minimum([verdict.count for verdict in verdicts], self.most_sources)
            proposals = self._proposals(subspaces, r, counts)
        return self._from_proposals(proposals, subspaces, r, snapshots.tolist())

    def _proposals(
        self, subspaces: Subspaces, r: np.ndarray, counts: np.ndarray
    ) -> list[np.ndarray]:
        """Each frame's coordinates, as the solver reads them."""
        proposals = [NO_ANGLES] * len(r)
        for count, rows in _by_count(counts):
            coordinates = self.coordinates(subspaces, rows, count)
            if self._damping is not None:
                # Up to two sources, the network's start is close enough for one step.
                steps = 1 if count <= 2 else 2
                coordinates = refine(self.manifold, r[rows], coordinates, steps, self._damping)
            for row, own in zip(rows.tolist(), self.manifold.wrap(coordinates), strict=True):
                proposals[row] = own
        return proposals

    def coordinates(self, subspaces: Subspaces, rows: Rows, count: int) -> np.ndarray:
        if self.method in _GRIDLESS:
            signal, turn = subspaces.signal(rows, count)
            return (_GRIDLESS[self.method](signal) + turn) / self.manifold.phase_per_coordinate
        matrix = subspaces.matrix(rows, count)
        kernel = spectra.kernel(matrix.covariance(), self.method, count)

        def cost(coordinate: np.ndarray) -> np.ndarray:
            return spectra.quadratic_form(kernel, matrix.steering(self.manifold, coordinate))

        return spectra.find_minima(cost, self.manifold, count)

    def _from_proposals(
        self, proposals: list[np.ndarray], subspaces: Subspaces, r: np.ndarray, snapshots: list[int]
    ) -> list[Estimate]:
        space = self.manifold.space
        angles, directions = [NO_ANGLES] * len(r), [_NO_DIRECTIONS] * len(r)
        for _, rows in _by_count(np.array([len(proposal) for proposal in proposals])):
            ascending = np.sort(space.degrees(np.array([proposals[row] for row in rows])))
            level = space.directions(ascending)
            for place, row in enumerate(rows.tolist()):
                angles[row], directions[row] = ascending[place], level[place]
        estimates = []
        for row, own in enumerate(angles):
            matrix = subspaces.matrix(row, len(own))
            evidence = FrameEvidence(self.setup, r[row], snapshots[row], matrix, directions[row])
            estimates.append(found(own, evidence, self.space))
        return estimates

    def _from_verdicts(
        self,
        verdicts: list[Verdict],
        subspaces: Subspaces,
        r: np.ndarray,
        eigen: Eigen,
        snapshots: list[int],
    ) -> list[Estimate]:
        steering, order = self.judge.steering, self.setup.order
        # For each frame: its directions, then its angles and the arrays of their figures.
        read = [[_NO_DIRECTIONS, NO_ANGLES, NO_ANGLES]] * len(r)
        for _, rows in _by_count(np.array([verdict.count for verdict in verdicts])):
            directions = steering.bounded(np.array([verdicts[row].directions for row in rows]))
            deviations = np.array([verdicts[row].deviations for row in rows])
            ascending = np.argsort(self.space.degrees(directions[:, :1]))
            directions = np.take_along_axis(directions, ascending, 2)
            deviations = np.take_along_axis(deviations, ascending, 2)
            arrays = directions, *in_degrees(self.space, directions, deviations)
            for place, row in enumerate(rows.tolist()):
                read[row] = [array[place] for array in arrays]
        estimates = []
        for row, verdict in enumerate(verdicts):
            directions, angles, *columns = read[row]
            evidence = FrameEvidence(
                setup=self.setup,
                r=r[row],
                snapshots=snapshots[row],
                matrix=subspaces.matrix(row, min(verdict.count, self.most_sources)),
                directions=directions,
                judged=Figures.of(columns, array_error(verdict.error, r[row], snapshots[row])),
                dead=verdict.dead,
                proposed=verdict.proposed,
                eigenvalues=eigen[0][row],
            )
            dead = verdict.dead if order is None else sorted(order[list(verdict.dead)].tolist())
            estimates.append(found(angles, evidence, self.space, tuple(dead)))
        return estimates

    def stages(self, frame: np.ndarray, sources: int) -> dict[str, Callable[[], object]]:
        x, rows, network = frame[None], np.zeros(1, int), self.subspaces
        lags, snapshots = self.statistics(x), frame.shape[1]
        subspaces = network(lags, snapshots)
        steps: dict[str, Callable[[], object]] = {"statistics": lambda: self.statistics(x)}
        if isinstance(network, Learned):
            size_wl = self.manifold.size_wl
            inputs, turn = network.features.encode(lags, snapshots, size_wl)
            output = network.backend(inputs)
            steps["features"] = lambda: network.features.encode(lags, snapshots, size_wl)
            steps["network"] = lambda: network.backend(inputs)
            steps["subspace"] = lambda: network.decompose(output, turn)
        steps["solver"] = lambda: self.coordinates(subspaces, rows, sources)
        r, start = lags[:, 0], self.coordinates(subspaces, rows, sources)
        if self.judged:
            eigen, counts = np.linalg.eigh(r), np.full((1, 1), float(snapshots))
            steps["refine"] = lambda: self.judge(r, eigen, counts, list(start), sources)
        elif (damping := self._damping) is not None:
            steps["refine"] = lambda: refine(self.manifold, r, start, 1, damping)
        return steps


def _by_count(counts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The rows of the frames with one source, with two, and so on."""
    for count in set(counts.tolist()) - {0}:
        yield count, np.flatnonzero(counts == count)
