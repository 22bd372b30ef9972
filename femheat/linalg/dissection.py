"""Nested dissection: an order of elimination that keeps a Cholesky factor small, and the pattern of that factor.

The cells are halved again and again. An unknown belongs to the smallest half that holds all of its cells, and the
unknowns of one such half form a dense front.
"""

from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.linalg.compiled import in_parallel, kernel
from femheat.linalg.structure import Graph
from femheat.machine import thread_count

# By dimension: the halving stops at about this many quadratic cells, or at as many unknowns of a higher order.
_CELLS_PER_LEAF = {1: 8, 2: 5, 3: 16}
# A cut lies at the median of a sample of cells: a small one, unless the cells are many. Odd, to have a middle.
_SMALL_SAMPLE, _LARGE_SAMPLE, _MANY_CELLS = 15, 63, 500
_GOLDEN = 0.618034  # its multiples, modulo one, spread the sample evenly


@dataclass(frozen=True)
class Dissection:
    """Fronts are numbered children first: one independent branch for each thread, and then the trunk."""

    order: Array  # the unknowns, in the order of elimination
    rank: Array  # its inverse
    starts: Array  # front f eliminates the ranks from starts[f] to starts[f + 1]
    children: Array  # (fronts, 2); -1 for a leaf
    rim_starts: Array
    rims: Array  # for each front, the later ranks that it couples to, rising
    branches: Array  # the first front of each branch, and of the trunk

    @property
    def offsets(self) -> Array:
        """Where each front's columns start in the factor: a triangle, packed with the block beneath it."""
        pivots, rim = np.diff(self.starts), np.diff(self.rim_starts)
        return np.r_[0, np.cumsum(pivots * (pivots + 1) // 2 + pivots * rim)]

    @property
    def operations(self) -> float:
        pivots, rim = np.diff(self.starts).astype(float), np.diff(self.rim_starts).astype(float)
        return float(np.sum(2 / 3 * pivots**3 + 2 * pivots**2 * rim + pivots * rim**2))


def dissect(graph: Graph) -> Dissection:
    matrix = graph.pattern
    split = thread_count().bit_length() - 1  # the levels of halving that give each thread a branch
    per_leaf = _CELLS_PER_LEAF[graph.dim] * min(2 / graph.order, 1) ** graph.dim
    depth = max(round(np.log2(len(graph.cells) / per_leaf)), split + 1)
    leaves = _leaves(graph, depth, split)
    first, last = (ends[graph.place_of_unknown] for ends in _span(graph.cells, graph.place_of_node, leaves))
    height = np.frexp(first ^ last)[1]  # above the leaves, of the smallest half that holds both
    sequence = _halves_in_order(depth, split)
    front = np.full(4 << depth, -1)
    front[sequence] = np.arange(len(sequence))
    owner = front[(first + (1 << depth)) >> height]
    order = np.argsort(owner, kind="stable").astype(np.int32)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    starts = np.r_[0, np.cumsum(np.bincount(owner, minlength=len(sequence)))]
    children = np.column_stack([front[2 * sequence], front[2 * sequence + 1]])
    rim_starts, rims = _rims(matrix.indptr, matrix.indices, order, rank, starts, children)
    branches = np.arange((1 << split) + 1) * ((2 << (depth - split)) - 1)
    return Dissection(order, rank, starts, children, rim_starts, rims, branches)


def _leaves(graph: Graph, depth: int, split: int) -> Array:
    """Each cell's leaf, with one bit for each halving. After the first `split` of them, each half has a thread."""
    low, high = graph.low, graph.high
    cells, leaves = np.arange(len(graph.cells)), np.zeros(len(graph.cells), np.int64)
    _halve(low, high, cells, leaves, split)
    in_parallel(_halve, [(low, high, cells[leaves[cells] == k], leaves, depth - split) for k in range(1 << split)])
    return leaves


def _halves_in_order(depth: int, split: int) -> Array:
    """Children first, and the trunk last. They are numbered as a heap: 1 is the whole, and k has 2k and 2k + 1."""
    heap = np.arange(1, 2 << depth)
    heights = depth + 1 - np.frexp(heap)[1]
    in_trunk, right_end = heights > depth - split, (heap + 1) << heights
    return heap[np.lexsort((heights, right_end, in_trunk))]


@kernel
def _halve(low: Array, high: Array, cells: Array, leaves: Array, levels: int) -> None:
    """Append `levels` bits to each cell's leaf. Each cut is across the axis where it meets the fewest cells."""
    sample, centres = np.empty(_LARGE_SAMPLE, np.int64), (low + high) / 2
    for _ in range(levels):
        start = 0
        while start < len(cells):
            end = start
            while end < len(cells) and leaves[cells[end]] == leaves[cells[start]]:
                end += 1
            count = end - start
            best, best_axis, best_cut = np.inf, 0, 0.0
            for axis in range(len(low)):
                taken = min(count, _LARGE_SAMPLE if count > _MANY_CELLS else _SMALL_SAMPLE)
                for k in range(taken):  # an insertion sort of some cells, for the one in the middle
                    cell, at = cells[start + (int((k * _GOLDEN) % 1 * count) if count > taken else k)], k
                    while at > 0 and centres[axis, sample[at - 1]] > centres[axis, cell]:
                        sample[at] = sample[at - 1]
                        at -= 1
                    sample[at] = cell
                for cut in (low[axis, sample[taken // 2]], high[axis, sample[taken // 2]]):
                    met, before = 0, 0
                    for k in range(start, end):
                        met += (low[axis, cells[k]] <= cut) & (high[axis, cells[k]] > cut)
                        before += centres[axis, cells[k]] < cut
                    cost = (met + 1) / (before * (count - before) + 1e-9)
                    if cost < best:
                        best, best_axis, best_cut = cost, axis, cut
            middle = start
            for k in range(start, end):
                cell = cells[k]
                leaves[cell] *= 2
                if centres[best_axis, cell] < best_cut:
                    cells[k], cells[middle] = cells[middle], cell
                    middle += 1
                else:
                    leaves[cell] += 1
            start = end


@kernel
def _span(cells: Array, original: Array, leaves: Array) -> tuple[Array, Array]:
    """The first and last leaf among the cells round each node. Copies of a node count as one."""
    first, last = np.full(len(original), 1 << 62), np.zeros(len(original), np.int64)
    for cell in range(len(cells)):
        for node in cells[cell]:
            first[original[node]] = min(first[original[node]], leaves[cell])
            last[original[node]] = max(last[original[node]], leaves[cell])
    return first, last


@kernel
def _rims(
    indptr: Array, indices: Array, order: Array, rank: Array, starts: Array, children: Array
) -> tuple[Array, Array]:
    rim_starts, rims = np.zeros(len(starts), np.int64), np.empty(4 * len(order), np.int32)
    seen = np.full(len(order), -1, np.int32)
    for front in range(len(children)):
        count, end = rim_starts[front], starts[front + 1]
        if count + len(order) > len(rims):
            rims = np.concatenate((rims, np.empty(len(rims), np.int32)))
        for row in order[starts[front] : end]:
            for column in indices[indptr[row] : indptr[row + 1]]:
                if rank[column] >= end and seen[rank[column]] != front:
                    seen[rank[column]], rims[count] = front, rank[column]
                    count += 1
        for child in children[front]:
            if child >= 0:
                for later in rims[rim_starts[child] : rim_starts[child + 1]]:
                    if later >= end and seen[later] != front:
                        seen[later], rims[count] = front, later
                        count += 1
        rims[rim_starts[front] : count].sort()
        rim_starts[front + 1] = count
    return rim_starts, rims[: rim_starts[-1]].copy()
