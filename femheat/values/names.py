"""What the names in a formula or a Python function stand for: parameters, tables, controls and variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femheat.errors import InputError
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.curve import Curve
from femheat.values.formula import Dual
from femheat.values.intervals import Interval
from femheat.values.quantities import Quantity
from femheat.values.units import Measure

LENGTH, MASS, TIME = range(3)  # places in a dimension
IDLE = 0.6  # a control's level outside a run: both what it switches on and what it switches off are then seen


@dataclass(frozen=True)
class Parameter:
    """A parameter's number, in SI and the case's temperature unit if it was typed with a unit."""

    value: float
    measure: Measure | None = None
    sources: frozenset[str] = frozenset()  # itself, and the parameters that its formula uses

    @property
    def is_length(self) -> bool:
        """Whether it was typed as a length, an area or the like."""
        return bool(self.measure and self.measure.dimension[0] and not any(self.measure.dimension[1:]))

    def exponent(self, base: int) -> int:
        """Of LENGTH, MASS or TIME in its unit."""
        return self.measure.dimension[base] if self.measure else 0


@dataclass(frozen=True)
class Names:
    """The names in one formula or function, by kind."""

    variables: frozenset[str]
    numbers: dict[str, float]
    curves: dict[str, Curve]
    sources: frozenset[str]  # all the parameters behind them
    controls: frozenset[str]
    dials: Mapping[str, float]  # the level of every control, now

    @property
    def all_variables(self) -> frozenset[str]:
        """What follows a control changes with t."""
        return self.variables | {curve.variable for curve in self.curves.values()} | ({"t"} if self.controls else set())

    def with_controls_at(self, level: float) -> "Names":
        return replace(self, numbers=self.numbers | dict.fromkeys(self.controls, level), controls=frozenset(), dials={})

    def at(self, state: Variables) -> dict[str, Any]:
        tabled = {name: curve(state[curve.variable]) for name, curve in self.curves.items() if curve.variable in state}
        return {**state, **self.numbers, **self.dials, **tabled}

    def over(self, box: Mapping[str, Interval]) -> dict[str, Interval]:
        tabled = {name: curve.bounds(*box[curve.variable]) for name, curve in self.curves.items()}
        return {
            **box,
            **{name: (number, number) for name, number in (self.numbers | dict(self.dials)).items()},
            **tabled,
        }

    def slopes(self, state: Variables) -> dict[str, Any]:
        """By T."""
        return {"T": 1.0} | {
            name: curve.slope(state["T"]) for name, curve in self.curves.items() if curve.variable == "T"
        }


def steered(names: Names, bind: Callable[[Names], Coefficient]) -> Coefficient:
    if not names.controls:
        return bind(names)
    fixed = tuple(bind(names.with_controls_at(level)) for level in (0.0, IDLE, 1.0))
    return replace(bind(names), unsteered=fixed, controls=names.controls)


def bound_law(law: Callable[..., Any], names: frozenset[str], quantity: Quantity, key: str, used: Names) -> Coefficient:
    """A Python function as a coefficient. Its slope by T is a central difference."""

    def call(state: Variables) -> Any:
        given = {name: value for name, value in used.at(state).items() if name in names}
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(law(**given), float)
            return np.broadcast_to(value, np.broadcast_shapes(*map(np.shape, given.values())))
        except (TypeError, ValueError) as error:
            remedy = "It is called with arrays and returns one value for each entry: use NumPy's functions."
            raise InputError(key, f"the function failed: {error}", remedy) from error

    def function(state: Variables, slope: bool) -> Dual:
        if not slope:
            return call(state), None
        step = 1e-6 * (1 + np.abs(state["T"]))
        above, below = (call({**state, "T": state["T"] + sign * step}) for sign in (1, -1))
        return call(state), (above - below) / (2 * step)

    curves = tuple(used.curves.values())
    return Coefficient(key, quantity, function, used.all_variables, used.sources, curves)
