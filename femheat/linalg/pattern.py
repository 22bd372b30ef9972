"""Scattering for large meshes: the sparse pattern is found once, and cell matrices are added into it in place."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array, Sparse
from femheat.linalg.compiled import in_background, in_parallel, kernel
from femheat.linalg.scatter import Block
from femheat.machine import thread_count


class Pattern:
    """Every two nodes that share a row of one of `groups` are coupled."""

    def __init__(self, groups: Sequence[Array], size: int) -> None:
        self.size = size
        nodes = np.concatenate([group.ravel() for group in groups]).astype(np.int32, copy=False)
        widths = np.repeat([group.shape[1] for group in groups], [len(group) for group in groups])
        starts = np.r_[0, np.cumsum(widths)]
        around = _around(nodes, starts, size)
        ranges = list(pairwise(np.linspace(0, size, thread_count() + 1).astype(int)))
        counts, indices = zip(*in_parallel(_columns, [(first, last, nodes, starts, *around) for first, last in ranges]))
        self.indptr = np.r_[0, np.cumsum(np.concatenate(counts))].astype(np.int32)
        self.indices = np.empty(self.indptr[-1], np.int32)
        in_parallel(_in_order, [(*rows, self.indptr, indices[k], self.indices) for k, rows in enumerate(ranges)])

    def scatter(self, blocks: Iterable[Block]) -> Sparse:
        data = np.zeros(len(self.indices))
        head, slots = np.full(self.size, -1, np.int32), np.zeros((min(thread_count(), 2), self.size), np.uint32)
        adding: list[Future[None]] = []
        for nodes, entries in blocks:  # the next block is computed while this one is added, each thread to its rows
            block = np.ascontiguousarray(nodes, np.int32), np.ascontiguousarray(entries)
            cuts = [0, self.size]
            if len(slots) == 2 and len(nodes):  # two threads part the rows at a node of the middle cell
                cuts.insert(1, int(nodes[len(nodes) // 2, 0]))
            for future in adding:
                future.result()
            adding = [
                in_background(_add, *rows, *block, self.indptr, self.indices, data, head, slot)
                for rows, slot in zip(pairwise(cuts), slots)
            ]
        for future in adding:
            future.result()
        matrix = csr_matrix((data, self.indices, self.indptr), shape=(self.size, self.size))
        matrix.has_canonical_format = True  # or SciPy would go through the shared indices to find out
        return matrix


@kernel
def _around(nodes: Array, starts: Array, size: int) -> tuple[Array, Array]:
    """For each node, the groups that hold it."""
    ends = np.zeros(size + 2, np.int64)
    for node in nodes:
        ends[node + 2] += 1
    ends = np.cumsum(ends)
    groups = np.empty(len(nodes), np.int32)
    for group in range(len(starts) - 1):
        for at in range(starts[group], starts[group + 1]):
            groups[ends[nodes[at] + 1]] = group
            ends[nodes[at] + 1] += 1
    return ends[:-1], groups


@kernel
def _columns(first: int, last: int, nodes: Array, starts: Array, ends: Array, groups: Array) -> tuple[Array, Array]:
    most = 0
    for group in groups[ends[first] : ends[last]]:
        most += starts[group + 1] - starts[group]
    counts, columns = np.empty(last - first, np.int64), np.empty(most + 1, np.int32)
    seen, count = np.full(len(ends), -1, np.int32), np.uint64(0)
    for row in range(first, last):
        before = count
        for group in groups[ends[row] : ends[row + 1]]:
            for at in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
                column = np.uint32(nodes[at])
                columns[count] = column  # kept only if it is new, without a branch to mispredict
                count += np.uint64(seen[column] != row)
                seen[column] = row
        counts[row - first] = count - before
    return counts, columns[:count]


@kernel
def _in_order(first: int, last: int, indptr: Array, columns: Array, indices: Array) -> None:
    """Sorts each row by counting the smaller columns, which vectorises and has no branch."""
    for row in range(first, last):
        unsorted = columns[indptr[row] - indptr[first] : indptr[row + 1] - indptr[first]]
        for column in unsorted:
            smaller = np.int32(0)
            for k in range(len(unsorted)):
                smaller = np.int32(smaller + np.int32(unsorted[k] < column))
            indices[np.uint32(indptr[row] + smaller)] = column


@kernel
def _add(
    first: int, last: int, nodes: Array, entries: Array, indptr: Array, indices: Array, data: Array,
    head: Array, slot: Array,
) -> None:  # fmt: skip
    """Row by row, so that each row's columns are looked up once. `head` and `link` chain the block's entries by row."""
    width, flat, values = nodes.shape[1], nodes.ravel(), entries.ravel()
    link = np.empty(len(flat), np.int32)
    for at in range(len(flat)):
        if first <= flat[at] < last:
            link[at], head[flat[at]] = head[flat[at]], at
    for row in flat:
        at = head[row] if first <= row < last else -1
        if at >= 0:
            head[row] = -1
            for place in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                slot[np.uint32(indices[place])] = place
            while at >= 0:
                cell, start = np.uint64(at // width * width), np.uint64(at * width)
                for k in range(np.uint64(width)):
                    data[slot[np.uint32(flat[cell + k])]] += values[start + k]
                at = link[at]
