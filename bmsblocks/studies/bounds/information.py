"""The Fisher information, and what follows from it where it is singular too."""

import math
from collections.abc import Iterator

import networkx as nx
import numpy as np
from scipy.linalg import qr, solve_triangular

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import refuse
from bmsblocks.studies.bounds.sensitivity import Sensitivity
from bmsblocks.studies.bounds.whitening import Whitening

_DISTINCT = 3.0  # Times its rounding error: how much of a sensitivity must be its own for an unknown to count.


class FisherInformation:
    """From a `root` R of the Fisher information R'R, and the size of the rounding error in each of its columns.

    An unknown is identifiable if the others cannot imitate its column. Pivoted QR finds a `basis` of the columns and
    writes each of the rest in terms of it; all that take part in such a sum are not identifiable. Columns are scaled by
    their errors, not by the unknowns' sizes, so that the verdict depends on no unit, and rounding never passes for
    information.
    """

    def __init__(self, root: Vector, errors: Vector) -> None:
        self.root, count = root, len(errors)
        R, order = qr(root / errors, mode="r", pivoting=True)
        self.rank = rank = int(np.sum(np.abs(R.diagonal()) > _DISTINCT))
        self.basis = order[:rank]
        self._kept = (R[:rank] * errors[order])[:, np.argsort(order)]
        inverse = solve_triangular(R[:rank, :rank], np.eye(rank)) if rank else np.zeros((0, 0))
        # How far each other column would be from the basis without each of its members.
        needs = np.abs(inverse @ R[:rank, rank:]) / np.linalg.norm(inverse, axis=1)[:, None]
        graph: nx.Graph[int] = nx.Graph()
        graph.add_nodes_from(order[rank:].tolist())
        graph.add_edges_from((int(order[at]), int(order[rank + other])) for at, other in np.argwhere(needs > _DISTINCT))
        self.groups = sorted(sorted(group) for group in nx.connected_components(graph))
        """The unknowns that cannot be told apart. One that is by itself has no effect on the readings."""

        self.covariance = np.full((count, count), math.nan)
        inverse = inverse / errors[self.basis, None]
        self.covariance[np.ix_(self.basis, self.basis)] = inverse @ inverse.T
        lost = list(graph)
        self.covariance[lost] = self.covariance[:, lost] = math.nan
        self.covariance[lost, lost] = math.inf
        lengths = np.linalg.norm(root, axis=0)
        self.alone = np.divide(1.0, lengths, out=np.full(count, math.inf), where=lengths > _DISTINCT * errors)
        """Each unknown's bound if all the others were known."""

    @property
    def std(self) -> Vector:
        return np.asarray(np.sqrt(self.covariance.diagonal()))

    @property
    def correlation(self) -> Vector:
        with np.errstate(invalid="ignore"):
            return np.asarray(self.covariance / np.outer(self.std, self.std))

    def singular_values(self, scales: Vector) -> Vector:
        """Those of the Hessian over unknowns in units of their `scales`, largest first; 0 beyond the rank."""
        values = np.linalg.svd(self._kept * scales, compute_uv=False) ** 2
        return np.pad(values, (0, len(scales) - self.rank))


def gathered(sensitivity: Sensitivity, stops: int) -> Iterator[tuple[int, FisherInformation]]:
    """The information of the first so many ticks, at about `stops` points of the run. The last is all of it."""
    experiment, count = sensitivity.experiment, len(sensitivity.unknowns)
    total = len(experiment.current)
    gains = np.array([max(abs(channel.gain) * np.abs(channel.weights).sum(), 1.0) for channel in experiment.channels])
    errors = sensitivity.rounding * np.linalg.norm(experiment.inverse_noise * gains)
    errors[errors == 0] = 1.0  # Those columns are 0.
    root: Vector = np.zeros((count, count))
    due = stride = -(-total // stops)
    for segment in Whitening(experiment).segments(sensitivity.readings, count, min(stride, 4096)):
        if not np.isfinite(segment.rows).all():
            raise refuse("the sensitivities overflow, so there is no bound", "check the cell's numbers and the noise")
        root = np.asarray(np.linalg.qr(np.vstack([root, segment.rows.reshape(-1, count)]), mode="r"))
        if segment.ticks.stop >= min(due, total):
            due += stride
            yield segment.ticks.stop, FisherInformation(root, errors)
