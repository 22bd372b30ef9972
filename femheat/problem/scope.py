"""Turns what the user typed into coefficients, given the case's parameters, units and coordinates."""

import inspect
import math
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices, shorten
from femheat.problem.base import dotted
from femheat.problem.coefficient import Coefficient, State
from femheat.problem.csvfile import Column, read_columns
from femheat.problem.formula import RESERVED_NAMES, Dual, read_formula
from femheat.problem.problem import Problem
from femheat.problem.quantities import HEAT_FLOW, TEMPERATURE, Quantity, Table
from femheat.problem.units import Measure, has_unit, kelvin_offset, metres_per, read_measure, si_unit


@dataclass(frozen=True)
class Parameter:
    """A parameter's number, in SI and the case's temperature unit if it was typed with a unit."""

    value: float
    measure: Measure | None = None
    sources: frozenset[str] = frozenset()  # itself, and the parameters that its formula uses

    @property
    def is_length(self) -> bool:
        """Whether it was typed as a length, an area or the like."""
        return bool(self.measure and self.measure.dimension[0] and not any(self.measure.dimension[1:]))


class Scope:
    """The names and units of one case. `shifts` are added to parameters, for derivatives."""

    def __init__(self, problem: Problem, shifts: Mapping[str, float] | None = None) -> None:
        self.coordinates = problem.geometry.coordinates
        self.offset = kelvin_offset(problem.temperature_unit)
        self.metres = metres_per(problem.length_unit)
        self._heat_flow_unit = problem.geometry.heat_flow_unit
        self._typed = {_identifier(name): typed for name, typed in problem.parameters.items()}
        self._shifts = {_identifier(name): shift for name, shift in (shifts or {}).items()}
        self.parameters: dict[str, Parameter] = {}
        for name in self._typed:
            self._define(name, ())

    def _define(self, name: str, pending: tuple[str, ...]) -> None:
        if name in self.parameters:
            return
        key, typed = dotted(("parameters", name)), self._typed[name]
        if not name.isidentifier() or name in {"T", "t", *self.coordinates} | RESERVED_NAMES:
            remedy = "Use letters, digits and _, and not T, t, a coordinate, pi or the name of a function."
            raise InputError(key, "this cannot be the name of a parameter", remedy)
        if name in pending or len(pending) > 50:
            raise InputError(key, "is defined by itself, or through over 50 others", "Give it a number.")
        measure, sources = None, frozenset({name})
        if not isinstance(typed, str):
            value = typed
        elif has_unit(typed):
            measure = read_measure(typed, key)
            value = measure.value - self.offset * measure.is_temperature
        else:
            for other in sorted(read_formula(typed, key).names & self._typed.keys()):
                self._define(other, (*pending, name))
            used = read_formula(typed, key).names & self.parameters.keys()
            if self.metres != 1 and any(self.parameters[other].is_length for other in used):
                cause = "mixes a length that has its own unit with the case's length_unit"
                raise InputError(key, cause, "Give those parameters as plain numbers.")
            formula = self._formula(typed, Quantity("any"), key)
            value, sources = float(formula), sources | formula.parameters
        if not math.isfinite(value):
            raise InputError(key, f"must be a finite number, but is {value}", "Correct the value.")
        self.parameters[name] = Parameter(value + self._shifts.get(name, 0.0), measure, sources)

    def labelled(self, name: str) -> str:
        """A parameter's name, with the unit of its value if it was typed with one."""
        measure = self.parameters[_identifier(name)].measure
        unit = "" if measure is None else "°C" if measure.is_temperature and self.offset else si_unit(measure)
        return f"{name} ({unit})" if unit else name

    def bind(self, typed: Any, quantity: Quantity, key: str) -> Coefficient:
        """Resolve one value, and check it at once if it is constant."""
        if isinstance(typed, Table):
            coefficient = self._table(typed, quantity, key)
        elif callable(typed):
            coefficient = self._callable(typed, quantity, key)
        elif not isinstance(typed, str):
            coefficient = _constant(typed * self._scale(quantity), quantity, key)
        elif has_unit(typed):
            measure = read_measure(typed, key)
            self._check_unit(measure, quantity, key)
            coefficient = _constant(measure.value - self.offset * measure.is_temperature, quantity, key)
        else:
            coefficient = self._formula(typed, quantity, key)
        if coefficient.constant:
            self._check_numbers(float(coefficient), quantity, key)
        return coefficient

    def _scale(self, quantity: Quantity) -> float:
        return self.metres if quantity.unit == "m" else 1.0

    def _check_numbers(self, values: Any, quantity: Quantity, key: str) -> None:
        Coefficient(key, quantity, lambda state, slope: (values, None))({})
        if quantity.unit == TEMPERATURE and np.min(values) + self.offset < -1e-9:
            raise InputError(key, f"{np.min(values):g} is below absolute zero", "Check it against temperature_unit.")

    def _unit(self, quantity: Quantity) -> str:
        return {TEMPERATURE: "K", HEAT_FLOW: self._heat_flow_unit}.get(quantity.unit, quantity.unit)

    def _dimension(self, quantity: Quantity) -> tuple[int, ...]:
        return read_measure(f"1 {self._unit(quantity)}").dimension if quantity.unit else (0, 0, 0, 0)

    def _check_unit(self, measure: Measure, quantity: Quantity, key: str) -> None:
        if quantity.unit != "any" and measure.dimension != self._dimension(quantity):
            unit = self._unit(quantity)
            remedy = f"Use {unit} or another unit of that kind." if unit else "Give a plain number."
            if not unit and key.startswith("geometry.") and measure.dimension == (1, 0, 0, 0):
                remedy += " If it is a length, annotate the builder's argument as fh.Length."
            if measure.unit in self.parameters:
                remedy += f" To multiply by the parameter {measure.unit}, write a *."
            raise InputError(key, f"{shorten(measure.unit)} is the wrong unit here", remedy)

    def _split_names(
        self, names: frozenset[str], quantity: Quantity, key: str
    ) -> tuple[frozenset[str], dict[str, float]]:
        """The variables among some names, and the numbers of the parameters among them."""
        allowed = [name for name in "Tt" if name in quantity.varies]
        allowed += self.coordinates if "x" in quantity.varies else ()
        numbers = {}
        for name in sorted(names.difference(allowed)):
            if name not in self.parameters:
                known = name in ("T", "t", *self.coordinates)
                cause = f"cannot depend on {name}" if known else f"unknown name {shorten(name)}"
                raise InputError(key, cause, choices("" if known else name, [*self._typed, *allowed], "names here"))
            # A formula for a length works in length_unit, so that it agrees with the plain numbers beside it.
            own, scale = self.parameters[name], self._scale(quantity)
            if scale != 1 and not own.measure and any(_lengths_in(self.parameters[each]) for each in own.sources):
                cause = f"{name} is worked out in SI from parameters with units, but would be read in length_unit"
                raise InputError(key, cause, "Write its formula here in its place.")
            numbers[name] = own.value / scale ** _lengths_in(own)
        return names.intersection(allowed), numbers

    def _sources(self, names: Mapping[str, float]) -> frozenset[str]:
        return frozenset().union(*(self.parameters[name].sources for name in names))

    def _formula(self, text: str, quantity: Quantity, key: str) -> Coefficient:
        formula = read_formula(text, key)
        variables, numbers = self._split_names(formula.names, quantity, key)
        for name in numbers:
            measure = self.parameters[name].measure
            if measure and _identifier(text.strip()) == name:
                self._check_unit(measure, quantity, key)
            elif measure and measure.is_temperature and not self._in_case_unit(measure):
                cause = f"{name} is in {measure.unit}, and may be a temperature or a difference in this formula"
                raise InputError(key, cause, f"Give {name} as a plain number in the case's temperature_unit.")
        scale = self._scale(quantity)

        def function(state: State, slope: bool) -> Dual:
            value, derivative = formula.evaluate({**state, **numbers}, "T" if slope else None)
            return value if scale == 1 else value * scale, derivative

        def parts(name: str, tests: bool) -> list[Callable[[Array], Array]]:
            return formula.parts(name, numbers, tests)

        marks = (*numbers.values(), *formula.numbers)
        return Coefficient(key, quantity, function, variables, self._sources(numbers), None, marks, parts)

    def _in_case_unit(self, measure: Measure) -> bool:
        return math.isclose(measure.zero, self.offset)

    def _callable(self, law: Callable[..., Any], quantity: Quantity, key: str) -> Coefficient:
        """A Python function is given what its arguments name: T, t, coordinates and parameters."""
        known = {"T", "t", *self.coordinates, *self.parameters}
        try:
            arguments = inspect.signature(law).parameters.values()
        except (TypeError, ValueError):
            raise InputError(key, "cannot see this function's arguments", "Wrap it: lambda T: f(T).") from None
        names = frozenset(each.name for each in arguments if each.default is each.empty or each.name in known)
        variables, numbers = self._split_names(names, quantity, key)

        def call(state: State) -> Any:
            given = {name: state[name] for name in variables}
            try:
                with np.errstate(all="ignore"):
                    value = np.asarray(law(**given, **numbers), float)
                return np.broadcast_to(value, np.broadcast_shapes(*map(np.shape, given.values())))
            except (TypeError, ValueError) as error:
                remedy = "It is called with arrays and returns one value for each entry: use NumPy's functions."
                raise InputError(key, f"the function failed: {error}", remedy) from error

        def function(state: State, slope: bool) -> Dual:
            if not slope:
                return call(state), None
            step = 1e-6 * (1 + np.abs(state["T"]))
            above, below = (call({**state, "T": state["T"] + sign * step}) for sign in (1, -1))
            return call(state), (above - below) / (2 * step)

        return Coefficient(key, quantity, function, variables, self._sources(numbers))

    def _check_column(self, column: Column, quantity: Quantity, key: str) -> None:
        if column.unit:
            self._check_unit(column.unit, quantity, key)
        elif column.hint and column.hint.dimension == self._dimension(quantity):
            converted = replace(column, unit=column.hint).values(self.offset)
            if not np.allclose(converted, column.numbers, atol=1e-12):
                cause = f"a heading ends in {shorten(column.hint.unit)}, which may or may not be its unit"
                raise InputError(key, cause, "Put the unit in brackets, or rename the column.")

    def _table(self, table: Table, quantity: Quantity, key: str) -> Coefficient:
        name = table.variable
        self._split_names(frozenset({name}), quantity, key)
        axis = Quantity({"T": TEMPERATURE, "t": "s"}.get(name, "metre"))
        parameters: set[str] = set()

        def numbers(column: Any, kind: Quantity, label: str) -> Array:
            typed = {entry: self.bind(entry, kind, f"{key}.{label}") for entry in column if isinstance(entry, str)}
            parameters.update(*(entry.parameters for entry in typed.values()))
            return np.array([float(typed.get(entry, entry)) for entry in column])

        if table.file is None:
            points = numbers(getattr(table, name), axis, name)
            values = numbers(table.value, replace(quantity, varies=""), "value")
        else:
            columns = read_columns(Path(table.file), (getattr(table, name), str(table.value)), key, name == "t")
            for column, kind in zip(columns, (axis, quantity)):
                self._check_column(column, kind, f"{key}.file")
            points, values = (column.values(self.offset) for column in columns)
        if len(points) < 2:
            raise InputError(key, "a table needs at least two points", "Add points, or give a single number.")
        self._check_numbers(points, axis, f"{key}.{name}")
        self._check_numbers(values, quantity, f"{key}.value")
        if np.all(np.diff(points) < 0):
            points, values = points[::-1], values[::-1]
        gaps = np.diff(points)
        wrong = gaps < 0 if name == "t" else gaps <= 0  # a time given twice is a jump
        if wrong.any():
            at = int(np.argmax(wrong))
            raise InputError(f"{key}.{name}", f"must rise, but {points[at + 1]:g} follows {points[at]:g}", "Sort it.")
        slopes = np.r_[0, np.diff(values) / np.where(gaps > 0, gaps, 1), 0]

        def function(state: State, slope: bool) -> Dual:
            at = state[name]
            return np.interp(at, points, values), slopes[np.searchsorted(points, at, "right")] if slope else None

        return Coefficient(key, quantity, function, frozenset({name}), frozenset(parameters), points)


def _identifier(name: str) -> str:
    return unicodedata.normalize("NFKC", name)  # as Python's parser reads it


def _lengths_in(parameter: Parameter) -> int:
    return parameter.measure.dimension[0] if parameter.measure else 0


def _constant(value: float, quantity: Quantity, key: str) -> Coefficient:
    return Coefficient(key, quantity, lambda state, slope: (value, None))
