"""The user's own readings and events: their values, their errors and their derivatives, from those of the others."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from femheat.errors import InputError
from femheat.problem.problem import Problem
from femheat.problem.resolving import expressions
from femheat.values.coefficient import Coefficient
from femheat.values.expression import Expression
from femheat.values.keys import Flat, is_total, kind_of, path_of
from femheat.values.statement import Key, dotted
from femheat.values.values import Values

TIME: Key = ("time",)


class Formulas:
    """`readings` come in an order in which each follows those that it uses."""

    def __init__(self, problem: Problem, values: Values) -> None:
        self._values, self._problem = values, problem
        typed = expressions(problem, values.scope, "readings")
        self.readings: dict[Key, Expression] = {("readings", name): typed[name] for name in _ordered(typed)}
        self.events = expressions(problem, values.scope, "events")

    def check(self, known: Collection[Key]) -> None:
        for expression in (*self.readings.values(), *self.events.values()):
            expression.check(known)
            if "t" in expression.names and not self._problem.transient:
                raise InputError(
                    expression.key, "depends on t, but the case is steady", "Add a [time] table, or remove t."
                )
        for expression in self.events.values():
            if not expression.formula.is_condition:
                raise InputError(expression.key, "is no condition", 'Compare two things, as in "probes.core > 70".')
            for key in filter(is_total, self.used_by(expression.references.values())):
                remedy = "Use what the run has at each moment, such as probes, heat flows and t."
                raise InputError(
                    expression.key, f"uses {path_of(key)}, which is known only when the run has ended", remedy
                )

    def used_by(self, keys: Iterable[Key]) -> set[Key]:
        """These, and all that they are worked out from."""
        found = set(keys)
        for key, expression in reversed(self.readings.items()):
            if key in found or any(own[:3] == ("peaks", *key) for own in found):
                found |= {key, *expression.references.values()}
        return found

    def has_flows(self, keys: Iterable[Key]) -> bool:
        """Whether any of these is a heat flow, or is worked out from one."""
        return any(kind_of(key) == "flow" for key in self.used_by(keys))

    def is_instant(self, key: Key) -> bool:
        """Whether a reading follows from one moment alone."""
        used = self.used_by([key])
        is_timed = any(self._is_timed(own) for own in used)
        return is_timed and not any(map(is_total, used))

    def _is_timed(self, key: Key) -> bool:
        if key in self.readings:
            return "t" in self.readings[key].names or "t" in self._values.at(*key).variables
        return kind_of(key) != "size"

    def _names(self, expression: Expression, prefix: Key, flat: Mapping[Key, Any]) -> dict[str, Any]:
        time = flat.get(TIME, 0.0)
        names = {name: self._values.table[*prefix, name]({"t": time}) for name in expression.names - {"t"}}
        return names | {"t": time} | {name: flat.get(key, np.nan) for name, key in expression.references.items()}

    def _value(self, key: Key, flat: Mapping[Key, Any]) -> Any:
        value = self.readings[key].formula.evaluate(self._names(self.readings[key], key, flat))[0]
        return np.where(np.isfinite(value), value, np.nan)[()]

    def complete(self, flat: Flat, wanted: Collection[Key] | None = None) -> Flat:
        """With the readings that it lacks. One that is undefined is NaN."""
        flat = dict(flat)
        for key in self.readings:
            if key not in flat and (wanted is None or key in wanted):
                flat[key] = self._value(key, flat)
        return flat

    def margin(self, event: str, flat: Mapping[Key, Any], each: Callable[[Any], Any] = np.asarray) -> Any:
        """Positive where the event holds. See `Formula.margin`."""
        return self.events[event].formula.margin(self._names(self.events[event], ("events", event), flat), each)

    def errors(self, flat: Flat, errors: Flat) -> Flat:
        """Of the readings. What each one uses is moved by its own error, and the changes add up."""
        errors = dict(errors)
        for key, expression in self.readings.items():
            errors[key] = self._moved(partial(self._value, key), expression, flat, errors)
        return {key: errors[key] for key in self.readings}

    def error_of_margin(self, event: str, flat: Flat, errors: Flat) -> Any:
        return self._moved(partial(self.margin, event), self.events[event], flat, errors)

    def _moved(self, function: Callable[[Flat], Any], expression: Expression, flat: Flat, errors: Flat) -> Any:
        value = function(flat)
        total = 0.0 * value
        for key in set(expression.references.values()):
            error = errors.get(key, 0.0 if kind_of(key) == "size" else np.nan)
            down, up = (function(flat | {key: flat.get(key, np.nan) + side * error}) for side in (-1, 1))
            total = total + np.fmax(np.abs(down - value), np.abs(up - value)) + 0 * error
        return total

    def slopes(self, flat: Flat, slopes: Flat, of_value: Callable[[Coefficient], Any]) -> Flat:
        """With those of the readings, by the chain rule. `of_value` gives the slope of a parameter or a table."""
        slopes = dict(slopes)
        for key, expression in self.readings.items():
            given = {name: slopes.get(own, np.nan) for name, own in expression.references.items()}
            given |= {name: of_value(self._values.table[*key, name]) for name in expression.names - {"t"}}
            if key in flat:
                slope = expression.formula.evaluate(self._names(expression, key, flat), given)[1]
                slope = 0.0 * flat[key] + (0.0 if slope is None else slope)
                slopes[key] = np.where(np.isfinite(slope), slope, np.nan)[()]
        return slopes


def _ordered(readings: Mapping[str, Expression]) -> list[str]:
    def uses(expression: Expression) -> list[str]:
        keys = (key[1:] if key[0] == "peaks" else key for key in expression.references.values())
        return [str(key[1]) for key in keys if key[0] == "readings" and key[1:] and key[1] in readings]

    graph = {name: uses(expression) for name, expression in readings.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        name, *through, _ = error.args[1]
        way = f", through {', '.join(reversed(through))}" if through else ""
        raise InputError(readings[name].key, f"refers to itself{way}", "Write it in terms of other results.") from None
    # As they were typed, as far as that can be.
    order: list[str] = []
    while len(order) < len(graph):
        order += [name for name, used in graph.items() if name not in order and set(used) <= set(order)]
    return order


def undefined(flat: Flat) -> list[str]:
    """Warnings of the readings that have no value at all."""
    return [
        f"{dotted(key)}: is undefined, since it divides by zero or the like, or uses a result that is null."
        for key, value in flat.items()
        if key[0] == "readings" and np.isnan(value).all()
    ]
