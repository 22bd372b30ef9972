"""Conduction with a step in λ(T), through Kirchhoff's transform: λ grad T = grad θ, with θ = ∫ λ dT.

Sampled at quadrature points, such a law makes the residual jump, and there may be no solution. θ is continuous in T,
and smoother in space than T is, so it is θ that is interpolated between the nodes.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.conductivity import Conductivity
from femheat.fem.terms.conduction import Conduction, Metrics
from femheat.fem.terms.storage import Antiderivative
from femheat.fem.terms.term import Heat
from femheat.linalg.scatter import Block
from femheat.values.coefficient import Coefficient
from femheat.values.switches import steps_in_temperature


def has_step(conductivity: Conductivity) -> bool:
    """Whether it is one law of T alone, with a jump."""
    law, *others = conductivity.coefficients
    return not others and law.variables == {"T"} and bool(len(steps_in_temperature(law)))


class KirchhoffConduction(Conduction):
    """Picard's matrix is that of plain conduction. `reference` is a temperature within the law's range."""

    def __init__(self, name: str, metrics: Metrics, conductivity: Conductivity, reference: float) -> None:
        super().__init__(name, metrics, conductivity)
        ((self.law, direction),) = conductivity.parts
        one = Coefficient(self.law.key, self.law.quantity, lambda state, slope: (1.0, None))
        self.of_theta = Conduction(name, metrics, Conductivity(conductivity.key, [(one, direction)], []))
        self._reference = reference

    @cached_property
    def _antiderivative(self) -> Antiderivative:
        return Antiderivative([self.law], self._reference, steps_in_temperature(self.law))

    def theta(self, temperature: Array) -> Array:
        """In W/m."""
        theta, nodes = np.zeros(len(temperature)), self.domain.support
        theta[nodes] = self._antiderivative(temperature[nodes])
        return theta

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        return self.of_theta.add_residual(out, self.theta(temperature), time)

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        if not exact:
            yield from super().tangent(temperature, time, exact)
            return
        for nodes, entries in self.of_theta.tangent(temperature, time, exact):
            yield Block(nodes, entries * np.tile(self.law({"T": temperature[nodes]}), nodes.shape[1]))
