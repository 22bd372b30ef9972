"""What the solvers may know of where a matrix comes from."""

from dataclasses import dataclass
from typing import Any, Protocol

from femheat.arrays import Array, Sparse


@dataclass(frozen=True)
class Graph:
    """Which unknowns are coupled, and where they lie."""

    pattern: Sparse  # between the unknowns
    dim: int
    order: int
    cells: Array  # rows of nodes
    low: Array  # (axes, cells): a box round each cell
    high: Array
    place_of_node: Array  # nodes that lie at one place have one number
    place_of_unknown: Array


class Structure(Protocol):
    count: int  # of the unknowns
    border: int  # so many of them, the last, lie nowhere and are coupled to many; all else here is of the others
    dim: int  # of the cells
    order: int  # of their shape functions
    dissection: Any  # an order of elimination, kept here by the solver that finds it

    @property
    def coarse(self) -> Sparse | None:
        """Interpolation from fewer unknowns on the same cells, if there are any."""

    @property
    def stretched(self) -> bool:
        """Whether the cells are of a high order and far from round, which defeats multigrid's smoother."""

    def graph(self) -> Graph: ...
