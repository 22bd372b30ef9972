"""From cell matrices to a sparse matrix."""

import copy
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
        widths = np.repeat([nodes.shape[1] for nodes in groups], [len(nodes) for nodes in groups])
        members = np.concatenate([nodes.ravel() for nodes in groups])
        holds = csr_matrix((np.ones(len(members), bool), members, np.r_[0, np.cumsum(widths)]), (len(widths), size))
        coupled = (holds.T.tocsr() @ holds).T.tocsr()  # transposing sorts each row
        self._places = csr_matrix((np.arange(coupled.nnz), coupled.indices, coupled.indptr), coupled.shape)
        self._found: dict[tuple[int, bytes], Array] = {}  # a run in time scatters the same blocks again and again

    def _places_of(self, nodes: Array) -> Array:
        if (key := (nodes.shape[1], nodes.tobytes())) not in self._found:
            rows, columns = np.repeat(nodes, nodes.shape[1]), np.tile(nodes, nodes.shape[1]).ravel()
            self._found[key] = np.ravel(self._places[rows, columns]).astype(np.intp)
        return self._found[key]

    def scatter(self, blocks: Iterable[Block]) -> Sparse:
        places, data = self._places, np.zeros(self._places.nnz)
        for nodes, entries in blocks:
            if len(nodes):
                np.add.at(data, self._places_of(nodes), entries.ravel())
        matrix = copy.copy(places)  # SciPy would check the pattern again
        matrix.data = data
        return matrix
