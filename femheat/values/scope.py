"""Turns what the user typed into coefficients, given the case's parameters, units and coordinates."""

import inspect
import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, choices, shorten
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.curve import Curve
from femheat.values.earlier import start_from
from femheat.values.formula import RESERVED_NAMES, Dual, Formula, read_formula
from femheat.values.intervals import Interval, bounds, may_switch
from femheat.values.names import IDLE, LENGTH, MASS, TIME, Names, Parameter, bound_law, steered
from femheat.values.quantities import (
    ANYTHING,
    CAPACITY,
    CONDUCTANCE,
    HEAT_FLOW,
    TEMPERATURE,
    EarlierField,
    Quantity,
    Table,
)
from femheat.values.statement import dotted
from femheat.values.tables.series import Start
from femheat.values.tabulation import tabulate
from femheat.values.units import (
    METRES,
    Dimension,
    Measure,
    has_unit,
    kelvin_offset,
    metres_per,
    per_kelvin,
    read_measure,
    si_unit,
)


@dataclass(frozen=True)
class Units:
    """Those that a case chooses."""

    temperature: str
    length: str
    heat_flow: str


class Scope:
    """The names and units of one case. `shifts` are added to parameters, for derivatives.

    `dials` holds the level of each control. It alone changes: a run in time sets it as it goes.
    """

    def __init__(
        self,
        coordinates: tuple[str, ...],
        units: Units,
        parameters: Mapping[str, float | str],
        tables: Mapping[str, Table],
        shifts: Mapping[str, float],
        controls: Iterable[str] = (),
    ) -> None:
        self.dials = {_identifier(name): IDLE for name in controls}
        self.coordinates, self.units = coordinates, units
        self.offset = kelvin_offset(units.temperature)
        self.metres = metres_per(units.length)
        self.tables = {_identifier(name): table for name, table in tables.items()}
        self._curves: dict[str, Curve] = {}
        self._starts: dict[Start, str] = {}  # the first table that has its t = 0 then
        self.warnings: list[str] = []
        self.typed = {_identifier(name): typed for name, typed in parameters.items()}
        self._shifts = {_identifier(name): shift for name, shift in shifts.items()}
        self.parameters: dict[str, Parameter] = {}
        for name in self.typed:
            self._define(name, ())
        for name in self.tables:
            self._check_name(name, "table")
            if name in self.parameters:
                raise InputError(dotted(("tables", name)), "a parameter has the same name", "Rename one of them.")
        for name in self.dials:
            self._check_name(name, "control")
            if name in self.parameters or name in self.tables:
                raise InputError(dotted(("controls", name)), "a parameter or table has the same name", "Rename one.")

    def _check_name(self, name: str, what: str) -> None:
        if not name.isidentifier() or name in {"T", "t", *self.coordinates} | RESERVED_NAMES:
            remedy = "Use letters, digits and _, and not T, t, a coordinate, pi or the name of a function."
            raise InputError(dotted((f"{what}s", name)), f"this cannot be the name of a {what}", remedy)

    def _define(self, name: str, pending: tuple[str, ...]) -> None:
        if name in self.parameters:
            return
        key, typed = dotted(("parameters", name)), self.typed[name]
        self._check_name(name, "parameter")
        if name in pending or len(pending) > 50:
            raise InputError(key, "is defined by itself, or through over 50 others", "Give it a number.")
        measure, sources = None, frozenset({name})
        if not isinstance(typed, str):
            value = typed
        elif has_unit(typed):
            measure = read_measure(typed, key)
            value = measure.value - self.offset * measure.is_temperature
            self._remark(key, measure.doubt)
        else:
            for other in sorted(read_formula(typed, key).names & self.typed.keys()):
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

    def slopes_by(self, name: str, others: Iterable[str]) -> dict[str, float]:
        """The derivatives by one parameter of those `others` that are parameters, and follow from it."""
        found = {}
        for other in others:
            if other == name:
                found[other] = 1.0
            elif other in self.parameters and name in self.parameters[other].sources:
                formula = read_formula(str(self.typed[other]))
                numbers = {each: self.parameters[each].value for each in formula.names}
                found[other] = float(formula.evaluate(numbers, self.slopes_by(name, formula.names))[1] or 0.0)
        return found

    def labelled(self, name: str) -> str:
        """A parameter's name, with the unit of its value if it was typed with one."""
        measure = self.parameters[_identifier(name)].measure
        unit = "" if measure is None else "°C" if measure.is_temperature and self.offset else si_unit(measure)
        return f"{name} ({unit})" if unit else name

    def measure_of(self, typed: Any, key: str) -> Measure | None:
        """Of a number with a unit, or of the name of a parameter that is one."""
        if not isinstance(typed, str):
            return None
        parameter = self.parameters.get(_identifier(typed.strip()))
        return parameter.measure if parameter else read_measure(typed, key) if has_unit(typed) else None

    def bind(self, typed: Any, quantity: Quantity, key: str) -> Coefficient:
        """Resolve one value, and check it at once if it is constant."""
        if isinstance(typed, EarlierField):
            coefficient = start_from(typed, self, quantity, key)
        elif isinstance(typed, Table):
            coefficient = self._table(typed, quantity, key)
        elif callable(typed):
            coefficient = self._callable(typed, quantity, key)
        elif not isinstance(typed, str):
            coefficient = _constant(typed * self._scale(quantity), quantity, key)
        elif has_unit(typed):
            measure = read_measure(typed, key)
            self.check_unit(measure, quantity, key)
            value = measure.value - self.offset * measure.is_temperature
            coefficient = replace(_constant(value, quantity, key), has_unit=True)
        else:
            coefficient = self._formula(typed, quantity, key)
        if coefficient.constant:
            self.check_numbers(float(coefficient), quantity, key)
        return coefficient

    def _scale(self, quantity: Quantity) -> float:
        return self.metres if quantity.unit == "m" else 1.0

    def check_numbers(self, values: Any, quantity: Quantity, key: str) -> None:
        Coefficient(key, quantity, lambda state, slope: (values, None))({})
        if quantity.unit == TEMPERATURE and quantity.bounded and np.min(values) + self.offset < -1e-9:
            raise InputError(key, f"{np.min(values):g} is below absolute zero", "Check it against temperature_unit.")

    def unit_of(self, quantity: Quantity) -> str:
        conductance = per_kelvin(self.units.heat_flow)
        own = {TEMPERATURE: "K", HEAT_FLOW: self.units.heat_flow}
        own |= {CONDUCTANCE: conductance, CAPACITY: conductance.replace("W", "J")}
        return own.get(quantity.unit, quantity.unit)

    def dimension(self, quantity: Quantity) -> Dimension | None:
        if quantity.unit == ANYTHING.unit:
            return None
        return read_measure(f"1 {self.unit_of(quantity)}").dimension if quantity.unit else (0, 0, 0, 0)

    def check_unit(self, measure: Measure, quantity: Quantity, key: str) -> None:
        self._remark(key, measure.doubt)
        if self.dimension(quantity) not in (None, measure.dimension):
            unit = self.unit_of(quantity)
            remedy = f"Use {unit} or another unit of that kind." if unit else "Give a plain number."
            if not unit and key.startswith("geometry.") and measure.dimension == METRES:
                remedy += " If it is a length, annotate the builder's argument as fh.Length."
            if measure.unit in self.parameters:
                remedy += f" To multiply by the parameter {measure.unit}, write a *."
            raise InputError(key, f"{shorten(measure.unit)} is the wrong unit here", remedy)

    def _split_names(self, names: frozenset[str], quantity: Quantity, key: str) -> Names:
        allowed = [name for name in "Tt" if name in quantity.varies]
        allowed += self.coordinates if "x" in quantity.varies else ()
        numbers, curves = {}, {}
        for name in sorted(names.difference(allowed)):
            if name in self.tables:
                if (variable := self.tables[name].variable) not in allowed:
                    cause = f"cannot depend on {variable}, as the table {name} does"
                    raise InputError(key, cause, "Use a parameter here.")
                curves[name] = self._named_table(name)
            elif name in self.parameters:
                numbers[name] = self._number(name, quantity, key)
            elif name not in self.dials or "t" not in allowed:
                known = name in ("T", "t", *self.coordinates, *self.dials)
                cause = f"cannot depend on {name}" if known else f"unknown name {shorten(name)}"
                options = [*self.typed, *self.tables, *allowed, *(self.dials if "t" in allowed else ())]
                raise InputError(key, cause, choices("" if known else name, options, "names here"))
        sources = [self.parameters[name].sources for name in numbers] + [curve.parameters for curve in curves.values()]
        controls = names.intersection(self.dials)
        return Names(names.intersection(allowed), numbers, curves, frozenset().union(*sources), controls, self.dials)

    def _number(self, name: str, quantity: Quantity, key: str) -> float:
        """A formula for a length works in length_unit, so that it agrees with the plain numbers beside it."""
        parameter, scale = self.parameters[name], self._scale(quantity)
        measures = [measure for each in parameter.sources if (measure := self.parameters[each].measure)]
        if scale != 1 and not parameter.measure and any(each.dimension[0] or each.dimension[1] for each in measures):
            cause = f"{name} is worked out in SI, and so in metres, from parameters with units"
            raise InputError(key, f"{cause}, but would be read in length_unit", "Write its formula here in its place.")
        return parameter.value / scale ** parameter.exponent(LENGTH)

    def _has_unit(self, names: Names) -> bool:
        return any(self.parameters[name].measure for name in names.sources) or any(
            curve.unit for curve in names.curves.values()
        )

    def _formula(self, text: str, quantity: Quantity, key: str) -> Coefficient:
        formula = read_formula(text, key)
        names, scale = self._split_names(formula.names, quantity, key), self._scale(quantity)
        self._check_units_in(formula, names, quantity, key)
        if scale != 1:
            self._check_length(formula, names.numbers, key)
        self._remark(key, formula.doubt)
        return steered(names, partial(self._bound_formula, formula, quantity, key))

    def _bound_formula(self, formula: Formula, quantity: Quantity, key: str, names: Names) -> Coefficient:
        scale = self._scale(quantity)

        def function(state: Variables, slope: bool) -> Dual:
            value, derivative = formula.evaluate(names.at(state), names.slopes(state) if slope else None)
            return value if scale == 1 else value * scale, derivative

        def parts(variable: str, tests: bool) -> list[Callable[[Array], Array]]:
            varying = {variable} | {name for name, curve in names.curves.items() if curve.variable == variable}
            return formula.parts(varying, names.numbers.keys(), lambda at: names.at({variable: at}), tests)

        def switches(span: Interval) -> Array:
            others = {name for name, curve in names.curves.items() if curve.variable != "t"} | names.variables - {"t"}
            box = dict.fromkeys(names.all_variables, (-np.inf, np.inf)) | {"t": span}
            return may_switch(formula, names.over(box), others)

        def by_names(state: Variables, slopes: Mapping[str, float]) -> Any:
            own = {name: slopes[name] / scale ** self.parameters[name].exponent(LENGTH) for name in slopes}
            slope = formula.evaluate(names.at(state), own)[1]
            return 0.0 if slope is None else scale * slope

        return Coefficient(
            key,
            quantity,
            _remembering(function) if names.all_variables <= {"t"} and not names.controls else function,
            names.all_variables,
            names.sources,
            tuple(names.curves.values()),
            (*names.numbers.values(), *formula.numbers),
            parts,
            formula,
            lambda box: bounds(formula, names.over(box)),
            switches,
            by_names,
            self._has_unit(names),
            follows_tables=bool(names.curves) and "t" not in names.variables and formula.is_arithmetic,
        )

    def _check_units_in(self, formula: Formula, names: Names, quantity: Quantity, key: str) -> None:
        alone = _identifier(formula.text.strip())
        if curve := names.curves.get(alone):
            if curve.unit:
                self.check_unit(curve.unit, quantity, key)
            self.check_numbers(curve.values, quantity, key)
        for name in names.numbers:
            measure = self.parameters[name].measure
            if measure and name == alone:
                self.check_unit(measure, quantity, key)
            elif measure and measure.is_temperature and not self._in_case_unit(measure):
                cause = f"{name} is in {measure.unit}, and may be a temperature or a difference in this formula"
                raise InputError(key, cause, f"Give {name} as a plain number in the case's temperature_unit.")

    def _check_length(self, formula: Formula, numbers: Mapping[str, float], key: str) -> None:
        """In "R*k" with R in m²K/W, a plain k must cancel the watts, and so is in SI; but the result is in length_unit.

        That shows as a part of the result which changes with the unit of mass, and is not the same length in SI.
        """
        in_si = {name: self.parameters[name].value for name in numbers}
        for base in (MASS, TIME):
            factors = {name: 2.0 ** self.parameters[name].exponent(base) for name in numbers}
            here, there = (
                float(
                    formula.evaluate({name: each[name] * factors[name] for name in each})[0] - formula.evaluate(each)[0]
                )
                for each in (numbers, in_si)
            )
            is_felt = abs(here) > 1e-9 * abs(float(formula.evaluate(numbers)[0]))
            if is_felt and not math.isclose(here * self.metres, there, rel_tol=1e-6):
                remedy = "Give each parameter in it its unit."
                if base == MASS:
                    cause = (
                        f"mixes plain numbers with SI units, so its result may be in metres or in {self.units.length}"
                    )
                    raise InputError(key, cause, remedy)
                self._remark(key, f"its plain numbers count lengths in {self.units.length}, not in metres. {remedy}")
                return

    def _remark(self, key: str, doubt: str | None) -> None:
        if doubt:
            self.warnings.append(f"{key}: {doubt}")

    def _in_case_unit(self, measure: Measure) -> bool:
        return math.isclose(measure.zero, self.offset)

    def _callable(self, law: Callable[..., Any], quantity: Quantity, key: str) -> Coefficient:
        """A Python function is given what its arguments name: T, t, coordinates, parameters and tables."""
        known = {"T", "t", *self.coordinates, *self.parameters, *self.tables, *self.dials}
        try:
            arguments = inspect.signature(law).parameters.values()
        except (TypeError, ValueError):
            raise InputError(key, "cannot see this function's arguments", "Wrap it: lambda T: f(T).") from None
        names = frozenset(each.name for each in arguments if each.default is each.empty or each.name in known)
        return steered(self._split_names(names, quantity, key), partial(bound_law, law, names, quantity, key))

    def _curve(self, table: Table, quantity: Quantity, key: str) -> Curve:
        found = tabulate(table, quantity, key, self)
        self.warnings += found.warnings
        if found.start:
            self._starts.setdefault(found.start, key)
        return found.curve

    def _table(self, table: Table, quantity: Quantity, key: str) -> Coefficient:
        name = table.variable
        self._split_names(frozenset({name}), quantity, key)
        curve = self._curve(table, quantity, key)

        def function(state: Variables, slope: bool) -> Dual:
            return curve(state[name]), curve.slope(state[name]) if slope else None

        return Coefficient(
            key,
            quantity,
            function,
            frozenset({name}),
            curve.parameters,
            (curve,),
            bounds=lambda box: curve.bounds(*box[name]),
            has_unit=bool(curve.unit),
            follows_tables=True,
        )

    def _named_table(self, name: str) -> Curve:
        if name not in self._curves:
            self._curves[name] = self._curve(self.tables[name], ANYTHING, dotted(("tables", name)))
        return self._curves[name]

    @property
    def start(self) -> Start | None:
        """The date at t = 0, if the tables that have dates agree on it."""
        return next(iter(self._starts)) if len(self._starts) == 1 else None

    def remarks(self) -> list[str]:
        """Warnings about all that has been bound."""
        unused = [f"{dotted(('tables', name))}: no value uses it." for name in self.tables if name not in self._curves]
        local = {date: key for (date, has_year), key in self._starts.items() if has_year and not date.tzinfo}
        starts = [f"{key} at {date:%Y-%m-%d %H:%M:%S}" for date, key in local.items()]
        if len(starts) > 1:
            unused.append(
                f"Each table counts t from its own first row: {', and '.join(starts)}. Let them start together."
            )
        return list(dict.fromkeys([*self.warnings, *unused]))


def _remembering(function: Callable[[Variables, bool], Dual]) -> Callable[[Variables, bool], Dual]:
    """For a value of t at most, which each iteration of a step asks for again."""
    at_one_time = lru_cache(maxsize=4)(lambda time: (np.float64(function({"t": time}, False)[0]), None))

    def remembered(state: Variables, slope: bool) -> Dual:
        time = state.get("t", 0.0)
        return at_one_time(time) if isinstance(time, float) else function(state, slope)

    return remembered


def _identifier(name: str) -> str:
    return unicodedata.normalize("NFKC", name)  # as Python's parser reads it


def _constant(value: float, quantity: Quantity, key: str) -> Coefficient:
    return Coefficient(key, quantity, lambda state, slope: (value, None))
