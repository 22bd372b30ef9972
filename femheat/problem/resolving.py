"""From a problem as it was typed to its values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

from femheat.errors import InputError
from femheat.problem.builder import Built
from femheat.problem.forms import Form, names_read
from femheat.problem.materials import implied_values
from femheat.problem.physics import ROUND_AXES, Region
from femheat.problem.shapes import Geometry
from femheat.values.coefficient import Coefficient
from femheat.values.expression import Expression, read_expression
from femheat.values.quantities import ANYTHING, PERIODIC, STEADY, Quantity, Table
from femheat.values.scope import Scope, Units
from femheat.values.statement import Key, Statement, dotted
from femheat.values.values import Values


class Case(Protocol):
    """The keys of a Problem that give its other values their meaning."""

    @property
    def geometry(self) -> Geometry: ...
    @property
    def regions(self) -> Mapping[str, Region]: ...
    @property
    def parameters(self) -> Mapping[str, float | str]: ...
    @property
    def tables(self) -> Mapping[str, Table]: ...
    @property
    def temperature_unit(self) -> str: ...
    @property
    def length_unit(self) -> str: ...
    @property
    def controls(self) -> Mapping[str, Any]: ...
    @property
    def transient(self) -> bool: ...


def scope_of(problem: Case, shifts: Mapping[str, float] | None = None) -> Scope:
    units = Units(problem.temperature_unit, problem.length_unit, problem.geometry.heat_flow_unit)
    return Scope(
        problem.geometry.coordinates, units, problem.parameters, problem.tables, shifts or {}, problem.controls
    )


def resolve(problem: Case, shifts: Mapping[str, float] | None = None) -> Values:
    """Check and resolve every value of the problem, with `shifts` added to its parameters."""
    scope = scope_of(problem, shifts)
    table: dict[Key, Coefficient] = {}

    def visit(node: Any, key: Key, quantity: Quantity | None) -> None:
        if isinstance(node, tuple):
            for index, child in enumerate(node):
                visit(child, (*key, index), quantity)
        elif isinstance(node, Mapping):
            for name, child in node.items():
                visit(child, (*key, name), quantity)
        elif quantity is not None and node is not None and not _is_word(node, key):
            if key[-3:-2] == ("conductivity",) and isinstance(key[-2], int) and key[-2] != key[-1]:
                quantity = replace(quantity, low=-float("inf"))  # off the diagonal, any sign will do
            table[key] = scope.bind(node, quantity, dotted(key))
        elif isinstance(node, Form):  # what it reads are values too, so that all who ask know what it depends on
            known = ["T", *scope.parameters, *scope.tables, *scope.dials, *(["t"] if problem.transient else [])]
            for name in sorted(names_read(node).intersection(known)):
                table[(*key, name)] = scope.bind(name, ANYTHING, dotted(key))
        elif isinstance(node, Built):
            for name, typed, own in node.numbers():
                visit(typed, (*key, name), own)
        elif isinstance(node, Statement):
            for name, field in type(node).model_fields.items():
                marks = [mark for mark in field.metadata if isinstance(mark, Quantity)]
                visit(getattr(node, name), (*key, name), marks[0] if marks else None)

    for name, node in vars(problem).items():
        if name not in ("tables", "fit"):  # a table is a value only where a formula uses it, and a fit reads its own
            visit(node, (name,), None)
    table |= implied_values(problem.regions, Values(scope, table))
    for group in ("readings", "events"):
        for name, expression in expressions(problem, scope, group).items():
            scope.warnings += [f"{expression.key}: {doubt}"] if (doubt := expression.formula.doubt) else []
            for used in sorted(expression.names - {"t"}):
                table[group, name, used] = scope.bind(used, Quantity(ANYTHING.unit, varies="t"), expression.key)
    return Values(scope, table)


def expressions(problem: Case, scope: Scope, group: str) -> dict[str, Expression]:
    """Of the readings, or of the events."""
    taken, controls = frozenset({*scope.parameters, *scope.tables}), frozenset(scope.dials)
    texts = getattr(problem, group).items()
    return {name: read_expression(text, dotted((group, name)), taken, controls) for name, text in texts}


def _is_word(node: Any, key: Key) -> bool:
    """Whether a word stands where a value might."""
    return isinstance(node, str) and node in {"initial": (STEADY, PERIODIC), "axes": ROUND_AXES}.get(str(key[-1]), ())


def check_overrides(problem: Case, changed: Case) -> None:
    """Outside the geometry, 40 means 40 and "40 mm" means 0.04. One must not quietly take the other's place."""
    before, after = scope_of(problem).parameters, scope_of(changed).parameters
    if switched := {name for name in before if before[name].is_length != after[name].is_length}:
        for value in resolve(changed):
            for name in sorted(switched & value.parameters) if value.quantity.unit != "m" else ():
                form = "with a unit" if before[name].is_length else "as a plain number"
                cause = f"the case gives it {form}, and {value.key} would read the other form on another scale"
                raise InputError(f"parameters.{name}", cause, f"Give the new value {form} too.")
