"""A value after its units and parameters are resolved: a checked function of T, t and position."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import FemheatError, InputError, RangeError
from femheat.values.curve import Curve
from femheat.values.formula import Dual, Formula
from femheat.values.intervals import Interval
from femheat.values.quantities import Quantity

Variables = Mapping[str, Any]  # T, t and the coordinates, as numbers or arrays of one shape


@dataclass(frozen=True, eq=False)
class Coefficient:
    """In SI and the case's temperature unit. `function(state, slope)` gives the value and, if asked, d/dT."""

    key: str
    quantity: Quantity
    function: Callable[[Variables, bool], Dual]
    variables: frozenset[str] = frozenset()
    parameters: frozenset[str] = frozenset()
    curves: tuple[Curve, ...] = ()  # its own table, or the named ones that it uses
    numbers: tuple[float, ...] = ()  # the numbers and parameters in a formula
    # Given a variable, a formula's pieces that depend on it alone: all, or only the comparisons.
    parts: Callable[[str, bool], list[Callable[[Array], Array]]] = field(default=lambda name, tests: [])
    formula: Formula | None = None
    # From an interval for each variable to one for the value. A Python function has none.
    bounds: Callable[[Mapping[str, Interval]], Interval] | None = None
    # For intervals of t, whether a formula may jump or have a kink there, at a time that is the same everywhere.
    may_switch: Callable[[Interval], Array] | None = None
    # A formula's derivative by a parameter, given those of its names. It leaves out that switches may move.
    by_names: Callable[[Variables, Mapping[str, float]], Any] | None = None
    is_dear: bool = False  # whether each point is looked up in another mesh
    has_unit: bool = False  # whether it, or anything in it, was typed with one
    follows_tables: bool = False  # whether all its kinks and jumps are those of its tables
    # If it follows a control, and so t: itself with all controls fixed, at each of a few levels.
    unsteered: tuple["Coefficient", ...] = ()
    controls: frozenset[str] = frozenset()
    # Of a named material: a warning if the state lies outside its range. It stands for those of its tables.
    overrun: Callable[[Variables], str | None] | None = None

    @property
    def constant(self) -> bool:
        return not self.variables

    @cached_property
    def spatial(self) -> bool:
        return bool(self.variables - {"T", "t"})

    def __float__(self) -> float:
        return float(self({}))

    def __call__(self, state: Variables) -> Any:
        return self._checked(self.function(state, False)[0], state)

    def with_slope(self, state: Variables) -> Dual:
        """The value and its derivative by T."""
        value, slope = self.function(state, "T" in self.variables)
        # An infinite slope, as of (T − ambient)^(1/4) at the ambient, is of no use to Newton's method.
        slope = 0.0 if slope is None else np.where(np.isfinite(slope), slope, 0.0)
        return self._checked(value, state), slope

    def _checked(self, value: Any, state: Variables) -> Any:
        quantity = self.quantity
        if isinstance(value, float) and quantity.low < value < quantity.high:
            return value
        if (
            quantity.low < np.minimum.reduce(value, None, initial=np.inf)
            and np.maximum.reduce(value, None, initial=-np.inf) < quantity.high
        ):
            return value  # the usual case, told quickly; NaN and infinity fail it
        good = (value > quantity.low if quantity.above else value >= quantity.low) & (value <= quantity.high)
        if not quantity.endless:
            good = good & np.isfinite(value)
        if not np.all(good):
            raise self._refusal(value, ~np.asarray(good), state)
        return value

    def _refusal(self, value: Any, bad: Array, state: Variables) -> FemheatError:
        names = sorted(self.variables)
        bad, value, *where = np.broadcast_arrays(bad, value, *(state[name] for name in names))
        first = int(np.argmax(bad))
        place = ", ".join(f"{name} = {values.flat[first]:.6g}" for name, values in zip(names, where))
        must = self.quantity.range if np.isfinite(value.flat[first]) else "a finite number"
        cause = f"must be {must}, but is {value.flat[first]:.6g}" + (f" at {place}" if place else "")
        if "T" in self.variables:
            return RangeError(self.key, cause, "Give a law that holds at the temperatures reached, or lower the load.")
        return InputError(self.key, cause, "Correct the value.")

    def points(self, variable: str) -> Array:
        """Where its tables of that variable have their entries."""
        return np.concatenate([[], *(curve.points for curve in self.curves if curve.variable == variable)])

    @property
    def has_range(self) -> bool:
        return bool(self.curves or self.overrun)

    def beyond_range(self, state: Variables) -> list[str]:
        """A warning for each of its tables that the state lies outside."""
        if self.overrun:
            return [warning] if (warning := self.overrun(state)) else []
        return [warning for curve in self.curves if (warning := curve.overrun(state[curve.variable]))]
