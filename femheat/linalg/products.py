"""Sparse products on every core. SciPy's use one, and its triple product holds the double one in memory."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array, Sparse
from femheat.linalg.compiled import in_parallel, kernel
from femheat.machine import thread_count

_WORTH_A_THREAD = 150_000  # entries
_ROWS_WORTH_THREADS = 5000  # of a triple product, whose work is in the matrix and not in the left factor
_FIRST_ROOM = 1.25  # for a triple product's entries, over the matrix's. It is doubled until they fit


def row_ranges(matrix: Sparse) -> list[tuple[int, int]]:
    """One range of rows for each thread, with about as many entries in each."""
    count = max(1, min(thread_count(), matrix.nnz // _WORTH_A_THREAD))
    inner = np.searchsorted(matrix.indptr, (np.arange(1, count) * (matrix.nnz / count)).astype(matrix.indptr.dtype))
    return list(pairwise([0, *inner.tolist(), matrix.shape[0]]))


def parts(matrix: Sparse) -> tuple[Array, Array, Array]:
    """Unsigned, which spares the compiled loops a test for negative indices."""
    indptr, indices = (array.astype(np.int32, copy=False).view(np.uint32) for array in (matrix.indptr, matrix.indices))
    return indptr, indices, matrix.data


def times(matrix: Sparse, x: Array) -> Array:
    out, (indptr, indices, data) = np.empty(matrix.shape[0]), parts(matrix)
    x = np.ascontiguousarray(x)
    in_parallel(_times, [(first, last, indptr, indices, data, x, out) for first, last in row_ranges(matrix)])
    return out


def triple(left: Sparse, matrix: Sparse, right: Sparse) -> Sparse:
    """left @ matrix @ right, with the columns of each row in order. Entries that come out as zero are kept."""
    factors, ranges = (*parts(left), *parts(matrix), *parts(right)), row_ranges(left)
    if len(ranges) == 1 and left.shape[0] > _ROWS_WORTH_THREADS:
        ranges = list(pairwise(np.linspace(0, left.shape[0], thread_count() + 1).astype(int).tolist()))
    counts = np.zeros(left.shape[0] + 1, np.int32)
    room = int(_FIRST_ROOM * matrix.nnz / len(ranges)) + right.shape[1]
    while True:  # room that is never written takes no memory
        indices, data = np.empty(room * len(ranges), np.uint32), np.empty(room * len(ranges))
        shares = [(indices[k * room : (k + 1) * room], data[k * room : (k + 1) * room]) for k in range(len(ranges))]
        calls = [(*rows, right.shape[1], *factors, counts[1:], *share) for rows, share in zip(ranges, shares)]
        used = in_parallel(_triple, calls)
        if min(used) >= 0:
            break
        room *= 2
    del shares, calls
    for array in (indices, data):  # close the gaps between the threads' shares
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
    block_ptr, block_columns = np.zeros(len(kept) + 1, np.int32), np.empty(matrix.nnz, np.int32)
    rest_ptr, rest_columns, rest_data = np.zeros(len(indptr), np.int32), np.empty(room, np.int32), np.empty(room)
    _part(number, indptr, indices, data, block_ptr, block_columns, rest_ptr, rest_columns, rest_data)
    in_block, in_rest = block_ptr[-1], rest_ptr[-1]
    # Filled in by hand, since the constructor would copy a view that is much shorter.
    block = csr_matrix((len(kept), len(kept)))
    block.indptr, block.indices, block.data = block_ptr, block_columns[:in_block], data[:in_block]
    block.has_canonical_format = True
    return block, csr_matrix((rest_data[:in_rest], rest_columns[:in_rest], rest_ptr), matrix.shape)


@kernel
def _part(
    number: Array, indptr: Array, indices: Array, data: Array, block_ptr: Array, block_columns: Array,
    rest_ptr: Array, rest_columns: Array, rest_data: Array,
) -> None:  # fmt: skip
    block = rest = np.uint64(0)
    for row in range(len(number)):
        for at in range(indptr[row], indptr[row + 1]):
            column = number[indices[at]]
            if column >= 0 and number[row] >= 0:
                block_columns[block], data[block] = column, data[at]
                block += np.uint64(1)
            else:
                rest_columns[rest], rest_data[rest] = indices[at], data[at]
                rest += np.uint64(1)
        rest_ptr[row + 1] = rest
        if number[row] >= 0:
            block_ptr[number[row] + 1] = block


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
