"""The parameters that a fit moves, and the scale on which the optimiser sees them."""

from dataclasses import dataclass

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve, scope_of
from femheat.values.statement import dotted
from femheat.values.units import METRES, has_unit, read_measure

_WIDE = 4.0  # upper over lower bound: beyond it, a parameter is moved by factors and not by amounts
_PARTS = 5  # of the way between other bounds, that a first step may take


@dataclass(frozen=True)
class Free:
    """Values are those that formulas see: in SI if a parameter was typed with a unit, and else as they stand."""

    problem: Problem
    names: list[str]
    start: Array
    low: Array
    high: Array

    @property
    def _by_factors(self) -> Array:
        return (self.low > 0) & (self.high > _WIDE * self.low)

    def scaled(self, values: Array) -> Array:
        """1 at the start, and such that a change of 1 is a bold step."""
        ratios = np.where(self._by_factors, values, 1.0) / np.where(self._by_factors, self.start, 1.0)
        return 1 + np.where(self._by_factors, np.log(ratios), _PARTS * (values - self.start) / (self.high - self.low))

    def unscaled(self, x: Array) -> Array:
        moved = self.start + (x - 1) * (self.high - self.low) / _PARTS
        return np.clip(np.where(self._by_factors, self.start * np.exp(x - 1), moved), self.low, self.high)

    def stretch(self, values: Array) -> Array:
        """The derivative of each value by its scaled one."""
        return np.where(self._by_factors, values, (self.high - self.low) / _PARTS)

    def typed(self, values: Array) -> dict[str, float | str]:
        """As the case would have them. One that it gives with a unit keeps that."""
        scope, found = scope_of(self.problem), dict[str, float | str]()
        for name, value in zip(self.names, values.tolist()):
            if measure := scope.parameters[name].measure:
                one = read_measure(f"1 {measure.unit}")
                found[name] = f"{(value + scope.offset * one.is_temperature - one.zero) / one.scale!r} {measure.unit}"
            else:
                found[name] = value
        return found


def read_free(problem: Problem) -> Free:
    assert problem.fit
    values, rows = resolve(problem), []
    scope = values.scope
    for name, bounds in problem.fit.parameters.items():
        key = dotted(("fit", "parameters", name))
        if name not in scope.parameters:
            remedy = choices(name, scope.parameters, "parameters") + " Its entry in [parameters] gives the start."
            raise InputError(key, "unknown parameter", remedy)
        if name not in values.parameters:
            raise InputError(key, "no value uses this parameter", "Put its name where its number stands in the case.")
        start, (low, high) = scope.parameters[name].value, (_bound(problem, name, bound, key) for bound in bounds)
        if not low < high:
            raise InputError(key, f"the lower bound, {low:g}, is not below the upper, {high:g}", "Give [lower, upper].")
        if not low <= start <= high:
            cause = f"the bounds, {low:g} to {high:g}, exclude the start, {start:g}"
            raise InputError(key, cause, f"Widen them, or give parameters.{name} a value between them.")
        rows.append((start, low, high))
    return Free(problem, list(problem.fit.parameters), *np.transpose(rows))


def _bound(problem: Problem, name: str, bound: float | str, key: str) -> float:
    own = scope_of(problem).parameters[name].measure
    given = read_measure(bound, key) if isinstance(bound, str) and has_unit(bound) else None
    if own and given and own.dimension != given.dimension:
        raise InputError(key, f"{given.unit} is the wrong unit for {name}", f"Use {own.unit} or another of that kind.")
    try:
        scope = scope_of(problem.replace(parameters={**problem.parameters, name: bound}))
    except InputError as error:
        raise InputError(key, error.cause, error.remedy) from None
    # A plain number is on one scale, and one with a unit on another, unless both are SI.
    unit = own or given
    is_length = unit and unit.dimension == METRES and scope.metres != 1
    is_other_scale = is_length or (own and read_measure(f"1 {own.unit}").value != 1 + scope.offset * own.is_temperature)
    if bool(own) != bool(given) and is_other_scale and (given or scope.parameters[name].value):
        remedy = f"Give the bounds {'a unit too' if own else 'as plain numbers too'}."
        raise InputError(key, f"only one of {name} and its bounds has a unit, so they may be on two scales", remedy)
    return scope.parameters[name].value
