"""When a matrix is large enough for compiled loops. Importing this does not load them."""

from collections.abc import Callable
from functools import partial

from femheat.arrays import Array, Sparse

LARGE = 1_000_000  # entries of a matrix, from which compiled loops repay the time that they take to load
MANY_ROWS = 20_000  # and its rows: the long ones of a high order reach those entries in a problem that is soon solved


def is_large(matrix: Sparse) -> bool:
    return matrix.nnz > LARGE and matrix.shape[0] > MANY_ROWS


def multiplier(matrix: Sparse) -> Callable[[Array], Array]:
    """The product with a vector, on every core if the matrix is large."""
    if not is_large(matrix):
        return matrix.dot
    from femheat.linalg.products import times

    return partial(times, matrix)
