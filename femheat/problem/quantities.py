"""What each kind of value means: its unit, its range, and what it may depend on."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import PlainValidator, WithJsonSchema, model_validator

from femheat.errors import InputError, shorten
from femheat.problem.base import Many, Statement


@dataclass(frozen=True)
class Quantity:
    """Marks a key as a value. `varies` holds T, t and x where it may depend on temperature, time and position."""

    unit: str
    low: float = -math.inf
    above: bool = False  # the value must be above `low`, not merely reach it
    high: float = math.inf
    varies: str = ""
    endless: bool = False

    @property
    def range(self) -> str:
        if self.high < math.inf:
            return f"{'above' if self.above else 'at least'} {self.low:g} and at most {self.high:g}"
        if self.low == 0:
            return "positive" if self.above else "zero or positive"
        return "finite"


# Two units that the case decides: its temperature unit, and the heat-flow unit of its model.
TEMPERATURE, HEAT_FLOW = "temperature", "heat flow"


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


class Table(Statement):
    """`value` against one variable: linear between the points, held beyond the ends.

    With `file`, the variable and `value` name columns of a CSV file. Coordinates are in metres.
    """

    value: Column
    T: Column | None = None
    t: Column | None = None
    x: Column | None = None
    y: Column | None = None
    z: Column | None = None
    r: Column | None = None
    file: str | None = None

    @property
    def variable(self) -> str:
        return next(name for name in TABLE_VARIABLES if getattr(self, name) is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, name) is not None for name in TABLE_VARIABLES) != 1:
            raise InputError("", "a table needs exactly one of T, t, x, y, z and r", "{ T = [0, 200], value = [2, 1] }")
        columns = (getattr(self, self.variable), self.value)
        if any(isinstance(column, str) != (self.file is not None) for column in columns):
            raise InputError("", "a table takes two lists, or a file and two column names", "Do not mix the forms.")
        if self.file is None and len(columns[0]) != len(columns[1]):
            cause = f"{self.variable} has {len(columns[0])} entries and value has {len(columns[1])}"
            raise InputError("", cause, "Give one value for each point.")
        return self


def _check_value(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Table(**value)
    return value if isinstance(value, Table) or callable(value) else check_number(value)


def _check_tensor(value: Any, depth: int = 0) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and depth < 2:
        return tuple(_check_tensor(entry, depth + 1) for entry in value)
    return _check_value(value)


_Value: TypeAlias = float | str | Table | Callable[..., Any]
Value: TypeAlias = Annotated[_Value, PlainValidator(_check_value, json_schema_input_type=float | str | Table)]
Tensor: TypeAlias = Annotated[
    _Value | Sequence[_Value] | Sequence[Sequence[_Value]],
    PlainValidator(lambda value: _check_tensor(value), json_schema_input_type=float | str | Table | list[Any]),
]
Numbers: TypeAlias = Many[Number]

POSITION = Quantity("m")
EXTENT = Quantity("m", endless=True)
SIZE = Quantity("m", 0, above=True)
INITIAL = Quantity(TEMPERATURE, varies="x")
STEADY = "steady"  # as an initial temperature
OUTSIDE_TEMPERATURE = Quantity(TEMPERATURE, varies="tx")
