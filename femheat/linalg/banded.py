"""LAPACK's band solvers, for the many small matrices of a run in time. On a narrow band they beat SuperLU."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from femheat.arrays import Array, Sparse
from femheat.linalg.direct import singular

MOST_UNKNOWNS = 500_000
_WIDEST, _MOST_ENTRIES = 160, 3_000_000  # of a band; beyond either, the sparse solvers are quicker


@dataclass(frozen=True)
class Banded:
    """A factorised matrix, whose unknowns are taken in the `order` that makes its band narrow."""

    order: Array
    substitute: Callable[[Array], Array]

    def solve(self, load: Array, tolerance: float = 0.0) -> Array:
        x = np.empty_like(load)
        x[self.order] = self.substitute(load[self.order])
        return x

    approximate = solve


class Band:
    """Where the entries of testᵀ A trial lie in a band, for all matrices A of one `pattern`.

    `places` are the coordinates of the unknowns. On a grid, taking them line by line gives the narrowest band.
    """

    def __init__(self, pattern: Sparse, test: Sparse, trial: Sparse, places: Array) -> None:
        left = test[np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))].tocoo()
        right = trial[pattern.indices[left.row]].tocoo()
        self._entries, self._factors = left.row[right.row].astype(np.intp), left.data[right.row] * right.data
        rows, columns, self.count = left.col[right.row], right.col, test.shape[1]
        graph = csr_matrix((np.ones(len(rows)), (rows, columns)), (self.count,) * 2)
        orders = [np.arange(self.count), reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.intp)]
        orders += [np.lexsort(np.roll(places.T, turn, axis=0).astype(np.float32)) for turn in range(places.shape[1])]
        widths = [int(np.abs(place[rows] - place[columns]).max()) for place in map(np.argsort, orders)]
        self.width, self._order = min(widths), orders[np.argmin(widths)]
        rows, columns = (np.argsort(self._order)[ends] for ends in (rows, columns))
        self._general = columns * (3 * self.width + 1) + 2 * self.width + rows - columns
        self._last: tuple[Array, Banded] | None = None
        self._is_lower = rows >= columns
        self._lower = (columns * (self.width + 1) + rows - columns)[self._is_lower]

    @property
    def is_narrow(self) -> bool:
        return self.width <= _WIDEST and self.width * self.count <= _MOST_ENTRIES

    def factorise(self, matrix: Sparse, symmetric: bool) -> Banded:
        """At a front of melting the matrix stays the same until another node melts, so the last one is kept."""
        if self._last is None or not np.array_equal(self._last[0], matrix.data):
            self._last = matrix.data, self._factorised(matrix, symmetric)
        return self._last[1]

    def _factorised(self, matrix: Sparse, symmetric: bool) -> Banded:
        values, width, count = matrix.data[self._entries] * self._factors, self.width, self.count
        if symmetric and width > 1:
            lower = np.bincount(self._lower, values[self._is_lower], count * (width + 1)).reshape(count, -1).T
            cholesky, failed = lapack.dpbtrf(lower, lower=1, overwrite_ab=True)
            if not failed:
                return Banded(self._order, lambda load: lapack.dpbtrs(cholesky, load, lower=1)[0])
        band = np.bincount(self._general, values, count * (3 * width + 1)).reshape(count, -1).T
        if width == 1 and count > 2:
            *factors, failed = lapack.dgttrf(band[3, :-1], band[2], band[1, 1:])
            solver = Banded(self._order, lambda load: lapack.dgttrs(*factors, load)[0])
        else:
            lu, pivots, failed = lapack.dgbtrf(band, width, width, overwrite_ab=True)
            solver = Banded(self._order, lambda load: lapack.dgbtrs(lu, width, width, load, pivots)[0])
        if failed:
            raise singular()
        return solver
