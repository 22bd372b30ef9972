"""Convection between a boundary and a well-mixed fluid, whose temperature is an unknown too."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.domain import Domain
from femheat.fem.space import with_node
from femheat.fem.terms.term import Account, Changes, Heat, Term, add_moments, depend_on
from femheat.linalg.scatter import Block
from femheat.values.coefficient import Coefficient, Variables


class Film(Term):
    """A flux h · (T − T_fluid) to the fluid at `node`, in W/m². With `inverse`, the coefficient is 1/h."""

    differentiable = True

    def __init__(self, account: Account, domain: Domain, h: Coefficient, node: int, inverse: bool) -> None:
        self.account, self.domain, self.coefficients = account, domain, [h]
        self.node, self._h, self._inverse = node, h, inverse
        self.nonlinear, self.timed = depend_on("T", h), depend_on("t", h)
        self.symmetric = not self.nonlinear

    def _state(self, temperature: Array, time: float) -> tuple[Variables, Array]:
        excess = (temperature[self.domain.nodes] - temperature[self.node]) @ self.domain.shapes.T
        return self.domain.state(self.coefficients, time, temperature), excess

    def flux(self, temperature: Array, time: float) -> Array:
        state, excess = self._state(temperature, time)
        return excess / self._h(state) if self._inverse else excess * self._h(state)

    def slopes(self, temperature: Array, time: float) -> tuple[Any, Any]:
        """The flux's derivatives by T − T_fluid, and by the T that h sees."""
        state, excess = self._state(temperature, time)
        h, slope = self._h.with_slope(state)
        return (1 / h, -excess * slope / h**2) if self._inverse else (h, excess * slope)

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        return self._add_flux(out, self.flux(temperature, time))

    def add_change(self, out: Array, temperature: Array, time: float, changes: Changes) -> Heat:
        state, excess = self._state(temperature, time)
        by_h = -excess / self._h(state) ** 2 if self._inverse else excess
        return self._add_flux(out, by_h * changes[self._h](state))

    def _add_flux(self, out: Array, flux: Array) -> Heat:
        heat = add_moments(out, self.domain.nodes, self.domain.moments(flux))
        out[self.node] += heat.net
        return heat

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        (h, more), domain = self.slopes(temperature, time), self.domain
        # Picard's matrix takes the steeper of the two slopes for both ends, and so stays symmetric.
        by_body, by_fluid = (h + more, h) if exact else (h + np.maximum(more, 0),) * 2
        masses = np.vstack([block.entries for block in domain.masses(by_body)])
        rows = np.concatenate([masses.reshape(*domain.nodes.shape, -1), -domain.moments(by_fluid)[..., None]], axis=2)
        entries = np.concatenate([rows, -rows.sum(axis=1, keepdims=True)], axis=1)
        yield Block(with_node(domain.nodes, self.node), entries.reshape(len(entries), -1))

    def heat_gradient(self, temperature: Array, time: float) -> Array:
        h, more = self.slopes(temperature, time)
        gradient = -self.domain.load(h + more)
        gradient[self.node] += np.sum(self.domain.measure * h)
        return gradient

    def anchors(self, time: float) -> Array:
        """For each face, whether it joins the body to the fluid."""
        h = 1.0 if self.nonlinear else self._h(self.domain.state(self.coefficients, time))
        return np.max(self.domain.measure * h, axis=1) > 0
