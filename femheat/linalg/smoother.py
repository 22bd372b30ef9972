"""Gauss–Seidel on every core: each thread sweeps its own rows, and sees the others' as they were before the sweep."""

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.linalg.compiled import in_parallel, kernel
from femheat.linalg.products import parts, row_ranges


class Smoother:
    """With M the lower triangle of each thread's rows, `down` applies M⁻¹ and `up` applies M⁻ᵀ."""

    def __init__(self, matrix: Sparse) -> None:
        matrix.sort_indices()
        # For each row, where the thread's own columns start, where the diagonal is, and where they end.
        marks, self._pivots = np.empty((matrix.shape[0], 3), np.uint32), np.empty(matrix.shape[0])
        self._calls = [(*rows, *parts(matrix), marks, self._pivots) for rows in row_ranges(matrix)]
        in_parallel(_mark, self._calls)

    def down(self, load: Array) -> tuple[Array, Array]:
        """A sweep from zero, and the residual that it leaves. Between them they read the matrix once."""
        x, residual = np.empty(len(load)), np.empty(len(load))
        in_parallel(_forward, [(*call, load, x) for call in self._calls])
        in_parallel(_remainder, [(*call, x, residual) for call in self._calls])
        return x, residual

    def up(self, load: Array, before: Array) -> Array:
        x = np.empty(len(load))
        in_parallel(_backward, [(*call, load, before, x) for call in self._calls])
        return x


@kernel
def _mark(first: int, last: int, indptr: Array, indices: Array, data: Array, marks: Array, pivots: Array) -> None:
    """Half of what couples a row to other threads goes on its pivot, which keeps the sweep convergent."""
    for row in range(first, last):
        before = below = within = np.int64(0)
        foreign = 0.0
        for at in range(indptr[row], indptr[row + 1]):
            column = np.int64(indices[at])
            before, below, within = before + (column < first), below + (column < row), within + (column < last)
            foreign += abs(data[at]) * ((column < first) | (column >= last))
        marks[row, 0], marks[row, 1], marks[row, 2] = indptr[row] + before, indptr[row] + below, indptr[row] + within
        diagonal = data[marks[row, 1]]
        pivots[row] = 1 / (diagonal + (foreign / 2 if foreign > diagonal / 2 else 0.0))


@kernel
def _forward(
    first: int, last: int, indptr: Array, indices: Array, data: Array, marks: Array, pivots: Array,
    load: Array, x: Array,
) -> None:  # fmt: skip
    for row in range(np.uint64(first), np.uint64(last)):
        total = load[row]
        for at in range(marks[row, 0], marks[row, 1]):
            total -= data[at] * x[indices[at]]
        x[row] = total * pivots[row]


@kernel
def _remainder(
    first: int, last: int, indptr: Array, indices: Array, data: Array, marks: Array, pivots: Array, x: Array, out: Array
) -> None:  # fmt: skip
    for row in range(np.uint64(first), np.uint64(last)):
        total = x[row] / pivots[row]
        for at in range(indptr[row], marks[row, 0]):
            total -= data[at] * x[indices[at]]
        for at in range(marks[row, 1], indptr[row + np.uint64(1)]):
            total -= data[at] * x[indices[at]]
        out[row] = total


@kernel
def _backward(
    first: int, last: int, indptr: Array, indices: Array, data: Array, marks: Array, pivots: Array,
    load: Array, before: Array, x: Array,
) -> None:  # fmt: skip
    for back in range(first, last):
        row = np.uint64(first + last - 1 - back)
        total, after = load[row], marks[row, 1] + np.uint32(1)
        for at in range(indptr[row], after):
            total -= data[at] * before[indices[at]]
        for at in range(after, marks[row, 2]):
            total -= data[at] * x[indices[at]]
        for at in range(marks[row, 2], indptr[row + np.uint64(1)]):
            total -= data[at] * before[indices[at]]
        x[row] = before[row] + total * pivots[row]
