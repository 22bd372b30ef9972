"""Type names for arrays, and the chunks in which large ones are worked through."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse CSR matrix; SciPy ships no types

CHUNK = 8192  # cells at a time, so that temporaries stay in the cache and memory stays flat


def cells_at_once(nodes: int) -> int:
    """For whole cell matrices, of so many nodes: no more entries than half a chunk of quadratic tetrahedra has."""
    return CHUNK // 2 * 100 // max(nodes**2, 100)


def chunks(count: int, size: int = CHUNK) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
