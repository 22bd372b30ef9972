"""A table after its file and units are resolved."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.values.units import Measure

_SLACK = 1e-6  # of a table's span, by which a state may pass its ends unremarked


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between its points, and held beyond the ends unless it has a `period`. In SI and the case's degrees."""

    key: str
    variable: str
    points: Array
    values: Array
    period: float | None = None
    unit: Measure | None = None  # that the values were given in
    plain_points: bool = False  # whether the points were given without a unit
    parameters: frozenset[str] = frozenset()

    def __call__(self, at: Any) -> Any:
        found = np.interp(np.mod(at, self.period) if self.period else at, self.points, self.values)
        if self.jumps_at_start:  # a steady start is the state before the jump
            return np.where(np.equal(at, 0), self.values[np.searchsorted(self.points, 0)], found)
        return found

    @cached_property
    def jumps_at_start(self) -> bool:
        return bool((self.jumps == 0).any())

    @cached_property
    def _slopes(self) -> Array:
        steps = np.diff(self.points)
        return np.r_[0, np.diff(self.values) / np.where(steps > 0, steps, 1), 0]

    def slope(self, at: Any) -> Any:
        return self._slopes[np.searchsorted(self.points, at, "right")]

    def bounds(self, low: Any, high: Any) -> tuple[Any, Any]:
        """The least and the greatest value between `low` and `high`."""
        if self.period:
            start = np.floor(low / self.period) * self.period
            is_within = high - start <= self.period
            low, high = np.where(is_within, low - start, 0), np.where(is_within, high - start, self.period)
            return replace(self, period=None).bounds(low, high)
        ends = np.array(np.broadcast_arrays(self(low), self(high)))
        first, last = np.broadcast_arrays(np.searchsorted(self.points, low), np.searchsorted(self.points, high))
        spans = np.column_stack([first.ravel(), last.ravel()]).ravel()
        least, most = (
            pick.reduceat(np.r_[self.values, 0], spans)[::2].reshape(first.shape) for pick in (np.minimum, np.maximum)
        )
        return np.minimum(ends.min(axis=0), np.where(first < last, least, np.inf)), np.maximum(
            ends.max(axis=0), np.where(first < last, most, -np.inf)
        )

    def kinks(self, end: float) -> Array:
        """Its points, and their repeats up to `end`."""
        if not self.period:
            return self.points
        return np.add.outer(np.arange(0, end, self.period), self.points[:-1]).ravel()

    @property
    def jumps(self) -> Array:
        return self.points[1:][np.diff(self.points) == 0]

    def overrun(self, at: Any) -> str | None:
        """A warning if the variable lies outside the table."""
        low, high, least, most = self.points[0], self.points[-1], np.min(at), np.max(at)
        slack = _SLACK * (high - low)
        if self.period or (least >= low - slack and most <= high + slack):
            return None
        name, reached = self.variable, most if most - high > low - least else least
        return (
            f"{self.key}: the table covers {name} = {low:g} to {high:g}, but {name} reaches {reached:.6g}; "
            "the end value is held there. Extend the table."
        )
