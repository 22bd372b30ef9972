"""Heat that crosses, or is released in, the contact between two regions."""

from collections.abc import Iterator

import numpy as np

from femheat.arrays import Array
from femheat.fem.domain import Domain
from femheat.fem.terms.term import Account, Changes, Heat, Term, add_moments, depend_on
from femheat.linalg.scatter import Block
from femheat.values.coefficient import Coefficient, Variables


class ContactResistance(Term):
    """A flux (ratio · T_a − T_b) / resistance from a to b, in W/m². The resistance sees the mean of T_a and T_b.

    `domain` is side a, and `across` holds the matching nodes of side b.
    """

    differentiable = True

    def __init__(self, name: str, domain: Domain, across: Array, ratio: float, resistance: Coefficient) -> None:
        self.account, self.domain, self.coefficients = Account("conduction", name), domain, [resistance]
        self.across, self.ratio, self._resistance = across, ratio, resistance
        self.nonlinear, self.timed = depend_on("T", resistance), depend_on("t", resistance)
        self.symmetric = not self.nonlinear

    def _state(self, temperature: Array, time: float) -> tuple[Variables, Array]:
        near, far, shapes = temperature[self.domain.nodes], temperature[self.across], self.domain.shapes
        state = {**self.domain.state(self.coefficients, time), "T": (near + far) / 2 @ shapes.T}
        return state, (self.ratio * near - far) @ shapes.T

    def flux(self, temperature: Array, time: float) -> Array:
        state, jump = self._state(temperature, time)
        return jump / self._resistance(state)

    def slopes(self, temperature: Array, time: float) -> tuple[Array, Array]:
        """The flux's derivatives by ratio · T_a − T_b, and by the mean temperature."""
        state, jump = self._state(temperature, time)
        resistance, slope = self._resistance.with_slope(state)
        return 1 / resistance, -jump * slope / resistance**2

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        return self._add_flux(out, self.flux(temperature, time))

    def add_change(self, out: Array, temperature: Array, time: float, changes: Changes) -> Heat:
        state, jump = self._state(temperature, time)
        return self._add_flux(out, -jump / self._resistance(state) ** 2 * changes[self._resistance](state))

    def _add_flux(self, out: Array, flux: Array) -> Heat:
        moments = self.domain.moments(flux)
        add_moments(out, self.domain.nodes, moments)
        add_moments(out, self.across, -moments)
        return Heat(0.0, 0.0)

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        by_jump, by_mean = self.slopes(temperature, time)
        through_mean = by_mean / 2 if exact else 0.0
        count = self.across.shape[1]
        by_side = [
            np.vstack([block.entries for block in self.domain.masses(factor * by_jump + through_mean)])
            for factor in (self.ratio, -1.0)
        ]
        rows = np.concatenate([entries.reshape(-1, count, count) for entries in by_side], axis=2)
        yield Block(np.hstack([self.domain.nodes, self.across]), np.hstack([rows, -rows]).reshape(len(rows), -1))

    def review(self, temperature: Array, time: float) -> list[str]:
        return self._resistance.beyond_range(self.domain.reach(self._state(temperature, time)[0]))
