"""From a table as the user states it to a curve."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from femheat.errors import InputError
from femheat.values.coefficient import Coefficient
from femheat.values.curve import Curve
from femheat.values.quantities import ANYTHING, TEMPERATURE, Quantity, Table
from femheat.values.tables.column_units import Expected, given_unit
from femheat.values.tables.columns import Column
from femheat.values.tables.series import Request, Series, Start, read_series
from femheat.values.units import Dimension, Measure, has_unit, read_measure, si_unit

_DIFFERENCE = re.compile(r"\.d_?[Tt]|Δ|(?i:delta|diff|rise|offset|swing|excess|drop)")  # in a table's name
_COLDEST_LIKELY = 60.0  # kelvin; a column that stays below it may well hold differences


class Names(Protocol):
    """What a table needs of its case."""

    offset: float

    def bind(self, typed: Any, quantity: Quantity, key: str) -> Coefficient: ...
    def dimension(self, quantity: Quantity) -> Dimension | None: ...
    def check_unit(self, measure: Measure, quantity: Quantity, key: str) -> None: ...
    def check_numbers(self, values: Any, quantity: Quantity, key: str) -> None: ...


@dataclass(frozen=True)
class Tabulated:
    curve: Curve
    warnings: list[str]
    start: Start | None


def tabulate(table: Table, quantity: Quantity, key: str, names: Names) -> Tabulated:
    variable = table.variable
    axis = Quantity({"T": TEMPERATURE, "t": "s"}.get(variable, "metre"))
    parameters: set[str] = set()
    if table.file is None:
        points = _typed_column(getattr(table, variable), table.variable_unit, axis, key, variable, names, parameters)
        values = _typed_column(table.value, table.unit, replace(quantity, varies=""), key, "value", names, parameters)
        series = _ordered(Series(points, values), variable, f"{key}.{variable}")
    else:
        series = read_series(Path(table.file), _request(table, axis, quantity, key, names))
    for column, kind in ((series.points, axis), (series.values, quantity)):
        if column.unit:
            names.check_unit(column.unit, kind, f"{key}.file" if table.file else key)
    at, numbers = (column.values(names.offset) for column in (series.points, series.values))
    if len(at) < 2:
        raise InputError(key, "a table needs at least two points", "Add points, or give a single number.")
    names.check_numbers(at, axis, f"{key}.{variable}")
    names.check_numbers(numbers, quantity, f"{key}.value")
    unit = series.values.typed_in or series.values.unit
    curve = Curve(key, variable, at, numbers, series.period, unit, not series.points.unit, frozenset(parameters))
    warnings = [*series.warnings, *(_surprises(curve, unit, names.offset) if unit and quantity == ANYTHING else ())]
    return Tabulated(curve, warnings, series.start)


def _request(table: Table, axis: Quantity, quantity: Quantity, key: str, names: Names) -> Request:
    headings = getattr(table, table.variable) or ()
    return Request(
        key=key,
        variable=(headings,) if isinstance(headings, str) else tuple(headings),
        value=str(table.value),
        expected_variable=Expected(names.dimension(axis), names.offset, f"{table.variable}_unit", table.variable_unit),
        expected_value=Expected(names.dimension(quantity), names.offset, "unit", table.unit),
        sheet=table.sheet,
        gaps=table.gaps,
        time_zone=table.time_zone,
    )


def _typed_column(
    entries: Any, typed_unit: str | None, kind: Quantity, key: str, label: str, names: Names, parameters: set[str]
) -> Column:
    """Each entry is a number, a number with a unit or a formula. The column's unit goes to the plain ones."""
    unit_key = f"{key}.unit" if label == "value" else f"{key}.{label}_unit"
    unit = None if typed_unit is None else given_unit(typed_unit, unit_key)
    if unit:
        names.check_unit(unit, kind, unit_key)
    texts = [entry for entry in entries if isinstance(entry, str)]
    unchecked = replace(kind, low=-np.inf, high=np.inf, bounded=False) if unit else kind  # they are not yet in SI
    bound = {text: names.bind(text, unchecked, f"{key}.{label}") for text in texts}
    parameters.update(*(each.parameters for each in bound.values()))
    numbers = np.array([float(bound.get(entry, entry)) for entry in entries])
    is_plain = np.array([not (entry in bound and bound[entry].has_unit) for entry in entries], bool)
    if unit:
        numbers = np.where(is_plain, Column(numbers, unit).values(names.offset), numbers)
    units = [unit] if unit else []
    units += [read_measure(text) for text in texts if has_unit(text)]
    if len({each.dimension for each in units}) > 1:
        raise InputError(f"{key}.{label}", "its entries have units of different kinds", "Use one kind.")
    return Column(numbers, _as_converted(units[0], names.offset) if units else None, units[0] if units else None)


def _as_converted(unit: Measure, offset: float) -> Measure:
    """The unit that numbers are in once they are resolved."""
    if unit.is_temperature:
        return read_measure("1 °C" if offset else "1 K")
    length, mass, time, kelvin = unit.dimension
    name = si_unit(unit)
    return read_measure(f"1 {name}" if name not in ("", "SI") else f"1 m^{length} kg^{mass} s^{time} K^{kelvin}")


def _ordered(series: Series, variable: str, key: str) -> Series:
    """Rising, and without a point that is merely given again."""
    points, values = series.points.numbers, series.values.numbers
    if np.all(np.diff(points) < 0):
        points, values = points[::-1], values[::-1]
    is_new = np.r_[True, (np.diff(points) != 0) | (np.diff(values) != 0)][: len(points)]
    if is_new.sum() > 1:
        points, values = points[is_new], values[is_new]
    wrong = np.diff(points) < 0 if variable == "t" else np.diff(points) <= 0  # a time given twice is a jump
    if wrong.any():
        at = int(np.argmax(wrong))
        raise InputError(key, f"must rise, but {points[at + 1]:g} follows {points[at]:g}", "Sort it.")
    return Series(replace(series.points, numbers=points), replace(series.values, numbers=values))


def _surprises(curve: Curve, unit: Measure, offset: float) -> list[str]:
    """A formula gets a named table in SI, whatever its author had in mind."""
    as_is = 'For its numbers as they stand, give it unit = "1".'
    may_be_difference = curve.values.max() + offset < _COLDEST_LIKELY or _DIFFERENCE.search(curve.key)
    if unit.is_temperature and unit.zero != offset and may_be_difference:
        return [f"{curve.key}: its values in {unit.unit} are read as temperatures, not as differences. {as_is}"]
    is_energy_per_area = unit.dimension == (0, 1, -2, 0)
    if unit.scale != 1 and (is_energy_per_area or not any(unit.dimension)):
        converted = "J/m²" if is_energy_per_area else "fractions"
        return [f"{curve.key}: its values in {unit.unit} enter formulas as {converted}. {as_is}"]
    return []
