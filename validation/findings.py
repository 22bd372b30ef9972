"""What a case yields: checks, which pass or miss, and curves. All are plain data, for a table or a report."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

FOUR_DIGITS = 1e-4  # what the default mesh promises, of the temperature range and of the heat flow
ORDER_SLACK = 0.2  # leaves room for the next term of the error, and still tells an order from the half below it


@dataclass(frozen=True)
class Check(ABC):
    quantity: str

    @property
    @abstractmethod
    def passed(self) -> bool:
        """Written as `error <= tolerance`, never as `not error > tolerance`, so that NaN misses."""


@dataclass(frozen=True)
class Value(Check):
    """A number against its reference.

    The error and the tolerance are fractions of `scale`, which is the reference unless given. A scale of 1 makes them
    absolute. A result of None is one that femheat did not report.
    """

    reference: float
    result: float | None
    tolerance: float
    scale: float | None = None

    @classmethod
    def worst(cls, quantity: str, references: ArrayLike, results: ArrayLike, tolerance: float, scale: float) -> Self:
        """The pair that differs most. Any NaN is that pair."""
        expected, found = np.asarray(references, float), np.asarray(results, float)
        if expected.shape != found.shape:
            raise ValueError(f"{quantity}: {found.shape} results for {expected.shape} references")
        index = np.argmax(np.abs(found - expected))
        return cls(quantity, float(expected.flat[index]), float(found.flat[index]), tolerance, scale)

    @property
    def error(self) -> float:
        scale = abs(self.reference if self.scale is None else self.scale)
        if self.result is None or not 0 < scale < math.inf:
            return math.nan
        return abs(self.result - self.reference) / scale

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.tolerance)


@dataclass(frozen=True, kw_only=True)
class Misprint(Value):
    """A formula as printed, beside its correction, which gives the reference. The result must side with the second."""

    printed: str
    corrected: str
    printed_value: float

    @property
    def passed(self) -> bool:
        as_printed = Value(self.quantity, self.reference, self.printed_value, self.tolerance, self.scale)
        return super().passed and bool(as_printed.error > 2 * self.tolerance)


@dataclass(frozen=True)
class Bound(Check):
    """A number that must be at most its limit."""

    result: float
    limit: float

    @property
    def passed(self) -> bool:
        return bool(self.result <= self.limit)


@dataclass(frozen=True)
class Order(Check):
    """Errors on ever finer meshes or steps, against the order at which they should fall.

    Too high an order misses as well: it means that the error was sampled where it happens to vanish.
    """

    expected: float
    sizes: Sequence[float]
    errors: Sequence[float]
    tolerance: float = ORDER_SLACK

    @property
    def measured(self) -> float:
        """The slope between the two finest, which are nearest the limit that the theory describes."""
        if not 2 <= len(self.errors) == len(self.sizes) or not all(0 < error < math.inf for error in self.errors):
            return math.nan
        return math.log(self.errors[-2] / self.errors[-1]) / math.log(self.sizes[-2] / self.sizes[-1])

    @property
    def passed(self) -> bool:
        return abs(self.measured - self.expected) <= self.tolerance


@dataclass(frozen=True)
class Refusal(Check):
    """A problem with no solution, whose error `message` must name the `cause`. None means that an answer came back."""

    cause: str
    message: str | None

    @property
    def passed(self) -> bool:
        return self.message is not None and self.cause in self.message


@dataclass(frozen=True)
class Curve:
    """An exact line with finite-element points over it, both as (x, y). Curves of one `figure` share their axes."""

    figure: str
    label: str
    axes: tuple[str, str]
    exact: Sequence[tuple[float, float]]
    computed: Sequence[tuple[float, float]]


def pairs(x: ArrayLike, y: ArrayLike) -> list[tuple[float, float]]:
    """Two arrays as the points of a curve."""
    return [(float(a), float(b)) for a, b in zip(np.ravel(x), np.ravel(y), strict=True)]


Finding = Check | Curve
