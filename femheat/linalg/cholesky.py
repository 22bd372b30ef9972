"""A multifrontal Cholesky factorisation, with LAPACK on the dense fronts.

SciPy has none, and SuperLU takes ten times as long on these matrices. The libraries that have one ship no wheels for
all platforms.
"""

import ctypes
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from femheat.arrays import Array, Sparse
from femheat.linalg.compiled import in_parallel, kernel
from femheat.linalg.dissection import Dissection
from femheat.machine import blas_threads, release_memory, thread_count


@cache
def _lapack() -> tuple[Any, ...]:
    routines = (("lapack", "dpotrf", 5), ("lapack", "dtrtri", 6), ("blas", "dtrmm", 11), ("blas", "dsyrk", 10))
    return tuple(
        ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(
            get_cython_function_address(f"scipy.linalg.cython_{library}", name)
        )
        for library, name, count in routines
    )


class Cholesky:
    """Each front keeps [L⁻¹; −B L⁻¹] for its columns [L; B] of the factor, so that a solve is products alone."""

    def __init__(self, matrix: Sparse, tree: Dissection) -> None:
        self._tree, offsets = tree, tree.offsets
        self._pattern = (tree.starts, tree.rim_starts, tree.rims, offsets, np.empty(offsets[-1]))
        self._widest = int(np.max(np.diff(tree.starts) + np.diff(tree.rim_starts)))
        given = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
            tree.order,
            tree.rank,
            tree.children,
            *self._pattern,
            *_lapack(),
        )
        nothing = (np.zeros(0, np.int64), np.zeros(0))
        release_memory()
        with blas_threads(1):
            branches = [(first, last, *nothing, *given) for first, last in pairwise(tree.branches)]
            definite, updates = zip(*in_parallel(_factorise, branches))
        roots, inherited = tree.branches[1:] - 1, np.concatenate(updates)
        del updates
        with blas_threads(thread_count()):
            trunk = tree.branches[-1], len(tree.children)
            if not (all(definite) and _factorise(*trunk, roots, inherited, *given)[0]):
                raise np.linalg.LinAlgError("the matrix is not positive definite")

    def solve(self, load: Array, tolerance: float = 0.0) -> Array:
        tree = self._tree
        x, trunk, end = load.take(tree.order), tree.starts[tree.branches[-1]], len(tree.children)
        branches = list(pairwise(tree.branches))
        x[trunk:] += sum(
            in_parallel(_forward, [(first, last, trunk, x, self._widest, *self._pattern) for first, last in branches])
        )
        _forward(tree.branches[-1], end, len(x), x, self._widest, *self._pattern)
        _backward(tree.branches[-1], end, x, self._widest, *self._pattern)
        in_parallel(_backward, [(first, last, x, self._widest, *self._pattern) for first, last in branches])
        return x.take(tree.rank)

    approximate = solve


@kernel
def _places_of_updates(
    first: int, last: int, children: Array, starts: Array, rim_starts: Array
) -> tuple[Array, int, int]:
    """Where in one work space each front's update begins; the size of that space; and that of the largest panel.

    Fresh memory costs as much as the arithmetic. Parents and children take turns on two stacks, which grow towards
    each other, so that an update is built beside those that it takes in.
    """
    sides, begins = np.zeros(len(children), np.int64), np.zeros(len(children), np.int64)
    for front in range(last - 1, first - 1, -1):
        for child in children[front]:
            if child >= first:
                sides[child] = 1 - sides[front]
    heights, room, panel_room = np.zeros(2, np.int64), 0, 0
    for front in range(first, last):
        pivots, rim, side = starts[front + 1] - starts[front], rim_starts[front + 1] - rim_starts[front], sides[front]
        heights[side] += rim**2
        begins[front] = -heights[1] if side else heights[0] - rim**2
        room, panel_room = max(room, heights.sum()), max(panel_room, pivots * (pivots + rim))
        for child in children[front]:
            if child >= first:
                heights[1 - side] -= (rim_starts[child + 1] - rim_starts[child]) ** 2
    return begins + room * sides, room, panel_room


