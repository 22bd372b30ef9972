"""Conduction across an air gap, whose λ also follows the difference between its faces."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.domain import Domain
from femheat.fem.gaps import GapConductivity
from femheat.fem.terms.conduction import Conduction, Metrics
from femheat.problem.materials import GRADIENT

_ASKEW = 0.5  # of the heat's energy of flow: with less of it across the gap, the thickness was guessed wrongly


class GapConduction(Conduction):
    """−div(λ(T, |grad T|) grad T)."""

    conductivity: GapConductivity
    differentiable = False

    def on(self, domain: Domain) -> Conduction:
        return GapConduction(self.account.name, Metrics(domain), self.conductivity)

    def _factors(self, temperature: Array, time: float, slope: bool = False) -> Iterator[tuple[Array, Array, Any]]:
        """With `slope`, the factors include ∂λ/∂(ln s) · n nᵀ, where s · n is the gradient."""
        domain, ((law, unit),) = self.domain, self.conductivity.parts
        metric, local = self._metrics.of(unit), temperature[domain.nodes]
        along, energy = self._along(metric, local)
        gradient = np.sqrt(energy * domain.rule.weights / domain.measure)
        value, by_temperature = law.with_slope({"T": local @ domain.shapes.T, GRADIENT: gradient})
        factors = metric * value
        if slope:
            stiffening = self.conductivity.gap.by_air(gradient)[1] / (energy + 1e-300)
            factors = factors + stiffening * np.array([along[a] * along[b] for a, b in self._metrics.pairs])
        yield domain.nodes, factors, metric * by_temperature

    def _along(self, metric: Array, local: Array) -> tuple[list[Any], Array]:
        """The flux under a λ of 1, in the cell's own axes; and its product with the gradient."""
        along, differences = self._flux(metric, local), local - local[:, :1]
        return along, np.abs(sum(flux * (differences @ table.T) for flux, table in zip(along, self._gradients)))

    def review(self, temperature: Array, time: float) -> list[str]:
        warnings, across = [*super().review(temperature, time), *self.conductivity.warnings], self.conductivity.across
        if across is None:
            return warnings
        local, directions = temperature[self.domain.nodes], (np.outer(across, across), np.eye(len(across)))
        crossing, whole = (np.sum(self._along(self._metrics.of(each), local)[1]) for each in directions)
        if crossing < _ASKEW * whole and np.ptp(local) > 1e-6 * np.abs(local).max():
            warnings.append(
                f"{self.conductivity.key}: its least side, {self.conductivity.gap.thickness:.3g} m, was taken as its "
                "thickness, but the heat flows mostly another way. Give the thickness along the heat flow."
            )
        return warnings
