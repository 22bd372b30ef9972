"""How large cells should be, and how many of them this machine can hold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError
from femheat.machine import memory
from femheat.mesh.mesh import RULES

Cuts = Mapping[str, Sequence[float]]
MARKS = "along"  # among the cuts: x and y in turn, of both ends of each straight piece of an `along`
BYTES_PER_UNKNOWN = 2500
MAX_UNKNOWNS = 50_000_000  # beyond this, 32-bit indices overflow
# Where processes share a solve, the first holds only the cells. Their faces are numbered in 32 bits.
BYTES_PER_CELL, MAX_CELLS = 400, 500_000_000
_UNKNOWNS_PER_CELL = {1: (1, 2), 2: (0.5, 2), 3: (0.18, 1.4)}


@dataclass(frozen=True)
class Sizing:
    """What the problem asks of its mesh. Lengths are in metres."""

    size: float | None = None
    order: int = 2
    timeout: float = 600.0
    cuts: Cuts = field(default_factory=dict)  # by coordinate, where `on` ranges end
    quiet: frozenset[str] = frozenset()  # sides that are insulated throughout
    idle: frozenset[str] = frozenset()  # coordinates on which no value depends
    # The regions whose profile bends more than their shape bends it, each with the thinnest skin to resolve.
    depths: Mapping[str, float] = field(default_factory=dict)
    acting: frozenset[str] = frozenset()  # the boundaries that have a condition
    planes: Cuts = field(default_factory=dict)  # by coordinate, the planes that `on` selects
    patches: Cuts = field(default_factory=dict)  # those of which it selects only a part
    coarseness: float = 1.0  # a factor on the default sizes, for a mesh that will be refined
    bisects: bool = False  # whether cells of a given size, or those in a zone, are to be bisected
    has_fronts: bool = False  # of melting
    rules: int = RULES
    lines: Sequence[Any] | None = None  # of a grid that has been refined, for each axis
    is_shared: bool = False  # whether the mesh is to be dealt out to several processes

    @property
    def solved_order(self) -> int | None:
        """Of the equations that this process will hold for the whole mesh, if any."""
        return None if self.is_shared else self.order

    @property
    def flat_order(self) -> int:
        """For cells that are straight. Where they are dealt out, each process adds the other nodes itself."""
        return 1 if self.is_shared and not self.bisects else self.order


def unknowns_limit() -> int:
    return min(memory() // BYTES_PER_UNKNOWN, MAX_UNKNOWNS)


def check_fits(cells: float, dim: int, order: int | None, key: str = "mesh.size") -> None:
    """With no `order`, the cells alone must fit."""
    if order is None:
        if cells > (limit := min(memory() // BYTES_PER_CELL, MAX_CELLS)):
            cause = f"about {cells:.2g} cells would not fit in the memory of the first process, which meshes alone"
            raise InputError(key, cause, f"Use larger cells. The limit on its machine is {limit:.2g}.")
        return
    unknowns = cells * _UNKNOWNS_PER_CELL[dim][order - 1]
    # Linear meshes are cut from quadratic ones, and have several cells to each unknown.
    if max(unknowns, cells / 2) > unknowns_limit():
        cause = f"about {cells:.2g} cells with {unknowns:.2g} unknowns would not fit in this machine's memory"
        raise InputError(
            key, cause, f"Use larger cells or a simpler model. The limit is {unknowns_limit():.2g} unknowns."
        )


def distinct(values: Sequence[float], tolerance: float) -> Array:
    """Sorted values, without those that differ from the one before by round-off alone."""
    ordered = np.unique(values)
    return ordered[np.r_[True, np.diff(ordered) > tolerance]]


def even_counts(breaks: Array, size: float) -> Array:
    with np.errstate(over="ignore"):
        return np.maximum(np.ceil(np.diff(breaks) / size * (1 - 1e-9)), 1)


def even_stations(breaks: Array, size: float) -> Array:
    """Equal cells of at most `size` between each break and the next."""
    counts = np.r_[0, np.cumsum(even_counts(breaks, size))]
    return np.interp(np.arange(counts[-1] + 1), counts, breaks)


def graded(
    start: float, end: float, first: float, last: float, growth: float, largest: float, bend: float = 0
) -> Array:
    """Stations after `start`, up to `end`.

    Cells are `first` and `last` long at the two ends, and grow by `growth` times the distance up to `largest`.
    With `bend` they also stay below that fraction of the radius, which ln r and 1/r need.
    """
    length = end - start
    near = np.geomspace(min(first, last, largest, bend * start or length) / length / 20, 0.5, 400)
    along = length * np.r_[0, near, 1 - near[-2::-1], 1]
    middles = (along[1:] + along[:-1]) / 2
    size = np.minimum(np.minimum(first + growth * middles, last + growth * (length - middles)), largest)
    if bend and start > 0:
        size = np.minimum(size, bend * (start + middles))
    count = np.r_[0, np.cumsum(np.diff(along) / size)]
    cells = max(math.ceil(count[-1] - 1e-6), 1)
    return np.r_[start + np.interp(np.arange(1, cells) * count[-1] / cells, count, along), end]
