"""Two solutions on the same cells: a rough one, and a better one of the next order.

Their difference is nearly the first one's error, as far as the second is exact. Cell by cell, how quickly the terms of
the second fall off with the order tells how far that is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import transfer
from femheat.results.layers import through_layers
from femheat.simulation.accuracy.roughness import Roughness
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.setup import Setup
from femheat.solvers.steady import Steady

_WARY = 1.2  # on what is left, where that forecast is all of the estimate


@dataclass(frozen=True)
class Solution:
    setup: Setup
    steady: Steady

    @property
    def mesh(self) -> Mesh:
        return self.setup.system.space.mesh

    @cached_property
    def readings(self) -> dict[str, Any]:
        system, steady = self.setup.system, self.steady
        readings = self.setup.readouts[0].read(system, steady.temperature, steady.residual, 0.0)
        return readings | through_layers(system, steady.temperature, readings)


class Comparison(Roughness):
    def __init__(self, rough: Solution, better: Solution, keeps_better: bool) -> None:
        super().__init__(better.setup.system, better.steady.temperature)
        self.rough, self.better, self.keeps_better = rough, better, keeps_better
        self.change = self.temperature - transfer(rough.steady.temperature, rough.mesh, self.mesh)
        self.linearisation = Linearisation(better.setup, better.steady)

    @property
    def kept(self) -> Solution:
        return self.better if self.keeps_better else self.rough

    def error(self, change: float, left: float) -> float:
        """Of a reading of the solution that is kept: from its change, and from what is left in the better one."""
        return _WARY * left if self.keeps_better else change + left

    @cached_property
    def _pushed(self) -> Array:
        local = self.change[self.mesh.cells]
        return self.conducted(local) + self.lost(local)

    def shares(self, adjoint: Array) -> Array:
        """Each cell's part in the change of the reading whose adjoint field this is: |a(e, z − Iz)|."""
        return np.abs(np.einsum("cn,cn->c", self._pushed, self.beyond(adjoint, self.mesh.order - 1)))
