"""Multigrid: an approximate inverse of a conduction matrix."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pyamg
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse import csr_matrix, identity
from scipy.sparse.csgraph import connected_components

from femheat.arrays import Array, Sparse
from femheat.solvers.linear import Direct

_STRONG = 0.38  # neighbours in well-shaped cells are coupled more weakly than this
_random_state = threading.Lock()


@contextmanager
def _repeatable() -> Iterator[None]:
    """PyAMG draws from NumPy's global generator. Seed it, and give the user's state back."""
    with _random_state:
        state = np.random.get_state()
        np.random.seed(0)
        try:
            yield
        finally:
            np.random.set_state(state)


def clusters(matrix: Sparse) -> Array:
    """Labels for groups of unknowns that are bound so tightly that they move as one, and -1 for the others.

    They lie across thin layers and good contacts, where smoothing point by point does nothing.
    """
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()))
    strength = np.repeat(scale, np.diff(matrix.indptr))
    strength *= matrix.data
    strength *= scale[matrix.indices]
    strong = np.flatnonzero(strength < -_STRONG)
    rows = np.searchsorted(matrix.indptr, strong, "right") - 1
    labels = connected_components(csr_matrix((strength[strong], (rows, matrix.indices[strong])), matrix.shape))[1]
    return np.where(np.bincount(labels)[labels] > 1, labels, -1)


def _algebraic(matrix: Sparse) -> Callable[[Array], Array]:
    with _repeatable():
        levels = pyamg.ruge_stuben_solver(
            matrix,
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            presmoother=("gauss_seidel", {"sweep": "forward"}),
            postsmoother=("gauss_seidel", {"sweep": "backward"}),
            max_coarse=500,
            coarse_solver="splu",
        )
    return levels.aspreconditioner().matvec


class Multigrid:
    """Gauss–Seidel on the quadratic cells, exact solves within clusters, and PyAMG on the linear cells beneath."""

    def __init__(self, matrix: Sparse, coarse: Sparse | None, cluster: Array) -> None:
        self._matrix = matrix
        self._coarse = identity(len(cluster), format="csr") if coarse is None else coarse
        self._restrict = self._coarse.T.tocsr()
        beneath = self._restrict @ (matrix @ self._coarse)
        self._beneath = Direct(beneath, False).solve if beneath.shape[0] < 5000 else _algebraic(beneath)
        self._bound = np.flatnonzero(cluster >= 0)
        self._rows = matrix[self._bound]
        within, labels = self._rows[:, self._bound].tocoo(), cluster[self._bound]
        same = labels[within.row] == labels[within.col]
        self._blocks = Direct(
            csr_matrix((within.data[same], (within.row[same], within.col[same])), within.shape), False
        )

    def _relax_clusters(self, x: Array, load: Array) -> None:
        # All clusters move at once, and neighbours would overshoot together without the damping.
        x[self._bound] += 0.6 * self._blocks.solve(load[self._bound] - self._rows @ x)

    def __call__(self, load: Array) -> Array:
        x = np.zeros(len(load))
        gauss_seidel(self._matrix, x, load, sweep="forward")
        self._relax_clusters(x, load)
        x += self._coarse @ self._beneath(self._restrict @ (load - self._matrix @ x))
        self._relax_clusters(x, load)
        gauss_seidel(self._matrix, x, load, sweep="backward")
        return x
