"""The processes that share one solve. What is said of a whole field goes through here, so that all agree."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from femheat.arrays import Array

Value = TypeVar("Value")


class Team:
    """One process, which works alone. In a larger team, each must call the same methods in the same order."""

    size, rank = 1, 0

    def gathered(self, value: Value) -> list[Value]:
        """That of each process."""
        return [value]

    def together(self) -> AbstractContextManager[None]:
        """Within it, an error of any process is raised by all. It belongs inside each `try` round work on a field."""
        return nullcontext()

    def best(self, merits: Sequence[Any], value: Value) -> Value:
        """The value of the process with the greatest first merit, and of equals the next. Arrays go row by row."""
        return value

    def sum(self, value: Any) -> Any:
        return reduce(np.add, self.gathered(value))

    def max(self, value: Any) -> Any:
        return reduce(np.maximum, self.gathered(value))

    def min(self, value: Any) -> Any:
        return reduce(np.minimum, self.gathered(value))

    def any(self, flag: Any) -> bool:
        return any(self.gathered(bool(flag)))

    def first(self, value: Value) -> Value:
        return self.gathered(value)[0]

    def largest(self, values: Array) -> float:
        """The greatest magnitude."""
        return float(self.max(np.abs(values).max(initial=0)))

    def bounds(self, values: Any) -> Array:
        """The least and the greatest."""
        values = np.asarray(values, float)
        return self.max(np.array([-values.min(initial=np.inf), values.max(initial=-np.inf)])) * [-1, 1]

    def span(self, values: Array) -> float:
        low, high = self.bounds(values)
        return float(high - low)


ALONE = Team()