@kernel
def _factorise(
    first: int, last: int, roots: Array, inherited: Array, indptr: Array, indices: Array, data: Array, order: Array,
    rank: Array, children: Array, starts: Array, rim_starts: Array, rims: Array, offsets: Array, factor: Array,
    potrf: Any, trtri: Any, trmm: Any, syrk: Any,
) -> tuple[bool, Array]:  # fmt: skip
    """Eliminate some fronts. `inherited` holds the updates that the fronts `roots` left; the last update is returned.

    Row j of a dense matrix here is LAPACK's column j, and only the entries from j on are used.
    """
    updates = [inherited[:0]] * len(children)
    begins, room, panel_room = _places_of_updates(first, last, children, starts, rim_starts)
    stacks, panels, at = np.empty(room), np.empty(panel_room), 0
    for root in roots:
        size = (rim_starts[root + 1] - rim_starts[root]) ** 2
        updates[root] = inherited[at : at + size]
        at += size
    local, places = np.empty(len(order), np.uint32), np.empty(len(order), np.uint32)
    flags, scalars, sizes = np.array([76, 78, 82, 84], np.uint8), np.array([1.0, -1.0]), np.zeros(4, np.int32)
    lower, plain, right, trans = flags[0:].ctypes, flags[1:].ctypes, flags[2:].ctypes, flags[3:].ctypes  # L, N, R, T
    one, minus = scalars[0:].ctypes, scalars[1:].ctypes
    pivot_size, rim_size, whole_size, info = sizes[0:].ctypes, sizes[1:].ctypes, sizes[2:].ctypes, sizes[3:].ctypes
    for front in range(first, last):
        start, pivots = starts[front], starts[front + 1] - starts[front]
        rim = rims[rim_starts[front] : rim_starts[front + 1]]
        updates[front] = stacks[begins[front] : begins[front] + len(rim) ** 2]
        panel = panels[: pivots * (pivots + len(rim))].reshape(pivots, pivots + len(rim))
        update = updates[front].reshape(len(rim), len(rim))
        for k in range(pivots):
            panel[k, k:] = 0.0
        for k in range(len(rim)):
            update[k, k:] = 0.0
        for k in range(pivots):
            local[start + k] = k
        for k in range(len(rim)):
            local[rim[k]] = pivots + k
        for k in range(pivots):
            for entry in range(indptr[order[start + k]], indptr[order[start + k] + 1]):
                if rank[indices[entry]] >= start + k:
                    panel[k, local[rank[indices[entry]]]] += data[entry]
        for child in children[front]:
            if child >= 0:
                count = rim_starts[child + 1] - rim_starts[child]
                for k in range(count):
                    places[k] = local[rims[rim_starts[child] + k]]
                for j in range(count):
                    source, where = updates[child][j * count + j : (j + 1) * count], places[j:count]
                    target, shift = (
                        (panel[places[j]], 0) if places[j] < pivots else (update[places[j] - pivots], pivots)
                    )
                    for i in range(len(where)):
                        target[np.uint32(where[i] - shift)] += source[i]
        if pivots:
            sizes[0], sizes[1], sizes[2] = pivots, len(rim), pivots + len(rim)
            potrf(lower, pivot_size, panel.ctypes, whole_size, info)
            if sizes[3]:
                return False, inherited
            trtri(lower, plain, pivot_size, panel.ctypes, whole_size, info)
            if len(rim):
                below = panel[0, pivots:].ctypes
                trmm(right, lower, trans, plain, rim_size, pivot_size, one, panel.ctypes, whole_size, below, whole_size)
                syrk(lower, plain, rim_size, pivot_size, minus, below, whole_size, one, update.ctypes, rim_size)
                trmm(
                    right, lower, plain, plain, rim_size, pivot_size, minus, panel.ctypes, whole_size, below, whole_size
                )
            at = offsets[front]
            for k in range(pivots):
                column, kept = panel[k, k:], factor[at:]
                for i in range(len(column)):
                    kept[i] = column[i]
                at += len(column)
    return flags[0] + scalars[0] > 0, updates[last - 1] if last > first else inherited  # keeps LAPACK's arguments alive


@kernel
def _forward(
    first: int, last: int, trunk: int, x: Array, widest: int,
    starts: Array, rim_starts: Array, rims: Array, offsets: Array, factor: Array,
) -> Array:  # fmt: skip
    """Forward substitution. What goes to the ranks from `trunk` on is returned, as other threads add there too."""
    spill, work = np.zeros(len(x) - trunk), np.empty(widest)
    for front in range(first, last):
        start, pivots = starts[front], starts[front + 1] - starts[front]
        rim, at = rims[rim_starts[front] : rim_starts[front + 1]], offsets[front]
        size = pivots + len(rim)
        for i in range(size):
            work[i] = 0.0
        for k in range(pivots):
            value = x[start + k]
            for i in range(np.uint64(k), np.uint64(size)):
                work[i] += value * factor[np.uint64(at - k) + i]
            at += size - k
        for k in range(pivots):
            x[start + k] = work[k]
        for k in range(len(rim)):
            if rim[k] < trunk:
                x[rim[k]] += work[pivots + k]
            else:
                spill[rim[k] - trunk] += work[pivots + k]
    return spill


@kernel
def _backward(
    first: int, last: int, x: Array, widest: int,
    starts: Array, rim_starts: Array, rims: Array, offsets: Array, factor: Array,
) -> None:  # fmt: skip
    work = np.empty(widest)
    for front in range(last - 1, first - 1, -1):
        start, pivots = starts[front], starts[front + 1] - starts[front]
        rim, at = rims[rim_starts[front] : rim_starts[front + 1]], offsets[front + 1]
        size = pivots + len(rim)
        for k in range(pivots):
            work[k] = x[start + k]
        for k in range(len(rim)):
            work[pivots + k] = x[rim[k]]
        for k in range(pivots - 1, -1, -1):  # any order would do; this one goes through the factor as the fronts do
            total, at = 0.0, at - (size - k)
            for i in range(np.uint64(k), np.uint64(size)):
                total += work[i] * factor[np.uint64(at - k) + i]
            x[start + k] = total
