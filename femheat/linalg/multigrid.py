"""Multigrid: an approximate inverse of a conduction matrix."""

import numpy as np
from pyamg.classical.interpolate import classical_interpolation
from pyamg.classical.split import RS
from pyamg.strength import classical_strength_of_connection
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from femheat.arrays import Array, Sparse
from femheat.linalg.compiled import in_parallel, kernel
from femheat.linalg.direct import Direct
from femheat.linalg.krylov import Operator
from femheat.linalg.products import parts, row_ranges, times, triple
from femheat.linalg.smoother import Smoother

_STRONG = 0.38  # neighbours in well-shaped cells are coupled more weakly than this
_TIGHT = 0.6  # a coupling that makes a cluster, however few its unknowns
_FEW = 4  # so many unknowns that are only just bound, as round a sliver, are within the smoother's reach
_COARSEST = 1500  # unknowns, for which a factorisation is cheap
_THETA = 0.25  # Ruge and Stüben's usual threshold for a strong connection
_MOST_KEPT = 0.9  # of the unknowns: a coarser level that keeps more gains nothing
_DAMPING = 0.6  # all clusters move at once, and neighbours would overshoot together without it


def clusters(matrix: Sparse) -> Array:
    """Labels for groups of unknowns that are bound so tightly that they move as one, and -1 for the others.

    They lie across thin layers and good contacts, where smoothing point by point does nothing.
    """
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()))
    found = in_parallel(_strong_pairs, [(*rows, *parts(matrix), scale) for rows in row_ranges(matrix)])
    rows, columns, tight = np.vstack(found).T
    labels = connected_components(csr_matrix((np.ones(len(rows)), (rows, columns)), matrix.shape))[1]
    wanted = np.bincount(labels) > _FEW
    wanted[labels[rows[tight > 0]]] = True
    return np.where(wanted[labels], labels, -1)


@kernel
def _strong_pairs(first: int, last: int, indptr: Array, indices: Array, data: Array, scale: Array) -> Array:
    """Rows of two unknowns, and whether they are tight."""
    pairs, count = np.empty((indptr[last] - indptr[first], 3), np.int32), 0
    for row in range(first, last):
        limit = -_STRONG / scale[row]
        for at in range(indptr[row], indptr[row + 1]):
            pull = data[at] * scale[indices[at]]
            if pull < limit:
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = row, indices[at], pull * scale[row] < -_TIGHT
                count += 1
    return pairs[:count].copy()


def algebraic(matrix: Sparse) -> Operator:
    """Ruge and Stüben's coarsening, by PyAMG, until a factorisation is cheap."""
    if matrix.shape[0] <= _COARSEST:
        return Direct(matrix, False).solve
    strength = classical_strength_of_connection(matrix, theta=_THETA, norm="min")
    kept = RS(strength)
    if 0 < kept.sum() < _MOST_KEPT * len(kept):
        return Multigrid(matrix, csr_matrix(classical_interpolation(matrix, strength, kept)))
    # Nothing pulls neighbours together, as in a very short step where capacity outweighs conduction. Smoothing will do.
    smoother = Smoother(matrix)
    return lambda load: smoother.up(load, smoother.down(load)[0])


class Multigrid:
    """Gauss–Seidel, exact solves within clusters, and the same again on the coarser unknowns beneath.

    `coarse` interpolates from those. With None, only the clusters come between this level and the algebraic ones.
    """

    def __init__(self, matrix: Sparse, coarse: Sparse | None, cluster: Array | None = None) -> None:
        self._smoother = Smoother(matrix)
        self._coarse, self._restrict = coarse, None if coarse is None else coarse.T.tocsr()
        self._beneath = algebraic(matrix if coarse is None else triple(self._restrict, matrix, coarse))
        self._bound = np.zeros(0, int) if cluster is None else np.flatnonzero(cluster >= 0)
        if cluster is not None and len(self._bound):
            self._rows = matrix[self._bound]
            self._columns = self._rows.T
            within, labels = self._rows[:, self._bound].tocoo(), cluster[self._bound]
            same = labels[within.row] == labels[within.col]
            blocks = csr_matrix((within.data[same], (within.row[same], within.col[same])), within.shape)
            self._blocks = Direct(blocks, False)

    def _relaxation(self, residual: Array) -> Array:
        return _DAMPING * self._blocks.solve(residual)

    def __call__(self, load: Array) -> Array:
        load, bound = np.ascontiguousarray(load), self._bound
        x, residual = self._smoother.down(load)
        if len(bound):
            change = self._relaxation(residual[bound])
            x[bound] += change
            residual -= self._columns @ change
        if self._coarse is None:
            x += self._beneath(residual)
        else:
            x += times(self._coarse, self._beneath(times(self._restrict, residual)))
        if len(bound):
            x[bound] += self._relaxation(load[bound] - times(self._rows, x))
        return self._smoother.up(load, x)
