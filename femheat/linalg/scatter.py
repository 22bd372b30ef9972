"""From cell matrices to a sparse matrix."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from femheat.arrays import Array, Sparse


class Block(NamedTuple):
    nodes: Array  # (cells, n)
    entries: Array  # (cells, n · n), row by row


def summed(blocks: Iterable[Block], size: int) -> Sparse:
    """Their sum, where no pattern is kept."""
    triples = [
        (entries.ravel(), np.repeat(nodes, nodes.shape[1]), np.tile(nodes, nodes.shape[1]).ravel())
        for nodes, entries in blocks
    ]
    if not triples:
        return csr_matrix((size, size))
    entries, rows, columns = map(np.concatenate, zip(*triples))
    return csr_matrix((entries, (rows, columns)), shape=(size, size))


class SmallPattern:
    """Every two nodes that share a row of one of `groups` are coupled. For large meshes, see pattern.py."""

    def __init__(self, groups: Sequence[Array], size: int) -> None:
        self.size = size
        keys = np.sort(np.concatenate([self._keys(nodes) for nodes in groups]))
        self._known = keys[np.r_[True, keys[1:] != keys[:-1]]]
        self._indices = (self._known % size).astype(np.int32)
        self._indptr = np.searchsorted(self._known, np.arange(size + 1) * size).astype(np.int32)

    def _keys(self, nodes: Array) -> Array:
        return (nodes[:, :, None].astype(np.int64) * self.size + nodes[:, None, :]).ravel()

    def scatter(self, blocks: Iterable[Block]) -> Sparse:
        data = np.zeros(len(self._known))
        for nodes, entries in blocks:
            np.add.at(data, np.searchsorted(self._known, self._keys(nodes)), entries.ravel())
        return csr_matrix((data, self._indices, self._indptr), shape=(self.size, self.size))
