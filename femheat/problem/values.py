"""Every value of a problem, resolved once and looked up by its key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from femheat.problem.base import Key, Statement, dotted
from femheat.problem.builder import Built
from femheat.problem.coefficient import Coefficient
from femheat.problem.problem import Problem
from femheat.problem.quantities import INITIAL, STEADY, TEMPERATURE, Quantity
from femheat.problem.scope import Scope


@dataclass(frozen=True)
class Values:
    """A view of the coefficients beneath one key: `values.at("regions", "wool")["conductivity"]`."""

    scope: Scope
    table: Mapping[Key, Coefficient]
    prefix: Key = ()

    @property
    def key(self) -> str:
        return dotted(self.prefix)

    def at(self, *key: str | int) -> "Values":
        return Values(self.scope, self.table, self.prefix + key)

    def get(self, *key: str | int) -> Coefficient | None:
        return self.table.get(self.prefix + key)

    def __getitem__(self, key: str | int) -> Coefficient:
        return self.table[(*self.prefix, key)]

    def __iter__(self) -> Iterator[Coefficient]:
        return (value for key, value in self.table.items() if key[: len(self.prefix)] == self.prefix)

    def number(self, name: str) -> float | None:
        value = self.get(name)
        return None if value is None else float(value)

    def numbers(self, name: str) -> list[float]:
        """A list of constants. A single one counts as a list of one, and an absent key as an empty list."""
        if (single := self.get(name)) is not None:
            return [float(single)]
        found: list[float] = []
        while (value := self.get(name, len(found))) is not None:
            found.append(float(value))
        return found

    @property
    def levels(self) -> list[float]:
        """The constant temperatures that the case mentions, rising."""
        found = {float(each) for each in self.table.values() if each.quantity.unit == TEMPERATURE and each.constant}
        return sorted(found) or [293.15 - self.scope.offset]

    @property
    def parameters(self) -> frozenset[str]:
        """The parameters on which anything beneath this key depends."""
        return frozenset().union(*(value.parameters for value in self))


def resolve(problem: Problem, shifts: Mapping[str, float] | None = None) -> Values:
    """Check and resolve every value of the problem, with `shifts` added to its parameters."""
    scope = Scope(problem, shifts)
    table: dict[Key, Coefficient] = {}

    def visit(node: Any, key: Key, quantity: Quantity | None) -> None:
        if isinstance(node, tuple):
            for index, child in enumerate(node):
                visit(child, (*key, index), quantity)
        elif isinstance(node, Mapping):
            for name, child in node.items():
                visit(child, (*key, name), quantity)
        elif quantity is not None and node is not None and not (quantity == INITIAL and node == STEADY):
            if key[-3:-2] == ("conductivity",) and isinstance(key[-2], int) and key[-2] != key[-1]:
                quantity = replace(quantity, low=-float("inf"))  # off the diagonal, any sign will do
            table[key] = scope.bind(node, quantity, dotted(key))
        elif isinstance(node, Built):
            for name, typed, own in node.numbers():
                visit(typed, (*key, name), own)
        elif isinstance(node, Statement):
            for name, field in type(node).model_fields.items():
                marks = [mark for mark in field.metadata if isinstance(mark, Quantity)]
                visit(getattr(node, name), (*key, name), marks[0] if marks else None)

    for name, node in problem:
        if name != "tables":  # they are values only where a formula uses them
            visit(node, (name,), None)
    return Values(scope, table)
