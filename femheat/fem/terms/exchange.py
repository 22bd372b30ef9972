"""Heat that enters or leaves at each point by a local law: sources, losses, fluxes and convection."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem.domain import Domain
from femheat.fem.terms.term import Account, Changes, Heat, Term, add_moments, depend_on
from femheat.linalg.scatter import Block
from femheat.values.coefficient import Coefficient, Variables


class Exchange(Term):
    """R = ∫ g(T, t, x) φ, where g is the outflow in W/m³ or W/m²."""

    ambient: Coefficient | None = None

    @abstractmethod
    def outflow(self, state: Variables) -> Any: ...

    @abstractmethod
    def slopes(self, state: Variables) -> tuple[Any, Any]:
        """dg/dT, and the same with the coefficients frozen."""

    def state(self, temperature: Array, time: float) -> Variables:
        return self.domain.state(self.coefficients, time, temperature)

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        return add_moments(out, self.domain.nodes, self.domain.moments(self.outflow(self.state(temperature, time))))

    def partials(self, state: Variables) -> list[Any]:
        """The derivative of g by each of its coefficients."""
        raise NotImplementedError

    def add_change(self, out: Array, temperature: Array, time: float, changes: Changes) -> Heat:
        state = self.state(temperature, time)
        parts = zip(self.coefficients, self.partials(state))
        change = sum(partial * changes[value](state) for value, partial in parts if value in changes)
        return add_moments(out, self.domain.nodes, self.domain.moments(change))

    def coefficient(self, temperature: Array, time: float, exact: bool) -> Any:
        """Of the tangent: dg/dT, or for Picard's matrix no less than with the coefficients frozen."""
        slope, frozen = self.slopes(self.state(temperature, time))
        return slope if exact else np.maximum(slope, frozen)

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        if np.any(coefficient := self.coefficient(temperature, time, exact)):
            yield from self.domain.masses(coefficient)

    def heat_gradient(self, temperature: Array, time: float) -> Array:
        return -self.domain.load(self.coefficient(temperature, time, exact=True))

    @abstractmethod
    def anchors(self, time: float) -> Array:
        """For each simplex, whether its outflow can depend on T, and so fix the level of the temperatures."""

    def _where_positive(self, coefficient: Coefficient, time: float) -> Array:
        value = 1.0 if "T" in coefficient.variables else coefficient(self.domain.state([coefficient], time))
        return np.max(self.domain.measure * value, axis=1) > 0


class Supply(Exchange):
    """g = −scale · value: a source, or a flux into the body."""

    differentiable = True

    def __init__(self, account: Account, domain: Domain, value: Coefficient, scale: float = 1.0) -> None:
        self.account, self.domain, self.coefficients = account, domain, [value]
        self._value, self._scale = value, scale
        self.nonlinear = depend_on("T", value)

    def outflow(self, state: Variables) -> Any:
        return -self._scale * self._value(state)

    def slopes(self, state: Variables) -> tuple[Any, Any]:
        return -self._scale * self._value.with_slope(state)[1], 0.0

    def partials(self, state: Variables) -> list[Any]:
        return [-self._scale]

    @property
    def extent(self) -> float:
        """The heat that a uniform value of 1 supplies."""
        return self._scale * self.domain.integral()

    @cached_property
    def _shape(self) -> tuple[Array, Array]:
        """The nodes, and their load from a fixed distribution or from a uniform unit one that time then scales."""
        domain, fixed = self.domain, self._value.spatial
        load = domain.load(self.outflow(domain.state(self.coefficients, 0.0))) if fixed else domain.shares()
        return domain.support, load[domain.support]

    def add_residual(self, out: Array, temperature: Array, time: float) -> Heat:
        if self.nonlinear or (self._value.spatial and "t" in self._value.variables):
            return super().add_residual(out, temperature, time)
        (nodes, load), factor = self._shape, 1.0 if self._value.spatial else float(self.outflow({"t": time}))
        out[nodes] += factor * load
        return Heat(-factor * float(load.sum()), abs(factor) * float(np.abs(load).sum()))

    def tangent(self, temperature: Array, time: float, exact: bool) -> Iterator[Block]:
        return super().tangent(temperature, time, exact) if self.nonlinear else iter(())

    def anchors(self, time: float) -> Array:
        return np.full(len(self.domain.nodes), self.nonlinear)


class Transfer(Exchange):
    """g = h · (T − ambient): convection, or a volumetric loss. With `inverse`, the coefficient is 1/h."""

    ambient: Coefficient
    differentiable = True

    def __init__(self, account: Account, domain: Domain, h: Coefficient, ambient: Coefficient, inverse: bool) -> None:
        self.account, self.domain, self.coefficients = account, domain, [h, ambient]
        self._h, self.ambient, self._inverse = h, ambient, inverse
        self.nonlinear, self.timed = depend_on("T", h), depend_on("t", h)

    def outflow(self, state: Variables) -> Any:
        h = self._h(state)
        return (1 / h if self._inverse else h) * (state["T"] - self.ambient(state))

    def slopes(self, state: Variables) -> tuple[Any, Any]:
        h, slope = self._h.with_slope(state)
        if self._inverse:
            h, slope = 1 / h, -slope / h**2
        return h + slope * (state["T"] - self.ambient(state)), h

    def partials(self, state: Variables) -> list[Any]:
        h, excess = self._h(state), state["T"] - self.ambient(state)
        return [-excess / h**2, -1 / h] if self._inverse else [excess, -h]

    def anchors(self, time: float) -> Array:
        return self._where_positive(self._h, time)
