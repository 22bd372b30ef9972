"""Type names for arrays, and the two helpers that keep work on large ones quick."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse CSR matrix; SciPy ships no types

LARGE = 1_000_000  # entries of a matrix, from which compiled loops repay the time that they take to load


def multiplier(matrix: Sparse) -> Callable[[Array], Array]:
    """The product with a vector, on every core if the matrix is large."""
    if matrix.nnz <= LARGE:
        return matrix.dot
    from femheat.compute.products import times

    return partial(times, matrix)


CHUNK = 8192  # cells at a time, so that temporaries stay in the cache and memory stays flat


def chunks(count: int, size: int = CHUNK) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
