"""Two solutions on the same cells: a rough one, and a better one of the next order.

Their difference is nearly the first one's error, as far as the second is exact. Cell by cell, how quickly the terms of
the second fall off with the order tells how far that is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.system import Outputs
from femheat.mesh.mesh import Mesh
from femheat.results.building import coldest_key, of_heat_flow, of_surface
from femheat.results.extremes import Weights
from femheat.results.layers import of_layers, through_layers
from femheat.simulation.accuracy.roughness import Roughness
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.setup import Setup
from femheat.simulation.strict_surface import strict_setup
from femheat.solvers.steady import Steady, solve_steady
from femheat.values.keys import Flat
from femheat.values.statement import Key

_LEAST_LEFT = 0.45  # in the better solution, over the difference
_WARY = 1.2  # on what is left, where that forecast is all of the estimate


@dataclass(frozen=True)
class Solution:
    setup: Setup
    steady: Steady

    @property
    def mesh(self) -> Mesh:
        return self.setup.system.space.mesh

    @cached_property
    def weights(self) -> dict[Key, Weights]:
        return self.setup.readouts[0].weights(self.setup.system, self.steady.temperature)

    @cached_property
    def readings(self) -> Flat:
        system, temperature, readout = self.setup.system, self.steady.temperature, self.setup.readouts[0]
        found = readout.read(system, Outputs.of(0.0, 0.0, temperature, self.steady.residual), self.weights)
        found |= of_layers(system, temperature) | through_layers(system, temperature, found)
        found |= self._of_building(found) if system.problem.building else {}
        return {
            key: float(value) if key[0] == "readings" else value
            for key, value in readout.formulas.complete(found).items()
        }

    @cached_property
    def strict(self) -> "Solution":
        """Of a [building], the one that f_Rsi is read from."""
        setup = strict_setup(self.setup)
        return Solution(setup, solve_steady(setup.system))

    def _of_building(self, readings: Flat) -> Flat:
        system, strict = self.setup.system, self.strict.readings
        key = coldest_key(system, strict)
        found = of_heat_flow(system, readings) | of_surface(system, strict[key])
        axes = range(len(system.space.coordinates) if ("building", "coldest") in found else 0)
        return found | {("building", "coldest_at", axis): strict[*key[:2], "min_at", axis] for axis in axes}

    def group(self, name: str) -> Flat:
        return {key: value for key, value in self.readings.items() if key[0] == name}


class Comparison(Roughness):
    def __init__(self, rough: Solution, better: Solution, keeps_better: bool) -> None:
        super().__init__(better.setup.system, better.steady.temperature)
        self.rough, self.better, self.keeps_better = rough, better, keeps_better
        self.change = self.temperature - self.system.space.carried_from(
            rough.setup.system.space, rough.steady.temperature
        )
        self.linearisation = Linearisation(better.setup, better.steady)

    @property
    def kept(self) -> Solution:
        return self.better if self.keeps_better else self.rough

    @property
    def other(self) -> Solution:
        return self.rough if self.keeps_better else self.better

    @property
    def factor(self) -> float:
        """From a difference between the two to an error, for what has no estimate of its own."""
        return self.error(1, max(self.left_overall, _LEAST_LEFT))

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
