"""The mean and the extremes of a field over a region or a boundary."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from femheat.arrays import Array
from femheat.mesh.lagrange import shape_values
from femheat.team import ALONE, Team

_SEARCH_STEPS = {1: 240, 2: 48, 3: 24}  # along an edge, in the search for a peak; they hold the nodes of every order
_ZOOMS, _CLOSER = 6, 3  # further searches round a steady peak, each so many times finer, for its error bar to hold


@dataclass(frozen=True)
class Weights:
    """A temperature, as a weighted mean of those at some nodes. One at a point has the `cell` that holds it.

    The weights of this process sum to its `share`, and those of its whole `team` to 1.
    """

    nodes: Array
    values: Array
    cell: int = -1
    team: Team = ALONE
    share: float = 1.0

    def by_one(self, team: Team, merits: Sequence[float] = (0.0,)) -> "Weights":
        """Each process has its own offer, and only the best counts."""
        share = float(team.best(merits, team.rank) == team.rank)
        return Weights(self.nodes, share * self.values, self.cell, team, share)

    def of(self, temperature: Array) -> float:
        return float(self.of_rows(temperature[None])[0])

    def of_rows(self, temperatures: Array) -> Array:
        nodal = temperatures.take(self.nodes, axis=1)
        pivots = nodal[:, np.argmax(self.values)].copy()  # so that a held temperature is read to its last digit
        nodal -= pivots[:, None]
        return self.team.sum(self.share * pivots + nodal @ self.values)


@cache
def _lattice(dim: int, order: int) -> tuple[Array, Array]:
    """Many points of a simplex, and the shape functions there."""
    steps = _SEARCH_STEPS[dim]
    points = np.indices([steps + 1] * dim).reshape(dim, -1).T
    points = points[points.sum(axis=1) <= steps] / steps
    return points, shape_values(order, np.column_stack([1 - points.sum(axis=1), points]))


def _zoomed(rises: Array, point: Array, order: int) -> Array:
    """The shape functions at the peak of the nodal values `rises` that lies near this point of the lattice."""
    dim = len(point)
    offsets = (np.indices([2 * _CLOSER + 1] * dim).reshape(dim, -1).T - _CLOSER) / _SEARCH_STEPS[dim]
    for zoom in range(1, _ZOOMS + 1):
        points = point + offsets / _CLOSER**zoom
        points = points[(points.min(axis=1) > -1e-12) & (points.sum(axis=1) < 1 + 1e-12)]
        shapes = shape_values(order, np.column_stack([1 - points.sum(axis=1), points]))
        point = points[best := np.argmax(shapes @ rises)]
    return shapes[best]


@dataclass(frozen=True)
class Part:
    """A region or a boundary."""

    nodes: Array
    measures: Array  # the integral of each node's shape function
    simplices: Array
    cells: Array  # that the simplices are, or are faces of
    dim: int
    order: int
    team: Team

    @cached_property
    def size(self) -> float:
        return float(self.team.sum(self.measures.sum()))

    def mean(self) -> Weights:
        return Weights(self.nodes, self.measures / self.size, team=self.team, share=self.measures.sum() / self.size)

    def greatest(self, temperatures: Array, sign: int, held: Array, points: Array) -> tuple[Array, Array]:
        """Of each row times the `sign`, and where it lies, to the fineness of the lattice."""
        nodal = temperatures.take(self.nodes, axis=1)
        nodal *= sign
        found, nodes = nodal.max(axis=1), self.nodes[nodal.argmax(axis=1)]
        places, at_nodes = points[nodes], found.copy()
        for node in np.unique(nodes[~held[nodes]]) if self.order > 1 and self.dim else ():
            rows, shapes = np.flatnonzero(nodes == node), _lattice(self.dim, self.order)[1]
            around = self.simplices[np.flatnonzero(self.simplices.ravel() == node) // self.simplices.shape[1]]
            rises = sign * temperatures[rows[:, None, None], around] - found[rows, None, None]
            rises = (rises.reshape(-1, rises.shape[2]) @ shapes.T).reshape(len(rows), -1)
            best = rises.argmax(axis=1)
            gains = rises[np.arange(len(rows)), best]
            simplex, point = np.divmod(best[gains > 0], len(shapes))
            found[rows] += gains.clip(0)
            places[rows[gains > 0]] = np.einsum("rn,rna->ra", shapes[point], points[around[simplex]])
        return self.team.best([at_nodes, found], found), self.team.best([at_nodes, found], places)

    def extreme(self, temperature: Array, held: Array, sign: int, zooms: bool = True) -> Weights:
        """The greatest temperature for the `sign` 1, and the least for −1."""
        node = self.nodes[np.argmax(sign * temperature[self.nodes])]
        weights = self._peak_round(node, temperature, held, sign, zooms)
        return weights.by_one(self.team, [sign * temperature[node], sign * weights.of(temperature)])

    def _peak_round(self, node: int, temperature: Array, held: Array, sign: int, zooms: bool) -> Weights:
        around, places = np.divmod(np.flatnonzero(self.simplices.ravel() == node), self.simplices.shape[1])
        # A peak may lie between nodes. Beside a held node, though, what lies between is overshoot.
        if self.order == 1 or self.dim == 0 or held[node]:
            return Weights(self.simplices[around[0]], np.eye(self.simplices.shape[1])[places[0]], self.cells[around[0]])
        points, shapes = _lattice(self.dim, self.order)
        rises = sign * (temperature[self.simplices[around]] - temperature[node])
        best, point = np.unravel_index(np.argmax(rises @ shapes.T), (len(rises), len(shapes)))
        weights = _zoomed(rises[best], points[point], self.order) if zooms else shapes[point]
        return Weights(self.simplices[around[best]], weights, self.cells[around[best]])
