"""How one parameter changes the equations, with the unknowns as they are.

A formula is differentiated, and each term by its coefficients. What has no formula to differentiate is differenced, but
term by term, so that a small change is not lost beside large terms that stay as they are.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from femheat.arrays import Array, Sparse
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.radiation import EnclosedRadiation
from femheat.fem.terms.term import Term
from femheat.mesh.motion import TopologyChanges
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.setup import Setup
from femheat.solvers.time.transient import storage_of
from femheat.values.coefficient import Coefficient, Variables

# Adds a term's derivative at a field and a time to the nodes, and returns that of the heat which it supplies.
Part = Callable[[Array, Array, float], float]


class Change:
    """In one stage. With `is_reused`, it is asked at many fields, and keeps the matrices of linear terms."""

    def __init__(self, variation: Variation, stage: int = 0, is_reused: bool = False) -> None:
        self.variation, self.stage, self._is_reused = variation, stage, is_reused
        self.system = system = variation.setup.phases[stage].system
        self._held = {law: self.of(law) for law in system.unknowns.held.values() if self.feels([law])}
        self._moves_ties = self.feels([value for key, value in system.values.table.items() if key[-1] == "ratio"])
        self._turns_axes = self.feels(
            [value for key, value in system.values.table.items() if {"axes", "axes_center"} & set(key[2:3])]
        )
        if self.feels([value for value in system.values.at("contacts") if value.constant and not float(value)]):
            self.sides  # noqa: B018  (a resistance of 0 is no term, and its nodes would part)
        self._parts = self._parts_of(system.terms, lambda setup: setup.phases[stage].system.terms)

    def feels(self, values: Sequence[Coefficient]) -> bool:
        return any(self.variation.name in value.parameters for value in values)

    @cached_property
    def sides(self) -> tuple[Setup, Setup, float]:
        """The set-ups with the parameter shifted down and up, and the distance between them."""
        (down, below), (up, above) = self.variation.sides
        for other in (setup.phases[self.stage].system for setup in (below, above)):
            if other.unknowns.count != self.system.unknowns.count:
                raise TopologyChanges
        return below, above, up - down

    def difference(self, function: Callable[[Setup], Any]) -> Any:
        below, above, span = self.sides
        return (function(above) - function(below)) / span

    def of(self, value: Coefficient) -> Callable[[Variables], Any]:
        """The derivative of one value."""
        name, scope = self.variation.name, self.system.values.scope
        if value.by_names and value.formula and not any(name in curve.parameters for curve in value.curves):
            slopes = scope.slopes_by(name, value.formula.names)
            return partial(_finite, value.by_names, slopes)
        key = next(key for key, own in self.system.values.table.items() if _is_same(own, value))
        return lambda state: self.difference(lambda setup: setup.system.values.table[key](state))

    def _parts_of(self, terms: Sequence[Term], shifted: Callable[[Setup], Sequence[Term]]) -> dict[int, Part]:
        parts: dict[int, Part] = {}
        enclosed = [value for term in terms if isinstance(term, EnclosedRadiation) for value in term.coefficients]
        for index, term in enumerate(terms):
            # All surfaces of an enclosure feel each other; and the ratio of a contact is no coefficient of its term.
            felt = enclosed if isinstance(term, EnclosedRadiation) else term.coefficients
            is_whole = self.variation.moves or (self._moves_ties and hasattr(term, "ratio"))
            is_whole = is_whole or (self._turns_axes and isinstance(term, Conduction))
            if not (is_whole or self.feels(felt)):
                continue
            is_matrix = self._is_reused and not (term.nonlinear or term.timed)
            if term.differentiable and not is_whole:
                changes = {value: self.of(value) for value in term.coefficients if self.feels([value])}
                if is_matrix and isinstance(term, Conduction):
                    parts[index] = _product(self._matrix([term.changed(changes)]), None)
                else:
                    parts[index] = partial(_differentiated, term, changes)
                continue
            if any(terms[earlier].account == term.account for earlier in parts):
                continue
            # By account, since straight cells that move may bend, and so go over to another term.
            below, above, span = self.sides
            pair = [[own for own in shifted(side) if own.account == term.account] for side in (below, above)]
            if is_matrix and (isinstance(term, Conduction) or term.account.kind == "storage"):
                matrix = (self._matrix(pair[1]) - self._matrix(pair[0])) / span
                parts[index] = _product(matrix, getattr(term, "reference", None))
            else:
                parts[index] = partial(_differenced, pair, span)
        return parts

    def _matrix(self, terms: Sequence[Term]) -> Sparse:
        zero = np.zeros(self.system.space.size)
        return self.system.space.assemble(block for term in terms for block in term.tangent(zero, 0.0, False))

    def residual(self, temperature: Array, time: float) -> tuple[Array, Array]:
        """∂R/∂p at each node, and the derivative of the heat that each term supplies."""
        nodal, heats = np.zeros(len(temperature)), np.zeros(len(self.system.terms))
        for index, part in self._parts.items():
            heats[index] = part(nodal, temperature, time)
        return nodal, heats

    def storing(self, storage: Sequence[Term], reference: float) -> Callable[[Array], Array]:
        """∂H/∂p at each node, as a function of the field."""
        parts = self._parts_of(storage, lambda setup: storage_of(setup.phases[self.stage], reference))

        def stored(temperature: Array) -> Array:
            nodal = np.zeros(len(temperature))
            for part in parts.values():
                part(nodal, temperature, 0.0)
            return nodal

        return stored

    def field(self, temperature: Array, time: float) -> Array:
        """∂T/∂p at each node: of held temperatures, and across a ratio."""
        unknowns = self.system.unknowns
        if self._moves_ties or (self.variation.moves and unknowns.held):
            x = unknowns.of(temperature)
            return self.difference(lambda setup: setup.phases[self.stage].system.unknowns.field(x, time))
        if not self._held:
            return np.zeros(len(temperature))
        return unknowns.field_with(np.zeros(unknowns.count), unknowns.on_held(self._held, time))


def _is_same(value: Coefficient, other: Coefficient) -> bool:
    """The names in a form or a reading share its key."""
    return value.key == other.key and value.formula is other.formula


def _finite(by_names: Callable[..., Any], slopes: dict[str, float], state: Variables) -> Any:
    """The slope of such as x^n by n has a limit at x = 0, where its formula has none."""
    return np.nan_to_num(by_names(state, slopes), posinf=np.nan, neginf=np.nan)


def _product(matrix: Sparse, reference: float | None) -> Part:
    def part(out: Array, temperature: Array, time: float) -> float:
        out += matrix @ (temperature - (temperature[0] if reference is None else reference))
        return 0.0

    return part


def _differentiated(term: Term, changes: dict[Coefficient, Any], out: Array, temperature: Array, time: float) -> float:
    return term.add_change(out, temperature, time, changes).net


def _differenced(pair: Sequence[Sequence[Term]], span: float, out: Array, temperature: Array, time: float) -> float:
    nodal = np.zeros((2, len(out)))
    below, above = (
        sum(term.add_residual(row, temperature, time).net for term in terms) for terms, row in zip(pair, nodal)
    )
    out += (nodal[1] - nodal[0]) / span
    return (above - below) / span
