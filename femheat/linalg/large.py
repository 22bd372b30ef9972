"""When a matrix is large enough for compiled loops. Importing this does not load them."""

from collections.abc import Callable
from functools import partial

from femheat.arrays import Array, Sparse

LARGE = 1_000_000  # entries of a matrix, from which compiled loops repay the time that they take to load


def multiplier(matrix: Sparse) -> Callable[[Array], Array]:
    """The product with a vector, on every core if the matrix is large."""
    if matrix.nnz <= LARGE:
        return matrix.dot
    from femheat.linalg.products import times

    return partial(times, matrix)
