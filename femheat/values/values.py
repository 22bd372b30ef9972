"""Every value of a problem, resolved once and looked up by its key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from femheat.values.coefficient import Coefficient
from femheat.values.quantities import TEMPERATURE
from femheat.values.scope import Scope
from femheat.values.statement import Key, dotted
from femheat.values.tables.column_units import Expected
from femheat.values.units import METRES, si_unit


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

    def expected_parameters(self) -> dict[str, Expected]:
        """What each parameter holds: by the unit that it was typed with, or else by a value that it is the whole of."""
        scope = self.scope
        uses = {value.formula.text.strip(): value.quantity for value in self if value.formula}
        expected = {}
        for name, parameter in scope.parameters.items():
            dimension = scope.dimension(uses[name]) if name in uses else None
            dimension = parameter.measure.dimension if parameter.measure else dimension
            expected[name] = Expected(dimension, scope.offset, plain=scope.metres if dimension == METRES else 1.0)
        return expected

    def parameter_units(self) -> dict[str, str | None]:
        """Of a change in each parameter, as far as its own unit or its use tells."""
        scope, units = self.scope, {}
        uses = {
            value.formula.text.strip(): value.quantity
            for value in self
            if value.formula and value.quantity.unit != "any"
        }
        for name, parameter in scope.parameters.items():
            unit = (
                si_unit(parameter.measure) if parameter.measure else scope.unit_of(uses[name]) if name in uses else None
            )
            units[name] = (
                scope.units.length if unit == "m" and not parameter.measure else None if unit == "SI" else unit
            )
        return units

    def value_units(self) -> dict[str, str]:
        """Of each parameter's value itself, which may be in °C. It is empty where it is not known."""
        levels = {own.formula.text.strip() for own in self if own.formula and own.quantity.unit == TEMPERATURE}
        units = self.parameter_units()
        return {name: "°C" if name in levels and self.scope.offset else unit or "" for name, unit in units.items()}

    @property
    def variables(self) -> frozenset[str]:
        return frozenset().union(*(value.variables for value in self))

    @property
    def parameters(self) -> frozenset[str]:
        """The parameters on which anything beneath this key depends."""
        return frozenset().union(*(value.parameters for value in self))
