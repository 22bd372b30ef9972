"""Conduction with a step or a peak in λ(T), through Kirchhoff's transform: λ grad T = grad θ, with θ = ∫ λ dT.

Sampled at quadrature points, such a law is passed over or makes the residual jump, and there may be no solution. θ is
continuous in T, and smoother in space than T is, so it is θ that is interpolated between the nodes.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from femheat.arrays import Array
from femheat.fem.conductivity import Conductivity
from femheat.fem.domain import Domain
from femheat.fem.terms.conduction import Conduction, Metrics
from femheat.fem.terms.term import Heat
from femheat.linalg.scatter import Block
from femheat.values.antiderivative import Antiderivative, antiderivative
from femheat.values.coefficient import Coefficient
from femheat.values.switches import is_sharp, steps_in_temperature

_LEAST_SPAN = 5.0  # K; over less, the panels of the antiderivative would be too wide for a sharp law


def needs_transform(conductivity: Conductivity, levels: Sequence[float]) -> bool:
    """Whether it is one law of T alone, with a jump; or sharp among the case's temperatures or its table's."""
    law, *others = conductivity.coefficients
    if others or law.variables != {"T"}:
        return False
    spans = [(levels[0], levels[-1]), *((curve.points[0], curve.points[-1]) for curve in law.curves)]
    return bool(len(steps_in_temperature(law))) or any(
        high - low > _LEAST_SPAN and is_sharp(law, low, high) for low, high in spans
    )


class KirchhoffConduction(Conduction):
    """Picard's matrix is that of plain conduction. `reference` is a temperature within the law's range."""

    differentiable = False  # a step in λ may move

    def __init__(self, name: str, metrics: Metrics, conductivity: Conductivity, reference: float) -> None:
        super().__init__(name, metrics, conductivity)
        (self.law,) = conductivity.coefficients
        self.of_theta, self._reference = self._uniform(1.0), reference

    def on(self, domain: Domain) -> Conduction:
        return KirchhoffConduction(self.account.name, Metrics(domain), self.conductivity, self._reference)

    @cached_property
    def _antiderivative(self) -> Antiderivative:
        return antiderivative((self.law,), self._reference)

    def theta(self, temperature: Array) -> Array:
        """In W/m."""
        theta, nodes = np.zeros(len(temperature)), self.domain.support
        theta[nodes] = self._antiderivative(temperature[nodes])
        return theta

    def at_nodes(self, temperature: Array) -> Array:
        """λ, which is dθ/dT."""
        law, nodes = np.zeros(len(temperature)), self.domain.support
        law[nodes] = self.law({"T": temperature[nodes]})
        return law

    def between(self, nodal: Array, shapes: Array) -> Array:
        """T where θ is interpolated: from rows of temperatures at the nodes of cells, at the rows of `shapes`."""
        theta = self._antiderivative(nodal) @ shapes.T
        return self._antiderivative.inverse(theta.ravel()).reshape(theta.shape)

    def straightened(self, temperature: Array, step: Array) -> Array:
        """At the domain's nodes, the step that changes θ by λ times `step`. Conduction is linear in θ."""
        start, step = temperature[self.domain.support], step[self.domain.support]
        return self._antiderivative.inverse(self._antiderivative(start) + self.law({"T": start}) * step) - start

    def in_theta(self, temperature: Array, shared: Array) -> tuple[Conduction, Array]:
        """Conduction with a uniform λ₀, and λ₀/λ at the domain's nodes. Its matrix is the tangent times that ratio.

        λ₀ is typical of the nodes that are `shared` with other terms, whose part of the matrix is not scaled.
        """
        nodes = self.domain.support
        law = self.law({"T": temperature[nodes]})
        typical = float(np.median(law[shared[nodes]] if shared[nodes].any() else law))
        typical = self.domain.mesh.team.best([shared[nodes].sum()], typical)
        return self._uniform(typical), typical / law

    def _uniform(self, value: float) -> Conduction:
        law = Coefficient(self.law.key, self.law.quantity, lambda state, slope: (value, None))
        parts = [(law, direction) for _, direction in self.conductivity.parts]
        return Conduction(self.account.name, self._metrics, Conductivity(self.conductivity.key, parts, []))

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        return self.of_theta.add_residual(out, self.theta(temperature), time)

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        if not exact:
            yield from super().tangent(temperature, time, exact)
            return
        law = self.at_nodes(temperature)
        for nodes, entries in self.of_theta.tangent(temperature, time, exact):
            yield Block(nodes, entries * np.tile(law[nodes], nodes.shape[1]))
