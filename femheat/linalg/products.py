"""Sparse products on every core. SciPy's use one, and its triple product holds the double one in memory."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array, Sparse
from femheat.linalg.compiled import in_parallel, kernel
from femheat.machine import thread_count

_WORTH_A_THREAD = 150_000  # entries


def row_ranges(matrix: Sparse) -> list[tuple[int, int]]:
    """One range of rows for each thread, with about as many entries in each."""
    count = max(1, min(thread_count(), matrix.nnz // _WORTH_A_THREAD))
    inner = np.searchsorted(matrix.indptr, (np.arange(1, count) * (matrix.nnz / count)).astype(matrix.indptr.dtype))
    return list(pairwise([0, *inner.tolist(), matrix.shape[0]]))


def parts(matrix: Sparse) -> tuple[Array, Array, Array]:
    """Unsigned, which spares the compiled loops a test for negative indices."""
    indptr, indices = (each.astype(np.int32, copy=False).view(np.uint32) for each in (matrix.indptr, matrix.indices))
    return indptr, indices, matrix.data


def times(matrix: Sparse, x: Array) -> Array:
    out, (indptr, indices, data) = np.empty(matrix.shape[0]), parts(matrix)
    x = np.ascontiguousarray(x)
    in_parallel(_times, [(first, last, indptr, indices, data, x, out) for first, last in row_ranges(matrix)])
    return out


def triple(left: Sparse, matrix: Sparse, right: Sparse) -> Sparse:
    """left @ matrix @ right, with the columns of each row in order. Entries that come out as zero are kept."""
    factors, ranges = (*parts(left), *parts(matrix), *parts(right)), row_ranges(left)
    if len(ranges) == 1 and left.shape[0] > 5000:  # the work is in the matrix, not in the left factor
        ranges = list(pairwise(np.linspace(0, left.shape[0], thread_count() + 1).astype(int).tolist()))
    counts, room = np.zeros(left.shape[0] + 1, np.int32), int(1.25 * matrix.nnz / len(ranges)) + right.shape[1]
    while True:  # room that is never written takes no memory
        indices, data = np.empty(room * len(ranges), np.uint32), np.empty(room * len(ranges))
        shares = [(indices[k * room : (k + 1) * room], data[k * room : (k + 1) * room]) for k in range(len(ranges))]
        calls = [(*rows, right.shape[1], *factors, counts[1:], *share) for rows, share in zip(ranges, shares)]
        if min(used := in_parallel(_triple, calls)) >= 0:
            break
        room *= 2
    del shares, calls
    for array in (indices, data):
        for k in range(1, len(used)):
            array[sum(used[:k]) : sum(used[: k + 1])] = array[k * room : k * room + used[k]]
        array.resize(sum(used), refcheck=False)
    product = csr_matrix(
        (data, indices.view(np.int32), np.cumsum(counts, dtype=np.int32)), (len(counts) - 1, right.shape[1])
    )
    product.has_canonical_format = True
    return product


def part_in_place(matrix: Sparse, kept: Array) -> tuple[Sparse, Sparse]:
    """The block between the rising rows and columns `kept`, in the memory of the matrix's entries; and all the rest."""
    number, (indptr, indices, data) = np.full(matrix.shape[0], -1, np.int32), parts(matrix)
    number[kept] = np.arange(len(kept))
    room = 2 * int(np.diff(matrix.indptr)[number < 0].sum())  # the pattern is symmetric
    block = np.zeros(len(kept) + 1, np.int32), np.empty(matrix.nnz, np.int32)
    rest = np.zeros(len(indptr), np.int32), np.empty(room, np.int32), np.empty(room)
    _part(number, indptr, indices, data, *block, *rest)
    end, shape = block[0][-1], (len(kept), len(kept))
    free = csr_matrix(shape)  # filled in by hand, since the constructor would copy a view that is much shorter
    free.indptr, free.indices, free.data, free.has_canonical_format = block[0], block[1][:end], data[:end], True
    return free, csr_matrix((rest[2][: rest[0][-1]], rest[1][: rest[0][-1]], rest[0]), matrix.shape)


@kernel
def _part(
    number: Array, indptr: Array, indices: Array, data: Array, own_ptr: Array, own_columns: Array,
    rest_ptr: Array, rest_columns: Array, rest_data: Array,
) -> None:  # fmt: skip
    own = rest = np.uint64(0)
    for row in range(len(number)):
        for at in range(indptr[row], indptr[row + 1]):
            column = number[indices[at]]
            if column >= 0 and number[row] >= 0:
                own_columns[own], data[own] = column, data[at]
                own += np.uint64(1)
            else:
                rest_columns[rest], rest_data[rest] = indices[at], data[at]
                rest += np.uint64(1)
        rest_ptr[row + 1] = rest
        if number[row] >= 0:
            own_ptr[number[row] + 1] = own


@kernel
def _times(first: int, last: int, indptr: Array, indices: Array, data: Array, x: Array, out: Array) -> None:
    for row in range(first, last):
        total = 0.0
        for at in range(indptr[row], indptr[row + 1]):
            total += data[at] * x[indices[at]]
        out[row] = total


@kernel
def _triple(
    first: int, last: int, width: int,
    left_ptr: Array, left_columns: Array, left_data: Array,
    indptr: Array, indices: Array, data: Array,
    right_ptr: Array, right_columns: Array, right_data: Array,
    counts: Array, columns: Array, values: Array,
) -> np.int64:  # fmt: skip
    """Fills `columns` and `values` for some rows. Returns the entries written, or -1 if they may not fit."""
    sums, seen, end = np.zeros(width), np.full(width, -1, np.int32), np.uint64(0)
    for row in range(first, last):
        if end + width >= len(columns):
            return np.int64(-1)
        start = end
        for outer in range(left_ptr[row], left_ptr[row + 1]):
            for middle in range(indptr[left_columns[outer]], indptr[left_columns[outer] + np.uint32(1)]):
                value, inner = left_data[outer] * data[middle], indices[middle]
                for at in range(right_ptr[inner], right_ptr[inner + np.uint32(1)]):
                    column = right_columns[at]
                    sums[column] += value * right_data[at]
                    columns[end] = column  # kept only if it is new, without a branch to mispredict
                    end += np.uint64(seen[column] != row)
                    seen[column] = row
        for at in range(start, end):  # an insertion sort: rows are short, and mostly in order already
            column, place = columns[at], np.uint64(at)
            while place > start and columns[place - np.uint64(1)] > column:
                columns[place] = columns[place - np.uint64(1)]
                place -= np.uint64(1)
            columns[place] = column
        for at in range(start, end):
            values[at], sums[columns[at]] = sums[columns[at]], 0.0
        counts[row] = end - start
    return np.int64(end)
