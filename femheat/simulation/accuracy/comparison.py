"""Two solutions on the same cells: a rough one, and a better one of the next order.

Their difference is nearly the first one's error, as far as the second is exact. Cell by cell, how quickly the terms of
the second fall off with the order tells how far that is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.terms.conduction import Conduction
from femheat.mesh.lagrange import interpolation_table
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import transfer
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.setup import Setup
from femheat.solvers.steady import Steady

# What the next order leaves of an error, over what it takes away. Where the field is smooth it is far below the least.
# Where a held temperature ends it is near 1, and where materials meet crosswise it is several times that.
_LEAST_LEFT, _MOST_LEFT = 0.2, 8.0
_WARY = 1.2  # on what is left, where that forecast is all of the estimate
_SLOWING = 1.25  # beside a singular point, each order gains less than the one before


@dataclass(frozen=True)
class Solution:
    setup: Setup
    steady: Steady

    @property
    def mesh(self) -> Mesh:
        return self.setup.system.space.mesh


class Comparison:
    def __init__(self, rough: Solution, better: Solution, keeps_better: bool) -> None:
        self.keeps_better = keeps_better
        self.rough, self.better, self.mesh = rough, better, better.mesh
        self.temperature = better.steady.temperature
        self.change = self.temperature - transfer(rough.steady.temperature, rough.mesh, self.mesh)
        self.linearisation = Linearisation(better.setup, better.steady)

    @property
    def kept(self) -> Solution:
        return self.better if self.keeps_better else self.rough

    def error(self, change: float, left: float) -> float:
        """Of a reading of the solution that is kept: from its change, and from what is left in the better one."""
        return _WARY * left if self.keeps_better else change + left

    def conducted(self, local: Array) -> Array:
        """Each cell's matrix of conduction times its row of `local`, which has a value for each of its nodes."""
        space, out = self.better.setup.system.space, np.zeros_like(local)
        terms = (term for term in self.better.setup.system.terms if isinstance(term, Conduction))
        for term, cells in zip(terms, (cells for name in self.mesh.regions for _, cells in space.by_shape(name))):
            out[cells] = term.cell_products(self.temperature, local[cells])
        return out

    def beyond(self, nodal: Array, order: int) -> Array:
        """Cell by cell, a field less its interpolant of a lower order."""
        dim, own = self.mesh.dim, self.mesh.order
        local = nodal[self.mesh.cells]
        local = local - local[:, :1]
        if not order:
            return local
        return local - local @ (interpolation_table(dim, order, own) @ interpolation_table(dim, own, order)).T

    def _energies(self, local: Array) -> Array:
        return np.maximum(np.einsum("cn,cn->c", self.conducted(local), local), 0)

    @cached_property
    def roughness(self) -> Array:
        """For each cell, ∫ λ |grad w|², where w is the part of the field that the lower order cannot hold."""
        return self._energies(self.beyond(self.temperature, self.mesh.order - 1))

    @cached_property
    def left(self) -> Array:
        """For each cell, the error that is left in the better solution, over the difference between the two."""
        before = self._energies(self.beyond(self.temperature, self.mesh.order - 2))
        vertices = self.mesh.cells[:, : self.mesh.dim + 1]
        # Over the cells round each vertex, since in a single one either energy may be small by chance.
        now, before = (np.bincount(vertices.ravel(), np.repeat(e, vertices.shape[1])) for e in (self.roughness, before))
        ratio = _SLOWING * (now / (before + 1e-300))[vertices].max(axis=1)
        return np.clip(ratio / np.maximum(1 - ratio, 1e-9), _LEAST_LEFT, _MOST_LEFT)

    @cached_property
    def left_overall(self) -> float:
        return float(np.average(self.left, weights=self.roughness + 1e-300))

    @cached_property
    def _pushed(self) -> Array:
        return self.conducted(self.change[self.mesh.cells])

    def shares(self, adjoint: Array) -> Array:
        """Each cell's part in the change of the reading whose adjoint field this is: |a(e, z − Iz)|."""
        return np.abs(np.einsum("cn,cn->c", self._pushed, self.beyond(adjoint, self.mesh.order - 1)))
