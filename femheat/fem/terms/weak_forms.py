"""Each physical term as weak forms, for `solver.assembly = "scikit-fem"`. The terms themselves take a faster route."""

from dataclasses import replace
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.fem import forms
from femheat.fem.axes import Turning
from femheat.fem.basis import cell_basis, value_basis
from femheat.fem.space import Space, with_node
from femheat.fem.terms.air_gap import GapConduction
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.contact import ContactResistance
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.film import Film
from femheat.fem.terms.form_term import FormTerm, Integral, WeakForm
from femheat.fem.terms.kirchhoff import KirchhoffConduction
from femheat.fem.terms.term import Term
from femheat.problem.materials import GRADIENT


def through_forms(term: Term, space: Space) -> Term:
    """The same term, assembled by scikit-fem."""
    weak: WeakForm
    if isinstance(term, KirchhoffConduction):
        weak = WeakKirchhoff(term, space)
    elif isinstance(term, GapConduction):
        weak = WeakGap(term, space)
    elif isinstance(term, Conduction):
        weak = WeakConduction(term, space)
    elif isinstance(term, ContactResistance):
        weak = WeakContact(term)
    elif isinstance(term, Film):
        weak = WeakFilm(term)
    elif isinstance(term, Exchange):
        weak = WeakExchange(term)
    else:
        return term
    return FormTerm(term.account, term.domain, term.coefficients, weak)


class WeakConduction:
    def __init__(self, term: Conduction, space: Space) -> None:
        self._term = term
        self.basis = space.keep(("basis", term.domain), lambda: cell_basis(term.domain))

    def _state(self, field: Any, time: float) -> dict[str, Any]:
        positions = self._term.domain.positions if self._term.conductivity.is_spatial else {}
        return {"t": time, "T": np.asarray(field), **positions}

    def _keys(self, temperature: Array, time: float) -> dict[str, Any]:
        term, field = self._term, self.basis.interpolate(temperature)
        state = self._state(field, time)
        term.conductivity.check(state)
        conductivity: Any = 0.0
        slope: Any = 0.0
        for coefficient, direction in term.conductivity.parts:
            value, derivative = (np.broadcast_to(part, field.shape) for part in coefficient.with_slope(state))
            matrix = direction.at(state) if isinstance(direction, Turning) else direction[..., None, None]
            conductivity, slope = conductivity + matrix * value, slope + matrix * derivative
        return {"T": field, "conductivity": conductivity, "slope": slope}

    def residual(self, temperature: Array, time: float) -> Integral:
        return Integral(forms.conducted, self._keys(temperature, time))

    def tangent(self, temperature: Array, time: float, exact: bool) -> list[Integral]:
        keys = self._keys(temperature, time)
        if exact and self._term.nonlinear:
            return [Integral(forms.conduction, keys), Integral(forms.conduction_slope, keys)]
        return [Integral(forms.conduction, keys)]


class WeakKirchhoff(WeakConduction):
    def __init__(self, term: KirchhoffConduction, space: Space) -> None:
        super().__init__(term, space)
        self._stepped, self._of_theta = term, WeakConduction(term.of_theta, space)

    def residual(self, temperature: Array, time: float) -> Integral:
        return self._of_theta.residual(self._stepped.theta(temperature), time)

    def tangent(self, temperature: Array, time: float, exact: bool) -> list[Integral]:
        if not exact:
            return super().tangent(temperature, time, exact)
        at_nodes = self._stepped.law({"T": temperature[self.basis.nodes]}).T[:, None, :, None]
        trial = replace(self.basis, gradients=self.basis.gradients * at_nodes)  # dθ = λ dT
        return [replace(self._of_theta.tangent(temperature, time, exact)[0], trial=trial)]


class WeakGap(WeakConduction):
    def __init__(self, term: GapConduction, space: Space) -> None:
        super().__init__(term, space)
        self._gap = term.conductivity.gap

    def _state(self, field: Any, time: float) -> dict[str, Any]:
        return super()._state(field, time) | {GRADIENT: np.linalg.norm(field.grad, axis=0)}

    def tangent(self, temperature: Array, time: float, exact: bool) -> list[Integral]:
        integrals = super().tangent(temperature, time, exact)
        if exact:
            gradient = self.basis.interpolate(temperature).grad
            size = np.linalg.norm(gradient, axis=0)
            stiffening = self._gap.by_air(size)[1] * gradient[:, None] * gradient / (size**2 + 1e-300)
            integrals.append(Integral(forms.conduction, {"conductivity": stiffening}))
        return integrals


class WeakExchange:
    def __init__(self, term: Exchange) -> None:
        self._term, self.basis = term, value_basis(term.domain)

    def residual(self, temperature: Array, time: float) -> Integral:
        outflow = self._term.outflow(self._term.state(temperature, time))
        return Integral(forms.exchanged, {"outflow": np.broadcast_to(outflow, self.basis.dx.shape)})

    def tangent(self, temperature: Array, time: float, exact: bool) -> list[Integral]:
        slope = self._term.coefficient(temperature, time, exact)
        if not np.any(slope):
            return []
        return [Integral(forms.exchange, {"coefficient": np.broadcast_to(slope, self.basis.dx.shape)})]


class WeakContact:
    """The test function is the jump v_a − v_b, and the trial function ratio · u_a − u_b."""

    def __init__(self, term: ContactResistance) -> None:
        self._term, near, far = term, term.domain.nodes, term.across
        self.basis = value_basis(term.domain, [(near, 1.0), (far, -1.0)])
        self._jump = value_basis(term.domain, [(near, term.ratio), (far, -1.0)])
        self._mean = value_basis(term.domain, [(near, 0.5), (far, 0.5)])

    def residual(self, temperature: Array, time: float) -> Integral:
        return Integral(forms.exchanged, {"outflow": self._term.flux(temperature, time)})

    def tangent(self, temperature: Array, time: float, exact: bool) -> list[Integral]:
        by_jump, by_mean = (np.broadcast_to(part, self.basis.dx.shape) for part in self._term.slopes(temperature, time))
        integrals = [Integral(forms.exchange, {"coefficient": by_jump}, self._jump)]
        if exact and self._term.nonlinear:
            integrals.append(Integral(forms.exchange, {"coefficient": by_mean}, self._mean))
        return integrals


class WeakFilm:
    """The test and the trial function are the body's less the fluid's, which is 1 all over."""

    def __init__(self, term: Film) -> None:
        self._term, body = term, value_basis(term.domain)
        nodes, ones = with_node(body.nodes, term.node), np.ones((1, *body.dx.shape))
        self.basis = replace(body, nodes=nodes, values=np.concatenate([body.values, -ones]))
        self._of_body = replace(body, nodes=nodes, values=np.concatenate([body.values, 0 * ones]))

    def residual(self, temperature: Array, time: float) -> Integral:
        return Integral(forms.exchanged, {"outflow": self._term.flux(temperature, time)})

    def tangent(self, temperature: Array, time: float, exact: bool) -> list[Integral]:
        h, more = (np.broadcast_to(part, self.basis.dx.shape) for part in self._term.slopes(temperature, time))
        if not exact:
            return [Integral(forms.exchange, {"coefficient": h + np.maximum(more, 0)})]
        return [
            Integral(forms.exchange, {"coefficient": h}),
            Integral(forms.exchange, {"coefficient": more}, self._of_body),
        ]
