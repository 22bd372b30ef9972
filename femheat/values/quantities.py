"""What each kind of value means: its unit, its range, and what it may depend on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import PlainValidator, WithJsonSchema, model_validator

from femheat.arrays import Array
from femheat.errors import InputError, shorten
from femheat.values.statement import Many, Statement


@dataclass(frozen=True)
class Quantity:
    """Marks a key as a value. `varies` holds T, t and x where it may depend on temperature, time and position."""

    unit: str
    low: float = -math.inf
    above: bool = False  # the value must be above `low`, not merely reach it
    high: float = math.inf
    varies: str = ""
    endless: bool = False
    bounded: bool = True  # a temperature, by absolute zero

    @property
    def range(self) -> str:
        if self.high < math.inf:
            return f"{'above' if self.above else 'at least'} {self.low:g} and at most {self.high:g}"
        if self.low == 0:
            return "positive" if self.above else "zero or positive"
        return "finite"


# Units that the case decides: its temperature unit, the heat-flow unit of its model, and two that follow from that.
TEMPERATURE, HEAT_FLOW = "temperature", "heat flow"
CONDUCTANCE, CAPACITY = "heat flow per kelvin", "heat per kelvin"


def check_number(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"must be a number, a number with a unit or a formula, not {shorten(value)}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError("the number is too large") from None


_NUMBER_SCHEMA: dict[str, Any] = {"type": ["number", "string"]}
Number: TypeAlias = Annotated[float | str, PlainValidator(check_number), WithJsonSchema(_NUMBER_SCHEMA)]


def _check_column(column: Any) -> tuple[float | str, ...] | str:
    if isinstance(column, str):
        return column
    if not isinstance(column, Sequence | np.ndarray):
        raise ValueError(f"must be a list of numbers, or the name of a column in the file, not {shorten(column)}")
    return tuple(check_number(entry) for entry in column)


Column: TypeAlias = Annotated[
    Sequence[float | str] | str, PlainValidator(_check_column), WithJsonSchema({"type": ["array", "string"]})
]
TABLE_VARIABLES = ("T", "t", "x", "y", "z", "r")
_TIMESTAMP_PARTS = 6  # columns, from the year to the second


class Table(Statement):
    """`value` against one variable: linear between the points, held beyond the ends.

    With `file`, the variable and `value` name columns of a CSV file or a workbook; a weather file needs `value` alone.
    Plain coordinates are in metres. `unit`, `t_unit` and their like give the unit of plain numbers.
    """

    value: Column
    T: Column | None = None
    t: Column | None = None
    x: Column | None = None
    y: Column | None = None
    z: Column | None = None
    r: Column | None = None
    unit: str | None = None
    T_unit: str | None = None
    t_unit: str | None = None
    x_unit: str | None = None
    y_unit: str | None = None
    z_unit: str | None = None
    r_unit: str | None = None
    file: str | None = None
    sheet: str | None = None
    gaps: Literal["bridge", "none"] | None = None
    time_zone: str | None = None

    @property
    def variable(self) -> str:
        return next((name for name in TABLE_VARIABLES if getattr(self, name) is not None), "t")

    @property
    def variable_unit(self) -> str | None:
        return getattr(self, f"{self.variable}_unit")

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = sum(getattr(self, name) is not None for name in TABLE_VARIABLES)
        if count > 1 or not (count or self.file):
            raise InputError("", "a table needs exactly one of T, t, x, y, z and r", "{ T = [0, 200], value = [2, 1] }")
        for name in TABLE_VARIABLES:
            if name != self.variable and getattr(self, f"{name}_unit") is not None:
                cause = f"the table runs along {self.variable}, not {name}"
                raise InputError(f"{name}_unit", cause, f"Write {self.variable}_unit.")
        if self.file is None:
            self._check_lists()
        else:
            self._check_headings()
        return self

    def _check_lists(self) -> None:
        points = getattr(self, self.variable)
        if isinstance(points, str) or isinstance(self.value, str):
            raise InputError("", "a table takes two lists, or a file and two column names", "Do not mix the forms.")
        if len(points) != len(self.value):
            cause = f"{self.variable} has {len(points)} entries and value has {len(self.value)}"
            raise InputError("", cause, "Give one value for each point.")
        for name in ("sheet", "gaps", "time_zone"):
            if getattr(self, name) is not None:
                raise InputError(name, "has no use without a file", "Remove it.")

    def _check_headings(self) -> None:
        headings = getattr(self, self.variable)
        is_split = isinstance(headings, tuple) and self.variable == "t" and 0 < len(headings) <= _TIMESTAMP_PARTS
        is_named = all(isinstance(each, str) for each in headings) if is_split else not isinstance(headings, tuple)
        if not (is_named and isinstance(self.value, str)):
            raise InputError("", "a table takes two lists, or a file and two column names", "Do not mix the forms.")


class EarlierField(ABC):
    """The temperatures in kelvin at which another run ended, as the start of this one."""

    coordinates: Sequence[str]
    fluids: Mapping[str, float]
    molten: Mapping[str, float]  # the share of each region that melts
    peaks: Array  # rows of a point and its temperature, where the field is hotter or colder than all round it
    digest: str  # changes with any of its numbers

    @abstractmethod
    def kelvin_at(self, points: Array, region: str | None, key: str) -> Array:
        """At rows of points in metres; on a jump, on the side of the `region`. `key` names it in an error."""

    def __repr__(self) -> str:
        return "<the last field of a result>"


def _check_value(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Table(**value)
    return value if isinstance(value, Table) or callable(value) else check_number(value)


def _check_initial(value: Any) -> Any:
    if hasattr(value, "_as_start"):  # a Result, which this package cannot know
        return value._as_start()
    return value if isinstance(value, EarlierField) else _check_value(value)


def _check_tensor(value: Any, depth: int = 0) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and depth < 2:
        return tuple(_check_tensor(entry, depth + 1) for entry in value)
    return _check_value(value)


_Value: TypeAlias = float | str | Table | Callable[..., Any]
Initial: TypeAlias = Annotated[Any, PlainValidator(_check_initial, json_schema_input_type=float | str | Table)]
Value: TypeAlias = Annotated[_Value, PlainValidator(_check_value, json_schema_input_type=float | str | Table)]
Tensor: TypeAlias = Annotated[
    _Value | Sequence[_Value] | Sequence[Sequence[_Value]],
    PlainValidator(lambda value: _check_tensor(value), json_schema_input_type=float | str | Table | list[Any]),
]
Numbers: TypeAlias = Many[Number]

ANYTHING = Quantity("any", varies="Ttx")  # a parameter, or a named table
POSITION = Quantity("m")
EXTENT = Quantity("m", endless=True)
SIZE = Quantity("m", 0, above=True)
INITIAL = Quantity(TEMPERATURE, varies="x")
STEADY, PERIODIC = "steady", "periodic"  # as initial temperatures
OUTSIDE_TEMPERATURE = Quantity(TEMPERATURE, varies="tx")
