"""From cell matrices to a sparse matrix."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from femheat.arrays import Array, Sparse


class Block(NamedTuple):
    nodes: Array  # (cells, n)
    entries: Array  # (cells, n · n), row by row


def scatter(blocks: Iterable[Block], size: int) -> Sparse:
    """The sum of the blocks. Each is summed on its own first, so that the entries are never all in memory."""
    parts = []
    for nodes, entries in blocks:
        count = nodes.shape[1]
        rows, columns = np.repeat(nodes, count, axis=1).ravel(), np.tile(nodes, count).ravel()
        part = csr_matrix((entries.ravel(), (rows, columns)), shape=(size, size)).tocoo()
        parts.append((part.data.copy(), part.row, part.col.copy()))
    if not parts:
        return csr_matrix((size, size))
    data, rows, columns = (np.concatenate(column) for column in zip(*parts))
    parts.clear()
    return coo_matrix((data, (rows, columns)), shape=(size, size)).tocsr()
